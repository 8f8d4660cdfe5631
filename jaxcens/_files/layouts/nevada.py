"""A Nevada chart: a row for each shipment, and a column of returns for each period.

A shipment's first column is its first period in service, so those returns failed at an age between
0 and 1. The units that have not come back are censored after its last column.
"""

import re

import numpy as np

from jaxcens._files.ambiguity import Reading
from jaxcens._files.columns.dates import month_number
from jaxcens._files.columns.numbers import counts
from jaxcens._files.layouts.layout import Layout, Match, Observations, Source
from jaxcens._files.roles.out_of import names_group
from jaxcens._files.roles.roles import Roles
from jaxcens._files.tables.table import Column
from jaxcens._files.words.units import unit_in
from jaxcens._files.words.vocabulary import SUMMARY


class Nevada(Layout):
    name = "nevada"
    summary = "each row is a shipment, with its returns in each period since"
    roles = ("tested",)

    def find(self, roles: Roles) -> Match:
        columns = roles.table.columns
        periods = [x for x in roles.spare if _names_period(x) and x.kind in ("number", "empty")]
        periods = [
            x for x in columns[1:] if x in periods or (x.kind == "empty" and _names_period(x))
        ]
        before = [x for x in roles.spare if x.is_mostly_whole and x not in periods]
        before = [x for x in before if periods and columns.index(x) < columns.index(periods[0])]
        shipped = roles.get("tested") or next(reversed(before), None)
        if len(periods) < 2 or shipped is None:
            return Match.NO
        returns = np.stack([column.sizes for column in periods], axis=1)
        if (np.nansum(returns, axis=1) > shipped.sizes).any() or np.nanmax(returns % 1) > 0:
            return Match.NO
        first, last = _ends(returns, periods, columns[0])
        is_triangle = len(set(last - first)) > 1
        if not is_triangle and not shipped.named and roles.options.layout is None:
            return Match.NO
        roles.give("tested", shipped)
        for column in periods:
            roles.give("returns", column)
        roles.set_aside(x for x in roles.spare if x is columns[0] or SUMMARY.occur_in(x.word))
        return Match.YES if shipped.named or names_group(shipped) else Match.MAYBE

    def reading(self, roles: Roles) -> Reading:
        case = f"each row is a shipment of {roles['tested']} units, with its returns by period"
        return Reading(case, layout=self.name)

    def observations(self, source: Source) -> Observations:
        label = source.table.columns[0]
        periods = [column for column in source.table.columns if column.role == "returns"]
        written = np.stack([column.sizes for column in periods], axis=1)
        first, last = _ends(written, periods, label)
        returns = np.stack([counts(x, source.notation, 0, True) for x in periods], axis=1)
        row, period = np.nonzero(returns)
        age = period - first[row] + 1.0
        is_early = np.isin(np.arange(len(returns)), row[age < 1])
        label.refuse_first(is_early, "and has returns before it was shipped. Check the row.")
        everyone = np.arange(len(returns))
        watched = last - first + 1.0
        survivors = source.counts("tested") - returns.sum(axis=1)
        is_monthly = all(month_number(column.heading) is not None for column in periods)
        is_monthly = is_monthly and len({month_number(x.heading) for x in periods[:2]}) > 1
        unit = "months" if is_monthly else unit_in(f"{label.heading} {periods[0].heading}")
        return Observations(
            row=np.concatenate([row, everyone]),
            time=np.concatenate([age, watched]),
            failed=np.concatenate([returns[row, period], np.zeros(len(everyone))]),
            units=np.concatenate([returns[row, period], survivors]),
            unit=unit or "periods",
            how={"returns": "a shipment's first is at an age between 0 and 1"},
            lower=np.concatenate([np.where(age > 1, age - 1, source.earliest), watched]),
        )


def _names_period(column: Column) -> bool:
    is_numbered = re.search(r"\d", column.heading) and len(column.heading) < 24
    return month_number(column.heading) is not None or bool(is_numbered)


def _ends(
    returns: np.ndarray, periods: list[Column], label: Column
) -> tuple[np.ndarray, np.ndarray]:
    """The columns of each shipment's first and last period in service.

    The columns are dates, so that each row starts later, or else ages, so that each ends sooner.
    An empty cell may also stand for no returns, so the steps come from the labels where they can.
    """
    shipments, width = returns.shape
    is_filled = ~np.isnan(returns)
    first = np.where(is_filled.any(axis=1), np.argmax(is_filled, axis=1), width)
    last = width - 1 - np.argmax(is_filled[:, ::-1], axis=1)
    if not first[is_filled.any(axis=1)].any() and len(set(last)) > 1:
        return first * 0, np.where(is_filled.any(axis=1), last, -1)
    steps = np.arange(shipments)
    months = [month_number(cell) for cell in label.cells]
    if None not in months and len(set(months)) > 1:
        gaps = np.diff(np.array(months))
        gaps = gaps if max(np.array(months)) > 12 else (gaps + 5) % 12 - 5
        steps = np.cumsum([0, *gaps])
    # Zeros may fill the cells before a shipment, so only a return shows that it had begun.
    has_begun = is_filled & ((returns > 0) | (not is_filled.all()))
    if is_filled.all() and has_begun[np.argmax(steps), 0]:
        return first, last
    begun = np.where(has_begun.any(axis=1), np.argmax(has_begun, axis=1), width + steps)
    start = min(np.min(begun - steps), -np.min(steps)) + steps
    return np.minimum(start, width), np.full(shipments, width - 1)
