"""Sentences and tables, which show alike in a terminal and in a notebook.

A user's label is always just text. Rich's tables shorten or fold numbers that do not fit, so a
table that is too wide is split into panels here.
"""

import html
import itertools
import math
import re
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from rich.cells import cell_len, chop_cells

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_GAP = "  "
LEGEND = "In brackets: the Monte Carlo standard error, in units of the last digit."


class Measured(NamedTuple):
    """A Monte Carlo result.

    It shows to the first digit of its error, or the second if the first is 1 or 2.
    """

    value: float
    mcse: float

    def parts(self) -> tuple[str, str, int]:
        """The value, the error in units of its last digit, and a power of ten."""
        value, mcse = self
        if not math.isfinite(value) or not 0 < mcse < math.inf or mcse < 1e-10 * abs(value):
            return plain(value), "", 0
        last = math.floor(math.log10(mcse / 3))
        power = math.floor(math.log10(max(abs(value), mcse)))
        if -5 <= power < 6 and last <= 0:
            power = 0
        return (
            f"{value / 10.0**power:z.{max(power - last, 0)}f}",
            f"{mcse / 10.0 ** min(last, power):.0f}",
            power,
        )


class Best(float):
    """A number that a table marks as the best."""


class Fixed(float):
    """A number that shows so many decimals, with any zeros at their end."""

    decimals: int

    def __new__(cls, value: float, decimals: int) -> Self:
        made = super().__new__(cls, value)
        made.decimals = decimals
        return made


class BestMeasured(Measured):
    """A Monte Carlo result that a table marks as the best."""


def plain(value: Any) -> str:
    if isinstance(value, Measured):
        digits, error, power = value.parts()
        return digits + (f"({error})" if error else "") + (f"e{power}" if power else "")
    if isinstance(value, Fixed) and math.isfinite(value):
        return f"{value:z.{value.decimals}f}"
    if isinstance(value, float):
        # A number that was typed, or rounded on purpose, keeps its digits.
        is_short = float(f"{value:.12g}") == value
        return "-" if math.isnan(value) else f"{value:z.{12 if is_short else 7}g}"
    return "" if value is None else _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(value))


def _marked(value: Any) -> str:
    return f"*{plain(value)}" if isinstance(value, Best | BestMeasured) else plain(value)


def _folded(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    lines = textwrap.wrap(text, width, break_on_hyphens=False)
    return [part for line in lines for part in chop_cells(line, width)]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float | Measured)


@dataclass
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    keys: int = 1
    """The leading columns that identify a row. They repeat when a wide table is split."""

    note: str = ""

    @classmethod
    def of(
        cls, title: str, records: Sequence[dict[str, Any]], keys: int = 1, note: str = ""
    ) -> "Table":
        columns = list(dict.fromkeys(column for record in records for column in record))
        return cls(title, columns, [list(map(x.get, columns)) for x in records], keys, note)

    def numeric(self) -> list[bool]:
        return [any(is_number(row[i]) for row in self.rows) for i in range(len(self.columns))]

    def cells(self) -> list[list[Any]]:
        """The rows, with a key left blank where it and those before it repeat."""
        shown = []
        for above, row in zip([(), *self.rows], self.rows, strict=False):
            same = 0
            while same < min(self.keys - 1, len(above)) and above[same] == row[same]:
                same += 1
            shown.append([None] * same + list(row[same:]))
        return shown

    def _widths(self, grid: list[list[str]], width: int) -> list[int]:
        """A heading may fold between its words. Keys are narrowed until one value fits too."""
        head, *body = grid
        whole = [max(map(cell_len, column)) for column in zip(*grid, strict=True)]
        if sum(whole) + len(_GAP) * (len(whole) - 1) <= width:
            return whole
        words = [max(name.split() or [""], key=cell_len) for name in head]
        widths = [max(map(cell_len, column)) for column in zip(words, *body, strict=True)]
        widths[self.keys :] = [min(x, 2 * width // 3) for x in widths[self.keys :]]
        room = width - max(widths[self.keys :], default=0) - len(_GAP) * self.keys
        while sum(widths[: self.keys]) > room and max(widths[: self.keys]) > 4:
            widths[max(range(self.keys), key=widths.__getitem__)] -= 1
        return widths

    def lines(self, width: int) -> Iterator[str]:
        grid = [list(map(_marked, row)) for row in (self.columns, *self.cells())]
        widths = self._widths(grid, width)
        right = self.numeric()

        def span(columns: list[int]) -> int:
            return sum(widths[i] + len(_GAP) for i in columns) - len(_GAP)

        def padded(text: str, i: int) -> str:
            blank = " " * (widths[i] - cell_len(text))
            return blank + text if right[i] else text + blank

        def of_row(row: list[str], panel: list[int], is_head: bool) -> Iterator[str]:
            folded = [_folded(row[i], max(widths[i], 2))[:: -1 if is_head else 1] for i in panel]
            lines = list(itertools.zip_longest(*folded, fillvalue=""))
            for line in reversed(lines) if is_head else lines:
                yield _GAP.join(map(padded, line, panel)).rstrip()

        keys = list(range(self.keys))
        panels = [keys.copy()]
        for i in range(self.keys, len(widths)):
            if panels[-1] != keys and span([*panels[-1], i]) > width:
                panels.append(keys.copy())
            panels[-1].append(i)
        yield from textwrap.wrap(plain(self.title), width)
        for panel in panels:
            yield from [] if panel is panels[0] else [""]
            yield from of_row(grid[0], panel, True)
            yield "-" * span(panel)
            for row in grid[1:]:
                yield from of_row(row, panel, False)
        yield from textwrap.wrap(plain(self.note), width)

    def html(self) -> str:
        sides = ["right" if numeric else "left" for numeric in self.numeric()]

        def line(tag: str, row: Sequence[Any]) -> str:
            cells = zip(sides, map(html.escape, map(_marked, row)), strict=True)
            return (
                "<tr>"
                + "".join(f'<{tag} style="text-align:{side}">{s}</{tag}>' for side, s in cells)
                + "</tr>"
            )

        body = "\n".join(line("td", row) for row in self.cells())
        caption = f"<caption>{html.escape(plain(self.title))}</caption>" if self.title else ""
        head = f"<thead>{line('th', self.columns)}</thead>"
        note = f'<p class="note">{html.escape(plain(self.note))}</p>' if self.note else ""
        return f"<table>{caption}{head}<tbody>{body}</tbody></table>{note}"


class Answer(str):
    """A sentence that a page sets in bold."""


@dataclass
class View:
    blocks: Sequence[str | Table]

    def text(self) -> str:
        width = min(max(shutil.get_terminal_size().columns, 40), 160)
        lines = []
        for before, block in zip([None, *self.blocks], self.blocks, strict=False):
            if before is not None and (isinstance(before, Table) or isinstance(block, Table)):
                lines.append("")
            lines += (
                (textwrap.wrap(plain(block), width) or [""])
                if isinstance(block, str)
                else block.lines(width)
            )
        return "\n".join(lines)

    def html(self) -> str:
        def one(block: str | Table) -> str:
            if isinstance(block, Table):
                return block.html()
            text = html.escape(plain(block))
            return f"<p><b>{text}</b></p>" if isinstance(block, Answer) else f"<p>{text}</p>"

        parts = "\n".join(one(block) for block in self.blocks if block)
        return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'


class Displayed:
    def _view(self) -> View:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html()


def view_of(shown: Displayed) -> View:
    return shown._view()
