"""A seeded part of the oracle's long run. ``scripts/run_oracle.py`` runs any range of it."""

from itertools import count

import pytest

from jaxcens._numerics import newton
from oracle.combinations import VARIANTS, Structure, combination, draw_structure, with_values
from oracle.features import METHODS
from oracle.run import check, described


def is_plain_case(structure, method):
    return structure.method == method and structure[1:4] == ("none", "none", False)


# Structures 2 and 8 take minutes, and are left to the long run.
STRUCTURES = [i for i in range(30) if i not in (2, 8)]
QUICK = (3, 10)
ONCE_FAULTY = (20101, 20283, 20949, 22555, 22563, 27048, 27078, 28045, 28125)
ONCE_FAULTY += (28286, 28801, 28869, 29097, 30082, 30116, 30526, 41057, 41426)
LATER = [
    next(i for i in count(method.since, VARIANTS) if is_plain_case(draw_structure(i), name))
    for name, method in METHODS.items()
    if method.since
]
"""A combination of each method that the first numbers lack."""


@pytest.mark.parametrize(
    "number",
    [pytest.param(VARIANTS * i, marks=() if i in QUICK else pytest.mark.second) for i in STRUCTURES]
    + [pytest.param(number, marks=pytest.mark.second) for number in (*ONCE_FAULTY, *LATER)],
)
def test_a_combination_agrees_with_the_reference(number):
    case = combination(number)
    report = check(case)
    assert report.compared or report.excused
    assert not report.findings, described(case, report)


@pytest.mark.parametrize("method", ["mle", "auto"])
def test_a_solver_that_never_converges_is_a_finding(method, monkeypatch):
    monkeypatch.setattr(newton, "_judge", lambda state, *_: state.status)
    case = with_values(Structure(family="exponential", method=method), 1)
    assert "the status is" in " ".join(
        check(case, ["fit" if method == "mle" else "posterior"]).findings
    )
