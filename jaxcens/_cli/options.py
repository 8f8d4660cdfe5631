"""Options that several commands share. Each group is a dataclass, whose fields become options of the command."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from jaxcens._base.errors import InputError, place, quoted
from jaxcens._cli.typed import Typed
from jaxcens._families.catalogue import FAMILIES, stated_family
from jaxcens._families.family import Family, Model
from jaxcens._families.law import Law
from jaxcens._files.data import read_with_notes
from jaxcens._files.datasets import data_credits, data_path
from jaxcens._plans.plan import Plan
from jaxcens._plans.removals import Rule, as_rule, rule_table
from jaxcens._sample import Sample

Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Seed = Annotated[int, Option(help="The seed of all random numbers.")]
Device = Annotated[str, Option(help="auto, cpu or gpu.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
Data = Annotated[str, Argument(metavar="DATA", help="A CSV, text or Excel file, or the name of a bundled data set.")]
GroupSize = Annotated[int, Option(help="Units in a group, which leaves at its first failure.")]
Link = Annotated[str, Option(help="The link of a glm rule: logit, probit or cloglog.")]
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
    family: Annotated[str | None, Option(help=f"One of: {', '.join(FAMILIES)}.")] = None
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

    @property
    def given(self) -> bool:
        return any(vars(self).values())

    def build(self) -> Family:
        if not self.given:
            raise InputError("no family is given. Name one with --family, or state one with --survival.")
        options = dict(vars(self))
        return stated_family(options.pop("family"), options.pop("proportional_hazards"), **options)

    def model(self, params: list[str] | None, fixed: list[str] | None = None) -> Model:
        family = self.build()
        with place("--param"):
            return Model(family, assignments("--param", params), fixed or ())


def rule_of(text: str, link: str) -> Rule:
    table = rule_table(text)
    return as_rule(table | ({} if link == "logit" else {"link": link}))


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
    group_size: Annotated[int | None, Option(help="Units in a group, which leaves at its first failure.")] = None
    accelerated: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="An option of a second arm, as in scheme='0*4 5'.")
    ] = None

    def _second_arm(self) -> dict[str, Any]:
        arm = {
            key.replace("-", "_"): text for key, text in assignments("--accelerated", self.accelerated, False).items()
        }
        numbers = assignments("--accelerated", [f"{key}={text}" for key, text in arm.items() if key != "scheme"])
        return arm | numbers | ({"removals": rule_of(arm["removals"], self.link)} if "removals" in arm else {})

    @property
    def has_rule(self) -> bool:
        return self.removals is not None or "removals" in self._second_arm()

    @property
    def group_sizes(self) -> list[int]:
        first = 1 if self.group_size is None else self.group_size
        return [first, self._second_arm().get("group_size", first)]

    @property
    def given(self) -> bool:
        """Whether more is stated than the size of the groups."""
        stated = self.scheme, self.n, self.m, self.removals, self.adapt_at, self.stop_at
        return any(value is not None for value in stated) or bool(self._second_arm().keys() - {"group_size"})

    def build(self, **seen: int) -> Plan:
        """``seen`` holds the n and m that data show, for a plan that states neither them nor a scheme."""
        options = {key: value for key, value in vars(self).items() if key != "link" and value is not None}
        if self.removals is not None:
            options["removals"] = rule_of(self.removals, self.link)
        if self.accelerated:
            options["accelerated"] = self._second_arm()
        return Plan(**(options if self.scheme is not None else seen | options))


@dataclass
class FileOptions:
    column: Annotated[list[str] | None, Option(metavar="ROLE=NAME", help="Say which column has a role.")] = None
    ignore: Annotated[list[str] | None, Option(metavar="NAME", help="Pass over a column.")] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark, . or ,")] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    encoding: Annotated[str | None, Option(help="The file's encoding, such as cp1251.")] = None
    drop_missing: Annotated[bool, Option("--drop-missing", help="Leave out rows that lack a value.")] = False
    failed: Annotated[list[str] | None, Option(metavar="VALUE", help="A status that marks a failure.")] = None

    def read(self, data: str, law: Law | None, group_sizes: list[int]) -> tuple[Sample, list[str]]:
        path = data_path(data) if data in data_credits() and not Path(data).exists() else data
        named, rest = assignments("--column", self.column, False), (self.decimal, self.sheet, self.encoding)
        ignore, failed = self.ignore or (), self.failed or ()
        return read_with_notes(path, law, group_sizes, named, ignore, *rest, self.drop_missing, failed)
