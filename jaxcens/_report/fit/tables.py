"""The tables of a fit. The same ones go to a terminal, a report and a paper."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxcens._base import checks
from jaxcens._base.view import Best, Fixed, Table, plain
from jaxcens._fit.bands import interval_rank, leading_interval
from jaxcens._fit.findings import CensoredSample, Findings, Row
from jaxcens._fit.result import Fitted
from jaxcens._methods.corrections import CORRECTIONS
from jaxcens._methods.criteria import LARGER_IS_BETTER
from jaxcens._methods.criteria import PROCEDURE as CRITERIA
from jaxcens._methods.intervals.catalogue import may_be_open
from jaxcens._models.unseen import is_unseen
from jaxcens._plans.stated.words import plan_in_words
from jaxcens._report.tables.formats import formatted
from jaxcens._report.tables.maths import family_name, family_words
from jaxcens._report.tables.paper_table import PaperTable, Style
from jaxcens._report.tables.symbols import (
    Phrase,
    Words,
    fit_word,
    joined,
    priors_with_symbols,
    symbol,
    word,
)

_ROUNDED = ("estimate", "lower", "upper")
_MOST_SIDE_BY_SIDE = 6
_TESTS_OF_FIT = {
    "kolmogorov_smirnov": "Kolmogorov-Smirnov",
    "anderson_darling": "Anderson-Darling",
    "cramer_von_mises": "Cram\u00e9r-von Mises",
}
_HEADINGS = {
    "p_value": "p-value",
    "p_simulated": "Simulated p-value",
    "mcse": "Monte Carlo error",
    "failed": "Failed refits",
    "item": "Units",
    "values": "Times",
    **{
        name: name.capitalize()
        for names in (
            ("sample", "target", "interval", "level", "length", "percent", "test", "distance"),
            ("null", "statistic", "value", "life", "against"),
            ("family", "parameter", "method", "period", "time", "expected", *_ROUNDED),
            ("total expected", "total lower", "total upper"),
        )
        for name in names
    },
}


def rounded(value: float, error: float = math.nan) -> float:
    """To four digits, or more where the error is so small that they would hide it."""
    if not 0 < abs(value) < math.inf:
        return float(value)
    digits = 4
    if 0 < error < math.inf:
        digits = min(max(4, 2 + math.ceil(math.log10(abs(value) / error))), 12)
    return float(f"{value:.{digits}g}")


def open_sides(row: Row, bound: str | None) -> list[str]:
    """The limits that do not exist, and so stand at the end of the target's range."""
    if not may_be_open(row["procedure"]):
        return []
    ends = {"lower": (0, -math.inf), "upper": (1, math.inf)}
    return [side for side in ends if row[side] in ends[side] and bound in (None, side)]


def result_rows(fit: Fitted) -> list[Row]:
    return fit.rows() if fit.converged else list(fit.bounds_asked)


def shown_rows(fit: Fitted, more: Sequence[Row] = ()) -> list[Row]:
    """The rows are rounded, and the best interval comes first.

    Plain Wald limits show only if asked for.
    """
    rows = [*result_rows(fit), *more]
    if fit.method.has_usual_intervals:
        rows = [row for row in rows if row["procedure"] != "wald"]
    errors = {x["target"]: x["se"] for x in reversed(rows) if math.isfinite(x.get("se", math.nan))}
    found = []
    for row in rows:
        error = errors.get(row["target"], math.nan)
        own = row | {key: rounded(row[key], error) for key in _ROUNDED if key in row}
        found.append(own | ({"se": rounded(row["se"])} if "se" in row else {}))
    return sorted(found, key=lambda row: interval_rank(row["procedure"]) if "level" in row else -1)


class _Tables:
    def __init__(self, found: Findings, symbols: Mapping[str, str] | None) -> None:
        """With ``symbols``, even an empty table of them, names are set as a paper prints them."""
        self.found = found
        self.symbols = symbols or {}
        self.is_for_paper = symbols is not None
        self.samples: dict[Any, list[Fitted]] = {"complete": found.fits}
        self.samples |= {number: own.fits for number, own in enumerate(found.censored, 1)}

    def name(self, target: str) -> str:
        return symbol(target) if self.is_for_paper else target

    def title(self, text: str, with_methods: bool = True) -> str:
        """A paper's caption also says what was fitted, and under which priors."""
        if not self.is_for_paper:
            return text
        fits = self.found.fits
        own = fits[0].structure.family
        family = family_words(own.description(), self.symbols, own.given_name)
        use = fits[0].structure.use_in_words()
        known = (Phrase(symbol(x), f" = {y:g}") for x, y in fits[0].context.fixed.items())
        fixed = joined(", ", known)
        pieces = [text, ", under ", family, Phrase(" with ", fixed) if fixed else ""]
        assumed = dict.fromkeys(priors_with_symbols(x.method.assumptions(x.problem)) for x in fits)
        return joined(
            " ",
            [Phrase(*pieces, f", at {use}." if use else "."), *(assumed if with_methods else ())],
        )

    def procedure(self, fit: Fitted, name: str) -> str:
        """With its method, where another method could have a procedure of that name."""
        is_plain = len(self.found.fits) == 1 or name in (fit.method.procedure, *CORRECTIONS)
        is_plain = is_plain or name in fit.method.valid_estimators
        return fit_word(name) if is_plain else Phrase(word(fit.method.label), " ", fit_word(name))

    def keys(self, sample: Any, target: str) -> Row:
        return ({"sample": str(sample)} if self.found.censored else {}) | {
            "target": self.name(target)
        }

    def _estimate_headings(self, fit: Fitted, procedure: str, is_alone: bool) -> tuple[str, str]:
        name = self.procedure(fit, procedure)
        if fit.method.uses_priors:
            spread = self.procedure(fit, "sd")
            if sum(one.method.uses_priors for one in self.found.fits) > 1:
                return name, spread
            kind = "Posterior" if procedure in ("mean", "median") else "Bayes"
            return Words(f"{kind} {word(procedure)}", name), Words("Posterior SD", spread)
        if is_alone:
            return Words("Estimate", name), Words("Standard error", f"{name} SE")
        return name, Words(f"Standard error of {name}", f"{name} SE")

    def estimates(self) -> Table | None:
        found = [
            (sample, fit, row)
            for sample, fits in self.samples.items()
            for fit in fits
            for row in shown_rows(fit)
            if "estimate" in row and row["procedure"] != CRITERIA and not is_unseen(row["target"])
        ]
        is_alone = len({self.procedure(fit, row["procedure"]) for _, fit, row in found}) == 1
        records: dict[Any, Row] = {}
        for sample, fit, row in found:
            record = records.setdefault((sample, row["target"]), self.keys(sample, row["target"]))
            estimate, error = self._estimate_headings(fit, row["procedure"], is_alone)
            record[estimate] = row["estimate"]
            if not math.isnan(row["se"]):
                record[error] = row["se"]
        keys = 2 if self.found.censored else 1
        title = self.title("Estimates")
        return Table.of(title, list(records.values()), keys) if records else None

    def side_by_side(self) -> Table | None:
        """Each sample has a column, with its estimates and their leading limits."""
        fit = self.found.lead
        arms = fit.structure.arms
        if not (1 < len(arms) <= _MOST_SIDE_BY_SIDE and fit.converged):
            return None
        rows = fit.data.rows
        records: dict[str, Row] = {}
        for name, counts in (("units", rows.leaving), ("failures", rows.failed)):
            records[name] = {"target": name} | {
                x: f"{counts[rows.arm == i].sum():g}" for i, x in enumerate(arms)
            }
        shown = shown_rows(fit)
        for target in fit.problem.names:
            own = [row for row in shown if row["target"] == target]
            value = next((plain(row["estimate"]) for row in own if "estimate" in row), "")
            limits = [x for x in own if "level" in x][:1]
            ends = [
                plain(row[side])
                for row in limits
                for side in ([fit.bound] if fit.bound else ("lower", "upper"))
            ]
            if arm := max((x for x in arms if target.endswith(f".{x}")), key=len, default=""):
                name = target.removesuffix(f".{arm}")
                record = records.setdefault(name, {"target": self.name(name)})
                record[arm] = value + (f" ({' to '.join(ends)})" if ends else "")
        interval = leading_interval(fit)
        what = f"{fit.bound} bounds" if fit.bound else "limits"
        note = (
            f"In brackets are the {100 * fit.levels[0]:g}% {fit_word(interval)} {what}."
            if interval
            else ""
        )
        body = [[record["target"], *map(record.get, arms)] for record in records.values()]
        return Table(
            self.title("The samples side by side"),
            ["target", *(Words(x, x) for x in arms)],
            body,
            1,
            note,
        )

    def intervals(self) -> Table | None:
        lead = self.found.lead
        sides = [lead.bound] if lead.bound else ["lower", "upper"]
        by_target: dict[Any, list[Row]] = {}
        strays = []
        for sample, fits in self.samples.items():
            for fit in fits:
                ranges = {target.name: target.range for target in fit.problem.targets}
                more = [x for x in self.found.predictions if fit is self.found.fits[-1]]
                for row in (
                    row
                    for row in shown_rows(fit, more)
                    if "level" in row and not is_unseen(row["target"])
                ):
                    record = self.keys(sample, row["target"])
                    record |= {"interval": self.procedure(fit, row["procedure"])}
                    record |= {key: row[key] for key in ("level", *sides)}
                    if not lead.bound:
                        record["length"] = rounded(row["upper"] - row["lower"])
                    record |= dict.fromkeys(open_sides(row, lead.bound), "open")
                    by_target.setdefault((sample, row["target"]), []).append(record)
                    allowed = ranges.get(row["target"])
                    if allowed and (row["lower"] < allowed.low or row["upper"] > allowed.high):
                        strays.append(row["target"])
        if not by_target:
            return None
        names = ", ".join(dict.fromkeys(strays))
        note = f"The Wald limits of {names} leave the possible range." if strays else ""
        title = "One-sided bounds" if lead.bound else "Intervals"
        records = [record for own in by_target.values() for record in own]
        if self.is_for_paper and len(lead.levels) == 1:
            title = f"{100 * lead.levels[0]:g}% {title.lower()}"
            records = [{x: y for x, y in row.items() if x != "level"} for row in records]
        return Table.of(self.title(title), records, 3 if self.found.censored else 2, note)

    def predictions(self) -> Table | None:
        records: dict[str, Row] = {}
        for fit in self.found.fits:
            for row in (row for row in shown_rows(fit) if is_unseen(row["target"])):
                record = records.setdefault(row["target"], {"life": row["target"]})
                name = self.procedure(fit, row["procedure"])
                if "estimate" in row:
                    record[name] = row["estimate"]
                for side in (
                    () if "estimate" in row else [fit.bound] if fit.bound else ["lower", "upper"]
                ):
                    record[Phrase(f"{100 * row['level']:g}% ", name, f" {side}")] = row[side]
        note = (
            "withdrawn(i, j) is the life of the j-th to fail among the units withdrawn at failure "
            "i, and future(j, N) is failure j in a new sample of N."
        )
        return (
            Table.of(self.title("Predicted lives"), list(records.values()), 1, note)
            if records
            else None
        )

    def tests(self) -> Table | None:
        if not (rows := self.found.tests):
            return None
        numbers = [x for x in ("p_simulated", "p_value") if not all(math.isnan(y[x]) for y in rows)]
        records = [
            {
                "null": row["null"],
                "statistic": word(row["statistic"]),
                "value": rounded(row["value"]),
            }
            | {"df": row["df"], **{x: float(f"{row[x]:.3g}") for x in numbers}}
            for row in rows
        ]
        note = "The failures are few, so the simulated p-value is the one to read." * (
            "p_simulated" in numbers
        )
        if any(math.isnan(row["value"]) for row in rows):
            note += " A statistic has no value where its fit or its information does not exist."
        return Table.of(self.title("Tests", False), records, 2, note.strip())

    def bounds(self) -> Table | None:
        if self.found.lead.has_answer or not (rows := self.found.fits[0].bounds):
            return None
        return Table.of("What can still be said: one-sided bounds", rows, 2)

    def criteria(self) -> Table | None:
        values = {sample: fits[0].criteria for sample, fits in self.samples.items()}
        if not values["complete"]:
            return None
        records: dict[Any, Row] = {sample: {"sample": str(sample)} for sample in values}
        for name in values["complete"]:
            sign = -1 if name in LARGER_IS_BETTER else 1
            own = {sample: float(found[name]) for sample, found in values.items()}
            rivals = {x: sign * y for x, y in list(own.items())[1:] if math.isfinite(y)}
            best = min(rivals, key=rivals.__getitem__) if len(rivals) > 1 else None
            for sample, value in own.items():
                records[sample][word(name)] = (Best if sample == best else float)(rounded(value))
        note = "The best of the censored samples is marked." if len(values) > 2 else ""
        if not self.found.censored:
            records["complete"]["sample"] = "all data"
        title = self.title("Optimality criteria from the observed Fisher information", False)
        return Table.of(title, list(records.values()), 1, note)

    def percentiles(self) -> Table | None:
        if not (rows := self.found.percentiles):
            return None
        lead = self.found.lead
        interval = leading_interval(lead)
        sides = [] if interval is None else [lead.bound] if lead.bound else ["lower", "upper"]
        keys = [key for key in rows[0] if key not in _ROUNDED]
        records = [
            {key: row[key] for key in keys} | {x: rounded(row[x]) for x in ("estimate", *sides)}
            for row in rows
        ]
        note = f"The limits are {100 * lead.levels[0]:g}% {fit_word(interval)}." if interval else ""
        title = self.title("Percentiles: the time by which each percent fails")
        return Table.of(title, records, len(keys), note)

    def forecast(self) -> Table | None:
        if (found := self.found.forecast) is None:
            return None
        records = [
            {
                x.replace("_", " "): round(y, 2) if "expected" in x else y
                for x, y in row.items()
                if "cost" not in x
            }
            for row in found.rows
        ]
        sides = "are each one-sided, and " if self.found.lead.bound else ""
        note = (
            f"The {100 * found.level:g}% prediction limits {sides}include the uncertainty of the "
            "parameters. A total is of all periods so far. Every censored unit is taken to be "
            "still in use, and one that fails is not replaced."
        )
        note = note.partition(" Every")[0] if self.found.data.stand_for == "repairs" else note
        return Table.of(self.title("Failures to come among the surviving units"), records, 2, note)

    def costs(self) -> Table | None:
        if self.found.forecast is None or "cost" not in (rows := self.found.forecast.rows)[0]:
            return None
        costs = [key for key in rows[0] if "cost" in key]
        records = [
            {"period": row["period"]}
            | {x.replace("_", " ").capitalize(): Fixed(row[x], 0) for x in costs}
            for row in rows
        ]
        return Table.of(self.title("The cost of those failures", False), records)

    def goodness(self) -> Table | None:
        if not (rows := self.found.goodness):
            return None
        records = [
            row
            | {"test": Words(_TESTS_OF_FIT[row["test"]], row["test"])}
            | {x: rounded(row[x]) for x in ("distance", "p_value", "mcse")}
            for row in rows
        ]
        return Table.of(self.title("Tests of fit", False), records)

    def families(self) -> Table | None:
        if not (rows := self.found.comparison):
            return None
        labels, legend = self._family_labels()
        columns = {
            "log_likelihood": "ln L",
            "aic": "AIC",
            "aicc": "AICc",
            "bic": "BIC",
            "hqic": "HQIC",
            "ks_distance": "KS",
            "ks_p_value": "p",
            "ks_nominal_p_value": "nominal p",
        }
        given = [key for key in columns if any(math.isfinite(row[key]) for row in rows)]
        records = []
        for row in rows:
            whole: Row = {columns[x]: Fixed(row[x], 3 if x.startswith("ks") else 2) for x in given}
            family = {"family": labels[row["family"]]}
            for name, value in row["estimates"].items():
                error = row["se"][name]
                numbers = {"estimate": rounded(value, error), "SE": rounded(error)}
                records.append(family | {"parameter": self.name(name)} | numbers | whole)
                whole = {}
            if not row["estimates"]:
                records.append(family | {"parameter": ""})
                legend.append(f"{family['family']} has no estimate ({row['status']}).")
        notes = {
            "ks_distance": "KS is the Kolmogorov-Smirnov distance.",
            "ks_p_value": "Its p-value is from a bootstrap that refits.",
            "ks_nominal_p_value": "The nominal one takes the estimates as known, and is too large.",
        }
        note = joined(" ", [*(notes[key] for key in given if key in notes), *legend])
        title = "Families fitted by maximum likelihood, with the best AIC first."
        return Table.of(title, records, 1, note)

    def _family_labels(self) -> tuple[dict[str, str], list[str]]:
        """A formula gets a number, and a line below the table."""
        labels = {}
        legend: list[str] = []
        numbers = itertools.count(1)
        for family in self.found.families:
            labels[family.name] = family_name(family.name) if self.is_for_paper else family.name
            if "=" in family.name:
                labels[family.name] = f"formula {next(numbers)}"
            if family.is_custom:
                words = family_words(family.description(), self.symbols)
                legend.append(Phrase("Here ", labels[family.name], " is ", words, "."))
        return labels, legend

    def samples_drawn(self) -> Table | None:
        if not self.found.censored:
            return None
        samples = list(enumerate(self.found.censored, 1))
        records = [{"sample": str(x), **part} for x, own in samples for part in _listing(own)]
        plans = (f"Sample {x}: {plan_in_words(own.plan.description())}" for x, own in samples)
        title = "Censored samples, drawn from the complete data."
        return Table.of(title, records, 2, " ".join(plans))


def _listing(sample: CensoredSample) -> list[Row]:
    """The failures, and the units or groups that were withdrawn, each with their times."""
    rows = sample.fits[0].data.rows
    withdrawn = rows.leaving // sample.plan.arms[0].group_size - rows.failed
    starts = rows.time if rows.lower is None else rows.lower
    failures = []
    for start, time, count in zip(
        *(x.tolist() for x in (starts, rows.time, rows.failed)), strict=True
    ):
        if start == time:
            failures += [plain(time)] * int(count)
        elif count:
            failures.append(f"{count:.0f} between {plain(max(start, 0.0))} and {plain(time)}")
    pairs = zip(withdrawn.tolist(), rows.time.tolist(), strict=True)
    items = {
        Words("failures", "times"): failures,
        "withdrawn": [f"{count:.0f} at {plain(time)}" for count, time in pairs if count],
    }
    return [{"item": item, "values": ", ".join(own) or "none"} for item, own in items.items()]


def _headed(table: Table) -> Table:
    return replace(
        table,
        columns=[
            Words(_HEADINGS[x], x) if x in _HEADINGS and type(x) is str else x
            for x in table.columns
        ],
    )


def fit_tables(found: Findings, symbols: Mapping[str, str] | None = None) -> dict[str, Table]:
    made = _Tables(found, symbols)
    makers = {
        "samples": made.samples_drawn,
        "comparison": made.side_by_side,
        "estimates": made.estimates,
        "intervals": made.intervals,
        "predictions": made.predictions,
        "tests": made.tests,
        "bounds": made.bounds,
        "criteria": made.criteria,
        "percentiles": made.percentiles,
        "forecast": made.forecast,
        "costs": made.costs,
        "goodness": made.goodness,
    }
    makers = (makers if found.fits else {}) | {"families": made.families}
    return {name: _headed(table) for name, make in makers.items() if (table := make()) is not None}


def paper_tables(found: Findings, style: Style) -> dict[str, PaperTable]:
    return {name: PaperTable.of(x, name) for name, x in fit_tables(found, style.symbols).items()}


def formatted_tables(
    found: Findings, name: str | None, form: str | None, out: Path | None, style: Style
) -> str | bytes:
    """The table with this name, or all of them."""
    tables = paper_tables(found, style)
    names = tables if name is None else [checks.choice("table of this fit", name, tables)]
    if not names:
        found.lead.require("a table")
    return formatted([tables[x] for x in names], form, out, style)
