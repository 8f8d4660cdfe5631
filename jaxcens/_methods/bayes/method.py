"""Bayes as users state it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jaxcens._base import checks, limits
from jaxcens._base.errors import InputError
from jaxcens._base.spelling import usual_name
from jaxcens._methods.analysis import Analyser
from jaxcens._methods.bayes.analyser import BayesAnalyser, Engine
from jaxcens._methods.bayes.engines import importance
from jaxcens._methods.bayes.engines.approximations import Approximation
from jaxcens._methods.bayes.engines.mcmc import Mcmc
from jaxcens._methods.bayes.engines.quadrature import Quadrature
from jaxcens._methods.bayes.hyperpriors import HyperpriorAnalyser
from jaxcens._methods.bayes.losses import Loss
from jaxcens._methods.bayes.stated_priors import JEFFREYS, StatedPriors
from jaxcens._methods.method import Context, Method, Needs, other_family
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._methods.spacings import on_spacings
from jaxcens._methods.user_parts import Proposal
from jaxcens._plans.expected import Awaited

_CHAIN = ("draws", "warmup", "chains")
ENGINES = {
    "mh": (*_CHAIN, "proposal"),
    "nuts": (*_CHAIN, "max_depth"),
    "quadrature": ("nodes",),
    "importance": ("draws",),
    "auto": _CHAIN,
    "lindley": (),
    "tierney_kadane": (),
}
"""Each with the options that it reads."""
APPROXIMATIONS = ("lindley", "tierney_kadane")
_USUAL_DRAWS = {"nuts": 1000, "importance": 2048}


def _awaited(context: Context) -> Awaited:
    rerun = context.rerun()
    found = Awaited.of(rerun, context.problem.structure) or Awaited.of_random_censoring(rerun)
    if found is None:
        raise InputError(
            "jeffreys needs a fixed scheme with any time limits, or right-censored data. Give "
            "another prior, or a formula as log_prior."
        )
    return found


class Bayes(Method):
    """Bayesian inference with one prior.

    Parameters
    ----------
    engine
        ``auto``, ``importance``, ``quadrature``, or the MCMC samplers ``mh`` and ``nuts``; or the
        approximations ``lindley`` and ``tierney_kadane``. Unless given, it is ``auto``, or ``mh``
        if an option of its chains is given.
    prior
        By parameter, a text such as ``"gamma(2, 2)"`` or a NumPyro distribution. A name without
        labels serves every label. ``"jeffreys"`` is the joint prior of that name.
    estimators
        Such as ``linex(0.5)`` or ``mode``. Unless given, ``mean``, and ``median`` where the
        engine has one.
    intervals
        Any of ``equal_tail``, ``hpd`` and ``prediction``. Unless given, the first, where the engine
        has intervals.
    draws
        The steps kept in each chain, or the points of an importance sample.
    warmup
        The steps of a chain before those that are kept.
    chains
        The number of chains. It is four in a fit and one in a study, unless given.
    proposal
        Your own Metropolis ``Proposal``.
    max_depth
        The cap on the depth of the trees of NUTS.
    nodes
        The size of the quadrature grid along each axis.
    basis
        What the posterior is built on: ``likelihood`` or ``spacings``.
    hyperprior
        By name, the priors of the numbers that ``prior`` leaves open, as in ``"gamma(a, b)"``.
    combine
        What is done with those: ``hierarchical`` Bayes, unless it is ``expected`` (E-Bayes) or
        ``empirical``.
    log_prior
        A formula for the logarithm of a joint prior, which is added to the others. A parameter that
        it names has no default prior.
    family
        In a study, the family to fit in the place of the true one.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0], jc.Bayes("auto"))
    >>> round(float(fit.estimate("rate", "mean")), 3)
    0.375
    """

    kind = "bayes"
    title = "Bayes"
    valid_intervals = ("equal_tail", "hpd", "prediction")
    uses_priors = True
    number = 0
    """It tells the priors of one fit apart, if there are several."""
    why_no_value = (
        "The approximation leaves the target's range, or the expectation does not exist. "
        "Use auto, mh or nuts."
    )

    def __init__(
        self,
        engine: str | None = None,
        *,
        prior: Mapping[str, Any] | str | None = None,
        estimators: Sequence[str] | None = None,
        intervals: Sequence[str] | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        chains: int | None = None,
        proposal: Proposal | None = None,
        max_depth: int = 6,
        nodes: int | None = None,
        basis: str = "likelihood",
        hyperprior: Mapping[str, str] | None = None,
        combine: str | None = None,
        log_prior: str | None = None,
        family: Any = None,
    ) -> None:
        is_chain = any(option is not None for option in (draws, warmup, chains, proposal))
        self.has_usual_engine = engine is None and not is_chain
        engine = ("mh" if is_chain else "auto") if engine is None else engine
        self.engine = engine = checks.choice("engine", usual_name(engine, ENGINES), ENGINES)
        self.basis = checks.choice("basis", basis, ("likelihood", "spacings"))
        self.family = other_family(family)
        self.has_posterior = engine not in APPROXIMATIONS
        self.stated = StatedPriors(prior, hyperprior, combine, log_prior)
        self.prior = self.stated.each
        self.hyperprior = self.stated.hyperpriors
        self.combine = self.stated.combine
        self.log_prior = self.stated.log_prior
        if self.combine == "expected" and "mode" in checks.several(estimators or ()):
            raise InputError("E-Bayes averages estimates, and has no mode. Use hierarchical.")
        if self.combine in ("expected", "empirical") and not self.has_posterior:
            raise InputError(
                f"{engine} gives no marginal likelihood, which combine = {self.combine} needs. "
                "Use auto."
            )
        self.has_chains = engine in ("mh", "nuts")

        if estimators is None:
            estimators = ("mean", "median") if self.has_posterior else ("mean",)
        if intervals is None:
            intervals = ("equal_tail",) if self.has_posterior else ()
        self.losses = tuple(dict.fromkeys(map(Loss.parse, checks.several(estimators))))
        self.estimators = tuple(loss.name for loss in self.losses)
        self.intervals = checks.names("interval of Bayes", intervals, self.valid_intervals)
        needs_points = (
            self.intervals or {"median", "mode"} & set(self.estimators) or not self.estimators
        )
        if needs_points and not self.has_posterior:
            raise InputError(
                f"{engine} gives expectations alone: no median, mode or interval. "
                "For those use auto, mh or nuts."
            )

        draws = _USUAL_DRAWS.get(engine, 10_000) if draws is None else draws
        warmup = (300 if engine == "nuts" else 1000) if warmup is None else warmup
        self.draws = checks.whole("draws", draws, 20, limits.DRAWS)
        self.warmup = checks.whole("warmup", warmup, 0, limits.DRAWS)
        self.chains = None if chains is None else checks.whole("chains", chains, 1, 64)
        if (
            "chains" in ENGINES[engine]
            and (self.chains or 4) * self.draws > limits.STEPS_IN_ALL_CHAINS
        ):
            raise InputError(
                f"{self.chains} chains of {self.draws:,} draws pass the limit of "
                f"{limits.STEPS_IN_ALL_CHAINS:,} draws in all, which are held in memory at once. "
                "Lower draws or chains."
            )
        self.max_depth = checks.whole("max_depth", max_depth, 1, 12)
        self.nodes = None if nodes is None else checks.whole("nodes", nodes, 16, 1024)
        if proposal is not None and (engine != "mh" or not isinstance(proposal, Proposal)):
            raise InputError("proposal must be a Proposal, and needs the engine mh.")
        self.proposal = proposal

        self.holds_function = proposal is not None or self.stated.has_numpyro
        has_steps = "chains" in ENGINES[engine]
        padding_cost = 0 if has_steps else 30 if self.has_posterior else 2
        self.needs = Needs(
            engine == "lindley",
            plan=self.stated.is_jeffreys,
            padding_cost=padding_cost,
            leeway=has_steps,
        )

    def as_given(self, option: str) -> Any:
        if option == "prior" and self.stated.is_jeffreys:
            return JEFFREYS
        is_left_open = self.has_usual_engine and option in ("engine", *_CHAIN)
        return None if is_left_open else super().as_given(option)

    def check(self, problem: Problem, form: SampleForm) -> None:
        problem.require_free()
        if self.basis == "spacings":
            form.require_order("the product of spacings")
        if problem.thresholds and not self.has_posterior and self.basis == "likelihood":
            raise InputError(
                f"{self.engine} needs a smooth peak, which a free threshold may lack. "
                "Use mh, or spacings."
            )
        self.stated.check(problem)
        if "prediction" in self.intervals:
            problem.new_units  # noqa: B018  # It is refused where the use condition is not known.
        if self.engine == "quadrature" and len(problem.free) > 2:
            raise InputError(
                f"quadrature takes one or two free parameters, and there are {len(problem.free)}. "
                "Use auto, mh or nuts, or fix a parameter."
            )

    def remarks(self, problem: Problem) -> list[str]:
        pairs = list(zip(problem.names, self.stated.of(problem).target_ranges, strict=True))
        left_out = {
            x.name: [name for name, own in pairs if not x.applies_to(own)] for x in self.losses
        }
        return [
            f"{loss} is not given for {', '.join(names)}, since it needs a target that cannot be "
            "negative. For a parameter, a prior on positive values is enough."
            for loss, names in left_out.items()
            if names
        ]

    def assumptions(self, problem: Problem) -> str:
        return f"Prior {self.number}. " * bool(self.number) + self.stated.in_words(problem)

    @property
    def label(self) -> str:
        return f"{self.engine}, prior {self.number}" if self.number else self.engine

    def sentence(self, problem: Problem, status: str, diagnostics: Mapping[str, float]) -> str:
        text = f"Bayes by {self.engine}: {status}. {self.assumptions(problem)}"
        prefix = "hyperparameter."
        chosen = {x.removeprefix(prefix): y for x, y in diagnostics.items() if x.startswith(prefix)}
        if chosen and status == "converged":
            text += f" The data give {', '.join(f'{x} = {y:.4g}' for x, y in chosen.items())}."
        if status != "converged" or "effective_size" not in diagnostics:
            return text
        if not self.has_chains:
            source = "a Metropolis chain" if diagnostics.get("chain") else "weighted points"
            return f"{text} From {source}, of effective size {diagnostics['effective_size']:.0f}."
        shown = (
            f"{name} {value:.{3 if name in ('r_hat', 'acceptance') else 0}f}"
            for name, value in diagnostics.items()
            if name != "doubtful" and not name.startswith(prefix)
        )
        return f"{text} Chains: {', '.join(shown)}."

    def idle(self) -> dict[str, str]:
        def needs(option: str) -> str:
            return " or ".join(name for name, options in ENGINES.items() if option in options)

        every = dict.fromkeys(option for options in ENGINES.values() for option in options)
        return {x: f"the engine {needs(x)}" for x in every if x not in ENGINES[self.engine]}

    def settings(self) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in ENGINES[self.engine]}
        if self.proposal is not None:
            options["proposal"] = "function"
        return {
            "kind": self.kind,
            "engine": self.engine,
            "prior": {name: str(prior) for name, prior in self.prior.items()},
            "estimators": list(self.estimators),
            "intervals": list(self.intervals),
            **options,
            **({} if self.basis == "likelihood" else {"basis": self.basis}),
            **self.stated.further_settings(),
            **self.family_setting(),
        }

    def columns(self) -> dict[str, Any]:
        """Each parameter's prior has a column."""
        tables: dict[str, Mapping[str, Any]] = {"prior": self.prior, "hyperprior": self.hyperprior}
        found = {key: value for key, value in super().columns().items() if key not in tables}
        for key, table in tables.items():
            found |= {f"{key}.{name}": prior.label for name, prior in table.items()}
        return found

    def prepare(self, context: Context) -> Analyser:
        context = on_spacings(context) if self.basis == "spacings" else context
        priors = self.stated.of(context.problem)
        if self.stated.is_jeffreys:
            priors = replace(priors, awaited=_awaited(context))
        analyser: Analyser
        if self.has_posterior:
            engine = self._engine(context)
            analyser = BayesAnalyser(engine, priors, self.losses, self.intervals, context)
        else:
            analyser = Approximation(self.engine, priors, self.losses)
        if self.combine is None:
            return analyser
        open_priors = self.stated.open_by_position(context.problem)
        return HyperpriorAnalyser(
            analyser, priors, open_priors, self.hyperprior, self.combine, context.is_thorough
        )

    def _engine(self, context: Context) -> Engine:
        problem = context.problem
        size = len(problem.free)
        if self.engine == "quadrature":
            usual = (512, 192) if context.is_thorough else (96, 32)
            return Quadrature(self.nodes or usual[size - 1], size)
        chain = Mcmc(
            sampler="nuts" if self.engine == "nuts" else "mh",
            chains=self.chains or (4 if context.is_thorough else 1),
            draws=self.draws,
            warmup=self.warmup,
            max_depth=self.max_depth if self.engine == "nuts" else 0,
            proposal=self.proposal,
            is_smooth=problem.is_smooth
            and context.blank.lower is None
            and not context.blank.is_truncated,
            is_thorough=context.is_thorough,
        )
        if self.has_chains:
            return chain
        default = StatedPriors().of(problem)
        may_share = default.ranges == self.stated.of(problem).ranges and not problem.thresholds
        reference = default if may_share and not context.is_thorough else None
        if self.engine == "importance":
            return importance.Importance(importance.importance_rounds(self.draws), reference)
        rounds = importance.SINGLE_ROUNDS if context.is_thorough else importance.AUTO_ROUNDS
        return importance.Importance(rounds, reference, replace(chain, is_rare=True))
