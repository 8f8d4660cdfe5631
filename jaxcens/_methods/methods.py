"""Methods as users state them. Reading and checking one imports no JAX."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, quoted
from jaxcens._families.location_scale import LocationScaleLaw
from jaxcens._methods.analysis import BOOTSTRAP_INTERVALS, Analyser, Context
from jaxcens._methods.censoring import Censoring
from jaxcens._methods.problem import Problem

MLE_INTERVALS = ("wald", "log_wald", "profile", *BOOTSTRAP_INTERVALS, "pivotal")
LEAST_SQUARES = ("ls", "wls", "percentile", "rank_regression", "blue")


class Method:
    kind, title = "method", "Estimator"
    holds_function = False
    needs_maximum = False
    """Whether the data alone must identify every parameter."""
    one_by_one = False
    """Whether each failure needs a row of its own."""
    row_cost = 0
    """The work on one row of padding, against a plain fit's; 0 for a method that padding might disturb."""

    def check(self, problem: Problem, censoring: Censoring) -> None:
        problem.require_free()

    def idle(self) -> dict[str, str]:
        """The options that have no effect on this method, each with what it needs."""
        return {}

    def settings(self) -> dict[str, Any]:
        """Everything that bears on the results."""
        raise NotImplementedError

    def prepare(self, context: Context) -> tuple[Analyser, Any]:
        """The analyser, and the data that it is called with."""
        raise NotImplementedError

    def __repr__(self) -> str:
        shown = [f"{key}={value!r}" for key, value in self.settings().items() if key != "kind" and value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"


def names(kind: str, given: Any, valid: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(checks.choice(kind, name, valid) for name in checks.several(given)))


class _Resampled(Method):
    """A method whose intervals may include the bootstrap's."""

    needs_maximum = True

    def __init__(self, intervals: Sequence[str], valid: Sequence[str], resamples: int) -> None:
        self.intervals = names(f"interval of {self.title.lower()}", intervals, valid)
        self.resamples = checks.whole("resamples", resamples, 19, limits.DRAWS)
        self.row_cost = self.resamples if self.bootstraps else 50 if "profile" in self.intervals else 1

    @property
    def bootstraps(self) -> bool:
        return bool(set(self.intervals) & set(BOOTSTRAP_INTERVALS))

    def idle(self) -> dict[str, str]:
        return {} if self.bootstraps else {"resamples": "a bootstrap interval"}

    def settings(self) -> dict[str, Any]:
        resampling = {"resamples": self.resamples} if self.bootstraps else {}
        return {"kind": self.kind, "intervals": list(self.intervals), **resampling}


class Maximiser(_Resampled):
    """A method whose errors come from the curvature at a maximum."""


class MLE(Maximiser):
    kind, title = "mle", "Maximum likelihood"

    def __init__(self, intervals: Sequence[str] = ("wald", "log_wald"), *, resamples: int = 1000) -> None:
        super().__init__(intervals, MLE_INTERVALS, resamples)

    def prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._methods.frequentist import prepare

        return prepare("mle", self.intervals, self.resamples * self.bootstraps, context)


class Spacings(Maximiser):
    kind, title = "spacings", "Maximum product of spacings"

    def __init__(self, intervals: Sequence[str] = ("wald", "log_wald"), *, resamples: int = 1000) -> None:
        super().__init__(intervals, ("wald", "log_wald", *BOOTSTRAP_INTERVALS), resamples)

    def check(self, problem: Problem, censoring: Censoring) -> None:
        problem.require_free()
        censoring.require_order("the product of spacings")

    def prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._methods.frequentist import prepare

        return prepare("mps", self.intervals, self.resamples * self.bootstraps, on_spacings(context))


def on_spacings(context: Context) -> Context:
    from jaxcens._methods.spacings import ProductOfSpacings

    return context._replace(problem=replace(context.problem, basis=ProductOfSpacings(context.censoring.groups)))


class LeastSquares(_Resampled):
    kind, title, one_by_one = "least_squares", "Least squares", True

    def __init__(
        self, estimators: Sequence[str] = ("ls",), intervals: Sequence[str] = (), *, resamples: int = 1000
    ) -> None:
        super().__init__(intervals, ("bootstrap_percentile",), resamples)
        self.estimators = names("estimator of least squares", estimators, LEAST_SQUARES)
        if not set(self.estimators) - {"blue"} and (self.intervals or not self.estimators):
            raise InputError("blue has standard errors but no interval. Add one of the other estimators.")

    def check(self, problem: Problem, censoring: Censoring) -> None:
        problem.require_free()
        censoring.require_order("least squares")
        suits = problem.structure.is_plain and isinstance(problem.structure.law, LocationScaleLaw)
        if "blue" in self.estimators and not (suits and censoring.may_be_fixed and len(censoring.groups) == 1):
            raise InputError(
                "blue needs one sample of a built-in log-location-scale family, such as the Weibull, under a fixed "
                "scheme. Use another estimator."
            )

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"estimators": list(self.estimators)}

    def prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._methods.least_squares import prepare

        return prepare(self.estimators, self.resamples * self.bootstraps, context)


class UserMethod(Method):
    """A user's JAX function of a sample; with no function, the method that reports on the plan alone."""

    def __init__(self, function: Callable[..., Mapping[str, Any]] | None) -> None:
        self.function, self.holds_function = function, function is not None
        self.row_cost = int(function is None)

    def check(self, problem: Problem, censoring: Censoring) -> None:
        """Any problem will do."""

    def settings(self) -> dict[str, Any]:
        return {"kind": "function", "name": getattr(self.function, "__name__", "custom")} if self.function else {}

    def prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._methods.user import prepare

        return prepare(self.function, context)


NO_METHOD = UserMethod(None)


def as_method(given: Any) -> Method:
    if isinstance(given, Method):
        return given
    if callable(given) and not isinstance(given, type):
        return UserMethod(given)
    raise InputError(
        f"a method is MLE(), Spacings(), LeastSquares(), Bayes() or a function of a sample, not {quoted(given)}."
    )
