"""Check a GPU's results against the CPU's, and print a short report of its speed.

Each study runs twice at the same size, so the second run compiles nothing. The exit status is 1 if
any table differs.
"""

import argparse
import platform
import sys
import time
from importlib import metadata
from typing import Any, NamedTuple

import jaxcens as jc

MODEL = jc.LogLogisticSD(mu=0, sigma=1)
PLAN = jc.Plan("0*10 2*10 0*10", adapt_at=1)
CASES = {
    "mle": (jc.MLE(), 2_000_000),
    "bootstrap": (jc.MLE(["bootstrap_t"], resamples=200), 8192),
    "auto": (jc.Bayes("auto"), 65_536),
    "quadrature": (jc.Bayes("quadrature"), 8192),
    "mh": (jc.Bayes("mh"), 16_384),
    "nuts": (jc.Bayes("nuts"), 2048),
}
"""Each method, with its replications."""
QUICK = {"mle": (jc.MLE(), 5000)}


class Run(NamedTuple):
    result: jc.StudyResult
    first_seconds: float
    seconds: float


def run_twice(study: jc.Study, replications: int, **where: Any) -> Run:
    seconds = []
    for _ in range(2):
        began = time.perf_counter()
        result = study.run(replications, progress=False, **where)
        seconds.append(time.perf_counter() - began)
    return Run(result, *seconds)


def largest_gap(first: jc.StudyResult, second: jc.StudyResult) -> float:
    """In Monte Carlo errors. Both devices draw the same samples, so even 1 is a wide margin."""
    a, b = (x.summary().query("procedure != 'diagnostics'") for x in (first, second))
    gaps = (a.value - b.value).abs() / (b.mcse + 1e-9 * b.value.abs() + 1e-12)
    return float(gaps.max()) if (a.value.isna() == b.value.isna()).all() else float("inf")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="gpu", help="cpu tries the script itself")
    parser.add_argument("--precision", default="float64", help="on the GPU alone")
    parser.add_argument("--quick", action="store_true", help="one small case")
    options = parser.parse_args()
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("jaxcens", "jax"))
    print(f"{versions}, Python {platform.python_version()}, {platform.system()}")
    agreements: list[bool] = []
    for name, (method, replications) in (QUICK if options.quick else CASES).items():
        study = jc.Study(MODEL, PLAN, method)
        card = run_twice(study, replications, device=options.device, precision=options.precision)
        cpu = run_twice(study, replications, device="cpu")
        if not agreements:
            print(f"{card.result.device} in {options.precision}, against {cpu.result.device}")
        gap = largest_gap(card.result, cpu.result)
        agreements.append(gap < 2)
        print(
            f"{name}, {replications:,} replications: tables {'agree' if gap < 2 else 'DIFFER'} to "
            f"{gap:.2g} errors; first run {card.first_seconds:.1f} s, then {card.seconds:.2f} s; "
            f"speed-up {cpu.seconds / card.seconds:.1f}x",
            flush=True,
        )
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except jc.InputError as error:
        sys.exit(f"Error: {error}")
