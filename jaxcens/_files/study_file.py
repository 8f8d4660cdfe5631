"""Study files. Their keys are checked here, and their values by the classes that Python users call."""

import inspect
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted, unknown, warn
from jaxcens._base.grid import span
from jaxcens._families.custom import FORMS
from jaxcens._files.text import decode, read_bytes
from jaxcens._methods.bayes.stated import Bayes
from jaxcens._methods.methods import MLE, LeastSquares, Method, Spacings
from jaxcens._models.options import stated_family
from jaxcens._models.truth import Truth, flattened
from jaxcens._plans.plan import KEYS, Plan
from jaxcens._study.study import Study

FORMAT = 1
_KEYS = ("format", "replications", "seed", "level", "targets", "measures", "model", "plans", "methods")
_FORMULA_KEYS = (*FORMS, "real", "unit", "support")
_MODEL_KEYS = ("causes", "stress", "use", "acts_on", "threshold", "depends")
_KINDS: dict[str, Callable[..., Method]] = {one.kind: one for one in (MLE, Spacings, LeastSquares, Bayes)}


def read_study(path: Path) -> Study:
    with place(str(path)):
        text = decode(read_bytes(path, limits.STUDY_BYTES))
        study = _StudyFile(text).study()
    study.source = text
    return study


def _options(function: Callable[..., Any]) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name != "proposal"]


class _StudyFile:
    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")
        try:
            self.content = tomllib.loads(text.replace("\u00a0", " "))
        except (ValueError, RecursionError) as error:
            curly = " Use straight quotation marks, not curly ones." if re.search("[\u2018-\u201f]", text) else ""
            raise InputError(
                f'it is not valid TOML: {error}. Write key = value, with text in "quotes".{curly}'
            ) from None

    def line(self, pattern: str, start: int = 0) -> int:
        """The first line from ``start`` that begins so, counted from 1; or 0."""
        return next((i for i, line in enumerate(self.lines, 1) if i >= start and re.match(rf"\s*{pattern}", line)), 0)

    @contextmanager
    def table(self, content: Any, keys: Iterable[str], *path: str) -> Iterator[dict[str, Any]]:
        """Errors inside name the table, and the line of the key that they mention."""
        header = self.line(r"\[\s*" + r"\s*\.\s*".join(f"[\"']?{re.escape(part)}[\"']?" for part in path) + r"\s*\]")
        try:
            if not isinstance(content, dict):
                raise InputError(f"this must be a table. Put its keys under a line [{'.'.join(path)}].")
            for key in content:
                if key not in keys:
                    hint = " Move it above the first table." * (key in _KEYS[:6])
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
            where = [f"line {number}"] * bool(number) + [f"[{quoted('.'.join(path))[1:-1]}]"] * bool(path)
            raise InputError(": ".join([", ".join(where)] * bool(where) + [str(error)])) from None

    def labelled(self, name: str) -> dict[str, Any]:
        group = self.content.get(name, {})
        if not isinstance(group, dict) or not all(isinstance(table, dict) for table in group.values()):
            raise InputError(f"each of the {name} needs a table with a label of its own, such as [{name}.first].")
        return group

    def study(self) -> Study:
        with self.table(self.content, _KEYS) as top:
            if checks.whole("format", top.get("format", FORMAT), 1, 10**6) > FORMAT:
                raise InputError(f"format {top['format']} is from a later jaxcens. Upgrade to open it.")
            replications = checks.whole("replications", top.get("replications", 1000), 1, limits.REPLICATIONS)
            seed, levels = checks.seed(top.get("seed", 0)), checks.levels(top.get("level", 0.95))
            if "model" not in top or not top.get("plans"):
                raise InputError("a study needs a [model] table, and at least one table such as [plans.first].")
        models, plans, methods = self.models(), {}, {}
        for label, content in self.labelled("plans").items():
            with self.table(content, KEYS, "plans", label) as options:
                plans[label] = Plan.grid(**options)
        for label, content in self.labelled("methods").items():
            methods[label] = self.methods(label, content)
        study = Study(
            models, plans, methods, targets=top.get("targets", ()), level=levels, measures=top.get("measures", ())
        )
        study.defaults = {"replications": replications, "seed": seed}
        return study

    def models(self) -> list[Truth]:
        keys = ("family", "params", "fixed", "proportional_hazards", *_FORMULA_KEYS, *_MODEL_KEYS)
        with self.table(self.content["model"], keys, "model") as table:
            proportional = table.get("proportional_hazards", False)
            if not isinstance(proportional, bool):
                raise InputError("proportional_hazards must be true or false.")
            formula = {key: table.get(key) for key in _FORMULA_KEYS}
            law, real = stated_family(table.get("family"), proportional, table.get("depends"), **formula)
            if not isinstance(table.get("params"), dict):
                raise InputError(
                    f"params must give the true values, as in params = {{ {next(iter(law.ranges))} = 1 }}."
                )
            options = {key: table[key] for key in _MODEL_KEYS if key in table} | {"real": real}
            points = span(flattened(table["params"]))
            return [Truth.stated(law, point, table.get("fixed", ()), **options) for point in points]

    def methods(self, label: str, content: dict[str, Any]) -> list[Method]:
        kind = _KINDS.get(str(content.get("kind")))
        with self.table(
            content,
            ["kind", *(_options(kind) if kind else [key for one in _KINDS.values() for key in _options(one)])],
            "methods",
            label,
        ):
            if kind is None:
                raise unknown("kind", content["kind"], _KINDS) if "kind" in content else InputError(_NO_KIND)
            options = {key: value for key, value in content.items() if key != "kind"}
            methods = [kind(**point) for point in span(options, whole=("intervals", "estimators"))]
        for key in options:
            if all(key in method.idle() for method in methods):
                warn(f"In the method {quoted(label)}, {key} has no effect without {methods[0].idle()[key]}.")
        return methods


_NO_KIND = 'a method needs kind = "mle", "spacings", "least_squares" or "bayes".'
