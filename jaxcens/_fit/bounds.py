"""What can still be said of data that have no estimate."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxcens._base import checks
from jaxcens._base.deferred import Array
from jaxcens._engine.executor import kernel
from jaxcens._engine.programs import Level
from jaxcens._families.basics import Params
from jaxcens._fit.result import Fitted
from jaxcens._methods.posed import Posed
from jaxcens._methods.problem import Problem
from jaxcens._models.sample import Rows
from jaxcens._numerics.elementary import log
from jaxcens._numerics.linalg import jacobian
from jaxcens._numerics.roots import solve_increasing


def bounds_without_estimate(fit: Fitted) -> list[dict[str, Any]]:
    from scipy.special import betaincinv

    context, arm, rows = fit.context, fit.data.groups()[0].rows, []
    if not fit.data.is_simple:
        return []
    # Until a unit is withdrawn, the number of failures is binomial whatever the family.
    withdrawn = arm.time[arm.leaving > arm.failed]
    time = float(withdrawn[0] if len(withdrawn) else arm.duration)
    alive = float(arm.units - arm.failed[arm.time <= time].sum())
    survival = {"target": checks.call_text("survival", [time]), "procedure": "distribution_free"}
    for level in fit.levels:
        if alive:
            ends = float(betaincinv(alive, arm.units - alive + 1, 1 - level)), 1.0
        else:
            ends = 0.0, float(betaincinv(1, arm.units, level))
        rows.append({**survival, "level": level, "lower": ends[0], "upper": ends[1]})
        if fit.status == "no_failures" and len(context.problem.free) == 1:
            limits = np.asarray(_zero_failure(context.problem, context.known, context.blank, level))
            rows += [
                {"target": target, "procedure": "zero_failure", "level": level, "lower": lower, "upper": upper}
                for target, lower, upper in zip(context.problem.names, *limits.tolist(), strict=True)
                if not math.isnan(lower + upper)
            ]
    return rows


@kernel(static=1, level=Level.QUICK)
def _zero_failure(problem: Problem, known: Params, sample: Rows, level: Array) -> Array:
    """The values under which seeing no failure has a probability of at least 1 - level."""
    objective = Posed(problem, known, sample)
    start = objective.start()
    hazard_rises = -jnp.sign(jacobian(objective, start)[1][0])
    edge = solve_increasing(lambda x: hazard_rises * (log(-objective((x,))) - log(-log(1 - level))), start[0])
    linked, slope = jacobian(objective.linked, edge[None])
    other = -hazard_rises * slope[:, 0] * jnp.inf
    return problem.unlink(jnp.stack([jnp.minimum(linked, other), jnp.maximum(linked, other)]))
