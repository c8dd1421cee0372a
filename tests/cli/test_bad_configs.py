"""A bad config gets one message with the file, the key and the nearest right value, and nothing is run."""

import pytest

from support import invoke

GOOD = {"suite": "{size: 2, n: 10}", "solvers": "[iht]"}
BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 12)
)


def config(**keys):
    return "".join(f"{key}: {value}\n" for key, value in (GOOD | keys).items())


CASES = [
    (config(budgte="{nf2g: 5}"), ["line 3", "budgte", "Did you mean 'budget'"]),
    (config(budget="{nfg2: 5}"), ["budget.nfg2", "Did you mean 'nf2g'"]),
    (config(nf2g="5"), ["nf2g", "belongs under 'budget'"]),
    ("suite:\n  size: 2\n  solvers: [iht]\n", ["line 3", "suite.solvers", "top level"]),
    ("suite:\nsolver: [iht]\n", ["line 2", "Did you mean 'solvers'"]),
    ("solvers: [iht]\n", ["suite", "required"]),
    (config(solvers="[iht, pd-lm11]"), ["line 2", "solvers", "'pd-lm11'", "Did you mean 'pd-lm1'"]),
    (config(solvers="[IHT]"), ["Did you mean 'iht'"]),
    (config(solvers="iht, bfs"), ["solvers", "go in a list"]),
    (config(solvers="[]"), ["solvers", "empty"]),
    (config(solvers="[{nmae: iht}]"), ["solvers", "'name'", "nmae"]),
    (config(solvers="[{name: pd-d, memroy: 3}]"), ["solvers.memroy", "Did you mean 'memory'"]),
    (config(solvers="[{name: iht, lable: a}]"), ["Did you mean 'label'"]),
    (config(solvers="[{name: pd-d, memory: 0}]"), ["solvers.memory", "at least 1", "found 0"]),
    (config(solvers="[{name: pd-d, memory: [2, 2.5]}]"), ["whole number", "2.5"]),
    (config(solvers="[{name: pd-d, memory: yes}]"), ["must be a number"]),
    (config(solvers="[{name: pd-d, mu: .nan}]"), ["solvers.mu", "nan"]),
    (config(solvers="[{name: pd-d, mu: []}]"), ["solvers.mu", "empty"]),
    (config(solvers="[{name: pd-d, rho_min: 1e3}]"), ["rho_min", "at most rho_max"]),
    (config(solvers="[{name: gss, step_rule: publish}]"), ["step_rule", "Did you mean 'published'"]),
    (config(solvers="[iht, iht]"), ["duplicate label 'iht'", "'iht-2'"]),
    (config(solvers="[iht, {name: bfs, label: iht}]"), ["duplicate label 'iht'"]),
    (config(solvers='[{name: iht, label: "a\\nb"}]'), ["solvers.label", "one line"]),
    (config(solvers=f"[{{name: pd-d, mu: &a {list(range(1, 99))}, memory: *a, c_hat: *a}}]"), ["1,000"]),
    (config() + "solvers: [bfs]\n", ["line 3", "solvers", "duplicate key", "line 2"]),
    (config(suite="{size: 2, size: 3}"), ["suite.size", "duplicate key"]),
    (config(suite="{n: [10, 50], s: 10}"), ["suite.s", "below n", "largest allowed is 9"]),
    (config(suite="{n: 2}"), ["suite.n", "at least 3"]),
    (config(suite="{n: [50, 10]}"), ["suite.n", "[10, 50]"]),
    (config(suite="{seed: [1, 1]}"), ["suite.seed", "repeat"]),
    (config(suite="{families: [quadradic]}"), ["suite.families", "Did you mean 'quadratic'"]),
    (config(suite="{n: [10, 1e7]}"), ["suite.n", "memory", "largest n that fits"]),
    (config(suite="{size: 1e12}"), ["suite.size", "100,000"]),
    (config(suite="{size: inf}"), ["suite.size", "inf"]),
    (config(suite="7"), ["suite", "mapping"]),
    (config(budget="{nf2g: -2000}"), ["budget.nf2g", "at least 1", "Did you mean 2000"]),
    (config(budget="{nf2g: 10.5}"), ["budget.nf2g", "whole number"]),
    (config(budget="{nf2g: .nan}"), ["budget.nf2g", "nan"]),
    (config(budget="{seconds: 0}"), ["budget.seconds", "above 0"]),
    (config(budget="{seconds: 1:30}"), ["budget.seconds", "must be a number"]),
    (config(tolerances="[1e-3, small]"), ["tolerances", "must be a number", "'small'"]),
    (config(step_rule="backtrack"), ["step_rule", "Did you mean 'backtracking'"]),
    (config(stop="{rg_S: 1e-6}"), ["stop.rg_S", "Did you mean 'rg_s'"]),
    (config(stop="{q_sol: 1e-6}"), ["stop.q_sol", "known optimum"]),
    (config(output="[a, b]"), ["output", "text"]),
    (config(output='""'), ["output", "folder"]),
    (config(solvers="[iht"), ["broken YAML", "line 2", "solvers: [iht"]),
    ("suite:\n\tsize: 2\n", ["line 2", "spaces, not tabs"]),
    (config() + "---\n" + config(), ["broken YAML", "another document"]),
    (config(output="!!python/object/apply:os.mkdir [made]"), ["line 3", "python/object"]),
    (config(suite="{size: !!int many}"), ["line 1", "!!int"]),
    (BOMB + config(), ["aliases", "100,000"]),
    (config(solvers="&loop [*loop]"), ["solvers", "refers to itself"]),
    ("[" * 5000, ["nested"]),
    ("", ["solvers", "required"]),
    ("- iht\n", ["must be a mapping"]),
    ("#" * 2**21, ["1 MiB"]),
    (config(solvers="[{name: iht, label: Moré}]").encode("cp1252"), ["solvers.label", "UTF-8"]),
    (b"\x89PNG\r\n\x1a\n\x00\x00", ["not YAML"]),
]


@pytest.mark.parametrize(("content", "phrases"), CASES, ids=[" ".join(phrases) for _, phrases in CASES])
def test_bad_config(workdir, content, phrases):
    (workdir / "bad.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    result = invoke("run", "bad.yaml")
    assert result.exit_code == 2
    [message] = result.output.splitlines()
    assert message.startswith("error: bad.yaml")
    assert [phrase for phrase in phrases if phrase not in message] == [], message
    assert [path.name for path in workdir.iterdir()] == ["bad.yaml"]


@pytest.mark.parametrize(("path", "phrase"), [("absent.yaml", "no such file"), (".", "is a folder")])
def test_a_path_that_is_no_config(workdir, path, phrase):
    result = invoke("run", path)
    assert result.exit_code == 2
    assert phrase in result.stderr
