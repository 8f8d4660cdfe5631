"""A table as the user gave it, and what each of its columns looks like."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.errors import quoted, unknown
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.tables.cells import (
    THOUSANDS,
    Formula,
    is_amount,
    is_date,
    is_missing,
    label,
    rough_number,
)
from jaxcens._files.words.headings import Meaning, meaning_of, spaced_word
from jaxcens._files.words.outcomes import plain_word
from jaxcens._files.words.vocabulary import SHIPPED, SUMMARY, TESTED

_ENOUGH_TO_JUDGE = 2000
_COUNTS = ("count", "number", "at_risk", "failures", "suspensions", "removed")


@dataclass(eq=False)
class Column:
    heading: str
    name: str
    """What an option calls it: the heading, or a position such as ``#3`` where the heading will not
    do.
    """
    cells: Any
    where: Callable[[int], str]
    """The place of a row, for a message."""
    under: str = ""
    """What stands in a row of units under the heading."""
    role: str = ""
    named: bool = False
    """Whether the user gave it its role."""
    left: tuple[str, ...] = ()
    """The codes of a status that its layout has found to mark left censoring."""
    is_beside_statistics: bool = False

    def __str__(self) -> str:
        return quoted(self.name)

    def refuse(self, row: int, cause: str, *readings: Reading) -> Ambiguity:
        return Ambiguity(f"{self.where(row)}: {self.role or self} {cause}", readings)

    def refuse_first(self, is_wrong: np.ndarray, cause: str) -> None:
        """``cause`` goes on from the words "is VALUE, "."""
        if is_wrong.any():
            row = int(np.argmax(is_wrong))
            value = "missing" if self.missing[row] else quoted(self.cells[row])
            raise self.refuse(row, f"is {value}, {cause}")

    def used_as(self, role: str, case: str, **keywords: Any) -> Reading:
        is_known = role == self.role and (self.named or bool(keywords))
        return Reading(case, columns=None if is_known else {role: self.name}, **keywords)

    def ignored(self) -> list[Reading]:
        return [] if self.named else [Reading("the column is something else", ignore=[self.name])]

    @cached_property
    def meaning(self) -> Meaning:
        return meaning_of(self.heading, self.under)

    @cached_property
    def word(self) -> str:
        return spaced_word(self.heading)

    @cached_property
    def floats(self) -> np.ndarray | None:
        """The cells as numbers, if each is a plain one.

        Most columns are, and need no closer look.
        """
        if isinstance(self.cells, np.ndarray):
            return self.cells.astype(float)
        try:
            values = np.fromiter(map(float, self.cells), float, len(self.cells))
        except (ValueError, TypeError, OverflowError):
            return None
        return (
            None
            if "_" in "".join([cell for cell in self.cells if isinstance(cell, str)])
            else values
        )

    @cached_property
    def bare(self) -> np.ndarray | None:
        """The ``floats``, with any comma read as a decimal mark.

        That is enough to judge a column by.
        """
        if self.floats is not None:
            return self.floats
        try:
            return np.array(
                [float(cell.replace(",", ".").replace("_", "?")) for cell in self.cells]
            )
        except (ValueError, AttributeError, TypeError):
            return None

    @cached_property
    def tally(self) -> Counter[Any]:
        return Counter(self.cells.tolist() if isinstance(self.cells, np.ndarray) else self.cells)

    @cached_property
    def kind(self) -> str:
        """What most of the filled cells are: number, date, formula or text.

        It is empty if none is filled.
        """
        if self.bare is not None:
            return "empty" if np.isnan(self.bare).all() else "number"
        kinds = Counter(number=0)
        for cell, times in itertools.islice(self.tally.items(), _ENOUGH_TO_JUDGE):
            if not is_missing(cell):
                other = "formula" if isinstance(cell, Formula) else "text"
                kinds["date" if is_date(cell) else "number" if is_amount(cell) else other] += times
        if kinds.total():
            return kinds.most_common(1)[0][0]
        return "text" if len(self.labels) > 1 else "empty"

    @cached_property
    def thousands_mark(self) -> str | None:
        """The mark in a count such as 1,200, which must not pass for the measurement 1.2."""
        may_count = self.meaning.topic in _COUNTS or SHIPPED.occur_in(self.word)
        may_count = may_count or TESTED.occur_in(self.word)
        if isinstance(self.cells, np.ndarray) or not (may_count or self.meaning.topic == "unknown"):
            return None
        for mark in ",." if may_count else ",":
            marked = [cell.strip() for cell in self.tally if isinstance(cell, str) and mark in cell]
            is_padded = mark == "." and all(cell.endswith(".000") for cell in marked)
            if marked and all(map(THOUSANDS[mark].fullmatch, marked)) and not is_padded:
                return mark
        return None

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each cell's rough number, or NaN."""
        if self.kind == "number" and (mark := self.thousands_mark):
            size = {cell: rough_number(str(cell).replace(mark, "")) for cell in self.tally}
            return np.array([size.get(cell, np.nan) for cell in self.cells])
        if self.bare is not None:
            return self.bare
        if self.kind != "number":
            return np.full(len(self.cells), np.nan)
        size = {cell: rough_number(cell) for cell in self.tally}
        return np.array([size[cell] for cell in self.cells])

    @cached_property
    def values(self) -> np.ndarray:
        """The distinct numbers, in order."""
        return np.unique(self.sizes[~np.isnan(self.sizes)])

    @cached_property
    def labels(self) -> list[str]:
        """The distinct codes or words in order of appearance, or the first of very many."""
        return list(dict.fromkeys(map(label, itertools.islice(self.tally, _ENOUGH_TO_JUDGE))))

    @cached_property
    def codes(self) -> np.ndarray:
        """A number for each distinct cell. For text, it is the position among the ``labels``."""
        if self.floats is not None:
            return np.unique(self.floats, return_inverse=True)[1]
        positions: dict[str, int] = {}
        code = {cell: positions.setdefault(label(cell), len(positions)) for cell in self.tally}
        return np.array([code.get(cell, -1) for cell in self.cells])

    @cached_property
    def missing(self) -> np.ndarray:
        if self.bare is not None:
            return np.isnan(self.bare)
        gaps = set(filter(is_missing, self.tally))
        return np.array([cell in gaps for cell in self.cells], bool)

    @property
    def is_whole(self) -> bool:
        values = self.values
        return len(values) > 0 and bool(
            values[0] >= 0 and values[-1] < np.inf and (values == np.floor(values)).all()
        )

    @property
    def is_mostly_whole(self) -> bool:
        """One mistyped count must not make a column of counts pass for something else."""
        sizes = self.sizes[~np.isnan(self.sizes)]
        return bool(3 * np.sum((sizes >= 0) & (sizes % 1 == 0)) >= 2 * len(sizes) > 0)

    @property
    def is_flag(self) -> bool:
        return self.is_whole and self.values[-1] <= 1

    @property
    def is_serial(self) -> bool:
        """Whether it numbers the rows. A few numbers out of order may be consecutive by chance."""
        values = self.values
        is_run = self.is_whole and len(self.cells) == len(values) == values[-1] - values[0] + 1 > 2
        return is_run and (len(values) > 6 or bool((self.sizes == values).all()))


class InputTable(NamedTuple):
    columns: list[Column]
    lines: Sequence[int]
    """The line of the file, or the row of the sheet or frame, that each row comes from."""
    heading_place: str = ""
    notes: tuple[str, ...] = ()
    semicolons: bool = False
    remarks: tuple[str, ...] = ()
    """The titles, comments and footnotes, which may explain a code."""

    inner_comments: tuple[tuple[str, str], ...] = ()
    """The comments that stand between rows of data, each with its place."""
    is_typed: bool = True
    """Whether a person may have added to it, as to a file. A program's arrays hold only data."""

    def take(self, rows: Sequence[int] | np.ndarray) -> "InputTable":
        def part(column: Column) -> Column:
            cells = (
                column.cells[rows]
                if isinstance(column.cells, np.ndarray)
                else [column.cells[i] for i in rows]
            )
            return replace(column, cells=cells, where=lambda row: column.where(rows[row]))

        return self._replace(
            columns=list(map(part, self.columns)), lines=[self.lines[i] for i in rows]
        )

    def filled_cells(self, row: int) -> list[tuple[Column, Any]]:
        return [
            (column, column.cells[row])
            for column in self.columns
            if not is_missing(column.cells[row])
        ]

    def follows_gap(self, row: int) -> bool:
        return row > 0 and (
            self.lines[row] > self.lines[row - 1] + 1 or not self.filled_cells(row - 1)
        )

    def places(self, rows: Sequence[int] | np.ndarray) -> str:
        """The first few, for a message."""
        more = ", ..." if len(rows) > 5 else ""
        return ", ".join(map(self.columns[0].where, rows[:5])) + more

    def noting(self, *notes: str) -> "InputTable":
        return self._replace(notes=(*self.notes, *notes))

    def called(self, name: Any) -> list[Column]:
        """The columns with a name: by its exact spelling, by position, or else by its words."""
        text = " ".join(str(name).split())
        found = (
            [column for column in self.columns if column.heading == text]
            or [column for i, column in enumerate(self.columns, 1) if text == f"#{i}"]
            or [column for column in self.columns if plain_word(column.heading) == plain_word(name)]
        )
        if not found:
            raise unknown("column", name, (str(column)[1:-1] for column in self.columns))
        return found


def columns_of(
    headings: Sequence[Any],
    cells: Sequence[Any],
    where: Callable[[int], str],
    under: Sequence[Any] = (),
) -> list[Column]:
    texts = ["" if heading is None else " ".join(str(heading).split()) for heading in headings]
    seen = Counter(texts)
    units = [str(unit or "").strip() for unit in under] + [""] * len(texts)
    names = [
        text if text and seen[text] == 1 and text.isprintable() else f"#{i}"
        for i, text in enumerate(texts, 1)
    ]
    made = [
        Column(text, name, own, where, unit)
        for text, name, own, unit in zip(texts, names, cells, units, strict=False)
    ]
    for before, column in itertools.pairwise(made):
        words = [] if column.word else list(map(plain_word, column.labels[:20]))
        is_next = before.is_beside_statistics and not column.word
        column.is_beside_statistics = is_next or any(word in SUMMARY for word in words)
    return made
