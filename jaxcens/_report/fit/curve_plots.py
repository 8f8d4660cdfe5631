"""Pictures of a fitted model beside its data."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._fit.bands import leading_interval, marked_target, points_of
from jaxcens._fit.curves import bands, cumulative_hazards, fitted_incidence, likelihood_surface
from jaxcens._fit.result import Fitted
from jaxcens._models import nonparametric
from jaxcens._models.dataset import Stratum
from jaxcens._models.nonparametric import nonparametric_columns
from jaxcens._models.rows import Rows
from jaxcens._report.axes import label, legend, legend_below, log_scale, prepared
from jaxcens._report.tables.symbols import fit_word, symbol

_MOST_MARKS = 2000
_MOST_GROUPS = 8
_REGIONS = (0.5, 0.9, 0.95, 0.99)


def time_label(fit: Fitted) -> str:
    return f"time, {fit.data.unit}" if fit.data.unit else "time"


def limits_name(fit: Fitted, kind: str) -> str:
    sides = "bounds, each one-sided" if fit.bound else "limits"
    return f"{100 * fit.levels[0]:g}% {kind} {sides}"


def shown_groups(fit: Fitted) -> list[Stratum]:
    """If a condition has very many levels, those with the most failures are shown."""
    fit.require("this plot")
    if not fit.has_model:
        raise InputError("this plot needs an estimate of every parameter. Use another method.")
    groups = fit.data.strata()
    largest = np.argsort([-one.rows.failures for one in groups], kind="stable")[:_MOST_GROUPS]
    return [groups[i] for i in sorted(largest)]


def times_over(fit: Fitted, seen: Any, logarithmic: bool) -> np.ndarray:
    """A grid that spans these times, inside the family's support."""
    support = fit.structure.family.support
    if support.is_real:
        margin = 0.05 * np.ptp(seen) + 1e-9
        return np.linspace(seen.min() - margin, seen.max() + margin, 120)
    first = seen.min() - support.low
    last = seen.max() - support.low
    margin = max(min((last / first) ** 0.05, 1.2), 1.001)
    end = min(last * margin, (last + support.high - support.low) / 2)
    start = first / margin if logarithmic or last < 1.5 * first else min(first, last / 200)
    return support.low + (np.geomspace if logarithmic else np.linspace)(start, end, 120)


def share_seen(fit: Fitted, group: Stratum, cause: int | None = None) -> float:
    """The fitted share of units that fail by the latest age of truncation.

    Truncated data say nothing of it, so their marks are scaled by it.
    """
    if group.rows.truncated_at is None or np.isinf(latest := np.max(group.rows.truncated_at)):
        return 1.0
    covariates = group.covariates(fit.structure.conditions)
    return float(-np.expm1(-cumulative_hazards(fit, np.array([latest]), covariates, cause)[0]))


def marks_of(rows: Rows, share: float = 1.0) -> dict[str, np.ndarray]:
    """The nonparametric estimate, thinned. ``before`` is the survival just before each time."""
    table = nonparametric_columns(rows)
    table["survival"] = 1 - share * (1 - table["survival"])
    table["before"] = np.r_[1, table["survival"][:-1]]
    kept = np.unique(np.linspace(0, len(table["time"]) - 1, _MOST_MARKS).astype(int))
    return {key: column[kept] for key, column in table.items()}


def _limits_by_interval(
    fit: Fitted, kind: str, arm: str, t: np.ndarray, fitted: np.ndarray
) -> np.ndarray:
    """Two-sided limits of H or of h, by the interval of the fit's answer.

    They are found at a few of these times, and their ratio to the fitted curve is interpolated.
    """
    few = np.unique([float(f"{x:.6g}") for x in t[[0, 1, 3, 8, 15, 25, 40, 55, 70, 85, 100, -1]]])
    values = np.array([x[1:] for x in points_of(fit, kind, few, is_two_sided=True, arm=arm)])
    with np.errstate(all="ignore"):
        ratios = np.log(values[:, 1:] / values[:, :1])
    is_known = np.isfinite(ratios).all(axis=1)
    if is_known.sum() < 2:
        return np.full((2, len(t)), np.nan)
    return fitted * np.exp([np.interp(t, few[is_known], x) for x in ratios[is_known].T])


def _arms(
    fit: Fitted, ax: Axes, which: int, shown: Callable
) -> Iterator[tuple[dict[str, np.ndarray], str, str]]:
    """Draw each group's curve and band, and yield its marks with their colour and label."""
    fit.require_every_cause("this plot")
    groups = shown_groups(fit)
    kind = "credible" if fit.method.has_posterior else "log_wald"
    interval = leading_interval(fit)
    target = marked_target(fit)
    is_time = target is not None and target.kind != "quantile" and not fit.structure.use
    marked = [target.argument] if target and is_time and target.argument > 0 else []
    for index, group in enumerate(groups):
        # Levels of a stress are compared over one range of times.
        seen = fit.data.rows.time if len(groups) > 2 else group.rows.time
        t = times_over(fit, np.append(seen, marked), False)
        covariates = group.covariates(fit.structure.conditions)
        curves = bands(fit, t, covariates)[:, which]
        if not fit.structure.conditions and interval not in (None, "log_wald", "equal_tail"):
            curve = "hazard" if which else "cumulative_hazard"
            arm = fit.structure.arms[group.arm or 0] if fit.structure.arms else ""
            curves[::2] = _limits_by_interval(fit, curve, arm, t, curves[1])
            kind = str(interval)
        lower, middle, upper = shown(curves)
        colour = f"C{index}"
        name = f"{label(group.label)}: " if len(groups) > 1 else ""
        ax.plot(t, middle, color=colour, label=name.removesuffix(": ") or "fit")
        band = limits_name(fit, f"pointwise {fit_word(kind)}")
        is_named = index == len(groups) - 1 and (lower != upper).any()
        style: dict[str, Any] = {"color": colour, "alpha": 0.18, "linewidth": 0}
        ax.fill_between(t, lower, upper, label=band if is_named else "_", **style)
        marks = marks_of(group.rows, share_seen(fit, group))
        yield marks, colour if name else "black", "_" if len(groups) > 2 else name


def survival(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The fitted survival function and its band, beside the Kaplan-Meier or Turnbull estimate.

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
    for table, colour, name in _arms(fit, ax, 0, lambda hazard: np.exp(-hazard)):
        time = table["time"]
        height = table["survival"]
        if "se" not in table:  # Turnbull's estimate is known only at the ends of the intervals.
            ax.plot(time, height, "o", color=colour, markersize=3.5, label=name + "Turnbull")
            continue
        left = table["censored"] > 0
        steps = np.r_[min(ax.dataLim.x0, time[0]), time], np.r_[1, height]
        ax.step(*steps, where="post", color=colour, linewidth=1, label=name + "Kaplan-Meier")
        ax.plot(time[left], height[left], "+", color=colour)
    return legend_below(ax) if len(shown_groups(fit)) > 2 else legend(ax)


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
    for table, colour, _ in _arms(fit, ax, 1, lambda rate: rate):
        times = table["time"][table["failed"] > 0]
        ax.plot(
            times, np.full(len(times), 0.02), "|", color=colour, transform=ax.get_xaxis_transform()
        )
    ax.set_ylim(
        0, min(ax.get_ylim()[1], 4 * max(np.max(line.get_ydata()) for line in ax.lines[::2]))
    )
    return legend(ax)


def incidence(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The share of units that each cause has ended, as fitted and by Aalen and Johansen.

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
    fit.require_every_cause("this plot")
    groups = shown_groups(fit)
    causes = fit.data.causes
    if not causes:
        raise InputError("the fit has no competing causes. Fit with causes, or plot survival.")
    ax = prepared(ax, time_label(fit), "cumulative incidence")
    for index, group in enumerate(groups):
        t = np.linspace(0, group.rows.duration, 1000)
        time = np.unique(group.rows.time)
        curves = (
            fitted_incidence(fit, t, group.covariates(fit.structure.conditions)),
            nonparametric.incidence(group.rows, len(causes)) * share_seen(fit, group),
        )
        for number, (cause, fitted, seen) in enumerate(zip(causes, *curves, strict=True)):
            colour = f"C{index * len(causes) + number}"
            ax.plot(
                t, fitted, color=colour, label=label(", ".join(filter(None, (group.label, cause))))
            )
            ax.step(np.r_[0, time], np.r_[0, seen], where="post", color=colour, linewidth=0.8)
    return legend(ax)


def likelihood_contour(
    fit: Fitted, x: str | None = None, y: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Likelihood-ratio regions for two parameters, which are the first two unless named.

    With one free parameter, it draws the log-likelihood itself.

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
    fit.require("the likelihood contour", "maximises_likelihood")
    free = fit.problem.free
    named = [checks.choice("free parameter", name, free) for name in (x, y) if name is not None]
    if x is not None and x == y:
        raise InputError(f"x and y are both {x}. Name two parameters.")
    names = list(dict.fromkeys([*named, *free]))[:2]
    depths = special.chdtri(len(names), 1 - np.array(_REGIONS)) / 2
    grid, fall = likelihood_surface(fit, [free.index(name) for name in names], depths[-1] + 0.3)
    if len(names) == 1:
        ax = prepared(ax, symbol(names[0]), "log-likelihood, from its maximum")
        ax.plot(grid[0], -fall)
        cutoff = special.chdtri(1, 1 - fit.context.levels[0]) / 2
        ax.axhline(-cutoff, color="grey", linestyle="--", label=limits_name(fit, "profile"))
        ax.set_ylim(-1.3 * depths[-1], 0.2)
        return legend(ax)
    ax = prepared(ax, *map(symbol, names))
    lines = ax.contour(*grid, fall, depths, colors="C0", linewidths=1)
    ax.plot(*map(fit.estimate, names), "+", color="black", markersize=9)
    for side, values in zip("xy", grid, strict=True):
        if 0 < 8 * values.min() < values.max():
            log_scale(ax, side)
    ax.clabel(
        lines,
        fmt={depth: f"{share:.0%}" for depth, share in zip(depths, _REGIONS, strict=True)},
        fontsize="small",
    )
    if len(free) > 2:
        ax.set_title(
            "Likelihood regions, with the other parameters at their best", fontsize="small"
        )
    return ax
