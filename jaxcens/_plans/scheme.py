"""Schemes, and their text form."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._models.sample import Rows

Scheme = tuple[int, ...]
_EXAMPLE = "Write whole numbers, with * for repeats, such as '0*4 25'."


def parse_scheme(given: str | Iterable[int]) -> Scheme:
    if isinstance(given, str):
        runs = _runs(given)
    else:
        entries = enumerate(checks.several(given), 1)
        runs = [(checks.whole(f"removal {i} of the scheme", value, 0, limits.UNITS), 1) for i, value in entries]
    length = sum(repeats for _, repeats in runs)
    if not length:
        raise InputError(f"the scheme is empty. {_EXAMPLE}")
    if length > limits.SCHEME_LENGTH:
        raise InputError(f"the scheme has {length:,} stages, past the limit of {limits.SCHEME_LENGTH:,}. Shorten it.")
    if sum((value + 1) * repeats for value, repeats in runs) > limits.UNITS:
        raise InputError(f"the scheme needs more units than the limit of {limits.UNITS:,}. Lower its removals.")
    return tuple(value for value, repeats in runs for _ in range(repeats))


def _runs(text: str) -> list[tuple[int, int]]:
    body = " ".join(text.split())
    if body[:1] + body[-1:] in ("()", "[]", "{}"):
        body = body[1:-1]
    runs = []
    for word in re.sub(r" ?[*^] ?", "*", body).replace(",", " ").split():
        match = re.fullmatch(r"(-?[0-9]{1,30})(?:\*([0-9]{1,30}))?", word)
        if match is None:
            raise InputError(f"cannot read {quoted(word)} in the scheme {quoted(text)}. {_EXAMPLE}")
        if int(match[1]) < 0:
            raise InputError(f"the scheme {quoted(text)} has the negative removal {match[1]}. Use 0 or more.")
        runs.append((int(match[1]), int(match[2] or 1)))
    return runs


def scheme_text(scheme: Iterable[int]) -> str:
    runs = [(int(value), len(list(run))) for value, run in itertools.groupby(scheme)]
    return " ".join(f"{value}*{count}" if count > 2 else " ".join([str(value)] * count) for value, count in runs)


def type2(n: int, m: int) -> Scheme:
    return (0,) * (m - 1) + (n - m,)


def at_risk(scheme: Sequence[int] | np.ndarray) -> np.ndarray:
    """The number at risk just before each failure."""
    return np.cumsum(np.asarray(scheme)[..., ::-1] + 1, axis=-1)[..., ::-1]


def observed_scheme(arm: Rows) -> tuple[np.ndarray, np.ndarray, int] | None:
    """Failure times, the units withdrawn at each, and the survivors censored together after the last.

    None if units left between failures, or were not watched throughout.
    """
    if arm.lower is not None or arm.entry is not None:
        return None
    times = np.repeat(arm.time, arm.failed.astype(int))
    censored = arm.leaving > arm.failed
    late = censored & (arm.time > (times[-1] if len(times) else 0))
    if len(set(arm.time[late])) > 1 or not np.isin(arm.time[censored & ~late], times).all():
        return None
    removed = np.zeros(len(times), np.int64)
    stages = np.searchsorted(times, arm.time, side="right") - 1
    own = np.cumsum(arm.failed).astype(int) - 1
    early = censored & ~late
    np.add.at(removed, np.where(arm.failed > 0, own, stages)[early], (arm.leaving - arm.failed)[early].astype(int))
    return times, removed, int(arm.leaving[late].sum())
