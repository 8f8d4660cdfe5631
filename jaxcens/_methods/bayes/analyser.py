"""Bayes for a batch: explore each posterior, run an engine on it, and judge the estimates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any, NamedTuple, Protocol

import numpy as np

from jaxcens._base.arrays import Array, Bool, Float, Key, Number, xp
from jaxcens._base.status import Status
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import per_batch
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import (
    Analyser,
    Analysis,
    Batch,
    Estimates,
    Limits,
    Outcome,
    ResultLayout,
)
from jaxcens._methods.bayes.engines.importance import AUTO_ROUNDS, Importance, stored_bytes
from jaxcens._methods.bayes.engines.tilted import far_estimates
from jaxcens._methods.bayes.exploration import Exploration, explore, explore_one_peak
from jaxcens._methods.bayes.losses import Loss, positions_by_loss
from jaxcens._methods.bayes.posterior import (
    LogPosterior,
    Modes,
    always_needs_many_starts,
    posterior_of,
    targets_at_points,
)
from jaxcens._methods.bayes.priors import PriorNumbers, Priors
from jaxcens._methods.bayes.result import Points, Result
from jaxcens._methods.bayes.summaries import Request, Summary, Wanted
from jaxcens._methods.bayes.tails import STEPS, Rays, TailVerdict
from jaxcens._methods.likelihood.local_search import find_start, search_from
from jaxcens._methods.likelihood.solution import solve_batch, targets_at
from jaxcens._methods.method import Context
from jaxcens._methods.prediction import conditional_means
from jaxcens._models.rows import Rows
from jaxcens._models.unseen import Waiting
from jaxcens._numerics.linalg import InverseFactor
from jaxcens._numerics.newton import MAX_STEPS, Maximum
from jaxcens._numerics.objective import expand, values_at

_EXPLORING_EVALUATIONS = 60


class Engine(Protocol):
    @property
    def diagnostics(self) -> tuple[str, ...]: ...

    @property
    def evaluations(self) -> float: ...

    @property
    def is_exact(self) -> bool:
        """Whether its result depends on the rays' points, so that they must be found exactly."""

    def __call__(self, request: Request, found: Exploration, batch: Batch) -> Result: ...

    def warm_up(
        self, request: Request, found: Exploration, key: Key
    ) -> list[Callable[[], Any]]: ...


class Posterior(NamedTuple):
    """What a single fit keeps."""

    params: Params
    """The axes are the sample and the point."""
    weight: Float[Array, "samples points"]
    values: Float[Array, "samples targets points"]
    is_cut_short: Bool[Array, " samples"]
    is_formally_improper: Bool[Array, " samples"]
    is_formally_infinite: Mapping[tuple[str, str], Array]
    """The keys are an estimator and a target.

    The value shown is that of the region around the mode.
    """
    is_thin: Mapping[tuple[str, str], Array]
    """It depends on few draws, or on a tail that is only partly in reach."""
    is_rough: Bool[Array, " samples"]
    has_several_modes: Bool[Array, " samples"]
    travel: Float[Array, "samples k"]
    """How far the search for the mode has moved."""

    def medians(self) -> dict[str, float]:
        """Those of one sample's parameters."""
        counts = self.weight > 0
        weights = self.weight[counts]
        return {
            name: float(np.quantile(value[counts], 0.5, weights=weights, method="inverted_cdf"))
            for name, value in self.params.items()
        }


class _Judged(NamedTuple):
    """The expectations, by sample, estimator and target."""

    value: Array
    """It is NaN if it does not exist, or depends on a tail that is out of reach."""
    sd: Array
    is_formally_infinite: Array
    is_thin: Array
    may_lie_far: Array
    """Whether one that is in doubt may exist, with its integrand beyond the engine's points."""

    @classmethod
    def of(cls, wanted: Wanted, found: Exploration, result: Result) -> "_Judged":
        value, sd, is_unreached, has_few, _ = result.summary.expectations
        tails = TailVerdict._make(flags[:, :-1] for flags in found.tails)
        is_missing = tails.is_heavy | is_unreached | ~xp.isfinite(value)
        has_sd = ~is_missing & ~found.tails.is_heavy[:, -1:]
        is_thin = (has_few | tails.lingers) & ~is_missing
        # A chain seldom visits the part that makes up such an average, and so falls short of it.
        is_steep = tails.is_steep & ("r_hat" in result.diagnostics)
        is_linex = np.array([loss.kind == "linex" for loss in wanted.losses], bool)[:, None]
        has_power = np.array([loss.kind != "median" for loss in wanted.losses], bool)[:, None]
        has_power = has_power & np.array([link.low >= 0 for link in wanted.links])
        has_one_peak = ((found.status == 0) & ~found.modes.are_several)[:, None, None]
        may_exist = has_one_peak & (is_linex | (has_power & tails.ends_low))
        return cls(
            value=xp.where(is_missing, np.nan, value),
            sd=xp.where(has_sd, sd, np.nan),
            is_formally_infinite=tails.rises_again & ~is_missing,
            is_thin=is_thin,
            may_lie_far=may_exist & (is_missing | is_thin | (is_linex & is_steep)),
        )

    def with_values(self, far: Array) -> "_Judged":
        stays = np.isnan(far)
        return self._replace(
            value=np.where(stays, self.value, far),
            is_formally_infinite=self.is_formally_infinite & stays,
            is_thin=self.is_thin & stays,
        )


def _kind_of_engine(result: Result) -> str:
    signs = {"chain": "auto", "r_hat": "chain", "effective_size": "points"}
    return next((kind for name, kind in signs.items() if name in result.diagnostics), "grid")


class BayesAnalyser(Analyser):
    seeks_maximum = True

    def __init__(
        self,
        engine: Engine,
        priors: Priors,
        losses: tuple[Loss, ...],
        intervals: tuple[str, ...],
        context: Context,
    ) -> None:
        problem = priors.problem
        self.problem = problem
        self.engine = engine
        self.priors = priors
        self.with_risk = "posterior_risk" in context.measures
        self.has_mode = any(loss.kind == "mode" for loss in losses)
        averaged = [replace(x, with_risk=self.with_risk) for x in losses if x.kind != "mode"]
        self.positions = positions_by_loss(averaged, priors.target_ranges)
        links = tuple(target.range for target in problem.targets)
        predicts = "prediction" in intervals or bool(problem.unseen)
        self.request = Request(
            targets=problem.targets,
            wanted=Wanted(links, tuple(self.positions), intervals, context.levels, predicts),
            new_units=problem.new_units if "prediction" in intervals else (),
            unseen=problem.unseen,
            is_thorough=context.is_thorough,
        )
        names = problem.names
        lifetimes = tuple(unit.name for unit in self.request.new_units)
        slots = {x.name: tuple(names[i] for i in own) for x, own in self.positions.items()}
        risks = (Outcome(loss, name, "posterior_risk") for loss in slots for name in slots[loss])
        self.layout = ResultLayout(
            tuple((x.name, slots.get(x.name, names)) for x in losses if x.name in (*slots, "mode")),
            tuple((name, lifetimes if name == "prediction" else names) for name in intervals),
            ("doubtful", *engine.diagnostics),
            outcomes=tuple(risks) if self.with_risk else (),
        )
        if problem.unseen:
            predictors = [
                x.name for x in self.positions if x.applies_to(problem.structure.time_range)
            ]
            credible = [name for name in intervals if name != "prediction"]
            self.layout = self.layout.with_slots(
                predictors, credible, tuple(x.name for x in problem.unseen)
            )
        exploring = _EXPLORING_EVALUATIONS * len(problem.free) * (3 if problem.has_ridges else 1)
        self.evaluations = exploring + engine.evaluations

    def __call__(
        self, batch: Batch, numbers: PriorNumbers | None = None, points: Points | None = None
    ) -> Analysis:
        """``numbers`` stand in for those of the stated priors, and ``points`` for the engine's."""
        request = self.request
        is_exact = self.engine.is_exact or request.is_thorough
        losses = request.wanted.losses
        found = explore(self.priors, numbers, losses, batch, request.is_thorough, is_exact)
        if isinstance(self.engine, Importance) and points is not None:
            result = self.engine.of_points(request, found, points)
        else:
            result = self.engine(request, found, batch)
        judged = _Judged.of(request.wanted, found, result)
        if judged.may_lie_far.any():
            far = far_estimates(found, batch.key, losses, request.targets, judged.may_lie_far)
            judged = judged.with_values(far)
        at_maximum = solve_batch(self.problem, batch).estimate if self._is_balanced else np.nan
        analysis = self._analysis(batch.fixed, found, result, judged, at_maximum)
        if self.has_mode:
            analysis = analysis.with_columns({"mode": self._at_mode(batch, numbers, found)}, {})
        return self._with_unseen(analysis, batch, result.unseen) if result.unseen else analysis

    def _at_mode(self, batch: Batch, numbers: PriorNumbers | None, found: Exploration) -> Estimates:
        """The density is that of the parameters themselves, and its peak may lie on an edge."""
        likelihood, prior = posterior_of(self.priors, batch, numbers)
        objective = LogPosterior(likelihood, prior._replace(with_jacobian=False))
        peak = search_from(objective, found.mode.point, likelihood.coordinates.is_log, MAX_STEPS)
        linked, _, _ = targets_at(likelihood.coordinates, self.problem.targets, peak.point)
        # A prior's own bounds can hold the peak, where the targets are still finite.
        is_bounded = all(x.range.is_bounded or x.has_ceiling for x in likelihood.coordinates.axes)
        exists = peak.converged | (is_bounded & (peak.status == int(Status.BOUNDARY)))
        return Estimates.without_errors(
            np.where(exists[:, None], self.problem.unlink(linked), np.nan)
        )

    def _with_unseen(self, analysis: Analysis, batch: Batch, summary: Summary) -> Analysis:
        structure = self.problem.structure
        waiting = Waiting.of(structure, self.problem.unseen, batch.rows)
        absent = np.where(waiting.exists, 0, np.nan)[:, None]
        averages = np.where(summary.expectations.is_unreached, np.nan, summary.expectations.value)
        at_maximum: Number = np.nan
        if self._is_balanced:
            at_maximum = conditional_means(
                structure, solve_batch(self.problem, batch).params, waiting, 64
            )
        estimates = {}
        for number, loss in enumerate(self.positions):
            if loss.applies_to(structure.time_range):
                value = summary.quantiles[:, -1] if loss.kind == "median" else averages[:, number]
                estimates[loss.name] = Estimates.without_errors(
                    loss.balanced(value, at_maximum) + absent[:, 0]
                )
        limits = self._limits(summary).items()
        return analysis.with_columns(
            estimates, {x: Limits(*(end + absent for end in y)) for x, y in limits}
        )

    def _limits(self, summary: Summary, **more: Array) -> dict[str, Limits]:
        wanted = self.request.wanted
        ends = {
            "equal_tail": summary.quantiles[:, : 2 * len(wanted.levels)],
            "hpd": summary.shortest,
            **more,
        }
        return {x: Limits(*xp.split(ends[x], 2, axis=1)) for x in wanted.intervals if x in ends}

    def _risks(self, result: Result, judged: _Judged, at_maximum: Number) -> dict[Outcome, Array]:
        risks: dict[Outcome, Array] = {}
        for number, (loss, own) in enumerate(self.positions.items() if self.with_risk else ()):
            risk = result.summary.expectations.risk[:, number]
            if loss.kind != "median":
                risk = risk + 0 * (judged.sd if loss.kind == "mean" else judged.value)[:, number]
            risk = loss.balanced_risk(risk, judged.value[:, number], at_maximum)
            risks |= {
                Outcome(loss.name, self.problem.names[i], "posterior_risk"): risk[:, i] for i in own
            }
        return risks

    @property
    def _is_balanced(self) -> bool:
        return any(loss.weight is not None for loss in self.positions)

    @property
    def has_first_attempt(self) -> bool:  # type: ignore[override]
        """Only a card has one, since a CPU summarises the points faster in NumPy."""
        is_auto = isinstance(self.engine, Importance) and self.engine.fallback is not None
        is_usual = self.problem.is_regular and not always_needs_many_starts(self.priors)
        has_more = self._is_balanced or self.has_mode or self.problem.unseen or self.priors.awaited
        with executing() as executor:
            suits = executor.hardware.is_accelerator and executor.precision == "float64"
        return suits and is_auto and is_usual and not has_more

    @property
    def stored(self) -> int:  # type: ignore[override]
        return stored_bytes(self.request, AUTO_ROUNDS[0])

    def first_attempt(self, rows: Rows, fixed: Params, key: Key) -> Analysis:
        assert isinstance(self.engine, Importance)
        batch = Batch(rows, fixed, key, np.zeros(len(key), bool))
        posterior = posterior_of(self.priors, batch)
        reference = self.engine.reference
        usual = None if reference is None else posterior_of(reference, batch)
        given = (self.engine, self.request, self.priors.are_proper, posterior, usual, key)
        return per_batch()(BayesAnalyser._analysis)(self, fixed, *_first_round(*given))

    def _analysis(
        self,
        fixed: Params,
        found: Exploration,
        result: Result,
        judged: _Judged,
        at_maximum: Number = np.nan,
    ) -> Analysis:
        request = self.request
        estimates, is_infinite, is_thin = self._estimates(at_maximum, judged, result)
        intervals = self._limits(result.summary, prediction=result.prediction)
        none = xp.zeros_like(result.is_rough)
        doubts = {
            f"rough_{_kind_of_engine(result)}": result.is_rough,
            "long_tail": found.is_cut_short,
            "infinite_estimate": reduce(or_, is_infinite.values(), none),
            "thin_estimate": reduce(or_, is_thin.values(), none),
        }
        diagnostics = {**result.diagnostics, "doubtful": reduce(or_, doubts.values())}

        details = None
        if result.points is not None:
            linked, weight = result.points
            pairs = zip(request.targets, linked, strict=True)
            values = np.stack([target.range.unlink(x) for target, x in pairs], axis=1)
            params = {name: value[:, None] + 0 * weight for name, value in fixed.items()}
            details = Posterior(
                params=params | {name: values[:, i] for i, name in enumerate(self.problem.free)},
                weight=weight,
                values=values,
                is_cut_short=found.is_cut_short,
                is_formally_improper=found.is_formally_improper,
                is_formally_infinite=is_infinite,
                is_thin=is_thin,
                is_rough=result.is_rough,
                has_several_modes=found.modes.are_several,
                travel=found.mode.travel,
            )
        events = doubts | {"several_modes": found.modes.are_several}
        events = {name: flags & (found.status == 0) for name, flags in events.items()}
        return Analysis(
            found.status,
            estimates,
            intervals,
            diagnostics,
            events,
            details,
            self._risks(result, judged, at_maximum),
        )

    def _estimates(
        self, at_maximum: Number, judged: _Judged, result: Result
    ) -> tuple[dict[str, Estimates], dict[tuple[str, str], Array], dict[tuple[str, str], Array]]:
        estimates = {}
        is_infinite = {}
        is_thin = {}
        for number, (loss, own) in enumerate(self.positions.items()):
            if loss.kind == "median":
                estimates[loss.name] = Estimates.without_errors(result.summary.quantiles[:, -1])
                continue
            value = loss.balanced(judged.value[:, number], at_maximum)
            sd = judged.sd[:, number] if loss.name == "mean" else np.nan * value
            estimates[loss.name] = Estimates(value[:, np.array(own)], sd[:, np.array(own)])
            for i in own:
                slot = (loss.name, self.problem.names[i])
                is_infinite[slot] = judged.is_formally_infinite[:, number, i]
                is_thin[slot] = judged.is_thin[:, number, i]
        return estimates, is_infinite, is_thin

    def warm_up(self, batch: Batch) -> list[Callable[[], Any]]:
        posterior = posterior_of(self.priors, batch)
        found = _blank_exploration(posterior, len(batch))
        point = found.mode.point
        return [
            *self.engine.warm_up(self.request, found, batch.key),
            lambda: expand([posterior.likelihood], point),
            lambda: values_at(posterior.likelihood, point[:, None]),
            lambda: find_start(posterior.likelihood, None),
            lambda: targets_at_points(posterior.coordinates, self.request.targets, point[:, None]),
            lambda: expand([posterior.prior], point),
            lambda: values_at(posterior.prior, point[:, None]),
        ]


@per_batch()
def _first_round(
    engine: Importance,
    request: Request,
    are_proper: bool,
    posterior: LogPosterior,
    usual: LogPosterior | None,
    key: Key,
) -> tuple[Exploration, Result, _Judged]:
    start = find_start(posterior.likelihood, None).point
    found = explore_one_peak(posterior, start, are_proper, request.wanted.losses, request.targets)
    result, has_passed = engine.first_attempt(request, found, usual, start, key)
    judged = _Judged.of(request.wanted, found, result)
    has_passed = has_passed & ~xp.any(judged.may_lie_far, axis=(1, 2))
    status = xp.where(has_passed, found.status, int(Status.UNFINISHED))
    return found._replace(status=status, posterior=None, rays=None), result, judged  # type: ignore[arg-type]


def _blank_exploration(posterior: LogPosterior, count: int) -> Exploration:
    """It has the shapes of a real one, and no number."""
    size = len(posterior.coordinates.axes)

    def blank(*shape: int) -> np.ndarray:
        return np.full((count, *shape), np.nan)

    status = np.zeros(count, np.int32)
    no = np.zeros(count, bool)
    mode = Maximum(
        blank(size), blank(), InverseFactor(blank(size, size), blank()), status, blank(size)
    )
    by_step = (2, size, len(STEPS))
    rays = Rays(blank(*by_step, size), blank(*by_step), blank(*by_step, size, size))
    return Exploration(
        posterior,
        status,
        mode,
        Modes.of_one(mode),
        rays,
        no,
        no,
        TailVerdict._make([no] * len(TailVerdict._fields)),
    )
