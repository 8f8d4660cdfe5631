"""How much longer each sample lives than the first."""

from dataclasses import replace
from typing import Any

from jaxcens._fit.bands import has_use_condition, leading_interval, leading_targets
from jaxcens._fit.result import Fitted
from jaxcens._models.target_names import contrast, parse_target

_MOST_SAMPLES = 12


def ratio_rows(fit: Fitted) -> list[dict[str, Any]]:
    """The life is the first quantile or mean that was asked for, or else the median.

    Lives that may be negative have their difference in the place of a ratio.
    """
    arms = fit.structure.arms
    is_whole = fit.converged and fit.method.fits_model and not fit.left_out
    if not (
        is_whole
        and fit.structure.by_arm
        and 1 < len(arms) <= _MOST_SAMPLES
        and has_use_condition(fit)
    ):
        return []
    asked = (x for x in leading_targets(fit) if x.kind in ("quantile", "mean") and x.cause is None)
    life = next((x.name.removesuffix(f".{arms[x.arm or 0]}") for x in asked), "B50")
    first, *others = parse_target(life, fit.structure, fit.problem.free)
    ratios = [contrast(other, first) for other in others]
    interval = leading_interval(fit)
    question = replace(fit.question, method=fit.method.narrowed(interval))
    found = question.with_options(targets=ratios, level=fit.levels[0], is_curve=True).answer()
    rows = []
    for label, ratio in zip(arms[1:], ratios, strict=True):
        row: dict[str, Any] = {"life": life, "sample": label, "against": arms[0]}
        row |= {"estimate": float(found.estimate(ratio.name)), "interval": interval}
        if interval:
            lower, upper = found.interval(ratio.name, None, None)
            row |= {"level": fit.levels[0], "lower": float(lower), "upper": float(upper)}
        rows.append(row)
    return rows
