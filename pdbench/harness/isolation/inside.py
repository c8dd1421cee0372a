"""The code that runs inside a worker.

Large values travel in files. A process that is killed halfway through a long message would block the pool's
reader for ever, and a short message is written whole.
"""

import ctypes
import faulthandler
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import psutil
from threadpoolctl import ThreadpoolController

from pdbench.errors import InputError
from pdbench.harness.job import Job, perform
from pdbench.harness.journal import Journal
from pdbench.harness.plugins.bundle import Bundle
from pdbench.harness.plugins.reference import Source

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
FOR_THE_START = {
    "PYTHONSAFEPATH": "1",  # a user's queue.py in the working directory must not break the worker's start
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # loky would take a large problem for a leak
}

_PR_SET_CHILD_SUBREAPER = 36
_LEAK_BYTES = 1 << 29


def prepare(output: Path) -> None:
    """Cut the worker off from the terminal and its signals, and send all that it prints to a file."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.setsid()
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphans stay descendants
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("500")  # the kernel picks a worker before the command
    with Path(os.devnull).open("rb") as nothing, output.open("ab") as log:
        os.dup2(nothing.fileno(), 0)
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    faulthandler.enable(2)
    multiprocessing.set_start_method(None, force=True)  # a solver gets the platform's default, not loky's
    for name in FOR_THE_START:
        del os.environ[name]
    sys.argv[1:] = []


def work(job: Job, journal: Path, bundle: Path | None) -> bool:
    """Do a run into its journal. Tells whether the worker is fit for another."""
    if bundle is not None:
        job = replace(job, entry=replace(job.entry, bundle=_read_bundle(bundle)))
    with Journal.in_file(job.instance.n, journal) as shared, _put_back():
        perform(job, shared)
    return _is_clean(job.instance.peak_bytes)


def examine(source: Source, functions: list[str], answer: Path) -> bool:
    """Survey a user's module, and leave the result or the refusal in a file."""
    from pdbench.harness.plugins.survey import survey

    found: object
    with _put_back():
        try:
            found = survey(source, functions)
        except (InputError, OSError) as error:
            found = InputError(str(error))
    answer.write_bytes(pickle.dumps(found))
    return _is_clean(0) and not isinstance(found, InputError)


@cache
def _read_bundle(path: Path) -> Bundle:
    bundle: Bundle = pickle.loads(path.read_bytes())
    return bundle


@contextmanager
def _put_back() -> Iterator[None]:
    """Undo the changes that a solver is likeliest to make to its process."""
    folder, variables, depth = Path.cwd(), dict(os.environ), sys.getrecursionlimit()
    streams = [
        open(number, "w", 1, "utf-8", "backslashreplace", closefd=False)  # noqa: SIM115
        for number in (1, 2)
    ]
    sys.stdout, sys.stderr = streams
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        for stream in streams:
            with suppress(OSError, ValueError):
                stream.flush()
        if sys.platform != "win32":
            _c_library().fflush(None)
            signal.alarm(0)
        os.chdir(folder)
        sys.setrecursionlimit(depth)
        if os.environ != variables:
            os.environ.clear()
            os.environ.update(variables)


def _is_clean(problem_bytes: int) -> bool:
    """Tell whether no thread, process or mass of memory is left that would weigh on the next run."""
    held = psutil.Process().memory_info().rss
    leaked = held - _first_footprint() > problem_bytes + _LEAK_BYTES
    return threading.active_count() == 1 and not _has_children() and not leaked


def _has_children() -> bool:
    if sys.platform == "win32":
        return bool(psutil.Process().children())
    try:
        os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        return False
    return True


@cache
def _first_footprint() -> int:
    return psutil.Process().memory_info().rss


_thread_pools = cache(ThreadpoolController)


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)
