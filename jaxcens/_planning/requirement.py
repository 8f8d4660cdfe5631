"""A requirement, and the worst product that still meets it."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._families.catalogue import FAMILIES
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model
from jaxcens._models.structure import Structure
from jaxcens._models.target_names import is_target_name, parse_target
from jaxcens._models.targets import Target
from jaxcens._plans.stated.pairing import arm_covariates, check_pairing
from jaxcens._plans.stated.plan import Plan

_NUDGE = 1e-3
_HAZARDS = np.geomspace(1e-6, 12, 40)
"""The points at which two products are compared."""


@dataclass(frozen=True)
class Requirement:
    name: str
    value: float
    model: Model | None
    """It is None if no family is assumed."""
    conditions: Mapping[str, Any]
    """The plan's keys that say how the test differs from use."""
    side: str = "least"
    """A product that fails later has at ``least`` the value, or at ``most``."""

    @classmethod
    def stated(
        cls,
        show: Any,
        params: Mapping[str, Any],
        model_of: Callable[[dict[str, Any]], Model] | None,
        conditions: Mapping[str, Any],
    ) -> "Requirement":
        match = re.fullmatch(r"\s*([^=<>]+?)\s*[<>]?=\s*([-+.\deE]+)\s*(%?)\s*", str(show))
        try:
            value = float(match[2]) / (100 if match[3] else 1) if match else math.nan
        except ValueError:
            value = math.nan
        if match is None or math.isnan(value):
            raise InputError(
                f"cannot read the requirement {quoted(show)}. Write it as B10=1000, "
                "reliability(500)=0.99 or MTBF=5000."
            )
        name = match[1]
        if model_of is None and (params or conditions):
            raise InputError("planning values and conditions need a family. Name one.")
        if name in params:
            raise InputError(f"{name} is both the requirement and a planning value. Keep one.")
        with place("the requirement with the planning values"):
            model = model_of and model_of({**params, name: value})
        found = cls(name, value, model, conditions)
        if model is None:
            found.point  # noqa: B018  # It is refused unless it is a point of the distribution.
            return replace(found, side="most" if found._any_target.kind == "cdf" else "least")
        if model.structure.arms or model.priors:
            raise InputError("a requirement is for one product, with a number for each value.")
        check_pairing(model, found.plan(1, 1.0))
        assert model_of is not None
        return replace(found, side=found._better_side(params, model_of))

    def _better_side(
        self, params: Mapping[str, Any], model_of: Callable[[dict[str, Any]], Model]
    ) -> str:
        """A pass proves something only if a worse product fails sooner, at every age."""
        step = _NUDGE * (abs(self.value) or 1)
        try:
            other = model_of({**params, self.name: self.value - step})
        except InputError:
            step = -step
            other = model_of({**params, self.name: self.value - step})
        times = self._lives.times_at(_HAZARDS)[0]
        times = times[np.isfinite(times)]
        hazards = [x._lives.cumulative_hazard(times) for x in (self.under(other), self)]
        with np.errstate(all="ignore"):
            sooner = np.nan_to_num(np.sign(step) * (hazards[0] / hazards[1] - 1))
        noise = 1e-4 * np.median(np.abs(sooner)) + 1e-9
        sides = [side for side, x in (("least", sooner), ("most", -sooner)) if (x > noise).any()]
        if len(sides) != 1:
            raise InputError(
                f"with {' and '.join(params) or 'nothing else'} known, a product that misses "
                f"{self.name} = {self.value:g} need not fail sooner, so a pass proves nothing. "
                "Give the shape instead, as in --param shape=2, and no scale or percentile."
            )
        return sides[0]

    @cached_property
    def _any_target(self) -> Target:
        any_family = Structure(FAMILIES["exponential"])
        targets = parse_target(self.name, any_family, ()) if is_target_name(self.name) else []
        if not targets or targets[0].kind not in ("quantile", "survival", "cdf"):
            raise InputError(
                f"showing {self.name} needs a family. Name one, or state the requirement as "
                "reliability(t)=R."
            )
        return targets[0]

    @cached_property
    def point(self) -> tuple[float, float]:
        """Without a family: the requirement's time, and the share that may fail by then."""
        target = self._any_target
        value = target.range.checked(self.name, self.value)
        if target.kind == "quantile":
            return value, target.argument
        return target.argument, value if target.kind == "cdf" else 1 - value

    def plan(self, n: int, stop_at: float) -> Plan:
        return Plan.stated(n=n, stop_at=stop_at, **self.conditions)

    @cached_property
    def _lives(self) -> Lifetimes:
        assert self.model is not None
        (units,) = arm_covariates(self.model.structure, self.plan(1, 1.0))
        return Lifetimes(self.model, units)

    def failed_by(self, time: Any) -> np.ndarray:
        """F(t), under the conditions of the test."""
        if self.model is None:
            return np.full(np.shape(time), self.point[1])
        return np.asarray(-np.expm1(-self._lives.cumulative_hazard(np.asarray(time, float))))

    def time_by(self, share: Any) -> np.ndarray:
        """The inverse of F."""
        return self._lives.times_at(np.asarray(-np.log1p(-share)))[0]

    def under(self, model: Model) -> "Requirement":
        return replace(self, model=model)

    def __str__(self) -> str:
        return f"{self.name} is at {self.side} {checks.number_text(self.value)}"
