"""Pictures that check a fit: P-P, residuals, the total time on test, and a profile likelihood."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from jaxcens._base.errors import InputError
from jaxcens._fit.bands import leading_targets
from jaxcens._fit.curves import cumulative_hazards, residuals
from jaxcens._fit.result import Fitted
from jaxcens._methods.method import normal_scores
from jaxcens._methods.mle import MLE
from jaxcens._models.rows import Rows
from jaxcens._numerics import normal
from jaxcens._report.axes import label, legend, legend_below, log_scale, prepared
from jaxcens._report.fit.curve_plots import marks_of, shown_groups
from jaxcens._report.fit.probability_plot import Paper, plotting_positions
from jaxcens._report.tables.symbols import symbol

_MOST_COLOURS = 8
_PROFILE_SCORES = np.linspace(0.15, 3, 16)


def _residual_points(fit: Fitted) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """By group: the fitted cumulative hazard of each failure, and the share failed by then."""
    shown_groups(fit)
    if fit.data.rows.truncated_at is not None:
        raise InputError("this plot is not defined for right truncation. Use probability_plot.")
    every = residuals(fit)
    strata = fit.data.strata()
    groups: list[tuple[str, Rows]] = [(x.label, every.select(x.positions)) for x in strata]
    groups = groups if 1 < len(groups) <= _MOST_COLOURS else [("failures", every)]
    return [(x if rows.failures else "", *plotting_positions(marks_of(rows))) for x, rows in groups]


def _titled(ax: Axes, title: str, groups: int = 1) -> Axes:
    ax.set_title(title, fontsize="medium")
    return legend_below(ax) if groups > 2 else legend(ax)


def pp_plot(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The share failed by each failure, as the data show it and as the model gives it.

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
    >>> jc.plots.pp_plot(jc.fit("exponential", [1.0, 2.0, 5.0])).get_title()
    'P-P plot'
    """
    groups = _residual_points(fit)
    ax = prepared(ax, "fitted share failed", "nonparametric share failed")
    for name, hazard, share in groups:
        ax.plot(-np.expm1(-hazard), share, "o", markersize=3.5, label=label(name))
    top = min(1.05 * max(ax.dataLim.max), 1)
    ax.plot([0, top], [0, top], color="grey", linewidth=0.8, label="perfect fit")
    return _titled(ax, "P-P plot", len(groups))


def residual_plot(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The standardised residuals on probability paper. If the model holds, all follow one line.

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
    >>> jc.plots.residual_plot(jc.fit("exponential", [1.0, 2.0, 5.0])).get_xlabel()
    'standardised residual'
    """
    groups = _residual_points(fit)
    ax = prepared(ax, "standardised residual", "percent failed")
    paper = Paper(fit)
    for name, hazard, share in groups:
        ax.plot(
            paper.of_hazard(hazard), paper.of_share(share), "o", markersize=3.5, label=label(name)
        )
    ends = np.array([min(ax.dataLim.min) - 0.3, max(ax.dataLim.max) + 0.3])
    ax.plot(ends, ends, color="grey", linewidth=0.8, label="the model")
    paper.rule(ax, *ends)
    return _titled(ax, "Probability plot of the residuals", len(groups))


def _scaled_time_on_test(time: np.ndarray, survival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The survival is that just after each time. Both results end at 1."""
    spent = np.cumsum(np.diff(time, prepend=0) * np.append(1, survival[:-1]))
    return np.append(0, (1 - survival) / (1 - survival[-1])), np.append(0, spent / spent[-1])


def ttt_plot(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The scaled total time on test (Barlow and Campo 1975), up to the last failure.

    A curve above the diagonal shows a rising hazard, and one below it a falling hazard.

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
    >>> jc.plots.ttt_plot(jc.fit("exponential", [1.0, 2.0, 5.0])).get_ylabel()
    'scaled total time on test'
    """
    groups = [group for group in shown_groups(fit) if group.rows.failures]
    if not has_time_on_test(fit):
        raise InputError("this plot needs positive lives and exact failures. Use probability_plot.")
    ax = prepared(ax, "share of the failures", "scaled total time on test")
    for number, group in enumerate(groups):
        marks = marks_of(group.rows)
        time, survival = (marks[key][marks["failed"] > 0] for key in ("time", "survival"))
        names = [label(group.label), "_"] if len(groups) > 1 else ["data", "fit"]
        points = _scaled_time_on_test(time, survival)
        ax.plot(*points, "o", color=f"C{number}", markersize=3.5, label=names[0])
        t = np.linspace(0, time[-1], 201)[1:]
        hazard = cumulative_hazards(fit, t, group.covariates(fit.structure.conditions), None)
        ax.plot(*_scaled_time_on_test(t, np.exp(-hazard)), color=f"C{number}", label=names[1])
    ax.plot([0, 1], [0, 1], "--", color="grey", linewidth=0.8, label="constant hazard")
    return _titled(ax, "Total time on test", len(groups))


def has_time_on_test(fit: Fitted) -> bool:
    rows = fit.data.rows
    return rows.lower is None and rows.truncated_at is None and not fit.structure.time_range.is_real


def profile_plot(fit: Fitted, target: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The profile log-likelihood of a target, below its maximum.

    Parameters
    ----------
    fit
        A fit of one sample.
    target
        The first that was asked for, or the first parameter, unless given.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.plots.profile_plot(jc.fit("exponential", [1.0, 2.0, 5.0])).get_xlabel()
    'rate'
    """
    fit.require("this plot")
    name = target or leading_targets(fit)[0].name
    levels = (2 * np.asarray(normal.cdf(_PROFILE_SCORES)) - 1).tolist()
    targets = [*(x for x in fit.problem.targets if x.name == name), name][:1]
    question = replace(fit.question, method=MLE(["profile"]))
    found = question.with_options(targets=targets, level=levels, bound=None).answer()
    lower, upper = np.array([found.interval(name, None, level) for level in levels]).T
    x = np.array([*lower[::-1], found.estimate(name), *upper])
    fall = np.array([*_PROFILE_SCORES[::-1], 0, *_PROFILE_SCORES]) ** 2 / 2
    ax = prepared(ax, symbol(name), "log-likelihood, less its maximum")
    is_shown = np.isfinite(x) & (x != 0)
    ax.plot(x[is_shown], -fall[is_shown], label="profile")
    cutoff = normal_scores(fit.context.levels[:1])[0] ** 2 / 2
    ax.axhline(
        -cutoff,
        color="grey",
        linestyle="--",
        linewidth=0.8,
        label=f"{100 * fit.levels[0]:g}% cutoff",
    )
    if 0 < 30 * x[is_shown].min() < x[is_shown].max():
        log_scale(ax, "x")
    return _titled(ax, "Profile likelihood")
