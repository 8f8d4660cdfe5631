"""Run jaxcens beside its peers, on the same cores and the same work, in alternating rounds.

Needs Linux.

Each ratio is the median over the rounds, with its range. The answers are compared before any time
is reported.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

from benchmarks import cases, cliffs, kinds, waits, wide

_EVERY_CASE = (
    waits.waits,
    waits.paper,
    cases.whole_study,
    cases.mle,
    cases.families,
    cases.formula,
    cases.metropolis,
    cases.auto,
    cases.quadrature,
    cases.nuts,
    cases.search,
    kinds.causes,
    kinds.hybrid,
    kinds.methods,
    kinds.exact,
    kinds.inference,
    cliffs.cliffs,
    cases.scaling,
    kinds.growth,
    cases.memory,
    cases.bootstrap,
    cases.cores,
    waits.many_cores,
    wide.wide,
)
CASES = {case.__name__: case for case in _EVERY_CASE}


def write_bytecode() -> None:
    """An ordinary installation has it, and ``environment.py`` leaves it out."""
    folders = [sysconfig.get_path("purelib"), waits.ROOT / "jaxcens"]
    subprocess.run([sys.executable, "-m", "compileall", "-qq", "-j", "0", *folders])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of: {', '.join(CASES)}; all unless given")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown case {unknown.pop()!r}. Choose from: {', '.join(CASES)}.")
    if sys.platform != "linux":
        parser.error("pinning processes to cores needs Linux.")
    write_bytecode()
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores = len(os.sched_getaffinity(0))
    versions = f"Python {platform.python_version()}, JAX {metadata.version('jax')}"
    print(f"{model[1] if model else platform.machine()}, {cores} cores; {versions}")
    for name in options.cases or CASES:
        print(f"\n{name}: {CASES[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            CASES[name](Path(folder), options.rounds)


if __name__ == "__main__":
    main()
