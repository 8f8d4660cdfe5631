"""Life against stress."""

import numpy as np
from matplotlib.axes import Axes

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._fit.curves import quantiles_under
from jaxcens._fit.result import Fitted
from jaxcens._report.axes import label, legend, log_scale, prepared
from jaxcens._report.fit.curve_plots import time_label

_SHARES = (0.1, 0.5, 0.9)


def varied_conditions(fit: Fitted) -> list[str]:
    factors = {x.condition for x in fit.structure.stresses if x.relation == "factor"}
    return [name for name in fit.structure.conditions if name not in factors]


def life_stress(fit: Fitted, condition: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The times by which 10%, 50% and 90% fail, against one condition.

    Any other is held at its value in use.

    Failures and suspensions are marked for the units that met only constant conditions, and whose
    factors are those in use.

    Parameters
    ----------
    fit
        A fit of one sample.
    condition
        The first one unless given.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> data = {"time": [9, 7, 2, 1], "v": [2, 2, 4, 4]}
    >>> fit = jc.fit("exponential", data, stress="power(v)", use={"v": 1})
    >>> jc.plots.life_stress(fit).get_xlabel()
    'v'
    """
    fit.require("this plot")
    if not (names := varied_conditions(fit)):
        raise InputError("the fit has no stress or condition. Fit with stress or depends.")
    name = checks.choice("condition", condition or names[0], names)
    groups = fit.data.strata()
    use = dict(fit.structure.use)
    met = [
        x for group in groups for x in group.profiles[name].levels_until(float(group.rows.duration))
    ]
    is_power = any(x.relation == "power" and x.condition == name for x in fit.structure.stresses)
    met = [x for x in (*met, use[name]) if x is not None and (x > 0 or not is_power)]
    ax = prepared(ax, name, time_label(fit))
    x = (np.geomspace if is_power else np.linspace)(min(met), max(met), 60)
    held = {
        key: groups[0].profiles[key].values[0] if value is None else value
        for key, value in use.items()
    }
    levels = np.stack(
        [x if key == name else np.full(len(x), value) for key, value in held.items()], axis=1
    )
    for arm, title in enumerate(fit.structure.arms or [""]):
        for share, curve in zip(
            _SHARES, quantiles_under(fit, arm, levels, np.array(_SHARES)).T, strict=True
        ):
            style = {0.1: "--", 0.5: "-", 0.9: ":"}[share]
            ax.plot(
                x, curve, style, color=f"C{arm}", label=label(f"{title} {share:.0%} failed".strip())
            )
    steady = [group for group in groups if all(one.is_constant for one in group.profiles.values())]
    factors = [key for key in held if key not in names]
    steady = [x for x in steady if all(x.profiles[key].values[0] == held[key] for key in factors)]
    for marker, title, counts in (
        ("x", "failures", lambda rows: rows.failed),
        ("^", "suspensions", lambda rows: rows.leaving - rows.failed),
    ):
        if points := [
            (one.profiles[name].values[0], t)
            for one in steady
            for t in one.rows.time[counts(one.rows) > 0][:500]
        ]:
            ax.plot(
                *np.array(points).T,
                marker,
                color="black",
                markersize=4,
                fillstyle="none",
                label=title,
            )
    if (usual := use[name]) is not None:
        ax.axvline(usual, color="grey", linewidth=0.8, label="in use")
    for side in "xy" if is_power else "y":
        log_scale(ax, side)
    others = [x.in_words(x.use) for x in fit.structure.stresses if x.condition != name]
    where = f", at {' and '.join(others)}" if others else ""
    ax.set_title(label(f"Life against stress{where}", 70), fontsize="medium")
    return legend(ax)
