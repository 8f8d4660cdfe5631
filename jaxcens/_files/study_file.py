"""Study files.

Their keys are checked here, and their values by the classes that Python users call.
"""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted, unknown, warn
from jaxcens._base.grid import combinations
from jaxcens._base.spelling import usual_name
from jaxcens._families.custom.stated import FORMULA_KEYS, RANGE_KEYS
from jaxcens._files.tables.text import decode, encoding_of, read_bytes
from jaxcens._methods.catalogue import METHODS
from jaxcens._methods.method import Method
from jaxcens._models.model import Model
from jaxcens._models.options import MODEL_KEYS, family_and_real
from jaxcens._plans.stated.keys import KEYS
from jaxcens._plans.stated.plan import Plan
from jaxcens._study.study import Study

FORMAT = 1
_VALUE_KEYS = ("format", "replications", "seed", "level", "targets", "measures", "criteria")
_KEYS = (*_VALUE_KEYS, "model", "plans", "methods")
_MODEL_KEYS = ("causes", *MODEL_KEYS)
_LISTS = (
    *("intervals", "estimators", "corrections", "null", "statistics", "families", "criteria"),
    *("support", *RANGE_KEYS),
)
"""A method's lists under these keys span no grid."""


def read_study(path: Path) -> Study:
    with place(str(path)):
        content = read_bytes(path, limits.STUDY_BYTES)
        text = decode(content, encoding_of(content))
        study = _StudyFile(text).study()
    study.source = text
    study.file = path.absolute()
    return study


def _options(kinds: Iterable[type[Method]]) -> list[str]:
    """A proposal is a Python function, which a file cannot hold."""
    return list(dict.fromkeys(x for kind in kinds for x in kind.options() if x != "proposal"))


class _StudyFile:
    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")
        try:
            self.content = tomllib.loads(text.replace("\u00a0", " "))
        except (ValueError, RecursionError) as error:
            curly = (
                " Use straight quotation marks, not curly ones."
                if re.search("[\u2018-\u201f]", text)
                else ""
            )
            raise InputError(
                f'it is not valid TOML: {error}. Write key = value, with text in "quotes".{curly}'
            ) from None

    def line(self, pattern: str, start: int = 0) -> int:
        """The first line from ``start`` that begins so, counted from 1; or 0."""
        return next(
            (
                i
                for i, line in enumerate(self.lines, 1)
                if i >= start and re.match(rf"\s*{pattern}", line)
            ),
            0,
        )

    @contextmanager
    def table(self, content: Any, keys: Iterable[str], *path: str) -> Iterator[dict[str, Any]]:
        """Errors inside name the table, and the line of the key that they mention."""
        header = self.line(
            r"\[\s*"
            + r"\s*\.\s*".join(f"[\"']?{re.escape(part)}[\"']?" for part in path)
            + r"\s*\]"
        )
        try:
            if not isinstance(content, dict):
                raise InputError(
                    f"this must be a table. Put its keys under a line [{'.'.join(path)}]."
                )
            for key in content:
                if key not in keys:
                    hint = " Move it above the first table." if key in _VALUE_KEYS else ""
                    raise InputError(f"{unknown('key', key, keys)}{hint}")
            yield content
        except InputError as error:
            words = [
                key
                for word in re.findall(r"\w+", str(error))[:8]
                for key in (word, f"{word}s")
                if isinstance(content, dict) and key in content
            ]
            number = (self.line(rf"{words[0]}\s*=", header) if words else 0) or header
            where = ([f"line {number}"] if number else []) + (
                [f"[{quoted('.'.join(path))[1:-1]}]"] if path else []
            )
            raise InputError(
                ": ".join(([", ".join(where)] if where else []) + [str(error)])
            ) from None

    def labelled(self, name: str) -> dict[str, Any]:
        group = self.content.get(name, {})
        if not isinstance(group, dict) or not all(
            isinstance(table, dict) for table in group.values()
        ):
            raise InputError(
                f"each of the {name} needs a table with a label of its own, such as [{name}.first]."
            )
        return group

    def study(self) -> Study:
        with self.table(self.content, _KEYS) as top:
            if checks.whole("format", top.get("format", FORMAT), 1, 10**6) > FORMAT:
                raise InputError(
                    f"format {top['format']} is from a later jaxcens. Upgrade to open it."
                )
            replications = checks.whole(
                "replications", top.get("replications", 1000), 1, limits.REPLICATIONS
            )
            seed = checks.seed(top.get("seed", 0))
            levels = checks.levels(top.get("level", 0.95))
            if "model" not in top or not top.get("plans"):
                raise InputError(
                    "a study needs a [model] table, and at least one table such as [plans.first]."
                )
        models = self.models()
        plans = {}
        methods = {}
        for label, content in self.labelled("plans").items():
            with self.table(content, [*KEYS, "sizes"], "plans", label) as options:
                plans[label] = Plan.grid(**options)
        for label, content in self.labelled("methods").items():
            methods[label] = self.methods(label, content)
        study = Study(
            models,
            plans,
            methods,
            targets=top.get("targets", ()),
            level=levels,
            measures=top.get("measures", ()),
            criteria=top.get("criteria", ()),
        )
        study.replications = replications
        study.seed = seed
        return study

    def models(self) -> list[Model]:
        keys = ("family", "params", "fixed", "proportional_hazards", *FORMULA_KEYS, *_MODEL_KEYS)
        keys = tuple(dict.fromkeys(keys))
        with self.table(self.content["model"], keys, "model") as table:
            proportional = table.get("proportional_hazards", False)
            if not isinstance(proportional, bool):
                raise InputError("proportional_hazards must be true or false.")
            formula = {key: table.get(key) for key in FORMULA_KEYS}
            family, real = family_and_real(
                table.get("family"), proportional, table.get("depends"), **formula
            )
            tables = checks.several(table.get("params"))
            if not tables or not all(isinstance(one, dict) for one in tables):
                raise InputError(
                    "params must give the true values, as in params = { "
                    f"{next(iter(family.ranges))} = 1 }}."
                )
            options = {key: table[key] for key in _MODEL_KEYS if key in table} | {"real": real}
            points = [point for one in tables for point in combinations(checks.flattened(one))]
            return [
                Model.stated(family, point, table.get("fixed", ()), **options) for point in points
            ]

    def methods(self, label: str, content: dict[str, Any]) -> list[Method]:
        kind = METHODS.get(usual_name(str(content.get("kind")), METHODS))
        keys = ["kind", *_options([kind] if kind else METHODS.values())]
        with self.table(content, keys, "methods", label):
            if "kind" not in content:
                kinds = ", ".join(f'"{name}"' for name in METHODS)
                raise InputError(f"a method needs kind = one of {kinds}.")
            if kind is None:
                raise unknown("kind", content["kind"], METHODS)
            options = {key: value for key, value in content.items() if key != "kind"}
            methods = [kind(**point) for point in combinations(options, whole=_LISTS)]
        for key in options:
            if all(key in method.idle() for method in methods):
                needed = methods[0].idle()[key]
                warn(f"In the method {quoted(label)}, {key} has no effect without {needed}.")
        return methods
