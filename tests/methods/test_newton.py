"""Each rule by which Newton's method gives up, on an objective that no other rule settles."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest

from jaxcens._base.status import Status
from jaxcens._engine.executor import Executor
from jaxcens._numerics.newton import maximise

OBJECTIVES = {
    "runs_on": (lambda x: -jnp.exp(-x), [0.0], False, 30),
    "is_loose": (lambda x: -((x / 2000) ** 2) / 2, [1.0], True, 30),
    "went_flat": (lambda x, y: -((x + y - 20) ** 2) / 2, [0.0, 0.0], True, 30),
    "follows_ridge": (lambda x: -jnp.exp(-x), [0.0], True, 15),
    "creeps": (lambda x: -3e11 * jnp.exp(-x / 2), [0.0], True, 35),
    "overflows": (jnp.log, [1.0], True, 30),
}


class Term(NamedTuple):
    name: str

    def __call__(self, point):
        return OBJECTIVES[self.name][0](*point)


@pytest.mark.parametrize("rule", OBJECTIVES)
def test_a_search_with_no_maximum_ends_at_the_boundary(rule):
    _, start, is_log, steps = OBJECTIVES[rule]
    with Executor().active():
        found = maximise([Term(rule)], np.array([start]), (is_log,) * len(start), steps)
    assert found.status[0] == Status.BOUNDARY
