"""Methods applied to one sample, or to a batch."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array
from jaxcens._base.errors import InputError
from jaxcens._base.progress import progress_bar
from jaxcens._engine import batches
from jaxcens._engine.devices import KINDS, devices_for
from jaxcens._engine.executor import Executor, side_by_side
from jaxcens._engine.sizes import NUMBERS_PER_CALL
from jaxcens._families.family import Family
from jaxcens._fit.advice import advise
from jaxcens._fit.modelling import check_against, known_values
from jaxcens._fit.question import FitOptions, Question
from jaxcens._fit.rare_causes import without_rare_causes
from jaxcens._fit.result import Fitted
from jaxcens._methods.analysis import Analyser, Analysis, Batch
from jaxcens._methods.criteria import Criteria
from jaxcens._methods.likelihood.pilot import PILOT, Pilot
from jaxcens._methods.method import Context, Method
from jaxcens._methods.prediction import prepared
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._models.dataset import STAND_FOR, DataSet
from jaxcens._models.likelihood import needs_integrals, own_failures
from jaxcens._models.rows import Rows, padded_size
from jaxcens._models.unseen import EVERY_STAGE, check_withdrawn, every_stage
from jaxcens._numerics import streams
from jaxcens._plans.observed.matching import matched
from jaxcens._plans.observed.rerun import Rerun, infer_rerun, rerun_plan, shortened

_LEAST_ROWS = 128
"""Every small data set is padded to this, so that all share their compiled programs."""
_MANY_STARTS_UP_TO = 10_000
"""Rows.

With more, a second maximum that matters is unlikely, and only doubt prompts more starts.
"""
_SAMPLES_AT_ONCE = 4096
_PROGRAMS_OF_ONE_FIT = 3
_MANY_FAILURES = 1000
"""With more in each part of a model, simulated cutoffs are within 0.03 of the normal ones."""
_MOST_SIMULATED_FAILURES = 10_000


class _Ready(NamedTuple):
    stated: Method
    method: Method
    """The method, with any choice made that the user left open."""
    context: Context
    analyser: Analyser
    rows: Rows
    """They are padded, and have an axis of samples."""


class Fits:
    """A checked fit by each method. Checking imports no JAX."""

    def __init__(
        self, family: Family, data: DataSet, methods: Sequence[Method], options: FitOptions
    ) -> None:
        structure, self.data = options.modelling.applied(family, data)
        if data.stand_for == "exposure" and (
            family.name != "exponential" or structure.family.threshold
        ):
            raise InputError(
                f"{STAND_FOR['exposure']}, which is enough for an exponential only. Fit that "
                "family, or give each unit's age."
            )
        self.family = family
        self.read = data
        self.options = options
        self.methods = [*methods, Criteria(options.criteria)] if options.criteria else methods
        self.fixed = known_values(structure, options.fixed)
        self.levels = checks.levels(options.level)
        targets = list(options.targets)
        if EVERY_STAGE in targets and not data.is_batch:
            targets.remove(EVERY_STAGE)
            targets += every_stage(structure, self.data.rows)
        self.problem = Problem.of(structure.at_limits(self.fixed), self.fixed, targets)
        if self.problem.unseen and not data.is_batch:
            check_withdrawn(
                structure, self.problem.unseen, self.data.rows_under(structure.conditions)
            )
        self.seed = checks.seed(options.seed)
        self.device = checks.choice("device", options.device, KINDS)
        self.bound = options.bound
        if self.bound is not None:
            checks.choice("bound", self.bound, ("lower", "upper"))
            if min(self.levels) <= 0.5 or any("hpd" in method.intervals for method in methods):
                raise InputError(
                    "a one-sided bound needs a level above 0.5, and any interval but hpd."
                )
        self.plan = options.plan and matched(options.plan, self.data.first())
        sizes = {arm.group_size for arm in self.plan.arms} if self.plan else set()
        if len(sizes) > 1 and self.data.rows.arm is None:
            self.data = self.data.with_levels_as_arms()
        self.form = SampleForm.of_data(self.data, self.plan)
        if any(not method.scores_targets for method in methods):
            raise InputError(
                "this method is for a study. On one data set, use the fit's test, "
                "goodness_of_fit or compare."
            )
        for method in self.methods:
            if method.family is not None:
                raise InputError(
                    "a method's family is for a study. In a fit, give that family to fit itself."
                )
            method.check(self.problem, self.form)
        chose_action = options.modelling.options.acts_on is not None
        has_prior = any(method.uses_priors for method in methods)
        check_against(structure, self.problem.free, self.data, chose_action, has_prior)

    @cached_property
    def rerun(self) -> Rerun:
        self.data.require_lives("a simulation of the test")
        if self.plan is not None:
            return rerun_plan(self.plan, self.problem.structure)
        if self.data.is_batch:
            raise InputError(
                "these intervals run the test again, so a batch needs its plan. Pass plan=."
            )
        return infer_rerun(self.data, self.problem.structure)

    @cached_property
    def short_rerun(self) -> Rerun:
        self.data.require_lives("a simulation of the test")
        structure = self.problem.structure
        if self.data.is_batch:
            return self.rerun
        if self.plan is not None:
            return shortened(self.rerun, self.data, structure)
        return infer_rerun(self.data, structure, is_short=True)

    @cached_property
    def _why_not_calibrated(self) -> str:
        """It is empty if the usual interval is simulated."""
        if self.data.is_batch:
            return "" if self.plan else "a batch has no plan by which its test could be run again"
        rows = self.data.rows
        structure = self.problem.structure
        fewest = min(own_failures(structure, rows, name).sum() for name in self.problem.free)
        if fewest > _MANY_FAILURES or rows.failures > _MOST_SIMULATED_FAILURES:
            return "with so many failures a simulation would add next to nothing"
        try:
            self.short_rerun  # noqa: B018
        except InputError:
            return "this test cannot be run again from its data alone"
        return ""

    @property
    def _best_interval(self) -> str:
        return "profile" if self._why_not_calibrated else "calibrated"

    def _with_best_interval(self, method: Method) -> Method:
        """A batch computes that interval only when it is asked for."""
        if not method.leaves_interval_open or self.data.is_batch:
            return method
        chosen = method.changed(intervals=(self._best_interval, *method.intervals))
        chosen.has_usual_intervals = True
        return chosen

    def _ready(self, stated: Method) -> _Ready:
        method = self._with_best_interval(stated)
        data = self.data
        is_single = not data.is_batch
        if method.needs.single_failures and is_single:
            data = replace(data, group_sizes=self.form.group_sizes).one_by_one()
        rows = data.rows_under(self.problem.structure.conditions)
        is_cheap = method.fits_model and not needs_integrals(self.problem.structure, rows)
        least = _LEAST_ROWS if is_single and is_cheap else 8
        rows = rows.padded(padded_size(rows.time.shape[-1], least))
        rows = rows.select(None) if is_single else rows
        context = Context(
            problem=self.problem,
            fixed=self.fixed,
            # A one-sided bound is one end of the interval that leaves as much out on both sides.
            levels=tuple(2 * level - 1 if self.bound else level for level in self.levels),
            seed=self.seed,
            rerun=lambda: self.rerun,
            short_rerun=lambda: self.short_rerun,
            blank=rows.select(0),
            form=self.form,
            keeps_details=True,
            is_thorough=is_single,
            is_one_sided=self.bound is not None,
            is_curve=self.options.is_curve,
            is_band=self.options.is_band,
            trial=lambda: self._batch(
                rows.select(slice(4)), self._keys(min(len(rows.time), 4)), False
            ),
        )
        return _Ready(stated, method, context, prepared(method, context), rows)

    def executor(self, rows: float, evaluations: float) -> Executor:
        """Few rows cannot fill a card, however often they are evaluated."""
        work = evaluations * self.problem.cost if rows >= NUMBERS_PER_CALL else 0
        devices = devices_for(self.device, work) if work or self.device != "auto" else ()
        return Executor(devices, rows=rows, evaluations=evaluations, cost=self.problem.cost)

    def run(self, show: bool = False) -> list[Fitted]:
        """A result for each method. The first also holds any criteria."""
        found = [without_rare_causes(one) for one in self.as_stated(show)]
        if self.options.criteria:
            found[0].criteria = found.pop().diagnostics
        return found

    def as_stated(self, show: bool = False) -> list[Fitted]:
        with progress_bar("Fitting", None, show):
            with self.executor(10**6, 10**7).active():  # Pivots are simulated here.
                ready = list(map(self._ready, self.methods))
            size = self.data.rows.time.size
            rows = size * (1 + sum(one.analyser.resamples for one in ready))
            evaluations: float = size * sum(one.analyser.evaluations for one in ready)
            # One sample has several programs of different sizes, which share that work.
            evaluations /= 1 if self.data.is_batch else _PROGRAMS_OF_ONE_FIT
            with self.executor(rows, evaluations).active():
                analyses = self._of_batch(ready) if self.data.is_batch else self._of_one(ready)
                return [self._fitted(*pair) for pair in zip(ready, analyses, strict=True)]

    def _batch(self, rows: Rows, key: Array, many_starts: Any) -> Batch:
        fixed = {name: np.full(len(key), value) for name, value in self.fixed.items()}
        return Batch(rows, fixed, key, np.broadcast_to(many_starts, len(key)))

    def _keys(self, count: int) -> Array:
        return streams.fold(streams.root_key(self.seed, "fit"), np.arange(count))

    def _of_one(self, ready: list[_Ready]) -> list[Analysis]:
        key = streams.root_key(self.seed, "fit")[None]
        is_small = self.data.rows.time.size <= _MANY_STARTS_UP_TO
        shared: dict[Any, Batch] = {}
        pairs = []
        for one in ready:
            problems = (self.problem, *one.analyser.maximised)
            is_wanted = any(x.may_have_several_maxima for x in problems)
            batch = self._batch(one.rows, key, is_wanted and is_small)
            kind = (one.method.needs.single_failures, one.rows.time.shape, is_wanted)
            pairs.append((one, shared.setdefault(kind, batch)))
        if is_small:
            side_by_side(
                [call for one, batch in pairs[::-1] for call in one.analyser.warm_up(batch)]
            )
        return [one.analyser(batch) for one, batch in pairs]

    def _many_starts(self, pilot: Pilot, rows: Rows) -> Array:
        """A batch that is hardly larger than a pilot gets many starts throughout."""
        count = len(rows.time)
        has_several = count <= 4 * PILOT
        if not has_several:
            first = self._batch(rows.select(slice(PILOT)), self._keys(PILOT), True)
            has_several = bool(pilot.shows_several_maxima(first.fixed, first.rows).any())
        return pilot.many_starts(np.arange(count), has_several)

    def _of_batch(self, ready: list[_Ready]) -> list[Analysis]:
        rows = ready[0].rows
        count, size = rows.time.shape
        keys = self._keys(count)
        pilots = [Pilot.of(one.analyser) for one in ready]
        many_starts = {pilot: self._many_starts(pilot, rows) for pilot in dict.fromkeys(pilots)}
        step = max(min(_SAMPLES_AT_ONCE, 4 * NUMBERS_PER_CALL // size), 1)
        parts = []
        for start in range(0, count, step):
            own = slice(start, start + step)
            batch = {
                pilot: self._batch(rows.select(own), keys[own], marked[own])
                for pilot, marked in many_starts.items()
            }
            pairs = zip(ready, pilots, strict=True)
            parts.append([_without_rows(x.method, x.analyser(batch[pilot])) for x, pilot in pairs])
        return [batches.joined(own) for own in zip(*parts, strict=True)]

    def _fitted(self, ready: _Ready, analysis: Analysis) -> Fitted:
        context = ready.context._replace(problem=ready.analyser.problem)
        question = Question(self.family, self.read, ready.stated, self.options, _answer)
        fit = Fitted(
            question,
            ready.method,
            self.data,
            context,
            ready.analyser.layout,
            analysis,
            self.executor,
        )
        fit.keep_one_side(self.bound, self.levels)
        reruns = [vars(self)[name] for name in ("rerun", "short_rerun") if name in vars(self)]
        if ready.method.needs.plan and np.any(fit.converged):
            fit.notes += [rerun.assumption for rerun in reruns if rerun.assumption][:1]
        if ready.method.leaves_interval_open:
            why_not = self._why_not_calibrated
            fit.best_interval = self._best_interval
            if why_not and fit.is_single and fit.converged:
                fit.notes.append(
                    f"The limits are those of the profile likelihood, since {why_not}."
                )
        advise(fit)
        return fit


def _answer(question: Question) -> Fitted:
    options = replace(question.options, criteria=())
    return Fits(question.family, question.data, [question.method], options).as_stated()[0]


def _without_rows(method: Method, analysis: Analysis) -> Analysis:
    """Of a batch's details, only the covariance is kept."""
    details = (
        analysis.details._replace(likelihood=None, search=None) if method.has_curvature else None
    )
    return analysis._replace(details=details)
