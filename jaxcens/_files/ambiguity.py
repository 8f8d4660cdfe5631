"""Data that can be read in several ways, with the options that select each reading."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxcens._base.errors import InputError
from jaxcens._base.view import plain

MOST_READINGS = 3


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
                words += [option] if value is True else [option, plain(value)]
        return shlex.join(words)

    def for_python(self) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in self.keywords.items())


class Ambiguity(InputError):
    """The user has to choose a reading."""

    def __init__(self, cause: str, readings: Sequence[Reading] = ()) -> None:
        self.cause = cause
        self.readings = readings
        super().__init__(self._message("Say which holds:", Reading.for_shell))

    def _message(self, lead: str, written: Callable[[Reading], str]) -> str:
        """The likeliest readings come first. One that leaves a column out keeps its place."""
        shown = list(self.readings[:MOST_READINGS])
        if shown and list(self.readings[-1].keywords) == ["ignore"]:
            shown[-1] = self.readings[-1]
        lines = "".join(f"\n  {written(one)} if {one.case}" for one in shown)
        return f"{self.cause} {lead}{lines}" if shown else self.cause

    def for_python(self) -> InputError:
        lead = "In Python, give read_data one of these:"
        return InputError(self._message(lead, lambda x: f"{x.for_python()}, or {x.for_shell()},"))


def placed(error: InputError, where: str) -> Ambiguity:
    """The error with a place in front. It keeps any readings."""
    known = error if isinstance(error, Ambiguity) else Ambiguity(str(error))
    return Ambiguity(f"{where}: {known.cause}" if where else known.cause, known.readings)
