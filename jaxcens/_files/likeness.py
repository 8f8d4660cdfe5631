"""Whether a column behaves like a status or a count, when its heading does not settle that."""

import numpy as np

from jaxcens._files import status
from jaxcens._files import vocabulary as known
from jaxcens._files.roles import Roles
from jaxcens._files.table import Column
from jaxcens._files.words import YES_NO, hint, is_other_censoring, plain_word, verdict

ABOUT_OUTCOME = ("status", "state", "censored", "failures", "suspensions", "removed")


def could_be_status(column: Column) -> bool:
    topic, labels = column.meaning.topic, [one for one in column.labels if one]
    has_blanks, words = "" in column.labels, {plain_word(one) for one in labels}
    if column.kind == "date":
        return has_blanks and topic in ("status", "failures", "removed", "unknown")
    if column.kind == "number":
        is_codes = len(column.values) <= 4 and all(value in (-1, 0, 1, 2, 3, 9) for value in column.values)
        if topic == "cause":
            return column.is_whole and (column.values[0] == 0 or has_blanks)
        if topic in ABOUT_OUTCOME:
            return not column.is_serial and (is_codes or (topic == "state" and len(column.values) <= 3))
        is_open = topic in ("unknown", "kind", "remark", "lower", "upper", "entry")
        is_open |= topic in ("time", "censored_time", "identity") and column.is_flag and len(column.cells) > 2
        is_varied = len(column.values) > 1 or has_blanks
        return (
            is_open
            and is_codes
            and is_varied
            and (len(column.values) <= 2 or column.values[0] <= 0)
            and not column.is_serial
        )
    if column.kind != "text":
        return False
    hints = {hint(one) for one in labels[:500]}
    if topic in ("other", "identity", "age"):
        return {0, 1} <= set(map(verdict, labels[:500])) or words in ({"f", "s"}, {"f", "c"})
    if 0 in hints or (topic in ("cause", "remark") and any(map(status.may_be_survival, labels[:500]))):
        return True
    if any(is_other_censoring(one) for one in labels[:500] if topic != "unknown"):
        return True
    if topic == "cause":
        return has_blanks or "s" in words or ("c" in words and "b" not in words) or "0" in words
    if hints == {1} and not has_blanks:
        return False
    if topic in ABOUT_OUTCOME or 1 in hints:
        return len(labels) <= 12 or 1 in hints
    is_few = len(column.labels) > 1 and len(labels) <= 4 and len(labels) < len(column.cells)
    is_coded = words <= YES_NO.keys() or "f" in words
    return is_few and not _are_levels(words) and (topic != "kind" or is_coded)


def _are_levels(words: set[str]) -> bool:
    """Labels of groups, such as A and B, L1 and L2, or male and female."""
    is_lettered = words <= set("abcde") and "b" in words
    return is_lettered or any(word in known.LEVEL for word in words) or all(any(map(str.isdigit, w)) for w in words)


def is_index(column: Column) -> bool:
    """Serial numbers of which some are lacking."""
    rows = len(column.cells)
    is_rising = rows > 3 and bool((np.diff(column.sizes) > 0).all())
    return len(column.values) == rows and column.values[-1] < 3 * rows and (is_rising or rows > 10)


def looks_counted(column: Column, roles: Roles) -> bool:
    """Whether whole numbers under an unknown heading behave as counts do, and not as a covariate."""
    sizes, values, time = column.sizes, column.values, roles.get("time", roles.get("end"))
    if len(values) == 1 or time is None or column.missing.mean() > 0.2:
        return False
    steps = np.diff(time.sizes)
    is_ordered = bool((steps >= 0).all())
    is_of_individuals = len(roles.spare) > 3 or any(known.PERSONAL.occur_in(c.word) for c in roles.spare)
    if values[0] == 0:
        # Removals are listed in order of time. Beside a status, 0 and 1 are a covariate.
        return is_ordered and not is_of_individuals and not (column.is_flag and roles.outcome is not None)
    if np.mean(sizes == 1) >= 0.5 and values[-1] > 2 * len(values):
        return True
    if is_of_individuals:
        return False
    is_levels = values[-1] == len(values) <= 6 and np.mean(sizes == 1) < 0.7
    is_balanced = np.unique(sizes, return_counts=True)[1].min() >= max(2, 0.6 * len(sizes) / len(values))
    if is_levels and (is_balanced or len(sizes) > 30 or (not is_ordered and (np.diff(sizes) >= 0).all())):
        return False
    return not is_index(column) and (values[0] <= 5 or (values[-1] >= 5 * values[0] and len(values) > len(sizes) / 2))
