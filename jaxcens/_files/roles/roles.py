"""The roles that a layout has given to a table's columns."""

from collections.abc import Iterable, Sequence

from jaxcens._base.errors import InputError
from jaxcens._files.ambiguity import Ambiguity, Reading
from jaxcens._files.read_options import ReadOptions
from jaxcens._files.tables.table import Column, InputTable
from jaxcens._files.words.headings import SYNONYM

MOST_RIVALS = 6


class Roles(dict[str, Column]):
    """The column of each role. It starts with those that the user named.

    ``spare`` holds the columns that have no role yet, and that nothing has set aside.
    """

    def __init__(
        self, table: InputTable, options: ReadOptions, model_columns: Sequence[Column]
    ) -> None:
        self.table = table
        self.options = options
        self.model_columns = model_columns
        self.reset()

    def reset(self) -> None:
        self.clear()
        table = self.table
        for column in table.columns:
            column.role = ""
            column.named = False
            column.left = ()
        self.spare = [x for x in table.columns if x.kind != "empty" or x.meaning.rank <= SYNONYM]
        for name in [*self.options.ignore, *(column.name for column in self.model_columns)]:
            self.set_aside(table.called(name))
        for role, name in self.options.columns.items():
            column, *others = table.called(name)
            if others:
                raise could_each_be(role, [column, *others])
            if column.role:
                raise InputError(
                    f"the column {column} is named as both {column.role} and {role}. Keep one."
                )
            self.give(role, column)
            column.named = True

    def give(self, role: str, column: Column | None) -> None:
        if column is not None:
            self[role] = column
            column.role = role
            self.set_aside([column])

    def set_aside(self, columns: Iterable[Column]) -> None:
        taken = set(columns)
        self.spare = [column for column in self.spare if column not in taken]

    def about(self, *topics: str) -> list[Column]:
        return [column for column in self.spare if column.meaning.topic in topics]

    def first(self, *roles: str) -> Column | None:
        return next((self[role] for role in roles if role in self), None)

    @property
    def status(self) -> Column | None:
        return self.first("status", "censored")

    @property
    def outcome(self) -> Column | None:
        """The column that tells failures from censored units."""
        return self.first("status", "censored", "failures", "censored_time", "returns")


def could_each_be(role: str, columns: Sequence[Column], *more: Reading) -> Ambiguity:
    shown = columns[:MOST_RIVALS]
    readings = [column.used_as(role, f"{column} is the {role}") for column in shown]
    names = " and ".join(map(str, shown))
    return Ambiguity(f"the columns {names} could each be {role}.", [*readings, *more])


def best_named(role: str, columns: Sequence[Column]) -> Column | None:
    """The column whose heading names the role best."""
    rank = min((column.meaning.rank for column in columns), default=None)
    best = [column for column in columns if column.meaning.rank == rank]
    if len(best) > 1:
        raise could_each_be(role, best)
    return best[0] if best else None
