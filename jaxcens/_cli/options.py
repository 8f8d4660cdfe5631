"""Options that several commands share.

Each group is a dataclass, whose fields become options of the command.
"""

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
from jaxcens._families.catalogue import FAMILIES
from jaxcens._families.custom.stated import FORMULA_KEYS
from jaxcens._families.family import Family
from jaxcens._files.data import read
from jaxcens._files.datasets import data_credits, data_path
from jaxcens._files.layouts.catalogue import LAYOUTS
from jaxcens._models.dataset import DataSet
from jaxcens._models.model import Model
from jaxcens._models.options import ModelOptions, family_and_real

Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Seed = Annotated[int, Option(help="The seed of all random numbers.")]
Device = Annotated[str, Option(help="auto, cpu or gpu.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
Force = Annotated[
    bool, Option("--force", help="Let files that jaxcens names replace ones that it did not write.")
]
Title = Annotated[str | None, Option(help="The title of the report.")]
Author = Annotated[str | None, Option(help="The author of the report.")]
Data = Annotated[
    str,
    Argument(metavar="DATA", help="A CSV, text or Excel file, or the name of a bundled data set."),
]
GroupSize = Annotated[int, Option(help="Units in a group, which leaves at its first failure.")]
Link = Annotated[str, Option(help="The link of a glm rule: logit, probit or cloglog.")]
Causes = Annotated[
    list[str] | None,
    Option("--causes", metavar="LABELS", help="Competing risks, as in wear,shock."),
]
Params = Annotated[
    list[str] | None,
    Option("--param", metavar="NAME=VALUE", help="A true value, as in shape=2 or B10=900."),
]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass argument into its fields, and gather them again for the call.

    An argument called ``typed`` receives the options that were typed.
    """
    own = inspect.signature(command).parameters.values()
    kinds = {one.name: one.annotation for one in own}
    groups = {
        one.name: inspect.signature(kinds[one.name]).parameters
        for one in own
        if is_dataclass(one.annotation)
    }

    @wraps(command)
    def call(**given: Any) -> None:
        built = {
            name: kinds[name](**{key: given.pop(key) for key in fields})
            for name, fields in groups.items()
        }
        if "typed" in given:
            given["typed"] = Typed(given["typed"])
        command(**given, **built)

    flat = [
        field
        for one in own
        for field in (groups[one.name].values() if one.name in groups else [one])
    ]
    flat = [one.replace(annotation=Context) if one.name == "typed" else one for one in flat]
    signature = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in flat])
    call.__dict__["__signature__"] = signature
    call.__annotations__ = {one.name: one.annotation for one in flat}
    call.__dict__["titles"] = {
        key: kinds[name].TITLE for name, fields in groups.items() for key in fields
    }
    return call


def data_file(data: str) -> Path:
    return data_path(data) if data in data_credits() and not Path(data).exists() else Path(data)


def assignments(option: str, texts: list[str] | None, numeric: bool = True) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for text in texts or ():
        name, mark, value = (part.strip() for part in text.partition("="))
        if not (name and mark and value) or name in found:
            raise InputError(
                f"cannot use {option} {quoted(text)}. "
                f"Write {option} NAME=VALUE, once for each name."
            )
        found[name] = (
            float(value)
            if numeric and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value)
            else value
        )
    return found


@dataclass
class FamilyOptions:
    TITLE = "The family and the model"

    family: Annotated[
        str | None,
        Option(help=f"One of: {', '.join(FAMILIES)}. Or by label: wear=weibull,shock=lognormal."),
    ] = None
    survival: Annotated[
        str | None, Option(metavar="FORMULA", help="A family by its survival function of t.")
    ] = None
    cdf: Annotated[
        str | None, Option(metavar="FORMULA", help="A family by its distribution function.")
    ] = None
    cumulative_hazard: Annotated[
        str | None, Option(metavar="FORMULA", help="A family by its cumulative hazard.")
    ] = None
    density: Annotated[
        str | None, Option(metavar="FORMULA", help="A family by its density, if it has no cdf.")
    ] = None
    name: Annotated[str | None, Option(help="What captions call a formula's family.")] = None
    real: Annotated[
        list[str] | None, Option(metavar="NAME", help="A formula's parameter of either sign.")
    ] = None
    unit: Annotated[
        list[str] | None, Option(metavar="NAME", help="A formula's parameter between 0 and 1.")
    ] = None
    nonnegative: Annotated[
        list[str] | None, Option(metavar="NAME", help="A formula's parameter that may be 0.")
    ] = None
    support: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="A formula's range of t.")
    ] = None
    proportional_hazards: Annotated[
        bool, Option("--proportional-hazards", help="Multiply the hazard by a parameter theta.")
    ] = False
    threshold: Annotated[
        bool, Option("--threshold", help="Add a parameter threshold, before which nothing fails.")
    ] = False
    stress: Annotated[
        list[str] | None,
        Option(
            metavar="RELATION",
            help="arrhenius, eyring, power, linear or factor, as in power(volts).",
        ),
    ] = None
    use: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="A condition's value in use.")
    ] = None
    acts_on: Annotated[
        str | None, Option(help="Whether a stress acts on time or on the hazard.")
    ] = None
    depends: Annotated[
        list[str] | None,
        Option(metavar="NAME=FORMULA", help="A parameter as a formula of conditions."),
    ] = None

    @property
    def given(self) -> bool:
        return any(
            (
                self.family,
                self.survival,
                self.cdf,
                self.cumulative_hazard,
                self.density,
                self.unit,
                self.support,
                self.proportional_hazards,
            )
        )

    def options(self, real: Any) -> ModelOptions:
        use = assignments("--use", self.use)
        depends = assignments("--depends", self.depends, False)
        return ModelOptions(
            self.stress or (), use, self.acts_on, self.threshold, depends, real or ()
        )

    def build(self) -> tuple[Family, ModelOptions]:
        if not self.given:
            raise InputError(
                "no family is given. Name one with --family, or state one with --survival."
            )
        formula = {key: getattr(self, key) for key in FORMULA_KEYS}
        named: Any = self.family
        if named and "=" in named:
            named = assignments("--family", named.split(","), False)
        family, real = family_and_real(
            named, self.proportional_hazards, self.options(()).depends, **formula
        )
        return family, self.options(real)

    def model_of(self, params: dict[str, Any]) -> Model:
        family, options = self.build()
        return Model.stated(family, params, **vars(options))

    def model(
        self,
        params: list[str] | None,
        fixed: list[str] | None = None,
        causes: list[str] | None = None,
    ) -> Model:
        family, options = self.build()
        labels = [one.strip() for text in causes or () for one in text.split(",")]
        with place("--param"):
            return Model.stated(
                family, assignments("--param", params), fixed or (), labels, **vars(options)
            )


@dataclass
class FileOptions:
    TITLE = "Reading the data"

    column: Annotated[
        list[str] | None, Option(metavar="ROLE=NAME", help="Say which column has a role.")
    ] = None
    layout: Annotated[
        str | None, Option(metavar="NAME", help=f"What a row means: {', '.join(LAYOUTS)}.")
    ] = None
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The end of watching, for units with no end date.")
    ] = None
    repair: Annotated[
        str | None,
        Option(help="Fit repairable systems, named by --column system=NAME: minimal or renewal."),
    ] = None
    warranty: Annotated[
        float | None,
        Option(metavar="LENGTH", help="No failure is seen, or forecast, past this age."),
    ] = None
    ignore: Annotated[list[str] | None, Option(metavar="NAME", help="Pass over a column.")] = None
    decimal: Annotated[str | None, Option(metavar="MARK", help="The decimal mark, . or ,")] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    encoding: Annotated[str | None, Option(help="The file's encoding, such as cp1251.")] = None
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out rows that lack a value.")
    ] = False
    failed: Annotated[
        list[str] | None, Option(metavar="VALUE", help="A status that marks a failure.")
    ] = None

    def read(
        self, data: str, family: Family | None, group_sizes: list[int], **model: Any
    ) -> DataSet:
        options = vars(self) | model
        named = assignments("--column", options.pop("column"), False)
        return read(data_file(data), family, group_size=group_sizes, columns=named, **options)
