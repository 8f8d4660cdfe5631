"""Whether repairable systems are wearing out, and how often they now fail.

Under minimal repair the failures are a Poisson process whose rate is the family's hazard (Ascher
and Feingold 1984). For a Weibull that is the power-law process.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._fit.bands import has_use_condition, leading_interval
from jaxcens._fit.result import Fitted
from jaxcens._models.target_names import contrast, one_target
from jaxcens._models.targets import Target


def repair_rows(fit: Fitted) -> list[dict[str, Any]]:
    """For each sample, the ``trend`` and the ``time_between_failures`` at its greatest age.

    The trend is a Weibull's shape. For any other family it is the rate of failure at that age, over
    the rate at half of it. Either is above 1 for systems that wear out.
    """
    repairs = fit.data.repairs
    if repairs is None or not (fit.converged and fit.method.fits_model and has_use_condition(fit)):
        return []
    structure = fit.structure
    free = fit.problem.free
    wanted: list[tuple[dict[str, Any], Target]] = []
    for arm, sample in enumerate(structure.arms or [""]):
        age = float(repairs.age[repairs.arm == arm].max())
        label = sample and f".{sample}"
        now, earlier = (checks.call_text("hazard", [x]) + label for x in (age, age / 2))
        keys = {"sample": sample, "age": age}
        shapes = [name for name in ("shape" + label, "shape") if name in free]
        if structure.family.name == "weibull" and shapes:
            wanted.append(
                (
                    keys | {"quantity": "trend", "as": "shape"},
                    one_target(shapes[0], structure, free),
                )
            )
        elif structure.family.name != "exponential" and repairs.kind == "minimal":
            rates = [one_target(text, structure, free) for text in (now, earlier)]
            wanted.append((keys | {"quantity": "trend", "as": "ratio"}, contrast(*rates)))
        between = one_target(now if repairs.kind == "minimal" else "mean" + label, structure, free)
        wanted.append((keys | {"quantity": "time_between_failures"}, between))
    interval = leading_interval(fit)
    question = replace(fit.question, method=fit.method.narrowed(interval))
    targets = [target for _, target in wanted]
    found = question.with_options(targets=targets, level=fit.context.levels[0], bound=None).answer()
    rows = []
    for keys, target in wanted:
        ends = found.interval(target.name, None, None) if interval else (np.nan, np.nan)
        numbers = np.array([found.estimate(target.name), *ends])
        numbers = 1 / numbers[[0, 2, 1]] if target.kind == "hazard" else numbers
        names = ("estimate", "lower", "upper")
        rows.append(
            keys
            | dict(zip(names, numbers.tolist(), strict=True))
            | {"interval": interval, "level": found.levels[0]}
        )
    return rows
