"""A study's rows for a terminal: a table for each procedure, in which every number shows its own error."""

from typing import TYPE_CHECKING, Any

from jaxcens._base.checks import number_text
from jaxcens._base.view import LEGEND, Measured, Table, View

if TYPE_CHECKING:
    from jaxcens._study.result import Results

_HEADLINE = ("mean", "bias", "mse", "mae", "rab", "length", "coverage", "open")


def setting_columns(result: "Results") -> list[str]:
    """The columns that tell the settings apart."""
    several = len({cell["labels"]["plan"] for cell in result.cells}) > 1
    return ["plan"] * (several or not result.grid) + result.grid


def _tables(result: "Results", every_measure: bool = False) -> list[Table]:
    keys = setting_columns(result)
    groups: dict[str, dict[tuple[Any, ...], dict[str, Any]]] = {}
    for row in result.rows():
        if not every_measure and row["measure"] not in _HEADLINE:
            continue
        setting, number = tuple(row.get(key) for key in keys), Measured(row["value"], row["mcse"])
        if row["procedure"] in ("", "diagnostics"):
            title = f"Method {row['method']}: mean diagnostics" if row["procedure"] else "The test"
            groups.setdefault(title, {}).setdefault(setting, {})[row["target"]] = number
        else:
            title = f"Method {row['method']}: {row['procedure']}" + (
                f", level {number_text(row['level'])}" if row["level"] else ""
            )
            cells = groups.setdefault(title, {}).setdefault((*setting, row["target"]), {})
            cells[row["measure"]] = number
            if row["failed"] and row["measure"] in ("mean", "coverage"):
                cells["failed"] = row["failed"]
    tables = []
    for title, rows in groups.items():
        measures = sorted(dict.fromkeys(name for cells in rows.values() for name in cells), key="failed".__eq__)
        leading = [*keys, "target"][: len(next(iter(rows)))]
        body = [[*key, *map(({"failed": 0} | cells).get, measures)] for key, cells in rows.items()]
        tables.append(Table(title, [*leading, *measures], body, len(leading)))
    return tables


def study_view(result: "Results", every_measure: bool = False) -> View:
    done = [result.tallies[cell["name"]].replications for cell in result.cells]
    count = f"{min(done):,}" if min(done) == max(done) else f"{min(done):,} to {max(done):,}"
    heading = f"{count} replications per setting, seed {result.manifest['seed']}, {result.manifest['precision']}."
    blocks: list[str | Table] = ["PARTIAL: the run has not finished."] * result.partial
    blocks += [heading, LEGEND, *_tables(result, every_measure)]
    columns = [*setting_columns(result), "method", "cause", "count"]
    columns[-2:-2] = ["procedure", "target"] * ("target" in result.failure_columns())
    if failures := [{key: row.get(key) for key in columns} for row in result.failure_rows()]:
        blocks.append(Table.of("Replications without an estimate", failures, len(columns) - 1))
    return View([*blocks, *result.notes])
