"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 10.0


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that reports more work done. Without a terminal, prints a line now and then."""
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda amount: bar.advance(task, amount)
    else:
        yield _Lines(label, total)


class _Lines:
    def __init__(self, label: str, total: int) -> None:
        self.label, self.total, self.done = label, total, 0
        self.printed = time.monotonic()
        self.first: tuple[float, int] | None = None

    def __call__(self, amount: int) -> None:
        self.done += amount
        now = time.monotonic()
        # The rate counts from the first report, since the time before it may have gone to compiling.
        began, before = self.first = self.first or (now, self.done)
        if now - self.printed >= _SECONDS_BETWEEN_LINES and now - began > 1 and before < self.done < self.total:
            self.printed = now
            left = (now - began) * (self.total - self.done) / (self.done - before)
            note(f"{self.label}: {self.done / self.total:.0%} done, about {left:.0f} s left")


@contextmanager
def step(label: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """A step that comes before the main work, and is named even where there is no terminal."""
    if show and total and not sys.stderr.isatty():
        note(f"{label}.")
    with progress_bar(label, total, show and total > 0 and sys.stderr.isatty()) as advance:
        yield advance
