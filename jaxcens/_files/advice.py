"""Refusals that an option settles, with that option ready to paste."""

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
        else:
            both[key] = [*both.get(key, ()), *value] if isinstance(value, list) else value
    return both


class Choice:
    """Keywords of ``read_data``, and the case in which they are right."""

    def __init__(self, case: str, **keywords: Any) -> None:
        self.case = case
        self.keywords = {key: value for key, value in keywords.items() if value}

    def together_with(self, other: "Choice") -> "Choice":
        return Choice(f"{self.case}, and {other.case}", **merged(self.keywords, other.keywords))

    def for_shell(self) -> str:
        words = []
        for key, value in self.keywords.items():
            if isinstance(value, Mapping):
                words += [word for role, name in value.items() for word in ("--column", f"{role}={name}")]
            elif isinstance(value, list):
                words += [word for one in value for word in (f"--{key}", one)]
            else:
                words += ["--" + key.replace("_", "-"), *([] if value is True else [value])]
        return shlex.join(words)

    def for_python(self) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in self.keywords.items())


class Question(InputError):
    """The data can be read in more than one way, and the user has to say which."""

    def __init__(self, cause: str, choices: Sequence[Choice] = ()) -> None:
        self.cause, self.choices = cause, choices
        offers = "; or ".join(f"{choice.for_shell()} if {choice.case}" for choice in choices)
        super().__init__(f"{cause} Say {offers}." if choices else cause)

    def for_python(self) -> InputError:
        forms = "; or ".join(choice.for_python() for choice in self.choices)
        return InputError(f"{self} In Python, give read_data {forms}." if forms else str(self))


def placed(error: InputError, where: str) -> Question:
    """The error with a place in front, and with its choices if it has any."""
    cause, choices = (error.cause, error.choices) if isinstance(error, Question) else (str(error), ())
    return Question(f"{where}: {cause}" if where else cause, choices)
