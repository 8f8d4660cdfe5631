"""Performance measures and their Monte Carlo errors, from a cell's tally."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from jaxcens._stages.tally import EXTRA_MEASURES, Tally, Term

COLUMNS = ("plan", "method", "procedure", "target", "level", "measure", "value", "mcse", "used", "failed")
_SHARES = ("coverage", "miss_below", "miss_above")


class _Moments(NamedTuple):
    used: int
    mean: float
    sd: float
    kurtosis: float

    @property
    def error(self) -> float:
        return _ratio(self.sd, math.sqrt(self.used))

    def root(self) -> tuple[float, float]:
        """The square root of the mean, and its error."""
        value = math.sqrt(self.mean)
        return value, 0.0 if self.sd == 0 else _ratio(self.error, 2 * value)

    def spread(self) -> tuple[float, float]:
        """The SD, and its error. Where the kurtosis is unknown, that of a normal law stands in."""
        if not math.isfinite(self.kurtosis):
            return self.sd, _ratio(self.sd, math.sqrt(max(2 * (self.used - 1), 0)))
        return self.sd, self.sd * math.sqrt(max(self.kurtosis - 1, 0) / (4 * self.used))

    def share(self, p: float) -> tuple[float, float]:
        return p, math.sqrt(_ratio(max(p * (1 - p), 0), self.used))


def _ratio(a: float, b: float) -> float:
    return a / b if b > 0 else math.nan


def measure_rows(terms: Sequence[Term], tally: Tally) -> Iterator[dict[str, Any]]:
    slots: dict[tuple[Any, ...], dict[str, _Moments]] = {}
    for term, count, mean, squares, _, quartics in zip(terms, *(sums.tolist() for sums in tally[:5]), strict=True):
        sd, kurtosis = math.sqrt(_ratio(squares, count - 1)), count * _ratio(_ratio(quartics, squares), squares)
        moments = _Moments(int(count), mean if count else math.nan, sd, kurtosis)
        slots.setdefault(term[:3], {})[term.name] = moments
    for (procedure, target, level), found in slots.items():
        for measure, used, value, mcse in _measures(procedure, found):
            numbers = {"value": value, "mcse": mcse, "used": used, "failed": tally.replications - used}
            yield {"procedure": procedure, "target": target, "level": level, "measure": measure, **numbers}


def _measures(procedure: str, found: dict[str, _Moments]) -> Iterator[tuple[str, int, float, float]]:
    for term, measure in (("value", "mean"), ("error", "bias"), ("squared_error", "mse"), ("length", "length")):
        if term in found:
            yield measure, found[term].used, found[term].mean, found[term].error
    if "error" in found:
        yield "rmse", found["squared_error"].used, *found["squared_error"].root()
        yield "empirical_se", found["value"].used, *found["value"].spread()
        if found["variance"].used or procedure == "mle":
            yield "model_se", found["variance"].used, *found["variance"].root()
        for name in filter(found.__contains__, EXTRA_MEASURES):
            yield name, found[name].used, found[name].mean, found[name].error
    if "coverage" in found:
        for name in _SHARES:
            yield name, found[name].used, *found[name].share(found[name].mean)
        intervals = found["coverage"]
        if procedure == "profile":
            yield "open", intervals.used, *intervals.share(1 - _ratio(found["length"].used, intervals.used))
