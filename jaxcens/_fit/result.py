"""What one method made of some data."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, NoAnswerError, unknown
from jaxcens._base.spelling import usual_name
from jaxcens._base.status import ADVICE, STATUS_NAMES, Status
from jaxcens._engine import batches
from jaxcens._engine.executor import Executor
from jaxcens._fit.question import Question
from jaxcens._methods.analysis import Analyser, Analysis, ResultLayout
from jaxcens._methods.criteria import PROCEDURE as CRITERIA
from jaxcens._methods.intervals.bootstrap import Bootstrap
from jaxcens._methods.intervals.interval import Asked
from jaxcens._methods.method import Context, Method
from jaxcens._methods.resampling import over_resamples
from jaxcens._methods.testing.selection import PENALTIES
from jaxcens._models.dataset import DataSet
from jaxcens._models.model import Model
from jaxcens._models.target_names import parse_target
from jaxcens._models.targets import reads_every_cause
from jaxcens._models.unseen import Unseen, is_unseen, parse_unseen
from jaxcens._numerics import streams

_NEEDS = {
    "has_curvature": " by MLE() or Spacings()",
    "maximises_likelihood": " by MLE()",
    "has_posterior": " by Bayes()",
}
"""The abilities of a method that can be required, each with the methods that have it."""


class Fitted:
    """For a batch, each number is an array over the replications."""

    def __init__(
        self,
        question: Question,
        method: Method,
        data: DataSet,
        context: Context,
        layout: ResultLayout,
        analysis: Analysis,
        executor: Callable[[float, float], Executor],
    ) -> None:
        """For one sample, ``context.blank`` is that sample."""
        self.data = data
        self.question = question
        self.method = method
        self.context = context
        self.problem = context.problem
        self.structure = context.problem.structure
        self.is_single = not data.is_batch
        self.levels = context.levels
        self.bound: str | None = None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.bounds: list[dict[str, Any]] = []
        self.bounds_asked: list[dict[str, Any]] = []
        """Those of ``bounds`` that answer the question, though there is no estimate."""
        self.pass_fail: list[dict[str, Any]] = []
        """The bounds from the count of failures alone, as a demonstration test gives them."""
        self.criteria: dict[str, Any] = {}
        self.left_out: tuple[str, ...] = ()
        """Causes with too few failures to fit. ``data`` has their failures as censored units."""
        self.all_data = data
        self.best_interval: str | None = None
        """The interval that answers a question which names none, if the method left that open."""
        self._executor = executor
        self._later: dict[str, Fitted] = {}

        own: Any = 0 if self.is_single else slice(None)
        code = np.asarray(analysis.status, int)[own]
        self.status: Any = STATUS_NAMES[code] if self.is_single else np.array(STATUS_NAMES)[code]
        self.converged: Any = self.status == STATUS_NAMES[Status.CONVERGED]
        self.details: Any = batches.take(analysis.details, own)
        self.events = {name: happened[own] for name, happened in analysis.events.items()}
        estimate, se, lower, upper, diagnostics, _ = (
            np.where(self.converged, field[:, own], np.nan) for field in layout.columns(analysis)
        )
        self.estimates = _by_slot(layout.estimate_slots(), estimate, se)
        self.intervals = _by_slot(layout.interval_slots(context.levels), lower, upper)
        self.diagnostics: dict[str, Any] = dict(zip(layout.diagnostics, diagnostics, strict=True))
        self.log_likelihood: Any = self.diagnostics.pop("log_likelihood", None)
        if self.is_single and np.any(lacking := self.events.get("uncalibrated")):
            self._name_as_profile(np.array(self.problem.names)[lacking].tolist())

    def _name_as_profile(self, targets: list[str]) -> None:
        def renamed(name: str, target: str, level: float) -> tuple[str, str, float]:
            return "profile" if name == "calibrated" and target in targets else name, target, level

        self.intervals = {renamed(*slot): ends for slot, ends in self.intervals.items()}
        self.notes.append(
            f"The limits of {', '.join(targets)} are those of the profile likelihood, since too "
            "few simulated tests had an estimate to calibrate them."
        )

    def keep_one_side(self, bound: str | None, levels: tuple[float, ...]) -> None:
        """Turn the intervals into bounds at these levels. The other end is that of the range."""
        if bound is None:
            return
        stated = dict(zip(self.levels, levels, strict=True))
        ranges = {target.name: target.range for target in self.problem.targets}
        ranges |= {life.name: life.range for life in self.problem.unseen}
        if any(target not in ranges for _, target, _ in self.intervals):
            ranges |= {unit.name: unit.range for unit in self.problem.new_units}
        bounds = {}
        for (procedure, target, level), (lower, upper) in self.intervals.items():
            if bound == "lower":
                ends = (lower, np.where(np.isnan(lower), np.nan, ranges[target].high)[()])
            else:
                ends = (np.where(np.isnan(upper), np.nan, ranges[target].low)[()], upper)
            bounds[procedure, target, stated[level]] = ends
        self.intervals = bounds
        self.levels = levels
        self.bound = bound

    @property
    def has_model(self) -> bool:
        """Whether every free parameter has a value."""
        first = {target: value for (_, target), (value, _) in reversed(self.estimates.items())}
        has_values = all(np.isfinite(first.get(name, np.nan)) for name in self.problem.free)
        return self.method.has_posterior or has_values

    def on_device(self, rows: float = 0, evaluations: float = 0) -> AbstractContextManager[Any]:
        """A context for further work of this size."""
        return self._executor(rows, evaluations).active()

    def with_targets(self, targets: Sequence[str]) -> "Fitted":
        """The same fit, on the same random numbers, of these targets."""
        return self.question.with_options(targets=targets).answer()

    def by(self, method: Method) -> "Fitted":
        """The same fit by another method. It is made once."""
        if repr(method) not in self._later:
            self._later[repr(method)] = replace(self.question, method=method).answer()
        return self._later[repr(method)]

    def _holding(self, target: str) -> tuple["Fitted", str]:
        """A fit that has this target, even if it was not asked for, and the target's name there."""
        known = {slot[1] for slot in (*self.estimates, *self.intervals)}
        if target in known or not self.method.fits_model:
            return self, target
        if target in self.context.fixed:
            raise InputError(f"{target} is fixed, so it has no estimate. It is among params.")
        first, *others = (
            parse_unseen(target, self.structure)
            if is_unseen(target)
            else parse_target(target, self.structure, self.problem.free)
        )
        if others:
            raise InputError(f"{target} has a value for each label. Name one, as in {first.name}.")
        if isinstance(first, Unseen) or reads_every_cause(first):
            self.require_every_cause(target)
        if first.name not in known and first.name not in self._later:
            self._later[first.name] = self.with_targets([target])
        return self._later.get(first.name, self), first.name

    def estimate(self, target: str, procedure: str | None = None) -> Any:
        if target in self.criteria and procedure in (None, CRITERIA):
            return self.criteria[target]
        fit, name = self._holding(target)
        return _find(fit.estimates, procedure, name)[0]

    def se(self, target: str) -> Any:
        fit, name = self._holding(target)
        return _find(fit.estimates, "mean" if self.method.uses_priors else None, name)[1]

    def interval(self, target: str, procedure: str | None, level: float | None) -> tuple[Any, Any]:
        if self.best_interval and not self.is_single and procedure in (None, self.best_interval):
            return self.by(self.method.narrowed(self.best_interval)).interval(target, None, level)
        fit, name = self._holding(target)
        limits = _find(fit.intervals, procedure, name, level)
        if procedure is None and self.best_interval and np.isnan(limits).any():
            return _find(fit.intervals, "plug_in" if is_unseen(name) else "log_wald", name, level)
        return limits

    @property
    def has_answer(self) -> bool:
        """Whether there is an estimate, or else the one-sided bound that was asked for."""
        return bool(self.converged or self.bounds_asked)

    def penalised(self, criterion: str) -> Any:
        """An information criterion, such as ``aic``."""
        if self.log_likelihood is None:
            raise InputError("AIC and BIC need a fit by MLE().")
        self.require_every_cause("AIC or BIC")
        penalty = PENALTIES[criterion](len(self.problem.free), self.data.first().rows.units)
        return penalty - 2 * self.log_likelihood

    @property
    def params(self) -> dict[str, Any]:
        found = {name: self.estimate(name) for name in self.problem.free} | dict(self.context.fixed)
        return {name: found[name] for name in self.structure.ranges}

    @property
    def centre(self) -> dict[str, Any]:
        """The estimate, or the posterior medians."""
        return self.details.medians() if self.method.has_posterior else self.params

    @property
    def model(self) -> Model:
        self.require("the fitted model")
        self.require_every_cause("the fitted model")
        return Model(self.structure, self.centre, tuple(self.context.fixed))

    @property
    def covariance(self) -> np.ndarray:
        if self.is_single or not self.method.has_curvature:
            self.require("the covariance", "has_curvature")
        converged = np.asarray(self.converged)[..., None, None]
        return np.where(converged, self.details.errors.covariance, np.nan)

    @property
    def draws(self) -> dict[str, np.ndarray]:
        self.require("drawing from the posterior", "has_posterior")
        if self.method.has_usual_engine:
            return self.by(self.method.changed(engine="mh")).draws
        settings = self.method.settings()
        if "r_hat" not in self.diagnostics:
            raise InputError(f"{settings['engine']} makes no draws. Use the engine mh or nuts.")
        by_chain = self.details.values.reshape(len(self.problem.names), -1, settings["draws"])
        return dict(zip(self.problem.names, by_chain, strict=True))

    def refits(self) -> dict[str, np.ndarray]:
        """By target, those that the bootstrap intervals read. A failed refit has NaN."""
        self.require("a bootstrap", "has_curvature")
        bootstrap = Bootstrap.prepare(self.context, Asked((), self.method.as_given("resamples")))
        size = bootstrap.count * bootstrap.resampling.rows
        p = {name: np.full(1, value) for name, value in self.params.items()}
        with self.on_device(size, size * Analyser.evaluations):
            key = streams.root_key(self.context.seed, "fit")[None]
            (linked,) = over_resamples(bootstrap.resampling, bootstrap.count, key, p).linked
        return dict(zip(self.problem.names, self.problem.unlink(linked).T, strict=True))

    def require(self, what: str, ability: str | None = None) -> None:
        is_able = ability is None or getattr(self.method, ability)
        if not is_able and ability == "has_posterior" and self.method.uses_priors:
            raise InputError(
                f"{what} needs a whole posterior. Use the engine auto, mh, nuts or quadrature."
            )
        if not (self.is_single and is_able):
            raise InputError(f"{what} needs a fit of one sample{_NEEDS.get(str(ability), '')}.")
        if not self.converged:
            raise NoAnswerError(f"there is no estimate ({self.status}). {ADVICE[self.status]}")

    def require_every_cause(self, what: str) -> None:
        if self.left_out:
            raise NoAnswerError(
                f"{what} needs every cause, and {' and '.join(self.left_out)} could not be fitted. "
                "Make a parameter common to the causes, or use Bayes with proper priors."
            )

    def rows(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = [
            {"target": target, "procedure": procedure, "estimate": estimate, "se": se}
            for (procedure, target), (estimate, se) in self.estimates.items()
        ]
        rows += [
            {"target": name, "procedure": CRITERIA, "estimate": value, "se": np.nan * value}
            for name, value in self.criteria.items()
        ]
        return rows + [
            {"target": target, "procedure": name, "level": level, "lower": lower, "upper": upper}
            for (name, target, level), (lower, upper) in self.intervals.items()
        ]


def _by_slot(slots: list[Any], first: np.ndarray, second: np.ndarray) -> dict[Any, tuple[Any, Any]]:
    return dict(zip(slots, zip(first, second, strict=True), strict=True))


def _find(slots: Mapping[Any, Any], *wanted: Any) -> Any:
    """The first slot with this procedure, target and perhaps level. None stands for any."""
    keys = list(slots)
    if not keys:
        raise InputError("the fit has no procedure of this kind. Ask the method for one.")
    for position, kind in ((1, "target"), (0, "procedure"), (2, "level"))[: len(wanted)]:
        if wanted[position] is not None:
            valid = dict.fromkeys(str(key[position]) for key in keys)
            name = usual_name(wanted[position], valid) if position == 0 else wanted[position]
            keys = [key for key in keys if key[position] == name]
            if not keys:
                raise unknown(f"{kind} of this fit", wanted[position], valid)
    return slots[keys[0]]
