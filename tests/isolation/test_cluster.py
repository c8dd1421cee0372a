"""`--scheduler`, against a real scheduler and workers on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

from support import command, finish, invoke, is_gone, runs, started, untimed, wait_for, write

pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


class Dask:
    """Its processes work in a folder of their own, from which the project cannot be imported."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self._start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_for(
            lambda: (
                (folder / "scheduler.json").exists() and (folder / "scheduler.json").read_text().endswith("}")
            )
        )
        self.address = json.loads((folder / "scheduler.json").read_text())["address"]

    def add_worker(self):
        return self._start("worker", self.address, "--nthreads", "1", "--local-directory", self.folder)

    def _start(self, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        log = self._stack.enter_context((self.folder / "dask.log").open("a"))
        line = [sys.executable, "-m", "dask", *arguments, *local]
        process = subprocess.Popen(line, cwd=self.folder, stdout=log, stderr=log, start_new_session=True)
        self._stack.enter_context(process)
        self._stack.callback(kill, process)
        self.scheduler = getattr(self, "scheduler", process)
        return process


def kill(process):
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def dask(tmp_path_factory):
    with ExitStack() as stack:
        yield Dask(tmp_path_factory.mktemp("cluster"), stack)


# The first run to find the file `hold` in its working directory takes it, and hangs.
PROJECT = {
    "lab/mine.py": """\
import os, time
from pathlib import Path
from parts.steps import step

RATE = float((Path(__file__).parent / "rate.txt").read_text())

def solve(task):
    try:
        os.rename("hold", "taken")
        Path("taken").write_text(f"{os.getpid()} {os.getppid()}")
        time.sleep(600)
    except FileNotFoundError:
        pass
    x = task.x0
    for _ in range(int((Path(__file__).parent / "data/rounds.txt").read_text())):
        x = step(task, x, RATE * task.rng.random())
        task.report(x)
""",
    "lab/parts/steps.py": "def step(task, x, rate):\n    return task.project(x - rate * task.jac(x))\n",
    "lab/rate.txt": "0.2",
    "lab/data/rounds.txt": "30",
    "lab/t.csv": "a,b,c,y\n1,200,3,4\n2,100,1,7\n5,300,2,1\n4,900,8,3\n",
    "lab/model.py": """\
import numpy as np

def build(data):
    b = np.loadtxt(data, delimiter=",", skiprows=1)[:, 0]
    return lambda x: (x - b) @ (x - b), lambda x: 2 * (x - b), 4
""",
    "c.yaml": """\
suite: {size: 6, n: [10, 20]}
problems:
  - {objective: least-squares, data: lab/t.csv, s: 2}
  - {objective: "lab/model.py:build", data: lab/t.csv, s: 2}
solvers: [bfs, pd-lm1, {name: "lab/mine.py:solve", label: mine, depends_on: [lab/data]}]
budget: {nf2g: 300}
""",
}


def is_marked(process):
    with suppress(psutil.Error):
        return "PDBENCH_WORKER" in process.environ()


def hung(dask):
    """Wait for the run that hangs. Returns its process and that of its Dask worker."""
    taken = dask.folder / "taken"
    return [int(pid) for pid in wait_for(lambda: taken.exists() and taken.read_text()).split()]


@pytest.mark.parametrize("how", ["SIGKILL", "SIGTERM"])
def test_a_cluster_without_the_solvers_files_gives_the_same_runs_though_a_worker_is_killed(
    dask, workdir, how
):
    write(workdir, PROJECT)
    assert command("run", "c.yaml", "--output", "local").returncode == 0
    (dask.folder / "hold").touch()
    with started("run", "c.yaml", "--output", "remote", "--scheduler", dask.address) as process:
        wait_for((workdir / "remote/manifest.json").exists)
        shutil.move(workdir / "lab", workdir / "hidden")
        nannies = {nanny.pid: nanny for nanny in (dask.add_worker(), dask.add_worker())}
        solver, worker = hung(dask)
        wait_for(lambda: list(workdir.glob("remote/runs/*.npz")))
        nanny = nannies.pop(os.getpgid(worker))
        kill(nanny) if how == "SIGKILL" else nanny.terminate()
        result = finish(process)
    assert result.returncode == 0, result.stderr
    assert "when a Dask worker joins" in result.stderr
    assert untimed(workdir / "remote").equals(untimed(workdir / "local"))
    wait_for(lambda: is_gone(solver))
    survivor = psutil.Process(*nannies)
    wait_for(lambda: not any(is_marked(child) for child in survivor.children(recursive=True)))
    shutil.move(workdir / "hidden", workdir / "lab")
    assert "0 runs to do; 24 already stored" in invoke("run", "c.yaml", "-o", "remote", "--dry-run").stdout


def test_faults_on_a_cluster_end_as_they_do_here_and_kill_no_dask_worker(dask, workdir):
    shutil.copy(Path(__file__).with_name("faulty.py"), workdir)
    names = (
        "segfaults sleeps swallows_the_budget raises kills_its_group floods gives_nan hangs_with_descendants"
    )
    solvers = [f"faulty.py:{name}" for name in names.split()]
    config = {"suite": {"size": 1, "n": 12}, "solvers": solvers, "budget": {"nf2g": 100, "seconds": 1}}
    (workdir / "c.yaml").write_text(json.dumps(config))
    dask.add_worker(), dask.add_worker()
    assert command("run", "c.yaml", "--output", "local").returncode == 1
    assert command("run", "c.yaml", "--output", "remote", "--scheduler", dask.address).returncode == 1
    assert untimed(workdir / "remote").equals(untimed(workdir / "local"))
    assert set(runs(workdir / "remote")["status"]) == {
        "crashed",
        "timeout",
        "budget",
        "error",
        "finished",
        "infeasible",
    }
    assert all(is_gone(int(pid)) for pid in (dask.folder / "descendants").read_text().split())
    assert "Restarting worker" not in (dask.folder / "dask.log").read_text()


@pytest.mark.parametrize(("event", "status"), [("Ctrl-C", 130), ("kill -9", -9), ("the scheduler dies", 1)])
def test_a_command_that_ends_early_leaves_no_solver_on_the_cluster(dask, workdir, event, status):
    write(workdir, PROJECT)
    (dask.folder / "hold").touch()
    dask.add_worker()
    with started("run", "c.yaml", "--scheduler", dask.address) as process:
        solver, _ = hung(dask)
        if event == "the scheduler dies":
            kill(dask.scheduler)
        else:
            process.send_signal(signal.SIGINT if event == "Ctrl-C" else signal.SIGKILL)
        result = finish(process)
    assert result.returncode == status
    assert "Traceback" not in result.stderr
    wait_for(lambda: is_gone(solver))
    assert command("run", "c.yaml").returncode == 0


def test_a_worker_with_another_release_is_refused(dask, workdir, monkeypatch):
    write(workdir, {"c.yaml": "suite: {size: 1}\nsolvers: [iht]"})
    monkeypatch.setattr("pdbench.harness.cluster.all_code", lambda: "another")
    dask.add_worker()
    result = invoke("run", "c.yaml", "--scheduler", dask.address)
    assert (result.exit_code, list(workdir.glob("results/c/runs/*"))) == (2, [])
    assert "another release" in result.stderr


def test_an_address_that_is_no_scheduler_is_refused(workdir, monkeypatch):
    write(workdir, {"c.yaml": "suite: {size: 1}\nsolvers: [iht]"})
    monkeypatch.setattr("pdbench.harness.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = invoke("run", "c.yaml", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}")
    assert (result.exit_code, (workdir / "results").exists()) == (2, False)
    assert "cannot reach a Dask scheduler" in result.stderr


def test_without_dask_the_error_says_what_to_install(workdir, monkeypatch):
    write(workdir, {"c.yaml": "suite: {size: 1}\nsolvers: [iht]"})
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = invoke("run", "c.yaml", "--scheduler", "unused")
    assert result.exit_code == 2
    assert "[dask]" in result.stderr
