"""Inspections of one test, where a row's failures happened since the row before."""

from typing import Any

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.ambiguity import Reading
from jaxcens._files.columns import status
from jaxcens._files.layouts.at_risk import AtRisk, find_at_risk
from jaxcens._files.layouts.layout import (
    OF_ANY_ROW,
    OUTCOMES,
    TRUNCATION,
    Layout,
    Match,
    Observations,
    Source,
)
from jaxcens._files.roles.out_of import find_failures_out_of
from jaxcens._files.roles.outcome import find_any_outcome
from jaxcens._files.roles.roles import Roles
from jaxcens._files.roles.sequence import Sequence
from jaxcens._files.roles.time import find_time
from jaxcens._files.words.outcomes import all_words
from jaxcens._files.words.vocabulary import INSPECTION


class Readouts(Layout):
    name = "readouts"
    summary = "a row's failures happened since the row before"
    roles = ("time", "at_risk", *OUTCOMES, *OF_ANY_ROW, *TRUNCATION)

    def find(self, roles: Roles) -> Match:
        is_stated = roles.options.inspected
        is_named = "at_risk" in roles
        if _find_survivors(roles):
            return Match.YES if is_stated or roles.options.layout else Match.MAYBE
        roles.reset()
        if find_at_risk(roles):
            return Match.YES if is_stated else Match.NO if is_named else Match.MAYBE
        roles.reset()
        if not is_stated and find_failures_out_of(roles, "tested"):
            return Match.NO
        roles.reset()
        find_time(roles)
        find_any_outcome(roles)
        time = roles["time"]
        is_headed = INSPECTION.occur_in(all_words(f"{time.heading} {time.under}"))
        is_marked = roles.status and "interval" in status.side_labels(roles.status).values()
        if is_stated or roles.options.layout is not None:
            return Match.YES
        return Match.MAYBE if is_headed or (is_marked and not roles.options.failed) else Match.NO

    def reading(self, roles: Roles) -> Reading:
        return Reading(self.summary, inspected=True)

    def observations(self, source: Source) -> Observations:
        if "at_risk" in source.roles and "failures" not in source.roles:
            observed = _from_survivors(source)
        elif "at_risk" in source.roles:
            observed = AtRisk().observations(source)
        else:
            observed = source.by_row("time", source.times("time"))
        sequence = Sequence.of(observed.time, source.table, source.model.of_strata)
        lower = sequence.before(observed.time, source.earliest)
        is_between = observed.failed > 0
        if source.status is not None and (side := status.sides(source.status)).any():
            lower = np.where(side == "left", source.earliest, lower)
            is_between = side != ""
        observed = observed._replace(lower=np.where(is_between, lower, observed.time))
        return _with_the_rest(source, observed) if sequence.is_last.sum() == 1 else observed


def _find_survivors(roles: Roles) -> bool:
    """A time and one other column of numbers, which counts the units that still work."""
    numeric = [column for column in roles.spare if column.kind == "number"]
    counted = [x for x in numeric if x.meaning.topic in ("suspensions", "censored", "at_risk")]
    column = roles.get("at_risk") or next(iter(counted), None)
    if column is None or roles.outcome or len({*numeric, *roles.values()}) != 2:
        return False
    roles.give("at_risk", column)
    find_time(roles, is_any_number=True)
    sequence = Sequence.of(roles["time"].sizes, roles.table, roles.model_columns)
    never_rises = (column.sizes <= sequence.before(column.sizes, np.inf)).all()
    return bool(column.is_whole and not column.is_flag and sequence.is_chain and never_rises)


def _from_survivors(source: Source) -> Observations:
    observed = source.by_row("time", source.times("time"))
    sequence = Sequence.of(observed.time, source.table, source.model.of_strata)
    working = source.counts("at_risk")
    at_start = np.where(observed.time == source.earliest, working, source.options.n or np.nan)
    failed = sequence.before(working, at_start) - working
    cause = "but the number on test is not known, or is less. Add a row for the time 0, or --n."
    source.roles["at_risk"].refuse_first(~(failed >= 0), cause)
    how = {**observed.how, "at_risk": "those still working at each look"}
    return observed._replace(failed=failed, units=failed + working * sequence.is_last, how=how)


def _with_the_rest(source: Source, observed: Observations) -> Observations:
    """Of the ``n`` units on test, those that no row lists were still working at the last look."""
    options = source.options
    if options.n is None or source.roles.keys() & {"removed", "at_risk", "censored", "status"}:
        return observed
    counts = source.counts("count") if "count" in source.roles else np.ones(len(observed.row))
    rest = options.n / options.group_size[0] - counts @ observed.units
    if rest < 0:
        raise InputError(f"the rows hold more failures than the {options.n} units. Check --n.")
    last = int(np.argmax(observed.time))
    end = max(observed.time[last], options.stop_at or -np.inf)
    more = {"row": last, "time": end, "lower": end, "failed": 0, "units": rest / counts[last]}
    fields: dict[str, Any] = {x: np.append(getattr(observed, x), y) for x, y in more.items()}
    return observed._replace(**fields)
