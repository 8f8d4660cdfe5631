"""Which options the user typed, so that none is passed over in silence."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from jaxcens._base.errors import warn


class Typed:
    def __init__(self, context: Any) -> None:
        sources = (
            (option, context.get_parameter_source(option.name)) for option in context.command.params
        )
        self.flags = {
            one.name: one.opts[0]
            for one, source in sources
            if getattr(source, "name", "") == "COMMANDLINE"
        }

    def idle(self, needs: Mapping[str, str]) -> None:
        """Warn of those among these options that were typed.

        Each has no effect without the thing that it needs.
        """
        for name, needed in needs.items():
            if flag := self.flags.pop(name, None):
                warn(f"{flag} has no effect without {needed}. Leave it out, or add that.")

    def need(self, present: Any, needed: str, *names: str) -> None:
        if not present:
            self.idle(dict.fromkeys(names, needed))


def names_in(*groups: Any) -> Iterable[str]:
    return [field.name for group in groups for field in fields(group)]
