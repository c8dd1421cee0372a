"""Interruptions of the real command, and what the same command then does."""

import os
import signal
from pathlib import Path

import psutil
import pytest

from support import command, finish, is_gone, runs, snapshot, started, untimed, wait_for, write

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# It logs each call. While the file `hold` exists, its fourth call starts a child and waits.
SOLVER = """\
import os, re, subprocess, time
from pathlib import Path

def solve(task):
    with open("calls", "a") as calls:
        calls.write(".")
    if Path("hold").exists() and len(Path("calls").read_text()) == 4:
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        Path("pids.part").write_text(f"{os.getpid()} {child.pid}")
        Path("pids.part").replace("pids")
        if Path("hold").read_text() == "with the GIL":
            re.match(r"(a+)+$", "a" * 80 + "b")
        while Path("hold").exists():
            time.sleep(0.01)
    return task.project(task.x0 - 0.1 * task.jac(task.x0) * task.rng.random())
"""
FILES = {"mine.py": SOLVER, "c.yaml": "suite: {size: 6, n: 12}\nsolvers: ['mine.py:solve']\noutput: out"}
RUN = ("run", "c.yaml", "--jobs", 1)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    write(folder, FILES)
    assert command(*RUN, cwd=folder).returncode == 0
    return folder / "out"


def held(workdir):
    """Wait until three runs are stored and the fourth is held. Returns its processes."""
    wait_for(lambda: (workdir / "pids").exists() and len(list(workdir.glob("out/runs/*.npz"))) == 3)
    return [int(pid) for pid in (workdir / "pids").read_text().split()]


def assert_resumes(workdir, undisturbed, missing=3):
    before, calls = snapshot(workdir / "out/runs"), len((workdir / "calls").read_text())
    result = command(*RUN)
    assert result.returncode == 0, result.stderr
    assert len((workdir / "calls").read_text()) - calls == missing
    assert untimed(workdir / "out").equals(untimed(undisturbed))
    assert (
        sum(before.get(path) == content for path, content in snapshot(workdir / "out/runs").items())
        == 6 - missing
    )
    assert not list(workdir.glob("out/**/*.part"))


@pytest.mark.parametrize(
    ("number", "to_group", "status"),
    [(signal.SIGINT, True, 130), (signal.SIGTERM, False, 130), (9, False, -9), (9, True, -9)],
    ids=["Ctrl-C", "SIGTERM", "kill -9", "kill -9 of the group"],
)
def test_an_interrupt_keeps_the_runs_and_leaves_nothing_behind(
    workdir, undisturbed, number, to_group, status
):
    write(workdir, FILES | {"hold": "with the GIL", "tmp/.keep": ""})
    with started(*RUN, env=os.environ | {"TMPDIR": str(workdir / "tmp")}) as process:
        pids = held(workdir)
        pids += [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        assert list(workdir.glob("tmp/pdbench-*"))
        (os.killpg if to_group else os.kill)(process.pid, number)
        result = finish(process)
    assert result.returncode == status
    assert "Traceback" not in result.stderr
    wait_for(lambda: all(map(is_gone, pids)) and not list(workdir.glob("tmp/pdbench-*")))
    if status == 130:
        assert len(runs(workdir / "out")) == 3
    (workdir / "out/runs/.0a-0b.npz.123.part").write_text("half a run")
    assert_resumes(workdir, undisturbed)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_loses_no_stored_run(workdir, undisturbed):
    write(workdir, FILES | {"hold": ""})
    with started(*RUN) as process:
        held(workdir)
        table = (workdir / "out/runs.csv").read_bytes()
        for file in [*runs(undisturbed)["file"], "runs.csv", "manifest.json"]:
            path = workdir / "out" / file
            path.with_name(f".{path.name}.{process.pid}.part").symlink_to("/dev/full")
        (workdir / "hold").unlink()
        result = finish(process)
    assert result.returncode == 1
    assert "No space left on device" in result.stderr
    assert "Traceback" not in result.stderr
    assert (workdir / "out/runs.csv").read_bytes() == table
    for link in workdir.glob("out/**/*.part"):
        link.unlink()
    assert_resumes(workdir, undisturbed)


def test_a_worker_that_is_killed_costs_one_run_which_is_tried_again(workdir, undisturbed):
    write(workdir, FILES | {"hold": ""})
    with started(*RUN) as process:
        os.kill(held(workdir)[0], 9)
        assert finish(process).returncode == 1
    table = runs(workdir / "out")
    assert table["status"].tolist() == ["finished"] * 3 + ["crashed"] + ["finished"] * 2
    crashed = (workdir / "out" / table["file"][3]).read_bytes()
    assert_resumes(workdir, undisturbed, missing=1)
    assert list(snapshot(workdir / "out/earlier").values()) == [crashed]


def test_a_second_command_on_the_folder_is_refused(workdir, undisturbed):
    write(workdir, FILES | {"hold": "", "other.yaml": "suite: {size: 1}\nsolvers: [iht]\noutput: out"})
    with started(*RUN) as process:
        held(workdir)
        before = snapshot(workdir / "out")
        second = command("run", "other.yaml", "--force")
        assert (second.returncode, snapshot(workdir / "out")) == (2, before)
        assert "another `pdbench run`" in second.stderr
        (workdir / "hold").unlink()
        assert finish(process).returncode == 0
    assert untimed(workdir / "out").equals(untimed(undisturbed))


def test_an_edit_during_the_command_changes_none_of_its_runs(workdir, undisturbed):
    write(workdir, FILES | {"hold": ""})
    with started(*RUN) as process:
        held(workdir)  # that run leaves a child behind, so the next starts a new worker
        (workdir / "mine.py").write_text(SOLVER.replace("0.1 *", "0.2 *"))
        (workdir / "hold").unlink()
        assert finish(process).returncode == 0
    assert untimed(workdir / "out").equals(untimed(undisturbed))
    assert "6 runs to do" in command(*RUN, "--dry-run").stdout
