"""Progress, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SECONDS_BETWEEN_LINES = 10.0

Advance = Callable[[float], None]


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str, total: float | None, show: bool) -> Iterator[Advance]:
    """Yield a function that reports more work done. Without a ``total``, only time is shown.

    A clock of its own keeps the display moving during a long call. Without a terminal, it prints a
    line now and then.
    """
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = [*Progress.get_default_columns(), TimeElapsedColumn()]
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda amount: bar.advance(task, amount)
    else:
        lines = _Lines(label, total)
        printer = threading.Thread(target=lines.print_until_finished, daemon=True)
        printer.start()
        try:
            yield lines.advance
        finally:
            lines.finished.set()
            printer.join()


class _Lines:
    def __init__(self, label: str, total: float | None) -> None:
        self.label = label
        self.total = total
        self.reports: list[tuple[float, float]] = []
        """The time and the work done, at the first report and at the latest."""
        self.finished = threading.Event()

    def advance(self, amount: float) -> None:
        done = amount + (self.reports[-1][1] if self.reports else 0)
        self.reports[1:] = [(time.monotonic(), done)]

    def print_until_finished(self) -> None:
        began = time.monotonic()
        while not self.finished.wait(SECONDS_BETWEEN_LINES):
            note(f"{self.label}: {time.monotonic() - began:.0f} s so far{self._outlook()}")

    def _outlook(self) -> str:
        """The rate counts from the first report, since compiling may have come before it."""
        if not self.total or len(self.reports) < 2:
            return ""
        (first_time, first_done), (_, done) = self.reports
        if done <= first_done:
            return ""
        left = (time.monotonic() - first_time) * (self.total - done) / (done - first_done)
        return f", {done / self.total:.0%} done, about {left:.0f} s left"
