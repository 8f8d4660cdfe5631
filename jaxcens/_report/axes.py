"""What all pictures share."""

import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from jaxcens._base.view import plain


def label(value: Any, width: int = 48) -> str:
    """A user's label, shortened, and kept from being read as mathematics or left off a legend."""
    text = (
        textwrap.shorten(plain(value), width, placeholder="...")
        if " " in plain(value)
        else plain(value)[:width]
    )
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def prepared(ax: Axes | None, x: str, y: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=label(x, 60), ylabel=label(y, 60))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, **options: Any) -> Axes:
    ax.legend(**({"frameon": False, "fontsize": "small"} | options))
    return ax


def legend_below(ax: Axes, title: str = "") -> Axes:
    """Under the axis's label, where it covers nothing."""
    place = ScaledTranslation(0, -32 / 72, ax.figure.dpi_scale_trans)
    anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + place}
    columns = 2 if ax.figure.bbox.width > 5 * ax.figure.dpi else 1
    return legend(
        ax, loc="upper center", ncols=columns, title=title, title_fontsize="small", **anchor
    )


def log_scale(ax: Axes, side: str) -> None:
    """With plain numbers at the ticks, where the range is short."""
    from matplotlib import ticker

    getattr(ax, f"set_{side}scale")("log")
    low, high = getattr(ax, f"get_{side}lim")()
    axis = getattr(ax, f"{side}axis")
    if high < 2000 * low:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5)) if high > 6 * low else ticker.MaxNLocator(5)
        )
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())
