"""What all reports share. Each is one self-contained HTML page."""

import base64
import html
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

from jaxcens._base.view import Table, plain
from jaxcens._base.writing import write_atomically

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
            legend = ax.get_legend()
            if legend and legend.get_bbox_to_anchor().height == 0:  # It hangs below the axes.
                lines = legend.get_window_extent().height / figure.dpi
                figure.set_figheight(figure.get_figheight() + lines)
        return figure


def _saved(figure: Figure, **options: Any) -> bytes:
    content = io.BytesIO()
    # A label's glyph may be missing from the font.
    with warnings.catch_warnings(action="ignore"), mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(content, **options)
    return content.getvalue()


def write_pdf(name: str, figure: Figure, folder: Path) -> Path:
    path = folder / (re.sub(r"[^A-Za-z0-9.]+", "_", name).strip("_") + ".pdf")
    write_atomically(path, _saved(figure, format="pdf", metadata={"CreationDate": None}))
    return path


def embedded(name: str, figure: Figure, rem_per_inch: float = 6) -> str:
    image = base64.b64encode(_saved(figure, format="png", dpi=150, metadata={"Software": None}))
    return (
        f'<img alt="{html.escape(name)}" style="width: {figure.get_figwidth() * rem_per_inch:.0f}'
        f'rem" src="data:image/png;base64,{image.decode()}">'
    )


def images(pictures: Sequence[Picture]) -> str:
    return "\n".join(embedded(picture.name, picture.figure()) for picture in pictures)


def facts(items: Mapping[str, Any]) -> str:
    return Table("", ["item", "value"], [[key, plain(x)] for key, x in items.items()]).html()


def write_page(path: Path, title: str, notices: Sequence[str], sections: Mapping[str, str]) -> Path:
    text = Path(__file__).with_name("page.html").read_text("utf-8")
    filled = {heading: body for heading, body in sections.items() if body}
    page = jinja2.Template(text, autoescape=True)
    write_atomically(path, page.render(title=title, warnings=notices, sections=filled))
    return path
