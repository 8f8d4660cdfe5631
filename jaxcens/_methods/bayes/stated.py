"""Bayes as users state it. Reading and checking it imports no JAX."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError, place, unknown
from jaxcens._families.basics import REAL
from jaxcens._families.priors import Prior
from jaxcens._methods.analysis import Analyser, Context
from jaxcens._methods.bayes.losses import Loss
from jaxcens._methods.censoring import Censoring
from jaxcens._methods.methods import Method, names, on_spacings
from jaxcens._methods.parts import Proposal
from jaxcens._methods.problem import Problem

BAYES_INTERVALS = ("equal_tail", "hpd", "prediction")
APPROXIMATIONS = ("lindley", "tierney_kadane")
ENGINES = ("mh", "nuts", "quadrature", *APPROXIMATIONS)


class Bayes(Method):
    kind = "bayes"

    def __init__(
        self,
        engine: str = "mh",
        *,
        prior: Mapping[str, Any] | None = None,
        estimators: Sequence[str] | None = None,
        intervals: Sequence[str] | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        chains: int | None = None,
        proposal: Proposal | None = None,
        max_depth: int = 6,
        nodes: int | None = None,
        basis: str = "likelihood",
    ) -> None:
        self.engine = checks.choice("engine", engine, ENGINES)
        self.basis, self.approximate = (
            checks.choice("basis", basis, ("likelihood", "spacings")),
            engine in APPROXIMATIONS,
        )
        self.needs_maximum = engine == "lindley"
        estimators = ("mean", "median")[: 2 - self.approximate] if estimators is None else estimators
        intervals = ("equal_tail",) * (not self.approximate) if intervals is None else intervals
        if not isinstance(prior, Mapping | None):
            raise InputError('prior must map parameters to priors, such as {"shape": "gamma(2, 1)"}.')
        self.prior = {}
        for name, given in (prior or {}).items():
            with place(f"the prior of {name}"):
                self.prior[name] = Prior.parse(given)
        self.losses = tuple(dict.fromkeys(map(Loss.parse, checks.several(estimators))))
        self.estimators = tuple(loss.name for loss in self.losses)
        self.intervals = names("interval of Bayes", intervals, BAYES_INTERVALS)
        if self.approximate and (self.intervals or "median" in self.estimators or not self.estimators):
            raise InputError(f"{engine} gives expectations alone: no median or interval. For those use mh or nuts.")
        usual_draws, usual_warmup = (1000, 300) if engine == "nuts" else (10_000, 1000)
        self.draws = checks.whole("draws", usual_draws if draws is None else draws, 20, limits.DRAWS)
        self.warmup = checks.whole("warmup", usual_warmup if warmup is None else warmup, 0, limits.DRAWS)
        self.chains = None if chains is None else checks.whole("chains", chains, 1, 64)
        if engine in ("mh", "nuts") and (self.chains or 4) * self.draws > limits.STEPS_IN_ALL_CHAINS:
            raise InputError(
                f"{self.chains} chains of {self.draws:,} draws pass the limit of {limits.STEPS_IN_ALL_CHAINS:,} draws "
                "in all, which are held in memory at once. Lower draws or chains."
            )
        self.max_depth = checks.whole("max_depth", max_depth, 1, 12)
        self.nodes = None if nodes is None else checks.whole("nodes", nodes, 16, 1024)
        if proposal is not None and (engine != "mh" or not isinstance(proposal, Proposal)):
            raise InputError("proposal must be a Proposal, and needs the engine mh.")
        self.proposal = proposal
        self.row_cost = {"quadrature": 30, "mh": 1 + self.draws // 15, "nuts": 0}.get(
            engine, 2
        )  # NUTS amplifies rounding.
        self.holds_function = proposal is not None or any(p.distribution is not None for p in self.prior.values())

    def priors(self, problem: Problem) -> tuple[Prior, ...]:
        """A prior under a name without labels serves every label that has none of its own."""
        own, base_of = self.prior, problem.structure.base_of
        return tuple(
            own.get(t.name) or own.get(base_of[t.name]) or problem.default_prior(t) for t in problem.parameters
        )

    def check(self, problem: Problem, censoring: Censoring) -> None:
        problem.require_free()
        if self.basis == "spacings":
            censoring.require_order("the product of spacings")
        if self.approximate and self.basis == "likelihood" and any(problem.capped):
            raise InputError(
                f"{self.engine} needs a smooth peak, which a free threshold may lack. Use mh, or spacings."
            )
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
        return {
            "kind": "bayes",
            "engine": self.engine,
            "prior": prior,
            **procedures,
            **options.get(self.engine, {}),
        } | ({"basis": self.basis} if self.basis != "likelihood" else {})

    def prepare(self, context: Context) -> tuple[Analyser, Any]:
        context, priors = on_spacings(context) if self.basis == "spacings" else context, self.priors(context.problem)
        if self.approximate:
            from jaxcens._methods.bayes import approximate

            return approximate.prepare(self.engine, self.losses, priors, context)
        from jaxcens._methods.bayes.analyser import Choices, prepare

        return prepare(Choices._make(getattr(self, name) for name in Choices._fields), priors, context)
