"""The table that a paper prints: settings down the side, methods across, and cells such as "bias (MSE)"."""

import math
import re
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from jaxcens._base.errors import InputError
from jaxcens._base.view import plain
from jaxcens._report.factors import MEANINGS, Factors, Row, grouped, heading, shown, telling
from jaxcens._report.symbols import law_words, symbol, word
from jaxcens._study.result import Results

_LEAST_IS_BEST = ("bias", "mse", "rmse", "mae", "rab", "coverage")


class Rounded(NamedTuple):
    """It is shown as ``digits`` times ten to the ``power``."""

    value: float
    decimals: int
    power: int
    best: bool = False

    @property
    def digits(self) -> str:
        return f"{self.value / 10.0**self.power:z.{self.decimals}f}" if math.isfinite(self.value) else plain(self.value)


class Entry(NamedTuple):
    numbers: list[Rounded | None]
    failed: int


@dataclass(frozen=True)
class PaperTable:
    caption: list[str]
    """In pieces, since a symbol among them has its own form."""
    label: str
    side: list[str]
    top: list[tuple[str, ...]]
    """For each column, its headings from the top down."""
    measures: list[str]
    """Those that share a cell; the second is in brackets."""
    keys: list[tuple[str, ...]]
    body: list[list[Entry | None]]
    note: str

    def shown_keys(self) -> Iterator[tuple[list[str], bool]]:
        """Each row's keys, left blank where they and those before them repeat; and whether it begins a block."""
        for above, row in zip([(), *self.keys], self.keys, strict=False):
            same = next(
                (i for i, pair in enumerate(zip(above[:-1], row, strict=False)) if pair[0] != pair[1]),
                max(len(above) - 1, 0),
            )
            yield [""] * same + list(row[same:]), bool(above) and same < min(2, len(row) - 1)

    def spans(self, level: int) -> list[tuple[str, int]]:
        """The headings of one level, each with the number of columns under it."""
        groups = grouped(({"path": path[: level + 1]} for path in self.top), ["path"])
        return [(path[level], len(own)) for (path,), own in groups.items()]

    def in_parts(self, most: int) -> list["PaperTable"]:
        """Tables of at most so many columns of numbers."""
        size = math.ceil(len(self.top) / math.ceil(len(self.top) / most))
        return [
            replace(
                self,
                caption=self.caption + [" Continued."] * bool(first),
                label=self.label + f"-{first // size + 1}" * bool(first),
                top=self.top[first : first + size],
                body=[row[first : first + size] for row in self.body],
            )
            for first in range(0, len(self.top), size)
        ]


def _rounding(rows: Sequence[Row]) -> dict[int, Rounded]:
    """For the numbers of one target and measure, by their identity. Their typical error sets the last digit, and an
    entry that is far rougher than the rest gets a power of ten of its own.
    """

    def place(value: float, error: float) -> tuple[int, int]:
        size = math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
        last = (
            math.floor(math.log10(error / 3))
            if error > 1e-10 * abs(value)
            else max(size - 3, 0 if value % 1 == 0 else -99)
        )
        power = 0 if last >= -6 and size < 6 else max(size, last)
        return max(power - last, 0), power

    finite = [row for row in rows if math.isfinite(row["value"])]
    errors = [row["mcse"] for row in finite if 1e-10 * abs(row["value"]) < row["mcse"] < math.inf] or [0]
    typical = statistics.median(errors)
    usual = place(statistics.median([abs(row["value"]) for row in finite] or [0]), typical)
    return {
        id(row): Rounded(
            row["value"], *(place(row["value"], row["mcse"]) if math.inf > row["mcse"] > 100 * typical else usual)
        )
        for row in rows
    }


def _clear_winner(rows: Sequence[Row]) -> Row | None:
    """The best of these methods, if it beats each other one by over two Monte Carlo errors of the difference."""

    def distance(row: Row) -> float:
        return abs(row["value"] - (row["level"] if row["measure"] == "coverage" else 0))

    best, *others = sorted(rows, key=distance)
    clear = all(distance(row) - distance(best) > 2 * math.hypot(row["mcse"], best["mcse"]) for row in others)
    return best if others and clear and best["measure"] in _LEAST_IS_BEST else None


def _note(result: Results, rows: Sequence[Row], marks_best: bool) -> str:
    counts = [row["used"] + row["failed"] for row in rows]
    errors = {
        word(measure): [row["mcse"] for row in own if math.isfinite(row["mcse"])] or [math.nan]
        for (measure,), own in grouped(rows, ["measure"]).items()
    }
    sizes = [f"{statistics.median(own):.1g} for {name} (at most {max(own):.1g})" for name, own in errors.items()]
    failed = max(row["failed"] for row in rows)
    parts = [
        "PARTIAL: the run has not finished." * result.partial,
        f"{min(counts):,}{f' to {max(counts):,}' * (max(counts) > min(counts))} replications.",
        f"The Monte Carlo standard error is typically {' and '.join(sizes)}.",
        "Bold marks a method that is best by over two such errors of each difference." * marks_best,
        f"\u2020 Leaves out replications without a value, {failed:,} at most." if failed else "No fit failed.",
    ]
    return " ".join(filter(None, parts))


def _caption(result: Results, rows: Sequence[Row], measures: Sequence[str], fixed: Row) -> list[str]:
    """``fixed`` holds the factors that have one value throughout, and no place in the table."""
    names, first = [word(name) for name in measures], result.cells[0]["definition"]
    what = f"{names[0]} ({names[1]})" if len(names) == 2 else ", ".join(names)
    pieces = [what[0].upper() + what[1:]]
    if fixed.get("procedure") or fixed.get("level"):
        kind = " interval" if rows[0]["level"] else " estimator" * (fixed["procedure"] != "mle")
        pieces += [
            f" of the {' '.join(filter(None, (shown(key, fixed.get(key)) for key in ('level', 'procedure'))))}{kind}"
        ]
    pieces += [" for ", symbol(fixed["target"])] if "target" in fixed else []
    pieces.append(f", under {law_words(first['family'])}")
    truths = {k: v for k, v in first["params"].items() if all(c["definition"]["params"][k] == v for c in result.cells)}
    for number, (name, value) in enumerate(truths.items()):
        pieces += [
            ", " if number else " with ",
            symbol(name),
            f" {'from' if isinstance(value, str) else '='} {plain(value)}",
        ]
    return [*pieces, "."]


def paper_table(
    result: Results, rows: Any = None, columns: Any = None, measure: Any = None, target: Any = None
) -> PaperTable:
    """A factor that varies and is not placed gets a place of its own, so no cell ever mixes settings."""
    factors = Factors(result)
    own = [row for row in factors.rows if row["procedure"] != "diagnostics"]
    targets = factors.named(target, list(dict.fromkeys(row["target"] for row in own)), "target")
    own = [row for row in own if (row["target"] in targets if targets else row["procedure"])] or own
    present = list(dict.fromkeys(row["measure"] for row in own))
    usual = next(pair for pair in (["bias", "mse"], ["length", "coverage"], ["mean"]) if pair[0] in present)
    measures = factors.named(measure, present, "measure") or usual
    own = [row for row in own if row["measure"] in measures]

    valid = [*factors.settings, *factors.methods, "target", "measure"]
    side, top = factors.named(rows, valid), factors.named(columns, valid)
    if twice := [key for key in side if key in top]:
        raise InputError(f"{twice[0]} is among both the rows and the columns. Keep it in one.")
    if not side:
        blank = [key for key in factors.usual if all(row[key] is None for row in own)]
        leading = telling(own, ["target", *factors.settings[: factors.settings.index("n")]])
        side = [key for key in (*leading, *factors.usual) if key not in (*top, *blank)]
    side += telling(own, ["target", *factors.settings], side + top)
    named = [key for key in factors.methods if key not in side + top and len(grouped(own, [key])) > 1]
    top += [key for key in named if key == "procedure" or key in telling(own, named, side + top)]
    apart = len(measures) > 2 or len({row["level"] is None for row in own}) > 1
    top += ["measure"] * ((apart or not top) and "measure" not in side + top)
    shared = [] if "measure" in side + top else measures

    numbers = {key: x for part in grouped(own, ["target", "measure"]).values() for key, x in _rounding(part).items()}
    for rivals in grouped(own, [*factors.settings, "target", "measure", "level"]).values():
        if (best := _clear_winner(rivals)) is not None:
            numbers[id(best)] = numbers[id(best)]._replace(best=True)

    def entry(found: list[Row]) -> Entry:
        by_measure = {row["measure"]: numbers[id(row)] for row in found}
        return Entry(list(map(by_measure.get, shared or by_measure)), max(row["failed"] for row in found))

    own.sort(key=lambda row: measures.index(row["measure"]))
    cells, lines, paths = grouped(own, side + top), _nested(own, side), _nested(own, top)
    fixed = {key: own[0].get(key) for key in valid if key not in side + top and len(grouped(own, [key])) == 1}
    meant = ((factors.alias.get(key, key), text) for key, text in MEANINGS.items())
    times = [part for key, text in meant if key in side + top for part in (f" The test {text} at ", heading(key), ".")]
    return PaperTable(
        _caption(result, own, measures, fixed) + times,
        re.sub(r"[^A-Za-z0-9.]+", "-", "-".join([*measures, *targets])).strip("-"),
        list(map(heading, side)),
        [tuple(_over_column(key, value) for key, value in zip(top, path, strict=True)) for path in paths],
        shared,
        [tuple(map(shown, side, line)) for line in lines],
        [[entry(cells[line + path]) if line + path in cells else None for path in paths] for line in lines],
        _note(result, own, any(number.best for number in numbers.values())),
    )


def _over_column(key: str, value: Any) -> str:
    return (
        f"{heading(key)} = {plain(value)}" if isinstance(value, int | float) and key != "level" else shown(key, value)
    )


def _nested(rows: Sequence[Row], keys: Sequence[str]) -> list[tuple[Any, ...]]:
    """The combinations that occur, in order of first appearance within each outer one."""
    if not keys:
        return [()]
    return [(*first, *rest) for first, own in grouped(rows, keys[:1]).items() for rest in _nested(own, keys[1:])]


def usual_tables(result: Results) -> list[PaperTable]:
    """For each target, one of its estimators and one of its intervals; and one of the tests themselves."""
    rows, tables = [row for row in result.rows() if row["procedure"] not in ("", "diagnostics")], []
    for (target,), own in grouped(rows, ["target"]).items():
        for wanted in (("bias", "mse"), ("mae", "rab"), ("length", "coverage")):
            if measures := [name for name in wanted if any(row["measure"] == name for row in own)]:
                tables.append(paper_table(result, measure=measures, target=[target]))
    test = paper_table(result, columns=["target"], target=["duration", "failures"])
    return [*tables, replace(test, caption=["The mean duration of the test, and its mean number of failures."])]
