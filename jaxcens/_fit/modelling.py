"""A model for some data, checked against them before anything is computed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, quoted, unknown
from jaxcens._families.law import Law
from jaxcens._models.conditions import RAISED
from jaxcens._models.exposure import Exposure, check_conditions, check_identified
from jaxcens._models.observations import Condition, Observed
from jaxcens._models.options import ModelOptions, with_common
from jaxcens._models.structure import Structure
from jaxcens._models.truth import flattened
from jaxcens._plans.arm import shared_conditions


@dataclass(frozen=True)
class Modelling:
    """All that a fit is told of its model, besides the family."""

    options: ModelOptions = field(default_factory=ModelOptions)
    common: Any = ()
    condition: Mapping[str, Any] | None = None
    accelerate_at: float | None = None

    def columns(self, law: Law | None) -> tuple[list[str], list[str]]:
        """The columns of conditions that the data must have, and names that are conditions if the data have them."""
        shared = shared_conditions(self.condition, None)
        needed = [name for _, name in self.options.stress_parts] + list(self.options.use or ())
        possible = [name for name in self.options.formula_names if law is None or name not in law.ranges]
        return [x for x in dict.fromkeys(needed) if x not in shared], [x for x in possible if x not in shared]

    def applied(self, law: Law, data: Observed) -> tuple[Structure, Observed]:
        """The structure, and the data with the conditions that all rows share."""
        shared = shared_conditions(self.condition, self.accelerate_at)
        if twice := shared.keys() & data.conditions.keys():
            what = "accelerate_at" if RAISED in twice else f"the condition {min(twice)}"
            raise InputError(f"{what} is given, but the data already say which units met it. Leave it out.")
        conditions = {**data.conditions, **{name: Condition.shared(one, data.rows) for name, one in shared.items()}}
        structure = self.options.structure(law, RAISED in conditions, conditions)
        if lacking := [name for name in structure.conditions if name not in conditions]:
            raise InputError(f"the data have no condition {lacking[0]}. Give it as a column, or for all rows.")
        if spare := [name for name in conditions if name not in structure.conditions]:
            raise InputError(f"the model does not read the condition {spare[0]}. Add a stress for it, or leave it out.")
        structure = with_common(structure, data.arms * data.separate, data.causes, self.common)
        return structure, replace(data, conditions=conditions)


def known_values(structure: Structure, fixed: Mapping[str, float] | None) -> dict[str, Any]:
    """A value under a name without labels serves every label that has none of its own."""
    if not isinstance(fixed, Mapping | None):
        raise InputError('fixed must give each known parameter its value, such as {"shape": 1}.')
    known: dict[str, Any] = {}
    for name, value in sorted(flattened(fixed or {}).items(), key=lambda pair: pair[0] in structure.ranges):
        if not (named := structure.named(name)):
            raise unknown("parameter to fix", name, structure.ranges)
        known |= {full: np.float64(checks.number(name, value, *structure.ranges[full])) for full in named}
    return known


def check_against(structure: Structure, free: tuple[str, ...], data: Observed, chose: bool, has_prior: bool) -> None:
    """``chose`` says that the user stated how a stress acts. A prior can stand in for data that lack something."""
    groups = (data.take(0) if data.is_batch else data).groups()
    for group in groups:
        check_conditions(structure, group.profiles, chose)
    if has_prior:
        return
    ends = [np.inf if data.is_batch else float(group.rows.duration) for group in groups]
    check_identified(structure, free, [Exposure(g.arm, g.profiles, end) for g, end in zip(groups, ends, strict=True)])
    rows, own = data.rows, [structure.base_of[name] for name in free]
    kinds = (
        ("sample", structure.arms, rows.arm, structure.by_arm),
        ("cause", data.causes, rows.cause, structure.by_cause),
    )
    for kind, labels, numbers, separate in kinds if not data.is_batch else ():
        for number, label in enumerate(labels if set(own) & set(separate) else ()):
            if not rows.failed[numbers == number].any() and any(label in name.split(".") for name in free):
                raise InputError(
                    f"the {kind} {quoted(label)} has no failure, so its parameters have no estimate. "
                    "Leave it out, make them common or fixed, or use Bayes with proper priors."
                )
