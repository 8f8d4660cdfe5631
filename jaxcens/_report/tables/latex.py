"""Booktabs tables that fit a page or a column.

The type has a fixed size, so widths can be worked out beforehand. Long headings and keys are
wrapped, and a table that is still too wide or too long is split into several.
"""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from jaxcens._base.errors import warn
from jaxcens._base.progress import note
from jaxcens._report.heading import Heading
from jaxcens._report.tables.latex_text import foreign_letters, latex, least_points, points
from jaxcens._report.tables.paper_table import WIDTHS, Entry, PaperTable, Rounded, Style

_GAP = 6.0
"""The points between two columns."""
_HEIGHT = 500.0
_LINE = 9.5
_CAPTION_LINE = 12.0
_ENGINE = "% Compile with XeLaTeX or LuaLaTeX, and a font that has the letters of the labels.\n"
_LAST_LATIN = 0x17F
_FLOATS_AT_ONCE = 16
"""LaTeX holds only so many tables that wait for a place."""
_TWO_COLUMNS = 469.0
"""The width of the text of a two-column article."""
_MOST_NARROW_PARTS = 4
_DAGGER = r"$^\dagger$"
_DAGGER_POINTS = 4.0
_TYPE = r"\fontsize{8}{9.5}\selectfont"


class _Cell(NamedTuple):
    latex: str
    points: float


def _number(number: Rounded | None, decimals: int, brackets: bool, mark: str) -> _Cell:
    """Blank digits pad it to the column's decimals, so that the points line up."""
    if number is None or math.isnan(number.value):
        return _Cell(f"--{mark}", 5)
    if math.isinf(number.value):
        return _Cell(f"${number.digits[:-3]}\\infty${mark}", 16)
    text = rf"\mathbf{{{number.digits}}}" if number.best else number.digits
    width = points(number.digits) * (1.16 if number.best else 1)
    blank = ""
    if number.power:
        text += rf"{{\times}}10^{{{number.power}}}"
        width += 16 + points(str(number.power))
    elif decimals > number.decimals:
        blank = ("" if number.decimals else ".") + "0" * (decimals - number.decimals)
    text = f"({text})" if brackets else text
    padding = rf"\phantom{{{blank}}}" if blank else ""
    return _Cell(f"${text}${mark}{padding}", width + points(blank) + (7 if brackets else 0))


def _wrapped(text: str, width: float, side: str = "t") -> str:
    if points(text) <= width:
        return latex(text)
    style = r"\raggedright" if side == "t" else r"\centering"
    return rf"\parbox[{side}]{{{width:.0f}pt}}{{{style} {latex(text, True)}\strut}}"


def _lines(text: str, width: float) -> int:
    return 1 if points(text) <= width else math.ceil(1.3 * points(text) / width)


class _Column(NamedTuple):
    cells: list[str]
    points: float
    lines: list[int]


def _column(entries: Sequence[Entry | None], places: int, most: float) -> _Column:
    """``places`` is how many numbers share a cell. A text is wrapped at ``most`` points."""
    numbers = [entry.numbers if entry and entry.numbers else [None] * places for entry in entries]
    decimals = [
        max((x.decimals for x in own if x and not x.power), default=0)
        for own in zip(*numbers, strict=True)
    ]
    has_failed = [bool(entry and entry.failed) for entry in entries]
    unmarked = rf"\phantom{{{_DAGGER}}}" if any(has_failed) else ""
    marks = [_DAGGER if failed else unmarked for failed in has_failed]
    parts = [
        [
            _number(x, decimals[i], i > 0, mark if i == len(own) - 1 else "")
            for i, x in enumerate(own)
        ]
        for own, mark in zip(numbers, marks, strict=True)
    ]
    texts = [entry.text if entry else "" for entry in entries]
    width = sum(max(x.points for x in own) + 3 for own in zip(*parts, strict=True)) - 3
    width += _DAGGER_POINTS if any(has_failed) else 0
    width = max(width, min(max(map(points, texts)), most), *map(least_points, texts))
    cells = []
    for entry, own, text in zip(entries, parts, texts, strict=True):
        if entry and entry.numbers:
            cells.append(" & ".join(x.latex for x in own))
        else:
            cells.append(_wrapped(text, width) + " &" * (places - 1))
    return _Column(cells, width, [_lines(text, width) for text in texts])


class _Layout:
    """The width of each column of one table, within ``room`` if that can be done."""

    def __init__(self, table: PaperTable, room: float) -> None:
        self.table = table
        self.places = len(table.measures) or 1
        keys = list(zip(table.side, *table.keys, strict=True))
        self.side = [max(least_points(own[0]), *map(points, own[1:])) for own in keys]
        least = [max(map(least_points, own)) for own in keys]
        self.side = [min(x, max(room / 3, low)) for x, low in zip(self.side, least, strict=True)]
        most = (room - sum(self.side) - (_GAP + 1) * len(keys)) / len(table.top) - _GAP - 1
        self.columns = [_column(x, self.places, most) for x in zip(*table.body, strict=True)]
        self.values = [column.points for column in self.columns]
        for level in reversed(range(len(table.top[0]))):
            for name, first, count in self.spans(level):
                lacking = max(least_points(name) - self.span(first, count), 0)
                for position in range(first, first + count):
                    self.values[position] += lacking / count
        while self.points > room and len(table.top) == 1 and self.side != least:
            widest = max(range(len(least)), key=lambda i: self.side[i] - least[i])
            self.side[widest] = max(self.side[widest] - 4, least[widest])

    @property
    def points(self) -> float:
        widths = [*self.side, *self.values]
        return sum(widths) + (_GAP + 0.5) * len(widths) - _GAP

    def spans(self, level: int) -> list[tuple[str, int, int]]:
        """Each heading, with its first column and its number of columns."""
        spans = self.table.spans(level)
        firsts = itertools.accumulate((count for _, count in spans), initial=0)
        return [(name, first, count) for (name, count), first in zip(spans, firsts, strict=False)]

    def span(self, first: int, count: int) -> float:
        return sum(self.values[first : first + count]) + _GAP * (count - 1)

    def head(self) -> list[str]:
        lines = [r"\toprule"]
        last = len(self.table.top[0]) - 1
        for level in range(last + 1):
            pairs = zip(self.table.side, self.side, strict=True)
            cells = [_wrapped(name, width, "b") if level == last else "" for name, width in pairs]
            rules = ""
            for name, first, count in self.spans(level):
                heading = _wrapped(name, self.span(first, count), "b")
                edge = "@{}" if first + count == len(self.values) else ""
                cells.append(rf"\multicolumn{{{count * self.places}}}{{c{edge}}}{{{heading}}}")
                begin = len(self.side) + first * self.places + 1
                if name:
                    rules += rf"\cmidrule(lr){{{begin}-{begin + count * self.places - 1}}}"
            lines += [" & ".join(cells) + r" \\", r"\midrule" if level == last else rules]
        return lines

    def rows(self) -> list[str]:
        lines = []
        for number, (keys, begins) in enumerate(self.table.shown_keys()):
            cells = [*map(_wrapped, keys, self.side), *(x.cells[number] for x in self.columns)]
            lines += [r"\addlinespace"] if begins else []
            lines.append(" & ".join(cells) + r" \\")
        return lines

    def heights(self) -> list[float]:
        """The height of each row."""
        found = []
        for number, (keys, begins) in enumerate(self.table.shown_keys()):
            lines = max(*map(_lines, keys, self.side), *(x.lines[number] for x in self.columns), 1)
            found.append(_LINE * lines + (5 if begins else 0))
        return found


def _blocks(table: PaperTable) -> list[int]:
    """Where each block of columns ends: a method, or a number with its error or its other limit."""
    if len(table.top[0]) > 1:
        return list(itertools.accumulate(count for _, count in table.spans(0)))
    goes_on = [
        bool(re.search(r"(^| )(estimate|SE|SD|upper)$", "".join(path))) for path in table.top
    ]
    return [end for end in range(1, len(goes_on) + 1) if not any(goes_on[end : end + 1])]


def _across(table: PaperTable, room: float) -> list[PaperTable] | None:
    """Parts that fit, cut between blocks where they can be. It is None if no column fits."""
    count = len(table.top)
    blocks = _blocks(table)
    parts = []
    first = 0
    while first < count:
        ends = [*reversed(blocks), *range(count, first, -1)]
        for end in (end for end in ends if end > first):
            part = table.part(slice(None), slice(first, end))
            if _Layout(part, room).points <= room:
                break
        else:
            return None
        parts.append(part)
        first = end
    return parts


def _keeps_numbers_together(table: PaperTable, parts: list[PaperTable]) -> bool:
    """Whether no number is cut off from its error or its other limit."""
    ends = itertools.accumulate(len(part.top) for part in parts)
    return len(table.top[0]) > 1 or set(ends) <= set(_blocks(table))


def _down(table: PaperTable, room: float) -> list[PaperTable]:
    text = _CAPTION_LINE * _lines(table.caption, room / 1.25) + _LINE * _lines(table.note, room)
    height = max(_HEIGHT - text - 3 * _LINE * len(table.top[0]), _HEIGHT / 4)
    heights = _Layout(table, room).heights()
    size = math.ceil(len(heights) / math.ceil(sum(heights) / height))
    return [table.part(slice(i, i + size), slice(None)) for i in range(0, len(heights), size)]


def _float(table: PaperTable, room: float, is_continued: bool) -> str:
    layout = _Layout(table, room)
    kind = "table" if room <= WIDTHS["column"] + 20 else "table*"
    columns = "l" * len(table.side)
    for entries in zip(*table.body, strict=True):
        side = "r" if any(entry and entry.numbers for entry in entries) else "l"
        columns += r"@{\ }".join(side * layout.places)
    below = rf"\par\smallskip\parbox{{\linewidth}}{{{latex(table.note, True)}}}"
    lines = [
        rf"\begin{{{kind}}}[{'htbp' if kind == 'table' else 'tp'}]",
        *([r"\addtocounter{table}{-1}"] if is_continued else []),
        rf"\caption{{{latex(table.caption, True)}}}\label{{{table.label}}}",
        rf"\smallskip\centering{_TYPE}\setlength{{\tabcolsep}}{{{_GAP / 2}pt}}",
        rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
        *layout.head(),
        *layout.rows(),
        r"\bottomrule",
        r"\end{tabular}",
        *([below] if table.note else []),
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def _floats(table: PaperTable, room: float) -> list[str]:
    across = _across(table, room)
    is_narrow = room <= WIDTHS["column"] + 20
    if is_narrow and not (across and _keeps_numbers_together(table, across)):
        warn(f"The table {table.label} is too wide for one column, so it spans both.")
        return _floats(table, _TWO_COLUMNS)
    if across is None:
        warn(f"The table {table.label} has too many keys to fit. Move some to its columns.")
    elif is_narrow and len(across) > _MOST_NARROW_PARTS:
        note(f"The table {table.label} has {len(across)} parts. At the width 469 it has fewer.")
    parts = [part for own in across or [table] for part in _down(own, room)]
    found = []
    for number, part in enumerate(parts, 1):
        if number > 1:
            part = replace(part, caption="Continued.", label=f"{table.label}-{number}")
        part = part if number == len(parts) else replace(part, note="")
        found.append(_float(part, room, number > 1))
    return found


def latex_tables(tables: Sequence[PaperTable], style: Style, notes: Sequence[str] = ()) -> str:
    """The tables alone, for a document that loads booktabs."""
    parts = []
    floats = (text for table in tables for text in _floats(table, style.points))
    for number, text in enumerate(floats, 1):
        parts.append(text if number % _FLOATS_AT_ONCE else text + "\\clearpage\n")
    parts += [r"\clearpage"] if notes else []
    parts += [f"{{\\sloppy\\noindent {latex(text, True)}\\par}}\n" for text in notes]
    body = "\n".join(parts)
    return _ENGINE + body if foreign_letters(body) else body


def _font_lines(letters: str) -> list[str]:
    """A letter beyond the Latin ones is set in a font of this system, or by pdfLaTeX as ``?``."""
    from jaxcens._report.figure_files import font_with

    letters = "".join(x for x in letters if ord(x) > _LAST_LATIN)
    lines = [r"\usepackage{iftex}", r"\ifPDFTeX", r"\usepackage[T1]{fontenc}"]
    lines += [rf"\DeclareUnicodeCharacter{{{ord(x):04X}}}{{?}}" for x in letters]
    lines += [r"\else", r"\usepackage{fontspec}", r"\usepackage{newunicodechar}"]
    commands: dict[str, str] = {}
    for letter in letters:
        if (font := font_with(letter)) is None:
            continue
        if font.name not in commands:
            commands[font.name] = r"\otherfont" + "i" * (len(commands) + 1)
            lines.append(rf"\newfontfamily{commands[font.name]}{{{font.name}}}")
        lines.append(rf"\newunicodechar{{{letter}}}{{{{{commands[font.name]} {letter}}}}}")
    return [*lines, r"\fi"]


def latex_document(body: str, style: Style, heading: Heading) -> str:
    options = "[twocolumn]" if style.points <= WIDTHS["column"] + 20 else ""
    preamble = [rf"\documentclass{options}{{article}}", r"\usepackage{booktabs}"]
    start = [r"\begin{document}"]
    if any(heading):
        title, author = (latex(text or "") for text in heading)
        start = [rf"\title{{{title}}}", rf"\author{{{author}}}", r"\date{}", *start, r"\maketitle"]
    if letters := foreign_letters("".join([*start, body])):
        preamble = [_ENGINE.strip(), *preamble, *_font_lines(letters)]
    return "\n".join([*preamble, *start, "", body.removeprefix(_ENGINE), r"\end{document}", ""])
