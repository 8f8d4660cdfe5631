"""Percentiles and confidence bands, by the very method and interval that give a fit's answer."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._fit.result import Fitted
from jaxcens._methods.intervals.catalogue import INTERVALS
from jaxcens._models.targets import Target

PERCENTS = (0.1, 1, 5, 10, 20, 50, 80, 90, 99)
_BEST_FIRST = ("zero_failure", "distribution_free", *INTERVALS, "plug_in", "equal_tail", "hpd")


def interval_rank(name: str) -> int:
    """Intervals that respect a target's range come first, and among those the more accurate."""
    return _BEST_FIRST.index(name) if name in _BEST_FIRST else len(_BEST_FIRST)


def leading_interval(fit: Fitted) -> str | None:
    names = [name for name, _, _ in fit.intervals if name not in ("prediction", "plug_in")]
    return min(names, key=interval_rank, default=None)


def leading_targets(fit: Fitted) -> tuple[Target, ...]:
    """The targets that were asked for, or else the parameters."""
    return fit.problem.targets[len(fit.problem.free) :] or fit.problem.targets


def marked_target(fit: Fitted) -> Target | None:
    """The first target that is a point on the distribution function."""
    points = (x for x in leading_targets(fit) if x.kind in ("quantile", "survival", "cdf"))
    return next((target for target in points if not target.conditions), None)


def has_use_condition(fit: Fitted) -> bool:
    return all(value is not None for _, value in fit.structure.use)


class CurvePoint(NamedTuple):
    target: Target
    estimate: float
    lower: float
    upper: float


def points_of(
    fit: Fitted,
    kind: str,
    arguments: Any,
    each_cause: bool = False,
    is_two_sided: bool = False,
    is_band: bool = True,
    arm: str = "",
) -> list[CurvePoint]:
    """Such targets at the use condition, for each sample or one, and for all causes or each."""
    labels = [f".{cause}" for cause in fit.structure.causes] if each_cause or fit.left_out else []
    labels += [] if fit.left_out else [""]
    labels = [f".{arm}{label}" for label in labels] if arm else labels
    texts = [checks.call_text(kind, [x]) + label for label in labels for x in arguments]
    interval = leading_interval(fit)
    question = replace(fit.question, method=fit.method.narrowed(interval))
    question = question.with_options(
        targets=texts, level=fit.levels[0], is_curve=True, is_band=is_band
    )
    if is_two_sided:
        question = question.with_options(level=fit.context.levels[0], bound=None)
    found = question.answer()
    estimator = "median" if fit.method.has_posterior else None
    return [
        CurvePoint(
            target,
            float(found.estimate(target.name, estimator)),
            *map(float, found.interval(target.name, None, None) if interval else (np.nan,) * 2),
        )
        for target in found.problem.targets[len(found.problem.free) :]
    ]


def percentile_rows(fit: Fitted, percents: Any = PERCENTS) -> list[dict[str, Any]]:
    fit.require("a table of percentiles")
    shares = [float(f"{checks.number('a percentage', x, 0, 100) / 100:.12g}") for x in percents]
    rows = []
    for target, *numbers in points_of(fit, "quantile", shares, is_band=False):
        label = target.name.rpartition(")")[2].lstrip(".")
        row: dict[str, Any] = {"label": label} if fit.structure.arms or fit.left_out else {}
        row |= {"percent": float(f"{100 * target.argument:.12g}")}
        rows.append(row | dict(zip(CurvePoint._fields[1:], numbers, strict=True)))
    return sorted(rows, key=lambda row: row.get("label", ""))
