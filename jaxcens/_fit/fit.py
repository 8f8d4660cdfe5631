"""``fit``: one method applied to one sample, or to a batch."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, warn
from jaxcens._families.catalogue import as_family
from jaxcens._families.family import Family, ranges_of
from jaxcens._families.law import Law
from jaxcens._files.data import as_sample
from jaxcens._fit.result import Fit
from jaxcens._inference.methods import MLE, Context, UserMethod, as_method
from jaxcens._inference.problem import Problem
from jaxcens._plans.plan import Plan, as_plan
from jaxcens._sample import Sample, padded_size

if TYPE_CHECKING:
    from jaxcens._plans.observed import Rerun

_LEAST_ROWS = 256  # Every small data set is padded to this, and so shares one compiled kernel.


def fit(
    family: Family | str,
    data: Any,
    method: Any = None,
    *,
    fixed: Mapping[str, float] | None = None,
    targets: Sequence[str] = (),
    level: float | Sequence[float] = 0.95,
    plan: Plan | str | None = None,
    seed: int = 0,
) -> Fit:
    """Analyse a sample, or a batch of them, by ``method`` (maximum likelihood unless given).

    ``data`` is a ``Sample``, or anything that ``read_data`` takes. ``fixed`` gives the values of known parameters.
    ``plan`` is how the test was run, for the intervals that must run it again; its group size applies to raw data.
    Data without an estimate give a warning and a ``Fit`` whose ``status`` names the cause.
    """
    result = fit_quietly(family, data, method, fixed, targets, level, plan, seed)
    for message in result.warnings:
        warn(message)
    return result


def fit_quietly(
    family: Family | str,
    data: Any,
    method: Any = None,
    fixed: Mapping[str, float] | None = None,
    targets: Sequence[str] = (),
    level: float | Sequence[float] = 0.95,
    plan: Plan | str | None = None,
    seed: int = 0,
) -> Fit:
    family, method = as_family(family), as_method(MLE() if method is None else method)
    law, stated = family._law, None if plan is None else as_plan(plan)
    sample = as_sample(data, law, [arm.group_size for arm in stated._arms] if stated else 1)
    known, levels = _known(law, sample, fixed), checks.levels(level)
    problem = Problem.of(law, sample.arm is not None, known, targets, len(levels))
    method._check(problem)
    seed, single, notes = checks.seed(seed), sample.time.ndim == 1, []

    from jaxcens._fit.advice import advise
    from jaxcens._fit.run import analyse
    from jaxcens._plans import observed

    if stated is not None:
        observed.check_plan_fits(stated, sample if single else sample.take(0))

    @cache
    def rerun() -> "Rerun":
        if stated is not None:
            return observed.rerun_plan(stated)
        if not single:
            raise InputError("these intervals run the test again, so a batch needs its plan. Pass plan=.")
        found = observed.infer_rerun(sample)
        notes.append(str(found.assumption))
        return found

    rows = padded_size(sample.time.shape[-1], _LEAST_ROWS if single and not isinstance(method, UserMethod) else 8)
    context = Context(problem, known, levels, seed, rerun, rows, single)
    result = Fit(family, sample, method, context, *analyse(method, context, sample))
    result.notes += notes
    advise(result)
    return result


def _known(law: Law, sample: Sample, fixed: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(fixed, Mapping | None):
        raise InputError('fixed must give each known parameter its value, such as {"shape": 1}.')
    ranges = ranges_of(law, sample.arm is not None)
    return {
        checks.choice("parameter to fix", name, ranges): np.float64(checks.number(name, value, *ranges[name]))
        for name, value in (fixed or {}).items()
    }
