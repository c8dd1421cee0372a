"""From the named values of a .mat or .npz file to the arrays of an objective."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdbench.errors import InputError, KeyFault
from pdbench.numerics import Vector
from pdbench.problems.designs import dense, is_sparse
from pdbench.problems.fits import Design
from pdbench.problems.readers import limits
from pdbench.problems.readers.arrays import FITS, Arrays, Request
from pdbench.problems.readers.choosing import distinct, dropped_rows, find_columns, signs
from pdbench.problems.readers.containers import Fields, Unreadable

FORM = "a .mat or .npz file"
MARK = "pdbench_export"
"""The field with the format version of a file from `pdbench export`. Only such a file states its keys."""
EXPORT_VERSION = 1


@dataclass(frozen=True)
class _Archive:
    place: str
    fields: Fields

    def find(self, *names: str) -> str | None:
        """Return the first name that has a value. MATLAB marks a field that does not apply with []."""
        held = (name for name in names if name in self.fields)
        return next((name for name in held if 0 not in getattr(self.fields[name], "shape", ())), None)

    def need(self, objective: str, *names: str) -> str:
        if (name := self.find(*names)) is None:
            held = ", ".join(filter(self.find, self.fields)) or "nothing"
            raise InputError(f"{self.place}: {objective} needs {' or '.join(names)}; found {held}.")
        return name

    def raw(self, name: str) -> Any:
        value = self.fields[name]
        if isinstance(value, Unreadable):
            raise InputError(
                f"{self.place}: {name} holds Python objects, which only pickle could load, and pdbench "
                "unpickles nothing. Save it as an array of numbers or of text."
            )
        return value

    def numbers(self, name: str) -> Design:
        value = self.raw(name)
        if value.dtype.kind not in "biuf":
            found = {"c": "complex numbers", "U": "text"}.get(value.dtype.kind, "something else")
            raise InputError(f"{self.place}: {name} must hold real numbers; found {found}.")
        if is_sparse(value):
            from scipy.sparse import csr_array

            limits.check_variables(f"{self.place}: {name}", max(value.shape))
            value = csr_array(value, dtype=np.float64)
            value.sum_duplicates()
        else:
            limits.check_shape(f"{self.place}: {name}", *value.shape)
            value = np.asarray(value, np.float64)
        if np.isinf(value.data if is_sparse(value) else value).any():
            raise InputError(f"{self.place}: {name} holds an infinite value.")
        return value

    def matrix(self, name: str) -> Design:
        value = self.numbers(name)
        if value.ndim != 2:
            raise InputError(f"{self.place}: {name} must be a matrix; found shape {value.shape}.")
        return value

    def vector(self, name: str, size: int, reason: str, may_miss: bool = False) -> Vector:
        value = self.numbers(name)
        self.check_length(name, value, size, reason)
        vector = dense(value).ravel()
        if not may_miss and np.isnan(vector).any():
            raise InputError(f"{self.place}: entry {np.isnan(vector).argmax() + 1} of {name} is NaN.")
        return vector

    def check_length(self, name: str, value: Any, size: int, reason: str) -> None:
        if [side for side in value.shape if side != 1] != ([size] if size > 1 else []):
            raise InputError(
                f"{self.place}: {name} must have {size:,} entries, {reason}; found shape {value.shape}."
            )

    def texts(self, name: str) -> list[str] | None:
        """Return the entries of an array of text, or of a MATLAB cell array of it."""
        value = self.fields[name]
        if not isinstance(value, np.ndarray):
            return None
        items = [np.ravel(item) for item in value.ravel()]
        if not all(item.dtype.kind in "US" and item.size <= 1 for item in items):
            return None
        return ["".join(item.astype(str)).strip() for item in items]


def archive_arrays(place: str, fields: Fields, request: Request, notes: list[str]) -> Arrays:
    request.refuse(FORM, "categorical", "header")
    archive = _Archive(place, fields)
    stated = _stated(archive)
    objective = request.objective or stated.get("objective") or _evident_objective(archive)
    if stated.get("objective") == "quadratic" != objective:
        raise KeyFault("objective", f"{place} was exported as `quadratic`, with any factor already in its Q.")
    if objective in FITS:
        arrays = _observations(archive, objective, request, notes)
    else:
        request.refuse(FORM, "target")
        arrays = _square(archive, objective, request, notes)

    n, reason = arrays.n, "one for each variable"
    x0, ridge, planted = (archive.find(name) for name in ("x0", "ridge", "x_planted"))
    names = archive.texts(name) if (name := archive.find("names", "feature_names")) else None
    if name and (names is None or len(names) != n):
        notes.append(f"{place}: {name} is not {n:,} pieces of plain text, so the columns are numbered.")
        names = None
    arrays = replace(
        arrays,
        x0=archive.vector(x0, n, reason) if x0 else None,
        ridge=archive.vector(ridge, n, reason) if ridge and MARK in fields else None,
        planted=archive.vector(planted, n, reason).nonzero()[0] if planted else None,
        names=names and distinct([name or f"x{k + 1}" for k, name in enumerate(names)]),
        stated=stated | {"objective": objective},
    )
    return _without(arrays, request) if request.drop else arrays


def _evident_objective(archive: _Archive) -> str:
    if archive.find("Q") and not archive.find("A", "X"):
        return "quadratic"
    raise KeyFault("objective", "this key is required, such as `objective: least-squares`.")


def _stated(archive: _Archive) -> dict[str, Any]:
    stated: dict[str, Any] = {}
    if archive.find("s") and np.size(archive.fields["s"]) == 1:
        value = np.ravel(archive.fields["s"])[0]
        stated["s"] = value.item() if isinstance(value, np.number) else None
    if MARK not in archive.fields:
        return stated
    if (version := archive.vector(MARK, 1, "a version")[0]) > EXPORT_VERSION:
        raise InputError(f"{archive.place} has export format {version:g}. Upgrade pdbench.")

    def text(name: str) -> str:
        return "".join(archive.texts(archive.need("an exported problem", name)) or [])

    def scalar(name: str) -> float:
        return float(np.ravel(archive.raw(archive.need("an exported problem", name)))[0])

    constraint: Any = text("constraint")
    if constraint == "ball":
        constraint = {"ball": {"p": scalar("p"), "radius": scalar("radius")}}
    elif constraint == "box":
        constraint = {"box": [scalar("lower"), scalar("upper")]}
    keys = {"objective": text("objective"), "constraint": constraint, "intercept": bool(scalar("intercept"))}
    return stated | keys | {"scale": False}


def _observations(archive: _Archive, objective: str, request: Request, notes: list[str]) -> Arrays:
    matrix = archive.need(objective, "A", "X")
    A = archive.matrix(matrix)
    if isinstance(request.target, int):
        raise KeyFault("target", f"in {FORM}, this is the name of a vector; found {request.target}.")
    target = archive.need(objective, *([request.target] if request.target else ["b", "y"]))
    reason = f"one for each row of {matrix}"
    words = archive.texts(target) if objective == "logistic" else None
    if words is None:
        b = archive.vector(target, A.shape[0], reason, may_miss=True)
        kept = _complete_rows(archive, A, np.isnan(b), notes)
    else:
        archive.check_length(target, b := np.array(words), A.shape[0], reason)
        kept = _complete_rows(archive, A, b == "", notes)
    b, facts = b[kept], [f"{kept.size:,} rows", f"target {target}"]
    # A small sample of the suite may hold one class only, which does no harm without an intercept.
    if objective == "logistic" and not (MARK in archive.fields and np.isin(b, (-1, 1)).all()):
        b, positive = signs(b, request.positive, f"{archive.place}: {target}", (kept + 1).tolist())
        facts[-1] += f" = {positive}"
    return Arrays(A=A if kept.size == A.shape[0] else A[kept], b=b, facts=facts)


def _complete_rows(archive: _Archive, A: Design, missing: np.ndarray, notes: list[str]) -> np.ndarray:
    missing = missing | np.isnan(A @ np.zeros(A.shape[1]))
    if missing.all():
        raise InputError(f"{archive.place}: every row holds NaN.")
    if missing.any():
        notes.append(dropped_rows(archive.place, ~missing, range(1, missing.size + 1)))
    return np.flatnonzero(~missing)


def _square(archive: _Archive, objective: str, request: Request, notes: list[str]) -> Arrays:
    name = archive.need(objective, *(["Q"] if objective == "quadratic" else ["Sigma", "Q", "A", "X"]))
    matrix = archive.matrix(name)
    m, n = matrix.shape
    if name in ("A", "X") and not request.matrix:
        kept = _complete_rows(archive, matrix, np.zeros(m, dtype=bool), notes)
        return Arrays(A=matrix[kept], facts=[f"{kept.size:,} rows of {name}"])
    if m != n:
        raise InputError(f"{archive.place}: {name} must be square; found {m:,} x {n:,}.")
    limits.check_shape(f"{archive.place}: {name}", n, n)
    Q = dense(matrix)
    if np.isnan(Q).any():
        raise InputError(f"{archive.place}: row {np.isnan(Q).any(axis=1).argmax() + 1} of {name} holds NaN.")
    vector = archive.find(*{"quadratic": ["c"], "portfolio": ["mean", "mu", "c"], "pca": []}[objective])
    c = archive.vector(vector, n, f"one for each row of {name}") if vector else None
    facts = (
        [] if objective == "quadratic" else [f"Σ from {name}", *([f"means from {vector}"] if vector else [])]
    )
    return Arrays(Q=Q, c=c, facts=facts)


def _without(arrays: Arrays, request: Request) -> Arrays:
    names = arrays.names or [f"x{k + 1}" for k in range(arrays.n)]
    kept = np.delete(np.arange(arrays.n), find_columns("drop", request.drop, names))
    if not kept.size:
        raise KeyFault("drop", "no column is left to choose from.")
    vectors = {
        name: value[kept] for name in ("c", "ridge", "x0") if (value := getattr(arrays, name)) is not None
    }
    return replace(
        arrays,
        A=None if arrays.A is None else arrays.A[:, kept],
        Q=None if arrays.Q is None else arrays.Q[np.ix_(kept, kept)],
        planted=None if arrays.planted is None else np.isin(kept, arrays.planted).nonzero()[0],
        names=[names[k] for k in kept],
        **vectors,
    )
