"""What all reports share. Each is one self-contained HTML page."""

import base64
import html
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

from jaxcens._base.view import Table, plain
from jaxcens._report.figure_files import add_fonts, laid_out, saved
from jaxcens._report.heading import Heading

INCHES = {"column": 3.4, "page": 5.4}
"""The width of one plot."""


class Picture(NamedTuple):
    name: str
    draw: Callable[..., Any]
    """It takes ``ax``."""

    def figure(self, width: str = "page") -> Figure:
        with mpl.rc_context({"font.size": 8} if width == "column" else {}):
            figure = Figure((INCHES[width], 0.74 * INCHES[width]), layout="constrained")
            ax = figure.subplots()
            self.draw(ax=ax)
            add_fonts(figure)
            legend = ax.get_legend()
            if legend and legend.get_bbox_to_anchor().height == 0:  # It hangs below the axes.
                lines = legend.get_window_extent().height / figure.dpi
                figure.set_figheight(figure.get_figheight() + lines)
            return laid_out(figure)


def embedded(name: str, figure: Figure, rem_per_inch: float = 6) -> str:
    image = base64.b64encode(
        saved(figure, "png", dpi=150, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    )
    return (
        f'<img alt="{html.escape(name)}" style="width: {figure.get_figwidth() * rem_per_inch:.0f}'
        f'rem" src="data:image/png;base64,{image.decode()}">'
    )


def images(pictures: Sequence[Picture]) -> str:
    return "\n".join(embedded(picture.name, picture.figure()) for picture in pictures)


def facts(items: Mapping[str, Any]) -> str:
    return Table("", ["item", "value"], [[key, plain(x)] for key, x in items.items()]).html()


def page(heading: Heading, notices: Sequence[str], sections: Mapping[str, str]) -> str:
    text = Path(__file__).with_name("page.html").read_text("utf-8")
    filled = {name: body for name, body in sections.items() if body}
    template = jinja2.Template(text, autoescape=True)
    return template.render(
        title=heading.title, author=heading.author, warnings=notices, sections=filled
    )
