"""Check the package against the oracle in tests/oracle, on a range of generated combinations.

python scripts/run_oracle.py 0 4000
"""

import argparse
import signal
import sys
import textwrap
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from oracle.combinations import combination
from oracle.run import check, described

from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import Executor
from jaxcens._methods.intervals import exact
from jaxcens._methods.likelihood import local_search


class TooLongError(BaseException):
    """No check may catch it."""


def give_up(*_: object) -> None:
    raise TooLongError


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, help="the number of the first combination")
    parser.add_argument("count", type=int, help="how many to run")
    parser.add_argument("--step", type=int, default=1, help="the gap between their numbers")
    parser.add_argument("--verbose", action="store_true", help="show what was excused, and times")
    parser.add_argument("--limit", type=float, help="the most CPU seconds for one combination")
    parser.add_argument(
        "--optimisation",
        choices=[level.name.lower() for level in Optimisation],
        help="compile every program as a larger job would; the combinations themselves are small",
    )
    arguments = parser.parse_args()
    if arguments.optimisation:
        Executor.optimisation = lambda *_: Optimisation[arguments.optimisation.upper()]
        local_search._ROWS_THAT_REPAY_COMPILING = 0
    # A fit's exact interval simulates as few tests as a study's, or it would take half the run.
    exact._TESTS = (exact._TESTS[0], exact._TESTS[0])
    signal.signal(signal.SIGPROF, give_up)
    tally: Counter[str] = Counter()
    faulty = []
    too_long = set()
    for i in range(arguments.count):
        number = arguments.first + i * arguments.step
        started = time.perf_counter()
        case = combination(number)
        if case.structure in too_long:
            tally["combinations passed over, after one like them was not finished"] += 1
            continue
        try:
            signal.setitimer(signal.ITIMER_PROF, arguments.limit or 0)
            report = check(case)
        except TooLongError:
            tally["combinations not finished within the limit"] += 1
            too_long.add(case.structure)
            print(f"{number}: not finished,", *case.structure, flush=True)
            continue
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        tally["comparisons"] += report.compared
        tally["undecided by the reference"] += len(report.undecided)
        tally.update(text.split(":")[0] for text in report.excused)
        if arguments.verbose:
            seconds = time.perf_counter() - started
            print(f"{number}: {report.compared} comparisons in {seconds:.1f} s,", *case.structure)
            for text in dict.fromkeys(report.excused):
                print(f"    {text}")
        if report.findings:
            faulty.append(number)
            print(f"Combination {number}\n{textwrap.indent(described(case, report), '    ')}")
        sys.stdout.flush()
    print(f"{arguments.count} combinations, {len(faulty)} with findings: {faulty}")
    for name, count in tally.items():
        print(f"{count:8d} {name}")
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main())
