"""The caption of a study's table. It says all that the table's headings do not."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from jaxcens._base.view import plain
from jaxcens._plans.stated.keys import KEYS
from jaxcens._plans.stated.words import (
    arm_labels,
    is_progressive,
    keys_of,
    plan_name,
    value_words,
)
from jaxcens._report.study.factors import Row, grouped, heading, shown
from jaxcens._report.tables.maths import family_words
from jaxcens._report.tables.symbols import Phrase, joined, priors_with_symbols, symbol, word
from jaxcens._study.result import Results

_PLAIN_FROM_HEADINGS = ("n", "m", "scheme")
_CRITERIA = (
    "Optimality criteria from the observed Fisher information I at the maximum-likelihood estimate"
)


def subject(measures: Sequence[str], constant: Row) -> str:
    """``constant`` holds the factors that have one value throughout, and no place in the table."""
    if constant.get("procedure") == "criteria":
        which = [" (", symbol(constant["target"]), ")"] if "target" in constant else []
        return Phrase(_CRITERIA, *which)
    if constant.get("procedure") == "" and "target" not in constant:
        return "The mean duration of the test, and its mean number of failures"
    names = [word(name) for name in measures]
    what = f"{names[0]} ({names[1]})" if len(names) == 2 else ", ".join(names)
    pieces = [what[0].upper() + what[1:]]
    if measures[0] in ("rejection", "adjusted_rejection", "critical_value"):
        tests = f"the {word(constant['procedure'])} test" if "procedure" in constant else "tests"
        null = [" of ", constant["target"]] if "target" in constant else []
        size = f" at the {100 * (1 - constant['level']):.4g}% level" if "level" in constant else ""
        return Phrase(*pieces, f" of {tests}", *null, size)
    if measures[0] == "chosen":
        return "The share of samples in which a criterion chooses each family"
    if procedure := constant.get("procedure"):
        kind = "interval" if constant.get("level") else "" if procedure == "mle" else "estimator"
        words = (shown("level", constant.get("level")), word(procedure), kind)
        pieces.append(f" of the {joined(' ', words)}")
    elif constant.get("level"):
        pieces.append(f" of {shown('level', constant['level'])} intervals")
    pieces += [" for ", symbol(constant["target"])] if "target" in constant else []
    return Phrase(*pieces)


def model_words(result: Results, symbols: Mapping[str, str]) -> str:
    """It goes on from the subject."""
    first = result.cells[0]["definition"]
    truths = [
        Phrase(symbol(name), f" {'from' if isinstance(value, str) else '='} {plain(value)}")
        for name, value in first["params"].items()
        if all(cell["definition"]["params"][name] == value for cell in result.cells)
    ]
    name = result.cells[0].get("family_name")
    pieces = [", under ", family_words(first["family"], symbols, name)]
    pieces += [" with ", joined(", ", truths), "."] if truths else ["."]
    if first["fixed"]:
        pieces += [" The methods know ", joined(", ", map(symbol, first["fixed"])), "."]
    sentences = {
        "causes": " The competing causes are {}.",
        "stress": " The stress relation is {}.",
        "use": " The use condition is {}.",
        "depends": " The parameters depend on the conditions by {}.",
    }
    model = first.get("model", {})
    pieces += [text.format(value_words(model[x])) for x, text in sentences.items() if x in model]
    return Phrase(*pieces)


def truth_words(result: Results, target: str | None) -> str:
    """For a target that is no parameter, if all settings share its true value."""
    if target is None or target in result.cells[0]["definition"]["params"]:
        return ""
    own = [x for x in result.rows() if x["target"] == target and x["measure"] in ("mean", "bias")]
    pairs = grouped(own, ["plan", *result.grid, "method", "procedure"]).values()
    values = [{row["measure"]: row["value"] for row in pair} for pair in pairs]
    truths = {f"{x['mean'] - x['bias']:.4g}" for x in values if len(x) == 2} - {"nan"}
    is_drawn = any(isinstance(x, str) for x in result.cells[0]["definition"]["params"].values())
    if len(truths) != 1 or is_drawn:
        return ""
    return Phrase("The true value of ", symbol(target), f" is {truths.pop()}.")


def _key_sentence(key: str, values: Sequence[Any], placed: Mapping[str, str]) -> str:
    """``values`` has the key's value in each plan, or None."""
    before, mark, after = KEYS[key].caption.partition("{}")
    where = "Where it is set: " if None in values else ""
    if key in placed and key in _PLAIN_FROM_HEADINGS:
        return ""
    if not mark:
        return where + before
    if key in placed:
        return Phrase(where, before, heading(placed[key]), after)
    words = dict.fromkeys(value_words(value) for value in values if value is not None)
    return where + before + " or ".join(words) + after


def _plans_words(plans: Sequence[Sequence[Row]], placed: Mapping[str, str], mixed: bool) -> str:
    """The words for the plans under one label. Each is a list of arms."""
    by_arm: dict[str, list[Row]] = {}
    for arms in plans:
        for label, arm in zip(arm_labels(arms), arms, strict=True):
            by_arm.setdefault(label, []).append(keys_of(arm))
    every = [keys for own in by_arm.values() for keys in own]
    names = dict.fromkeys(plan_name(x, is_progressive(x) or (mixed and "m" in x)) for x in every)
    sentences = {
        label: [
            _key_sentence(key, [keys.get(key) for keys in own], placed)
            for key in KEYS
            if any(key in keys for keys in own)
        ]
        for label, own in by_arm.items()
    }
    first = next(iter(sentences.values()))
    shared = [text for text in first if all(text in own for own in sentences.values())]
    where = f", in the samples {' and '.join(by_arm)}" if len(by_arm) > 1 else ""
    parts = [f"The plan is {' or '.join(names)}{where}.", *shared]
    for label, own in sentences.items():
        if apart := [text for text in own if text not in shared]:
            parts += [f"Sample {label}:", *apart]
    return joined(" ", parts)


def plans_words(result: Results, placed: Mapping[str, str]) -> dict[str, str]:
    """The keys are the plans' labels.

    ``placed`` gives the factor of each plan key that has a place in the table.
    """
    by_label: dict[str, list[Any]] = {}
    for cell in result.cells:
        by_label.setdefault(cell["labels"]["plan"], []).append(cell["definition"]["plan"])
    arms = (arm for cell in result.cells for arm in cell["definition"]["plan"])
    mixed = any(is_progressive(keys_of(arm)) for arm in arms)
    return {label: _plans_words(plans, placed, mixed) for label, plans in by_label.items()}


def _assumptions(cell: Row, symbols: Mapping[str, str], has_bootstrap: bool) -> str:
    method = cell["definition"]["method"]
    parts: list[str] = []
    if "family" in method:
        parts.append(Phrase("It fits ", family_words(method["family"], symbols), "."))
    if "assumptions" in cell:
        is_idle = cell["assumptions"].startswith("The bootstrap") and not has_bootstrap
        parts += [] if is_idle else [priors_with_symbols(cell["assumptions"])]
    elif "prior" in method:
        stated = "".join(f"{name} {prior}, " for name, prior in method["prior"].items())
        parts.append(f"Priors: {stated}and the default for any other parameter.")
    return joined(" ", parts)


def methods_words(result: Results, rows: Sequence[Row], symbols: Mapping[str, str]) -> str:
    """Of the methods that have these rows."""
    labels = {row["method"] for row in rows}
    has_bootstrap = any(row["procedure"].startswith("bootstrap") for row in rows)
    found: dict[str, list[str]] = {}
    for cell in result.cells:
        text = _assumptions(cell, symbols, has_bootstrap)
        if text and cell["labels"]["method"] in labels:
            found.setdefault(text, []).append(cell["labels"]["method"])
    sentences = [
        Phrase(f"Method {' and '.join(dict.fromkeys(own))} \u2013 ", text)
        for text, own in found.items()
    ]
    return joined(" ", [*sentences, *_shared_remarks(result, labels, found)])


def _shared_remarks(result: Results, labels: Collection[str], texts: Iterable[str]) -> list[str]:
    methods = (x["definition"]["method"] for x in result.cells if x["labels"]["method"] in labels)
    chains = {(x["draws"], x["warmup"]) for x in methods if x.get("engine") in ("mh", "nuts")}
    remarks = (
        ["A gamma prior has a shape and a rate."] if any("gamma(" in text for text in texts) else []
    )
    if len(chains) == 1:
        draws, warmup = chains.pop()
        remarks.append(f"A chain keeps {draws:,} draws, after a burn-in of {warmup:,}.")
    return remarks
