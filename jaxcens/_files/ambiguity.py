"""Data that can be read in several ways, with the options that select each reading."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from jaxcens._base.errors import InputError


def merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Two sets of keywords as one. Lists and mappings add up, as repeated options do."""
    both = dict(first)
    for key, value in second.items():
        if isinstance(value, Mapping):
            both[key] = {**both.get(key, {}), **value}
        elif isinstance(value, list):
            both[key] = list(dict.fromkeys([*both.get(key, ()), *value]))
        else:
            both[key] = value
    return both


class Reading:
    """Keywords of ``read_data``, and the ``case`` in which they are right."""

    def __init__(self, case: str, **keywords: Any) -> None:
        self.case = case
        self.keywords = {key: value for key, value in keywords.items() if value}

    def together_with(self, other: "Reading") -> "Reading":
        return Reading(f"{self.case}, and {other.case}", **merged(self.keywords, other.keywords))

    def for_shell(self) -> str:
        words = []
        for key, value in self.keywords.items():
            option = "--" + key.replace("_", "-")
            if isinstance(value, Mapping):
                for role, name in value.items():
                    words += ["--column", f"{role}={name}"]
            elif isinstance(value, list):
                for one in value:
                    words += [option, one]
            else:
                words += [option] if value is True else [option, value]
        return shlex.join(words)

    def for_python(self) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in self.keywords.items())


class Ambiguity(InputError):
    """The user has to choose a reading."""

    def __init__(self, cause: str, readings: Sequence[Reading] = ()) -> None:
        self.cause = cause
        self.readings = readings
        offers = "; or ".join(f"{one.for_shell()} if {one.case}" for one in readings)
        super().__init__(f"{cause} Say {offers}." if readings else cause)

    def for_python(self) -> InputError:
        forms = "; or ".join(one.for_python() for one in self.readings)
        return InputError(f"{self} In Python, give read_data {forms}." if forms else str(self))


def placed(error: InputError, where: str) -> Ambiguity:
    """The error with a place in front. It keeps any readings."""
    known = error if isinstance(error, Ambiguity) else Ambiguity(str(error))
    return Ambiguity(f"{where}: {known.cause}" if where else known.cause, known.readings)
