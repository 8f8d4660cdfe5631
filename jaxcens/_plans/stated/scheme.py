"""Censoring schemes, and the ways in which papers write them."""

import ast
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, quoted

Scheme = tuple[int, ...]
Sizes = Mapping[str, int | None]
"""``n`` and ``m``, where they are known."""

_EXAMPLE = "Write whole numbers, with * for repeats, such as '0*4 25'."
_LONGEST_ARITHMETIC = 100
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
}
_ROUNDINGS = {"floor": math.floor, "ceil": math.ceil, "ceiling": math.ceil}


class _Run(NamedTuple):
    removal: int
    repeats: int


def _all_at(stage: int, n: int, m: int) -> list[_Run]:
    return [_Run(0, stage - 1), _Run(n - m, 1), _Run(0, m - stage)]


def _evenly(n: int, m: int) -> list[_Run]:
    each, rest = divmod(n - m, m)
    return [_Run(each + 1, rest), _Run(each, m - rest)]


NAMED: dict[str, Callable[[int, int], list[_Run]]] = {
    "first": lambda n, m: _all_at(1, n, m),
    "last": lambda n, m: _all_at(m, n, m),
    "middle": lambda n, m: _all_at(math.ceil(m / 2), n, m),
    "even": _evenly,
}


def parse_scheme(given: str | Iterable[int], n: int | None = None, m: int | None = None) -> Scheme:
    if isinstance(given, str):
        runs = _runs(given, {"n": n, "m": m})
    else:
        runs = [
            _Run(checks.whole(f"removal {stage} of the scheme", value, 0, limits.UNITS), 1)
            for stage, value in enumerate(checks.several(given), 1)
        ]
    length = sum(run.repeats for run in runs)
    if not length:
        raise InputError(f"the scheme is empty. {_EXAMPLE}")
    if length > limits.SCHEME_LENGTH:
        raise InputError(
            f"the scheme has {length:,} stages, past the limit of {limits.SCHEME_LENGTH:,}. "
            "Shorten it."
        )
    if sum((run.removal + 1) * run.repeats for run in runs) > limits.UNITS:
        raise InputError(
            f"the scheme needs more units than the limit of {limits.UNITS:,}. Lower its removals."
        )
    return tuple(run.removal for run in runs for _ in range(run.repeats))


def _size(name: str, text: str, sizes: Sizes) -> int:
    if (size := sizes[name]) is None:
        raise InputError(f"the scheme {quoted(text)} needs {name}. Give n and m, or sizes.")
    return size


def _runs(text: str, sizes: Sizes) -> list[_Run]:
    if named := NAMED.get(text.strip().lower()):
        return named(_size("n", text, sizes), _size("m", text, sizes))
    words = _words(text)
    runs = [None if word == "..." else _run(word, text, sizes) for word in words]
    if any(re.fullmatch(r"\d+\*0+", word) for word in words):
        swapped = " ".join(re.sub(r"^(\d+)\*(\d+)$", r"\2*\1", word) for word in words)
        raise InputError(
            f"the scheme {quoted(text)} repeats a removal 0 times. The removal comes before the *, "
            f"and the number of repeats after it. Did you mean {quoted(swapped)}?"
        )
    if None not in runs:
        return [run for run in runs if run]
    gap = runs.index(None)
    others = [run for run in runs if run]
    if (
        runs.count(None) > 1
        or not 0 < gap < len(others)
        or others[gap - 1].removal != others[gap].removal
    ):
        raise InputError(
            f"cannot tell what the dots in the scheme {quoted(text)} stand for. "
            "Put the same number on both sides of them, as in (10, 0, ..., 0)."
        )
    if sizes["m"] is not None or sizes["n"] is None:
        missing = _size("m", text, sizes) - sum(run.repeats for run in others)
    else:
        units = sizes["n"] - sum((run.removal + 1) * run.repeats for run in others)
        missing = units // (others[gap].removal + 1)
    others[gap] = _Run(others[gap].removal, max(others[gap].repeats + missing, 0))
    return others


def _words(text: str) -> list[str]:
    """The entries, each without spaces."""
    body = " ".join(text.replace("\u2212", "-").replace("$", "").split())
    body = re.sub(r"\\[lc]?dots|\u2026|\u22ef|\.{3,}", " ... ", body)
    body = body.replace("{", "(").replace("}", ")").replace("[", "(").replace("]", ")")
    body = re.sub(r"^c(?=\()", "", body)
    body = re.sub(r" ?\^ ?(\( ?)?\*? ?", lambda match: "*(" if match[1] else "*", body)
    body = re.sub(r" ?([*+/%]) ?| (-) |(?<=[nm)]) (-)", lambda x: x[1] or x[2] or x[3], body)
    depths = list(itertools.accumulate((letter == "(") - (letter == ")") for letter in body))
    if body[:1] == "(" and 0 not in depths[:-1] and depths[-1] == 0:
        body = body[1:-1]
        depths = [depth - 1 for depth in depths[1:-1]]
    pairs = zip(body, depths, strict=True)
    split = "".join("\n" if letter in ", " and not depth else letter for letter, depth in pairs)
    return split.replace(" ", "").split()


def _run(word: str, text: str, sizes: Sizes) -> _Run:
    if plain := re.fullmatch(r"(-?[0-9]{1,30})(?:\*([0-9]{1,30}))?", word):
        run = _Run(int(plain[1]), int(plain[2] or 1))
    else:
        try:
            run = _computed(word, text, sizes)
        except (SyntaxError, ZeroDivisionError, RecursionError, MemoryError, NotImplementedError):
            raise InputError(
                f"cannot read {quoted(word)} in the scheme {quoted(text)}. {_EXAMPLE}"
            ) from None
    if run.removal < 0:
        raise InputError(
            f"the scheme {quoted(text)} has the negative removal {run.removal}. Use 0 or more."
        )
    if run.repeats < 0:
        raise InputError(
            f"{quoted(word)} in the scheme {quoted(text)} repeats {run.repeats} times at "
            f"n = {sizes['n']} and m = {sizes['m']}. Change the scheme or the sizes."
        )
    return run


def _computed(word: str, text: str, sizes: Sizes) -> _Run:
    """An entry with arithmetic in n and m, which is parsed and never run."""
    if len(word) > _LONGEST_ARITHMETIC or not re.fullmatch(r"[\w()*+/%,-]+", word, re.ASCII):
        raise NotImplementedError

    def value(node: ast.expr) -> Fraction:
        match node:
            case ast.Constant(value=int(number)) if not isinstance(number, bool):
                return Fraction(number)
            case ast.Name(id="n" | "m" as name):
                return Fraction(_size(name, text, sizes))
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return Fraction(_OPERATORS[type(sign)](value(left), value(right)))
            case ast.Call(func=ast.Name(id=name), args=[inside], keywords=[]) if name in _ROUNDINGS:
                return Fraction(_ROUNDINGS[name](value(inside)))
        raise NotImplementedError

    def whole(node: ast.expr) -> int:
        if (number := value(node)).denominator > 1:
            raise InputError(
                f"{ast.unparse(node)} in the scheme {quoted(text)} is {float(number):g} at "
                f"n = {sizes['n']} and m = {sizes['m']}. Make it whole with floor or ceil."
            )
        return int(number)

    source = re.sub(r"(?<=\d)(?=[nm]\b)", "*", word)
    if re.search(r"^\d+[nm]", word) and "*" not in word:
        source = f"({source})"
    outside = re.sub(
        r"\([^()]*\)", "x", re.sub(r"\([^()]*\)", "x", re.sub(r"\([^()]*\)", "x", source))
    )
    match ast.parse(source, mode="eval").body:
        case ast.Call(func=ast.Name(id="rep"), args=[removal, repeats], keywords=[]):
            return _Run(whole(removal), whole(repeats))
        case ast.BinOp(left=removal, op=ast.Mult(), right=repeats) if outside.count("*") == 1:
            return _Run(whole(removal), whole(repeats))
        case entry if "*" not in outside:
            return _Run(whole(entry), 1)
    raise InputError(
        f"{quoted(word)} in the scheme {quoted(text)} can be read in two ways, since * also marks "
        "repeats. Put arithmetic in brackets, as in 0*(m-1) or (2*m)*1."
    )


def scheme_text(scheme: Iterable[int]) -> str:
    words = []
    for removal, run in itertools.groupby(map(int, scheme)):
        repeats = len(list(run))
        words += [f"{removal}*{repeats}"] if repeats > 2 else [str(removal)] * repeats
    return " ".join(words)


def type2(n: int, m: int) -> Scheme:
    return (0,) * (m - 1) + (n - m,)


def at_risk(scheme: Sequence[int] | np.ndarray) -> np.ndarray:
    """The number at risk just before each failure."""
    return np.cumsum(np.asarray(scheme)[..., ::-1] + 1, axis=-1)[..., ::-1]
