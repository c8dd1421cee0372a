"""The keys of a problem file, with their types."""

import re
from typing import Annotated, Any

from annotated_types import Ge, Le, Lt
from pydantic import AfterValidator, BeforeValidator, FiniteFloat

from pdbench.checks import NUMBER
from pdbench.errors import InputError, shown
from pdbench.harness.config.schema import Count, OneOrMore, Section, Seed, listed
from pdbench.problems.readers.limits import VARIABLES

_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:\.\.|-|:)\s*([0-9]{1,9})\s*")
_MOST_SIZES = 10_000


def _column(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("YAML reads yes, no, on and off as true and false. Put such a name in quotes.")
    if isinstance(value, float):
        return f"{value:.15g}"
    if not isinstance(value, str | int):
        raise InputError(f"must be a column's name, or its number from 1; found {shown(value)}.")
    return value


def _text(value: object) -> object:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _label(value: object) -> object:
    if not isinstance(value, str | int | float):
        raise InputError(f"must be one label; found {shown(value)}.")
    return value


def _sizes(value: object) -> object:
    """Spell out ranges such as 1..18, and text such as `2,4,8` from the command line."""
    sizes: list[object] = []
    for item in listed(value):
        for part in item.strip("[] ").split(",") if isinstance(item, str) else [item]:
            if not (isinstance(part, str) and (ends := _RANGE.fullmatch(part))):
                sizes.append(part)
            elif 0 <= int(ends[2]) - int(ends[1]) < _MOST_SIZES - len(sizes):
                sizes += range(int(ends[1]), int(ends[2]) + 1)
            else:
                raise InputError(
                    f"a range must rise, over at most {_MOST_SIZES:,} values; found {shown(part)}."
                )
    return sizes


Column = Annotated[Any, BeforeValidator(_column)]
Columns = Annotated[tuple[Column, ...], BeforeValidator(listed)]
Text = Annotated[str, BeforeValidator(_text)]
Sizes = Annotated[OneOrMore[Count], BeforeValidator(_sizes), AfterValidator(lambda sizes: sorted(set(sizes)))]


class ProblemFile(Section):
    """A key is None where it is not given, since its default may depend on the objective or the data."""

    name: str | None = None
    objective: str | None = None
    data: Text | None = None
    s: Sizes | None = None
    constraint: Any = None
    starts: Annotated[Count, Le(10_000)] = 1
    seed: Seed = 0
    x0: list[Annotated[FiniteFloat, NUMBER]] | None = None
    planted: Columns = ()

    target: Column | None = None
    drop: Columns = ()
    categorical: Columns = ()
    positive: Annotated[Any, BeforeValidator(_label)] | None = None
    matrix: bool | None = None
    header: bool | None = None
    variable: Text | None = None
    encoding: Text | None = None
    decimal: str | None = None
    sheet: Text | None = None

    intercept: bool | None = None
    ridge: Annotated[float, Ge(0), Lt(float("inf")), NUMBER] | None = None
    return_weight: Annotated[FiniteFloat, NUMBER] | None = None
    scale: bool | None = None

    n: Annotated[Count, Le(VARIABLES)] | None = None
    options: dict[str, Any] | None = None
    check_gradient: bool | None = None

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) not in (None, ())]
