"""``describe``: what to expect of a plan."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._base.view import Displayed, Measured, View
from jaxcens._design.tables import description_view
from jaxcens._models.target_names import parse_target
from jaxcens._models.targets import Target
from jaxcens._models.truth import Truth, as_truth
from jaxcens._plans.pairing import check_pairing
from jaxcens._plans.plan import Plan, as_plan

if TYPE_CHECKING:
    from jaxcens._design.exact import Exact, Valued
    from jaxcens._design.simulated import Simulated

_BY_STAGE = ("means", "covariance", "mean_scheme")
QUANTITIES = ("means", "covariance", "information", "duration", "reet", "mean_scheme", "failures")


def _result(found: "Valued", error: bool = False) -> Any:
    value = np.asarray(found[error])
    return float(value) if value.ndim == 0 else value


def _quantity(name: str, doc: str) -> Any:
    return property(lambda self: _result(self._quantity(name)), doc=doc)


class Description(Displayed):
    """A plan's properties under a model. A moment that does not exist is infinite.

    Failures are counted from 1, through one arm after another. Where ``exact`` is false,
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
        self._source, self._stages, self.exact = source, source.plan.stages, source.exact
        self.model: Any = source.model
        self.plan: Any = source.plan
        self.replications = source.replications
        self.parameters, self._is_regular = source.model.free, source.model.is_regular
        self._known: dict[str, Valued] = {}

    def _quantity(self, name: str) -> "Valued":
        if name in _BY_STAGE:
            self._require_stages()
        if name == "covariance" and self._stages > limits.COVARIANCE_STAGES:
            raise InputError(f"the covariance is limited to {limits.COVARIANCE_STAGES} failures. Use product_moment.")
        if name not in self._known:
            special = {"means": lambda: self._source.moments(1), "reet": self._reet}
            special |= {"information": self._information}
            self._known[name] = (special.get(name) or getattr(self._source, name))()
        return self._known[name]

    def _require_stages(self) -> None:
        if not self._source.plan.has_stages:
            raise InputError(
                "a joint test, or one that runs by time, is not described failure by failure. Simulate it."
            )

    @property
    def timetable(self) -> list[dict[str, Any]]:
        """For a test that runs by the clock: the expected numbers at risk, failed and withdrawn, at each time."""
        return self._source.timetable()

    def _information(self) -> "Valued":
        """A free threshold has none: its estimate is not normal in large samples."""
        unknown = np.full((len(self.parameters),) * 2, np.nan)
        return self._source.information() if self._is_regular else (unknown, unknown)

    def _reet(self) -> "Valued":
        from jaxcens._design.quadrature import complete_duration

        complete, (value, error) = complete_duration(self._source.model, self._source.plan), self._quantity("duration")
        return np.array(float(value) / complete), np.array(float(error) / complete)

    def mcse(self, name: str) -> Any:
        return _result(self._quantity(checks.choice("quantity", name, QUANTITIES)), True)

    @property
    def quantities(self) -> list[str]:
        """The names of the attributes that this plan has."""
        too_large = ("covariance",) * (self._stages > limits.COVARIANCE_STAGES)
        return [name for name in QUANTITIES if name not in (too_large if self._source.plan.has_stages else _BY_STAGE)]

    def spreads(self) -> "Valued":
        """The variance of each failure time."""
        if self.exact and self.replications is not None:
            with np.errstate(invalid="ignore"):
                return np.where(np.isinf(self.means), np.inf, self._source.moments(2)[0] - self.means**2), np.zeros(
                    self._stages
                )
        return np.diag(self.covariance), np.diag(self.mcse("covariance"))

    @cached_property
    def weights(self) -> np.ndarray:
        """W[i, j] is the probability that failure i + 1 is the (j + 1)-th shortest of all n lifetimes."""
        if (
            not (self.exact and self._source.plan.is_fixed and self._source.plan.has_constant_conditions)
            or len(self._source.plan.arms) > 1
        ):
            raise InputError(f"mixture weights need a fixed scheme with one arm, and n up to {limits.EXACT_UNITS}.")
        return np.asarray(self._source.arms[0].weights)  # type: ignore[union-attr]

    def _stage(self, i: int) -> int:
        self._require_stages()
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
        from jaxcens._stages.values import target_gradient

        parsed = model_target(self._source.model, target)
        if not self._is_regular:
            return math.nan
        gradient, scale = target_gradient(self._source.model, parsed), np.sqrt(np.diag(self.information))
        if not scale.all() or np.linalg.cond(self.information / np.outer(scale, scale)) > 1e12:
            return math.nan if mcse else math.inf
        direction = np.linalg.solve(self.information / np.outer(scale, scale), gradient / scale) / scale
        return float(self._source.information(direction)[mcse])

    def _view(self) -> View:
        return description_view(self)


def model_target(model: Truth, text: str) -> Target:
    if len(model.fixed) == len(model.params):
        raise InputError("every parameter is fixed, so no target has a variance. Free at least one.")
    first, *others = parse_target(text, model.structure, model.free)
    if others:
        raise InputError(f"{text} has a value for each label. Name one, such as {first.name}.")
    return first


def known_model(model: Any) -> Truth:
    truth = as_truth(model)
    truth.values()
    return truth


def _checked(model: Truth, plan: Any, replications: int | None, seed: int) -> tuple[Plan, int, int]:
    plan = as_plan(plan)
    check_pairing(known_model(model), plan)
    most = limits.DESCRIBED_ROWS // plan.rows(len(model.structure.causes))
    count = min(100_000, most) if replications is None else checks.whole("replications", replications, 2, most)
    return plan, count, checks.seed(seed)


def why_not_exact(plan: Plan) -> str | None:
    """What keeps a plan's properties from being computed without simulation."""
    for arm in plan.arms:
        parts = {"removals": arm.removals, "unseen": arm.unseen, "lost": arm.lost, "joint": arm.pooled}
        if key := next((key for key, part in parts.items() if part), None):
            return key
    return f"n above {limits.DESIGN_UNITS}" if max(arm.n for arm in plan.arms) > limits.DESIGN_UNITS else None


def describe(model: Truth, plan: Any, *, replications: int | None = None, seed: int = 0) -> Description:
    plan, count, seed = _checked(model, plan, replications, seed)

    from jaxcens._design.exact import Exact
    from jaxcens._design.ruled import Ruled
    from jaxcens._design.simulated import Simulated

    if plan.is_fixed and plan.has_constant_conditions and all(arm.n <= limits.EXACT_UNITS for arm in plan.arms):
        return Description(Exact(model, plan))
    exact = replications is None and why_not_exact(plan) is None
    return Description((Ruled if exact else Simulated)(model, plan, count, seed))


def sensitivity(
    model: Truth, reference: Any, alternative: Any, *, replications: int | None = None, seed: int = 0
) -> Measured:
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
