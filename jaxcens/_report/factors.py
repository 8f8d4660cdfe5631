"""A study's rows with the factors that a paper shows: n, m, T and the scheme, whether or not the grid named them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from jaxcens._base.checks import number_text
from jaxcens._base.errors import unknown
from jaxcens._base.view import plain
from jaxcens._plans.scheme import parse_scheme
from jaxcens._report.symbols import Symbol, scheme_symbol, symbol, word
from jaxcens._study.result import Results

Row = dict[str, Any]
TIMES = ("adapt_at", "run_until", "stop_at", "deadline", "accelerate_at")
MEANINGS = dict(zip(TIMES, ("adapts", "may first end", "is stopped", "must end", "is accelerated"), strict=True))


def _of_plan(arms: Sequence[Row]) -> Row:
    """From the stored definition, in which each arm has an entry."""

    def shared(values: Iterable[Any]) -> Any:
        first, *others = values
        return first if all(one == first for one in others) else ", ".join(plain(x) or "-" for x in (first, *others))

    def time(arm: Row, key: str) -> float | None:
        least, step = arm.get("min_failures", [0, "inf"]), arm.get("conditions", {}).get("acceleration", "@inf")
        value = float({"deadline": least[1], "accelerate_at": step.rpartition("@")[2]}.get(key) or arm.get(key, "inf"))
        return None if math.isinf(value) else value

    removals, found = [arm["removals"] for arm in arms], {"n": shared(arm["n"] for arm in arms)}
    found["m"] = shared(arm["m"] if arm["removals"] else None for arm in arms)
    found |= {key: shared(time(arm, key) for arm in arms) for key in TIMES}
    if all(own and isinstance(own, str) for own in removals):
        return found | {"scheme": scheme_symbol(list(dict.fromkeys(map(parse_scheme, removals))))}
    return found | {"scheme": shared(map(_rule_words, removals))}


def _rule_words(rule: Any) -> str | None:
    if not isinstance(rule, dict):
        return rule or None
    numbers = ", ".join(
        number_text(x) if isinstance(x, float) else x for x in list(rule.values())[1:] if isinstance(x, float | str)
    )
    return f"{rule['rule']}({numbers})" if numbers else str(rule["rule"])


class Factors:
    """``settings`` and ``methods`` name the factors of each kind, in the order in which a table shows them."""

    def __init__(self, result: Results) -> None:
        own = list(dict.fromkeys(key for cell in result.cells for key in cell["method_settings"]))
        grid = [key for key in result.grid if key not in own]

        def place(labels: Row) -> tuple[Any, ...]:
            return tuple(labels.get(key) for key in ("plan", *grid))

        plans = {place(cell["labels"]): _of_plan(cell["definition"]["plan"]) for cell in result.cells}
        times = [key for key in TIMES if any(plan[key] is not None for plan in plans.values())]
        self.alias = {times[0]: "T"} if len(times) == 1 else {}
        self.rows = [
            {self.alias.get(key, key): value for key, value in (row | plans[place(row)]).items()}
            for row in result.rows()
        ]
        params = result.cells[0]["definition"]["params"]
        truths = [key for key in grid if key.removeprefix("model.") in params and key not in ("n", "m", "scheme")]
        self.usual = ["n", "m", *(self.alias.get(key, key) for key in times), "scheme"]
        others = [key for key in grid if key not in (*truths, *self.usual, *times)]
        self.settings, self.methods = [*truths, *self.usual, *others, "plan"], ["method", *own, "procedure", "level"]

    def named(self, given: Any, valid: Sequence[str], kind: str = "factor") -> list[str]:
        """From a list, or from names with commas between them."""
        names = [given] if isinstance(given, str) else list(given or ())
        names = [part.strip() for text in names for part in ([text] if text in valid else str(text).split(","))]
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
        keys += [key] * (len(grouped(rows, [*keys, key])) > len(grouped(rows, keys)))
    return keys[len(given) :]


def shown(key: str, value: Any) -> str:
    """A factor's value as a heading."""
    if value is None and key in (*TIMES, "T", "m"):
        return "\u2013"
    if value is None or (key == "scheme" and isinstance(value, str)):
        return value or ""
    if key == "level":
        return f"{100 * value:g}%"
    return (
        symbol(value) if key == "target" else word(value) if key in ("procedure", "measure", "engine") else plain(value)
    )


def heading(key: str) -> str:
    if key in TIMES:
        letter = "c" if key == "accelerate_at" else key[0]
        return Symbol(f"T{letter}", f"$T_{letter}$", key)
    return symbol(key.removeprefix("model."))
