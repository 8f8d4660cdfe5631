"""Priors whose numbers are names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError, quoted
from jaxcens._families.priors import FORMS, KINDS, Prior

COMBINATIONS = ("expected", "hierarchical", "empirical")
MOST_HYPERPARAMETERS = 8


@dataclass(frozen=True)
class OpenPrior:
    """A prior such as ``gamma(a, 2)``, of whose arguments some are names."""

    kind: str
    arguments: tuple[float | str, ...]

    @classmethod
    def parse(cls, given: Any) -> "OpenPrior | None":
        """It is None unless the text has a name among its arguments."""
        match = (
            re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*", given) if isinstance(given, str) else None
        )
        words = [word.strip() for word in match[2].split(",")] if match else []
        is_name = [word.isidentifier() and word.lower() not in ("inf", "nan") for word in words]
        if match is None or not any(is_name):
            return None
        trial = ", ".join(
            "1" if named else word for word, named in zip(words, is_name, strict=True)
        )
        kind, numbers = checks.call("prior", f"{match[1]}({trial})", FORMS)
        if KINDS[kind].support is None:
            raise InputError(
                f"the ends of {quoted(given)} must be numbers, since they set a parameter's range."
            )
        triples = zip(words, numbers, is_name, strict=True)
        return cls(kind, tuple(word if named else number for word, number, named in triples))

    @property
    def names(self) -> list[str]:
        return [x for x in self.arguments if isinstance(x, str)]

    def at(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(values[x] if isinstance(x, str) else x for x in self.arguments)

    def closed(self, values: Mapping[str, float]) -> Prior:
        return Prior.parse(checks.call_text(self.kind, self.at(values)))

    @property
    def label(self) -> str:
        return str(self)

    def __str__(self) -> str:
        words = (x if isinstance(x, str) else checks.number_text(x) for x in self.arguments)
        return f"{self.kind}({', '.join(words)})"
