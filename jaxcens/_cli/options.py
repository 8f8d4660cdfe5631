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
from jaxcens._families.catalogue import LAWS
from jaxcens._families.law import Law
from jaxcens._files.data import read
from jaxcens._files.datasets import data_credits, data_path
from jaxcens._models.observations import Observed
from jaxcens._models.options import ModelOptions, stated_family
from jaxcens._models.truth import Truth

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
    call.__dict__["titles"] = {key: kinds[name].TITLE for name, fields in groups.items() for key in fields}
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
    TITLE = "The family and the model"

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


@dataclass
class FileOptions:
    TITLE = "Reading the data"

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
