"""The keys of a config, with their types and defaults."""

from math import inf
from typing import Annotated, Any, Self, TypeVar, get_args

from annotated_types import Ge, Gt, Le, Lt, MinLen
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from pdbench.checks import NUMBER, checked, explain
from pdbench.errors import InputError, shown, unknown
from pdbench.harness.config.document import Document
from pdbench.problems.families import FAMILIES
from pdbench.solvers.options import DEFAULT_STEP_RULE, Positive, StepRuleName

PROOF_SECONDS = 30.0


def _whole_or_infinite(value: float) -> float:
    if value != inf and not value.is_integer():
        raise ValueError(f"must be a whole number, such as {round(value)}, or inf")
    return value


def listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _range(n: list[int]) -> list[int]:
    if len(n) > 2:
        raise ValueError("must be one number, or [least, greatest]")
    if n[0] > n[-1]:
        raise ValueError(f"must be [least, greatest], such as {n[::-1]}")
    return [n[0], n[-1]]


def _distinct(values: list[int]) -> list[int]:
    if len(set(values)) < len(values):
        raise ValueError("must not repeat a value")
    return values


def _family(name: str) -> str:
    if name not in FAMILIES:
        raise InputError(unknown("family", name, FAMILIES))
    return name


def _step_rule(name: object) -> Any:
    return checked("step_rule", name, StepRuleName)


T = TypeVar("T")
OneOrMore = Annotated[list[T], MinLen(1), BeforeValidator(listed)]

Seed = Annotated[int, Ge(0), Lt(2**63), NUMBER]
Count = Annotated[int, Ge(1), Lt(2**63), NUMBER]
Tolerance = Annotated[Positive, NUMBER]
Evaluations = Annotated[float, Ge(1), AfterValidator(_whole_or_infinite), NUMBER]
Seconds = Annotated[float, Gt(0), NUMBER]


class Section(BaseModel):
    """A mapping with fixed keys. One that is left empty takes its defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _default_if_empty(cls, value: object) -> object:
        return {} if value is None else value

    @classmethod
    def parse(cls, document: Document) -> Self:
        """Check a document, and report its first fault."""
        try:
            return cls.model_validate(document.data)
        except ValidationError as error:
            # A mistyped key also leaves the right one missing, and is the more useful of the two to hear of.
            fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        key, cause = fault["loc"], fault.get("ctx", {}).get("error")
        if fault["type"] == "extra_forbidden":
            raise document.error(key, cls._unknown_key([str(part) for part in key]))
        if fault["type"] == "missing":
            raise document.error(key, "this key is required. `pdbench init` writes a config to start from.")
        if isinstance(cause, InputError):
            raise document.error(key, str(cause))
        raise document.error(key, explain(fault) if key else f"the file {explain(fault)}")

    @classmethod
    def _sections(cls) -> dict[str, type["Section"]]:
        types = {name: field.annotation for name, field in cls.model_fields.items()}
        plain = {name: kind for name, kind in types.items() if isinstance(kind, type) and not get_args(kind)}
        return {name: kind for name, kind in plain.items() if issubclass(kind, Section)}

    @classmethod
    def _unknown_key(cls, key: list[str]) -> str:
        sections, name = cls._sections(), key[-1]
        homes = [home for home, section in sections.items() if name in section.model_fields]
        if homes:
            return f"unknown key {shown(name)} here. It belongs under {homes[0]!r}."
        if name in cls.model_fields:
            return f"unknown key {shown(name)} here. It belongs at the top level, without indentation."
        return unknown("key", name, (sections[key[0]] if len(key) > 1 else cls).model_fields)


class Suite(Section):
    seed: Annotated[OneOrMore[Seed], AfterValidator(_distinct)] = [0]
    size: Count = 30
    # The suite's s is at least 2 and below n.
    n: Annotated[OneOrMore[Annotated[int, Ge(3), Lt(2**63), NUMBER]], AfterValidator(_range)] = [10, 500]
    s: Count | None = None
    families: OneOrMore[Annotated[str, AfterValidator(_family)]] = list(FAMILIES)


class Budget(Section):
    nf2g: Evaluations = 20_000.0
    seconds: Seconds = inf
    memory_gib: Annotated[float, Gt(0), NUMBER] | None = None
    import_seconds: Seconds | None = None


class Stop(Section):
    q_sol: Tolerance | None = None
    rg_s: Tolerance | None = None
    cc_s: Tolerance | None = None


class Problems(Section):
    """A config of which only the problems are needed. A `suite` that is left empty is the default one."""

    suite: Suite = Suite()
    problems: OneOrMore[Any] | None = None
    solvers: Any = None
    step_rule: Annotated[StepRuleName, BeforeValidator(_step_rule)] = DEFAULT_STEP_RULE
    budget: Budget = Budget()
    tolerances: OneOrMore[Tolerance] = [1e-3, 1e-6]
    stop: Stop = Stop()
    repeats: Annotated[Count, Le(1000)] = 1
    perturb: Seed = 0
    certify: bool = False
    certify_seconds: Seconds | None = None
    output: str | None = None

    @property
    def has_suite(self) -> bool:
        return "suite" in self.model_fields_set


class Config(Problems):
    solvers: OneOrMore[Any]
