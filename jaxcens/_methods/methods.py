"""Methods as users state them. Reading and checking one imports no JAX."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, quoted, unknown
from jaxcens._families.basics import REAL
from jaxcens._families.priors import Prior
from jaxcens._methods.analysis import BOOTSTRAP_INTERVALS, Analyser, Context
from jaxcens._methods.parts import Proposal
from jaxcens._methods.problem import Problem

MLE_INTERVALS = ("wald", "log_wald", "profile", *BOOTSTRAP_INTERVALS, "pivotal")
BAYES_INTERVALS = ("equal_tail", "hpd", "prediction")
ENGINES = ("mh", "nuts", "quadrature")
_ESTIMATORS = {"mean": (), "median": (), "linex": ("v",), "entropy": ("c",)}


class Method:
    holds_function = False
    row_cost = 0
    """The work on one row of padding, against a plain fit's; 0 for a method that padding might disturb."""

    def check(self, problem: Problem) -> None:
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


def _names(kind: str, given: Any, valid: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(checks.choice(kind, name, valid) for name in checks.several(given)))


class MLE(Method):
    def __init__(self, intervals: Sequence[str] = ("wald", "log_wald"), *, resamples: int = 1000) -> None:
        self.intervals = _names("interval of maximum likelihood", intervals, MLE_INTERVALS)
        self.resamples = checks.whole("resamples", resamples, 19, limits.DRAWS)
        self.row_cost = self.resamples if self.bootstraps else 50 if "profile" in self.intervals else 1

    @property
    def bootstraps(self) -> bool:
        return bool(set(self.intervals) & set(BOOTSTRAP_INTERVALS))

    def idle(self) -> dict[str, str]:
        return {} if self.bootstraps else {"resamples": "a bootstrap interval"}

    def settings(self) -> dict[str, Any]:
        resampling = {"resamples": self.resamples} if self.bootstraps else {}
        return {"kind": "mle", "intervals": list(self.intervals), **resampling}

    def prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._methods.frequentist import prepare

        return prepare(self.intervals, self.resamples * self.bootstraps, context)


class Bayes(Method):
    def __init__(
        self,
        engine: str = "mh",
        *,
        prior: Mapping[str, Any] | None = None,
        estimators: Sequence[str] = ("mean", "median"),
        intervals: Sequence[str] = ("equal_tail",),
        draws: int | None = None,
        warmup: int | None = None,
        chains: int | None = None,
        proposal: Proposal | None = None,
        max_depth: int = 6,
        nodes: int | None = None,
    ) -> None:
        self.engine = checks.choice("engine", engine, ENGINES)
        if not isinstance(prior, Mapping | None):
            raise InputError('prior must map parameters to priors, such as {"shape": "gamma(2, 1)"}.')
        self.prior = {}
        for name, given in (prior or {}).items():
            with place(f"the prior of {name}"):
                self.prior[name] = Prior.parse(given)
        self.losses = tuple(dict.fromkeys(map(_estimator, checks.several(estimators))))
        self.estimators = tuple(checks.call_text(*estimator) for estimator in self.losses)
        self.intervals = _names("interval of Bayes", intervals, BAYES_INTERVALS)
        usual_draws, usual_warmup = (1000, 300) if engine == "nuts" else (10_000, 1000)
        self.draws = checks.whole("draws", usual_draws if draws is None else draws, 20, limits.DRAWS)
        self.warmup = checks.whole("warmup", usual_warmup if warmup is None else warmup, 0, limits.DRAWS)
        self.chains = None if chains is None else checks.whole("chains", chains, 1, 64)
        if engine != "quadrature" and (self.chains or 4) * self.draws > limits.STEPS_IN_ALL_CHAINS:
            raise InputError(
                f"{self.chains} chains of {self.draws:,} draws pass the limit of {limits.STEPS_IN_ALL_CHAINS:,} draws "
                "in all, which are held in memory at once. Lower draws or chains."
            )
        self.max_depth = checks.whole("max_depth", max_depth, 1, 12)
        self.nodes = None if nodes is None else checks.whole("nodes", nodes, 16, 1024)
        if proposal is not None and (engine != "mh" or not isinstance(proposal, Proposal)):
            raise InputError("proposal must be a Proposal, and needs the engine mh.")
        self.proposal = proposal
        self.row_cost = {"quadrature": 30, "mh": 1 + self.draws // 15, "nuts": 0}[engine]  # NUTS amplifies rounding.
        self.holds_function = proposal is not None or any(p.distribution is not None for p in self.prior.values())

    def priors(self, problem: Problem) -> tuple[Prior, ...]:
        """A prior under a name without labels serves every label that has none of its own."""
        own, base_of = self.prior, problem.structure.base_of
        return tuple(
            own.get(t.name) or own.get(base_of[t.name]) or problem.default_prior(t) for t in problem.parameters
        )

    def check(self, problem: Problem) -> None:
        problem.require_free()
        for name in self.prior:
            if not set(problem.structure.named(name)) & set(problem.free):
                raise unknown("free parameter in the prior", name, problem.free)
        if "prediction" in self.intervals:
            problem.new_units  # noqa: B018  # Refused where the use condition is not known.
        for prior, target in zip(self.priors(problem), problem.targets, strict=False):
            if prior.kind == "reciprocal" and target.span == REAL:
                raise InputError(
                    f"reciprocal is a prior for a positive parameter, and {target.name} is real. Use flat."
                )
            prior.within(target.name, target.span)
        if self.engine == "quadrature" and len(problem.free) > 2:
            raise InputError(
                f"quadrature takes one or two free parameters, and there are {len(problem.free)}. "
                "Use mh or nuts, or fix a parameter."
            )

    def idle(self) -> dict[str, str]:
        needs = dict.fromkeys(("draws", "warmup", "chains"), "mh or nuts") | {
            "max_depth": "nuts",
            "nodes": "quadrature",
        }
        return {key: f"the engine {engine}" for key, engine in needs.items() if key not in self.settings()}

    def settings(self) -> dict[str, Any]:
        chain = {"draws": self.draws, "warmup": self.warmup, "chains": self.chains}
        options: dict[str, dict[str, Any]] = {
            "mh": {**chain, "proposal": "function" if self.proposal else None},
            "nuts": {**chain, "max_depth": self.max_depth},
            "quadrature": {"nodes": self.nodes},
        }
        prior = {name: str(prior) for name, prior in self.prior.items()}
        procedures = {"estimators": list(self.estimators), "intervals": list(self.intervals)}
        return {"kind": "bayes", "engine": self.engine, "prior": prior, **procedures, **options[self.engine]}

    def prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._methods.bayes.analyser import Choices, prepare

        options = (getattr(self, name) for name in Choices._fields)
        return prepare(Choices._make(options), self.priors(context.problem), context)


def _estimator(text: Any) -> tuple[str, tuple[float, ...]]:
    name, arguments = checks.call("estimator of Bayes", text, _ESTIMATORS)
    if arguments == (0,):
        raise InputError(f"the estimator {quoted(text)} is not defined at 0. Use another value, or mean.")
    return name, arguments


class UserMethod(Method):
    """A user's JAX function of a sample; with no function, the method that reports on the plan alone."""

    def __init__(self, function: Callable[..., Mapping[str, Any]] | None) -> None:
        self.function, self.holds_function = function, function is not None
        self.row_cost = int(function is None)

    def check(self, problem: Problem) -> None:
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
    raise InputError(f"a method is MLE(), Bayes() or a function of a sample, not {quoted(given)}.")
