"""Cutting lines of text into values, where no header shows the separator."""

import re
from collections.abc import Iterator

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.tables.cells import is_value
from jaxcens._files.tables.header import Row
from jaxcens._files.words.units import unit_named

_SPACED = re.compile(r"\d{1,3}( \d{3}[+*]?)+")


def has_spaced_lists(head: list[str], first: int) -> bool:
    """In a lone column, "150 340" may be two times, or one with a space between its thousands."""
    spaced = {
        i: line.split(" ")
        for i, line in enumerate(map(str.strip, head), 1)
        if i > first and _SPACED.fullmatch(line)
    }
    if not spaced or any(group[0] == "0" for groups in spaced.values() for group in groups):
        return False
    if any(len(groups) > 2 and len(groups[0]) > 1 for groups in spaced.values()):
        return True
    if all(len(groups[0]) == 3 for groups in spaced.values()):
        cause = "may be one number or two. Write one time to a line, with no space inside it."
        raise InputError(f"line {min(spaced)}: {quoted(head[min(spaced) - 1])} {cause}")
    return False


def tokens(lines: list[str], decimal: str | None, is_strict: bool = True) -> Iterator[Row]:
    """A comma separates, unless semicolons or spaces do and it stands between digits."""
    semicolons = any(";" in line for line in lines)
    headed = bool(
        re.fullmatch(r"[^\d\s,][^\s,]*(,[^\s,]+)+\s*", next(filter(str.strip, lines), ""))
    )
    for number, line in enumerate(lines, 1):
        if line.replace(".", "", 1).isdigit():
            yield number, [line]
            continue
        # R starts each line of a vector with an index, such as [1].
        line = re.sub(r"^\[\d+\] +(?=\d)", "", line.strip()).removeprefix("c(").strip("[]() ")
        if semicolons or decimal == "," or '"' in line or re.search(r"\d,\d+\s+\d", line):
            cells = re.split(r',?[;\s]+|(?<="),|,$', line)
        else:
            cells = re.split(r"\s*,\s*|\s+", line)
            if (
                is_strict
                and not (decimal or headed)
                and re.fullmatch(r"\d+,\d+|\d{1,3}(,\d{3})+(\.\d+)?", line)
            ):
                raise Ambiguity(
                    f"line {number}: {quoted(line)} may be one number or two. "
                    "Put a header above the data, such as time or time,removed.",
                    (
                        [Reading("the comma marks decimals", decimal=",")]
                        if line.count(",") == 1 and "." not in line
                        else []
                    ),
                )
        yield (
            number,
            _with_suffixes([cell.strip('"') for cell in (cells if cells[-1] else cells[:-1])]),
        )


def _with_suffixes(cells: list[str]) -> list[str]:
    """A unit or a mark that a space has cut from its number goes back to it."""
    joined: list[str] = []
    for cell in cells:
        if (
            joined
            and not cell[:1].isdigit()
            and (cell in ("+", "*") or (cell != "S" and unit_named(cell)))
            and is_value(joined[-1])
        ):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
