"""``describe``: what to expect of a plan."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._base.view import Displayed, Measured, View
from jaxcens._design.description.fixed_scheme import FixedScheme
from jaxcens._design.description.precision import direction_of, expected_limits, normal_score
from jaxcens._design.description.simulated import Simulated, Valued, certain
from jaxcens._design.description.timed_plan import TimedPlan
from jaxcens._design.exact.quadrature import complete_duration
from jaxcens._design.tables import description_view
from jaxcens._models.lifetimes import Lifetimes
from jaxcens._models.model import Model, as_model
from jaxcens._models.target_names import one_target
from jaxcens._models.targets import Target
from jaxcens._numerics.streams import root_key
from jaxcens._plans.stated.pairing import check_pairing
from jaxcens._plans.stated.plan import Plan, as_plan
from jaxcens._plans.stated.words import plan_in_words

_BY_STAGE = ("means", "covariance", "mean_scheme")
QUANTITIES = ("means", "covariance", "information", "duration", "reet", "mean_scheme", "failures")


def _result(found: Valued, error: bool = False) -> Any:
    value = np.asarray(found[error])
    return float(value) if value.ndim == 0 else value


def _quantity(name: str, doc: str) -> Any:
    return property(lambda self: _result(self._quantity(name)), doc=doc)


class Description(Displayed):
    """A plan's properties under a model. A moment that does not exist is infinite.

    Failures are counted from 1, through one arm after another. Where ``exact`` is false,
    ``mcse(name)`` gives an attribute's Monte Carlo error, and ``mcse=True`` makes a method give its
    own.
    """

    means = _quantity("means", "The expected failure times.")
    covariance = _quantity("covariance", "Of the failure times.")
    information = _quantity(
        "information", "The expected Fisher information, in the order of ``parameters``."
    )
    duration = _quantity("duration", "The expected time at which the test ends.")
    reet = _quantity(
        "reet", "The expected duration, over that of the same units with none withdrawn."
    )
    mean_scheme = _quantity("mean_scheme", "The expected removals at each failure.")
    failures = _quantity("failures", "The expected number of failures.")

    def __init__(self, source: Simulated) -> None:
        self._source = source
        self._stages = source.plan.stages
        self.exact = source.exact
        self.model: Any = source.model
        self.plan: Any = source.plan
        self.parameters = source.model.free
        self._is_regular = source.model.is_regular
        self._known: dict[str, Valued] = {}

    def _quantity(self, name: str) -> Valued:
        if name in _BY_STAGE:
            self._require_stages()
        if name == "covariance" and self._stages > limits.COVARIANCE_STAGES:
            raise InputError(
                f"the covariance is limited to {limits.COVARIANCE_STAGES} failures. "
                "Use product_moment."
            )
        if name not in self._known:
            special = {"means": lambda: self._source.moments(1), "reet": self._reet}
            special |= {"information": self._information}
            self._known[name] = (special.get(name) or getattr(self._source, name))()
        return self._known[name]

    @property
    def replications(self) -> int | None:
        """Of the simulation, for whatever is not exact."""
        return self._source.stated_replications

    def _require_stages(self) -> None:
        if not self._source.plan.has_stages:
            raise InputError(
                "a joint test, or one that runs by time, is not described failure by failure. "
                "Simulate it."
            )

    @property
    def timetable(self) -> list[dict[str, Any]]:
        """The expected numbers at risk, failed and withdrawn, at each set time of withdrawal."""
        return self._source.timetable()

    def _information(self) -> Valued:
        """A free threshold has none: its estimate is not normal in large samples."""
        unknown = np.full((len(self.parameters),) * 2, np.nan)
        return self._source.information() if self._is_regular else (unknown, unknown)

    def _reet(self) -> Valued:

        complete = complete_duration(self._source.model, self._source.plan)
        value, error = self._quantity("duration")
        return np.array(float(value) / complete), np.array(float(error) / complete)

    def mcse(self, name: str) -> Any:
        return _result(self._quantity(checks.choice("quantity", name, QUANTITIES)), True)

    @property
    def quantities(self) -> list[str]:
        """The names of the attributes that this plan has."""
        too_large = ("covariance",) if self._stages > limits.COVARIANCE_STAGES else ()
        lacking = too_large if self._source.plan.has_stages else _BY_STAGE
        return [name for name in QUANTITIES if name not in lacking]

    def spreads(self) -> Valued:
        """The variance of each failure time."""
        if not self.exact or not (
            isinstance(self._source, TimedPlan) or self.mcse("covariance").any()
        ):
            return np.diag(self.covariance), np.diag(self.mcse("covariance"))
        with np.errstate(invalid="ignore"):
            variances = self._source.moments(2)[0] - self.means**2
        return certain(np.where(np.isinf(self.means), np.inf, variances))

    @cached_property
    def weights(self) -> np.ndarray:
        """W[i, j] is the chance that failure i + 1 is the (j + 1)-th shortest of the n lives."""
        if not isinstance(self._source, FixedScheme) or len(self._source.arms) > 1:
            raise InputError(
                "mixture weights need a fixed scheme with one arm, "
                f"and n up to {limits.EXACT_UNITS}."
            )
        return np.asarray(self._source.arms[0].weights)

    def _stage(self, i: int) -> int:
        self._require_stages()
        return checks.whole("the failure's number", i, 1, self._stages) - 1

    def moment(self, i: int, power: float = 1, *, mcse: bool = False) -> float:
        stage = self._stage(i)
        return float(self._source.moments(checks.number("power", power, 0))[mcse][stage])

    def product_moment(
        self, i: int, j: int, powers: tuple[float, float] = (1, 1), *, mcse: bool = False
    ) -> float:
        first, second = (checks.number("a power", power, 0) for power in powers)
        (i, first), (j, second) = sorted([(self._stage(i), first), (self._stage(j), second)])
        return float(self._source.product_moment((i, j), (first, second))[mcse])

    def cdf(self, i: int, t: Any, *, mcse: bool = False) -> Any:
        """The probability that failure i is seen by time t."""
        return self._source.cdf(self._stage(i), np.ravel(t).astype(float))[mcse].reshape(
            np.shape(t)
        )[()]

    def density(self, i: int, t: Any, *, mcse: bool = False) -> Any:
        return self._source.density(self._stage(i), np.ravel(t).astype(float))[mcse].reshape(
            np.shape(t)
        )[()]

    def duration_quantile(self, p: float, *, mcse: bool = False) -> float:
        return float(self._source.duration_quantile(checks.number("p", p, 0, 1))[mcse])

    def variance(self, target: str | Target, *, mcse: bool = False) -> float:
        """The large-sample variance of a target's estimate, from the expected information."""

        parsed = target if isinstance(target, Target) else model_target(self._source.model, target)
        if not self._is_regular:
            return math.nan
        gradient = Lifetimes(self._source.model).with_gradient(parsed)[1]
        if (direction := direction_of(self.information, gradient)) is None:
            return math.nan if mcse else math.inf
        return float(self._source.information(direction)[mcse])

    def precision(
        self, target: str, level: float = 0.95, bound: str | None = None
    ) -> dict[str, Any]:
        """A target's value, large-sample variance and standard error, and its expected limits."""
        parsed = model_target(self._source.model, target)
        value = Lifetimes(self._source.model).with_gradient(parsed)[0]
        variance = self.variance(parsed)
        se = math.sqrt(variance)
        lower, upper = expected_limits(parsed, value, se, normal_score(level, bound))
        limits = {"lower": lower, "upper": upper}
        found = {"target": target, "value": value, "variance": variance, "se": se}
        return found | (limits if bound is None else {bound: limits[bound]})

    @property
    def arms(self) -> list[dict[str, Any]]:
        """Each arm's label, units and expected failures."""
        pairs = zip(self._source.plan.arms, self._source.failures_by_arm(), strict=True)
        return [{"arm": arm.label, "n": arm.n, "failures": float(own)} for arm, own in pairs]

    @property
    def in_words(self) -> str:
        plan = plan_in_words(self._source.plan.description())
        return f"The model is {self._source.model.in_words()}. {plan}"

    def _view(self) -> View:
        return description_view(self)


def model_target(model: Model, text: str) -> Target:
    if len(model.fixed) == len(model.params):
        raise InputError(
            "every parameter is fixed, so no target has a variance. Free at least one."
        )
    return one_target(text, model.structure, model.free)


def known_model(model: Any) -> Model:
    truth = as_model(model)
    truth.values()
    return truth


def _checked(model: Model, plan: Any, replications: int | None, seed: int) -> tuple[Plan, int, int]:
    plan = as_plan(plan)
    check_pairing(known_model(model), plan)
    most = limits.DESCRIBED_ROWS // plan.rows(len(model.structure.causes))
    count = (
        min(100_000, most)
        if replications is None
        else checks.whole("replications", replications, 2, most)
    )
    return plan, count, checks.seed(seed)


def why_not_exact(plan: Plan) -> str | None:
    """What keeps a plan's properties from being computed without simulation."""
    if key := next(filter(None, (arm.inexact_key for arm in plan.arms)), None):
        return key
    is_large = max(arm.n for arm in plan.arms) > limits.DESIGN_UNITS
    return f"n above {limits.DESIGN_UNITS}" if is_large else None


def describe(
    model: Model, plan: Any, *, replications: int | None = None, seed: int = 0
) -> Description:
    plan, count, seed = _checked(model, plan, replications, seed)
    is_small = all(arm.n <= limits.EXACT_UNITS for arm in plan.arms)
    if plan.is_fixed and plan.has_constant_conditions and is_small:
        return Description(FixedScheme(model, plan, count, seed))
    is_exact = replications is None and why_not_exact(plan) is None
    return Description((TimedPlan if is_exact else Simulated)(model, plan, count, seed))


def sensitivity(
    model: Model,
    reference: Any,
    alternative: Any,
    *,
    replications: int | None = None,
    seed: int = 0,
) -> Measured:
    checked = [_checked(model, plan, replications, seed) for plan in (reference, alternative)]

    count = min(count for _, count, _ in checked)
    tests = [
        Simulated(model, plan, count, seed, root_key(seed, "sensitivity"))
        for plan, _, seed in checked
    ]
    each = [test.durations_alone() for test in tests]
    means = map(Simulated.mean_of, tests, each)
    (first, first_error), (second, second_error) = (map(float, mean) for mean in means)
    if math.isnan(first_error + second_error):
        return Measured(first / second, math.nan)
    residuals = each[0] - first / second * each[1]
    return Measured(first / second, float(residuals.std(ddof=1)) / second / math.sqrt(count))
