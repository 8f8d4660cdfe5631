"""A model with values for its parameters."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, unknown
from jaxcens._families.custom.stated import check_values
from jaxcens._families.family import Family
from jaxcens._families.parameters import Range
from jaxcens._families.priors import Prior
from jaxcens._models.conditions import ACCELERATION
from jaxcens._models.options import Known, ModelOptions, with_labels_of
from jaxcens._models.planning_values import implied_names, is_planning_value, range_of, solved
from jaxcens._models.rows import Covariates
from jaxcens._models.structure import Structure
from jaxcens._numerics.sobol import sobol_points

_PRIOR_POINTS = 32


class Model:
    """A prior in the place of a value draws the truth anew in each replication."""

    def __init__(
        self,
        structure: Structure,
        params: Mapping[str, Any],
        fixed: Sequence[str] = (),
        chose_action: bool = True,
    ) -> None:
        """``chose_action`` says that the user stated whether stress acts on time or hazard."""
        ranges = structure.ranges
        self.planning_values = {x: params[x] for x in params if is_planning_value(x, structure)}
        self.solved = [name for name in ranges if name not in params]
        """The parameters that the planning values stand in for."""
        self._stated = dict(params)
        self.uncertain = {
            name: _value_or_prior(name, x, ranges.get(name) or range_of(name, structure))
            for name, x in params.items()
            if _is_prior(x) and (name in ranges or name in self.planning_values)
        }
        """The priors, with those of planning values, which only a plan for a test can use."""
        if self.planning_values:
            at_medians = solved(structure, {**params, **self._at_share(0.5)})
            params = at_medians | {x: params[x] for x in self.uncertain if x in ranges}
        if spare := [name for name in params if name not in ranges]:
            if any(full.startswith(f"{spare[0]}.") for full in ranges):
                raise InputError(
                    f"{spare[0]} is also given with labels. Give it once, or once for each label."
                )
            raise unknown("parameter", spare[0], ranges)
        if missing := [name for name in ranges if name not in params]:
            raise InputError(f"{structure.family.name} needs a value for {' and '.join(missing)}.")
        self.params = {name: _value_or_prior(name, params[name], ranges[name]) for name in ranges}
        self.chose_action = chose_action

        fixed = checks.several(fixed)
        for name in fixed:
            if not structure.named(name):
                raise unknown("parameter to fix", name, ranges)
        self.fixed = tuple(name for name in ranges if {name, structure.base_of[name]} & set(fixed))

        numbers = {name: value for name, value in self.params.items() if name not in self.priors}
        self.structure = structure.at_limits(numbers)
        if not self.uncertain and not structure.depends:
            for arm, cause in structure.parts:
                check_values(*self.structure.at_rest(self.values(), Covariates(arm), cause))

    @classmethod
    def stated(
        cls,
        family: Family,
        params: Mapping[str, Any],
        fixed: Sequence[str] = (),
        causes: Any = (),
        **options: Any,
    ) -> "Model":
        params = checks.flattened(params)
        given = ModelOptions(**options)
        structure = given.structure(family, known_from(family, params, given))
        structure = with_labels_of(structure, implied_names(list(params), structure), causes)
        return cls(structure, params, fixed, given.acts_on is not None)

    @property
    def priors(self) -> dict[str, Prior]:
        return {name: value for name, value in self.params.items() if isinstance(value, Prior)}

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.params if name not in self.fixed)

    @property
    def is_regular(self) -> bool:
        """False with a free threshold, whose estimate is not normal in large samples."""
        return not any(map(self.structure.is_threshold, self.free))

    def _at_share(self, share: Any) -> dict[str, float]:
        """A quantile of each prior."""
        if unnamed := [x for x, prior in self.uncertain.items() if prior.distribution is not None]:
            raise InputError(f"here {unnamed[0]} needs a prior by name, such as uniform(1, 3).")
        pairs = zip(
            self.uncertain.items(), np.broadcast_to(share, len(self.uncertain)), strict=True
        )
        return {name: float(prior.quantile(np.array(own))) for (name, prior), own in pairs}

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """The same model with other values for some of those that were stated."""
        stated = self._stated if self.is_tied or not self.uncertain else self.params
        return Model(self.structure, {**stated, **values}, self.fixed, self.chose_action)

    @cached_property
    def is_tied(self) -> bool:
        """Whether a prior moves a parameter that the planning values stand in for."""
        if not (self.planning_values and self.uncertain):
            return False
        moved = solved(self.structure, self._stated | self._at_share(0.6))
        return any(not math.isclose(moved[x], self.params[x], rel_tol=1e-7) for x in self.solved)

    @cached_property
    def central(self) -> "Model":
        """The model at the medians of its priors."""
        return self.with_values(self._at_share(0.5)) if self.uncertain else self

    @cached_property
    def points(self) -> list["Model"]:
        """Models of equal weight that stand for the priors, on centred Sobol points."""
        if not self.uncertain:
            return [self]
        count = _PRIOR_POINTS * min(len(self.uncertain), 2)
        shares = np.arange(count)[:, None] / count
        if len(self.uncertain) > 1:
            shares = sobol_points(count, len(self.uncertain), [None])[0]
        return [self.with_values(self._at_share(own + 0.5 / count)) for own in shares]

    def values(self) -> dict[str, np.float64]:
        if drawn := self.uncertain:
            raise InputError(
                f"{next(iter(drawn))} is a prior, and a number is needed here. Give it a value."
            )
        return {name: np.float64(value) for name, value in self.params.items()}

    def settings(self) -> dict[str, Any]:
        """These seed the model's samples, so they must never change."""
        return self.params | {name: str(prior) for name, prior in self.priors.items()}

    def columns(self) -> dict[str, Any]:
        """The settings as a table shows them."""
        stated = {name: x for name, x in self.params.items() if name not in self.solved}
        priors = {name: prior.label for name, prior in self.priors.items()}
        return stated | priors | self.planning_values

    def in_words(self) -> str:
        structure = self.structure
        values = (
            f"{name} from {value}" if isinstance(value, str) else f"{name} = {value:.6g}"
            for name, value in (self.columns() if self.is_tied else self.settings()).items()
        )
        about = structure.description()
        formulas = [f"{name} = {text}" for name, text in about.get("depends", {}).items()]
        parts = {
            "known": self.fixed,
            "causes": structure.causes,
            "stress": [*about.get("stress", ()), *formulas],
            "in use": [structure.use_in_words()],
        }
        more = (f"; {name}: {', '.join(own)}" for name, own in parts.items() if any(own))
        return f"{structure.family.name}, with {', '.join(values)}{''.join(more)}"

    def __repr__(self) -> str:
        shown = {
            name: value if isinstance(value, str) else f"{value:.6g}"
            for name, value in self.settings().items()
        }
        more = ({"fixed": list(self.fixed)} if self.fixed else {}) | self.structure.description()
        inside = ", ".join(f"{key}={value}" for key, value in [*shown.items(), *more.items()])
        return f"{self.structure.family.name}({inside})"


def known_from(family: Family, names: Mapping[str, Any], options: ModelOptions) -> Known:
    """What the names of a model's parameters say of its conditions."""
    bases = {name.partition(".")[0] for name in names}
    levels = {}
    for factor in options.factors:
        effects = (name.removeprefix(f"effect.{factor}.") for name in names)
        others = [rest.partition(".")[0] for rest in effects if rest not in names]
        levels[factor] = list(dict.fromkeys([str((options.use or {}).get(factor)), *others]))
    return Known(
        names=[name for name in options.formula_names if name not in {*bases, *family.ranges}],
        is_accelerated=ACCELERATION in bases and ACCELERATION not in family.ranges,
        levels=levels,
    )


def as_model(given: Any) -> Model:
    if not isinstance(given, Model):
        raise InputError(
            "this needs a model: a family with values, such as Weibull(shape=2, scale=6)."
        )
    return given


def _is_prior(value: Any) -> bool:
    return isinstance(value, str | Prior) or hasattr(value, "log_prob")


def _value_or_prior(name: str, value: Any, allowed: Range) -> Any:
    if not _is_prior(value):
        return allowed.checked(name, value)
    with place(f"{name} is not a number, so it is read as a prior"):
        prior = Prior.parse(value)
    if not prior.is_proper:
        raise InputError(
            f"{name} cannot be drawn from {prior}, which is improper. "
            "Give a number or a proper prior."
        )
    if prior.within(name, allowed) != prior.support:
        raise InputError(
            f"{prior} can draw {name} outside its range {allowed}. "
            "Choose a prior inside that range."
        )
    return prior
