"""Performance measures and their Monte Carlo errors (Morris, White and Crowther 2019)."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from jaxcens._methods.intervals.catalogue import may_be_open
from jaxcens._study.scoring.sketch import Sketch
from jaxcens._study.scoring.tally import Tally
from jaxcens._study.scoring.terms import MEDIANS, OF_ERRORS, Term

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
_MEANS["posterior_risk"] = "posterior_risk"
_SHARES = ("coverage", "miss_below", "miss_above", "rejection", "chosen")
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


def _quantile(sketch: Sketch, p: float = 0.5) -> _Measure:
    return _Measure(sketch.used, sketch.quantile(p), sketch.error(p))


def _beyond(statistics: Sketch, under_null: Sketch, level: float) -> _Measure:
    """The share that pass a simulated critical value. Its error includes that of the value."""
    low, share, high = (statistics.share_above(under_null.quantile(level, x)) for x in (1, 0, -1))
    found = _share(statistics.used, share)
    return found._replace(mcse=math.hypot(found.mcse, (high - low) / 2))


def sketches_by_term(terms: Sequence[Term], tally: Tally) -> dict[Term, Sketch]:
    return {terms[position]: sketch for position, sketch in tally.sketches.items()}


class Null(NamedTuple):
    """What a study knows of a test's statistics where the null holds."""

    sketches: Mapping[Term, Sketch] = {}
    """Those of a setting that meets the null, with the same plan."""
    is_met: bool = True
    critical_values: Mapping[str, Sequence[float]] = {}
    """The large-sample ones, by procedure and level."""
    sign: int = 1
    """It is -1 if small values reject, so that those statistics were kept with the other sign."""


def _of_tests(
    sketches: Mapping[Term, Sketch], levels: Sequence[float], null: Null
) -> Iterator[tuple[Term, _Measure]]:
    for term in (term for term in sketches if term.name == "statistic"):
        resampled = sketches.get(term._replace(name="null_statistic"))
        under_null = resampled or (sketches if null.is_met else null.sketches).get(term)
        for position, level in enumerate(levels):
            slot = (term.procedure, term.target, level)
            if resampled:
                yield Term(*slot, "rejection"), _beyond(sketches[term], resampled, level)
            elif under_null and not null.is_met:
                yield Term(*slot, "adjusted_rejection"), _beyond(sketches[term], under_null, level)
            if under_null:
                critical = _quantile(under_null, level)
            elif term.procedure in null.critical_values:
                value = null.critical_values[term.procedure][position]
                critical = _Measure(sketches[term].used, value, 0.0)
            else:
                continue
            sign = null.sign if term.procedure in null.critical_values else 1
            yield Term(*slot, "critical_value"), critical._replace(value=sign * critical.value)


def _of_medians(sketches: Mapping[Term, Sketch]) -> Iterator[tuple[Term, _Measure]]:
    names = {"errors": "median_bias", "lengths": "median_length", "values": "median"}
    for term, sketch in sketches.items():
        if term.name in names:
            yield term._replace(name=names[term.name]), _quantile(sketch)
        if term.name == "errors":
            yield term._replace(name="median_ae"), _quantile(sketch.of_sizes())


def measure_rows(
    terms: Sequence[Term],
    tally: Tally,
    levels: Sequence[float],
    medians: Collection[str] = (),
    null: Null = Null(),  # noqa: B008
) -> Iterator[dict[str, Any]]:
    """``medians`` names those of the median measures that are wanted."""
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
    sketches = sketches_by_term(terms, tally)
    for term, measure in (*_of_medians(sketches), *_of_tests(sketches, levels, null)):
        if term.name in medians or term.name not in MEDIANS:
            measures.setdefault(term[:3], {})[term.name] = measure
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
        measures |= {name: found[name].average() for name in OF_ERRORS if name in found}
    measures |= {x: _share(found[x].used, found[x].mean) for x in _SHARES if x in found}
    if "coverage" in found and may_be_open(procedure):
        intervals = found["coverage"].used
        measures["open"] = _share(intervals, 1 - _ratio(found["length"].used, intervals))
    return measures
