"""The options that state a plan."""

import re
from dataclasses import dataclass, make_dataclass
from typing import Annotated, Any

from typer import Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._cli.options import Link, assignments
from jaxcens._families.custom.stated import FORMS
from jaxcens._plans.stated.keys import KEYS
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.removal_rules import Rule, as_rule, rule_table


def _rule_of(text: str, link: str) -> Rule:
    table = rule_table(text)
    return as_rule(table | ({} if link == "logit" else {"link": link}))


def _numbers(key: str, texts: list[str]) -> list[float]:
    try:
        return [float(word) for text in texts for word in re.findall(r"[^\s,;()\[\]]+", text)]
    except ValueError:
        raise InputError(
            f"cannot read {key} {quoted(' '.join(texts))}. Write numbers, as in '1,2,4'."
        ) from None


def _loss(texts: list[str]) -> dict[str, Any]:
    """From ``exponential(rate=0.1)``, or from a family or formula and its values given apart."""
    if match := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", texts[0]):
        texts = [f"family={match[1]}", *match[2].split(","), *texts[1:]]
    given = {
        key.removeprefix("params."): value for key, value in assignments("--lost", texts).items()
    }
    family = {key: given.pop(key) for key in ("family", *FORMS) if key in given}
    return family | {"params": given}


_TYPES: dict[str, tuple[Any, str | None]] = {
    "number": (float | None, None),
    "whole": (int | None, None),
    "flag": (bool, None),
    "text": (str | None, None),
    "numbers": (list[str] | None, "LIST"),
    "rule": (str | None, "RULE"),
    "distribution": (list[str] | None, "FAMILY"),
}
"""For each way in which a key is typed: its option's type, and the placeholder in its help."""


def _declared_options() -> Any:
    """A dataclass with an option for each key. The three tables have forms of their own, below."""
    fields = []
    for name, key in KEYS.items():
        if key.typed in _TYPES:
            kind, placeholder = _TYPES[key.typed]
            option = Option(f"--{name.replace('_', '-')}", metavar=placeholder, help=key.help)
            fields.append((name, Annotated[kind, option], False if kind is bool else None))
    return make_dataclass("DeclaredOptions", fields)


_DeclaredOptions: Any = _declared_options()


@dataclass
class PlanOptions(_DeclaredOptions):
    TITLE = "The plan"

    link: Link = "logit"
    accelerated: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="An option of a second arm, as in scheme='0*4 5'."),
    ] = None
    arms: Annotated[
        list[str] | None,
        Option(
            metavar="LABEL.KEY=VALUE",
            help="An option of one sample, as in low.conditions.volts=10.",
        ),
    ] = None
    condition: Annotated[
        list[str] | None,
        Option(
            "--condition",
            "--conditions",
            metavar="NAME=PROFILE",
            help="For all units: 10, '2@0 3@250' or 'ramp(0.5)'.",
        ),
    ] = None

    def _arm(self, option: str, texts: list[str] | None) -> dict[str, Any]:
        words = assignments(option, texts, False)
        arm: dict[str, Any] = {}
        for key, value in assignments(option, texts).items():
            if key.startswith(("conditions.", "condition.")):
                arm.setdefault("conditions", {})[key.partition(".")[2]] = value
            else:
                arm[key.replace("-", "_")] = self._value(key.replace("-", "_"), [words[key]], value)
        return arm

    def of_text(self, option: str, text: str, n: int) -> Plan:
        """From a scheme alone, or from keys such as ``m=10; scheme=first; stop_at=3``."""
        parts = re.split(r"[;,\s]\s*(?=[a-z_-]+\s*=(?![^(]*\)))", text.strip())
        parts = [x.strip(" ;,") if "=" in x else f"scheme={x.strip(' ;,')}" for x in parts if x]
        with place(f"{option} {quoted(text)}"):
            keys = self._arm(option, parts)
            size = checks.whole("group_size", keys.get("group_size", 1), 1, n)
            return Plan.stated(**({"n": n // size} | keys))

    def _value(self, name: str, texts: list[str], plain: Any) -> Any:
        typed = KEYS[name].typed if name in KEYS else ""
        if typed == "numbers":
            return _numbers(name, texts)
        if typed == "rule":
            return _rule_of(texts[0], self.link)
        if typed == "distribution":
            return _loss(texts)
        if typed == "flag":
            return {"true": True, "false": False}.get(texts[0].lower(), plain)
        return texts[0] if typed == "text" else plain

    def _second_arm(self) -> dict[str, Any]:
        return self._arm("--accelerated", self.accelerated)

    def _arms(self) -> dict[str, dict[str, Any]]:
        """A bare label is an arm with no options of its own."""
        by_label: dict[str, list[str]] = {}
        for label, _, rest in (text.partition(".") for text in self.arms or ()):
            by_label.setdefault(label.strip(), []).extend([rest] if rest else [])
        return {label: self._arm("--arms", texts) for label, texts in by_label.items()}

    def _typed(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key in KEYS and value is not None and value is not False
        }

    @property
    def conditions(self) -> dict[str, Any]:
        return assignments("--condition", self.condition)

    @property
    def has_rule(self) -> bool:
        return self.removals is not None or any(
            "removals" in arm for arm in (self._second_arm(), *self._arms().values())
        )

    @property
    def group_sizes(self) -> list[int]:
        first = 1 if self.group_size is None else self.group_size
        return [first, self._second_arm().get("group_size") or first]

    @property
    def given(self) -> bool:
        """Whether more is stated than the size of the groups, the conditions and ``inspected``."""
        aside = {"group_size", "accelerated", "accelerate_at", "masked", "inspected"}
        return bool(self._typed().keys() - aside) or bool(
            self._second_arm().keys() - {"group_size"}
        )

    def options(self) -> dict[str, Any]:
        """The keywords that a ``Plan`` takes."""
        options = self._typed() | {
            "conditions": self.conditions,
            "arms": self._arms(),
            "accelerated": self._second_arm(),
        }
        for key in [
            name for name in options if KEYS[name].typed in ("numbers", "rule", "distribution")
        ]:
            options[key] = self._value(key, list(checks.several(options[key])), None)
        return {key: value for key, value in options.items() if value != {}}

    def build(self, **seen: int) -> Plan:
        """``seen`` holds the n and m that the data show, for a plan that does not state them."""
        return Plan.stated(**(self.options() if self.scheme is not None else seen | self.options()))
