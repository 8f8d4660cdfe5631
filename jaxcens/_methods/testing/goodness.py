"""Tests of fit. The family is fitted anew in every resample."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._families.parameters import Params
from jaxcens._methods.likelihood.solution import Solution
from jaxcens._methods.method import Context, other_family
from jaxcens._methods.testing.distances import DISTANCES, refitted_distances
from jaxcens._methods.testing.tester import Tested, Tester, TestMethod


class GoodnessTester(Tester):
    def built_in(self, fit: Solution) -> Tested:
        found = refitted_distances(self.problem, fit, None)
        value = found[:, list(map(list(DISTANCES).index, self.usual))]
        return Tested(value, np.nan * value, np.nan * value)

    def drawn_at(self, fit: Solution) -> Params:
        return fit.params


class GoodnessOfFit(TestMethod):
    """A test of fit. A study gives its size, its power and its critical values.

    Parameters
    ----------
    family
        The family under test. It is the true one unless given.
    statistics
        Any of ``ks``, ``ad`` and ``cvm``, or your own function of a sample, whose large values
        reject.
    resamples
        Above 0, each replication has a bootstrap of this size. Otherwise each has one resample, and
        those are pooled.

    Examples
    --------
    >>> import jaxcens as jc
    >>> test = jc.GoodnessOfFit("exponential", ["ad"])
    >>> result = jc.Study(jc.Weibull(shape=9, scale=1), jc.Plan(n=30), test).run(50)
    >>> result.summary().query("measure == 'rejection'").value.item()
    1.0
    """

    kind = "goodness"
    title = "Test of fit"
    valid_statistics = tuple(DISTANCES)

    def __init__(
        self,
        family: Any = None,
        statistics: Sequence[Any] = tuple(DISTANCES),
        *,
        resamples: int = 0,
    ) -> None:
        super().__init__(statistics, resamples)
        self.family = other_family(family)

    def prepare(self, context: Context) -> GoodnessTester:
        if context.blank.truncated_at is not None:
            raise InputError(
                "a test of fit is not defined for right truncation. Compare families by AIC."
            )
        return GoodnessTester(self, context, context.problem.structure.family.name, False)
