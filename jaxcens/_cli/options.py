"""Options that several commands share. Each group is a dataclass, whose fields become options of the command."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._cli.typed import Typed
from jaxcens._families.catalogue import LAWS
from jaxcens._families.custom import FORMS
from jaxcens._families.law import Law
from jaxcens._files.data import read
from jaxcens._files.datasets import data_credits, data_path
from jaxcens._models.observations import Observed
from jaxcens._models.options import ModelOptions, stated_family
from jaxcens._models.truth import Truth
from jaxcens._plans.plan import KEYS, Plan
from jaxcens._plans.removals import Rule, as_rule, rule_table

Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Seed = Annotated[int, Option(help="The seed of all random numbers.")]
Device = Annotated[str, Option(help="auto, cpu or gpu.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
Data = Annotated[str, Argument(metavar="DATA", help="A CSV, text or Excel file, or the name of a bundled data set.")]
GroupSize = Annotated[int, Option(help="Units in a group, which leaves at its first failure.")]
Link = Annotated[str, Option(help="The link of a glm rule: logit, probit or cloglog.")]
Causes = Annotated[list[str] | None, Option("--causes", metavar="LABELS", help="Competing risks, as in wear,shock.")]
Params = Annotated[list[str] | None, Option("--param", metavar="NAME=VALUE", help="A parameter's true value.")]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass argument into its fields, and gather them again for the call.

    An argument called ``typed`` receives the options that were typed.
    """
    own = inspect.signature(command).parameters.values()
    kinds = {one.name: one.annotation for one in own}
    groups = {one.name: inspect.signature(kinds[one.name]).parameters for one in own if is_dataclass(one.annotation)}

    @wraps(command)
    def call(**given: Any) -> None:
        built = {name: kinds[name](**{key: given.pop(key) for key in fields}) for name, fields in groups.items()}
        if "typed" in given:
            given["typed"] = Typed(given["typed"])
        command(**given, **built)

    flat = [field for one in own for field in (groups[one.name].values() if one.name in groups else [one])]
    flat = [one.replace(annotation=Context) if one.name == "typed" else one for one in flat]
    signature = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in flat])
    call.__dict__["__signature__"], call.__annotations__ = signature, {one.name: one.annotation for one in flat}
    return call


def refuse_overwriting(option: str, output: Path | None, data: str) -> None:
    if output is not None and output.exists() and Path(data).exists() and output.samefile(data):
        raise InputError(f"{option} would overwrite the data in {output}. Name another file.")


def assignments(option: str, texts: list[str] | None, numeric: bool = True) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for text in texts or ():
        name, mark, value = (part.strip() for part in text.partition("="))
        if not (name and mark and value) or name in found:
            raise InputError(f"cannot use {option} {quoted(text)}. Write {option} NAME=VALUE, once for each name.")
        found[name] = (
            float(value) if numeric and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value) else value
        )
    return found


@dataclass
class FamilyOptions:
    family: Annotated[str | None, Option(help=f"One of: {', '.join(LAWS)}.")] = None
    survival: Annotated[str | None, Option(metavar="FORMULA", help="A family by its survival function of t.")] = None
    cdf: Annotated[str | None, Option(metavar="FORMULA", help="A family by its distribution function.")] = None
    cumulative_hazard: Annotated[str | None, Option(metavar="FORMULA", help="A family by its cumulative hazard.")] = (
        None
    )
    real: Annotated[list[str] | None, Option(metavar="NAME", help="A formula's parameter of either sign.")] = None
    unit: Annotated[list[str] | None, Option(metavar="NAME", help="A formula's parameter between 0 and 1.")] = None
    support: Annotated[tuple[float, float] | None, Option(metavar="LOW HIGH", help="A formula's range of t.")] = None
    proportional_hazards: Annotated[
        bool, Option("--proportional-hazards", help="Multiply the hazard by a parameter theta.")
    ] = False
    threshold: Annotated[bool, Option("--threshold", help="Add a parameter threshold, before which nothing fails.")] = (
        False
    )
    stress: Annotated[
        list[str] | None, Option(metavar="RELATION", help="arrhenius(NAME), power(NAME) or linear(NAME).")
    ] = None
    use: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A condition's value in use.")] = None
    acts_on: Annotated[str | None, Option(help="Whether a stress acts on time or on the hazard.")] = None
    depends: Annotated[
        list[str] | None, Option(metavar="NAME=FORMULA", help="A parameter as a formula of conditions.")
    ] = None

    @property
    def given(self) -> bool:
        return any(
            (
                self.family,
                self.survival,
                self.cdf,
                self.cumulative_hazard,
                self.unit,
                self.support,
                self.proportional_hazards,
            )
        )

    def options(self, real: Any) -> ModelOptions:
        use, depends = assignments("--use", self.use), assignments("--depends", self.depends, False)
        return ModelOptions(self.stress or (), use, self.acts_on, self.threshold, depends, real or ())

    def build(self) -> tuple[Law, ModelOptions]:
        if not self.given:
            raise InputError("no family is given. Name one with --family, or state one with --survival.")
        formula = {
            key: getattr(self, key) for key in ("survival", "cdf", "cumulative_hazard", "real", "unit", "support")
        }
        law, real = stated_family(self.family, self.proportional_hazards, self.options(()).depends, **formula)
        return law, self.options(real)

    def model(self, params: list[str] | None, fixed: list[str] | None = None, causes: list[str] | None = None) -> Truth:
        (law, options), labels = self.build(), [one.strip() for text in causes or () for one in text.split(",")]
        with place("--param"):
            return Truth.stated(law, assignments("--param", params), fixed or (), labels, **vars(options))


def rule_of(text: str, link: str) -> Rule:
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
            return rule_of(texts[0], self.link)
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


@dataclass
class FileOptions:
    column: Annotated[list[str] | None, Option(metavar="ROLE=NAME", help="Say which column has a role.")] = None
    ignore: Annotated[list[str] | None, Option(metavar="NAME", help="Pass over a column.")] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark, . or ,")] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    encoding: Annotated[str | None, Option(help="The file's encoding, such as cp1251.")] = None
    drop_missing: Annotated[bool, Option("--drop-missing", help="Leave out rows that lack a value.")] = False
    failed: Annotated[list[str] | None, Option(metavar="VALUE", help="A status that marks a failure.")] = None

    def read(self, data: str, law: Law | None, group_sizes: list[int], **model: Any) -> Observed:
        path = data_path(data) if data in data_credits() and not Path(data).exists() else data
        options = {key: getattr(self, key) for key in ("decimal", "sheet", "encoding", "drop_missing", "failed")}
        named = assignments("--column", self.column, False)
        return read(path, law, group_size=group_sizes, columns=named, ignore=self.ignore or (), **options, **model)
