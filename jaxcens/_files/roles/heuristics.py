"""What a column's content suggests, where its heading does not settle what it is."""

import numpy as np

from jaxcens._files.columns import status
from jaxcens._files.roles.roles import Roles
from jaxcens._files.tables.table import Column
from jaxcens._files.words import vocabulary as known
from jaxcens._files.words.outcomes import YES_NO, hint, plain_word, verdict
from jaxcens._files.words.units import ratio, unit_in

ABOUT_OUTCOME = ("status", "state", "censored", "failures", "suspensions", "removed")
_USUAL_CODES = (-1, 0, 1, 2, 3, 9)
_NO_CHANCE = 1e-3


def could_be_status(column: Column) -> bool:
    if column.kind == "date":
        is_open = column.meaning.topic in ("status", "failures", "removed", "unknown")
        return is_open and "" in column.labels
    if column.kind == "number":
        return _could_be_codes(column)
    return column.kind == "text" and _could_be_words(column)


def _could_be_codes(column: Column) -> bool:
    topic = column.meaning.topic
    values = column.values
    has_blanks = "" in column.labels
    is_codes = len(values) <= 4 and bool(np.isin(values, _USUAL_CODES).all())
    if topic == "cause":
        return column.is_whole and (values[0] == 0 or has_blanks)
    if column.is_serial:
        return False
    if topic in ABOUT_OUTCOME:
        return is_codes or (topic == "state" and len(values) <= 3)
    is_open = topic in ("unknown", "kind", "remark", "lower", "upper", "entry")
    if topic in ("time", "censored_time", "identity"):
        is_open = column.is_flag and len(column.cells) > 2
    is_varied = len(values) > 1 or has_blanks
    return is_open and is_codes and is_varied and (len(values) <= 2 or values[0] <= 0)


def _could_be_words(column: Column) -> bool:
    topic = column.meaning.topic
    labels = [one for one in column.labels[:500] if one]
    has_blanks = "" in column.labels
    words = set(map(plain_word, labels))
    hints = set(map(hint, labels))
    if topic in ("other", "identity", "age"):
        return {0, 1} <= set(map(verdict, labels)) or words in ({"f", "s"}, {"f", "c"})
    if 0 in hints or (topic in ("cause", "remark") and any(map(status.may_be_survival, labels))):
        return True
    if topic != "unknown" and status.side_labels(column):
        return True
    if topic == "cause":
        return has_blanks or bool(words & {"s", "0"}) or ("c" in words and "b" not in words)
    if hints == {1} and not has_blanks:
        return False
    if topic in ABOUT_OUTCOME or 1 in hints:
        return len(labels) <= 12 or 1 in hints
    if any(word in known.NOT_A_FAILURE for word in words):
        return True
    is_few = len(column.labels) > 1 and len(labels) <= 4 and len(labels) < len(column.cells)
    is_coded = words <= YES_NO.keys() or "f" in words
    return is_few and not _are_levels(words) and (topic != "kind" or is_coded)


def outlasting_label(column: Column, time: Column) -> str | None:
    """The one label of all the units that share the last time, as survivors do."""
    is_last = time.sizes == time.values[-1:].sum()
    is_open = column.meaning.topic in ("cause", "kind", "remark", "state", "unknown")
    if column.kind != "text" or not is_open or is_last.sum() < 2 or len(column.labels) > 12:
        return None
    codes = np.unique(column.codes[is_last])
    label = column.labels[codes[0]]
    is_level = _are_levels(set(map(plain_word, column.labels)))
    return label if len(codes) == 1 < len(column.labels) and not is_level else None


def bounds_times(column: Column, roles: Roles) -> str | None:
    """``above`` or ``below``, if the column stays on that side of the times and is not harmless.

    Harmless are serial numbers, the same times in another unit, the time of censoring or of another
    event, and numbers so far from the times that truncation there would change nothing. So are
    codes and known covariates, unless they keep to their side more closely than chance allows.
    """
    time = roles["time"]
    topic = column.meaning.topic
    is_given = ~np.isnan(column.sizes + time.sizes)
    own = column.sizes[is_given]
    times = time.sizes[is_given]
    if column.kind != "number" or not own.any() or column.is_serial or column.is_flag:
        return None
    if not column.word and not is_given.all():  # Notes stand at the side of the table.
        return None
    if topic in ("entry", "lower", "truncated_at") and len(column.heading) > 3:
        return "above" if topic == "truncated_at" else "below"
    is_below = (own <= times).all() and (own >= 0).all()
    if not (is_below or (own >= times).all()) or topic in ("identity", "count", *ABOUT_OUTCOME):
        return None
    own_unit = unit_in(column.heading)
    time_unit = unit_in(time.heading)
    is_other_measure = own_unit and time_unit and ratio(own_unit, time_unit) is None
    is_multiple = len(own) > 2 and np.allclose(own / times, own[0] / times[0], rtol=0.01)
    if is_other_measure or is_multiple or (not is_below and _is_censoring_time(column, roles)):
        return None
    if is_below:
        is_far = 20 * np.median(own) < np.median(times) > 8 * own.max()
        is_other_event = roles.status is not None and np.mean(own == times) > 0.1
    else:
        is_far = own.min() > 4 * times.max()
        is_other_event = False
    if is_far or is_other_event:
        return None
    is_few = len(own) < 12 or 2 * len(column.values) <= len(own)
    is_codes = column.is_whole and column.values[-1] <= 9 and is_few
    is_covariate = is_codes or topic in ("other", "age", "number", "at_risk")
    lower, upper = (own, times) if is_below else (times, own)
    if is_covariate and _chance_of_order(lower, upper) > _NO_CHANCE:
        return None
    return "below" if is_below else "above"


def _is_censoring_time(column: Column, roles: Roles) -> bool:
    if roles.status is None:
        return False
    codes = status.chosen_codes(roles.status, roles.options.failed, roles.table.remarks)
    is_censored = status.as_array(roles.status, codes) == 0
    return bool((column.sizes == roles["time"].sizes)[is_censored].any())


def _chance_of_order(lower: np.ndarray, upper: np.ndarray) -> float:
    """The chance that lower <= upper holds in every row, if the two are paired at random."""
    taken = np.arange(len(lower))
    suitable = len(upper) - np.searchsorted(np.sort(upper), np.sort(lower)[::-1]) - taken
    return float(np.prod(suitable / (len(upper) - taken)))


def _are_levels(words: set[str]) -> bool:
    """Labels of groups, such as A and B, L1 and L2, or male and female."""
    is_lettered = words <= set("abcde") and "b" in words
    is_numbered = all(any(map(str.isdigit, word)) for word in words)
    return is_lettered or is_numbered or any(word in known.LEVEL for word in words)


def is_index(column: Column) -> bool:
    """Serial numbers of which some are lacking."""
    rows = len(column.cells)
    is_rising = rows > 3 and bool((np.diff(column.sizes) > 0).all())
    return len(column.values) == rows and column.values[-1] < 3 * rows and (is_rising or rows > 10)


def looks_counted(column: Column, roles: Roles) -> bool:
    """Whether whole numbers under an unknown heading behave as counts, and not as a covariate."""
    sizes = column.sizes
    values = column.values
    time = roles.first("time", "end", "lower")
    if len(values) == 1 or time is None or column.missing.mean() > 0.2:
        return False
    is_ordered = not (np.diff(time.sizes) < 0).any()
    is_personal = any(known.PERSONAL.occur_in(other.word) for other in roles.spare)
    is_of_individuals = is_personal or len(roles.spare) > 3
    if values[0] == 0:
        # Removals are listed in order of time. Beside a status, 0 and 1 are a covariate.
        return is_ordered and not is_of_individuals and not (column.is_flag and roles.outcome)
    ones = np.mean(sizes == 1)
    if ones >= 0.5 and values[-1] > 2 * len(values):
        return True
    rarest = np.unique(sizes, return_counts=True)[1].min()
    is_balanced = rarest >= max(2, 0.6 * len(sizes) / len(values))
    is_sorted_by_it = not is_ordered and (np.diff(sizes) >= 0).all()
    is_numbered = values[-1] == len(values) <= 6 and ones < 0.7
    is_levels = is_numbered and (is_balanced or len(sizes) > 30 or is_sorted_by_it)
    if is_of_individuals or is_levels or is_index(column):
        return False
    return values[0] <= 5 or (values[-1] >= 5 * values[0] and len(values) > len(sizes) / 2)
