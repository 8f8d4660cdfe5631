"""A user's own estimator, written in JAX."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from jaxcens._base.arrays import Array, Key, xp
from jaxcens._base.errors import InputError, tracing, unknown
from jaxcens._base.lazy import jax, jnp
from jaxcens._base.status import Status
from jaxcens._engine.batches import Shared
from jaxcens._engine.kernels import per_sample
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Estimates, Limits, ResultLayout
from jaxcens._methods.likelihood.solution import solve_batch
from jaxcens._methods.method import Context, Method, Needs
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._methods.user_parts import Estimate
from jaxcens._models.rows import Rows
from jaxcens._models.sample import Sample
from jaxcens._numerics import streams

STATISTIC = "statistic"
_OFFERED = ("key", "level", "fixed", "fit", "plan")


@dataclass(frozen=True)
class GivenPlan:
    """What a user's function sees of the plan, which is what ``Plan`` shows of its first arm."""

    n: int
    m: int
    scheme: tuple[int, ...] | None
    adapt_at: float
    stop_at: float
    group_size: int

    @classmethod
    def of(cls, context: Context) -> "GivenPlan":
        if (plan := context.rerun().plan) is None:
            raise InputError("the function asks for the plan, and these data show none. Give plan.")
        return cls(*(getattr(plan.arms[0], own.name) for own in fields(cls)))


@dataclass(frozen=True)
class UserCall:
    """How a user's estimator is called."""

    function: Callable[..., Any]
    as_sample: bool
    """Whether the four fields of a ``Sample`` say it all."""
    options: tuple[str, ...]
    plan: GivenPlan | None
    is_statistic: bool
    """Whether it returns one number, which is no estimate of a target."""

    @classmethod
    def of(cls, method: "UserFunction", context: Context) -> "UserCall":
        structure = context.problem.structure
        rows = context.blank
        is_simple = structure.is_plain or bool(structure.hazard_ratio)
        takes = inspect.signature(method.function).parameters
        return cls(
            method.function,
            as_sample=is_simple and rows.lower is None and not rows.is_truncated,
            options=tuple(name for name in takes if name in (*_OFFERED, "rng")),
            plan=GivenPlan.of(context) if "plan" in takes else None,
            is_statistic=method.is_statistic,
        )

    def fits(self, problem: Problem, batch: Batch) -> Params:
        """The likelihood estimates by target and the known values, if the function asks."""
        if "fit" not in self.options:
            return {}
        estimates = zip(problem.names, solve_batch(problem, batch).estimate.T, strict=True)
        return {**batch.fixed, **dict(estimates)}

    def names(self, problem: Problem) -> tuple[str, ...]:
        """What it may return."""
        return (
            (STATISTIC,)
            if self.is_statistic
            else (*problem.names, *(x.name for x in problem.unseen))
        )

    def __call__(self, rows: Rows, **offered: Any) -> dict[str, Estimate]:
        sample = Sample(*rows[:4]) if self.as_sample else rows
        offered["plan"] = self.plan
        found = self.function(sample, **{x: offered[x] for x in self.options if x in offered})
        if self.is_statistic:
            if isinstance(found, Mapping) or np.shape(found):
                raise InputError("a statistic must return one number.")
            return {STATISTIC: Estimate(found)}
        if not isinstance(found, Mapping) or any(type(x) in (tuple, list) for x in found.values()):
            raise InputError(
                'an estimator must return numbers or Estimates by target, such as {"rate": value}.'
            )
        return {name: x if isinstance(x, Estimate) else Estimate(x) for name, x in found.items()}


def layout_of(found: Mapping[str, Estimate], valid: tuple[str, ...]) -> ResultLayout:
    """The layout follows what the estimator returned for one sample."""
    for name, estimate in found.items():
        if name not in valid:
            error = unknown("target from the estimator", name, valid)
            raise InputError(f"{error} Or list it in targets.")
        are_single = not any(np.shape(part) for part in estimate if part is not None)
        if not are_single or (estimate.lower is None) != (estimate.upper is None):
            raise InputError(
                f"the estimator must give single numbers for {name}, and both limits or neither."
            )
    if not found:
        raise InputError("the estimator returned no target.")
    names = tuple(name for name in valid if name in found)
    bounded = tuple(name for name in names if found[name].lower is not None)
    return ResultLayout((("estimate", names),), (("interval", bounded),) if bounded else ())


def analysis_of(layout: ResultLayout, numbers: Array) -> Analysis:
    """``numbers`` is by sample, level, target and field of an ``Estimate``."""
    ((procedure, names),) = layout.estimators
    value, se, lower, upper = xp.moveaxis(numbers, -1, 0)
    status = np.where(np.isfinite(value[:, 0]).any(axis=-1), Status.CONVERGED, Status.NOT_FINITE)
    intervals = {}
    for interval, bounded in layout.intervals:
        columns = list(map(names.index, bounded))
        intervals[interval] = Limits(lower[..., columns], upper[..., columns])
    return Analysis(status, {procedure: Estimates(value[:, 0], se[:, 0])}, intervals)


def _call(
    call: UserCall, rows: Rows, fixed: Params, fit: Params, key: Key, level: Array
) -> dict[str, Estimate]:
    return call(rows, key=streams.typed(key), level=level, fixed=fixed, fit=fit)


@per_sample()
def _estimates(
    call: UserCall,
    layout: ResultLayout,
    levels: Array,
    rows: Rows,
    fixed: Params,
    fit: Params,
    key: Key,
) -> Array:
    by_level = [_call(call, rows, fixed, fit, key, level) for level in levels]
    return jnp.array(
        [
            [[np.nan if x is None else x for x in found[name]] for name in layout.targets]
            for found in by_level
        ],
        float,
    )


class _UserAnalyser(Analyser):
    def __init__(self, method: "UserFunction", context: Context) -> None:
        """The function is traced once here, to learn which targets it estimates."""
        self.problem = context.problem
        self.levels = np.array(context.levels)
        self.call = UserCall.of(method, context)
        fit = dict.fromkeys(self.problem.names, 1.0) | dict(context.fixed)
        self.seeks_maximum = "fit" in self.call.options
        instead = "Or keep it in NumPy and SciPy, and give it as NumpyEstimator(function)."
        with tracing("estimator", (TypeError, NotImplementedError), instead=instead):
            given = (context.blank, dict(context.fixed), fit, streams.root_key(0), self.levels[0])
            self.layout = layout_of(
                jax.eval_shape(partial(_call, self.call), *given), self.call.names(self.problem)
            )

    def __call__(self, batch: Batch) -> Analysis:
        given = (
            Shared(self.levels),
            batch.rows,
            batch.fixed,
            self.call.fits(self.problem, batch),
            batch.key,
        )
        return analysis_of(self.layout, _estimates(self.call, self.layout, *given))


class UserFunction(Method):
    kind = "function"
    title = "Estimator"
    holds_function = True
    fits_model = False
    is_statistic = False

    def __init__(self, function: Callable[..., Mapping[str, Any]]) -> None:
        self.function = function
        self.name = getattr(function, "__name__", "custom")
        self.needs = Needs(plan="plan" in inspect.signature(function).parameters, padding_cost=0)

    def as_statistic(self) -> "UserFunction":
        changed = copy.copy(self)
        changed.is_statistic = True
        return changed

    @property
    def label(self) -> str:
        return self.name.strip("<>")

    def check(self, problem: Problem, form: SampleForm) -> None:
        """Any problem will do."""

    def settings(self) -> dict[str, Any]:
        return {"kind": self.kind, "name": self.name}

    def prepare(self, context: Context) -> Analyser:
        return _UserAnalyser(self, context)


@dataclass(frozen=True)
class _NoAnalysis(Analyser):
    problem: Problem
    layout = ResultLayout()
    evaluations = 1
    has_first_attempt = True

    def first_attempt(self, rows: Rows, fixed: Params, key: Key) -> Analysis:
        return Analysis(np.zeros(len(key), np.int32), {})

    def __call__(self, batch: Batch) -> Analysis:
        return self.first_attempt(batch.rows, batch.fixed, batch.key)


class NoMethod(Method):
    """The method of a study that reports on its plans alone."""

    kind = ""
    title = ""
    scores_targets = False

    def check(self, problem: Problem, form: SampleForm) -> None:
        """Any problem will do."""

    def settings(self) -> dict[str, Any]:
        return {}

    def prepare(self, context: Context) -> Analyser:
        return _NoAnalysis(context.problem)
