"""The options that state a plan."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError, quoted
from jaxcens._cli.options import Link, assignments
from jaxcens._families.custom import FORMS
from jaxcens._plans.plan import KEYS, Plan
from jaxcens._plans.removals import Rule, as_rule, rule_table


def _rule_of(text: str, link: str) -> Rule:
    table = rule_table(text)
    return as_rule(table | ({} if link == "logit" else {"link": link}))


def _numbers(key: str, texts: list[str]) -> list[float]:
    try:
        return [float(word) for text in texts for word in re.findall(r"[^\s,;()\[\]]+", text)]
    except ValueError:
        raise InputError(f"cannot read {key} {quoted(' '.join(texts))}. Write numbers, as in '1,2,4'.") from None


def _loss(texts: list[str]) -> dict[str, Any]:
    """From ``exponential(rate=0.1)``; or from ``family=exponential`` or a formula, and ``rate=0.1``, given apart."""
    if match := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", texts[0]):
        texts = [f"family={match[1]}", *match[2].split(","), *texts[1:]]
    given = {key.removeprefix("params."): value for key, value in assignments("--lost", texts).items()}
    law = {key: given.pop(key) for key in ("family", *FORMS) if key in given}
    return law | {"params": given}


@dataclass
class PlanOptions:
    TITLE = "The plan"

    scheme: Annotated[str | None, Option(help="The planned removals, such as '0*4 25'.")] = None
    n: Annotated[int | None, Option("--n", help="Units, or groups, on test.")] = None
    m: Annotated[int | None, Option("--m", help="Failures to observe.")] = None
    removals: Annotated[
        str | None, Option(metavar="RULE", help="binomial(p), uniform, beta_binomial(a, b) or glm(intercept, slope).")
    ] = None
    link: Link = "logit"
    adapt_at: Annotated[float | None, Option(help="From this time, withdraw nothing before the last failure.")] = None
    stop_at: Annotated[float | None, Option(help="End the test at this time.")] = None
    run_until: Annotated[float | None, Option(help="Go on at least until this time.")] = None
    min_failures: Annotated[int | None, Option(help="Go on past --stop-at until so many have failed.")] = None
    deadline: Annotated[float | None, Option(help="End at this time, even without --min-failures.")] = None
    unseen: Annotated[int | None, Option(help="The first failures whose times are not seen.")] = None
    times: Annotated[list[str] | None, Option(metavar="LIST", help="Run by the clock, as in '1,2,4'.")] = None
    withdraw: Annotated[
        list[str] | None, Option(metavar="LIST", help="Units to withdraw at each time but the last.")
    ] = None
    withdraw_share: Annotated[list[str] | None, Option(metavar="LIST", help="Or their share of the survivors.")] = None
    inspected: Annotated[bool, Option("--inspected", help="Failures are only counted, at those times.")] = False
    lost: Annotated[list[str] | None, Option(metavar="LAW", help="Random loss, as in 'exponential(rate=0.1)'.")] = None
    joint: Annotated[bool, Option("--joint", help="The arms share one test.")] = False
    group_size: Annotated[int | None, Option(help="Units in a group, which leaves at its first failure.")] = None
    accelerated: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="An option of a second arm, as in scheme='0*4 5'.")
    ] = None
    arms: Annotated[
        list[str] | None,
        Option(metavar="LABEL.KEY=VALUE", help="An option of one sample, as in low.conditions.volts=10."),
    ] = None
    condition: Annotated[
        list[str] | None,
        Option(
            "--condition", "--conditions", metavar="NAME=PROFILE", help="For all units: 10, '2@0 3@250' or 'ramp(0.5)'."
        ),
    ] = None
    accelerate_at: Annotated[float | None, Option(help="From this time, the test is accelerated.")] = None
    masked: Annotated[float | None, Option(help="The chance that a failure's cause is not recorded.")] = None

    def _arm(self, option: str, texts: list[str] | None) -> dict[str, Any]:
        words = assignments(option, texts, False)
        arm: dict[str, Any] = {}
        for key, value in assignments(option, texts).items():
            if key.startswith(("conditions.", "condition.")):
                arm.setdefault("conditions", {})[key.partition(".")[2]] = value
            else:
                arm[key.replace("-", "_")] = self._value(key.replace("-", "_"), [words[key]], value)
        return arm

    def _value(self, key: str, texts: list[str], plain: Any) -> Any:
        if key in ("times", "withdraw", "withdraw_share"):
            return _numbers(key, texts)
        if key == "removals":
            return _rule_of(texts[0], self.link)
        if key == "inspected":
            return {"true": True, "false": False}.get(texts[0].lower(), plain)
        return _loss(texts) if key == "lost" else texts[0] if key == "scheme" else plain

    def _second_arm(self) -> dict[str, Any]:
        return self._arm("--accelerated", self.accelerated)

    def _arms(self) -> dict[str, dict[str, Any]]:
        """A bare label is an arm with no options of its own."""
        by_label: dict[str, list[str]] = {}
        for label, _, rest in (text.partition(".") for text in self.arms or ()):
            by_label.setdefault(label.strip(), []).extend([rest] * bool(rest))
        return {label: self._arm("--arms", texts) for label, texts in by_label.items()}

    def _typed(self) -> dict[str, Any]:
        return {
            key: value for key, value in vars(self).items() if key in KEYS and value is not None and value is not False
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
        return [first, self._second_arm().get("group_size", first)]

    @property
    def given(self) -> bool:
        """Whether more is stated than the size of the groups and the conditions."""
        aside = {"group_size", "accelerated", "accelerate_at", "masked"}
        return bool(self._typed().keys() - aside) or bool(self._second_arm().keys() - {"group_size"})

    def options(self) -> dict[str, Any]:
        """As a ``Plan`` takes them."""
        options = self._typed() | {
            "conditions": self.conditions,
            "arms": self._arms(),
            "accelerated": self._second_arm(),
        }
        for key in options.keys() & {"removals", "times", "withdraw", "withdraw_share", "lost"}:
            options[key] = self._value(key, list(checks.several(options[key])), None)
        return {key: value for key, value in options.items() if value != {}}

    def build(self, **seen: int) -> Plan:
        """``seen`` holds the n and m that data show, for a plan that states neither them nor a scheme."""
        return Plan.stated(**(self.options() if self.scheme is not None else seen | self.options()))
