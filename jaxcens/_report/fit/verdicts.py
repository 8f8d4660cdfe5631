"""What a fit's tests say, in sentences."""

import math

from jaxcens._base.view import Answer, plain
from jaxcens._fit.findings import Findings, Row
from jaxcens._fit.result import Fitted
from jaxcens._fit.tests import leading_p
from jaxcens._methods.testing.nulls import RELATION_HOLDS, SAME_DISTRIBUTION, SAME_SHAPE
from jaxcens._report.tables.symbols import fit_word, word

LIMITS = {
    None: "interval {lower} to {upper}",
    "lower": "lower bound {lower}",
    "upper": "upper bound {upper}",
}
_VERDICTS = {
    SAME_DISTRIBUTION: ("The samples differ", "The data do not show that the samples differ"),
    SAME_SHAPE: (
        "The shape differs between the levels of stress, so the extrapolation is not to be trusted",
        "The levels of stress are consistent with one shape",
    ),
    RELATION_HOLDS: (
        "The stress relation does not fit the levels, so the extrapolation is not to be trusted",
        "The stress relation fits the tested levels",
    ),
}
"""For a null that is rejected, and for one that is not."""


def _evidence(row: Row) -> str:
    how = "p" if math.isnan(row["p_simulated"]) else "simulated p"
    p = leading_p(row)
    value = "< 0.0001" if p < 1e-4 else f"= {p:.2g}"
    return f"({word(row['statistic']).replace(' ', '-')} test, {how} {value})"


def _is_rejected(row: Row, fit: Fitted) -> bool:
    return leading_p(row) <= round(1 - fit.levels[0], 12)


def _leading(found: Findings) -> dict[str, Row]:
    """The first statistic of each null that has a value."""
    usable = [row for row in found.tests if not math.isnan(leading_p(row))]
    return {row["null"]: row for row in reversed(usable)}


def _ratio(row: Row, fit: Fitted) -> str:
    life = "median life" if row["life"] == "B50" else row["life"]
    is_ratio = not fit.structure.family.support.is_real
    value = plain(float(f"{row['estimate']:.3g}"))
    amount = f"is {value} times" if is_ratio else f"differs by {value} from"
    text = f"The {life} of {row['sample']} {amount} that of {row['against']}"
    if not row["interval"] or math.isnan(row["lower"] + row["upper"]):
        return f"{text}."
    ends = LIMITS[fit.bound].format(
        **{x: plain(float(f"{row[x]:.3g}")) for x in ("lower", "upper")}
    )
    return f"{text}; {100 * row['level']:g}% {ends} ({fit_word(row['interval'])})."


def comparison(found: Findings) -> list[str]:
    """It comes before the estimates, since it is what a fit of several samples is asked."""
    fit = found.lead
    sentences = [_ratio(row, fit) for row in found.ratios]
    leading = _leading(found)
    if row := leading.get(SAME_DISTRIBUTION):
        sentences.append(
            f"{_VERDICTS[SAME_DISTRIBUTION][not _is_rejected(row, fit)]} {_evidence(row)}."
        )
    if fit.structure.arms and (row := leading.get(SAME_SHAPE)) and _is_rejected(row, fit):
        sentences.append(
            f"Their shapes differ {_evidence(row)}, so one ratio does not hold at every age."
        )
    return [Answer(" ".join(sentences))] if sentences else []


def verdicts(found: Findings) -> list[str]:
    """A sentence for each null that the ``comparison`` has not answered."""
    fit = found.lead
    sentences: list[str] = []
    for null, row in reversed(_leading(found).items()):
        is_rejected = _is_rejected(row, fit)
        if null not in _VERDICTS:
            size = f"{100 * (1 - fit.levels[0]):.4g}%"
            verdict = "is rejected" if is_rejected else "is not rejected"
            sentences.append(
                Answer(f"The null {null} {verdict} at the {size} level {_evidence(row)}.")
            )
        elif not fit.structure.arms:
            text = f"{_VERDICTS[null][not is_rejected]} {_evidence(row)}."
            sentences.append(Answer(text) if is_rejected else text)
    if SAME_SHAPE in (tested := _leading(found)) and not (
        fit.structure.arms or RELATION_HOLDS in tested
    ):
        sentences.append("Too few levels have failures to test the stress relation.")
    return sentences


def trends(found: Findings) -> list[str]:
    """Whether repairable systems wear out, and how often they now fail."""
    unit = f" {found.data.unit}" if found.data.unit else ""
    is_minimal = found.data.stand_for == "repairs"
    sentences: list[str] = []
    for row in found.repairs:
        estimate, lower, upper = (
            plain(float(f"{row[x]:.3g}")) for x in ("estimate", "lower", "upper")
        )
        who = f"The systems of {row['sample']}" if row["sample"] else "The systems"
        if row["quantity"] == "trend":
            between = "" if is_minimal else " between renewals"
            verdict = "show no clear trend" + between
            verdict = "are wearing out" + between if row["lower"] > 1 else verdict
            verdict = "are improving with age" + between if row["upper"] < 1 else verdict
            what = (
                "the shape"
                if row["as"] == "shape"
                else "the rate of failure, over that at half the age,"
            )
            text = f"{who} {verdict}: {what} is {estimate}, where 1 means no change"
        else:
            when = f"At the age {row['age']:g}{unit}, the" if is_minimal else "The"
            of = f" of {row['sample']}" if row["sample"] else ""
            text = f"{when} mean time between failures{of} is {estimate}{unit}"
        ends = (
            f"; {100 * row['level']:g}% interval {lower} to {upper} ({fit_word(row['interval'])})"
            if row["interval"]
            else ""
        )
        sentences.append(Answer(f"{text}{ends}."))
    return sentences
