"""A study's results for a terminal. Methods stand side by side, and each number has its error."""

from typing import Any

from jaxcens._base.view import LEGEND, BestMeasured, Measured, Table, View
from jaxcens._methods.criteria import PROCEDURE as CRITERIA
from jaxcens._report.study.factors import Factors, Row, grouped
from jaxcens._report.study.tables import best_plans
from jaxcens._study.result import Results

_HEADLINE = ("bias", "mse", "mae", "rab", "length", "coverage", "open")


def setting_columns(result: Results) -> list[str]:
    """The columns that tell the settings apart."""
    several = len({cell["labels"]["plan"] for cell in result.cells}) > 1
    grid = sorted(result.grid, key=lambda key: key == "scheme")
    return (["plan"] if several or not grid else []) + grid


def _place(row: Row) -> tuple[str, Row, str]:
    """The title of its table, its keys besides the setting, and its column."""
    if row["procedure"] == "":
        return "The test", {}, f"{row['measure']} {row['target']}"
    if row["procedure"] == "diagnostics":
        return "Mean diagnostics", {"method": row["method"]}, row["target"]
    if row["procedure"] == CRITERIA:
        return "Criteria", {"measure": row["measure"]}, row["target"]
    what = f"{100 * row['level']:g}% intervals for" if row["level"] else "Estimators of"
    column = " ".join(dict.fromkeys([row["method"], row["procedure"]]))
    return f"{what} {row['target']}", {"measure": row["measure"]}, column


def _tables(result: Results, every_measure: bool) -> list[Table]:
    keys = setting_columns(result)
    factors = Factors(result)
    best = set(map(id, best_plans(factors.rows, factors)))
    tables: dict[str, dict[Any, Row]] = {}
    for row, twin in zip(result.rows(), factors.rows, strict=True):
        is_of_method = row["procedure"] not in ("", "diagnostics", CRITERIA)
        is_usual = row["measure"] in (_HEADLINE if is_of_method else ("mean", "expected"))
        if is_usual or every_measure:
            title, own, column = _place(row)
            leading = {key: row.get(key) for key in keys} | own
            record = tables.setdefault(title, {}).setdefault(tuple(leading.values()), leading)
            value = row["value"] if row["mcse"] else float(f"{row['value']:.4g}")
            number = Measured(value, row["mcse"])
            record[column] = BestMeasured(*number) if id(twin) in best else number
    found = []
    for title, records in sorted(tables.items(), key=lambda pair: pair[0] == "Mean diagnostics"):
        by_setting = grouped(records.values(), keys).values()
        note = "A star marks the best plan of a size." if best and title == "Criteria" else ""
        rows = [record for own in by_setting for record in own]
        found.append(Table.of(title, rows, len(next(iter(records))), note))
    return found


def study_view(result: Results, every_measure: bool = False) -> View:
    done = [result.tallies[cell["name"]].replications for cell in result.cells]
    count = f"{min(done):,}" if min(done) == max(done) else f"{min(done):,} to {max(done):,}"
    heading = (
        f"{count} replications per setting, seed {result.manifest['seed']}, "
        f"{result.manifest['precision']}."
    )
    blocks: list[str | Table] = ["PARTIAL: the run has not finished."] if result.partial else []
    blocks += [heading, LEGEND, *_tables(result, every_measure)]
    columns = [*setting_columns(result), "method", "cause", "count"]
    columns[-2:-2] = ["procedure", "target"] if "target" in result.failure_columns() else []
    if failures := [{key: row.get(key) for key in columns} for row in result.failure_rows()]:
        blocks.append(Table.of("Replications without an estimate", failures, len(columns) - 1))
    return View([*blocks, *result.notes])
