"""The columns that a model asks for: each row's sample, cause of failure and conditions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcens._base.errors import InputError, quoted
from jaxcens._files.columns.labels import causes_in, condition_in, levels_in, samples_in
from jaxcens._files.columns.numbers import Notation
from jaxcens._files.read_options import ReadOptions
from jaxcens._files.tables.table import Column, InputTable, columns_of
from jaxcens._models.conditions import ACCELERATION
from jaxcens._models.dataset import DataSet, KeptColumns


class ModelColumns(NamedTuple):
    """They are copies, since one column may serve twice, as a stress and as a sample's label."""

    by: list[Column]
    cause: Column | None
    conditions: dict[str, Column]

    @classmethod
    def of(cls, table: InputTable, options: ReadOptions) -> "ModelColumns":
        def called(name: str, role: str) -> Column:
            column, *others = table.called(name)
            if others:
                raise InputError(
                    f"{1 + len(others)} columns answer to {quoted(name)}. "
                    "Give each its own heading."
                )
            return replace(column, role=role)

        headings = {column.heading for column in table.columns}
        conditions = [*options.conditions, *headings.intersection(options.possible_conditions)]
        return cls(
            by=[called(name, "sample") for name in options.by],
            cause=None if options.causes is None else called(options.causes, "cause"),
            conditions={name: called(name, f"the condition {name}") for name in conditions},
        )

    @property
    def of_strata(self) -> list[Column]:
        return [*self.by, *self.conditions.values()]

    @property
    def every(self) -> list[Column]:
        return self.of_strata if self.cause is None else [self.cause, *self.of_strata]

    def added_to(
        self, data: DataSet, row: np.ndarray, options: ReadOptions, notation: Notation
    ) -> DataSet:
        """``row`` gives the row of the table from which each row of the data came."""
        if self.by:
            arms, arm = samples_in(self.by)
            if data.repairs is not None:
                raise InputError(
                    "the samples of repairable systems are named on reading. Give read_data by=."
                )
            data = replace(data, rows=data.rows._replace(arm=arm[row]), arms=arms, separate=True)
        if self.cause is not None:
            causes, cause = causes_in(self.cause, row.ravel(), np.ravel(data.rows.failed))
            rows = data.rows._replace(cause=cause.reshape(row.shape))
            data = replace(data, rows=rows, causes=causes)
        conditions = dict(data.conditions)
        for name, column in self.conditions.items():
            whole = levels_in(column) if name in options.factors else condition_in(column, notation)
            conditions[name] = whole._replace(positions=whole.positions[row])
        return replace(data, conditions=conditions)


def kept_columns(table: InputTable, row: np.ndarray, notation: Notation) -> KeptColumns:
    return KeptColumns(
        headings=[column.heading for column in table.columns],
        units=[column.under for column in table.columns],
        cells=[column.cells for column in table.columns],
        notation=tuple(notation),
        row=row,
    )


def with_kept_columns(data: DataSet, options: ReadOptions) -> DataSet:
    """Data that were read earlier, with whatever columns a model now asks for."""
    lacking = replace(
        options,
        by=() if data.separate else options.by,
        causes=None if data.causes else options.causes,
        conditions=[name for name in options.conditions if _lacks(data, name, options)],
        possible_conditions=[x for x in options.possible_conditions if x not in data.conditions],
    )
    kept = data.kept
    if lacking.by == ("arm",) and data.arms:  # The arms of an accelerated test become samples.
        others = {name: one for name, one in data.conditions.items() if name != ACCELERATION}
        data = replace(data, separate=True, conditions=others)
        lacking.by = ()
    if kept is None:
        if lacking.by:
            raise InputError(
                f"these data have no column {quoted(lacking.by[0])}. Give the file or a DataFrame."
            )
        return data
    columns = columns_of(kept.headings, kept.cells, lambda row: f"row {row + 1}", kept.units)
    asked = ModelColumns.of(InputTable(columns, range(len(kept.cells[0]))), lacking)
    return asked.added_to(data, kept.row, options, Notation(*kept.notation)).in_order()


def _lacks(data: DataSet, name: str, options: ReadOptions) -> bool:
    """A column that was read as numbers is read again if it is to be a factor."""
    if name not in data.conditions:
        return True
    return name in options.factors and not data.conditions[name].profiles[0].label
