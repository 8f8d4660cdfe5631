"""Methods as users state them. Reading and checking one imports no JAX."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxcens._base import checks, limits
from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError, place, quoted
from jaxcens._families.law import REAL, Params
from jaxcens._families.priors import Prior
from jaxcens._inference.analysis import Analyser
from jaxcens._inference.problem import Problem

if TYPE_CHECKING:
    from jaxcens._plans.observed import Rerun

BOOTSTRAP_INTERVALS = ("bootstrap_percentile", "bootstrap_t", "bootstrap_bca")
MLE_INTERVALS = ("wald", "log_wald", "profile", *BOOTSTRAP_INTERVALS, "pivotal")
BAYES_INTERVALS = ("equal_tail", "hpd", "prediction")
ENGINES = ("mh", "nuts", "quadrature")
_ESTIMATORS = {"mean": (), "median": (), "linex": ("v",), "entropy": ("c",)}


class Context(NamedTuple):
    """What a method may know before it sees a sample."""

    problem: Problem
    known: Params
    """Values of the fixed parameters; NaN for one that is drawn anew in each replication."""
    levels: tuple[float, ...]
    seed: int
    rerun: Callable[[], "Rerun"]
    rows: int
    """Of a padded sample."""
    run: Callable[..., Any]
    """``run(function, static arguments, other arguments, rows fitted)`` compiles and runs a pure function."""
    wide: bool
    """Whether the device wants few steps, each over many points."""
    single: bool = False
    """Whether this is one data set, which deserves more care than a replication can afford."""


class Method:
    _holds_function = False
    _row_cost = 0
    """The work on one row of padding, against a plain fit's; 0 for a method that padding might disturb."""

    def _check(self, problem: Problem) -> None:
        problem.require_free()

    def _idle(self) -> dict[str, str]:
        """The options that have no effect on this method, each with what it needs."""
        return {}

    def _settings(self) -> dict[str, Any]:
        """Everything that bears on the results."""
        raise NotImplementedError

    def _prepare(self, context: Context) -> tuple[Analyser, Any]:
        """The analyser, and the data that it is called with."""
        raise NotImplementedError

    def __repr__(self) -> str:
        shown = [f"{key}={value!r}" for key, value in self._settings().items() if key != "kind" and value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"


def _names(kind: str, given: Any, valid: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(checks.choice(kind, name, valid) for name in checks.several(given)))


class MLE(Method):
    """Maximum likelihood, with any of these intervals: wald, log_wald, profile, bootstrap_percentile, bootstrap_t,
    bootstrap_bca and pivotal. ``resamples`` is the size of the bootstrap.
    """

    def __init__(self, intervals: Sequence[str] = ("wald", "log_wald"), *, resamples: int = 1000) -> None:
        self.intervals = _names("interval of maximum likelihood", intervals, MLE_INTERVALS)
        self.resamples = checks.whole("resamples", resamples, 19, limits.DRAWS)
        self._row_cost = self.resamples if self._bootstraps else 50 if "profile" in self.intervals else 1

    @property
    def _bootstraps(self) -> bool:
        return bool(set(self.intervals) & set(BOOTSTRAP_INTERVALS))

    def _idle(self) -> dict[str, str]:
        return {} if self._bootstraps else {"resamples": "a bootstrap interval"}

    def _settings(self) -> dict[str, Any]:
        resampling = {"resamples": self.resamples} if self._bootstraps else {}
        return {"kind": "mle", "intervals": list(self.intervals), **resampling}

    def _prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._inference.frequentist import prepare

        return prepare(self, context)


class Proposal(NamedTuple):
    """A Metropolis-Hastings proposal on the parameters' own scale, as dictionaries of the free parameters.

    ``draw(key, current)`` gives the proposed values, and ``log_density(proposed, current)`` their log density.
    """

    draw: Callable[[Array, Params], Params]
    log_density: Callable[[Params, Params], Array]


class Bayes(Method):
    """Bayesian inference with one prior, by the engine ``mh``, ``nuts`` or ``quadrature``.

    ``prior`` maps parameters to texts such as ``"gamma(2, 2)"``, or to NumPyro distributions. ``draws`` and
    ``warmup`` count steps per chain. ``nodes`` is the quadrature grid's size along each axis.
    """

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
        self._estimators = tuple(dict.fromkeys(map(_estimator, checks.several(estimators))))
        self.estimators = tuple(checks.call_text(*estimator) for estimator in self._estimators)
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
        self._row_cost = {"quadrature": 30, "mh": 1 + self.draws // 15, "nuts": 0}[engine]  # NUTS amplifies rounding.
        self._holds_function = proposal is not None or any(p.distribution is not None for p in self.prior.values())

    def _priors(self, problem: Problem) -> tuple[Prior, ...]:
        return tuple(self.prior.get(t.name, Prior.default(t.span)) for t in problem.targets[: len(problem.free)])

    def _check(self, problem: Problem) -> None:
        problem.require_free()
        for name in self.prior:
            checks.choice("free parameter in the prior", name, problem.free)
        for prior, target in zip(self._priors(problem), problem.targets, strict=False):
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

    def _idle(self) -> dict[str, str]:
        needs = dict.fromkeys(("draws", "warmup", "chains"), "mh or nuts") | {
            "max_depth": "nuts",
            "nodes": "quadrature",
        }
        return {key: f"the engine {engine}" for key, engine in needs.items() if key not in self._settings()}

    def _settings(self) -> dict[str, Any]:
        chain = {"draws": self.draws, "warmup": self.warmup, "chains": self.chains}
        options: dict[str, dict[str, Any]] = {
            "mh": {**chain, "proposal": "function" if self.proposal else None},
            "nuts": {**chain, "max_depth": self.max_depth},
            "quadrature": {"nodes": self.nodes},
        }
        prior = {name: str(prior) for name, prior in self.prior.items()}
        procedures = {"estimators": list(self.estimators), "intervals": list(self.intervals)}
        return {"kind": "bayes", "engine": self.engine, "prior": prior, **procedures, **options[self.engine]}

    def _prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._bayes.analyser import prepare

        return prepare(self, context)


def _estimator(text: Any) -> tuple[str, tuple[float, ...]]:
    name, arguments = checks.call("estimator of Bayes", text, _ESTIMATORS)
    if arguments == (0,):
        raise InputError(f"the estimator {quoted(text)} is not defined at 0. Use another value, or mean.")
    return name, arguments


class Estimate(NamedTuple):
    """What a user's estimator may return for a target, in place of a bare number."""

    value: Array
    se: Array | None = None
    lower: Array | None = None
    upper: Array | None = None


class UserMethod(Method):
    """A user's JAX function of a sample; with no function, the method that reports on the plan alone."""

    def __init__(self, function: Callable[..., Mapping[str, Any]] | None) -> None:
        self.function, self._holds_function = function, function is not None
        self._row_cost = int(function is None)

    def __call__(self, sample: Any, **options: Any) -> Any:
        return {} if self.function is None else self.function(sample, **options)

    def _check(self, problem: Problem) -> None:
        """Any problem will do."""

    def _settings(self) -> dict[str, Any]:
        return {"kind": "function", "name": getattr(self.function, "__name__", "custom")} if self.function else {}

    def _prepare(self, context: Context) -> tuple[Analyser, Any]:
        from jaxcens._inference.user import prepare

        return prepare(self, context)


NO_METHOD = UserMethod(None)


def as_method(given: Any) -> Method:
    if isinstance(given, Method):
        return given
    if callable(given) and not isinstance(given, type):
        return UserMethod(given)
    raise InputError(f"a method is MLE(), Bayes() or a function of a sample, not {quoted(given)}.")
