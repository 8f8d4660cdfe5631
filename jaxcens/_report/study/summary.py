"""A study's results for a terminal. Methods stand side by side, and each number has its error."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from jaxcens._base.view import LEGEND, BestMeasured, Measured, Table, View
from jaxcens._methods.criteria import PROCEDURE as CRITERIA
from jaxcens._report.study.factors import Factors, Row, grouped
from jaxcens._report.study.tables import best_plans
from jaxcens._report.tables.symbols import word
from jaxcens._study.result import Results
from jaxcens._study.scoring.terms import EXTRA_MEASURES

_OF_TESTS = ("rejection", "adjusted_rejection", "critical_value")
_HEADLINE = ("bias", "mse", "length", "coverage", "open", "chosen", *EXTRA_MEASURES, *_OF_TESTS)
_DIAGNOSTICS = "Mean diagnostics"
_TELLING: dict[str, Callable[[float], bool]] = {
    "doubtful": lambda share: share > 0,
    "divergences": lambda count: count > 0,
    "depth_cap_hits": lambda count: count > 0,
    "r_hat": lambda value: value > 1.05,
    "effective_size": lambda size: size < 100,
    "acceptance": lambda share: share < 0.1,
}
"""When the mean of a diagnostic has something to say."""
_TWO_SCREENS = 100
"""It counts lines."""
_LEAST_ROWS = 12


def setting_columns(result: Results) -> list[str]:
    """The columns that tell the settings apart."""
    several = len({cell["labels"]["plan"] for cell in result.cells}) > 1
    grid = sorted(result.grid, key=lambda key: key == "scheme")
    return (["plan"] if several or not grid else []) + grid


def _place(row: Row, is_alone: bool) -> tuple[str, Row, str]:
    """The title of its table, its keys besides the setting, and its column.

    A method that ``is_alone`` in testing its null needs no name.
    """
    if row["procedure"] == "":
        return "The test", {}, f"{row['measure']} {row['target']}"
    if row["procedure"] == "diagnostics":
        return _DIAGNOSTICS, {"method": row["method"]}, word(row["target"])
    if row["procedure"] == CRITERIA:
        return "Criteria", {"measure": row["measure"]}, row["target"]
    if row["measure"] == "chosen":
        keys = {"method": row["method"], "criterion": word(row["procedure"])}
        return "The share of samples in which each family is chosen", keys, row["target"]
    what = f"{100 * row['level']:g}% intervals for" if row["level"] else "Estimators of"
    if row["measure"] in _OF_TESTS:
        what = f"Tests at the {100 * (1 - row['level']):.4g}% level of"
    elif row["target"].startswith(("withdrawn(", "future(")) and not row["level"]:
        what = "Predictors of"
    column = " ".join(
        [row["method"]] * (row["method"] != row["procedure"] and not is_alone)
        + [word(row["procedure"])]
    )
    return f"{what} {row['target']}", {"measure": word(row["measure"])}, column


def _is_usual(row: Row) -> bool:
    if row["procedure"] == "diagnostics":
        is_telling = _TELLING.get(row["target"], lambda _: False)
        return row["measure"] == "mean" and is_telling(row["value"])
    is_of_method = row["procedure"] not in ("", CRITERIA)
    return row["measure"] in (_HEADLINE if is_of_method else ("mean", "median", "expected"))


def _tables(result: Results, every_measure: bool) -> list[Table]:
    keys = setting_columns(result)
    factors = Factors(result)
    best = set(map(id, best_plans(factors.rows, factors)))
    of_tests = grouped((x for x in factors.rows if x["measure"] in _OF_TESTS), ["target"])
    testers = {null: grouped(own, ["method"]) for null, own in of_tests.items()}
    tables: dict[str, dict[Any, Row]] = {}
    for row, twin in zip(result.rows(), factors.rows, strict=True):
        if every_measure or _is_usual(row):
            title, own, column = _place(row, len(testers.get((row["target"],), ())) == 1)
            leading = {key: row.get(key) for key in keys} | own
            record = tables.setdefault(title, {}).setdefault(tuple(leading.values()), leading)
            value = row["value"] if row["mcse"] else float(f"{row['value']:.4g}")
            number = Measured(value, row["mcse"])
            record[column] = BestMeasured(*number) if id(twin) in best else number
    found = []
    for title, records in sorted(
        tables.items(), key=lambda pair: pair[0] in ("The test", _DIAGNOSTICS)
    ):
        by_setting = grouped(records.values(), keys).values()
        note = "A star marks the best plan of a size." if best and title == "Criteria" else ""
        rows = [record for own in by_setting for record in own]
        found.append(Table.of(title, rows, len(next(iter(records))), note))
    return found


def _failures(result: Results, keys: list[str]) -> list[Table]:
    """They are counted by these columns of the setting, and by method and cause."""
    slots = ["procedure", "target"] if "target" in result.failure_columns() else []
    columns = [*keys, "method", *slots, "cause"]
    groups = grouped(result.failure_rows(), columns).items()
    rows = [[*key, sum(row["count"] for row in own)] for key, own in groups]
    title = "Replications without an estimate"
    return [Table(title, [*columns, "count"], rows, len(columns))] if rows else []


def _heading(result: Results) -> list[str]:
    done = [result.tallies[cell["name"]].replications for cell in result.cells]
    count = f"{min(done):,}" if min(done) == max(done) else f"{min(done):,} to {max(done):,}"
    heading = (
        f"{count} replications per setting, seed {result.manifest['seed']}, "
        f"{result.manifest['precision']}."
    )
    return ["PARTIAL: the run has not finished."] * result.partial + [heading, LEGEND]


def study_view(result: Results, every_measure: bool = False) -> View:
    return _whole(result, _tables(result, every_measure))


def _whole(result: Results, tables: list[Table]) -> View:
    failures = _failures(result, setting_columns(result))
    return View([*_heading(result), *tables, *failures, *result.notes])


def _fits(view: View) -> bool:
    return view.text().count("\n") < _TWO_SCREENS


def brief_view(result: Results, way_to_the_rest: Sequence[str]) -> View:
    """About two screens: the first tables, what needs care, and how to see what is left out."""
    tables = _tables(result, False)
    whole = _whole(result, tables)
    if not tables or _fits(whole):
        return whole
    first, *others = tables
    care: list[str | Table] = [*_failures(result, []), *result.notes]

    def view(shown: list[Table]) -> View:
        titles = [table.title for table in tables[len(shown) :]]
        rest = [f"Not shown: {'; '.join(titles[:4])}{'; and others' * (len(titles) > 4)}."]
        return View([*_heading(result), *shown, *care, *rest[: len(titles)], *way_to_the_rest])

    shown = [first]
    while not _fits(view(shown)) and len(shown[0].rows) > _LEAST_ROWS:
        count = max(len(shown[0].rows) // 8 * 6, _LEAST_ROWS)
        note = f"These are the first {count} of {len(first.rows)} rows. {first.note}"
        shown = [replace(first, rows=first.rows[:count], note=note)]
    for table in others:
        if not _fits(view([*shown, table])):
            break
        shown.append(table)
    return view(shown)
