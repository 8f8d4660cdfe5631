"""A study's table: settings down the side, methods across, and cells such as "bias (MSE)"."""

import math
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._base.spelling import usual_name
from jaxcens._base.view import plain
from jaxcens._methods.criteria import LARGER_IS_BETTER
from jaxcens._methods.criteria import PROCEDURE as CRITERIA
from jaxcens._plans.stated.keys import KEYS
from jaxcens._report.study import captions
from jaxcens._report.study.factors import Factors, Row, grouped, heading, shown, telling
from jaxcens._report.tables.paper_table import Entry, PaperTable, Rounded
from jaxcens._report.tables.symbols import Phrase, joined, word
from jaxcens._study.result import Results
from jaxcens._study.scoring.terms import EXTRA_MEASURES

_LEAST_IS_BEST = ("bias", "mse", "rmse", "mae", "rab", "coverage", "median_bias", "median_ae")
_ROUNDING = 1e-9
_SOUND_MEAN = 0.15
_OF_METHODS: tuple[tuple[str, ...], ...] = (
    ("bias", "mse"),
    ("median_bias", "median_ae"),
    ("mae", "rab"),
    ("posterior_risk",),
    ("length", "coverage"),
    ("median_length", "coverage"),
    ("rejection", "adjusted_rejection"),
    ("critical_value",),
    ("chosen",),
)
"""The measures that share a table."""
_MEDIAN_FOR = {"bias": "median_bias", "mse": "median_ae", "length": "median_length"}
_MEDIAN_FOR["mean"] = "median"


def _digits(value: float, error: float) -> tuple[int, int]:
    """The decimals and the power of ten that show a value down to the size of its error."""
    size = math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
    if error > 1e-10 * abs(value):
        last = math.floor(math.log10(error / 3))
    else:
        last = max(size - 3, 0) if value % 1 == 0 else size - 3
    power = 0 if -6 <= last <= 1 and size < 6 else max(size, last)
    return max(power - last, 0), power


def _has_error(row: Row) -> bool:
    """Whether its Monte Carlo error is finite, and more than rounding."""
    return 1e-10 * abs(row["value"]) < row["mcse"] < math.inf


def _rounding(rows: Sequence[Row]) -> dict[int, Rounded]:
    """The rows are of one target and measure, and each one's ``id`` is its key.

    Their typical error sets the last digit. One that is far rougher or finer has its own.
    """
    finite = [row for row in rows if math.isfinite(row["value"])]
    errors = [x["mcse"] for x in finite if _has_error(x)]
    typical = statistics.median(errors or [0])
    usual = _digits(statistics.median([abs(row["value"]) for row in finite] or [0]), typical)
    found = {}
    for row in rows:
        is_apart = _has_error(row) and not typical / 10 < row["mcse"] < 10 * typical
        own = (
            _digits(row["value"], row["mcse"])
            if is_apart or row["measure"] == "expected"
            else usual
        )
        found[id(row)] = Rounded(row["value"], *own)
    return found


def _shortfall(row: Row) -> float:
    """The less, the better."""
    if row["target"] in LARGER_IS_BETTER and row["procedure"] == CRITERIA:
        return -row["value"]
    return abs(row["value"] - (row["level"] if row["measure"] == "coverage" else 0))


def _best_and_ties(rivals: Sequence[Row], error: Callable[[float, float], float]) -> list[Row]:
    """The best, and those within two errors of it. ``error`` joins a row's own with the best's."""
    rivals = [row for row in rivals if not math.isnan(row["value"])]
    best = min(rivals, key=_shortfall, default={})

    def is_tied(row: Row) -> bool:
        allowed = 2 * error(row["mcse"], best["mcse"]) + _ROUNDING * abs(best["value"])
        return not _shortfall(row) - _shortfall(best) > allowed

    return list(filter(is_tied, rivals))


def _best_methods(rows: Sequence[Row], factors: Factors) -> list[Row]:
    ranked = [row for row in rows if row["measure"] in _LEAST_IS_BEST]
    groups = grouped(ranked, [*factors.settings, "target", "measure", "level"]).values()
    return [x[0] for own in groups if len(x := _best_and_ties(own, math.hypot)) == 1 < len(own)]


def best_plans(rows: Sequence[Row], factors: Factors) -> list[Row]:
    """The best plans by each criterion.

    Plans compete with those of their own size, if there are any.

    The mean of a criterion often does not exist in a small test. Its Monte Carlo error is then a
    large share of it, and it ranks nothing.
    """
    rows = [row for row in rows if row["procedure"] == CRITERIA]
    alike = [*factors.truths, "target", "measure"]
    groups = grouped(rows, [*alike, "n", "m"])
    if len(groups) == len(rows):
        groups = grouped(rows, alike)
    marked = []
    for own in groups.values():
        if any(row["mcse"] > _SOUND_MEAN * abs(row["value"]) for row in own):
            continue
        best = _best_and_ties(own, math.hypot)
        marked += best if len(best) < len(own) else []
    return marked


def _note(result: Results, rows: Sequence[Row], best: Sequence[Row]) -> str:
    counts = sorted({row["used"] + row["failed"] for row in rows})
    sizes = []
    for (measure,), own in grouped(rows, ["measure"]).items():
        errors = [row["mcse"] for row in own if math.isfinite(row["mcse"])]
        if errors and measure != "expected":
            typical, most = (float(f"{x:.1g}") for x in (statistics.median(errors), max(errors)))
            sizes.append(f"{typical:g} for {word(measure)} (at most {most:g})")
    parts = ["PARTIAL: the run has not finished."] if result.partial else []
    span = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    parts.append(f"There are {span} replications.")
    if sizes:
        parts.append(f"The Monte Carlo standard error is typically {' and '.join(sizes)}.")
    if any("median" in row["measure"] for row in rows) and result.without_means:
        parts.append(
            "Medians are shown, since fits that run to an edge or a few wild ones leave the means "
            "no guide."
        )
    if any(row["measure"] == "adjusted_rejection" for row in rows):
        parts.append("The adjusted power has the critical value that gives the true size.")
    if any(row["measure"] == "expected" for row in rows):
        parts.append(
            "Each criterion has its mean over the replications, and beside that its exact value "
            "from the expected Fisher information."
        )
    if any(row["procedure"] == CRITERIA for row in best):
        parts.append("Bold marks the best plan of a size, and any within two such errors of it.")
    if any(row["procedure"] != CRITERIA for row in best):
        parts.append("Bold marks a method that is best by over two such errors of each difference.")
    if failed := max(row["failed"] for row in rows):
        return " ".join(
            [*parts, f"\u2020 Leaves out replications without a value, {failed:,} at most."]
        )
    return " ".join([*parts, "No fit failed."])


def _measures_named(factors: Factors, given: Any, present: list[str]) -> list[str]:
    names = [part.strip() for text in checks.several(given or ()) for part in str(text).split(",")]
    names = [usual_name(name, [*present, *EXTRA_MEASURES]) for name in names]
    if lacking := [name for name in names if name in EXTRA_MEASURES and name not in present]:
        raise InputError(
            f'this run did not keep {lacking[0]}. Add measures = ["{lacking[0]}"] to the study, '
            "and run it into a new folder."
        )
    return factors.named(names, present, "measure")


def _chosen_rows(factors: Factors, target: Any, measure: Any) -> tuple[list[Row], list[str], str]:
    """The rows, their measures, and a label for them."""
    rows = [row for row in factors.rows if row["procedure"] != "diagnostics"]
    criteria = [row for row in rows if row["procedure"] == CRITERIA]
    valid = [*dict.fromkeys(row["target"] for row in rows), *([CRITERIA] if criteria else [])]
    if targets := factors.named(target, valid, "target"):
        rows = [x for x in rows if x["target"] in targets or x["procedure"] == CRITERIA in targets]
    else:
        rows = [row for row in rows if row["procedure"] not in ("", CRITERIA)] or criteria or rows
    present = list(dict.fromkeys(row["measure"] for row in rows))
    usual = next(pair for pair in (*_OF_METHODS, ("mean", "expected")) if pair[0] in present)
    lack_means = factors.without_means & {row["target"] for row in rows}
    if lack_means and _MEDIAN_FOR.get(usual[0]) in present:
        usual = tuple(_MEDIAN_FOR.get(name, name) for name in usual)
    measures = _measures_named(factors, measure, present) or [x for x in usual if x in present]
    rows = [row for row in rows if row["measure"] in measures]
    label = re.sub(r"[^A-Za-z0-9.]+", "-", "-".join([*measures, *targets])).strip("-")
    return sorted(rows, key=lambda row: measures.index(row["measure"])), measures, f"tab:{label}"


def _placed(
    factors: Factors, rows: Sequence[Row], side: list[str], top: list[str]
) -> tuple[list[str], list[str]]:
    """A factor that varies and is not placed gets a place, so that no cell mixes settings."""

    def varied(keys: Sequence[str]) -> list[str]:
        return [key for key in keys if key not in side + top and len(grouped(rows, [key])) > 1]

    if twice := [key for key in side if key in top]:
        raise InputError(f"{twice[0]} is among both the rows and the columns. Keep it in one.")
    if all(row["procedure"] == CRITERIA for row in rows) and not top and "target" not in side:
        top = ["target"]
    if all(row["measure"] == "chosen" for row in rows) and not top and "target" not in side:
        top = ["procedure", "target"]
    if not side:
        usual = [key for key in factors.usual if any(row[key] is not None for row in rows)]
        truths = varied(["target", *factors.truths])
        is_power = any(row["measure"] == "rejection" for row in rows)
        side = [key for key in (usual + truths if is_power else truths + usual) if key not in top]
    side = side + varied([key for key in factors.settings if key in (*KEYS, "T", *factors.truths)])
    side = side + telling(rows, ["target", *factors.settings], side + top)
    methods = varied(factors.methods)
    needed = telling(rows, methods, side + top)
    return side, top + [key for key in methods if key == "procedure" or key in needed]


def paper_table(
    result: Results,
    rows: Any = None,
    columns: Any = None,
    measure: Any = None,
    target: Any = None,
    symbols: Mapping[str, str] | None = None,
) -> PaperTable:
    factors = Factors(result)
    own, measures, label = _chosen_rows(factors, target, measure)
    valid = [*factors.settings, *factors.methods, "target", "measure"]
    side, top = _placed(factors, own, factors.named(rows, valid), factors.named(columns, valid))
    is_apart = len(measures) > 2 or len({row["level"] is None for row in own}) > 1
    if (is_apart or not top) and "measure" not in side + top:
        top.append("measure")
    shared = [] if "measure" in side + top else measures

    names = {key: factors.alias.get(key, key) for key in KEYS} | {"removals": "scheme"}
    plans = captions.plans_words(result, {x: y for x, y in names.items() if y in side + top})
    plan_words = list(plans.values())[:1]
    if len(set(plans.values())) > 1:
        plan_words = [Phrase(f"Under {name}: ", text) for name, text in plans.items()]
        side = side if "plan" in side + top else ["plan", *side]
    constant = {x: own[0].get(x) for x in valid if x not in side and len(grouped(own, [x])) == 1}
    constant = {key: value for key, value in constant.items() if key not in top}
    caption = [
        Phrase(captions.subject(measures, constant), captions.model_words(result, symbols or {})),
        captions.truth_words(result, constant.get("target")),
        *plan_words,
        captions.methods_words(result, own, symbols or {}),
    ]

    numbers: dict[int, Rounded] = {}
    for part in grouped(own, ["target", "measure"]).values():
        numbers |= _rounding(part)
    best = _best_methods(own, factors) + best_plans(own, factors)
    numbers |= {id(row): numbers[id(row)]._replace(best=True) for row in best}

    def entry(found: list[Row] | None) -> Entry | None:
        if found is None:
            return None
        by_measure = {row["measure"]: numbers[id(row)] for row in found}
        failed = max(row["failed"] for row in found)
        return Entry(list(map(by_measure.get, shared or by_measure)), failed)

    cells = grouped(own, side + top)
    lines = _nested(own, side)
    paths = _nested(own, top)
    return PaperTable(
        caption=joined(" ", caption),
        label=label,
        side=list(map(heading, side)),
        top=[_once(list(map(_over_column, top, path))) for path in paths],
        measures=shared,
        keys=[tuple(map(shown, side, line)) for line in lines],
        body=[[entry(cells.get(line + path)) for path in paths] for line in lines],
        note=_note(result, own, best),
    )


def _once(headings: list[str]) -> tuple[str, ...]:
    """A method that is named as its estimator is headed only by that."""
    return tuple("" if x == below else x for x, below in zip_longest(headings, headings[1:]))


def _over_column(key: str, value: Any) -> str:
    if isinstance(value, int | float) and key != "level":
        return Phrase(heading(key), f" = {plain(value)}")
    return shown(key, value)


def _nested(rows: Sequence[Row], keys: Sequence[str]) -> list[tuple[Any, ...]]:
    """The combinations that occur, in order of first appearance within each outer one."""
    if not keys:
        return [()]
    return [
        (*first, *rest)
        for first, own in grouped(rows, keys[:1]).items()
        for rest in _nested(own, keys[1:])
    ]


def usual_tables(result: Results, symbols: Mapping[str, str] | None = None) -> list[PaperTable]:
    """Each target's estimators and intervals, then any criteria, and the tests themselves."""
    rows = result.rows()
    estimates = [row for row in rows if row["procedure"] not in ("", "diagnostics", CRITERIA)]
    tables = []
    lack_means = result.without_means
    choices = [row for row in estimates if row["measure"] == "chosen"]
    for (target,), own in grouped(estimates, ["target"]).items():
        present = {row["measure"] for row in own} - {"chosen"}
        in_order = sorted(
            _OF_METHODS, key=lambda x: "median" not in x[0] or target not in lack_means
        )
        for wanted in (pair for pair in in_order if pair[0] in present):
            measures = [name for name in wanted if name in present]
            tables.append(paper_table(result, None, None, measures, [target], symbols))
    if choices:
        tables.append(paper_table(result, None, ["procedure", "target"], "chosen", None, symbols))
    if any(row["procedure"] == CRITERIA for row in rows):
        tables.append(paper_table(result, target=CRITERIA, symbols=symbols))
    test = paper_table(result, None, ["target"], None, ["duration", "failures"], symbols)
    return [*tables, test]
