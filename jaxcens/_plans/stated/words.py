"""A plan in words, from the record that a run folder keeps of each arm."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxcens._base.checks import number_text
from jaxcens._models.conditions import ACCELERATION
from jaxcens._plans.stated.keys import KEYS
from jaxcens._plans.stated.scheme import parse_scheme

Record = Mapping[str, Any]
_UNSET: tuple[Any, ...] = ("inf", None, "", [], {})


def _number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _rule_words(rule: Record) -> str:
    values = (x for x in list(rule.values())[1:] if isinstance(x, float | str))
    numbers = ", ".join(number_text(x) if isinstance(x, float) else x for x in values)
    return f"{rule['rule']}({numbers})" if numbers else str(rule["rule"])


def keys_of(arm: Record) -> dict[str, Any]:
    """The declared keys that have an effect in this arm, in the order of their declaration."""
    found = {key: value for key, value in arm.items() if key in KEYS}
    removals = found.pop("removals")
    if isinstance(removals, dict):
        found["removals"] = _rule_words(removals)
    elif removals and (arm["m"] < arm["n"] or "min_failures" in arm):
        found["scheme"] = removals
    else:
        del found["m"]
    found["min_failures"], found["deadline"] = arm.get("min_failures", (None, None))
    if "clock" in arm:
        found["times"], numbers, shares = arm["clock"]
        before_last = len(found["times"]) - 1
        for key, own in (("withdraw", numbers), ("withdraw_share", shares)):
            found[key] = own[:before_last] if any(own[:before_last]) else None
    if "lost" in arm:
        family, params = arm["lost"]
        name = family if isinstance(family, str) else next(iter(family.values()))
        found["lost"] = f"{name} with {value_words(params)}"
    found["conditions"] = dict(arm.get("conditions", {}))
    if step := found["conditions"].pop(ACCELERATION, None):
        found["accelerate_at"] = step.rpartition("@")[2]
    if found["group_size"] == 1:
        del found["group_size"]
    stated = {key: found[key] for key in KEYS if found.get(key) not in _UNSET}
    return {key: x if key == "scheme" else _number(x) for key, x in stated.items()}


def value_words(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {value_words(x)}" for name, x in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(value_words, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _hybrid_kind(keys: Record) -> str:
    """The names are those of Balakrishnan and Kundu (2013)."""
    if "run_until" in keys and "stop_at" in keys:
        if keys["run_until"] == keys["stop_at"] and "min_failures" not in keys:
            return "adaptive Type-I {}hybrid"
        return "unified {}hybrid" if "min_failures" in keys else "generalised Type-II {}hybrid"
    if "min_failures" in keys:
        return "generalised Type-I {}hybrid"
    if "adapt_at" in keys:
        return "improved adaptive {}Type-II" if "stop_at" in keys else "adaptive {}Type-II"
    if "run_until" in keys:
        return "Type-II {}hybrid"
    return "Type-I {}hybrid" if "stop_at" in keys else "{}Type-II"


def is_progressive(keys: Record) -> bool:
    withdraws = "scheme" in keys and any(parse_scheme(keys["scheme"])[:-1])
    return withdraws or bool({"removals", "withdraw", "withdraw_share"} & keys.keys())


def plan_name(keys: Record, progressive: bool) -> str:
    """As papers name it. Among progressive schemes, one that withdraws only at the end is one."""
    if "times" in keys:
        kind = "{}Type-I interval" if "inspected" in keys else "{}Type-I"
    elif "m" in keys:
        kind = _hybrid_kind(keys)
    elif "stop_at" in keys:
        kind = "Type-I"
    else:
        kind = ""
    words = [
        "joint" if "joint" in keys else "",
        "doubly" if "unseen" in keys and not progressive else "",
        "general" if "unseen" in keys and progressive else "",
        kind.format("progressive " if progressive else ""),
        "first-failure" if "group_size" in keys else "",
        ("and random" if kind else "random") if "lost" in keys else "",
    ]
    name = " ".join(filter(None, words))
    return f"{name} censoring" if name else "complete sampling"


def key_sentence(key: str, value: Any) -> str:
    return KEYS[key].caption.format(value_words(value))


def arm_labels(arms: Sequence[Record]) -> list[str]:
    usual = ("use", "accelerated") if len(arms) == 2 else ("",) * len(arms)
    return [arm.get("label", label) for arm, label in zip(arms, usual, strict=True)]


def plan_in_words(arms: Sequence[Record]) -> str:
    each = list(map(keys_of, arms))
    name = plan_name(each[0], any(map(is_progressive, each)))
    shared = {key: x for key, x in each[0].items() if all(own.get(key) == x for own in each)}
    sizes = value_words({key: shared[key] for key in ("n", "m") if key in shared})
    parts = [
        name,
        f"with {sizes}" if sizes else "",
        f"in each of {len(arms)} arms" if arms[1:] else "",
    ]
    sentences = [f"The plan is {', '.join(filter(None, parts))}."]
    is_plain = {"n": True, "m": True, "scheme": not is_progressive(shared)}
    sentences += [key_sentence(key, x) for key, x in shared.items() if not is_plain.get(key)]
    for label, keys in zip(arm_labels(arms), each, strict=True):
        if own := [key_sentence(key, x) for key, x in keys.items() if key not in shared]:
            sentences.append(f"Arm {label}: {' '.join(own)}")
    return " ".join(sentences)
