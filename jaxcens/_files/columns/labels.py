"""Labels of samples, causes and factors, and the values of conditions."""

import re

import numpy as np

from jaxcens._base import limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._files.columns.numbers import Notation, numbers
from jaxcens._files.tables.cells import identity, label, parts
from jaxcens._files.tables.table import Column, columns_of
from jaxcens._files.words.outcomes import plain_word, verdict
from jaxcens._files.words.units import temperature_unit
from jaxcens._files.words.vocabulary import NOT_A_FAILURE
from jaxcens._models.conditions import Profile
from jaxcens._models.dataset import Condition
from jaxcens._models.options import UNKNOWN_CAUSE
from jaxcens._models.rows import MASKED


def _labels(column: Column) -> np.ndarray:
    """Spellings that differ only in case, or in how Unicode encodes them, are one label."""
    first: dict[str, str] = {}
    spelled = {
        cell: first.setdefault(identity(label(cell)), label(cell))
        for cell in column.tally
        if cell == cell
    }
    return np.array([spelled.get(cell, "") for cell in column.cells], object)


def _numbered(column: object, labels: np.ndarray, kept: list[str]) -> np.ndarray:
    if len(kept) > limits.ARMS:
        raise InputError(
            f"the column {column} has {len(kept)} labels, past the limit of {limits.ARMS}. "
            "Merge some, or treat a column of numbers as a stress."
        )
    number = {one: index for index, one in enumerate(kept)}
    return np.array([number.get(one, MASKED) for one in labels], float)


def samples_in(columns: list[Column]) -> tuple[tuple[str, ...], np.ndarray]:
    """Several columns are crossed, and their labels are joined by underscores."""
    by_column = list(map(_labels, columns))
    for column, own in zip(columns, by_column, strict=True):
        if (own == "").any():
            cause = "is missing. Give each row the label of its sample."
            raise column.refuse(int(np.argmax(own == "")), cause)
    crossed = list(zip(*by_column, strict=True))
    labels = np.array(list(map("_".join, crossed)), object)
    name = " by ".join(map(str, columns))
    kept = list(dict.fromkeys(labels))
    if len(kept) < len(set(crossed)):
        raise InputError(f"two samples of {name} get the same label. Take out their underscores.")
    if len(kept) < 2:
        raise InputError(
            f"the column {name} has only the label {quoted(kept[0])}. "
            "Add a second sample, or leave by out."
        )
    return tuple(kept), _numbered(name, labels, kept)


def names_no_cause(column: Column) -> np.ndarray:
    """The rows whose label says that the unit did not fail."""
    labels = _labels(column)
    idle = {
        one
        for one in set(labels)
        if one == ""
        or one == "0"
        or plain_word(one) in NOT_A_FAILURE
        or (one[1:] and verdict(one) == 0)
    }
    return np.array([one in idle for one in labels])


def failure_labels(column: Column, rows: np.ndarray) -> list[str]:
    return list(dict.fromkeys(_labels(column)[rows]))


def causes_in(
    column: Column, rows: np.ndarray, failed: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray]:
    """The causes of these rows of the table, which have these counts of failures."""
    labels = _labels(column)[rows]
    idle = names_no_cause(column)[rows]
    is_masked = np.array([plain_word(one) in (UNKNOWN_CAUSE, "masked") for one in labels])
    if (unnamed := idle & (failed > 0)).any():
        cause = f"names no cause, but the unit failed. Name one, or write {UNKNOWN_CAUSE}."
        raise column.refuse(rows[np.argmax(unnamed)], cause)
    # A single letter or digit that only survivors have is their code, and no cause.
    is_code = np.array([len(one) < 2 for one in labels]) & (failed == 0)
    if len(kept := list(dict.fromkeys(labels[~idle & ~is_masked & ~is_code]))) < 2:
        has = f"only the cause {quoted(kept[0])}" if kept else "no cause"
        raise InputError(
            f"the column {column} names {has}, so any other has no failure. Fit without causes."
        )
    return tuple(kept), np.where(failed > 0, _numbered(column, labels, kept), MASKED)


def levels_in(column: Column) -> Condition:
    """The levels of a categorical factor."""
    labels = _labels(column)
    if (labels == "").any():
        raise column.refuse(int(np.argmax(labels == "")), "is missing. Give each row its level.")
    levels = list(dict.fromkeys(labels))
    positions = _numbered(column, labels, levels).astype(int)
    return Condition(tuple(map(Profile.category, levels)), positions)


def condition_in(column: Column, notation: Notation) -> Condition:
    """A number may have its unit beside it, if that is the same throughout."""
    if column.missing.any():
        raise column.refuse(
            int(np.argmax(column.missing)), "is missing. Give each row its condition."
        )
    cells = list(column.cells)
    changing = {
        row for row, cell in enumerate(cells) if isinstance(cell, str) and re.search("@|ramp", cell)
    }
    split = {
        row: parts(cell)
        for row, cell in enumerate(cells)
        if isinstance(cell, str) and row not in changing
    }
    if len({found[1] for found in split.values() if found}) == 1 and not any(
        x and x[2] for x in split.values()
    ):
        cells = [found[0] if (found := split.get(row)) else cell for row, cell in enumerate(cells)]
    plain = ["0" if row in changing else cell for row, cell in enumerate(cells)]
    values = numbers(columns_of([column.heading], [plain], column.where)[0], notation)
    number = {}
    given = [cells[row] if row in changing else value for row, value in enumerate(values.tolist())]
    profiles: dict[Profile, int] = {}
    for row, one in enumerate(given):
        if one not in number:
            try:
                number[one] = profiles.setdefault(Profile.parse(one), len(profiles))
            except InputError as error:
                raise InputError(f"{column.where(row)}: {column}: {error}") from None
    order = sorted(profiles, key=lambda profile: (profile.values, profile.starts, profile.rate))
    rank = np.argsort([profiles[profile] for profile in order])
    in_cells = next((found[1] for found in split.values() if found), "")
    unit = temperature_unit(in_cells) or temperature_unit(f"{column.heading} {column.under}")
    return Condition(tuple(order), rank[[number[one] for one in given]], unit)
