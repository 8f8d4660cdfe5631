"""Run a test again at given values, refit it, and return what the caller keeps.

The bootstrap, the simulated intervals and the tests of fit all do that here.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Key
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import always, per_batch, per_sample
from jaxcens._engine.sizes import budget
from jaxcens._families.parameters import Params
from jaxcens._methods.likelihood.solution import Solution, has_few_steps, solve, solve_in_few_steps
from jaxcens._methods.problem import Problem
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._plans.observed.rerun import Rerun


class Resampling(NamedTuple):
    """How samples are drawn and fitted, and what is kept of each."""

    problem: Problem
    draw: Callable[..., Rows]
    data: Any
    rows: int
    keep: Callable[[Problem, Any, Any], Any]
    """It gets the refit, and last the original's ``extra``.

    Without a ``solver`` it may be compiled, and must be a function at the top level of a module.
    """
    solver: Callable[..., Any] | None
    """If there is one, it takes the place of the whole search.

    Such refits are never compiled together with the draw.
    """

    @classmethod
    def of(
        cls, problem: Problem, rerun: Rerun, keep: Callable[..., Any], solver: Any = None
    ) -> "Resampling":
        return cls(problem, rerun.draw, rerun.data, rerun.rows, keep, solver)


class _Test(NamedTuple):
    """All that a draw reads, so that every use of one test shares its program."""

    structure: Structure
    draw: Callable[..., Rows]
    data: Any
    rows: int


def _rows_of(given: Shared, *_: Any) -> int:
    return given.value.rows


@per_sample(numbers=_rows_of)
def _draw(test: _Test, key: Key, number: Array, p: Params) -> Rows:
    return test.draw(streams.fold(key, number), test.structure, p, test.data)


def _refit(
    solver: Any, shared: Shared, key: Key, number: Array, p: Params, extra: Any
) -> tuple[Array, Any]:
    problem, draw, data, rows, keep, _ = shared.value
    fixed = {name: value for name, value in p.items() if name not in problem.free}
    sample = _draw(Shared(_Test(problem.structure, draw, data, rows)), key, number, p)
    fit = solver(problem, fixed, sample, near=p)
    return fit.maximum.status if isinstance(fit, Solution) else number, keep(problem, fit, extra)


@per_batch(needs_jax=always, numbers=_rows_of)
def _first_attempt(shared: Shared, *given: Any) -> tuple[Array, Any]:
    return _refit(solve_in_few_steps, shared, *given)


def over_resamples(
    resampling: Resampling,
    count: int,
    key: Key,
    p: Params,
    extra: Any = None,
    is_numbered: bool = False,
) -> Any:
    """What is kept of each refit, by sample and resample. ``p`` has each sample's values.

    If ``is_numbered``, ``extra`` comes in a pair with each resample's number.

    A large job draws and fits in one program, and then goes back to the resamples that it left.
    """
    shared = Shared(resampling)
    parts = []
    with executing() as executor:
        size = max(2 * budget(executor.hardware) // resampling.rows, 1)
        is_large = executor.optimisation() == Optimisation.FULL and resampling.solver is None
        for first in range(0, len(key) * count, size):
            sample, number = np.divmod(np.arange(first, min(first + size, len(key) * count)), count)
            values, own = batches.take((p, extra), sample)
            given = (shared, key[sample], number, values, (own, number) if is_numbered else own)
            if is_large and has_few_steps(resampling.problem):
                found = _first_attempt(*given)
                is_left = found[0] == int(Status.UNFINISHED)
                with executor.for_stragglers(int(is_left.sum())):
                    found = batches.revised(found, is_left, _refit, solve, *given)
            else:
                found = _refit(resampling.solver or solve, *given)
            parts.append(found[1])
    return batches.regrouped(batches.joined(parts), count)
