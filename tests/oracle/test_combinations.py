"""A seeded part of the oracle's long run. ``scripts/run_oracle.py`` runs any range of it."""

import pytest

from oracle.combinations import VARIANTS, combination
from oracle.run import check, described

# Structures 2 and 8 take minutes, and are left to the long run.
STRUCTURES = [i for i in range(30) if i not in (2, 8)]
QUICK = (3, 10)
ONCE_FAULTY = (20101, 20283, 20949, 22555, 22563, 27048, 27078, 28045, 28125)
ONCE_FAULTY += (28286, 28801, 28869, 29097, 30082, 30116, 30526, 41057, 41426)


@pytest.mark.parametrize(
    "number",
    [pytest.param(VARIANTS * i, marks=() if i in QUICK else pytest.mark.second) for i in STRUCTURES]
    + [pytest.param(number, marks=pytest.mark.slow) for number in ONCE_FAULTY],
)
def test_a_combination_agrees_with_the_reference(number):
    case = combination(number)
    report = check(case)
    assert report.compared or report.excused
    assert not report.findings, described(case, report)
