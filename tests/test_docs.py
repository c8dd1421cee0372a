import re
import shutil

import pytest

from pdbench.harness.config import read_config
from support import ROOT, command, write


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.S | re.M)


def test_the_readme_example_prints_what_it_says(capsys):
    [example] = blocks("README.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.strip() == example.rpartition("# ")[2].strip()


def test_the_python_examples_run():
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    assert names["result"].fun < names["problem"].fun(names["problem"].x0)


def test_fifteen_lines_put_a_solver_on_a_profile(workdir):
    [[solver], [config], [commands]] = (
        blocks("docs/your-solver.md", kind) for kind in ("python", "yaml", "sh")
    )
    assert len((solver + config + commands).splitlines()) <= 15
    write(workdir, {"mine.py": solver, "study.yaml": config})
    for line in commands.splitlines():
        assert command(*line.split()[1:]).returncode == 0
    assert "mine[step=0.5]" in (workdir / "results/study/profiles/curves.csv").read_text()


def test_a_trace_loads_as_the_manual_says(small_results, workdir):
    shutil.copytree(small_results, workdir / "results/paper")
    names = {}
    exec("\n".join(blocks("docs/files.md", "python")), names)
    names["stored"].close()
    assert list(names["trace"].columns) == ["nf", "ng", "sec", "f", "rg_s", "cc_s"]


def test_the_example_config_is_valid(tmp_path):
    [example] = blocks("docs/config.md", "yaml")
    (tmp_path / "c.yaml").write_text(example)
    assert len(read_config(tmp_path / "c.yaml").entries) == 5


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert targets
    assert [target for target in targets if not (page.parent / target).exists()] == []
