"""``describe``: what to expect of a plan."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._families.family import Model, ranges_of
from jaxcens._families.targets import Target, parse_target
from jaxcens._plans.plan import Plan, as_plan, check_arms
from jaxcens._report.plan_tables import description_view
from jaxcens._report.view import Displayed, Measured, View

if TYPE_CHECKING:
    from jaxcens._design.exact import Exact, Valued
    from jaxcens._design.simulated import Simulated

QUANTITIES = ("means", "covariance", "information", "duration", "reet", "mean_scheme", "failures")


def _result(found: "Valued", error: bool = False) -> Any:
    value = np.asarray(found[error])
    return float(value) if value.ndim == 0 else value


def _quantity(name: str, doc: str) -> Any:
    return property(lambda self: _result(self._quantity(name)), doc=doc)


class Description(Displayed):
    """A plan's properties under a model. A moment that does not exist is infinite.

    Failures are counted from 1, through the use arm and then any accelerated one. Where ``exact`` is false,
    ``mcse(name)`` gives an attribute's Monte Carlo error, and ``mcse=True`` makes a method give its own.
    """

    means = _quantity("means", "The expected failure times.")
    covariance = _quantity("covariance", "Of the failure times.")
    information = _quantity("information", "The expected Fisher information, in the order of ``parameters``.")
    duration = _quantity("duration", "The expected time at which the test ends.")
    reet = _quantity("reet", "The expected duration, over that of the same units with none withdrawn.")
    mean_scheme = _quantity("mean_scheme", "The expected removals at each failure.")
    failures = _quantity("failures", "The expected number of failures.")

    def __init__(self, source: "Exact | Simulated") -> None:
        self._source, self.model, self.plan = source, source.model, source.plan
        self._stages, self.exact = sum(arm.m for arm in self.plan._arms), source.replications is None
        self.parameters = tuple(name for name in self.model.params if name not in self.model.fixed)
        self._known: dict[str, Valued] = {}

    def _quantity(self, name: str) -> "Valued":
        if name == "covariance" and self._stages > limits.COVARIANCE_STAGES:
            raise InputError(f"the covariance is limited to {limits.COVARIANCE_STAGES} failures. Use product_moment.")
        if name not in self._known:
            special = {"means": lambda: self._source.moments(1), "reet": self._reet}
            self._known[name] = (special.get(name) or getattr(self._source, name))()
        return self._known[name]

    def _reet(self) -> "Valued":
        from jaxcens._design.exact import hazard_factors
        from jaxcens._design.quadrature import complete_duration

        sizes = zip((arm.n for arm in self.plan._arms), hazard_factors(self.model, self.plan), strict=True)
        complete, (value, error) = complete_duration(self.model, list(sizes)), self._quantity("duration")
        return np.array(float(value) / complete), np.array(float(error) / complete)

    def mcse(self, name: str) -> Any:
        return _result(self._quantity(checks.choice("quantity", name, QUANTITIES)), True)

    @cached_property
    def weights(self) -> np.ndarray:
        """W[i, j] is the probability that failure i + 1 is the (j + 1)-th shortest of all n lifetimes."""
        if not self.exact or self.plan.accelerated is not None:
            raise InputError(f"mixture weights need a fixed scheme with one arm, and n up to {limits.EXACT_UNITS}.")
        return np.asarray(self._source.arms[0].weights)  # type: ignore[union-attr]

    def _stage(self, i: int) -> int:
        return checks.whole("the failure's number", i, 1, self._stages) - 1

    def moment(self, i: int, power: float = 1, *, mcse: bool = False) -> float:
        stage = self._stage(i)
        return float(self._source.moments(checks.number("power", power, 0))[mcse][stage])

    def product_moment(self, i: int, j: int, powers: tuple[float, float] = (1, 1), *, mcse: bool = False) -> float:
        first, second = (checks.number("a power", power, 0) for power in powers)
        (i, first), (j, second) = sorted([(self._stage(i), first), (self._stage(j), second)])
        return float(self._source.product_moment((i, j), (first, second))[mcse])

    def cdf(self, i: int, t: Any, *, mcse: bool = False) -> Any:
        """The probability that failure i is seen by time t."""
        return self._source.cdf(self._stage(i), np.ravel(t).astype(float))[mcse].reshape(np.shape(t))[()]

    def density(self, i: int, t: Any, *, mcse: bool = False) -> Any:
        return self._source.density(self._stage(i), np.ravel(t).astype(float))[mcse].reshape(np.shape(t))[()]

    def duration_quantile(self, p: float, *, mcse: bool = False) -> float:
        return float(self._source.duration_quantile(checks.number("p", p, 0, 1))[mcse])

    def variance(self, target: str, *, mcse: bool = False) -> float:
        """The large-sample variance of a target's estimate, from the expected information."""
        from jaxcens._design.model_values import target_gradient

        parsed = model_target(self.model, target)
        gradient, scale = target_gradient(self.model, parsed), np.sqrt(np.diag(self.information))
        if not scale.all() or np.linalg.cond(self.information / np.outer(scale, scale)) > 1e12:
            return math.nan if mcse else math.inf
        direction = np.linalg.solve(self.information / np.outer(scale, scale), gradient / scale) / scale
        return float(self._source.information(direction)[mcse])

    def _view(self) -> View:
        return description_view(self)


def model_target(model: Model, text: str) -> Target:
    if len(model.fixed) == len(model.params):
        raise InputError("every parameter is fixed, so no target has a variance. Free at least one.")
    ranges = ranges_of(model.family._law, "acceleration" in model.params)
    return parse_target(text, model.family._law, ranges, [name for name in ranges if name not in model.fixed])


def known_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError("this needs a model: a family with values, such as Weibull(shape=2, scale=6).")
    model._values()
    return model


def _checked(model: Model, plan: Any, replications: int | None, seed: int) -> tuple[Plan, int, int]:
    plan = as_plan(plan)
    check_arms(plan, known_model(model).params)
    most = limits.DESCRIBED_ROWS // sum(arm.m for arm in plan._arms)
    count = min(100_000, most) if replications is None else checks.whole("replications", replications, 2, most)
    return plan, count, checks.seed(seed)


def describe(model: Model, plan: Any, *, replications: int | None = None, seed: int = 0) -> Description:
    """Exact for a fixed scheme of up to 2000 units. Any other plan is simulated, 100,000 times unless given."""
    plan, replications, seed = _checked(model, plan, replications, seed)

    from jaxcens._design.exact import Exact
    from jaxcens._design.simulated import Simulated

    if plan._is_fixed and all(arm.n <= limits.EXACT_UNITS for arm in plan._arms):
        return Description(Exact(model, plan))
    return Description(Simulated(model, plan, replications, seed))


def sensitivity(
    model: Model, reference: Any, alternative: Any, *, replications: int | None = None, seed: int = 0
) -> Measured:
    """The expected duration under ``reference`` over that under ``alternative``, on common random numbers."""
    checked = [_checked(model, plan, replications, seed) for plan in (reference, alternative)]

    from jaxcens._design.simulated import Simulated
    from jaxcens._numerics.streams import root_key

    count = min(count for _, count, _ in checked)
    tests = [Simulated(model, plan, count, seed, root_key(seed, "sensitivity")) for plan, _, seed in checked]
    (first, first_error), (second, second_error) = (map(float, test.duration()) for test in tests)
    if math.isnan(first_error + second_error):
        return Measured(first / second, math.nan)
    residuals = tests[0].samples.duration - first / second * tests[1].samples.duration
    return Measured(first / second, float(residuals.std(ddof=1)) / second / math.sqrt(count))
