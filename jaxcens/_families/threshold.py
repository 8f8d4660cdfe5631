"""Any family with a threshold, before which nothing fails."""

from collections.abc import Callable

import numpy as np

from jaxcens._base.arrays import Array, Number, is_double, xp
from jaxcens._base.errors import InputError
from jaxcens._families.empirical_hazard import EmpiricalHazard
from jaxcens._families.family import Family, FromHazards
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.time import Time


def threshold_start(data: EmpiricalHazard) -> Array:
    """Somewhat before the first failure, by a share of the spread of the failures."""
    first = data.first_failure
    return first - xp.clip((data.average(data.time.value) - first) / 4, 1e-6 * first, first / 2)


class Shifted(FromHazards):
    """H(t) = H0(t - threshold), for t above the threshold."""

    threshold = "threshold"
    has_gaps = True

    def __init__(self, baseline: Family) -> None:
        if baseline.threshold or "threshold" in baseline.ranges:
            raise InputError(f"{baseline.name} has a threshold of its own. Leave threshold out.")
        if baseline.support != POSITIVE:
            raise InputError(
                f"a threshold needs lifetimes from 0 to infinity, and {baseline.name} has "
                f"{baseline.support}."
            )
        self.baseline = baseline
        self.name = baseline.name
        self.given_name = baseline.given_name
        self.ranges = {**baseline.ranges, "threshold": POSITIVE}
        self.inherit(baseline)

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        """A failure may fall on the threshold itself, where the hazard is its limit from above."""
        age = t.value - p["threshold"]
        least = 1e-200 if is_double(age) else 1e-35
        cumulative, log_hazard = self.baseline.hazards(Time.of(xp.where(age > 0, age, least)), p)
        return xp.where(age <= 0, 0, cumulative), xp.where(age < 0, -np.inf, log_hazard)

    def inverse(self, z: Array, p: Params) -> Time:
        return Time.of(p["threshold"] + self.baseline.inverse(z, p).value)

    def mean(self, p: Params) -> Array | None:
        baseline = self.baseline.mean(p)
        return None if baseline is None else p["threshold"] + baseline

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        begin, end = self.baseline.lifetime_range(p)
        is_endless = isinstance(end, float) and end == np.inf
        return p["threshold"] + begin, end if is_endless else p["threshold"] + end

    def split(self, data: EmpiricalHazard, fixed: Params) -> tuple[Array, EmpiricalHazard]:
        """A starting value for the threshold, and the data as ages since then."""
        threshold = fixed["threshold"] if "threshold" in fixed else threshold_start(data)
        least = 1e-6 * xp.abs(data.first_failure - threshold)
        ages = Time.of(xp.maximum(data.time.value - threshold, least))
        return threshold, data._replace(time=ages, axis=ages.log)

    @property
    def unshifted(self) -> Family:
        return self.baseline

    def with_parts(self, change: Callable[[Family], Family]) -> Family:
        changed = self.baseline.with_parts(change)
        return self if changed is self.baseline else Shifted(changed)

    def never_fails(self, p: Params) -> float:
        return self.baseline.never_fails(p)

    def tail_slope(self, p: Params) -> float:
        return self.baseline.tail_slope(p)

    def fault(self, p: Params) -> str | None:
        return self.baseline.fault(p)

    def description(self) -> object:
        return {"threshold": self.baseline.description()}

    def identity(self) -> object:
        return self.baseline.identity()
