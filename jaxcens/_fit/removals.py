"""The likelihood of a test's removals, and estimates of their rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.deferred import Array, jax, jnp
from jaxcens._base.errors import InputError, warn
from jaxcens._base.precision import working_in
from jaxcens._base.status import STATUS_NAMES, Status
from jaxcens._base.view import Displayed, Table, View
from jaxcens._models.observations import Observed
from jaxcens._numerics.lazy import elementary
from jaxcens._plans.plan import Plan
from jaxcens._plans.removals import (
    GLM,
    BetaBinomial,
    Binomial,
    Rule,
    Stage,
    Values,
    as_rule,
    covariate_rows,
    mechanism_of,
    rule_settings,
    rule_values,
)
from jaxcens._plans.replay import matched
from jaxcens._plans.scheme import observed_scheme


@dataclass(repr=False)
class RemovalFit(Displayed):
    status: str
    params: dict[str, float]
    se: dict[str, float]
    log_likelihood: float

    def _view(self) -> View:
        rows = [[name, value, self.se[name]] for name, value in self.params.items()]
        title = f"Removal rule: {self.status}, log-likelihood {self.log_likelihood:.7g}"
        return View([Table(title, ["parameter", "estimate", "se"], rows)])


def _stages(data: Observed, plan: Plan | None) -> tuple[Stage, np.ndarray, int]:
    """The stages at which the rule chose, their removals, and m. Arms are taken to share the rule."""
    plan = plan and matched(plan, data.one())
    parts, longest = [], 0
    for index, arm in enumerate(group.rows for group in data.one().groups()):
        found, given = observed_scheme(arm), plan.arms[index] if plan else None
        if found is None or (found[2] and given is None):
            raise InputError("the removals' likelihood needs a progressive sample. If it was stopped, give its plan.")
        size, m = (given.group_size, given.m) if given else (1, len(found[0]))
        times, removed = found[0], (found[1] + 1) / size - 1
        number = np.arange(1, len(times) + 1)
        removable = arm.units / size - m - (np.cumsum(removed) - removed)
        chosen = (number < m) & (times < (given.adapt_at if given else math.inf))
        fields = number, times, np.diff(times, prepend=0), removable + m - number + 1, removable, removed
        parts.append([field[chosen] for field in fields])
        longest = max(longest, m)
    *stage, removed = map(np.concatenate, zip(*parts, strict=True))
    return Stage(*stage), removed, longest


def _log_likelihood(rule: Rule, values: Values, stages: Stage, removed: Array) -> Array:
    return jnp.sum(jax.vmap(lambda r, stage: mechanism_of(rule).log_probability(r, stage, values))(removed, stages))


def removal_log_likelihood(rule: Any, data: Observed, *, plan: Plan | None = None) -> float:
    rule, (stages, removed, m) = as_rule(rule), _stages(data, plan)
    with working_in():
        return float(jax.jit(_log_likelihood, static_argnums=0)(rule, rule_values(rule, m), stages, removed))


def fit_removals(
    rule: str, data: Observed, *, link: str = "logit", covariates: Any = None, plan: Plan | None = None
) -> RemovalFit:
    checks.choice("removal rule to fit", rule, ("binomial", "beta_binomial", "glm"))
    stages, removed, m = _stages(data, plan)
    table = np.zeros((m, 0)) if covariates is None else np.array(covariate_rows(covariates))
    if rule == "glm":
        rule_values(GLM(0, 0, link, table, [0] * table.shape[1]), m)
    elif covariates is not None:
        raise InputError("only the glm rule takes covariates.")
    blank = {"binomial": Binomial(0.5), "beta_binomial": BetaBinomial(1, 1), "glm": GLM(0, 0, link)}[rule]
    names = [key for key, value in rule_settings(blank).items() if isinstance(value, float)]
    names += [f"coefficient_{i + 1}" for i in range(table.shape[1])]
    # Each coordinate is scaled to move the predictor by about 1, so the unit of time does not matter.
    units = np.array([1, np.mean(stages.gap) if len(removed) else 1, *np.abs(table).max(axis=0)])
    units[units == 0] = 1

    def natural(point: Sequence[Array]) -> Array:
        x = jnp.stack(point)
        return elementary.sigmoid(x) if rule == "binomial" else x / units if rule == "glm" else jnp.exp(x)

    def objective(point: Sequence[Array]) -> Array:
        x = natural(point)
        values = dict(zip(names, x, strict=True)) | ({"offset": table @ x[2:]} if rule == "glm" else {})
        return _log_likelihood(blank, values, stages, removed)

    def solve() -> tuple[Array, ...]:
        from jaxcens._numerics.climb import PASSES, climb
        from jaxcens._numerics.linalg import jacobian

        found = climb(objective, jnp.zeros(len(names)), [True] * len(names), PASSES[-2])
        value, gradient = jacobian(natural, found.point)
        return found.status, found.value, value, found.factor.spread(gradient)

    with working_in():
        code, *numbers = jax.device_get(jax.jit(solve)())
    status = STATUS_NAMES[code]
    if code != Status.CONVERGED:
        warn(f"The {rule} rule has no estimate ({status}): these removals do not pin it down. Try a simpler rule.")
    value, estimates, errors = (np.where(code == Status.CONVERGED, part, np.nan).tolist() for part in numbers)
    return RemovalFit(status, dict(zip(names, estimates, strict=True)), dict(zip(names, errors, strict=True)), value)
