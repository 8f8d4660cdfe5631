"""Figures as the bytes of files, with a font for every letter and a name for each file."""

import io
import multiprocessing
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Text

from jaxcens._base.errors import warn
from jaxcens._engine.devices import usable_cores

_WORK: list[Callable[[], Any]] = []
"""A forked process finds its calls here, since they cannot be pickled."""
_LONGEST_NAME = 60
"""In letters, each of which may take 4 of the 255 bytes that a file system allows."""


def _has(file: str, letter: str) -> bool:
    return bool(font_manager.get_font(file).get_char_index(ord(letter)))


@cache
def font_with(letter: str) -> font_manager.FontEntry | None:
    """An upright font of the system, without serifs if there is one."""
    fonts = [x for x in font_manager.fontManager.ttflist if "Last Resort" not in x.name]
    fonts.sort(key=lambda x: (x.style != "normal", x.weight != 400, "Sans" not in x.name, x.name))
    return next((x for x in fonts if _has(x.fname, letter)), None)


def add_fonts(figure: Figure | SubFigure) -> list[str]:
    """Give each text the fonts that have the letters that its own lacks, and return their files."""
    files = []
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        own = font_manager.findfont(text.get_fontproperties())
        letters = dict.fromkeys(filter(str.isprintable, text.get_text()))
        found = [font_with(x) for x in letters if not _has(own, x)]
        if None in found:
            warn(f"No font has every letter of {text.get_text()!r}. Install one, such as Noto.")
        fonts = list(filter(None, found))
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *(x.name for x in fonts)])))
        files += [x.fname for x in fonts]
    return files


def saved(figure: Figure, form: str, **options: Any) -> bytes:
    """Journals prefer a PDF's fonts as type 42, which only a TrueType font can be."""
    is_true_type = all(file.lower().endswith(".ttf") for file in add_fonts(figure))
    content = io.BytesIO()
    with warnings.catch_warnings(), mpl.rc_context({"pdf.fonttype": 42 if is_true_type else 3}):
        warnings.simplefilter("ignore")
        figure.savefig(content, format=form, **options)
    return content.getvalue()


def laid_out(figure: Figure) -> Figure:
    """With its layout fixed. Otherwise each saving would work it out twice."""
    add_fonts(figure)
    if engine := figure.get_layout_engine():
        with warnings.catch_warnings(action="ignore"):
            engine.execute(figure)
    figure.set_layout_engine(None)
    return figure


def in_parallel(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """Make these calls in forked processes, since Matplotlib holds Python's lock.

    A process in which JAX or any other thread runs must not fork, and makes them in turn.
    """
    cores = min(usable_cores(), len(calls))
    is_alone = "jax" not in sys.modules and threading.active_count() == 1
    if cores < 2 or sys.platform != "linux" or not is_alone:
        return [call() for call in calls]
    _WORK[:] = calls
    with ProcessPoolExecutor(cores, multiprocessing.get_context("fork")) as pool:
        return list(pool.map(_work_on, range(len(calls))))


def _work_on(number: int) -> Any:
    return _WORK[number]()


def pdf(figure: Figure) -> bytes:
    return saved(figure, "pdf", metadata={"CreationDate": None})


def pdf_names(titles: Iterable[str]) -> list[str]:
    """They differ even where a file system ignores case."""
    names: dict[str, str] = {}
    for title in titles:
        name = stem = re.sub(r"(?:[^\w.]|_)+", "_", title).strip("_")[:_LONGEST_NAME]
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{stem}_{number}"
        names[name.casefold()] = f"{name}.pdf"
    return list(names.values())
