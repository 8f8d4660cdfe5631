"""Contenders in processes of their own, and the comparison of their times."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
CORES = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []
CACHE = tempfile.TemporaryDirectory()
"""Empty at the start, so each kernel's first use shows its whole compile time."""
Result = dict[str, Any]


def start(command: Sequence[Any], cores: int, **variables: str) -> subprocess.Popen:
    """The child inherits this thread's cores."""
    settings = os.environ | {"CORES": str(cores), "OPENBLAS_NUM_THREADS": "1"} | variables
    os.sched_setaffinity(0, CORES[:cores])
    try:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen(list(map(str, command)), env=settings, **pipes)
    finally:
        os.sched_setaffinity(0, CORES)


def finish(command: Sequence[Any], cores: int = 1, **variables: str) -> tuple[str, float, float]:
    """A whole process: its output, seconds and peak megabytes."""
    began = time.perf_counter()
    with start(command, cores, **variables) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed.")
    return output, time.perf_counter() - began, usage.ru_maxrss / 1024


class Program:
    """A peer that is started for each round, and prints the time of its own loop and its peak
    memory.
    """

    first = 0.0

    def __init__(self, name: str, count: int, command: Sequence[Any]) -> None:
        self.name, self.count, self.command = name, count, command

    def round(self) -> Result:
        return json.loads(finish(self.command)[0])

    def close(self) -> None:
        """Nothing stays running."""


class Resident:
    """A Python contender.

    One whole round compiles all it needs, and then it runs one for each line it reads.
    """

    def __init__(
        self,
        name: str,
        count: int,
        job: str,
        cores: int = 1,
        tree: Path | None = None,
        **options: Any,
    ) -> None:
        """``tree`` holds another version of the package."""
        self.name, self.count = name, count
        command = [sys.executable, HERE / "contenders.py", job, count, json.dumps(options)]
        self.child = start(
            command, cores, JAXCENS_CACHE=CACHE.name, PYTHONPATH=str(tree or HERE.parents[1])
        )
        self.first = json.loads(self.child.stdout.readline())["seconds"]

    def round(self) -> Result:
        print(file=self.child.stdin, flush=True)
        return json.loads(self.child.stdout.readline())

    def close(self) -> None:
        self.child.communicate()


def spread(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def check_agreement(ours: Result, theirs: Result, name: str) -> None:
    """The samples differ, so the mean estimates must agree within five standard errors."""
    for a, b, first, second in zip(
        ours["mean"], theirs["mean"], ours["mcse"], theirs["mcse"], strict=False
    ):
        if not abs(a - b) <= 5 * (first**2 + second**2) ** 0.5 + 1e-9:
            sys.exit(f"{name} disagrees: {theirs['mean']} against {ours['mean']}.")


def race(contenders: Sequence[Any], rounds: int, compare: bool = True) -> list[list[Result]]:
    """The last column is each contender's time per unit of work, over the first one's in the same
    round.
    """
    present = [one for one in contenders if one is not None]
    results = list(
        map(list, zip(*([one.round() for one in present] for _ in range(rounds)), strict=True))
    )
    for one, own in zip(present, results, strict=True):
        one.close()
        if compare:
            check_agreement(results[0][0], own[0], one.name)
    print(f"  {'':28}{'compile s':>10}{'peak MB':>9}{'steady us':>12}  time ratio")
    for one, own in zip(present, results, strict=True):
        each = [result["seconds"] / one.count for result in own]
        ratios = [
            a * present[0].count / b["seconds"] for a, b in zip(each, results[0], strict=True)
        ]
        compiling = max(0.0, one.first - one.count * statistics.median(each))
        figures = f"{compiling:10.1f}{own[-1]['peak']:9.0f}{1e6 * statistics.median(each):12.5g}"
        print(f"  {one.name:28}{figures}  {spread(ratios)}", flush=True)
    return results
