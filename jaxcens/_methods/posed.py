"""A problem with one sample. It lives inside a trace, and is all that a method needs of the model."""

from collections.abc import Sequence

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._families.basics import Params
from jaxcens._methods.problem import Problem
from jaxcens._models.likelihood import ceilings, likelihood_of, screen
from jaxcens._models.sample import Rows
from jaxcens._models.start import starting_params
from jaxcens._numerics.elementary import log, logit, sigmoid


class Posed:
    """Calling it gives the log-likelihood at a point. A coordinate is its parameter on the link scale; for a parameter
    under a ceiling, it is the logit of its share of that.
    """

    def __init__(self, problem: Problem, known: Params, sample: Rows) -> None:
        self.problem, self.known, self.sample = problem, known, sample
        self.log_likelihood = (problem.basis or likelihood_of)(problem.structure, sample)
        self.ceilings = {name: top for name, top in ceilings(problem.structure, sample).items() if name in problem.free}

    def __call__(self, point: Sequence[Array]) -> Array:
        return self.log_likelihood(self.params(point))

    def params(self, point: Sequence[Array]) -> Params:
        pairs, tops = zip(self.problem.parameters, point, strict=True), self.ceilings
        return {
            **self.known,
            **{t.name: tops[t.name] * sigmoid(x) if t.name in tops else t.unlink(x) for t, x in pairs},
        }

    def point(self, p: Params) -> Array:
        def coordinate(name: str, linked: Array) -> Array:
            return logit(jnp.minimum(p[name] / self.ceilings[name], 1 - 1e-6)) if name in self.ceilings else linked

        return jnp.stack([coordinate(target.name, target.link(p[target.name])) for target in self.problem.parameters])

    def linked(self, point: Sequence[Array]) -> Array:
        """Every target on its link scale."""
        p, problem = self.params(point), self.problem
        own = (log(p[name]) if name in self.ceilings else x for name, x in zip(problem.free, point, strict=True))
        return jnp.stack(
            [*own, *(target.linked(problem.structure, p) for target in problem.targets[len(problem.free) :])]
        )

    def start(self, near: Params | None = None) -> Array:
        """From the data alone, unless they are a resample drawn ``near`` an estimate."""
        point = self.point(starting_params(self.problem.structure, self.known, self.sample, near))
        return jnp.where(jnp.isfinite(point), point, 0)

    def screen(self) -> Array:
        return screen(self.problem.structure, self.problem.free, self.sample)
