"""Pictures of a fitted model beside its data."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._families import location_scale
from jaxcens._fit.curves import bands, likelihood_surface
from jaxcens._fit.goodness import kaplan_meier_columns
from jaxcens._fit.result import Fit
from jaxcens._inference.methods import MLE, Bayes
from jaxcens._report.axes import legend, log_scale, prepared
from jaxcens._sample import ARMS, arms_of

_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9])
_MOST_MARKS = 2000
_REGIONS = (0.5, 0.9, 0.95, 0.99)


def _arms(fit: Fit, ax: Axes, which: int, shown: Callable, logarithmic: bool) -> Iterator[tuple[dict, str, str]]:
    """Draw each arm's curve and band; yield its Kaplan-Meier table, colour and name."""
    fit._require("this plot", Bayes if isinstance(fit.method, Bayes) else MLE)
    arms, (low, high) = arms_of(fit.sample), fit.family._law.support
    for index, arm in enumerate(arms):
        first, last = arm.time[0] - low, arm.time[-1] - low
        margin = max(min((last / first) ** 0.05, 1.2), 1.001)
        end = min(last * margin, (last + high - low) / 2)
        start = first / margin if logarithmic or last < 1.5 * first else min(first, last / 200)
        t = low + (np.geomspace if logarithmic else np.linspace)(start, end, 120)
        lower, middle, upper = shown(bands(fit, t, index)[:, which])
        colour, name = f"C{index}", f"{ARMS[index]}: " * (len(arms) > 1)
        ax.plot(t, middle, color=colour, label=f"{name}fit, with {fit._context.levels[0] * 100:g}% band")
        ax.fill_between(t, lower, upper, color=colour, alpha=0.18, linewidth=0)
        table = kaplan_meier_columns(arm)
        table["before"] = np.r_[1, table["survival"][:-1]]
        kept = np.unique(np.linspace(0, len(table["time"]) - 1, _MOST_MARKS).astype(int))
        yield {key: column[kept] for key, column in table.items()}, colour if len(arms) > 1 else "black", name


def probability_plot(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The failures on the family's probability paper, or on Weibull paper if it has none."""
    ax, law = prepared(ax, "time", "percent failed"), fit.family._law

    def paper(hazard: np.ndarray) -> np.ndarray:
        hazard = np.clip(hazard, 1e-300, 700)
        if isinstance(law, location_scale.LogNormal):
            return np.asarray(-special.ndtri_exp(-hazard))
        return np.asarray(np.log(np.expm1(hazard) if isinstance(law, location_scale.LogLogistic) else hazard))

    heights = []
    for table, colour, name in _arms(fit, ax, 0, paper, True):
        failed = table["failed"] > 0
        heights += list(y := paper(-np.log((table["before"] + table["survival"])[failed] / 2)))
        ax.plot(table["time"][failed], y, "o", color=colour, markersize=3.5, label=f"{name}failures")
    low, high = (min(heights) - 1.2, max(heights) + 1) if heights else ax.get_ylim()
    ticks: dict[float, str] = {}
    for percent, y in zip(_PERCENTS, paper(-np.log1p(-_PERCENTS / 100)), strict=True):
        if low < y < high and y > max(ticks, default=-np.inf) + (high - low) / 14:
            ticks[y] = f"{percent:g}"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_ylim(low, high)
    ax.grid(alpha=0.25)
    log_scale(ax, "x")
    return legend(ax, loc="upper left")


def survival(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The fitted survival function with a pointwise band, beside the Kaplan-Meier estimate."""
    ax = prepared(ax, "time", "survival")
    for table, colour, name in _arms(fit, ax, 0, lambda hazard: np.exp(-hazard), False):
        time, height, left = table["time"], table["survival"], table["censored"] > 0
        steps = np.r_[min(ax.dataLim.x0, time[0]), time], np.r_[1, height]
        ax.step(*steps, where="post", color=colour, linewidth=1, label=f"{name}Kaplan-Meier")
        ax.plot(time[left], height[left], "+", color=colour)
    return legend(ax)


def hazard(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The fitted hazard with a pointwise band. The ticks mark the failures."""
    ax = prepared(ax, "time", "hazard")
    for table, colour, _ in _arms(fit, ax, 1, lambda rate: rate, False):
        times = table["time"][table["failed"] > 0]
        ax.plot(times, np.full(len(times), 0.02), "|", color=colour, transform=ax.get_xaxis_transform())
    ax.set_ylim(0, min(ax.get_ylim()[1], 4 * max(np.max(line.get_ydata()) for line in ax.lines[::2])))
    return legend(ax)


def likelihood_contour(fit: Fit, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Likelihood-ratio regions for two parameters, the first two unless named; for one, the likelihood itself."""
    fit._require("the likelihood contour", MLE)
    free = fit._context.problem.free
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
