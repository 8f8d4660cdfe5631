"""What stands at the top of a report."""

from typing import NamedTuple


class Heading(NamedTuple):
    title: str | None = None
    author: str | None = None

    def or_titled(self, title: str) -> "Heading":
        return self._replace(title=self.title or title)
