"""Each failure lies between two times: ``lower, upper``, perhaps with the kind of censoring.

An empty lower end is 0, an empty upper end marks a survivor, and equal ends are an exact time.
"""

import re
from itertools import compress

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.ambiguity import Reading
from jaxcens._files.columns import status
from jaxcens._files.layouts.layout import (
    OF_ANY_ROW,
    OUTCOMES,
    TRUNCATION,
    Layout,
    Match,
    Observations,
    Source,
)
from jaxcens._files.roles.outcome import find_any_outcome
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.time import find_truncation, time_by_heading
from jaxcens._files.tables.table import Column
from jaxcens._files.words import vocabulary as known
from jaxcens._files.words.outcomes import hint

_PLAIN_END = re.compile(r"lower|upper|left|right|^[lru]$|inspect|last_|first_")
_NO_ENDS = ("count", "number", "identity", "other", "at_risk", "removed", "suspensions", "failures")


class Intervals(Layout):
    name = "intervals"
    summary = "each failure came between two times"
    roles = ("lower", "upper", "time", *OUTCOMES, *OF_ANY_ROW, *TRUNCATION)
    is_announced = False

    def find(self, roles: Roles) -> Match:
        named = roles.keys() & {"lower", "upper"}
        if len(named) == 2 and "time" in roles:
            raise InputError(
                "lower and upper stand in place of time. Name those two, or only time."
            )
        lower, upper, match = _ends(roles)
        if lower is None or upper is None:
            if named:
                raise InputError(
                    "an interval needs both its ends. Name the columns lower and upper."
                )
            return Match.NO
        roles.pop("time", None)
        roles.give("lower", lower)
        roles.give("upper", upper)
        find_truncation(roles)
        find_any_outcome(roles)
        if named or match is Match.YES or (roles.status and status.sides(roles.status).any()):
            return Match.YES
        # A span that survivors have too is the time for which a unit was watched.
        outcomes = compress(roles.status.cells, lower.sizes < upper.sizes) if roles.status else ()
        is_watch = len(set(outcomes)) > 1 and not _is_last_good(lower)
        return Match.NO if is_watch and roles.options.layout is None else Match.MAYBE

    def reading(self, roles: Roles) -> Reading:
        ends = {role: roles[role].name for role in ("lower", "upper") if not roles[role].named}
        case = f"each failure came between {roles['lower']} and {roles['upper']}"
        return Reading(case, columns=ends)

    def observations(self, source: Source) -> Observations:
        first = source.roles["lower"]
        last = source.roles["upper"]
        starts = source.times("lower")
        ends = source.times("upper").in_unit(starts.unit, last)
        for column, times in ((first, starts), (last, ends)):
            if times.failed is not None:
                cause = "which is marked. Write plain ends, and no upper end for a survivor."
                column.refuse_first(~np.isnan(times.failed), cause)
        both_missing = np.isnan(starts.values) & np.isnan(ends.values)
        last.refuse_first(both_missing, "and the lower end is missing too. Fill one in.")
        lower = np.where(starts.values > -np.inf, starts.values, source.earliest)
        upper = np.where(np.isnan(ends.values), np.inf, ends.values)
        if source.status is not None and not source.options.failed:
            lower, upper = _by_kind(source, source.status, lower, upper)
        is_impossible = (lower < source.earliest) | (lower == np.inf)
        first.refuse_first(is_impossible, "but must be finite, and 0 or more. Correct it.")
        first.refuse_first(
            lower > upper,
            "which is above the upper end. Swap them, or for a survivor leave the upper end empty.",
        )
        time = np.where(upper < np.inf, upper, lower)
        observed = source.by_row("upper", ends._replace(values=time, unit=starts.unit or ends.unit))
        if not source.has_outcome:
            observed = observed._replace(failed=1.0 * (upper < np.inf))
        has_failed = observed.failed > 0
        cause = "but the row has failures. Give their time or the end of their interval."
        last.refuse_first(has_failed & (upper == np.inf), cause)
        # A last inspection before a suspension says nothing more. Any other range may itself be
        # what is "censored".
        if source.status is not None and not _is_last_good(first):
            is_range = (lower > source.earliest) & (lower < upper) & (upper < np.inf)
            cause = f"but {source.status} marks no failure. Leave it empty for a survivor."
            last.refuse_first(is_range & ~has_failed, cause)
        return observed._replace(lower=np.where(has_failed, lower, time))


def _by_kind(
    source: Source, column: Column, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where a column names the kind of censoring, one time may stand in both ends, or in either."""
    side = status.sides(column)
    is_one_time = (lower == upper) | (upper == np.inf)
    cause = "but the row gives only one time. Give both ends of the interval."
    column.refuse_first((side == "interval") & is_one_time, cause)
    is_left = (side == "left") & is_one_time
    is_exact = (side == "") & (status.as_array(column, source.codes) == 1) & side.any()
    time = np.where(upper < np.inf, upper, lower)
    lower = np.where(is_exact & (lower == source.earliest), time, lower)
    return np.where(is_left, source.earliest, lower), np.where(is_left | is_exact, time, upper)


def _is_last_good(column: Column) -> bool:
    """Whether the heading is like "Last OK" or "Previous inspection"."""
    word = column.word
    is_of_a_check = hint(word) == 0 or known.INSPECTION.occur_in(word)
    return is_of_a_check and (known.LAST.occur_in(word) or column.meaning.topic == "lower")


def _is_first_bad(column: Column) -> bool:
    """Whether the heading is like "Found failed" or "Failed by"."""
    word = column.word
    return known.FOUND.occur_in(word) and (hint(word) == 1 or known.INSPECTION.occur_in(word))


def _are_ends(lower: Column, upper: Column) -> bool:
    is_below = lower.sizes < upper.sizes
    return lower is not upper and bool(is_below.any()) and not (lower.sizes > upper.sizes).any()


def _ends(roles: Roles) -> tuple[Column | None, Column | None, Match]:
    numeric = [x for x in roles.spare if x.kind == "number" and not x.is_flag]
    lowers = [x for x in numeric if x.meaning.topic == "lower" and not _is_first_bad(x)]
    uppers = [x for x in numeric if x.meaning.topic == "upper"]
    if any(column.word == "l" for column in lowers):
        uppers = [column for column in numeric if column.word == "r"] + uppers
    lowers += [x for x in numeric if _is_last_good(x) and not _is_first_bad(x) and x not in uppers]
    lower = roles.get("lower") or next(iter(lowers), None)
    uppers += [x for x in numeric if _is_first_bad(x) and lower and _are_ends(lower, x)]
    upper = roles.get("upper") or next(iter(uppers), None)
    rest = [column for column in numeric if column not in (lower, upper)]
    time = roles.get("time") or ((lower or upper) and time_by_heading(rest))
    if lower and upper:
        is_plain = all(_PLAIN_END.search(x.word) for x in (lower, upper))
        is_plain = is_plain or (_is_last_good(lower) and _is_first_bad(upper))
        if "time" in roles and not (lower.named or upper.named):
            return None, None, Match.NO
        return lower, upper, Match.YES if is_plain and not time else Match.MAYBE
    if lower and time and (lower.named or _are_ends(lower, time)):
        return lower, time, Match.MAYBE
    if upper and time and (upper.named or _are_ends(time, upper)):
        return time, upper, Match.MAYBE
    return _by_content([x for x in numeric if x.meaning.topic not in _NO_ENDS], roles)


def _by_content(numeric: list[Column], roles: Roles) -> tuple[Column | None, Column | None, Match]:
    """Intervals that follow each other, or that start at 0 and are left open for survivors."""
    for lower in numeric[:20] if "time" not in roles else ():
        for upper in numeric[:20]:
            has_time = any(x.meaning.topic == "time" for x in numeric if x not in (lower, upper))
            if has_time or lower.is_serial or not _are_ends(lower, upper):
                continue
            repeats_ends = np.isin(lower.values[1:], upper.values).all() and len(lower.values) > 1
            is_open = upper.missing.any() and not (upper.missing & lower.missing).any()
            is_of_checks = is_open and (lower.values[0] == 0 or _is_last_good(lower))
            if repeats_ends or is_of_checks or roles.options.layout is not None:
                is_said = hint(lower.heading) == 0 and hint(upper.heading) == 1 and repeats_ends
                return lower, upper, Match.YES if is_said else Match.MAYBE
    return None, None, Match.NO
