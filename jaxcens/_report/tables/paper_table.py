"""A table as a paper prints it, in no format yet."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from jaxcens._base import checks
from jaxcens._base.errors import InputError, quoted
from jaxcens._base.view import Best, Table, plain
from jaxcens._report.tables.symbols import renamed, with_maths

WIDTHS = {"column": 220.0, "page": 345.0}
"""In points: a column of a two-column article, and the text of a one-column article."""


class Rounded(NamedTuple):
    """It is shown as ``digits`` times ten to the ``power``."""

    value: float
    decimals: int
    power: int
    best: bool = False

    @classmethod
    def as_shown(cls, value: float) -> "Rounded":
        digits, _, power = plain(value).partition("e")
        return cls(value, len(digits.partition(".")[2]), int(power or 0))

    @property
    def digits(self) -> str:
        if not math.isfinite(self.value):
            return plain(self.value)
        return f"{self.value / 10.0**self.power:z.{self.decimals}f}"


class Entry(NamedTuple):
    """A cell. It has numbers, or else a text."""

    numbers: list[Rounded | None]
    failed: int = 0
    text: str = ""


@dataclass(frozen=True)
class Style:
    """What users may set."""

    caption: str | None = None
    label: str | None = None
    digits: int | None = None
    symbols: Mapping[str, str] = field(default_factory=dict)
    width: str | float = "page"

    def __post_init__(self) -> None:
        if self.digits is not None:
            checks.whole("digits", self.digits, 0, 12)
        if self.label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", str(self.label)):
            raise InputError(
                f"the label {quoted(self.label)} may hold only letters, digits and : . _ / + -."
            )
        is_table = isinstance(self.symbols, Mapping)
        if not is_table or not all(isinstance(x, str) and x for x in self.symbols.values()):
            raise InputError(r'symbols must map names to LaTeX, such as {"shape": r"\beta"}.')
        self.points  # noqa: B018  # It checks the width.

    @property
    def points(self) -> float:
        if isinstance(self.width, str):
            return WIDTHS[checks.choice("width", self.width, WIDTHS)]
        return checks.number("width, in points,", self.width, 100, 2000)


@dataclass(frozen=True)
class PaperTable:
    caption: str
    label: str
    side: list[str]
    top: list[tuple[str, ...]]
    """Each column has its headings from the top down."""
    measures: list[str]
    """The measures that share a cell. The second is in brackets."""
    keys: list[tuple[str, ...]]
    body: list[list[Entry | None]]
    note: str

    @classmethod
    def of(cls, table: Table, name: str) -> "PaperTable":
        def entry(value: Any) -> Entry | None:
            if value is None:
                return None
            if isinstance(value, bool) or not isinstance(value, int | float):
                return Entry([], text=text(value))
            return Entry([Rounded.as_shown(value)._replace(best=isinstance(value, Best))])

        def text(value: Any) -> str:
            return value if isinstance(value, str) else plain(value)

        return cls(
            caption=table.title,
            label=f"tab:{name}",
            side=list(table.columns[: table.keys]),
            top=[(column,) for column in table.columns[table.keys :]],
            measures=[],
            keys=[tuple(map(text, row[: table.keys])) for row in table.rows],
            body=[list(map(entry, row[table.keys :])) for row in table.rows],
            note=table.note,
        )

    def shown_keys(self) -> Iterator[tuple[list[str], bool]]:
        """Each row's keys, and whether it begins a block. Leading keys that repeat are blank."""
        for above, row in zip([(), *self.keys], self.keys, strict=False):
            same = 0
            while same < len(above) - 1 and above[same] == row[same]:
                same += 1
            same += above == row
            yield [""] * same + list(row[same:]), bool(above) and same < min(2, len(row) - 1)

    def spans(self, level: int) -> list[tuple[str, int]]:
        """The headings of one level, each with the number of columns under it."""
        runs = itertools.groupby(path[: level + 1] for path in self.top)
        return [(path[level], len(list(run))) for path, run in runs]

    def part(self, rows: slice, columns: slice) -> "PaperTable":
        """Without the rows that have nothing in these columns, unless none has."""
        every = range(len(self.body))[rows]
        kept = [i for i in every if any(self.body[i][columns])] or every
        body = [self.body[i][columns] for i in kept]
        return replace(self, top=self.top[columns], keys=[self.keys[i] for i in kept], body=body)

    def styled(self, style: Style) -> "PaperTable":
        def named(text: str) -> str:
            return renamed(text, style.symbols)

        def with_digits(number: Rounded | None) -> Rounded | None:
            if number is None or style.digits is None or isinstance(number.value, int):
                return number
            # A number that these decimals would show as 0 keeps its power of ten.
            is_hidden = not 10.0**-style.digits / 2 <= abs(number.value) < 1e6
            return number._replace(decimals=style.digits, power=number.power if is_hidden else 0)

        def restyled(entry: Entry | None) -> Entry | None:
            return entry and entry._replace(numbers=list(map(with_digits, entry.numbers)))

        return replace(
            self,
            caption=named(self.caption) if style.caption is None else with_maths(style.caption),
            label=style.label or self.label,
            side=list(map(named, self.side)),
            top=[tuple(map(named, path)) for path in self.top],
            keys=[tuple(map(named, keys)) for keys in self.keys],
            body=[list(map(restyled, row)) for row in self.body],
        )
