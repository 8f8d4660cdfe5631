"""The options of ``jaxcens fit`` that choose its methods."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._cli.options import assignments
from jaxcens._methods.bayes.stated import APPROXIMATIONS, BAYES_INTERVALS, ENGINES, Bayes
from jaxcens._methods.methods import LEAST_SQUARES, MLE, MLE_INTERVALS, LeastSquares, Method, Spacings

_KINDS = ("mle", "spacings", "least_squares")


@dataclass
class MethodOptions:
    TITLE = "The methods"

    method: Annotated[str | None, Option(help="mle unless given; spacings; or least_squares.")] = None
    interval: Annotated[list[str] | None, Option(help=f"Any of: {', '.join(MLE_INTERVALS + BAYES_INTERVALS)}.")] = None
    bound: Annotated[str | None, Option(metavar="SIDE", help="Give one-sided bounds: lower or upper.")] = None
    resamples: Annotated[int, Option(help="The size of a bootstrap.")] = 1000
    bayes: Annotated[str | None, Option(metavar="ENGINE", help=f"Add Bayes, by {', '.join(ENGINES)}.")] = None
    basis: Annotated[str, Option(help="What a posterior is built on: likelihood or spacings.")] = "likelihood"
    prior: Annotated[list[str] | None, Option(metavar="NAME=PRIOR", help="As in shape='gamma(2, 1)'.")] = None
    estimator: Annotated[list[str] | None, Option(help="Of Bayes, such as mean or linex(v); or of least squares.")] = (
        None
    )
    draws: Annotated[int | None, Option(help="Steps kept in each chain.")] = None
    warmup: Annotated[int | None, Option(help="Steps before those.")] = None
    chains: Annotated[int | None, Option(help="Four unless given.")] = None
    max_depth: Annotated[int, Option(help="The depth cap of NUTS.")] = 6
    nodes: Annotated[int | None, Option(help="The quadrature grid's size along each axis.")] = None

    def build(self) -> list[Method]:
        names = [checks.choice("interval", name, MLE_INTERVALS + BAYES_INTERVALS) for name in self.interval or ()]
        credible, confidence = ([name for name in names if name in kind] for kind in (BAYES_INTERVALS, MLE_INTERVALS))
        squares = [name for name in self.estimator or () if name in LEAST_SQUARES]
        losses = [name for name in self.estimator or () if name not in ("mle", "mps", *squares)]
        kind = checks.choice("method", self.method or ("least_squares" if squares else "mle"), _KINDS)
        if kind == "least_squares":
            methods: list[Method] = [LeastSquares(squares or ["ls"], confidence, resamples=self.resamples)]
        elif squares:
            raise InputError(f"the estimator {squares[0]} needs --method least_squares. Change the method.")
        else:
            methods = [(MLE if kind == "mle" else Spacings)(confidence or MLE().intervals, resamples=self.resamples)]
        if self.bayes is None:
            if credible or losses or self.prior or self.draws or self.warmup or self.chains or self.nodes:
                raise InputError("priors, draws, and Bayesian estimators and intervals need --bayes ENGINE. Add it.")
            return methods
        options = {key: getattr(self, key) for key in ("draws", "warmup", "chains", "max_depth", "nodes", "basis")}
        usual = None if self.bayes in APPROXIMATIONS or self.bound else ("equal_tail", "hpd")
        options |= {"estimators": losses or None, "intervals": credible or usual}
        return [*methods, Bayes(self.bayes, prior=assignments("--prior", self.prior, False), **options)]
