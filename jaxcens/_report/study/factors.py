"""A study's rows with the factors that a paper shows, such as n, m, T and the scheme."""

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from jaxcens._base.errors import unknown
from jaxcens._base.view import plain
from jaxcens._plans.stated.scheme import parse_scheme
from jaxcens._plans.stated.words import keys_of
from jaxcens._report.tables.symbols import Symbol, scheme_symbol, symbol, word
from jaxcens._study.result import Results

Row = dict[str, Any]
TIMES = ("adapt_at", "run_until", "stop_at", "deadline", "accelerate_at")
_LETTERS = {"min_failures": "k"}


def _of_plan(arms: Sequence[Row]) -> Row:
    """From the stored definition, in which each arm has an entry."""
    each = list(map(keys_of, arms))

    def shared(values: Iterable[Any]) -> Any:
        first, *others = values
        if all(one == first for one in others):
            return first
        return ", ".join(plain(x) or "-" for x in (first, *others))

    found = {key: shared(keys.get(key) for keys in each) for key in ("n", *TIMES)}
    found["m"] = shared(arm["m"] if arm["removals"] else None for arm in arms)
    removals = [arm["removals"] for arm in arms]
    if all(own and isinstance(own, str) for own in removals):
        return found | {"scheme": scheme_symbol(list(dict.fromkeys(map(parse_scheme, removals))))}
    return found | {"scheme": shared(keys.get("removals", keys.get("scheme")) for keys in each)}


class Factors:
    """``settings`` and ``methods`` name the factors of each kind, in the order of a table."""

    def __init__(self, result: Results) -> None:
        own = list(dict.fromkeys(key for cell in result.cells for key in cell["method_settings"]))
        grid = [key for key in result.grid if key not in own]

        def place(labels: Row) -> tuple[Any, ...]:
            return tuple(map(labels.get, ("plan", *grid)))

        plans = {
            place(cell["labels"]): _of_plan(cell["definition"]["plan"]) for cell in result.cells
        }
        times = [key for key in TIMES if any(plan[key] is not None for plan in plans.values())]
        self.alias = {times[0]: "T"} if len(times) == 1 else {}
        self.rows = [row | plans[place(row)] for row in result.rows()]
        for (key, short), row in itertools.product(self.alias.items(), self.rows):
            row[short] = row.pop(key)
        self._result = result
        params = result.cells[0]["definition"]["params"]
        truths = [
            key
            for key in grid
            if key.removeprefix("model.") in params and key not in ("n", "m", "scheme")
        ]
        self.usual = ["n", "m", *(self.alias.get(key, key) for key in times), "scheme"]
        others = [key for key in grid if key not in (*truths, *self.usual, *times)]
        self.settings = [*truths, *self.usual, *others, "plan"]
        self.truths = truths
        self.methods = ["method", *own, "procedure", "level"]

    @cached_property
    def without_means(self) -> set[str]:
        return self._result.without_means

    def named(self, given: Any, valid: Sequence[str], kind: str = "factor") -> list[str]:
        """Read a list, or names with commas between them."""
        names = [given] if isinstance(given, str) else list(given or ())
        names = [
            part.strip()
            for text in names
            for part in ([text] if text in valid else str(text).split(","))
        ]
        for name in (found := [self.alias.get(name, name) for name in names]):
            if name not in valid:
                raise unknown(kind, name, valid)
        return list(dict.fromkeys(found))


def grouped(rows: Iterable[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(key) for key in keys), []).append(row)
    return groups


def telling(rows: Sequence[Row], candidates: Iterable[str], given: Sequence[str] = ()) -> list[str]:
    """Those candidates that tell apart rows which the factors before them do not."""
    keys = list(given)
    for key in candidates:
        if len(grouped(rows, [*keys, key])) > len(grouped(rows, keys)):
            keys.append(key)
    return keys[len(given) :]


def shown(key: str, value: Any) -> str:
    """A factor's value as a heading."""
    if value is None and key in (*TIMES, "T", "m"):
        return "\u2013"
    if value is None or (key == "scheme" and isinstance(value, str)):
        return value or ""
    if key == "level":
        return f"{100 * value:g}%"
    if key == "target":
        return word(value) if value == "information_trace" else symbol(value)
    return word(value) if key in ("procedure", "measure", "engine") else plain(value)


def heading(key: str) -> str:
    if key in TIMES:
        letter = "c" if key == "accelerate_at" else key[0]
        return Symbol(f"T{letter}", f"$T_{letter}$", key)
    if key in _LETTERS:
        return Symbol(_LETTERS[key], f"${_LETTERS[key]}$", key)
    return symbol(key.removeprefix("model."))
