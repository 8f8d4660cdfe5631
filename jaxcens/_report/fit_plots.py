"""Pictures of a fitted model beside its data."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._families import location_scale
from jaxcens._fit import nonparametric
from jaxcens._fit.curves import bands, fitted_incidence, likelihood_surface, units_of
from jaxcens._fit.nonparametric import nonparametric_columns
from jaxcens._fit.result import Fitted
from jaxcens._methods.methods import MLE
from jaxcens._models.observations import Group
from jaxcens._report.axes import label, legend, log_scale, prepared

_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9])
_MOST_MARKS, _MOST_GROUPS = 2000, 8
_REGIONS = (0.5, 0.9, 0.95, 0.99)


def time_label(fit: Fitted) -> str:
    return f"time, {fit.data.unit}" if fit.data.unit else "time"


def _groups(fit: Fitted) -> list[Group]:
    """Of very many levels of a condition, those with the most failures."""
    fit.require("this plot")
    if not fit.has_model:
        raise InputError("this plot needs an estimate of every parameter. Use another method.")
    groups = fit.data.groups()
    return [groups[i] for i in sorted(np.argsort([-one.rows.failures for one in groups], kind="stable")[:_MOST_GROUPS])]


def _arms(fit: Fitted, ax: Axes, which: int, shown: Callable, logarithmic: bool) -> Iterator[tuple[dict, str, str]]:
    """Draw each group's curve and band; yield its nonparametric table, its colour, and a label for that table."""
    groups, (low, high) = _groups(fit), fit.structure.law.support
    for index, group in enumerate(groups):
        # Levels of a stress are compared over one range of times.
        seen = fit.data.rows.time if len(groups) > 2 else group.rows.time
        first, last = seen.min() - low, seen.max() - low
        margin = max(min((last / first) ** 0.05, 1.2), 1.001)
        end = min(last * margin, (last + high - low) / 2)
        start = first / margin if logarithmic or last < 1.5 * first else min(first, last / 200)
        t = low + (np.geomspace if logarithmic else np.linspace)(start, end, 120)
        lower, middle, upper = shown(bands(fit, t, units_of(fit.structure, group))[:, which])
        colour, name = f"C{index}", f"{label(group.label)}: " * (len(groups) > 1)
        ax.plot(
            t,
            middle,
            color=colour,
            label=label(group.label)
            if len(groups) > 2
            else f"{name}fit" + f", {fit.context.levels[0] * 100:g}% bounds" * bool((lower < upper).any()),
        )
        ax.fill_between(t, lower, upper, color=colour, alpha=0.18, linewidth=0)
        table = nonparametric_columns(group.rows)
        table["before"] = np.r_[1, table["survival"][:-1]]
        kept = np.unique(np.linspace(0, len(table["time"]) - 1, _MOST_MARKS).astype(int))
        yield (
            {key: column[kept] for key, column in table.items()},
            colour if len(groups) > 1 else "black",
            "_" if len(groups) > 2 else name,
        )


def probability_plot(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The failures on the family's probability paper, or on Weibull paper if it has none.

    Parameters
    ----------
    fit
        A fit of one sample.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0])
    >>> jc.plots.probability_plot(fit).get_ylabel()
    'percent failed'
    """
    ax, law = prepared(ax, time_label(fit), "percent failed"), fit.structure.family

    def paper(hazard: np.ndarray) -> np.ndarray:
        hazard = np.clip(hazard, 1e-300, 700)
        if isinstance(law, location_scale.LogNormal):
            return np.asarray(-special.ndtri_exp(-hazard))
        return np.asarray(np.log(np.expm1(hazard) if isinstance(law, location_scale.LogLogistic) else hazard))

    heights = []
    for table, colour, name in _arms(fit, ax, 0, paper, True):
        failed = (table["failed"] > 0) & (table["before"] > table["survival"] + 1e-6 * ("se" not in table))
        # Turnbull's curve is known at an interval's end, where Kaplan-Meier's jump is split.
        height = np.where(
            (table["survival"] > 1e-6) & ("se" not in table),
            table["survival"],
            (table["before"] + table["survival"]) / 2,
        )
        heights += list(y := paper(-np.log(height[failed])))
        ax.plot(table["time"][failed], y, "o", color=colour, markersize=3.5, label=f"{name}failures")
        if len(left := table["time"][table["censored"] > 0]):
            marks: dict[str, Any] = {
                "color": colour,
                "markersize": 4,
                "fillstyle": "none",
                "transform": ax.get_xaxis_transform(),
            }
            ax.plot(left, np.full(len(left), 0.02), ">", label=f"{name}suspensions", **marks)
    low, high = (min(heights) - 1.2, max(heights) + 1) if heights else ax.get_ylim()
    ticks: dict[float, str] = {}
    for percent, y in zip(_PERCENTS, paper(-np.log1p(-_PERCENTS / 100)), strict=True):
        if low < y < high and y > max(ticks, default=-np.inf) + (high - low) / 14:
            ticks[y] = f"{percent:g}"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_ylim(low, high)
    ax.grid(alpha=0.25)
    log_scale(ax, "x")
    ax.set_title(
        label(f"Probability plot, {law.name}" + f": {fit.data.source}" * bool(fit.data.source), 64), fontsize="medium"
    )
    lines = [f"{label(name)} = {value:.4g}" for name, value in list(fit.centre.items())[:8]]
    lines.append("{failures} failed, {censored} suspended".format(**fit.data.counts()))
    box = {"facecolor": "white", "edgecolor": "0.8", "alpha": 0.85}
    ax.text(0.98, 0.07, "\n".join(lines), transform=ax.transAxes, ha="right", va="bottom", fontsize="small", bbox=box)
    return legend(ax, loc="upper left")


def survival(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The fitted survival function with a pointwise band, beside the Kaplan-Meier or Turnbull estimate.

    Parameters
    ----------
    fit
        A fit of one sample.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0])
    >>> jc.plots.survival(fit).get_ylabel()
    'survival'
    """
    ax = prepared(ax, time_label(fit), "survival")
    for table, colour, name in _arms(fit, ax, 0, lambda hazard: np.exp(-hazard), False):
        time, height, left = table["time"], table["survival"], table["censored"] > 0
        steps = np.r_[min(ax.dataLim.x0, time[0]), time], np.r_[1, height]
        ax.step(
            *steps,
            where="post",
            color=colour,
            linewidth=1,
            label=name + ("Kaplan-Meier" if "se" in table else "Turnbull"),
        )
        ax.plot(time[left], height[left], "+", color=colour)
    return legend(ax)


def hazard(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The fitted hazard with a pointwise band. The ticks mark the failures.

    Parameters
    ----------
    fit
        A fit of one sample.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0])
    >>> jc.plots.hazard(fit).get_ylabel()
    'hazard'
    """
    ax = prepared(ax, time_label(fit), "hazard")
    for table, colour, _ in _arms(fit, ax, 1, lambda rate: rate, False):
        times = table["time"][table["failed"] > 0]
        ax.plot(times, np.full(len(times), 0.02), "|", color=colour, transform=ax.get_xaxis_transform())
    ax.set_ylim(0, min(ax.get_ylim()[1], 4 * max(np.max(line.get_ydata()) for line in ax.lines[::2])))
    return legend(ax)


def incidence(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The share of units that each cause has ended: as fitted, and in steps as Aalen and Johansen estimate it.

    Parameters
    ----------
    fit
        A fit of one sample.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", {"time": [1, 2, 5], "mode": ["a", "b", "a"]}, causes="mode")
    >>> jc.plots.incidence(fit).get_ylabel()
    'cumulative incidence'
    """
    groups, causes = _groups(fit), fit.data.causes
    if not causes:
        raise InputError("the fit has no competing causes. Fit with causes, or plot survival.")
    ax = prepared(ax, time_label(fit), "cumulative incidence")
    for index, group in enumerate(groups):
        t, time = np.linspace(0, group.rows.duration, 1000), np.unique(group.rows.time)
        curves = (
            fitted_incidence(fit, t, units_of(fit.structure, group)),
            nonparametric.incidence(group.rows, len(causes)),
        )
        for number, (cause, fitted, seen) in enumerate(zip(causes, *curves, strict=True)):
            colour = f"C{index * len(causes) + number}"
            ax.plot(t, fitted, color=colour, label=label(", ".join(filter(None, (group.label, cause)))))
            ax.step(np.r_[0, time], np.r_[0, seen], where="post", color=colour, linewidth=0.8)
    return legend(ax)


def likelihood_contour(fit: Fitted, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Likelihood-ratio regions for two parameters, the first two unless named; for one, the likelihood itself.

    Parameters
    ----------
    fit
        A fit of one sample.
    x
        The parameter across.
    y
        The parameter upward.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0])
    >>> jc.plots.likelihood_contour(fit).get_ylabel()
    'log-likelihood, from its maximum'
    """
    fit.require("the likelihood contour", MLE)
    free = fit.problem.free
    named = [checks.choice("free parameter", name, free) for name in (x, y) if name is not None]
    if x is not None and x == y:
        raise InputError(f"x and y are both {x}. Name two parameters.")
    names = list(dict.fromkeys([*named, *free]))[:2]
    depths = special.chdtri(len(names), 1 - np.array(_REGIONS)) / 2
    grid, fall = likelihood_surface(fit, [free.index(name) for name in names], depths[-1] + 0.3)
    if len(names) == 1:
        ax = prepared(ax, names[0], "log-likelihood, from its maximum")
        ax.plot(grid[0], -fall)
        ax.axhline(-depths[2], color="grey", linestyle="--", label="95% interval")
        ax.set_ylim(-1.3 * depths[-1], 0.2)
        return legend(ax)
    ax = prepared(ax, *names)
    lines = ax.contour(*grid, fall, depths, colors="C0", linewidths=1)
    ax.plot(*map(fit.estimate, names), "+", color="black", markersize=9)
    for side, values in zip("xy", grid, strict=True):
        if 0 < 8 * values.min() < values.max():
            log_scale(ax, side)
    ax.clabel(
        lines, fmt={depth: f"{share:.0%}" for depth, share in zip(depths, _REGIONS, strict=True)}, fontsize="small"
    )
    if len(free) > 2:
        ax.set_title("The other parameters follow their linear trend", fontsize="small")
    return ax
