"""LIBSVM, OR-Library, .npz and .mat files."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from pdbench.errors import InputError
from support import read_arrays

A, B = np.array([[1.0, 0, 2], [0, 3, 0], [4, 0, 5], [1, 1, 1]]), np.array([1.0, 2, 3, 4])
PORTFOLIO = " 2\n .01 .2\n .03 .5\n 1 1 1.0\n 1 2 -.5\n 2 2 1.0\n"


def npz(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(**variables):
    savemat(file := io.BytesIO(), variables, do_compression=True)
    return file.getvalue()


def cell(*items):
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


@pytest.mark.parametrize(
    "text",
    [
        "1 1:1 3:2\n2 2:3\n3 1:4 3:5\n4 1:1 2:1 3:1",
        "# a comment\r\n+1 3:2e0 1:1 \r\n\r\n2\tqid:7 2:3 # more\r\n3 1:4 2:0 3:5\r\n4 1:1 2:1 3:1\r\n",
        "1 0:1 2:2\n2 1:3\n3 0:4 2:5\n9 0:? 1:1\n4 0:1 1:1 2:1\n",
    ],
)
def test_libsvm_stays_sparse(text, tmp_path):
    arrays, _ = read_arrays(tmp_path, text)
    assert (arrays.A.nnz, arrays.A.toarray().tolist(), arrays.b.tolist()) == (8, A.tolist(), B.tolist())


def test_libsvm_rows_without_features_labels_and_dropped_columns(tmp_path):
    arrays, _ = read_arrays(tmp_path, "2\n1 1:1 3:2\n2 2:5\n", objective="logistic", drop=(2,))
    assert (arrays.names, arrays.b.tolist()) == (["x1", "x3"], [1, -1, 1])
    assert arrays.A.toarray().tolist() == [[0, 0], [1, 2], [0, 0]]


def test_an_or_library_portfolio(tmp_path):
    arrays, _ = read_arrays(tmp_path, PORTFOLIO, objective=None)
    assert pytest.approx(np.array([[0.04, -0.05], [-0.05, 0.25]])) == arrays.Q
    assert (arrays.c.tolist(), arrays.stated) == ([0.01, 0.03], {"objective": "portfolio"})


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (npz(A=A, b=B, x0=[0, 1, 0], s=2, extra=cell({})), {}),
        (npz(X=A.astype(np.int8), y=B[:, None], x0=[0, 1, 0], s=2), {}),
        (mat(A=A, b=B, x0=[0, 1, 0], s=2.0), {}),
        (mat(prob={"A": sparse.csc_matrix(A), "b": B, "Q": [], "x0": [0, 1, 0], "s": 2, "type": "lsq"}), {}),
        (mat(all=cell({"Q": 1}, {"A": A, "b": B, "x0": [0, 1, 0], "s": 2})), {"variable": "all{2}"}),
    ],
    ids=["npz", "npz with X and y", "mat", "a sparse structure", "a cell of structures"],
)
def test_archives(content, keys, tmp_path):
    arrays, _ = read_arrays(tmp_path, content, **keys)
    assert (sparse.csr_array(arrays.A).toarray().tolist(), arrays.b.tolist()) == (A.tolist(), B.tolist())
    assert (arrays.x0.tolist(), arrays.stated["s"]) == ([0, 1, 0], 2)


def test_an_array_of_structures_with_q_and_c(tmp_path):
    problems = np.array([(np.eye(2), [1, 2]), (2 * np.eye(2), [3, 4])], dtype=[("Q", "O"), ("c", "O")])
    arrays, _ = read_arrays(tmp_path, mat(P=problems), objective=None, variable="P(2)")
    assert (arrays.Q.tolist(), arrays.c.tolist()) == ([[2, 0], [0, 2]], [3, 4])


def test_names_text_labels_and_missing_rows_in_an_archive(tmp_path):
    data = np.where(A == 3, np.nan, A)
    content = mat(A=data, b=cell("no", "no", "yes", "no"), names=cell("u", "v", "w"))
    arrays, notes = read_arrays(tmp_path, content, objective="logistic", drop=("v",))
    assert (arrays.names, arrays.b.tolist()) == (["u", "w"], [-1, 1, -1])
    assert "dropped 1 of 4 rows" in notes


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    with pytest.raises(InputError, match="unpickles nothing"):
        read_arrays(tmp_path, npz(A=cell(Trap(tmp_path / "ran")), b=B))
    assert not (tmp_path / "ran").exists()


def announcing(shape):
    """An .npz whose matrix is all header."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive, archive.open("A.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


FAULTS = {
    "row 2: found '2=3'": ("1 1:1\n2 2=3\n1 1:2\n", {}),
    "row 2: found the value 'x'": ("1 1:1\n2 2:x\n", {}),
    "row 2: found the label 'two'": ("1 1:1\ntwo 2:1\n", {}),
    "row 2: the index 2 is given twice": ("1 2:1\n2 2:1 2:3\n", {}),
    "row 2: 99,999,999,999 columns are more": ("1 1:1\n2 99999999999:1\n", {}),
    "row 1: a value is infinite": ("1 1:1e999\n2 1:1\n", {}),
    "does not apply to a LIBSVM file": ("1 1:1\n", {"target": 1}),
    "is for `portfolio` or `pca`": (PORTFOLIO, {}),
    "correlation of assets 1 and 2": (PORTFOLIO.replace(" 1 2 -.5\n", ""), {"objective": "portfolio"}),
    "row 5: -1.5 cannot be": (PORTFOLIO.replace("-.5", "-1.5"), {"objective": "portfolio"}),
    "row 5: assets are numbered from 1 to 2": (PORTFOLIO.replace("1 2 ", "0 1 "), {"objective": "portfolio"}),
    "row 1: 900,000 x 900,000 numbers": ("900000\n .01 .2\n", {"objective": "portfolio"}),
    "1,000,000 x 1,000,000 numbers": (announcing((10**6, 10**6)), {}),
    "damaged": (announcing((3, 3)), {}),
    "needs b or y; found A, c": (npz(A=A, c=B), {}),
    "b must have 4 entries": (npz(A=A, b=B[:3]), {}),
    "found complex numbers": (npz(A=1j * A, b=B), {}),
    "Q must be square": (npz(Q=A), {"objective": "quadratic"}),
    "holds 2 problems, from p to q": (mat(p={"A": A, "b": B}, q={"A": A, "b": B}), {}),
    "unknown structure 'r'": (mat(p={"A": A, "b": B}), {"variable": "r"}),
    "is damaged, or is not in MATLAB's format": (mat(A=A, b=B)[:150], {}),
    "format 7.3": (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), {}),
}


@pytest.mark.parametrize("phrase", FAULTS)
def test_a_fault_is_named(phrase, tmp_path):
    content, keys = FAULTS[phrase]
    with pytest.raises(InputError, match=phrase):
        read_arrays(tmp_path, content, **keys)
