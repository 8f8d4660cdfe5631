"""Performance measures and their Monte Carlo errors (Morris, White and Crowther 2019)."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from jaxcens._methods.intervals.catalogue import may_be_open
from jaxcens._study.scoring.tally import Tally
from jaxcens._study.scoring.terms import EXTRA_MEASURES, Term

COLUMNS = (
    "plan",
    "method",
    "procedure",
    "target",
    "level",
    "measure",
    "value",
    "mcse",
    "used",
    "failed",
)
_MEANS = {"value": "mean", "error": "bias", "squared_error": "mse", "length": "length"}
_SHARES = ("coverage", "miss_below", "miss_above")
_COUNTED_EVENTS = ("several_maxima", "several_minima", "higher_edge", "several_modes")


class _Measure(NamedTuple):
    used: int
    value: float
    mcse: float


class _Summary(NamedTuple):
    """Of one term, over the replications that gave it."""

    used: int
    mean: float
    sd: float
    kurtosis: float

    def average(self) -> _Measure:
        return _Measure(self.used, self.mean, _ratio(self.sd, math.sqrt(self.used)))

    def root(self) -> _Measure:
        """The square root of the mean. Its error is by the delta method."""
        value = math.sqrt(self.mean)
        error = 0.0 if self.sd == 0 else _ratio(self.average().mcse, 2 * value)
        return _Measure(self.used, value, error)

    def spread(self) -> _Measure:
        """The standard deviation. Where the kurtosis is unknown, the normal one stands in."""
        if math.isfinite(self.kurtosis):
            error = self.sd * math.sqrt(max(self.kurtosis - 1, 0) / (4 * self.used))
        else:
            error = _ratio(self.sd, math.sqrt(max(2 * (self.used - 1), 0)))
        return _Measure(self.used, self.sd, error)


def _share(used: int, p: float) -> _Measure:
    return _Measure(used, p, math.sqrt(_ratio(max(p * (1 - p), 0), used)))


def _ratio(a: float, b: float) -> float:
    return a / b if b > 0 else math.nan


def measure_rows(terms: Sequence[Term], tally: Tally) -> Iterator[dict[str, Any]]:
    slots: dict[tuple[Any, ...], dict[str, _Summary]] = {}
    sums = (field.tolist() for field in tally.moments)
    for term, used, mean, squares, _, quartics in zip(terms, *sums, strict=True):
        slots.setdefault(term[:3], {})[term.name] = _Summary(
            used=int(used),
            mean=mean if used else math.nan,
            sd=math.sqrt(_ratio(squares, used - 1)),
            kurtosis=used * _ratio(_ratio(quartics, squares), squares),
        )
    measures = {slot: _measures(slot[0], found) for slot, found in slots.items()}
    for name in filter(tally.events.get, _COUNTED_EVENTS):
        share = _share(tally.replications, tally.events[name] / tally.replications)
        measures["diagnostics", name, None] = {"mean": share}
    for (procedure, target, level), own in measures.items():
        for name, measure in own.items():
            yield {
                "procedure": procedure,
                "target": target,
                "level": level,
                "measure": name,
                "value": measure.value,
                "mcse": measure.mcse,
                "used": measure.used,
                "failed": tally.replications - measure.used,
            }


def _measures(procedure: str, found: dict[str, _Summary]) -> dict[str, _Measure]:
    measures = {name: found[term].average() for term, name in _MEANS.items() if term in found}
    if "error" in found:
        measures["rmse"] = found["squared_error"].root()
        measures["empirical_se"] = found["value"].spread()
        if found["variance"].used or procedure == "mle":
            measures["model_se"] = found["variance"].root()
        measures |= {name: found[name].average() for name in EXTRA_MEASURES if name in found}
    if "coverage" in found:
        measures |= {name: _share(found[name].used, found[name].mean) for name in _SHARES}
        if may_be_open(procedure):
            intervals = found["coverage"].used
            measures["open"] = _share(intervals, 1 - _ratio(found["length"].used, intervals))
    return measures
