"""Sentences and tables, which show alike in a terminal and in a notebook. A user's label is always just text."""

import html
import math
import re
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rich.cells import cell_len, chop_cells

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_GAP = "  "
LEGEND = "In brackets: the Monte Carlo standard error, in units of the last digit."


class Measured(NamedTuple):
    """A Monte Carlo result. It shows to the first digit of its error, or the second if the first is 1 or 2."""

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
        return f"{value / 10.0**power:z.{max(power - last, 0)}f}", f"{mcse / 10.0 ** min(last, power):.0f}", power


def plain(value: Any) -> str:
    if isinstance(value, Measured):
        digits, error, power = value.parts()
        return digits + (f"({error})" if error else "") + (f"e{power}" if power else "")
    if isinstance(value, float):
        is_short = float(f"{value:.12g}") == value  # As a number is that was typed, or rounded on purpose.
        return "-" if math.isnan(value) else f"{value:z.{12 if is_short else 7}g}"
    return "" if value is None else _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(value))


def is_number(value: Any) -> bool:
    return isinstance(value, int | float | Measured)


@dataclass
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    keys: int = 1
    """The leading columns that identify a row. They repeat when a wide table is split."""

    @classmethod
    def of(cls, title: str, records: Sequence[dict[str, Any]], keys: int = 1) -> "Table":
        return cls(title, list(records[0]), [list(record.values()) for record in records], keys)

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

    def lines(self, width: int) -> Iterator[str]:
        grid = [list(map(plain, row)) for row in (self.columns, *self.cells())]
        widths, right = [max(map(cell_len, column)) for column in zip(*grid, strict=True)], self.numeric()
        keys, values = list(range(self.keys)), list(range(self.keys, len(widths)))
        for i in values:
            widths[i] = min(widths[i], width // 2)

        def span(columns: list[int]) -> int:
            return sum(widths[i] + len(_GAP) for i in columns) - len(_GAP)

        while span(keys + sorted(values, key=widths.__getitem__)[-1:]) > width and max(widths[: self.keys]) > 4:
            widths[max(keys, key=widths.__getitem__)] -= 1
        panels: list[list[int]] = [[]]
        for i in values:
            if panels[-1] and span([*keys, *panels[-1], i]) > width:
                panels.append([])
            panels[-1].append(i)
        yield from textwrap.wrap(plain(self.title), width)
        for number, panel in enumerate(panels):
            yield from [""] * (number > 0)
            for position, row in enumerate(grid):
                folded = {i: chop_cells(row[i], max(widths[i], 2)) or [""] for i in keys + panel}
                for line in range(max(map(len, folded.values()))):
                    parts = {i: pieces[line] if line < len(pieces) else "" for i, pieces in folded.items()}
                    pads = {i: " " * (widths[i] - cell_len(text)) for i, text in parts.items()}
                    yield _GAP.join(pads[i] + s if right[i] else s + pads[i] for i, s in parts.items()).rstrip()
                yield from ["-" * span(keys + panel)] * (position == 0)

    def html(self) -> str:
        sides = ["right" if numeric else "left" for numeric in self.numeric()]

        def line(tag: str, row: Sequence[Any]) -> str:
            cells = zip(sides, map(html.escape, map(plain, row)), strict=True)
            return "<tr>" + "".join(f'<{tag} style="text-align:{side}">{s}</{tag}>' for side, s in cells) + "</tr>"

        body = "\n".join(line("td", row) for row in self.cells())
        caption = f"<caption>{html.escape(plain(self.title))}</caption>" if self.title else ""
        return f"<table>{caption}<thead>{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"


class Answer(str):
    """A sentence that a page sets in bold."""


@dataclass
class View:
    blocks: Sequence[str | Table]

    def text(self) -> str:
        width, lines = min(max(shutil.get_terminal_size().columns, 40), 160), []
        for before, block in zip([None, *self.blocks], self.blocks, strict=False):
            lines += [""] * (before is not None and (isinstance(before, Table) or isinstance(block, Table)))
            lines += (textwrap.wrap(plain(block), width) or [""]) if isinstance(block, str) else block.lines(width)
        return "\n".join(lines)

    def html(self) -> str:
        parts = (
            b.html()
            if isinstance(b, Table)
            else ("<p><b>{}</b></p>" if isinstance(b, Answer) else "<p>{}</p>").format(html.escape(plain(b)))
            for b in self.blocks
            if b
        )
        return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


class Displayed:
    def _view(self) -> View:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._view().text()

    def _repr_html_(self) -> str:
        return self._view().html()


def view_of(shown: Displayed) -> View:
    return shown._view()
