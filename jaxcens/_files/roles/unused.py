"""Columns that a layout has not used.

One of numbers is left out only if its heading makes it an identifier or a covariate, or if it
follows from the columns that are used. One of words is left out only if it cannot be the status.
"""

import difflib

import numpy as np

from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.columns import status
from jaxcens._files.roles.out_of import names_group
from jaxcens._files.roles.outcome import plain_role
from jaxcens._files.roles.roles import Roles
from jaxcens._files.tables.table import Column
from jaxcens._files.words import vocabulary as known
from jaxcens._files.words.headings import LIKE, OWN
from jaxcens._files.words.outcomes import YES_NO, hint, plain_word, verdict
from jaxcens._files.words.units import ratio, unit_in

_ABOUT_OUTCOME = ("status", "state", "censored", "failures", "suspensions", "removed")
_ABOUT_SURVIVORS = ("suspensions", "censored", "censored_time", "at_risk")
_NO_CHANCE = 1e-3
_CASES = {
    "count": "it counts the units of each row",
    "removed": "it counts further units withdrawn",
    "failures": "it counts the failures at each time",
    "weight": "it weights each row",
    "censored_time": "each time in it is one more unit, which has not failed",
    "entry": "each unit was watched from that age",
    "truncated_at": "only units that failed by that age are here",
}


def check_unused_columns(roles: Roles) -> None:
    for column in roles.spare if roles.status else ():
        _check_agreement(column, roles)
    doubtful = [column for column in roles.spare if not _is_harmless(column, roles)]
    if not doubtful:
        return
    first, *others = sorted(doubtful, key=lambda x: not _could_be_status(x, roles))
    if first.kind == "formula":
        raise Ambiguity(
            f"the column {first} holds formulas with no stored value. Open the workbook in a "
            "spreadsheet program and save it.",
            first.ignored(),
        )
    readings = []
    cause = "holds numbers, and its heading does not say that they can be left out"
    if _could_be_status(first, roles):
        cause = "may say which units failed"
        readings = _as_status(first, roles)
    elif first.meaning.topic == "at_risk" and first.is_whole:
        cause = (
            f"counts {first.values[-1]:g} units at risk, but the rows account for "
            f"{_leaving(roles).sum():g}. Add a column removed, with the survivors who left"
        )
    if first.kind == "number" and first.meaning.topic != "at_risk":
        readings += _as_numbers(first, roles)
    if not any(_holds_survivors(column, roles) for column in doubtful):
        case = "they are something else" if others else "it is something else"
        readings.append(Reading(case, ignore=[column.name for column in (first, *others)]))
    if near := difflib.get_close_matches(first.word, set(_CASES) - {first.word}, 1, 0.8):
        cause = f"looks like {near[0]}, and {cause}"
        readings.sort(key=lambda one: near[0] not in one.keywords.get("columns", ()))
    more = f" Nor can {', '.join(map(str, others[:8]))} be placed." if others else ""
    raise Ambiguity(f"the column {first} {cause}.{more}", readings)


def _holds_survivors(column: Column, roles: Roles) -> bool:
    """To leave out such a column would lose censored units, so that is never suggested."""
    has_survivors = roles.status or roles.first("removed", "tested", "at_risk", "censored_time")
    is_group = "failures" in roles and names_group(column)
    return (is_group or column.meaning.topic in _ABOUT_SURVIVORS) and not has_survivors


def _is_harmless(column: Column, roles: Roles) -> bool:
    topic = column.meaning.topic
    if _names_rows(column):
        return True
    if _could_be_status(column, roles):
        return False
    if column.kind == "formula":
        return topic in ("other", "identity", "age", "time")
    if column.kind != "number" or not np.nan_to_num(column.sizes).any():
        return True
    if topic in ("other", "age"):
        return not _keeps_to_one_side(column, roles)
    is_stress_ratio = column.word == "r" and not column.is_mostly_whole
    is_label = topic in ("identity", "cause", "remark", "kind") or is_stress_ratio
    is_second_event = topic in ("status", "state", "censored") and column.values[-1] <= 1
    return is_label or (is_second_event and bool(roles.status)) or _follows(column, roles)


def _names_rows(column: Column) -> bool:
    """Serial numbers, the row names of R and pandas, or statistics that stand beside the table."""
    if column.meaning.topic in (*_ABOUT_OUTCOME, "count"):
        return False
    if column.word:
        return column.is_serial or (len(column.cells) == 2 and column.labels == ["1", "2"])
    is_first = column.name in ("#1", "Unnamed: 0") and len(column.tally) == len(column.cells)
    return is_first or column.is_beside_statistics


def _leaving(roles: Roles) -> np.ndarray:
    def sizes(role: str, usual: float) -> np.ndarray:
        if role not in roles:
            return np.full(len(roles.table.lines), usual)
        return np.nan_to_num(roles[role].sizes)

    return sizes("count", 1) * (sizes("failures", 1) + sizes("removed", 0))


def _follows(column: Column, roles: Roles) -> bool:
    """Whether it adds up the units of the rows, or gives their times in another measure."""
    topic = column.meaning.topic
    leaving = _leaving(roles)
    if topic == "at_risk":
        return bool(column.values[-1] <= leaving.sum())
    sums = (leaving, np.cumsum(leaving[::-1])[::-1], np.full(len(leaving), leaving.sum()))
    if any(np.array_equal(column.sizes, one) for one in sums):
        return True
    if (time := roles.get("time")) is None:
        return False
    own = unit_in(column.heading)
    of_time = unit_in(time.heading)
    shares = column.sizes / time.sizes
    return (
        (topic == "time" and bool(own and of_time and ratio(own, of_time) is None))
        or (topic == "time" and len(shares) > 2 and np.allclose(shares, shares[0], rtol=0.01))
        or (topic == "censored_time" and bool(roles.status) and not (shares < 1).any())
    )


def _keeps_to_one_side(column: Column, roles: Roles) -> bool:
    """Whether a covariate bounds the times more closely than chance allows, as an entry does."""
    if "time" not in roles:
        return False
    is_given = ~np.isnan(column.sizes + roles["time"].sizes)
    pair = (column.sizes[is_given], roles["time"].sizes[is_given])
    for lower, upper in (pair, pair[::-1]):
        if (lower <= upper).all() and not np.allclose(lower * upper[:1], upper * lower[:1], 0.01):
            taken = np.arange(len(lower))
            suitable = len(upper) - np.searchsorted(np.sort(upper), np.sort(lower)[::-1]) - taken
            return bool(np.prod(suitable / (len(upper) - taken)) <= _NO_CHANCE)
    return False


def _could_be_status(column: Column, roles: Roles) -> bool:
    """A count of "events" may count the units of a row, whose status then stands beside it."""
    topic = column.meaning.topic
    failures = roles.get("failures")
    if roles.outcome is not None and (
        failures is None or failures.named or roles.first("removed", "tested", "at_risk")
    ):
        return False
    has_blanks = "" in column.labels
    if column.kind == "date":
        has_words = any(hint(one) == 0 for one in column.labels)
        is_open = topic in ("status", "state", "failures", "removed", "unknown")
        return has_words or (is_open and has_blanks)
    if column.kind == "text":
        return _could_be_words(column, roles) and not (failures and topic == "remark")
    if column.kind != "number" or column.is_serial or topic in ("other", "age", "count"):
        return False
    if topic == "cause":
        return column.is_whole and (column.values[0] == 0 or has_blanks)
    if topic in ("identity", "time", "number"):
        return column.is_flag and len(column.cells) > 2 and len(column.labels) > 1
    is_codes = len(column.values) <= 4 and np.isin(column.values, (-1, 0, 1, 2, 3, 9)).all()
    return bool(is_codes and (len(column.labels) > 1 or topic in _ABOUT_OUTCOME))


def _could_be_words(column: Column, roles: Roles) -> bool:
    topic = column.meaning.topic
    labels = [one for one in column.labels[:500] if one]
    has_blanks = "" in column.labels
    words = set(map(plain_word, labels))
    hints = set(map(hint, labels))
    if topic in ("other", "identity", "age"):
        return {0, 1} <= set(map(verdict, labels)) or words in ({"f", "s"}, {"f", "c"})
    if any(map(status.may_be_survival, labels)) or status.outlasting_label(
        column, roles.get("time")
    ):
        return not _are_levels(words)
    if topic != "unknown" and status.side_labels(column):
        return True
    if topic == "cause":
        return has_blanks or bool(words & {"s", "0"}) or ("c" in words and "b" not in words)
    if topic in _ABOUT_OUTCOME or 1 in hints:
        return (len(labels) <= 12 or 1 in hints) and (hints != {1} or has_blanks)
    is_few = len(column.labels) > 1 and len(labels) <= 4 and len(labels) < len(column.cells)
    is_coded = words <= YES_NO.keys() or "f" in words
    return is_few and not _are_levels(words) and (topic != "kind" or is_coded)


def _are_levels(words: set[str]) -> bool:
    """Labels of groups, such as A and B, L1 and L2, or male and female."""
    is_lettered = words <= set("abcde") and "b" in words
    is_numbered = all(any(map(str.isdigit, word)) for word in words)
    is_named = any(word in known.LEVEL for word in words) and 0 not in map(hint, words)
    return is_lettered or is_numbered or is_named


def _as_status(column: Column, roles: Roles) -> list[Reading]:
    readings = status.readings(column)
    if label := status.outlasting_label(column, roles.get("time")):
        others = [one for one in column.labels if one != label]
        readings.insert(0, column.used_as("status", f"'{label}' is a survivor", failed=others))
    if failures := roles.get("failures"):
        counted = Reading(f"{failures} counts the units", columns={"count": failures.name})
        return [reading.together_with(counted) for reading in readings]
    return readings


def _as_numbers(column: Column, roles: Roles) -> list[Reading]:
    """The roles that its numbers allow, with those first that its heading suggests."""
    topic = column.meaning.topic
    time = roles.get("time")
    is_counted = column.is_mostly_whole and not roles.first("tested", "at_risk")
    has_failures = "failures" in roles
    is_listed = column.missing.any() or topic in _ABOUT_SURVIVORS
    allowed = {
        "failures": is_counted and topic in ("failures", "status") and not roles.outcome,
        "censored_time": not (roles.outcome or column.is_flag) and is_listed,
        "count": is_counted and column.values[0] > 0 and not has_failures,
        "removed": is_counted and not (has_failures and names_group(column)),
        "weight": not column.is_whole and column.word in known.WEIGHT,
        "entry": time is not None and not has_failures and not (column.sizes > time.sizes).any(),
        "truncated_at": time is not None
        and not has_failures
        and not (column.sizes < time.sizes).any(),
    }
    possible = [role for role in allowed if allowed[role] and role not in roles]
    is_age = topic in ("entry", "lower", "upper", "time", "age") or "age" in column.word.split("_")
    if is_age or allowed["truncated_at"] or _keeps_to_one_side(column, roles):
        possible.sort(key=lambda role: role not in ("entry", "truncated_at"))
    elif roles.status and column.values[0] > 0:
        possible.sort(key=lambda role: role == "removed")
    readings = [column.used_as(role, _CASES[role]) for role in possible]
    if time and possible[:1] == ["entry"] and not time.named:
        both = {"start": column.name, "end": time.name}
        readings.insert(1, Reading(f"a life runs from it to {time}", columns=both))
    return readings


def _check_agreement(column: Column, roles: Roles) -> None:
    """A second event, such as death beside relapse, is no contradiction."""
    outcome = roles.status
    assert outcome is not None
    remarks = roles.table.remarks
    topic = column.meaning.topic
    is_flag = topic == "censored" and column.is_flag
    role = plain_role(column, remarks) or ("censored" if is_flag else None)
    if role is None or outcome.named or (topic == "status" and outcome.meaning.rank == OWN):
        return
    if topic != "censored" and outcome.meaning.rank < LIKE and not status.spoken(column):
        return
    own = status.as_array(column, status.codes_of(column, role, remarks))
    other = status.as_array(outcome, status.codes_of(outcome, outcome.role, remarks))
    if (differs := (np.abs(own - other) > 0) & ((own == 0) | (topic != "cause"))).any():
        readings = [
            column.used_as(role, "it marks the failures"),
            outcome.used_as(outcome.role, f"{outcome} does"),
        ]
        where = column.where(int(np.argmax(differs)))
        raise Ambiguity(f"the column {column} disagrees with {outcome} at {where}.", readings)
