"""Pictures of a study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcens._base import checks
from jaxcens._base.errors import InputError, unknown
from jaxcens._base.view import plain
from jaxcens._report.axes import label, legend, prepared
from jaxcens._report.study.summary import setting_columns
from jaxcens._study.result import Results

_MOST_INTERVALS = 1000


def narrowed(rows: list[dict[str, Any]], wanted: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows with these values. None stands for the first value that is left."""
    for key, value in wanted.items():
        present = list(
            dict.fromkeys(
                row.get(checks.choice("column", key, {*rows[0], *rows[-1]})) for row in rows
            )
        )
        if value is not None and value not in present:
            raise unknown(key, value, map(plain, present))
        rows = [row for row in rows if row.get(key) == (present[0] if value is None else value)]
    return rows


def performance(
    result: Results,
    measure: str,
    target: str | None = None,
    *,
    x: str | None = None,
    ax: Axes | None = None,
    **where: Any,
) -> Axes:
    """A measure across the settings, with bars of two Monte Carlo errors.

    Parameters
    ----------
    result
        A study's result.
    measure
        Such as ``bias`` or ``coverage``.
    target
        The target's name; the first one unless given.
    x
        A numeric setting to run along the axis.
    ax
        The axes to draw on; new ones unless given.
    **where
        Keeps rows by column, as in ``level=0.95``.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> result = jc.Study(jc.Exponential(rate=1), "1*6", jc.MLE()).run(50)
    >>> jc.plots.performance(result, "bias").get_xlabel()
    'bias of rate'
    """
    rows = [row for row in result.rows() if row["procedure"] != "diagnostics"]
    rows = rows if target is not None else [row for row in rows if row["procedure"]] or rows
    rows = narrowed(rows, {"measure": measure, "target": target, **where})
    keys = setting_columns(result)
    name = f"{measure} of {rows[0]['target']}"
    keys = [key for key in keys if len({row.get(key) for row in rows}) > 1] or keys[:1]
    numeric = [
        key for key in result.grid if all(isinstance(row.get(key), int | float) for row in rows)
    ]
    if x:
        checks.choice("numeric setting", x, numeric)
    elif len(keys) == 1 and keys[0] in numeric:
        x = keys[0]
    apart = [
        key
        for key in ("method", "procedure", "level")
        if key == "procedure" or len({r[key] for r in rows}) > 1
    ]
    apart += [key for key in keys if x not in (None, key)]

    def words(row: dict[str, Any], columns: list[str]) -> str:
        shown = (key for key in columns if row.get(key) not in (None, ""))
        return ", ".join(
            f"{key} {plain(row[key])}" if key in numeric else plain(row[key]) for key in shown
        )

    series: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        series.setdefault(words(row, apart), []).append(row)
    settings = list(dict.fromkeys(words(row, keys) for row in rows))
    ax = prepared(ax, x, name) if x else prepared(ax, name, "")
    for number, (title, own) in enumerate(series.items()):
        own.sort(key=lambda row: row[x] if x else 0)
        values = [row["value"] for row in own]
        errors = [2 * row["mcse"] for row in own]
        style: dict[str, Any] = {
            "marker": "osD^v"[number % 5],
            "markersize": 3.5,
            "linewidth": 1,
            "label": label(title),
        }
        if x:
            ax.errorbar([row[x] for row in own], values, errors, **style)
        else:
            shift = 0.6 * ((number + 0.5) / len(series) - 0.5)
            ax.errorbar(
                values,
                [settings.index(words(row, keys)) + shift for row in own],
                None,
                errors,
                ls="",
                **style,
            )
    if not x:
        ax.set_yticks(
            range(len(settings)),
            list(map(label, settings)),
            fontsize=8 if len(settings) < 15 else 6,
        )
        ax.set_ylim(len(settings) - 0.5, -0.5)
    for ideal in {"coverage": {row["level"] for row in rows}, "bias": {0}}.get(measure, ()):
        (ax.axhline if x else ax.axvline)(ideal, color="grey", linewidth=0.8, linestyle="--")
    return legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2) if any(series) else ax


def zip_plot(
    result: Results, target: str | None = None, *, ax: Axes | None = None, **where: Any
) -> Axes:
    """One setting's intervals, ranked by how far the truth lies from their middle.

    It needs a run made with ``keep``.

    Parameters
    ----------
    result
        A study's result.
    target
        The target's name; the first one unless given.
    ax
        The axes to draw on; new ones unless given.
    **where
        Picks the plan, method, procedure, level or setting; the first of each is taken otherwise.

    Returns
    -------
    The Matplotlib axes.

    Examples
    --------
    >>> import jaxcens as jc
    >>> result = jc.Study(jc.Exponential(rate=1), "1*6", jc.MLE()).run(50, keep=True)
    >>> jc.plots.zip_plot(result).get_ylabel()
    'centile of distance from the truth'
    """
    if not (rows := [row for row in result.rows() if row["measure"] == "coverage"]):
        raise InputError("the study has no interval to plot. Ask a method for one.")
    keys = ["target", "plan", "method", "procedure", "level", *result.grid]
    given = {key: value for key, value in {"target": target, **where}.items() if value is not None}
    row = narrowed(rows, given | {key: None for key in keys if key not in given})[0]
    result.require_kept()
    cell = next(
        cell
        for cell in result.cells
        if all(row.get(key) == value for key, value in cell["labels"].items())
    )
    parts = []
    for frame in result.frames(cell):
        own = frame[
            (frame.target == row["target"])
            & (frame.procedure == row["procedure"])
            & (frame.level == row["level"])
        ]
        parts.append(own[["lower", "upper"]].sub(own.truth, axis=0).dropna().to_numpy())
        if sum(map(len, parts)) >= _MOST_INTERVALS:
            break
    ends = np.concatenate([np.zeros((0, 2)), *parts])[:_MOST_INTERVALS]
    far = np.quantile(np.abs(ends[np.isfinite(ends)]), 0.995) if np.isfinite(ends).any() else 1.0
    lower, upper = np.clip(ends, -1e3 * far, 1e3 * far).T
    distance = np.abs(lower + upper) / (upper - lower)
    rank = 100 * (np.argsort(np.argsort(distance)) + 0.5) / len(ends)
    covers = (lower <= 0) & (upper >= 0)
    ax = prepared(
        ax,
        f"{row['procedure']} interval, less the true {row['target']}",
        "centile of distance from the truth",
    )
    for chosen, colour, name in ((covers, "C0", "covers"), (~covers, "C3", "misses")):
        ax.hlines(
            rank[chosen],
            lower[chosen],
            upper[chosen],
            colour,
            linewidth=0.5,
            label=f"{name}: {chosen.sum()}",
        )
    ax.axvline(0, color="black", linewidth=0.8)
    ax.axhline(100 * row["level"], color="grey", linewidth=0.8, linestyle="--")
    ax.set(
        xlim=(max(ax.get_xlim()[0], -1.1 * far), min(ax.get_xlim()[1], 1.1 * far)), ylim=(0, 100)
    )
    setting = [
        row["plan"],
        row["method"],
        *(f"{key} {plain(row[key])}" for key in result.grid if key in row),
    ]
    ax.set_title(label(", ".join(setting), 70), fontsize="small")
    return legend(ax, loc="lower right")
