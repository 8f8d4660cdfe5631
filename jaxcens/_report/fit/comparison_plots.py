"""Rival families beside the data, and a forecast."""

import numpy as np
from matplotlib.axes import Axes

from jaxcens._fit.findings import Findings
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model
from jaxcens._report.axes import label, legend, legend_below, prepared
from jaxcens._report.fit.curve_plots import marks_of

_MOST_FAMILIES = 10
_PAST_PERIODS = 60


def families_plot(found: Findings, *, ax: Axes | None = None) -> Axes:
    """The fitted survival functions with the best AIC, beside the Kaplan-Meier estimate."""
    ax = prepared(ax, f"time, {found.data.unit}" if found.data.unit else "time", "survival")
    marks = marks_of(found.data.rows)
    t = np.linspace(min(marks["time"][0], 0), marks["time"][-1], 200)[1:]
    steps = (np.r_[t[0], marks["time"]], np.r_[1, marks["survival"]])
    if "se" in marks:
        ax.step(*steps, where="post", color="black", linewidth=1, label="Kaplan-Meier")
    else:
        ax.plot(marks["time"], marks["survival"], "ko", markersize=3.5, label="Turnbull")
    families = {family.name: family for family in found.families}
    formulas = [name for name in families if "=" in name]
    fitted = [row for row in found.comparison if row["estimates"]]
    if len(fitted) > _MOST_FAMILIES:
        ax.set_title(f"The {_MOST_FAMILIES} families with the best AIC", fontsize="medium")
    for number, row in enumerate(fitted[:_MOST_FAMILIES]):
        name = row["family"]
        options = {"threshold": row["estimates"].keys() != families[name].ranges.keys()}
        lives = Lifetimes(Model.stated(families[name], row["estimates"], **options))
        title = f"formula {formulas.index(name) + 1}" if name in formulas else name
        style = ["-", "--", "-.", ":"][number % 4]
        ax.plot(t, np.exp(-lives.cumulative_hazard(t)), style, linewidth=1.2, label=label(title))
    return legend(ax)


def forecast_plot(found: Findings, *, ax: Axes | None = None) -> Axes:
    assert found.forecast is not None
    columns = {key: [row[key] for row in found.forecast.rows] for key in found.forecast.rows[0]}
    unit = f", {found.data.unit}" if found.data.unit else ""
    period = columns["time"][0]
    returns = found.data.returns
    ax = prepared(
        ax,
        f"time from now to the end of the period{unit}",
        "failures in all" if returns is None else "failures in the period",
    )
    time = np.array(columns["time"])
    curves = {name: np.array(columns[name]) for name in ("expected", "lower", "upper")}
    if returns is None:  # The dates of the past failures are not known, so only their total joins.
        past = float(found.data.rows.failures)
        curves = {name: past + np.append(0, columns[f"total_{name}"]) for name in curves}
        time = np.append(0, time)
        ax.plot(0, past, "s", color="black", label="so far", zorder=3)
    else:
        ago, counts = returns
        by_period = np.bincount((ago / period + 1e-9).astype(int).clip(0, _PAST_PERIODS), counts)[
            :_PAST_PERIODS
        ]
        ax.bar(
            -period * np.arange(len(by_period)),
            by_period,
            0.8 * period,
            color="lightgrey",
            label="past",
        )
    name = f"{100 * found.forecast.level:g}% prediction limits"
    name += ", each one-sided" if found.lead.bound else ""
    for side in [] if found.forecast.warning else ["lower", "upper"]:
        ax.plot(time, curves[side], "_--", color="C0", linewidth=0.8, label=name)
        name = "_"
    ax.plot(time, curves["expected"], "o-", color="C0", markersize=4, label="expected")
    ax.set_ylim(bottom=0)
    ax.set_title("Past failures and the forecast", fontsize="medium")
    return legend_below(ax)
