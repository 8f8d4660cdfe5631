"""The report of a planned test."""

from functools import partial

from matplotlib.axes import Axes

from jaxcens._base.view import View
from jaxcens._planning.answer import Curves, Planned
from jaxcens._report.axes import label, legend, prepared
from jaxcens._report.heading import Heading
from jaxcens._report.page import Picture, images, page


def _draw(curves: Curves, unit: str | None, *, ax: Axes | None = None) -> Axes:
    ax = prepared(ax, f"time, {unit}" if unit and curves.x == "time" else curves.x, curves.y)
    for name, (x, y) in curves.lines.items():
        ax.plot(x, y, ".-" if len(x) < 20 else "-", label=label(name) if name else "_")
    if curves.mark is not None:
        ax.plot(*curves.mark, "D", color="m", label="this plan")
    if curves.y == "units":
        ax.set_ylim(bottom=0)
    ax.grid(alpha=0.25)
    ax.set_title(curves.title, fontsize="medium")
    return legend(ax, frameon=True)


def plan_report(planned: Planned, heading: Heading) -> str:
    pictures = [
        Picture(x.title, partial(_draw, x, planned.time_unit)) for x in planned.evidence.curves
    ]
    sections = {
        "The plan": View(planned.lead()).html() + images(pictures),
        "The evidence": View(list(planned.tables().values())).html(),
        "The assumptions": View(planned.assumptions).html(),
    }
    return page(heading.or_titled(planned.title), [], sections)
