"""Rival families beside the data, and a forecast."""

import numpy as np
from matplotlib.axes import Axes

from jaxcens._fit.findings import Findings
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model
from jaxcens._report.axes import label, legend, prepared
from jaxcens._report.fit.curve_plots import marks_of

_MOST_FAMILIES = 10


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
    ax = prepared(ax, f"time from now to the end of the period{unit}", "failures in the period")
    name = f"{100 * found.forecast.level:g}% prediction limits"
    name += ", each one-sided" if found.lead.bound else ""
    for side in [] if found.forecast.warning else ["lower", "upper"]:
        ax.plot(columns["time"], columns[side], "_--", color="C0", linewidth=0.8, label=name)
        name = "_"
    ax.plot(columns["time"], columns["expected"], "o-", color="C0", markersize=4, label="expected")
    ax.set_ylim(bottom=0)
    return legend(ax)
