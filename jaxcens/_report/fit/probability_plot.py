"""The probability plot: the data and the fit, on scales that make the family a straight line."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxcens._base.view import plain
from jaxcens._families.builtin.location_scale import LocationScale
from jaxcens._fit.bands import (
    CurvePoint,
    has_use_condition,
    leading_interval,
    marked_target,
    points_of,
)
from jaxcens._fit.curves import cumulative_hazards
from jaxcens._fit.result import Fitted
from jaxcens._models.dataset import Stratum
from jaxcens._models.rows import Rows
from jaxcens._report.axes import label, legend_below, log_scale, prepared
from jaxcens._report.fit.curve_plots import (
    marks_of,
    share_seen,
    shown_groups,
    time_label,
    times_over,
)
from jaxcens._report.fit.tables import rounded
from jaxcens._report.tables.symbols import fit_word, symbol

_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9])
_BAND_POINTS = 10


class Paper(NamedTuple):
    fit: Fitted

    def of_hazard(self, hazard: Any) -> np.ndarray:
        family = self.fit.structure.family.unshifted
        hazard = np.clip(hazard, 1e-300, 700)
        if isinstance(family, LocationScale):
            return np.asarray(family.standard.inverse(hazard))
        return np.asarray(np.log(hazard))

    def of_share(self, share: Any) -> np.ndarray:
        return self.of_hazard(-np.log1p(-np.minimum(share, 1 - 1e-15)))

    def rule(self, ax: Axes, bottom: float, top: float) -> None:
        """Mark the percentages between these heights."""
        ticks: dict[float, str] = {}
        for percent, y in zip(_PERCENTS, self.of_share(_PERCENTS / 100), strict=True):
            if bottom < y < top and y > max(ticks, default=-np.inf) + (top - bottom) / 16:
                ticks[y] = f"{percent:g}"
        ax.set_yticks(list(ticks), list(ticks.values()))
        ax.set_ylim(bottom, top)
        ax.grid(alpha=0.25)


class _Series(NamedTuple):
    """One line: a group of units, under all causes or under one."""

    group: Stratum
    cause: int | None
    name: str

    @property
    def rows(self) -> Rows:
        rows = self.group.rows
        if self.cause is None:
            return rows
        return rows._replace(failed=rows.failed * (rows.cause == self.cause))


def _series(fit: Fitted) -> list[_Series]:
    groups = shown_groups(fit)
    causes: Any = list(enumerate(fit.structure.causes)) or [(None, "")]
    labels = [group.label for group in groups] if len(groups) > 1 else [""]
    return [
        _Series(group, number, ", ".join(filter(None, [name, cause])))
        for group, name in zip(groups, labels, strict=True)
        for number, cause in causes
    ]


def plotting_positions(marks: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The times of the failures, and the share failed at each."""
    after = marks["survival"]
    is_turnbull = "se" not in marks
    failed = (marks["failed"] > 0) & (marks["before"] > after + 1e-6 * is_turnbull)
    # Turnbull's curve is known at an interval's end, where Kaplan-Meier's jump is split.
    shares = 1 - np.where((after > 1e-6) & is_turnbull, after, (marks["before"] + after) / 2)
    return marks["time"][failed], shares[failed]


def _draw_data(ax: Axes, paper: Paper, series: _Series, colour: str) -> list[float]:
    """Returns the shares failed that are plotted."""
    marks = marks_of(series.rows, share_seen(paper.fit, series.group, series.cause))
    times, shares = plotting_positions(marks)
    style: dict[str, Any] = {"color": colour if series.name else "black", "markersize": 3.5}
    name = "_" if series.name else "failures"
    ax.plot(times, paper.of_share(shares), "o", label=name, **style)
    rows = series.group.rows
    if len(left := np.unique(rows.time[rows.leaving > rows.failed])[:2000]) and not series.cause:
        style |= {"fillstyle": "none", "transform": ax.get_xaxis_transform()}
        style |= {"color": "black"} if series.cause is not None else {}
        name = "_" if "suspensions" in ax.get_legend_handles_labels()[1] else "suspensions"
        ax.plot(left, np.full(len(left), 0.02), ">", label=name, **style)
    return shares.tolist()


def _coordinates(paper: Paper, point: CurvePoint) -> tuple[np.ndarray, np.ndarray]:
    """The places of the estimate and of its two limits."""
    numbers = np.array(point[1:])
    argument = np.full(3, point.target.argument)
    if point.target.kind == "quantile":
        return numbers, paper.of_share(argument)
    return argument, paper.of_share(numbers if point.target.kind == "cdf" else 1 - numbers)


def _band_points(fit: Fitted, low: float, high: float) -> list[CurvePoint]:
    """Of the same kind as the marked target, and with it among them, so that both agree."""
    shares = -np.expm1(-np.geomspace(-np.log1p(-low), -np.log1p(-high), _BAND_POINTS))
    arguments = [float(f"{share:.3g}") for share in shares]
    target = marked_target(fit)
    kind = target.kind if target else "quantile"
    if kind != "quantile":
        times = np.array([point.estimate for point in points_of(fit, "quantile", arguments)])
        arguments = [float(f"{t:.4g}") for t in times[np.isfinite(times)][:_BAND_POINTS]]
    arguments += [target.argument] if target else []
    each_cause = target is not None and target.cause is not None
    return points_of(fit, kind, sorted(set(arguments)), each_cause)


def _draw_bands(ax: Axes, paper: Paper, low: float, high: float) -> list[float]:
    """The bands hold at the use condition. Returns the times that must be in view."""
    fit = paper.fit
    structure = fit.structure
    target = marked_target(fit)
    cause = target.cause if target else None
    by_label: dict[Any, list[CurvePoint]] = {}
    for point in _band_points(fit, low, high):
        if point.target.cause == cause or fit.left_out:
            by_label.setdefault((point.target.arm, point.target.cause), []).append(point)
    interval = leading_interval(fit)
    what = f"{fit.bound} bound" if fit.bound else "band"
    name = f"{100 * fit.levels[0]:g}% {fit_word(interval)} {what}" if interval else "_"
    seen = []
    for (arm, cause), points in by_label.items():
        times, heights = np.stack([_coordinates(paper, point) for point in points], axis=-1)
        is_apart = bool(structure.use) or (cause is None and bool(structure.causes))
        colour = (
            "black" if is_apart else f"C{(arm or 0) * (len(structure.causes) or 1) + (cause or 0)}"
        )
        if is_apart:
            words = [structure.arms[arm]] if arm is not None else []
            words.append(f"in use, {structure.use_in_words()}" if structure.use else "all causes")
            style = ["-", "-.", ":"][(arm or 0) % 3]
            ax.plot(times[0], heights[0], style, color=colour, label=label(", ".join(words), 60))
        for side in {"lower": [1], "upper": [2], None: [1, 2]}[fit.bound]:
            ax.plot(times[side], heights[side], "--", color=colour, linewidth=0.9, label=name)
            name = "_"
        seen += times[0].tolist()
        for point in points:
            if target and (point.target.argument, arm, cause) == (
                target.argument,
                target.arm,
                target.cause,
            ):
                ends = fit.interval(target.name, None, None) if interval else point[2:]
                answer = CurvePoint(target, *map(float, (fit.estimate(target.name), *ends)))
                seen += _mark(ax, paper, answer, target.name)
    return seen


def _mark(ax: Axes, paper: Paper, point: CurvePoint, name: str) -> list[float]:
    times, heights = _coordinates(paper, point)
    ends = {"lower": [1, 0], "upper": [0, 2], None: [1, 2]}[paper.fit.bound]
    limits = " to ".join(plain(rounded(point[1:][end])) for end in ends if end)
    text = f"{name} = {plain(rounded(point.estimate))}"
    if np.isfinite(point.lower) or np.isfinite(point.upper):
        text += f" ({paper.fit.bound} bound {limits})" if paper.fit.bound else f" ({limits})"
    ax.plot(times[ends], heights[ends], "|-", color="m", linewidth=1.5, zorder=5)
    ax.plot(times[0], heights[0], "D", color="m", markersize=5, label=label(text, 60), zorder=5)
    return np.clip(times[ends], times[0] / 100, times[0] * 100).tolist() if times[0] > 0 else []


def _share_in_view(fit: Fitted, shares: list[float]) -> tuple[float, float]:
    target = marked_target(fit)
    if target is not None:
        value = target.argument if target.kind == "quantile" else fit.estimate(target.name)
        shares = [*shares, 1 - value if target.kind == "survival" else value]
    hazards = -np.log1p(-np.clip([x for x in shares if np.isfinite(x)] or [0.1], 1e-9, 0.999))
    return -np.expm1(-hazards.min() / 3), min(-np.expm1(-hazards.max() * 2.2), 0.999)


def _parameter_text(fit: Fitted, letters: float) -> str:
    """Each line has at most so many letters."""
    energies = {x.parameter for x in fit.structure.stresses if "energy" in x.meaning}
    parts = []
    for name, value in list(fit.centre.items())[:8]:
        base = fit.structure.base_of[name]
        if base in energies:
            parts.append(label(f"activation energy{name.removeprefix(base)} = {value:.3g} eV"))
        else:
            parts.append(f"{label(symbol(name))} = {plain(rounded(value))}")
    parts[0] = f"Posterior medians: {parts[0]}" if fit.method.has_posterior else parts[0]
    parts.append("{failures} failed, {censored} suspended".format(**fit.all_data.counts()))
    lines = parts[:1]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) < letters:
            lines[-1] += f";  {part}"
        else:
            lines.append(part)
    return "\n".join(lines)


def probability_plot(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The failures on the family's probability paper, or on Weibull paper if it has none.

    Each sample, level of stress and cause has a line. The band is at the use condition, by the
    interval that gives the fit's answer, and the first target that is a point of it is marked.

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
    every = _series(fit)
    ax = prepared(ax, time_label(fit), "percent failed")
    paper = Paper(fit)
    family = fit.structure.family
    t = times_over(fit, fit.data.rows.time, True)
    shares = []
    lines = []
    for number, series in enumerate(every):
        lines += ax.plot([], [], color=f"C{number}", label=label(series.name or "fit"))
        shares += _draw_data(ax, paper, series, f"C{number}")
    low, high = _share_in_view(fit, shares)
    seen = [t[0], t[-1]]
    if has_use_condition(fit):
        seen += _draw_bands(ax, paper, low, high) if fit.method.fits_model else []
    seen = [x for x in seen if np.isfinite(x) and (x > 0 or family.support.is_real)]
    t = (np.linspace if family.support.is_real else np.geomspace)(min(seen), max(seen), 200)
    for line, series in zip(lines, every, strict=True):
        covariates = series.group.covariates(fit.structure.conditions)
        line.set_data(t, paper.of_hazard(cumulative_hazards(fit, t, covariates, series.cause)))
    ax.set_xlim(t[0], t[-1])
    if not family.support.is_real:
        log_scale(ax, "x")

    paper.rule(ax, *paper.of_share(np.array([low, high])))
    name = "" if "=" in family.name else f", {family.name}"
    source = f": {fit.data.source.name}" if fit.data.source else ""
    ax.set_title(label(f"Probability plot{name}{source}", 64), fontsize="medium")
    letters = 13 * ax.figure.bbox.width / ax.figure.dpi
    return legend_below(ax, _parameter_text(fit, letters))
