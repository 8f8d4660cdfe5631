"""Pictures of a whole grid of settings, at the widths that journals use."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from jaxcens._base import checks
from jaxcens._base.writer import Writer
from jaxcens._report.axes import label, prepared
from jaxcens._report.figure_files import saved
from jaxcens._report.study.factors import Factors, Row, grouped, heading, shown, telling
from jaxcens._report.study.plots import narrowed
from jaxcens._report.tables.symbols import symbol, word
from jaxcens._study.result import Results

_WIDTHS = {"column": 3.4, "page": 7.0}
_STYLE: Any = {"font.size": 8, "axes.titlesize": 7.5, "legend.fontsize": 7.5, "pdf.fonttype": 42}
_MOST_PANELS = 20
_MOST_LISTED = 16


class _Grid:
    """One measure of one target, with the factors that tell its settings and its methods apart."""

    def __init__(
        self, result: Results, measure: str, target: str | None, where: dict[str, Any]
    ) -> None:
        self.factors = factors = Factors(result)
        rows = [row for row in factors.rows if row["procedure"] != "diagnostics"]
        rows = rows if target is not None else [row for row in rows if row["procedure"]] or rows
        where = {factors.alias.get(key, key): value for key, value in where.items()}
        self.rows = narrowed(rows, {"measure": measure, "target": target, **where})
        self.settings = telling(self.rows, factors.settings)
        self.name = f"{word(measure)} of {symbol(self.rows[0]['target'])}"
        varied = [key for key in factors.methods if len(grouped(self.rows, [key])) > 1]
        self.methods = [
            key for key in varied if key == "procedure" or key in telling(self.rows, varied)
        ] or ["procedure"]
        levels = list(dict.fromkeys(row["level"] for row in self.rows))
        ideals = {"coverage": levels, "bias": [0], "median_bias": [0]}
        self.ideals = [1 - x for x in levels] if "rejection" in measure else ideals.get(measure, [])
        self.ideal = self.ideals[0] if self.ideals else None
        self.is_power = "rejection" in measure
        finite = [row["value"] for row in self.rows if math.isfinite(row["value"])]
        self.least = min(finite, default=0.0)
        self.spans_magnitudes = self.ideal is None and 0 < 30 * self.least < max(finite, default=0)

    def words(self, row: Row, keys: Sequence[str]) -> str:
        named = ("scheme", "plan", "method", "procedure", "level", "engine")
        own = (key for key in keys if row.get(key) not in (None, ""))
        words = (("" if x in named else f"{heading(x)} = ") + shown(x, row[x]) for x in own)
        return ", ".join(dict.fromkeys(words))

    def crossed(self) -> str | None:
        """The numeric factor that leaves the fewest panels, if each then has several values."""
        numeric = [
            key
            for key in self.settings
            if all(isinstance(row.get(key), int | float) for row in self.rows)
        ]
        panels = {key: grouped(self.rows, self.others(key)) for key in numeric}
        full = [
            key
            for key in numeric
            if all(len(grouped(own, [key])) > 1 for own in panels[key].values())
        ]
        return min(
            (key for key in full if len(panels[key]) <= _MOST_PANELS),
            key=lambda key: (self.is_power and key not in self.factors.truths, len(panels[key])),
            default=None,
        )

    def axes(self, x: str | None) -> tuple[list[str], list[str]]:
        """The factors along the axis, and those in panels.

        Few long panels read better than very many short ones.
        """
        if (chosen := x or self.crossed()) is None:
            return self.settings, []
        others = self.others(chosen)
        few = len(grouped(self.rows, [chosen])) <= 3 and len(grouped(self.rows, others)) > 9
        return (others, [chosen]) if few and x is None and not self.is_power else ([chosen], others)

    def others(self, x: str) -> list[str]:
        return telling(self.rows, self.factors.settings, [x])


def _figure(width: float | str | None, is_wide: bool, height: float) -> Figure:
    width = ("page" if is_wide else "column") if width is None else width
    inches = (
        _WIDTHS[checks.choice("width", width, _WIDTHS)]
        if isinstance(width, str)
        else checks.number("width", width, 0)
    )
    return Figure((inches, height), layout="constrained")


def _saved(figure: Figure, result: Results, out: str | Path | None) -> Figure:
    if out is not None:
        path = Path(out) if Path(out).suffix else Path(f"{out}.png")
        Writer((result.study_file,)).write(path, saved(figure, path.suffix[1:].lower(), dpi=300))
    return figure


def panels(
    result: Results,
    measure: str,
    target: str | None = None,
    *,
    x: str | None = None,
    width: float | str | None = None,
    out: str | Path | None = None,
    **where: Any,
) -> Figure:
    """A measure against one factor, with methods in colour and the other factors in panels.

    Parameters
    ----------
    result
        A study's result.
    measure
        Such as ``mse`` or ``coverage``. Bars show two Monte Carlo errors.
    target
        The first one unless given.
    x
        The factor along the axis. Unless given it is one that the grid crosses with the others; if
        there is none, the settings are listed.
    width
        ``column`` (3.4 inches), ``page`` (7), or inches.
    out
        A file to write. ``.pdf``, ``.svg`` and ``.eps`` are vector files.
    **where
        Keeps rows by factor, as in ``level=0.95``.

    Returns
    -------
    The Matplotlib figure.

    Examples
    --------
    >>> import jaxcens as jc
    >>> plans = jc.Plan.grid(n=[10, 20], m=[4, 8])
    >>> result = jc.Study(jc.Exponential(rate=1), plans, jc.MLE()).run(50)
    >>> len(jc.plots.panels(result, "mse", x="m").axes)
    2
    """
    grid = _Grid(result, measure, target, where)
    along, apart = grid.axes(x and grid.factors.named([x], grid.factors.settings)[0])
    parts = grouped(grid.rows, apart)
    series = list(grouped(grid.rows, grid.methods))
    x = along[0] if len(along) == 1 else ""
    numeric = all(isinstance(row.get(x), int | float) for row in grid.rows)
    listed = list(dict.fromkeys(grid.words(row, along) for row in grid.rows))
    across = min(len(parts), 3 if len(parts) % 3 == 0 or len(parts) == 5 else 4)
    across = min(across, 2) if width == "column" else across
    down = math.ceil(len(parts) / across)
    per_line = 0.14 + 0.035 * len(series)
    with mpl.rc_context(_STYLE):
        height = (
            0.9 + down * (1.7 if down < 3 else 1.35)
            if numeric
            else 1 + down * (0.2 + per_line * len(listed))
        )
        figure = _figure(
            width,
            across > 1 or len(series) > 4 or (not numeric and max(map(len, listed)) > 24),
            height,
        )
        axes = figure.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        for ax, own in zip(axes, parts.values(), strict=False):
            for key, points in grouped(own, grid.methods).items():
                number = series.index(key)
                shift = (number + 0.5) / len(series) - 0.5
                points = sorted(points, key=lambda row: row[x] if numeric else 0)
                values = [row["value"] for row in points]
                errors = [2 * row["mcse"] for row in points]
                style: dict[str, Any] = {
                    "marker": "osD^v"[number % 5],
                    "markersize": 3,
                    "linewidth": 0.8,
                }
                style |= {
                    "color": f"C{number}",
                    "label": label(grid.words(points[0], grid.methods)),
                }
                if numeric:
                    ax.errorbar([row[x] for row in points], values, errors, **style)
                else:
                    places = [listed.index(grid.words(row, along)) + 0.6 * shift for row in points]
                    ax.errorbar(values, places, None, errors, linestyle="", **style)
            prepared(ax, "", "").set_title(
                label(grid.words(own[0], apart), 70).replace(", (", "\n(")
            )
            for ideal in grid.ideals:
                (ax.axhline if numeric else ax.axvline)(
                    ideal, color="grey", linewidth=0.7, linestyle="--"
                )
        if grid.spans_magnitudes:
            (axes[0].set_yscale if numeric else axes[0].set_xscale)("log")
            (axes[0].set_ylim if numeric else axes[0].set_xlim)(grid.least / 2)
        for number in range(len(parts), len(axes)):
            axes[number - across].tick_params(labelbottom=True)
            axes[number].remove()
        if not numeric:
            axes[0].set_yticks(range(len(listed)), [label(text, 70) for text in listed])
            axes[0].set_ylim(len(listed) - 0.5, -0.5)
        elif len(ticks := sorted({row[x] for row in grid.rows})) <= 6:
            axes[0].set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            axes[0].set_xmargin(0.15)
        figure.supxlabel(label(heading(x) if numeric else grid.name), fontsize=8)
        figure.supylabel(label(grid.name) if numeric else "", fontsize=8)
        handles = {
            name: one
            for ax in figure.axes
            for one, name in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        if handles:
            columns = min(len(handles), 3 if figure.get_figwidth() > 5 else 2)
            figure.legend(
                handles.values(), handles, loc="outside upper center", ncols=columns, frameon=False
            )
        return _saved(figure, result, out)


def heat_map(
    result: Results,
    measure: str,
    target: str | None = None,
    *,
    width: float | str | None = None,
    out: str | Path | None = None,
    **where: Any,
) -> Figure:
    """A measure over a large grid, with the settings down the side and the methods across.

    Parameters
    ----------
    result
        A study's result.
    measure
        Such as ``bias`` or ``coverage``.
    target
        The target's name; the first one unless given.
    width
        ``column`` (3.4 inches), ``page`` (7), or inches.
    out
        A file to write, such as a PDF.
    **where
        Keeps rows by column, as in ``level=0.95``.

    Returns
    -------
    The Matplotlib figure.

    Examples
    --------
    >>> import jaxcens as jc
    >>> plans = jc.Plan.grid(n=[10, 20], m=[4, 8])
    >>> result = jc.Study(jc.Exponential(rate=1), plans, jc.MLE()).run(50)
    >>> jc.plots.heat_map(result, "coverage").axes[0].images[0].get_array().shape
    (2, 4)
    """
    grid = _Grid(result, measure, target, where)
    x = grid.crossed()
    side = grid.others(x) if x else grid.settings
    top = [*grid.methods, *([x] if x else [])]
    lines = grouped(grid.rows, side)
    columns = grouped(sorted(grid.rows, key=_order(grid)), top)
    values = np.full((len(lines), len(columns)), np.nan)
    for line, own in enumerate(lines.values()):
        for key, (row,) in grouped(own, top).items():
            values[line, list(columns).index(key)] = row["value"]
    values[np.isinf(values)] = np.nan
    colours: dict[str, Any] = {"cmap": "viridis"}
    colours |= {"norm": "log"} if grid.spans_magnitudes else {}
    if grid.ideal is not None:
        reach = max(np.nanmax(np.abs(values - grid.ideal), initial=0), 1e-9)
        colours = {"cmap": "RdBu", "vmin": grid.ideal - reach, "vmax": grid.ideal + reach}
    with mpl.rc_context(_STYLE):
        figure = _figure(width, True, 1.4 + 0.16 * min(len(lines), 50))
        stride = -(-len(lines) // 50)
        ax = figure.subplots()
        figure.colorbar(ax.imshow(values, aspect="auto", **colours), label=label(grid.name))
        ax.set_yticks(
            range(0, len(lines), stride),
            [label(grid.words(own[0], side), 70) for own in lines.values()][::stride],
        )
        ax.set_xticks(
            range(len(columns)),
            [label(grid.words(own[0], top)) for own in columns.values()],
            rotation=30,
            ha="right",
        )
        return _saved(figure, result, out)


def _order(grid: _Grid) -> Any:
    methods = list(grouped(grid.rows, grid.methods))
    return lambda row: methods.index(tuple(row.get(key) for key in grid.methods))


def best_figure(result: Results, measure: str, target: str, width: str | None) -> Figure:
    """Panels where the grid suits them, and a heat map otherwise."""
    grid = _Grid(result, measure, target, {})
    suits = grid.crossed() or len(grouped(grid.rows, grid.settings)) <= _MOST_LISTED
    return (panels if suits else heat_map)(result, measure, target, width=width)
