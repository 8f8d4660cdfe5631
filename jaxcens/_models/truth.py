"""A model with values for its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, unknown
from jaxcens._families.basics import Range
from jaxcens._families.law import Law
from jaxcens._families.priors import Prior
from jaxcens._families.validity import check_model
from jaxcens._models.conditions import RAISED
from jaxcens._models.options import ModelOptions, with_labels_of
from jaxcens._models.sample import Units
from jaxcens._models.structure import Structure


def flattened(params: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as dotted names, which is how TOML reads ``scale.wear = 30``."""
    flat: dict[str, Any] = {}
    for name, value in params.items():
        inner = (
            {f"{name}.{label}": x for label, x in flattened(value).items()}
            if isinstance(value, Mapping)
            else {name: value}
        )
        if twice := inner.keys() & flat.keys():
            raise InputError(f"{min(twice)} is given twice. Keep one.")
        flat |= inner
    return flat


class Truth:
    """A prior in place of a value draws the truth anew in each replication."""

    def __init__(
        self, structure: Structure, params: Mapping[str, Any], fixed: Sequence[str] = (), chose_action: bool = True
    ) -> None:
        """``chose_action`` says that the user stated how a stress acts."""
        ranges, self.structure, self.chose_action = structure.ranges, structure, chose_action
        for name in params:
            if name not in ranges:
                raise InputError(f"{name} is also given with labels. Give it once, or once for each label.")
        if missing := [name for name in ranges if name not in params]:
            raise InputError(f"{structure.law.name} needs a value for {' and '.join(missing)}.")
        self.params = {name: _value_or_prior(name, params[name], ranges[name]) for name in ranges}
        for name in checks.several(fixed):
            if not structure.named(name):
                raise unknown("parameter to fix", name, ranges)
        self.fixed = tuple(name for name in ranges if {name, structure.base_of[name]} & set(checks.several(fixed)))
        if not self.priors and not structure.depends:
            for arm, cause in structure.parts:
                check_model(structure.law, structure.own(self.params, Units(arm), cause))

    @classmethod
    def stated(
        cls, law: Law, params: Mapping[str, Any], fixed: Sequence[str] = (), causes: Any = (), **options: Any
    ) -> "Truth":
        params, given = flattened(params), ModelOptions(**options)
        bases = {name.partition(".")[0] for name in params}
        conditions = [name for name in given.formula_names if name not in bases and name not in law.ranges]
        structure = given.structure(law, RAISED in bases and RAISED not in law.ranges, conditions)
        return cls(with_labels_of(structure, params, causes), params, fixed, given.acts_on is not None)

    @property
    def priors(self) -> dict[str, Prior]:
        return {name: value for name, value in self.params.items() if isinstance(value, Prior)}

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.params if name not in self.fixed)

    @property
    def is_regular(self) -> bool:
        """False with a free threshold, whose estimate is not normal in large samples."""
        return all(self.structure.base_of[name] != self.structure.law.edge for name in self.free)

    def values(self) -> dict[str, float]:
        if drawn := self.priors:
            raise InputError(f"{next(iter(drawn))} is a prior, and a number is needed here. Give it a value.")
        return self.params

    def settings(self) -> dict[str, Any]:
        """These seed the model's samples, so they must never change."""
        return {name: str(value) if isinstance(value, Prior) else value for name, value in self.params.items()}

    def __repr__(self) -> str:
        values = [f"{name}={v if isinstance(v, str) else format(v, '.6g')}" for name, v in self.settings().items()]
        more = ({"fixed": list(self.fixed)} if self.fixed else {}) | self.structure.description()
        return f"{self.structure.law.name}({', '.join(values + [f'{key}={value}' for key, value in more.items()])})"


def as_truth(given: Any) -> Truth:
    if not isinstance(given, Truth):
        raise InputError("this needs a model: a family with values, such as Weibull(shape=2, scale=6).")
    return given


def _value_or_prior(name: str, value: Any, allowed: Range) -> Any:
    if not isinstance(value, str | Prior) and not hasattr(value, "log_prob"):
        return checks.number(name, value, *allowed)
    with place(f"{name} is not a number, so it is read as a prior"):
        prior = Prior.parse(value)
    if not prior.is_proper:
        raise InputError(f"{name} cannot be drawn from {prior}, which is improper. Give a number or a proper prior.")
    if prior.within(name, allowed) != prior.support:
        raise InputError(f"{prior} can draw {name} outside its range {allowed}. Choose a prior inside that range.")
    return prior
