"""Pictures of plans."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._design.description.describe import describe, why_not_exact
from jaxcens._models.model import Model
from jaxcens._plans.stated.plan import Plan, as_plan
from jaxcens._plans.stated.removal_rules import GLM, as_rule
from jaxcens._plans.stated.scheme import at_risk, scheme_text
from jaxcens._report.axes import label, legend, prepared


def _rule_words(rule: Any) -> str:
    return (
        f"{rule.link}: {rule.intercept:g} {rule.slope:+g} gap"
        if isinstance(rule, GLM)
        else repr(rule)
    )


def scheme_diagram(plan: Any, *, ax: Axes | None = None) -> Axes:
    """The units at risk at each failure, with the planned removals.

    Parameters
    ----------
    plan
        A ``Plan``, or a scheme.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.plots.scheme_diagram("2 0 3").get_ylabel()
    'units at risk'
    """
    plan = as_plan(plan)
    if any(arm.scheme is None for arm in plan.arms):
        raise InputError(
            "this plan has no scheme to draw. "
            "Plot the mean_scheme or the timetable of describe instead."
        )
    ax = prepared(
        ax, "failure", "groups at risk" if plan.arms[0].group_size > 1 else "units at risk"
    )
    for index, arm in enumerate(plan.arms):
        removed = np.array(arm.scheme)
        number = np.arange(1, arm.m + 1) + 0.8 * ((index + 0.5) / len(plan.arms) - 0.5)
        staying = at_risk(removed) - removed - 1
        name = f"{label(arm.label)}: " if len(plan.arms) > 1 else ""
        width = 0.8 / len(plan.arms)
        colours = (f"C{2 * index}", f"C{3 * index + 1}")
        ax.bar(number, staying, width, color=colours[0], alpha=0.35, label=f"{name}stay on test")
        bars = ax.bar(
            number, removed, width, bottom=staying, color=colours[1], label=f"{name}withdrawn"
        )
        ax.bar(
            number,
            1,
            width,
            bottom=staying + removed,
            color="black",
            label=None if index else "fails",
        )
        if arm.m <= 40:
            ax.bar_label(
                bars, [str(r or "") for r in removed], label_type="center", fontsize="small"
            )
    ax.locator_params(integer=True)
    ax.set_ylim(0, 1.05 * max(arm.n for arm in plan.arms))
    return legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=max(4 - len(plan.arms), 2))


def removal_probability(
    rules: Any, max_gap: float, *, min_gap: float = 0, ax: Axes | None = None
) -> Axes:
    """The chance that a ``GLM`` rule withdraws a unit, against the gap between failures.

    Parameters
    ----------
    rules
        One rule, or several.
    max_gap
        The longest gap shown.
    min_gap
        The shortest.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.plots.removal_probability(jc.GLM(-1, 2), 3).get_ylabel()
    'removal probability'
    """
    gaps = np.linspace(
        checks.number("min_gap", min_gap, 0, closed=True),
        checks.number("max_gap", max_gap, min_gap),
        200,
    )
    ax = prepared(ax, "gap since the last failure", "removal probability")
    for rule in map(as_rule, checks.several(rules)):
        if not isinstance(rule, GLM):
            raise InputError(f"{rule} does not depend on the gap. Give GLM rules.")
        ax.plot(gaps, rule.probability(gaps), label=_rule_words(rule))
    ax.set_ylim(-0.02, 1.02)
    return legend(ax)


def reet(
    model: Model,
    n: int,
    removals: Any = None,
    *,
    m: Iterable[int] | None = None,
    replications: int = 10_000,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """The expected duration over that of the complete test, against m.

    Each rule has a line, and None stands for Type-II censoring.

    Parameters
    ----------
    model
        A model with values for its parameters.
    n
        The units on test.
    removals
        One rule, or several.
    m
        The numbers of failures; up to twelve unless given.
    replications
        The number of simulated tests.
    seed
        The seed of the random numbers.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.plots.reet(jc.Exponential(rate=1), 6).get_ylabel()
    'REET'
    """
    n = checks.whole("n", n, 1, 10**5)
    counts = (
        np.unique(np.linspace(max(1, n // 5), n, 12).astype(int)).tolist() if m is None else list(m)
    )
    ax = prepared(ax, f"failures, m, of n = {n}", "REET")
    for rule in checks.several(removals):
        found = [
            describe(
                model, Plan.stated(n=n, m=k, removals=rule), replications=replications, seed=seed
            )
            for k in counts
        ]
        name = "Type-II" if rule is None else _rule_words(as_rule(rule))
        errors = [2 * one.mcse("reet") for one in found]
        ax.errorbar(
            counts,
            [one.reet for one in found],
            errors,
            marker="o",
            markersize=3,
            linewidth=1,
            label=label(name),
        )
    ax.locator_params(axis="x", integer=True)
    return legend(ax)


def precision_duration(
    model: Model,
    plans: Any,
    target: str,
    *,
    replications: int = 10_000,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Each plan's large-sample standard error for a target, against its expected duration.

    The line joins the plans that no other beats on both counts.

    Parameters
    ----------
    model
        A model with values for its parameters.
    plans
        A list, or a dictionary by label.
    target
        The target's name.
    replications
        The number of simulated tests.
    seed
        The seed of the random numbers.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.plots.precision_duration(jc.Exponential(rate=1), ["0 4", "0*3 2"], "rate").get_ylabel()
    'standard error of rate'
    """
    named = (
        plans.items()
        if isinstance(plans, Mapping)
        else ((None, plan) for plan in checks.several(plans))
    )
    points = []
    for name, given in named:
        simulated = why_not_exact(as_plan(given)) is not None
        found = describe(model, given, replications=replications if simulated else None, seed=seed)
        arm = found.plan.arms[0]
        usual = scheme_text(arm.scheme) if arm.scheme else _rule_words(arm.removals or found.plan)
        points.append((found.duration, math.sqrt(found.variance(target)), name or usual))
    points.sort()
    front = [
        point for i, point in enumerate(points) if all(point[1] < other[1] for other in points[:i])
    ]
    ax = prepared(ax, "expected duration", f"standard error of {target}")
    ax.plot(*list(zip(*points, strict=True))[:2], "o", color="grey", markersize=4)
    ax.plot(*list(zip(*front, strict=True))[:2], "o-", markersize=4, linewidth=1)
    for duration, error, name in points if len(points) <= 12 else front[:: -(-len(front) // 8)]:
        ax.annotate(
            label(name, 30), (duration, error), (4, 4), textcoords="offset points", fontsize="small"
        )
    ax.margins(x=0.15, y=0.1)
    return ax
