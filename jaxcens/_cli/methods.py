"""The options of ``jaxcens fit`` that choose its methods."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._base.spelling import usual_name
from jaxcens._cli.options import assignments
from jaxcens._methods.bayes.method import APPROXIMATIONS, ENGINES, Bayes
from jaxcens._methods.bayes.stated_priors import JEFFREYS
from jaxcens._methods.catalogue import METHODS
from jaxcens._methods.corrections import CORRECTIONS
from jaxcens._methods.method import Method

_KINDS = {name: kind for name, kind in METHODS.items() if kind.scores_targets and kind is not Bayes}
_INTERVALS = list(dict.fromkeys(name for x in METHODS.values() for name in x.valid_intervals))
_BAYES_OPTIONS = (
    "draws",
    "warmup",
    "chains",
    "max_depth",
    "nodes",
    "basis",
    "combine",
    "log_prior",
)


def _priors(texts: Sequence[str]) -> list[Any]:
    """A parameter's second prior belongs to a second fit, and so does a whole prior's name."""
    whole = {"default": None, JEFFREYS: JEFFREYS}
    found: dict[int | str, list[str]] = {}
    seen: Counter[str] = Counter()
    for text in texts:
        name = text.partition("=")[0].strip()
        found.setdefault(text.lower() if text.lower() in whole else seen[name], []).append(text)
        seen[name] += 1
    return [
        whole[key] if isinstance(key, str) else assignments("--prior", own, False)
        for key, own in found.items()
    ] or [None]


@dataclass
class MethodOptions:
    TITLE = "The methods"

    method: Annotated[
        list[str] | None, Option(help=f"Any of: {', '.join(_KINDS)}. The first unless given.")
    ] = None
    interval: Annotated[list[str] | None, Option(help=f"Any of: {', '.join(_INTERVALS)}.")] = None
    correction: Annotated[
        list[str] | None, Option(help=f"Add an estimate with less bias: {', '.join(CORRECTIONS)}.")
    ] = None
    starts: Annotated[
        int | None, Option(help="The starts of the search for the best estimate.")
    ] = None
    bound: Annotated[
        str | None, Option(metavar="SIDE", help="Give one-sided bounds: lower or upper.")
    ] = None
    resamples: Annotated[int | None, Option(help="The size of a bootstrap; 1000 unless given.")] = (
        None
    )
    bayes: Annotated[
        list[str] | None, Option(metavar="ENGINE", help=f"Add Bayes, by {', '.join(ENGINES)}.")
    ] = None
    basis: Annotated[str, Option(help="What a posterior is built on: likelihood or spacings.")] = (
        "likelihood"
    )
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=PRIOR",
            help="As in shape='gamma(2, 1)'; or jeffreys, or default. A repeat adds a rival prior.",
        ),
    ] = None
    hyperprior: Annotated[
        list[str] | None,
        Option(metavar="NAME=PRIOR", help="Of a name in a prior, as in b='uniform(0, 2)'."),
    ] = None
    combine: Annotated[
        str | None, Option(help="With hyperpriors: hierarchical, expected (E-Bayes) or empirical.")
    ] = None
    log_prior: Annotated[
        str | None, Option(metavar="FORMULA", help="The log of a joint prior, added to the others.")
    ] = None
    estimator: Annotated[
        list[str] | None, Option(help="Of Bayes, such as mean or linex(v); or of least squares.")
    ] = None
    draws: Annotated[int | None, Option(help="Steps kept in each chain.")] = None
    warmup: Annotated[int | None, Option(help="Steps before those.")] = None
    chains: Annotated[int | None, Option(help="Four unless given.")] = None
    max_depth: Annotated[int, Option(help="The depth cap of NUTS.")] = 6
    nodes: Annotated[int | None, Option(help="The quadrature grid's size along each axis.")] = None

    def build(self) -> list[Method]:
        """Each interval and estimator goes to the methods that have it."""
        intervals = checks.names("interval", self.interval or (), _INTERVALS)
        credible = [name for name in intervals if name in Bayes.valid_intervals]
        confidence = [name for name in intervals if name not in credible]
        squares = [name for kind in _KINDS.values() for name in kind.valid_estimators]
        given_names = (usual_name(name, squares) for name in self.estimator or ())
        always_given = [kind.procedure for kind in _KINDS.values()]
        estimators = [name for name in given_names if name.lower() not in always_given]
        owners = {
            name: kind.kind
            for name in estimators
            for kind in _KINDS.values()
            if name in kind.valid_estimators
        }
        names = checks.names("method", self.method or owners.values() or "mle", _KINDS)
        for estimator, owner in owners.items():
            if owner not in names:
                raise InputError(f"the estimator {estimator} needs --method {owner}. Add it.")
        if self.correction and "mle" not in names:
            raise InputError("--correction is of the likelihood estimate. Add --method mle.")
        kinds = [_KINDS[name] for name in names]
        taken = {name for kind in kinds for name in kind.valid_intervals}
        methods = []
        for kind in kinds:
            offered = {
                "intervals": [x for x in confidence if x in kind.valid_intervals or x not in taken],
                "estimators": [name for name in owners if owners[name] == kind.kind],
                "corrections": self.correction,
                "resamples": self.resamples,
                "starts": self.starts,
            }
            given = {
                key: x
                for key, x in offered.items()
                if x not in (None, []) and key in kind.options()
            }
            methods.append(kind(**given))
        return methods + self._bayes(credible, [name for name in estimators if name not in owners])

    def _bayes(self, intervals: list[str], losses: list[str]) -> list[Method]:
        """An approximation that stands beside a full engine takes only what it can give."""
        engines = checks.names("engine", self.bayes or (), ENGINES)
        stated = (self.prior, self.hyperprior, self.combine, self.log_prior)
        sizes = (self.draws, self.warmup, self.chains, self.nodes)
        if not engines and any((intervals, losses, *stated, *sizes)):
            raise InputError(
                "priors, draws, and Bayesian estimators and intervals need --bayes ENGINE. Add it."
            )
        methods: list[Method] = []
        priors = _priors(self.prior or ())
        for engine, (number, prior) in itertools.product(engines, enumerate(priors, 1)):
            usual = None if engine in APPROXIMATIONS or self.bound else ("equal_tail", "hpd")
            is_aside = engine in APPROXIMATIONS and not set(engines) <= set(APPROXIMATIONS)
            method = Bayes(
                engine,
                prior=prior,
                hyperprior=assignments("--hyperprior", self.hyperprior, False),
                estimators=[x for x in losses if not (is_aside and x == "median")] or None,
                intervals=None if is_aside else intervals or usual,
                **{key: getattr(self, key) for key in _BAYES_OPTIONS},
            )
            method.number = number * (len(priors) > 1)
            methods.append(method)
        return methods
