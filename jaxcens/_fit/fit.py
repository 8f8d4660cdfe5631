"""``fit``: one method applied to one sample, or to a batch."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, warn
from jaxcens._engine.devices import KINDS, find_devices
from jaxcens._families.catalogue import as_family
from jaxcens._families.family import Family, ranges_of
from jaxcens._families.law import Law
from jaxcens._files.data import as_sample
from jaxcens._fit.result import Fit
from jaxcens._inference.methods import MLE, Context, UserMethod, as_method
from jaxcens._inference.problem import Given, Problem
from jaxcens._plans.plan import Plan, as_plan
from jaxcens._sample import Sample, pad, padded_size

if TYPE_CHECKING:
    from jaxcens._plans.observed import Rerun

_LEAST_ROWS = 128  # Every small data set is padded to this, and so shares one compiled kernel.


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
    device: str = "auto",
) -> Fit:
    """Analyse a sample, or a batch of them, by ``method`` (maximum likelihood unless given).

    ``data`` is a ``Sample``, or anything that ``read_data`` takes. ``fixed`` gives the values of known parameters.
    ``plan`` is how the test was run, for the intervals that must run it again; its group size applies to raw data.
    ``device`` is ``auto``, ``cpu`` or ``gpu``, for the fit and for all that is later computed from it.
    Data without an estimate give a warning and a ``Fit`` whose ``status`` names the cause.
    """
    (result,) = fit_quietly(family, data, [method], fixed, targets, level, plan, seed, device)
    for message in result.warnings:
        warn(message)
    return result


def fit_quietly(
    family: Family | str,
    data: Any,
    methods: Sequence[Any],
    fixed: Mapping[str, float] | None = None,
    targets: Sequence[str] = (),
    level: float | Sequence[float] = 0.95,
    plan: Plan | str | None = None,
    seed: int = 0,
    device: str = "auto",
    show: bool = False,
) -> list[Fit]:
    """A fit by each method. Their programs compile side by side."""
    family, methods = as_family(family), [as_method(MLE() if method is None else method) for method in methods]
    law, stated = family._law, None if plan is None else as_plan(plan)
    sample = as_sample(data, law, [arm.group_size for arm in stated._arms] if stated else 1)
    known, levels = _known(law, sample, fixed), checks.levels(level)
    problem = Problem.of(law, sample.arm is not None, known, targets, len(levels))
    checks.choice("device", device, KINDS)
    for method in methods:
        method._check(problem)
    seed, single, notes = checks.seed(seed), sample.time.ndim == 1, []

    from jaxcens._engine.executor import Executor
    from jaxcens._fit.advice import advise
    from jaxcens._numerics.streams import root_key
    from jaxcens._plans import observed
    from jaxcens._stages import analyse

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

    executor, given, ready, fits = Executor(find_devices(device)[0]), Given.of(known, levels), [], []
    with executor.active():
        for method in methods:
            rows = padded_size(
                sample.time.shape[-1], _LEAST_ROWS if single and not isinstance(method, UserMethod) else 8
            )
            context = Context(problem, known, levels, seed, rerun, rows, analyse.run_here, executor.wide, single)
            analyser, numbers = method._prepare(context)
            ready.append(
                (
                    method,
                    context,
                    analyse.Fitting(analyser, problem, numbers, given, root_key(seed, "fit"), pad(sample, rows)),
                )
            )
        if single:
            executor.prepare([call for *_, fitting in reversed(ready) for call in fitting.calls()], show)
        for method, context, fitting in ready:
            found = analyse.analyse_one(fitting) if single else (analyse.analyse_batch(*fitting), None)
            fits.append(Fit(family, sample, method, context, fitting.analyser.layout, *found))
            fits[-1]._executor, fits[-1].notes = executor, list(notes)
            advise(fits[-1])
    return fits


def _known(law: Law, sample: Sample, fixed: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(fixed, Mapping | None):
        raise InputError('fixed must give each known parameter its value, such as {"shape": 1}.')
    ranges = ranges_of(law, sample.arm is not None)
    return {
        checks.choice("parameter to fix", name, ranges): np.float64(checks.number(name, value, *ranges[name]))
        for name, value in (fixed or {}).items()
    }
