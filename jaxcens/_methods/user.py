"""A user's estimator behind the method interface."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError, unknown
from jaxcens._base.status import Status
from jaxcens._base.tracing import tracing
from jaxcens._methods.analysis import Analysis, Context, Layout
from jaxcens._methods.parts import Estimate
from jaxcens._methods.problem import Given
from jaxcens._models.released import Sample
from jaxcens._models.sample import Rows
from jaxcens._numerics import streams
from jaxcens._numerics.climb import Effort


@dataclass(frozen=True)
class _UserAnalyser:
    function: Callable[..., Any] | None
    as_sample: bool
    """Whether the four fields of a ``Sample`` say it all."""
    options: tuple[str, ...]
    layout: Layout
    cost = 1
    surveyor = None

    def weight(self, rows: int) -> int:
        return 0

    def estimate(self, given: Given, key: Array, sample: Rows, level: Array) -> dict[str, Estimate]:
        offered = {"key": streams.typed(key), "level": level, "fixed": given.known}
        shown = Sample(*sample[:4]) if self.as_sample else sample
        found = self.function(shown, **{name: offered[name] for name in self.options}) if self.function else {}
        if not isinstance(found, Mapping) or any(type(value) in (tuple, list) for value in found.values()):
            raise InputError('an estimator must return numbers or Estimates by target, such as {"rate": value}.')
        return {name: value if isinstance(value, Estimate) else Estimate(value) for name, value in found.items()}

    def __call__(self, data: Any, given: Given, key: Array, sample: Rows, effort: Effort) -> Analysis:
        by_level = [self.estimate(given, key, sample, level) for level in given.levels]
        estimates, intervals, status = {}, {}, jnp.asarray(Status.CONVERGED)
        for procedure, names in self.layout.estimators:
            found = [by_level[0][name] for name in names]
            values = jnp.array([one.value for one in found], float)
            estimates[procedure] = values, jnp.array([jnp.nan if one.se is None else one.se for one in found], float)
            status = jnp.where(jnp.isfinite(values).any(), status, Status.NOT_FINITE)
        for procedure, names in self.layout.intervals:
            limits = jnp.array([[found[name][2:] for name in names] for found in by_level], float)
            intervals[procedure] = limits[..., 0], limits[..., 1]
        return Analysis(status, estimates, intervals, {})


def prepare(function: Callable[..., Any] | None, context: Context) -> tuple[_UserAnalyser, None]:
    """Trace the function once, to learn which targets it estimates."""
    if function is None:
        return _UserAnalyser(None, True, (), Layout()), None
    problem, sample, takes = context.problem, context.blank, inspect.signature(function).parameters
    as_sample = (problem.structure.is_plain or bool(problem.structure.ratio)) and sample.lower is sample.entry is None
    analyser = _UserAnalyser(
        function, as_sample, tuple(name for name in ("key", "level", "fixed") if name in takes), Layout()
    )
    given = Given.of(context.known, context.levels)
    with tracing("estimator"):
        found = jax.eval_shape(analyser.estimate, given, streams.root_key(0), sample, given.levels[0])
    for name, estimate in found.items():
        if name not in problem.names:
            raise InputError(f"{unknown('target from the estimator', name, problem.names)} Or list it in targets.")
        if any(part.shape for part in estimate if part is not None) or (estimate.lower is None) != (
            estimate.upper is None
        ):
            raise InputError(f"the estimator must give single numbers for {name}, and both limits or neither.")
    if not found:
        raise InputError("the estimator returned no target.")
    names = tuple(name for name in problem.names if name in found)
    bounded = tuple(name for name in names if found[name].lower is not None)
    return replace(analyser, layout=Layout((("estimate", names),), (("interval", bounded),) if bounded else ())), None
