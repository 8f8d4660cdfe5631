"""Pictures of a posterior and its chains."""

import numpy as np
from matplotlib.axes import Axes

from jaxcens._base import checks
from jaxcens._fit.result import Fitted
from jaxcens._report.axes import legend, prepared
from jaxcens._report.tables.symbols import symbol


def _target(fit: Fitted, target: str | None) -> str:
    fit.require("this plot", "has_posterior")
    names = fit.problem.names
    return names[0] if target is None else checks.choice("target of this fit", target, names)


def posterior(fit: Fitted, target: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A target's smoothed posterior density, with the fit's first interval shaded.

    Parameters
    ----------
    fit
        A fit of one sample.
    target
        The target's name; the first one unless given.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0], jc.Bayes())
    >>> jc.plots.posterior(fit).get_ylabel()
    'posterior density'
    """
    target = _target(fit, target)
    problem = fit.problem
    values = fit.details.values[problem.names.index(target)].ravel()
    weight = fit.details.weight
    allowed = problem.targets[problem.names.index(target)].range
    on_grid = "effective_size" not in fit.diagnostics

    def link(x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(allowed.link(x))

    kept = (weight > 1e-12) & np.isfinite(link(values))
    values = values[kept]
    weight = weight[kept]
    ends = np.quantile(values, [0.001, 0.16, 0.84, 0.997], weights=weight, method="inverted_cdf")
    width = float(np.diff(link(ends[1:3]))[0]) / 2 * (0.12 if on_grid else 0.16)
    x = np.linspace(ends[0], ends[-1], 300)
    density = np.array(
        [weight @ np.exp(-0.5 * ((at - link(values)) / width) ** 2) for at in link(x)]
    )
    density /= width * np.sqrt(2 * np.pi) * allowed.unlink_slope(link(x))
    ax = prepared(ax, symbol(target), "posterior density")
    (line,) = ax.plot(x, density)
    for (name, bounded, level), (lower, upper) in fit.intervals.items():
        if bounded == target:
            shade = {
                "alpha": 0.18,
                "color": line.get_color(),
                "linewidth": 0,
                "label": f"{level * 100:g}% {name}",
            }
            ax.fill_between(x, density, where=(x >= lower) & (x <= upper), **shade)  # type: ignore[arg-type]
            legend(ax)
            break
    ax.set_ylim(0, 1.05 * ax.dataLim.y1)
    return ax


def trace(fit: Fitted, target: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each chain's draws, in order.

    Parameters
    ----------
    fit
        A fit of one sample.
    target
        The target's name; the first one unless given.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0], jc.Bayes())
    >>> jc.plots.trace(fit).get_ylabel()
    'rate'
    """
    target = _target(fit, target)
    chains = fit.draws[target]
    ax = prepared(ax, "draw", symbol(target))
    steps = np.arange(0, chains.shape[1], max(1, chains.shape[1] // 2000))
    ax.plot(steps + 1, chains[:, steps].T, linewidth=0.4, alpha=0.7)
    return ax


def autocorrelation(
    fit: Fitted, target: str | None = None, *, lags: int = 50, ax: Axes | None = None
) -> Axes:
    """The autocorrelation of a target's draws, averaged over the chains.

    Parameters
    ----------
    fit
        A fit of one sample.
    target
        The target's name; the first one unless given.
    lags
        The longest lag.
    ax
        The axes to draw on; new ones unless given.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0], jc.Bayes())
    >>> jc.plots.autocorrelation(fit).get_ylabel()
    'autocorrelation of rate'
    """
    target = _target(fit, target)
    centred = fit.draws[target] - fit.draws[target].mean()
    lags = min(checks.whole("lags", lags, 1, 10**6), centred.shape[1] - 1)
    sums = np.sum(
        [[x[lag:] @ x[: len(x) - lag] for lag in range(lags + 1)] for x in centred], axis=0
    )
    ax = prepared(ax, "lag", f"autocorrelation of {symbol(target)}")
    ax.bar(np.arange(lags + 1), sums / sums[0], width=0.6)
    ax.axhline(0, color="black", linewidth=0.6)
    return ax
