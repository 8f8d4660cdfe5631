"""What must give the same table on a card as on the CPU.

The methods, engines and intervals are read from the package's catalogues, so a new one joins.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import jaxcens as jc
from jaxcens._methods.bayes.method import APPROXIMATIONS, ENGINES
from jaxcens._methods.catalogue import METHODS

WEIBULL = jc.Weibull(shape=2, scale=6)
FORMULA = jc.Family(survival="(1 - exp(-lam / t)) ** alpha")
_REPLICATIONS = 96
_ROUNDING = 0.01
"""In Monte Carlo errors. Both devices draw the same samples, so only rounding may differ."""
_OTHER_CHAINS = 2.0
"""Rounding can change a step of a chain, which then runs on as another chain would."""


class Case(NamedTuple):
    table: Callable[[str], pd.DataFrame]
    """From a device's name. It has a ``value`` and the ``error`` against which that is judged."""
    allowed: float = _ROUNDING
    on_cpu: Callable[[str], pd.DataFrame] | None = None
    """The CPU's table, if that is made in another way."""


def _study_table(study: Callable[[], jc.Study], device: str, **options: Any) -> pd.DataFrame:
    options = {"replications": _REPLICATIONS} | options
    table = study().run(device=device, progress=False, **options).summary()
    table = table[table.procedure != "diagnostics"]
    is_share = table.measure.isin(["coverage", "miss_below", "miss_above", "open", "chosen"])
    is_share |= table.measure.str.endswith("rejection")
    least = np.where(is_share, 1 / options["replications"], 1e-6 * table.value.abs() + 1e-12)
    return table.assign(error=np.fmax(table.mcse, least))


def _study(model: Any, plan: Any, method: Any, allowed: float = _ROUNDING, **run: Any) -> Case:
    study = partial(jc.Study, model, plan, method, targets=["quantile(0.1)"])
    return Case(partial(_study_table, study, **run), allowed)


def _mean_life(sample: Any) -> dict[str, Any]:
    return {"scale": (sample.leaving * sample.time).sum() / sample.failed.sum()}


def _methods() -> dict[str, Case]:
    cases = {}
    for kind, method in METHODS.items():
        if "engine" in method.options() or not method.scores_targets:
            continue
        options: dict[str, Any] = {"resamples": 49}
        options |= {"estimators": method.valid_estimators} if method.valid_estimators else {}
        intervals = [name for name in method.valid_intervals if name not in ("exact", "plug_in")]
        cases[kind] = _study(WEIBULL, "1*11", method(intervals=intervals, **options))
    exact = {kind: x(["exact"]) for kind, x in METHODS.items() if "exact" in x.valid_intervals}
    cases["exact"] = _study(jc.Exponential(rate=1), jc.Plan("0*7 4", stop_at=1.2), exact)
    own = {"jax": _mean_life, "numpy": jc.NumpyEstimator(_mean_life)}
    cases["own estimators"] = _study(WEIBULL, "1*11", own)
    return cases


def _inference() -> dict[str, Case]:
    tests = {
        "large": jc.HypothesisTest("shape = 1.5", ["likelihood_ratio", "wald", "score"]),
        "simulated": jc.HypothesisTest("B10 = 2", resamples=19),
    }
    corrected = jc.MLE(corrections=["cox_snell", "firth", "bootstrap"], resamples=49)
    predicting = {"ml": jc.MLE(["plug_in", "calibrated"], resamples=49), "bayes": jc.Bayes("auto")}
    lives = partial(
        jc.Study, WEIBULL, "1*11", predicting, targets=["withdrawn(2, 1)", "future(1, 5)"]
    )
    return {
        "test": _study(WEIBULL, "1*11", tests),
        "goodness": _study(WEIBULL, "1*11", jc.GoodnessOfFit()),
        "selection": _study(WEIBULL, "1*11", jc.Selection(["weibull", "lognormal"])),
        "corrections": _study(WEIBULL, "1*11", corrected),
        "prediction": Case(partial(_study_table, lives)),
    }


def _engines() -> dict[str, Case]:
    prior = {"shape": "gamma(4, 2)", "scale": "gamma(12, 2)"}
    cases = {}
    for engine, reads in ENGINES.items():
        options: dict[str, Any] = {"prior": prior, "estimators": ["mean", "linex(0.5)"]}
        if engine not in APPROXIMATIONS:
            options["intervals"] = METHODS["bayes"].valid_intervals
            options["estimators"].append("median")
        options |= {"draws": 300, "warmup": 100} if engine == "nuts" else {}
        allowed = _OTHER_CHAINS if "chains" in reads else _ROUNDING
        cases[engine] = _study(WEIBULL, "1*11", jc.Bayes(engine, **options), allowed)
    usual = jc.Bayes("auto", prior=prior, intervals=["equal_tail", "hpd"])
    cases["the usual route of auto"] = _study(WEIBULL, "1*20", usual)
    return cases


def _plans() -> dict[str, Case]:
    lost = {"family": "exponential", "params": {"rate": 0.05}}
    plans = {
        "hybrid plans": [
            jc.Plan("1*14", adapt_at=3, stop_at=9, group_size=2),
            jc.Plan("1*14", run_until=5, stop_at=8, min_failures=4),
            jc.Plan("0*2 1*10", unseen=2),
        ],
        "removal rules": [
            jc.Plan(n=30, m=14, removals=jc.Binomial(0.2)),
            jc.Plan(n=30, m=14, removals=jc.GLM(-2, 1, "probit")),
        ],
        "timed plans": [
            jc.Plan(n=30, times=[3, 5, 8], withdraw=[2, 2], inspected=True),
            jc.Plan(n=30, lost=lost, stop_at=8),
        ],
    }
    return {name: _study(WEIBULL, own, jc.MLE()) for name, own in plans.items()}


def _models() -> dict[str, Case]:
    weibull = partial(jc.Model, "weibull")
    two_scales = {"shape": 2, "scale.a": 6, "scale.b": 8}
    volts = {"stress": "power(volts)", "use": {"volts": 1}}
    stressed = weibull({"shape": 2, "scale": 20, "effect.volts": 1.5}, **volts)
    levels = {name: {"conditions": {"volts": x}} for name, x in (("low", 2), ("high", 4))}
    settings = {
        "joint samples": (
            weibull(two_scales),
            jc.Plan(m=24, joint=True, arms={"a": {"n": 15}, "b": {"n": 15}}),
        ),
        "masked causes": (weibull(two_scales, causes=["a", "b"]), jc.Plan("1*30", masked=0.1)),
        "a stress": (stressed, jc.Plan("1*14", arms=levels)),
        "a step in stress": (stressed, jc.Plan(n=40, conditions={"volts": "2@0 4@5"})),
        "an accelerated arm": (
            jc.Weibull(shape=2, scale=6, acceleration=2),
            jc.Plan("1*14", accelerated={"scheme": "0*9 4"}),
        ),
        "a parameter as a formula": (
            weibull(
                {"shape": 2, "a": 2, "b": -0.2},
                depends={"scale": "exp(a + b * volts)"},
                real=["a", "b"],
                use={"volts": 1},
            ),
            jc.Plan("1*14", arms=levels),
        ),
        "a threshold": (
            jc.Model("exponential", {"rate": 1, "threshold": 2}, threshold=True),
            jc.Plan("1*14"),
        ),
        "a formula": (FORMULA(lam=1, alpha=2), jc.Plan("0*19 10")),
    }
    return {name: _study(*setting, jc.MLE()) for name, setting in settings.items()}


def _large_fit(device: str) -> pd.DataFrame:
    random = np.random.default_rng(0)
    life = 1000 * random.weibull(1.7, 10_000)
    end = random.uniform(0, 1500, 10_000)
    data = {"time": np.minimum(life, end), "status": life <= end}
    rows = []
    for method in (jc.MLE(["profile"]), jc.Bayes("auto")):
        fit = jc.fit("weibull", data, method, targets=["B10"], device=device)
        for name in ("shape", "scale", "B10"):
            numbers = (fit.estimate(name), *fit.interval(name))
            rows += [{"value": float(x), "error": float(fit.se(name))} for x in numbers]
    return pd.DataFrame(rows)


def _in_float32(method: Any) -> Case:
    """The precisions share their samples to rounding, but a search stops sooner in float32."""
    study = partial(jc.Study, WEIBULL, "1*20", method)
    table = partial(_study_table, study, replications=512)
    return Case(partial(table, precision="float32"), _OTHER_CHAINS, table)


def groups() -> dict[str, dict[str, Case]]:
    return {
        "methods": _methods() | _engines() | _inference(),
        "plans": _plans(),
        "models": _models(),
        "fits": {"10,000 rows": Case(_large_fit)},
        "float32": {
            "mle in float32": _in_float32(jc.MLE(["wald", "profile"])),
            "auto in float32": _in_float32(jc.Bayes("auto", estimators=["median"])),
        },
    }


def largest_gap(card: pd.DataFrame, cpu: pd.DataFrame) -> float:
    """In errors. It is infinite if one table has a number that the other lacks."""
    if len(card) != len(cpu) or (card.value.isna() != cpu.value.isna()).any():
        return float("inf")
    return float(((card.value - cpu.value).abs() / cpu.error).max())
