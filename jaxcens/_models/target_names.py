"""Reading targets as users write them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted, unknown
from jaxcens._families.basics import POSITIVE, REAL, UNIT
from jaxcens._families.evaluate import Evaluator
from jaxcens._families.formula import is_function, parse_formula
from jaxcens._models.conditions import RAISED
from jaxcens._models.structure import Structure
from jaxcens._models.targets import Target

_FORMS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("survival", "hazard", "cumulative_hazard", "residual_life"), ("t",)),
    **dict.fromkeys(("mean", "sd", "shannon_entropy"), ()),
    "quantile": ("p",),
    "renyi_entropy": ("a",),
}
_SPANS = {"survival": UNIT, "share": UNIT, "shannon_entropy": REAL, "renyi_entropy": REAL}
_PREFIX = "accelerated_"
_MOST_COMPONENTS = 100
_ATOM = re.compile(r"(?<![\w.])([^\W\d]\w*)(\s*\([^()]*\))?((?:\.\w+)*)")


def new_units(structure: Structure) -> tuple[Target, ...]:
    """The lifetimes that can be predicted."""
    words = ["lifetime", f"{_PREFIX}lifetime"][: 1 + (RAISED in structure.conditions)]
    _require_use(structure, "a prediction")
    found = (Target(word, "lifetime", POSITIVE, raised=word != "lifetime") for word in words)
    return tuple(labelled for target in found for labelled in _with_labels(target, "", structure))


def _require_use(structure: Structure, what: str) -> None:
    if lacking := [name for name, value in structure.use if value is None]:
        raise InputError(f"{what} is taken at the use condition. Give use, as {lacking[0]}=VALUE.")


def _with_labels(target: Target, labels: str, structure: Structure) -> list[Target]:
    """``labels`` names an arm, a cause or both. Without an arm, the target is given for each."""
    arms: list[tuple[str, int | None]] = [(f".{label}", i) for i, label in enumerate(structure.arms)]
    arms = arms or [("", None)]
    causes = [("", None)] * (target.kind != "share") + [(f".{label}", i) for i, label in enumerate(structure.causes)]
    every = [(a, c, replace(target, name=target.name + a + c, arm=i, cause=j)) for a, i in arms for c, j in causes]
    if found := [one for a, c, one in every if labels in (a + c, c) or (target.kind == "share" and labels in (a, ""))]:
        return found
    if not (structure.arms or structure.causes):
        raise InputError(f"the target {target.name}{labels} has a label, but the model has no samples or causes.")
    raise unknown(f"label of the target {target.name}", labels[1:], [(a + c)[1:] for a, c, _ in every if a + c])


def _exceeds(text: str, inside: str, structure: Structure) -> Target:
    words = [word.strip() for word in inside.split(",")]
    if not structure.arms or len(words) not in (2, 4) or words[0] == words[1]:
        raise InputError(f"the target {quoted(text)} needs two samples. Write exceeds(A, B) or exceeds(A, B, s, k).")
    first, second = (structure.arms.index(checks.choice("sample", word, structure.arms)) for word in words[:2])
    least, among = (int(word) if word.isdecimal() else word for word in words[2:] or ["1", "1"])
    among = checks.whole(f"k in the target {quoted(text)}", among, 1, _MOST_COMPONENTS)
    rival = second, checks.whole(f"s in the target {quoted(text)}", least, 1, among), among
    return Target(f"exceeds({', '.join(words)})", "exceeds", UNIT, arm=first, rival=rival)


def parse_target(text: str, structure: Structure, free: Sequence[str], earlier: Sequence[Target] = ()) -> list[Target]:
    """A formula may name the ``earlier`` targets."""
    if isinstance(text, str) and (named := structure.named(text.strip().removesuffix("()"))):
        if not set(named) & set(free):
            raise InputError(f"the target {quoted(text)} is fixed, so it is not estimated. Remove one or the other.")
        return [Target(name, "parameter", structure.ranges[name]) for name in named if name in free]
    if isinstance(text, str) and "=" in text.partition("(")[0]:
        return [_formula(text, structure, earlier)]
    if isinstance(text, str) and (alias := _engineers(text.strip())):
        usual = parse_target(alias[1] + text.strip().removeprefix(alias[0]), structure, free)
        return [replace(one, name=alias[0] + re.sub(r"^\w+(\([^()]*\))?", "", one.name)) for one in usual]
    match = re.fullmatch(r"\s*(\w+\s*(?:\(([^()]*)\))?)(\..+?)?\s*", text) if isinstance(text, str) else None
    head, inside, labels = match.groups("") if match else (text, "", "")
    if match and head.startswith("exceeds") and not labels:
        _require_use(structure, f"the target {quoted(text)}")
        return [_exceeds(text, inside, structure)]
    forms: dict[str, tuple[str, ...]] = {**dict.fromkeys(free, ()), **_FORMS}
    if RAISED in structure.conditions:
        forms |= {_PREFIX + kind: arguments for kind, arguments in _FORMS.items()}
    forms |= ({"share": ()} if structure.causes else {}) | ({"exceeds": ("A", "B")} if structure.arms else {})
    word, arguments = checks.call("target", head, forms)
    if (kind := word.removeprefix(_PREFIX)) not in (*_FORMS, "share"):
        raise unknown("target", text, forms)
    if arguments:
        (letter,) = _FORMS[kind]
        allowed = {"p": UNIT, "a": POSITIVE, "t": structure.law.support}[letter]
        checks.number(f"{letter} in the target {quoted(text)}", arguments[0], *allowed)
    _require_use(structure, f"the target {quoted(text)}")
    span = _SPANS.get(kind, POSITIVE)
    return _with_labels(
        Target(checks.call_text(word, arguments), kind, span, sum(arguments), word != kind), labels, structure
    )


def _engineers(text: str) -> tuple[str, str] | None:
    """For B10, MTTF and reliability(t): the name as it was asked for, and the same target in the usual words."""
    if match := re.match(r"[Bb](\d+(?:\.\d+)?)(?=$|\.)", text):
        return match[0], f"quantile({checks.number(f'the percentage in {match[0]}', float(match[1]), 0, 100) / 100!r})"
    if match := re.match(r"(?i)mttf(?=$|\.)|reliability(\s*\([^()]*\))", text):
        return match[0], f"survival{match[1]}" if match[1] else "mean"
    return None


def _formula(text: str, structure: Structure, earlier: Sequence[Target]) -> Target:
    """``NAME = FORMULA``. Each target in it is swapped for a plain name, and the rest is read as any formula is."""
    name, _, formula = (part.strip() for part in text.partition("="))
    reserved = {*structure.bases, *structure.ranges, *_FORMS, "share", "lifetime", "duration", "failures"}
    if not name.isidentifier() or name in reserved or _engineers(name):
        raise InputError(f"the target {quoted(text)} needs a new name of its own before the =, as in cv = sd / mean.")
    known = {one.name: one for one in earlier}
    parts: dict[Target, str] = {}

    def swap(match: re.Match[str]) -> str:
        if is_function(match[1]):
            return match[1] + _ATOM.sub(swap, match[0][len(match[1]) :])
        own = [known[match[0]]] if match[0] in known else parse_target(match[0], structure, tuple(structure.ranges))
        if own[1:]:
            raise InputError(f"{match[0]} has a value for each label. Name one, such as {own[0].name}.")
        return parts.setdefault(own[0], f"part{len(parts)}")

    with place(f"the target {name}"):
        swapped = _ATOM.sub(swap, formula)
        try:
            tree = parse_formula(swapped)
        except InputError as error:
            raise InputError(str(error).replace(swapped, formula)) from None
        if not parts:
            raise InputError("its formula names no parameter or target, so there is nothing to estimate.")
    signed = frozenset(word for part, word in parts.items() if part.span == REAL)
    span = POSITIVE if Evaluator(None, None, {}, signed).is_positive(tree) else REAL
    return Target(name, "formula", span, tree=tree, parts=tuple(parts), formula=" ".join(formula.split()))


def parse_targets(texts: Iterable[str] | str, structure: Structure, free: Sequence[str]) -> tuple[Target, ...]:
    """The free parameters, then the other targets."""
    found = {name: Target(name, "parameter", structure.ranges[name]) for name in free}
    for text in checks.several(texts):
        for target in parse_target(text, structure, free, tuple(found.values())):
            if found.setdefault(target.name, target).formula != target.formula:
                raise InputError(f"two targets are called {target.name}. Rename one.")
    return tuple(found.values())
