"""The choice of a family by an information criterion."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Number
from jaxcens._base.errors import InputError
from jaxcens._base.status import Status
from jaxcens._families.catalogue import named_or_formula
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Outcome, ResultLayout
from jaxcens._methods.likelihood.solution import solve
from jaxcens._methods.method import Context, Method, Needs
from jaxcens._methods.other_family import problem_under
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm

PENALTIES: dict[str, Callable[[int, Any], Number]] = {
    "aic": lambda k, n: 2.0 * k,
    "aicc": lambda k, n: np.where(n > k + 1, 2 * k * n / np.maximum(n - k - 1, 1e-9), np.inf)[()],
    "bic": lambda k, n: k * np.log(n),
    "hqic": lambda k, n: 2 * k * np.log(np.log(np.maximum(n, np.exp(1)))),
}
"""What each criterion adds to -2 ln L, for k parameters and n units on test."""


class _Selector(Analyser):
    def __init__(
        self, problem: Problem, rivals: dict[str, Problem], criteria: Sequence[str]
    ) -> None:
        self.problem = problem
        self.rivals = rivals
        self.criteria = criteria
        self.evaluations = Analyser.evaluations * len(rivals)
        outcomes = (Outcome(criterion, name, "chosen") for criterion in criteria for name in rivals)
        self.layout = ResultLayout(outcomes=tuple(outcomes))

    def __call__(self, batch: Batch) -> Analysis:
        """A family with no estimate is never chosen."""
        maxima = []
        for problem in self.rivals.values():
            fixed = {x: batch.fixed[x] for x in problem.structure.ranges if x not in problem.free}
            maxima.append(solve(problem, fixed, batch.rows).maximum)
        deviances = np.array([np.where(x.converged, -2 * x.value, np.inf) for x in maxima])
        units = batch.rows.units
        outcomes: dict[Outcome, Array] = {}
        for criterion in self.criteria:
            penalties = [
                PENALTIES[criterion](len(x.free), units) + 0 * units for x in self.rivals.values()
            ]
            best = np.argmin(deviances + penalties, axis=0)
            outcomes |= {
                Outcome(criterion, x, "chosen"): 1.0 * (best == i)
                for i, x in enumerate(self.rivals)
            }
        status = np.where(
            np.isfinite(deviances).any(axis=0), int(Status.CONVERGED), maxima[0].status
        )
        return Analysis(status, {}, outcomes=outcomes)


class Selection(Method):
    """The choice among families. A study gives the chance that a criterion picks each.

    Parameters
    ----------
    families
        Two or more, each of which is fitted by maximum likelihood.
    criteria
        Any of ``aic``, ``aicc``, ``bic`` and ``hqic``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> choice = jc.Selection(["exponential", "weibull"])
    >>> result = jc.Study(jc.Weibull(shape=9, scale=1), jc.Plan(n=30), choice).run(50)
    >>> result.summary().query("measure == 'chosen'").value.tolist()
    [0.0, 1.0]
    """

    kind = "selection"
    title = "Selection"
    needs = Needs(maximum=True)
    scores_targets = False
    fits_model = False

    def __init__(self, families: Sequence[Any] = (), criteria: Sequence[str] = ("aic",)) -> None:
        self.families = tuple(map(named_or_formula, checks.several(families)))
        if not 1 < len({family.name for family in self.families}) == len(self.families):
            raise InputError("a selection needs two or more families, each with its own name.")
        self.criteria = checks.names("criterion", criteria or ("aic",), PENALTIES)
        self.holds_function = any(family.holds_function for family in self.families)

    def settings(self) -> dict[str, Any]:
        families = [{"name": x.name, "family": x.description()} for x in self.families]
        return {"kind": self.kind, "families": families, "criteria": list(self.criteria)}

    def _rivals(self, problem: Problem) -> dict[str, Problem]:
        return {family.name: problem_under(problem, family, None) for family in self.families}

    def check(self, problem: Problem, form: SampleForm) -> None:
        self._rivals(problem)

    def prepare(self, context: Context) -> Analyser:
        return _Selector(context.problem, self._rivals(context.problem), self.criteria)
