"""Reading targets as users write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted, unknown
from jaxcens._families.formulas.parser import Node, is_function, parse_formula
from jaxcens._families.parameters import POSITIVE, REAL, UNIT
from jaxcens._models.conditions import ACCELERATION, Profile
from jaxcens._models.formula_ranges import formula_range
from jaxcens._models.structure import Structure
from jaxcens._models.targets import KINDS, Rival, Target, part_node

_OF_SEVERAL = ("share", "exceeds", "acceleration_factor")
"""The kinds that read more than one life."""
_FORMS = {
    name: (kind.argument,) if kind.argument else ()
    for name, kind in KINDS.items()
    if name not in _OF_SEVERAL
}
_SYNONYMS = {"reliability": "survival", "R": "survival", "unreliability": "cdf"}
_ACCELERATED = "accelerated_"
_MOST_COMPONENTS = 100
_PARTS = re.compile(r"\s*(\w+\s*(?:\(((?:[^()]|\([^()]*\))*)\))?)(\..+?)?\s*")
"""A head with its arguments, those arguments alone, and any labels."""
_ATOM = re.compile(r"(?<![\w.])([^\W\d]\w*)(\s*\([^()]*\))?((?:\.\w+)*)")


def new_units(structure: Structure) -> tuple[Target, ...]:
    """The lifetimes that can be predicted."""
    _require_use(structure, "a prediction")
    found = [Target("lifetime", "lifetime", structure.time_range)]
    if ACCELERATION in structure.conditions:
        name = f"{_ACCELERATED}lifetime"
        found.append(replace(found[0], name=name, conditions=((ACCELERATION, 1.0),)))
    return tuple(labelled for target in found for labelled in _with_labels(target, "", structure))


def _require_use(structure: Structure, what: str) -> None:
    if lacking := [name for name, value in structure.use if value is None]:
        raise InputError(f"{what} is taken at the use condition. Give use, as {lacking[0]}=VALUE.")


def _with_labels(target: Target, labels: str, structure: Structure) -> list[Target]:
    """``labels`` names a sample, a cause or both. Without a sample, there is a target for each."""
    arms: dict[str, int | None] = {f".{label}": i for i, label in enumerate(structure.arms)}
    causes: dict[str, int | None] = {} if target.kind == "share" else {"": None}
    causes |= {f".{label}": i for i, label in enumerate(structure.causes)}
    found = []
    for arm_label, arm in (arms or {"": None}).items():
        for cause_label, cause in causes.items():
            is_every_share = target.kind == "share" and labels in (arm_label, "")
            if labels in (arm_label + cause_label, cause_label) or is_every_share:
                name = target.name + arm_label + cause_label
                found.append(replace(target, name=name, arm=arm, cause=cause))
    if found:
        return found
    if not (structure.arms or structure.causes):
        raise InputError(
            f"the target {target.name}{labels} has a label, but the model has no samples or causes."
        )
    valid = [(arm + cause)[1:] for arm in arms or [""] for cause in causes if arm + cause]
    raise unknown(f"label of the target {target.name}", labels[1:], valid)


def _exceeds(text: str, inside: str, structure: Structure) -> Target:
    words = [word.strip() for word in inside.split(",")]
    if not structure.arms or len(words) not in (2, 4) or words[0] == words[1]:
        raise InputError(
            f"the target {quoted(text)} needs two samples. "
            "Write exceeds(A, B) or exceeds(A, B, s, k)."
        )
    own, other = (
        structure.arms.index(checks.choice("sample", x, structure.arms)) for x in words[:2]
    )
    least, among = (int(word) if word.isdecimal() else word for word in words[2:] or ["1", "1"])
    among = checks.whole(f"k in the target {quoted(text)}", among, 1, _MOST_COMPONENTS)
    least = checks.whole(f"s in the target {quoted(text)}", least, 1, among)
    name = f"exceeds({', '.join(words)})"
    return Target(name, "exceeds", UNIT, arm=own, rival=Rival(other, least, among))


def _acceleration_factor(text: str, inside: str, structure: Structure) -> Target:
    if not structure.conditions or "=" not in inside or structure.family.support.is_real:
        raise InputError(
            f"the target {quoted(text)} needs positive lives under a stress, and a value of it. "
            "Write acceleration_factor(NAME=VALUE)."
        )
    conditions = {}
    for assignment in inside.split(","):
        name, _, value = (word.strip() for word in assignment.rpartition("="))
        checks.choice("condition", name, structure.conditions)
        stresses = [stress for stress in structure.stresses if stress.condition == name]
        if levels := [stress.level for stress in stresses if stress.level]:
            profile = Profile.category(checks.choice(f"level of {name}", value, levels))
        elif not (profile := Profile.parse(value)).is_constant:
            raise InputError(f"the target {quoted(text)} needs a constant {name}. Give one number.")
        for stress in stresses:
            stress.check(profile)
        conditions[name] = profile.values[0]
    written = ", ".join("=".join(map(str.strip, one.rsplit("=", 1))) for one in inside.split(","))
    name = f"acceleration_factor({written})"
    return Target(name, "acceleration_factor", POSITIVE, conditions=tuple(conditions.items()))


def parse_target(
    text: str | Target, structure: Structure, free: Sequence[str], earlier: Sequence[Target] = ()
) -> list[Target]:
    """The target, or one for each sample. A formula may name the ``earlier`` targets."""
    if isinstance(text, Target):
        return [text]
    if not isinstance(text, str):
        raise unknown("target", text, [*free, *_FORMS])
    text = unicodedata.normalize("NFC", text)
    if named := structure.named(text.strip().removesuffix("()")):
        if not set(named) & set(free):
            raise InputError(
                f"the target {quoted(text)} is fixed, so it is not estimated. "
                "Remove one or the other."
            )
        return [Target(name, "parameter", structure.ranges[name]) for name in named if name in free]
    if "=" in text.partition("(")[0]:
        return [_formula(text, structure, earlier)]
    if synonym := _synonym(text.strip()):
        asked, usual = synonym
        found = parse_target(usual + text.strip().removeprefix(asked), structure, free)
        labels = [re.sub(r"^\w+(\([^()]*\))?", "", one.name) for one in found]
        return [replace(one, name=asked + own) for one, own in zip(found, labels, strict=True)]

    match = _PARTS.fullmatch(text)
    head, inside, labels_text = match.groups("") if match else (text, "", "")
    if match and head.startswith("exceeds") and not labels_text:
        _require_use(structure, f"the target {quoted(text)}")
        return [_exceeds(text, inside, structure)]
    if match and head.startswith("acceleration_factor"):
        target = _acceleration_factor(text, inside, structure)
    else:
        target = _of_one_life(text, head, structure, free)
    _require_use(structure, f"the target {quoted(text)}")
    return _with_labels(target, labels_text, structure)


def _of_one_life(text: str, head: str, structure: Structure, free: Sequence[str]) -> Target:
    forms: dict[str, tuple[str, ...]] = {**dict.fromkeys(free, ()), **_FORMS}
    if ACCELERATION in structure.conditions:
        forms |= {_ACCELERATED + kind: arguments for kind, arguments in _FORMS.items()}
    if structure.causes:
        forms["share"] = ()
    if structure.arms:
        forms["exceeds"] = ("A", "B")
    word, arguments = checks.call("target", head, forms)
    kind = word.removeprefix(_ACCELERATED)
    if kind not in (*_FORMS, "share"):
        raise unknown("target", text, forms)
    if letter := KINDS[kind].argument:
        allowed = {"p": UNIT, "a": POSITIVE, "t": structure.family.support}[letter]
        allowed.checked(f"{letter} in the target {quoted(text)}", arguments[0])
    return Target(
        checks.call_text(word, arguments),
        kind,
        KINDS[kind].range or structure.time_range,
        argument=float(sum(arguments)),
        conditions=() if word == kind else ((ACCELERATION, 1.0),),
    )


def _synonym(text: str) -> tuple[str, str] | None:
    """For an engineer's word such as B10: the name as it was written, and the usual one."""
    if match := re.match(r"[Bb](\d+(?:\.\d+)?)(?=$|\.)", text):
        percentage = checks.number(f"the percentage in {match[0]}", float(match[1]), 0, 100)
        return match[0], f"quantile({percentage / 100!r})"
    if match := re.match(r"(?i)mt[tb]f(?=$|\.)", text):
        return match[0], "mean"
    match = re.match(r"(\w+)(\s*\([^()]*\))", text)
    if match and (usual := _SYNONYMS.get(match[1]) or _SYNONYMS.get(match[1].lower())):
        return match[0], usual + match[2]
    return None


def is_target_name(text: Any) -> bool:
    """Whether it begins as a target does that is no parameter."""
    head = re.match(r"\s*(\w*)", text)[1] if isinstance(text, str) else ""  # type: ignore[index]
    return head.removeprefix(_ACCELERATED) in KINDS or bool(head and _synonym(text.strip()))


def _formula(text: str, structure: Structure, earlier: Sequence[Target]) -> Target:
    """``NAME = FORMULA``. Each target in it is swapped for a plain name, and the rest is parsed."""
    name, _, formula = (part.strip() for part in text.partition("="))
    reserved = {*structure.bases, *structure.ranges, *_FORMS, "share"} - {"cdf"}
    reserved |= {"lifetime", "duration", "failures"}
    if not name.isidentifier() or name in reserved or (_synonym(name) and name.upper() != "MTBF"):
        raise InputError(
            f"the target {quoted(text)} needs a new name of its own before the =, "
            "as in cv = sd / mean."
        )
    known = {one.name: one for one in earlier}
    parts: dict[Target, str] = {}

    def swap(match: re.Match[str]) -> str:
        is_called = formula[match.end(1) :].lstrip().startswith("(") or bool(match[2])
        is_parameter = bool(structure.named(match[1])) and not is_called
        if match[1] == "pi" or (is_function(match[1]) and not is_parameter):
            return match[1] + _ATOM.sub(swap, match[0].removeprefix(match[1]))
        if match[0] in known:
            own = [known[match[0]]]
        else:
            own = parse_target(match[0], structure, tuple(structure.ranges))
        if len(own) > 1:
            raise InputError(
                f"{match[0]} has a value for each label. Name one, such as {own[0].name}."
            )
        return parts.setdefault(own[0], f"part{len(parts)}")

    with place(f"the target {name}"):
        swapped = _ATOM.sub(swap, formula)
        try:
            tree = parse_formula(swapped)
        except InputError as error:
            raise InputError(str(error).replace(swapped, formula)) from None
        if not parts:
            raise InputError(
                "its formula names no parameter or target, so there is nothing to estimate."
            )
    nodes = {word: part_node(i, part) for i, (part, word) in enumerate(parts.items())}
    return Target(
        name,
        "formula",
        formula_range(tree, parts),
        formula=" ".join(formula.split()),
        tree=_substituted(tree, nodes),
        parts=tuple(parts),
    )


def _substituted(tree: Node, nodes: dict[str, Node]) -> Node:
    if tree.kind == "name":
        return nodes[tree.name]
    return replace(tree, operands=tuple(_substituted(one, nodes) for one in tree.operands))


def one_target(
    text: str, structure: Structure, free: Sequence[str], known: Sequence[Target] = ()
) -> Target:
    """The text may be the name of a ``known`` target."""
    named = [target for target in known if target.name == text]
    first, *others = named or parse_target(text, structure, free, known)
    if others:
        raise InputError(f"{text} has a value for each label. Name one, such as {first.name}.")
    return first


def contrast(first: Target, second: Target) -> Target:
    """The ratio of two positive targets, or else their difference."""
    is_ratio = all(x.range.low == 0 and not x.range.includes_zero for x in (first, second))
    sign = "/" if is_ratio else "-"
    tree = Node(sign, (part_node(0, first), part_node(1, second)))
    name = f"{first.name} {sign} {second.name}"
    return Target(name, "formula", POSITIVE if is_ratio else REAL, tree=tree, parts=(first, second))


def parse_targets(
    texts: Iterable[str] | str, structure: Structure, free: Sequence[str]
) -> tuple[Target, ...]:
    """The free parameters, and then the other targets."""
    found = {name: Target(name, "parameter", structure.ranges[name]) for name in free}
    for text in checks.several(texts):
        for target in parse_target(text, structure, free, tuple(found.values())):
            if found.setdefault(target.name, target).formula != target.formula:
                raise InputError(f"two targets are called {target.name}. Rename one.")
    return tuple(found.values())
