"""A count of failures beside the number of units that they came out of."""

import numpy as np

from jaxcens._files.columns import status
from jaxcens._files.roles.outcome import find_counts
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.time import find_time
from jaxcens._files.tables.table import Column
from jaxcens._files.words import vocabulary as known
from jaxcens._files.words.outcomes import all_words, hint

_WORDS_OF_A_STATUS = ("event", "event_observed", "observed", "delta")


def is_shipped(column: Column) -> bool:
    """Each shipment is a group of its own."""
    return known.SHIPPED.occur_in(column.word)


def is_so_far(column: Column) -> bool:
    return known.SO_FAR.occur_in(all_words(column.heading))


def _is_tested(column: Column) -> bool:
    is_a_time = column.word.endswith(("_at", "_after", "_on", "_by"))
    return (is_shipped(column) or known.TESTED.occur_in(column.word)) and not is_a_time


def names_group(column: Column) -> bool:
    topic = column.meaning.topic
    return _is_tested(column) or topic in ("count", "number", "at_risk")


def names_failures(column: Column) -> bool:
    if column.meaning.topic == "status":
        return hint(column.heading) == 1 and column.word not in _WORDS_OF_A_STATUS
    return column.meaning.topic == "failures" or known.RETURNS.occur_in(column.word)


def _bounds(group: Column, failures: Column) -> bool:
    """One mistyped row does not change what a column is."""
    if group is failures or (failures.is_flag and not _is_tested(group)):
        return False
    may_be_mistyped = _is_tested(group) and names_failures(failures)
    if group.missing.any() and not may_be_mistyped:
        return False
    wrong = np.sum(failures.sizes > group.sizes)
    allowed = len(group.cells) // 3 if may_be_mistyped else 0
    return bool(wrong <= allowed and (group.sizes > failures.sizes).any())


def find_failures_out_of(roles: Roles, role: str) -> bool | None:
    """Give the roles time, failures and ``role``.

    The result says whether the headings leave no doubt. It is None if there is no such pair.
    """
    if any(map(status.is_in_words, roles.spare)) and role not in roles:
        return None
    numeric = [x for x in roles.spare if x.kind == "number"]
    wholes = [x for x in numeric if x.is_mostly_whole and x.meaning.topic != "time"]
    unknown = [x for x in wholes if x.meaning.topic == "unknown" and not x.is_serial]
    still_on = [x for x in wholes if known.ON_TEST.occur_in(x.word)]
    failures = [roles["failures"]] if "failures" in roles else list(filter(names_failures, wholes))
    groups = [roles[role]] if role in roles else list(filter(names_group, wholes))
    groups.sort(key=lambda column: not _is_tested(column))
    has_status = any(
        x.is_flag and x not in failures for x in roles.about("status", "state", "censored")
    )
    if role not in roles and (
        has_status or (not failures and roles.about("suspensions", "removed"))
    ):
        return None
    is_small = len(roles.table.columns) == 3 or bool(groups)
    pairs = [(group, own) for group in groups for own in failures]
    guesses = [(group, own) for group in still_on + unknown for own in failures]
    guesses += [(x, own) for x in groups or unknown for own in unknown if is_small and not failures]
    for group, own in pairs + guesses:
        others = [column for column in numeric if column not in (group, own)]
        is_named = group.named and own in failures
        if not (is_named or _bounds(group, own)) or not (others or "time" in roles):
            continue
        if not (failures or groups) and not _are_sorted_times(roles.get("time") or others[0]):
            continue
        survivors = [x for x in others if np.array_equal(x.sizes + own.sizes, group.sizes)]
        if not group.named and not _is_tested(group) and _has_withdrawals(roles, group):
            return None
        roles.set_aside(survivors)
        roles.give(role, group)
        roles.give("failures", own)
        find_time(roles, is_any_number=True)
        find_counts(roles, ("arm", "replication"))
        return (group, own) in pairs or group.named
    return None


def _has_withdrawals(roles: Roles, group: Column) -> bool:
    """If so, the table is complete without the size of the group."""
    counted = roles.about("suspensions", "censored", "removed")
    return any(x is not group and x.is_mostly_whole for x in counted)


def _are_sorted_times(column: Column) -> bool:
    return len(column.cells) > 2 and bool((np.diff(column.sizes) > 0).all())
