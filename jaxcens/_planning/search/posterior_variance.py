"""Designs for a Bayesian analysis, which minimise the expected posterior variance of a target.

The model's priors both draw the truth and serve the analysis (Zhang and Meeker 2005; Kundu 2008).
The large-sample variance over the same priors picks the candidates. They are simulated on common
random numbers, and the winner again on fresh ones, since its first value was the luckiest.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.view import Measured
from jaxcens._engine.executor import Executor
from jaxcens._methods.analysis import Batch, Outcome
from jaxcens._methods.bayes.method import Bayes
from jaxcens._models.model import Model, as_model
from jaxcens._models.target_names import one_target
from jaxcens._numerics import streams
from jaxcens._planning.search.best_scheme import Design, RankedScheme
from jaxcens._planning.search.best_time import TimeChoice, Timing
from jaxcens._plans.sampling.setting import METHOD, draw
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.scheme import Scheme
from jaxcens._study.running.ready import make_ready
from jaxcens._study.study import Study

CANDIDATES = 20
_TESTS = 1024
_FRESH_ROUNDS = 16


def posterior_target(criterion: Any) -> str | None:
    found = re.fullmatch(r"\s*posterior_variance\s*\((.+)\)\s*", str(criterion))
    return found[1].strip() if found else None


class PosteriorVariance:
    def __init__(self, model: Any, target: str, seed: int, keys: Mapping[str, Any]) -> None:
        """``keys`` are those of the plan, apart from what is chosen."""
        self.model: Model = as_model(model)
        if lacking := [name for name in self.model.free if name not in self.model.priors]:
            raise InputError(
                f"posterior_variance needs a prior for {lacking[0]}, as in --param "
                f"'{lacking[0]}=gamma(4, 2)'. Give it one, or make it fixed."
            )
        self.target = target
        self.name = f"posterior_variance({target})"
        self.seed = seed
        self.keys = keys
        self.method = Bayes(
            prior={name: self.model.priors[name] for name in self.model.free},
            estimators=["mean"],
            intervals=[],
        )
        self.executor = Executor(evaluations=1e10)

    def _measured(self, scheme: Scheme | None, is_fresh: bool = False, **time: Any) -> Measured:
        keys = {**self.keys, **time}
        if scheme and "times" in keys and not time:
            keys["withdraw"] = list(scheme[:-1])
        elif scheme and "m" in keys:
            keys["scheme"] = scheme
        options: dict[str, Any] = {"targets": [self.target], "measures": ["posterior_risk"]}
        (cell,) = Study(self.model, Plan.stated(**keys), self.method, **options).cells
        name = one_target(self.target, self.model.structure, self.model.free).name
        parts = []
        with self.executor.active():
            ready = make_ready([cell])[cell.name]
            setting = ready.setting._replace(key=streams.root_key(self.seed, "design", is_fresh))
            for start in range(0, _TESTS * (_FRESH_ROUNDS if is_fresh else 1), _TESTS):
                drawn = draw([setting], [start + np.arange(_TESTS)])
                fixed = {x: drawn.truth[x] for x in self.model.fixed}
                key = streams.fold(drawn.key, METHOD)
                found = ready.analyser(Batch(drawn.rows, fixed, key, np.zeros(_TESTS, bool)))
                parts.append(found.outcomes[Outcome("mean", name, "posterior_risk")])
        variances = np.concatenate(parts)
        if np.mean(is_finite := np.isfinite(variances)) < 0.99:
            return Measured(math.inf, math.nan)
        kept = variances[is_finite]
        return Measured(float(kept.mean()), float(kept.std(ddof=1) / math.sqrt(len(kept))))

    def _checked(self, fresh: Measured) -> Measured:
        if math.isinf(fresh.value):
            raise NoAnswerError(
                f"in over 1% of the simulated tests, {self.target} has no posterior variance. "
                "Use priors with lighter tails, or another target."
            )
        return fresh

    def among_schemes(self, found: Design) -> Design:
        """Every value is scaled by the winner's fresh value over its first."""
        listed = (*found.near_best, found.worst, found.type2)
        schemes = dict.fromkeys(x.scheme for x in listed if not math.isnan(x.value))
        values = {scheme: self._measured(scheme).value for scheme in schemes}
        order = sorted(values, key=values.__getitem__)
        fresh = self._checked(self._measured(order[0], is_fresh=True))

        def ranked(scheme: Scheme) -> RankedScheme:
            times = values.get(scheme, math.nan) / values[order[0]]
            return RankedScheme(scheme, fresh.value * times, 1 / times)

        return replace(
            found,
            criterion=self.name,
            best=ranked(order[0]),
            worst=ranked(order[-1]),
            type2=ranked(found.type2.scheme),
            near_best=tuple(map(ranked, order)),
            evaluated=len(order),
            exhaustive=found.exhaustive and found.feasible == len(order),
            mcse=fresh.mcse,
        )

    def among_times(self, found: Timing) -> Timing:
        def measured(one: TimeChoice, is_fresh: bool = False) -> Measured:
            return self._measured(one.scheme, is_fresh, **{found.key: one.time})

        first = TimeChoice(found.best, found.value, found.duration, found.scheme, True)
        others = (x for x in found.trade if x.feasible and x.time != first.time)
        tried = [x._replace(value=measured(x).value) for x in (first, *others)]
        best = min(tried, key=lambda x: x.value)
        fresh = self._checked(measured(best, is_fresh=True))
        scaled = (x._replace(value=x.value * fresh.value / best.value) for x in tried)
        return replace(
            found,
            criterion=self.name,
            best=best.time,
            value=fresh.value,
            duration=best.duration,
            scheme=best.scheme,
            trade=tuple(sorted(scaled, key=lambda x: x.time)),
            mcse=fresh.mcse,
        )
