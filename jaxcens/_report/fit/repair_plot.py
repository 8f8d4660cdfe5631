"""The mean cumulative function of repairable systems."""

import numpy as np
from matplotlib.axes import Axes

from jaxcens._base.errors import InputError
from jaxcens._fit.curves import bands
from jaxcens._fit.result import Fitted
from jaxcens._report.axes import label, legend, prepared
from jaxcens._report.fit.curve_plots import limits_name


def mean_cumulative(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The mean number of failures of a system by each age (Nelson 2003).

    Under minimal repair the fitted curve stands beside it. A curve that bends upward shows wear.

    Parameters
    ----------
    fit
        A fit of data that were read with ``repair``.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("weibull", jc.read_data([5.0, 8.0, 9.0, 11.0], repair="minimal"))
    >>> jc.plots.mean_cumulative(fit).get_ylabel()
    'failures of a system so far'
    """
    fit.require("this plot")
    if (repairs := fit.data.repairs) is None:
        raise InputError("these data are not those of repairable systems. Read them with repair.")
    ax = prepared(
        ax, f"age, {fit.data.unit}" if fit.data.unit else "age", "failures of a system so far"
    )
    for arm, sample in enumerate(fit.structure.arms or [""]):
        is_own = repairs.arm == arm
        ages = np.sort(repairs.age[is_own & repairs.failed])
        begun, ended = (
            np.searchsorted(np.sort(x[is_own]), ages) for x in (repairs.since, repairs.age)
        )
        mean = np.cumsum(1 / np.maximum(begun - ended, 1))
        last = repairs.age[is_own].max()
        steps = ([0, *ages, last], [0, *mean, mean[-1] if len(mean) else 0])
        ax.step(
            *steps,
            where="post",
            color=f"C{arm}" if sample else "black",
            linewidth=1,
            label=label(sample or "data"),
        )
        if repairs.kind == "minimal" and not fit.structure.conditions:
            t = np.linspace(0, last, 121)[1:]
            lower, curve, upper = bands(fit, t, fit.structure.at(arm if sample else None))[:, 0]
            ax.plot(t, curve, color=f"C{arm}", label="_" if sample else "fit")
            name = "_" if arm else limits_name(fit, "pointwise")
            ax.fill_between(t, lower, upper, color=f"C{arm}", alpha=0.15, linewidth=0, label=name)
    ax.set_title("Mean cumulative function", fontsize="medium")
    return legend(ax)
