"""A Nevada chart: a row for each shipment, and a column of returns for each period.

A shipment's first column is its first period in service, so those returns failed within one period
of its start. The units that have not come back are censored after its last column.
"""

import re
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.columns.dates import month_number
from jaxcens._files.columns.numbers import counts
from jaxcens._files.layouts.layout import Layout, Match, Observations, Source
from jaxcens._files.roles.out_of import names_group
from jaxcens._files.roles.roles import Roles
from jaxcens._files.tables.table import Column
from jaxcens._files.words.outcomes import all_words
from jaxcens._files.words.units import unit_in
from jaxcens._files.words.vocabulary import SO_FAR, SUMMARY

_LATEST_FIRST_AGE = 3
"""It counts periods. A later first heading, such as "Week 14", is a date and no age."""
_TELLING_RISE = 25
"""It is the sum of the rises over all rows.

A few returns of a product that wears out often rise in every row.
"""
MISSED_BY_NO_CHANCE = 5
"""Where so many returns are expected, none has a chance under 1%."""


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
        if (np.nanmax(returns, axis=1, initial=0) > shipped.sizes).any() or np.nanmax(
            returns % 1
        ) > 0:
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

    def _new_returns(
        self, source: Source, returns: np.ndarray, first: np.ndarray, last: np.ndarray
    ) -> np.ndarray:
        column = np.arange(returns.shape[1] - 1)
        steps = np.diff(returns)[(first[:, None] <= column) & (column < last[:, None])]
        is_said = any(SO_FAR.occur_in(all_words(text)) for text in source.table.remarks)
        never_falls = (steps >= 0).all() and (is_said or steps.sum() >= _TELLING_RISE)
        if never_falls and source.options.layout is None:
            readings = [Reading(x.summary, layout=x.name) for x in (CumulativeNevada(), self)]
            raise Ambiguity("no row of returns ever falls, so they may be totals so far.", readings)
        return returns

    def observations(self, source: Source) -> Observations:
        label = source.table.columns[0]
        periods = [column for column in source.table.columns if column.role == "returns"]
        written = np.stack([column.sizes for column in periods], axis=1)
        first, last = _ends(written, periods, label)
        returns = np.stack([counts(x, source.notation, 0, True) for x in periods], axis=1)
        returns = self._new_returns(source, returns, first, last)
        row, period = np.nonzero(returns)
        number = period - first[row] + 1
        is_early = np.isin(np.arange(len(returns)), row[number < 1])
        label.refuse_first(is_early, "and has returns before it was shipped. Check the row.")
        ages, unit = _ages(periods, label, is_by_age=not first.any())
        everyone = np.arange(len(returns))
        watched = ages[last - first + 1]
        survivors = source.counts("tested") - returns.sum(axis=1)
        source.roles["tested"].refuse_first(survivors < 0, "which is less than the row's returns.")
        if source.options.warranty is None:
            _ask_about_warranty(ages, number, returns[row, period], survivors, last - first + 1)
        return Observations(
            row=np.concatenate([row, everyone]),
            time=np.concatenate([ages[number], watched]),
            failed=np.concatenate([returns[row, period], np.zeros(len(everyone))]),
            units=np.concatenate([returns[row, period], survivors]),
            unit=unit,
            returns=(watched[row] - ages[number], returns[row, period]),
            how={"returns": f"a shipment's first are at an age between 0 and {ages[1]:g}"},
            lower=np.concatenate(
                [np.where(number > 1, ages[number - 1], source.earliest), watched]
            ),
        )


class CumulativeNevada(Nevada):
    name = "cumulative_nevada"
    summary = "each row is a shipment, with its returns so far at the end of each period"

    def find(self, roles: Roles) -> Match:
        return super().find(roles) if roles.options.layout == self.name else Match.NO

    def _new_returns(
        self, source: Source, returns: np.ndarray, first: np.ndarray, last: np.ndarray
    ) -> np.ndarray:
        """An empty cell adds nothing to the total."""
        totals = np.maximum.accumulate(returns, axis=1)
        falls = np.asarray(((returns < totals) & (returns > 0)).any(axis=1))
        source.table.columns[0].refuse_first(falls, "and its total falls. Check the row.")
        return np.diff(totals, prepend=0)


def _ask_about_warranty(
    ages: np.ndarray, number: np.ndarray, returns: np.ndarray, left: np.ndarray, watched: np.ndarray
) -> None:
    """Returns that end at one age, though older units were watched, are those of a warranty.

    ``number`` and ``watched`` count periods: of each cell of returns, and of each shipment.
    """
    oldest = number.max(initial=0)
    recent = np.clip(watched - max(oldest - 2, 0), 0, min(oldest, 2)) @ left
    rate = returns[number > oldest - 2].sum() / max(recent, 1)
    if rate * (np.maximum(watched - oldest, 0) @ left) > MISSED_BY_NO_CHANCE:
        readings = [
            Reading("no later failure is reported", warranty=float(ages[oldest])),
            Reading("no unit failed later", warranty=float(ages[watched.max()])),
        ]
        raise Ambiguity(f"the returns of every shipment end by the age {ages[oldest]:g}.", readings)


def _heading_numbers(periods: list[Column]) -> tuple[np.ndarray, str | None]:
    """The month, or the one number, in each heading. They only count up if there is no such."""
    months = [month_number(column.heading) for column in periods]
    if None not in months and months[0] != months[1]:
        return np.cumsum([0, *_month_gaps(months)]), "months"
    found = [re.findall(r"\d+(?:\.\d+)?", column.heading) for column in periods]
    is_range = all(len(own) == 2 and float(own[0]) < float(own[1]) for own in found)
    if is_range or all(len(own) == 1 for own in found):
        numbers = np.array([float(own[-1]) for own in found])
        if (np.diff(numbers) > 0).all() and (not is_range or float(found[0][0]) <= 1):
            return numbers, unit_in(periods[0].heading)
    return np.arange(1.0, len(periods) + 1), None


def _ages(periods: list[Column], label: Column, is_by_age: bool) -> tuple[np.ndarray, str]:
    """The age after 0, 1, 2 and more periods in service, and its unit.

    Headings such as "30 days" and "60 days" are those ages. Others give the length of a period.
    """
    numbers, unit = _heading_numbers(periods)
    steps = np.diff(numbers)
    unit = unit or unit_in(label.heading)
    if is_by_age and 0 < numbers[0] <= _LATEST_FIRST_AGE * steps[0]:
        return np.append(0.0, numbers), unit or "periods"
    if not np.allclose(steps, steps[0]) or steps[0] <= 0:
        raise InputError(
            f"the periods {periods[0]} to {periods[-1]} are not evenly spaced, so the ages of the "
            "returns are not known. Give every period a column, with 0 for no returns."
        )
    return steps[0] * np.arange(len(periods) + 1.0), unit or "periods"


def _month_gaps(months: list[Any]) -> np.ndarray:
    """Without a year, each month is taken as the nearest of its name."""
    gaps = np.diff(months)
    return gaps if max(months) > 12 else (gaps + 5) % 12 - 5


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
        numbers, unit = _heading_numbers(periods)
        length = max(round(numbers[1] - numbers[0]), 1) if unit == "months" else 1
        steps = np.cumsum([0, *_month_gaps(months)]) // length
    # Zeros may fill the cells before a shipment, so only a return shows that it had begun.
    has_begun = is_filled & ((returns > 0) | (not is_filled.all()))
    if is_filled.all() and has_begun[np.argmax(steps), 0]:
        return first, last
    begun = np.where(has_begun.any(axis=1), np.argmax(has_begun, axis=1), width + steps)
    start = min(np.min(begun - steps), -np.min(steps)) + steps
    return np.minimum(start, width), np.full(shipments, width - 1)
