"""The likelihood of a test's removals, and estimates of their rule."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array, xp
from jaxcens._base.errors import InputError, warn
from jaxcens._base.lazy import jax, jnp
from jaxcens._base.status import STATUS_NAMES
from jaxcens._base.view import Displayed, Table, View
from jaxcens._engine import batches
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import compiled
from jaxcens._families.parameters import POSITIVE, REAL, UNIT, Range
from jaxcens._methods.likelihood.local_search import search_from
from jaxcens._models.dataset import DataSet
from jaxcens._models.rows import Rows
from jaxcens._numerics.derivatives import Point
from jaxcens._numerics.newton import MAX_STEPS
from jaxcens._plans.observed.matching import matched
from jaxcens._plans.observed.scheme import observed_scheme
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.removal_mechanisms import Mechanism, Stage, Values
from jaxcens._plans.stated.removal_rules import (
    GLM,
    BetaBinomial,
    Binomial,
    as_rule,
    covariate_rows,
    mechanism_of,
    rule_settings,
    rule_values,
)

_RANGES = {"binomial": UNIT, "beta_binomial": POSITIVE, "glm": REAL}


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


class _Removals(NamedTuple):
    """The removals at the stages at which the rule chose."""

    stages: Stage
    removed: Array


def _of_arm(rows: Rows, arm: ArmPlan | None) -> tuple[_Removals, int]:
    found = observed_scheme(rows)
    if found is None or (found.survivors and arm is None):
        raise InputError(
            "the removals' likelihood needs a progressive sample. If it was stopped, give its plan."
        )
    size = arm.group_size if arm else 1
    m = arm.m if arm else len(found.times)
    removed = (found.removed + 1) / size - 1
    number = np.arange(1, len(found.times) + 1)
    removable = rows.units / size - m - (np.cumsum(removed) - removed)
    gap = np.diff(found.times, prepend=0)
    stages = Stage(number, found.times, gap, removable + m - number + 1, removable)
    was_chosen = (number < m) & (found.times < (arm.adapt_at if arm else math.inf))
    return batches.take(_Removals(stages, removed), np.flatnonzero(was_chosen)), m


def _removals(data: DataSet, plan: Plan | None) -> tuple[_Removals, int]:
    """The largest m comes with them. The arms are taken to share the rule."""
    strata = data.one().strata()
    arms = matched(plan, data).arms if plan else [None] * len(strata)
    parts = [_of_arm(stratum.rows, arm) for stratum, arm in zip(strata, arms, strict=True)]
    return batches.joined([own for own, _ in parts]), max(m for _, m in parts)


@compiled()
def _log_likelihood(mechanism: Mechanism, values: Values, removals: _Removals) -> Array:
    each = jax.vmap(mechanism.log_probability, (0, 0, None))
    return jnp.sum(each(removals.removed, removals.stages, values))


def removal_log_likelihood(rule: Any, data: DataSet, *, plan: Plan | None = None) -> float:
    rule = as_rule(rule)
    removals, m = _removals(data, plan)
    return float(_log_likelihood(mechanism_of(rule), rule_values(rule, m), removals))


class _Objective(NamedTuple):
    mechanism: Mechanism
    names: tuple[str, ...]
    range: Range
    units: Array
    """Each coordinate is scaled to move the predictor by about 1, whatever the unit of time."""
    covariates: Array
    removals: _Removals

    def __call__(self, point: Point) -> Array:
        x = self.range.unlink(xp.stack(point)) / self.units
        values = dict(zip(self.names, x, strict=True))
        if self.range == REAL:
            values["offset"] = xp.sum(self.covariates * x[2:], axis=-1)
        return _log_likelihood.function(self.mechanism, values, self.removals)


def fit_removals(
    rule: str,
    data: DataSet,
    *,
    link: str = "logit",
    covariates: Any = None,
    plan: Plan | None = None,
) -> RemovalFit:
    allowed = _RANGES[checks.choice("removal rule to fit", rule, _RANGES)]
    removals, m = _removals(data, plan)
    table = np.zeros((m, 0)) if covariates is None else np.array(covariate_rows(covariates))
    if rule == "glm":
        rule_values(GLM(0, 0, link, table, [0] * table.shape[1]), m)
    elif covariates is not None:
        raise InputError("only the glm rule takes covariates.")
    blank = {"binomial": Binomial(0.5), "beta_binomial": BetaBinomial(1, 1), "glm": GLM(0, 0, link)}
    names = [key for key, value in rule_settings(blank[rule]).items() if isinstance(value, float)]
    names += [f"coefficient_{i + 1}" for i in range(table.shape[1])]
    units = np.ones(len(names))
    if rule == "glm" and len(removals.removed):
        units = np.array([1, np.mean(removals.stages.gap), *np.abs(table).max(axis=0)])
        units[units == 0] = 1

    objective = _Objective(mechanism_of(blank[rule]), tuple(names), allowed, units, table, removals)
    with executing():
        start = np.zeros((1, len(names)))
        found = search_from([batches.stacked([objective])], start, (True,) * len(names), MAX_STEPS)
        found = batches.take(found, 0)
        point = np.where(found.converged, found.point, np.nan)
        estimates = allowed.unlink(point) / units
        errors = allowed.unlink_slope(point) * np.sqrt(found.factor.variances()) / units + 0 * point
    status = STATUS_NAMES[found.status]
    if not found.converged:
        warn(
            f"The {rule} rule has no estimate ({status}): these removals do not pin it down. "
            "Try a simpler rule."
        )
    return RemovalFit(
        status=status,
        params=dict(zip(names, estimates.tolist(), strict=True)),
        se=dict(zip(names, errors.tolist(), strict=True)),
        log_likelihood=float(found.value) if found.converged else math.nan,
    )
