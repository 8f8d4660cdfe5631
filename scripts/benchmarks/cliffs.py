"""Every target, interval and kind of family, against the plain case. Compiling counts."""

import multiprocessing
import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jaxcens as jc
from jaxcens._engine import compiler

PLAN = jc.Plan("0*10 2*10 0*10")
MAXWELL = "2 * normal_cdf(t / s) - 1 - sqrt(2 / pi) * (t / s) * exp(-((t / s) ** 2) / 2)"
TARGETS = ("B10", "hazard(1)", "mean", "sd", "residual_life(1)", "shannon_entropy")
INTERVALS = ("profile", "bootstrap_percentile", "bootstrap_t", "bootstrap_bca")
FORMULAS = {
    "a formula": ("1 - exp(-((t / s) ** k))", {"s": 1, "k": 2}),
    "a formula with no inverse": (MAXWELL, {"s": 1}),
    "a mixture": ("1 - (exp(-a * t) + exp(-((b * t) ** 3))) / 2", {"a": 3, "b": 0.5}),
    "gammainc": ("gammainc(k, t / s)", {"k": 2, "s": 1}),
    "betainc": ("betainc(a, b, -expm1(-lam * t**2))", {"a": 2, "b": 1.5, "lam": 1}),
}
Work = Callable[[], Any]


def study(model: Any, method: Any, *targets: str) -> Work:
    return lambda: jc.Study(model, PLAN, method, targets=targets).run(200, progress=False)


def fit(model: Any, method: Any, *targets: str) -> Work:
    data = jc.simulate(model, jc.Plan(n=100))
    return lambda: jc.fit(model.family, data, method, targets=targets)


def for_family(name: str, model: Any) -> Any:
    """The priors are proper, since the default ones leave some of these with no posterior."""
    prior = dict.fromkeys(model.family.parameters, "gamma(2, 1)")
    return jc.MLE() if name == "mle" else jc.Bayes(name, prior=prior)


def compare(title: str, cases: dict[str, Work]) -> None:
    """The first case is the plain one."""
    print(f"  {title}")
    seconds = []
    for name, work in cases.items():
        compiler.forget()
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            work()
        seconds.append(time.perf_counter() - began)
        print(f"    {name:28}{seconds[-1]:6.1f} s {seconds[-1] / seconds[0]:5.1f}", flush=True)


def cliffs(folder: Path, rounds: int) -> None:
    """a study of 200 replications or a fit of 100 rows, in one round, from an empty cache"""
    # This process must stay small, since Linux counts its peak memory in that of later children.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(compare_all).result()


def compare_all() -> None:
    os.environ["JAXCENS_CACHE"] = "off"
    weibull = jc.Weibull(shape=2, scale=1)
    families = {
        "built in": weibull,
        "gamma": jc.Gamma(shape=2, scale=1),
        "three parameters": jc.ExponentiatedWeibull(shape=2, scale=1, power=1),
        **{name: jc.Family(cdf=text)(**values) for name, (text, values) in FORMULAS.items()},
    }
    maxwell = families["a formula with no inverse"]
    study(weibull, jc.Bayes("auto"))()  # This loads the libraries.
    for name in ("mle", "auto", "mh"):
        method = for_family(name, maxwell)
        with_target = {target: study(maxwell, method, target) for target in TARGETS}
        compare(f"Targets, by {name}", {"none": study(maxwell, method), **with_target})
        cases = {x: study(model, for_family(name, model)) for x, model in families.items()}
        compare(f"Families, by {name}", cases)
    compare("Families, in a fit", {x: fit(families[x], jc.MLE(), "B10") for x in families})
    formula = families["a formula"]
    for title, work in {"study": study, "fit": fit}.items():
        cases = {x: work(formula, jc.MLE([x]), "B10", "mean") for x in ("wald", *INTERVALS)}
        compare(f"Intervals, in a {title}", cases)
    credible = ("equal_tail", "hpd", "prediction")
    compare(
        "Intervals, by auto", {x: study(formula, jc.Bayes("auto", intervals=[x])) for x in credible}
    )
