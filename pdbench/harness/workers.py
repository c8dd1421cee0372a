"""Doing jobs side by side on this machine."""

import threading
from collections.abc import Collection, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice

from pdbench.harness.isolation.crew import CREW
from pdbench.harness.isolation.supervise import supervise
from pdbench.harness.job import Job, perform
from pdbench.harness.machine import usable_cores, usable_memory
from pdbench.results.run import Run

__all__ = ["Job", "perform", "perform_all", "worker_count"]


def worker_count(jobs: Collection[Job], wanted: int | None = None) -> int:
    """Return `wanted`, or the number of cores, cut to what the jobs and the memory allow."""
    peak = max((job.instance.peak_bytes for job in jobs), default=1)
    return max(1, min(wanted or usable_cores(), len(jobs), usable_memory() // peak))


def perform_all(jobs: Sequence[Job], workers: int) -> Generator[tuple[int, Run], None, None]:
    """Yield each job's position and run as it ends. Closing the generator ends the workers at once.

    One worker is a process too, so that the runs meet the same conditions for any number of them.
    """
    closed = threading.Event()
    supervisors = ThreadPoolExecutor(workers)
    submitted = ((supervisors.submit(supervise, job, closed.is_set), k) for k, job in enumerate(jobs))
    try:
        running = dict(islice(submitted, 2 * workers))
        while running:
            done, _ = wait(
                running, timeout=1, return_when=FIRST_COMPLETED
            )  # Windows sees Ctrl-C between waits
            running.update(islice(submitted, len(done)))
            for future in sorted(done, key=lambda future: future.exception() is not None):
                yield running.pop(future), future.result()
    finally:
        closed.set()
        supervisors.shutdown(cancel_futures=True)
        CREW.dismiss_idle()
