"""A batch has empty rows that a table lacks. They must not change where a search starts."""

import jax
import numpy as np
import pytest

import jaxcens as jc
from jaxcens._methods.likelihood.coordinates import LogLikelihood
from jaxcens._methods.likelihood.local_search import find_start
from jaxcens._methods.likelihood.multistart import further_starts
from jaxcens._methods.problem import Problem
from jaxcens._models.rows import Rows

FORMULA = jc.Family(cdf="(alpha**(1 - exp(-lam * t)) - 1) / (alpha - 1)")


def starts(model, time, failed):
    counts = np.array([failed], float)
    rows = Rows(np.array([time], float), counts, counts)
    with jax.enable_x64():
        likelihood = LogLikelihood.of(Problem.of(model._inner.structure, ()), {}, rows)
        further = further_starts([likelihood], likelihood, 4)
        return np.vstack([find_start(likelihood, None).point, further[0]])


@pytest.mark.parametrize(
    "model",
    [jc.Model(FORMULA, {"alpha": 2, "lam": 1}), jc.Model("gompertz", {"rate": 1, "shape": 1})],
    ids=["formula", "built in"],
)
def test_empty_rows_change_no_start(model):
    bare = starts(model, [2, 3, 3.1, 3.2, 9], [1, 9, 9, 9, 1])
    padded = starts(model, [0.1, 2, 3, 3.1, 3.2, 9, 9], [0, 1, 9, 9, 9, 1, 0])
    assert padded == pytest.approx(bare, rel=1e-6)
