"""Independent competing causes, of which the first to strike ends the unit."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._families.expectations import TOLERANCE, Typical, expectation
from jaxcens._families.family import Distribution, Family, FromHazards
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._numerics.elementary import log, log_sum


class CompetingRisks(FromHazards):
    """H is ``size`` times the sum of the causes' H. ``p["causes"]`` has each one's parameters.

    The size is that of a group, whose first failure this describes.
    """

    def __init__(self, causes: Sequence[Family]) -> None:
        self.causes = tuple(causes)
        self.name = causes[0].name
        self.inherit(*causes)

    @classmethod
    def of(cls, causes: Sequence[Distribution], size: Number | None = None) -> Distribution:
        params = {"causes": [cause.params for cause in causes], "size": size}
        return Distribution(cls([cause.family for cause in causes]), params)

    def parts(self, p: Params) -> list[Distribution]:
        return list(map(Distribution, self.causes, p["causes"]))

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulatives, log_hazards = zip(*(cause.hazards(t) for cause in self.parts(p)), strict=True)
        cumulative = reduce(xp.add, cumulatives)
        log_hazard = reduce(log_sum, log_hazards)
        if p["size"] is None:
            return cumulative, log_hazard
        return p["size"] * cumulative, log(p["size"]) + log_hazard

    def guess(self, z: Array, p: Params) -> Number:
        """The earliest of the causes' own times is too late, but not by much."""
        has_ramps = any(
            getattr(own.get("covariates"), "rates", None) is not None for own in p["causes"]
        )
        if self.is_custom or self.cost > 1 or has_ramps:
            return 0.0
        return reduce(xp.minimum, (self.to_axis(cause.inverse(z)) for cause in self.parts(p)))

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        ranges = [family.lifetime_range(own) for family, own in self.parts(p)]
        begins, ends = zip(*ranges, strict=True)
        return _earliest(begins), _earliest(ends)

    def breaks(self, p: Params) -> list[Number]:
        """Causes under the same conditions share their knots, which count once."""
        begins = [family.lifetime_range(own)[0] for family, own in self.parts(p)]
        moving = begins if self.has_gaps else []
        causes = self.parts(p) if self.has_gaps else self.parts(p)[:1]
        return [*moving, *(time for cause in causes for time in cause.breaks())]


def _earliest(times: Sequence[Number]) -> Any:
    if all(isinstance(time, float) for time in times):
        return min(times)
    return reduce(lambda a, b: xp.where(b < a, b, a), times)


def cause_chances(
    causes: Sequence[Distribution],
    low: Number = -np.inf,
    high: Number = np.inf,
    size: Number | None = None,
    tolerance: float = TOLERANCE,
) -> Array:
    """By cause: the chance that it ends, by the time ``high``, a unit or group alive at ``low``.

    This is the integral of h_j S, which is the mean of h_j / h over the failures of all causes.
    """
    whole = CompetingRisks.of(causes, size)

    def shares(time: Array, _: Array) -> list[Array]:
        logs = [cause.hazards(Time.of(time))[1] for cause in causes]
        logs = [xp.where(value > -np.inf, value, -1e30) for value in logs]
        total = reduce(log_sum, logs)
        return [xp.exp(value - total) for value in logs]

    centre = None
    spread: Number = 1.0
    if isinstance(high, float) or whole.family.support.is_real:
        centre, spread = Typical.of(whole, whole.extended_hazard(low))
    return expectation(
        whole,
        shares,
        functions=len(causes),
        low=low,
        high=high,
        centre=centre,
        spread=spread,
        is_bounded=True,
        is_monotone=False,
        tolerance=tolerance,
    )
