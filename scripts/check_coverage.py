"""Measure how often the default one-sided 95% bounds hold, and print the manual's table.

Most settings run as a study of ``calibrated``, which knows the plan. Those marked "no plan" fit
each sample by itself with no option at all, so the fit must work the plan out from the data.
"""

import argparse
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxcens as jc


class Setting(NamedTuple):
    name: str
    model: Any
    plan: Any
    target: str
    fit: dict[str, Any] | None = None
    """The arguments of ``jc.fit``, if each sample is fitted by itself."""


WEIBULL = jc.Weibull(shape=2, scale=1)
LOGNORMAL = jc.LogNormal(mu=0, sigma=1)
EXPONENTIAL = jc.Exponential(rate=1)
FORMULA = jc.Family(cdf="(1 - exp(-lam * t)) ** alpha")(alpha=2, lam=1)
STRESSED = jc.Model(
    "weibull", {"shape": 2, "scale": 20, "effect.volts": 2}, stress="power(volts)", use={"volts": 1}
)
CAUSES = jc.Model(
    "weibull", {"shape.a": 1, "shape.b": 3, "scale.a": 2, "scale.b": 1.2}, causes=["a", "b"]
)
SAMPLES = jc.Model("weibull", {"shape": 2, "scale.a": 1, "scale.b": 1.5})
LEVELS = {name: {"conditions": {"volts": x}} for name, x in (("low", 3), ("high", 6))}
lost = partial(dict, family="exponential")
Plan = jc.Plan

SETTINGS = [
    Setting("Weibull, Type-II, n = 20", WEIBULL, Plan(n=20, m=3), "B10"),
    Setting("Weibull, Type-II, n = 20", WEIBULL, Plan(n=20, m=5), "B1"),
    Setting("Weibull, Type-II, n = 20", WEIBULL, Plan(n=20, m=5), "survival(0.2)"),
    Setting("Weibull, complete", WEIBULL, Plan(n=10), "mean"),
    Setting("Weibull, complete", WEIBULL, Plan(n=100), "B1"),
    Setting("Weibull, progressive", WEIBULL, Plan("2*8"), "hazard(0.5)"),
    Setting("Weibull, adaptive", WEIBULL, Plan("2*10", adapt_at=0.4), "B10"),
    Setting("Weibull, hybrid", WEIBULL, Plan(n=30, m=10, stop_at=0.6), "B10"),
    Setting(
        "Weibull, binomial removals", WEIBULL, Plan(n=30, m=8, removals=jc.Binomial(0.2)), "B10"
    ),
    Setting("Weibull, Type-I, n = 30", WEIBULL, Plan(n=30, stop_at=0.33), "B1"),
    Setting("Weibull, Type-I, n = 30", WEIBULL, Plan(n=30, stop_at=0.472), "B1"),
    Setting("Weibull, Type-I, n = 60", WEIBULL, Plan(n=60, stop_at=0.6), "survival(0.3)"),
    Setting(
        "Weibull, five inspections",
        WEIBULL,
        Plan(n=30, times=[0.2, 0.4, 0.6, 0.8, 1], inspected=True),
        "B10",
    ),
    Setting("Exponential, Type-II", EXPONENTIAL, Plan(n=10, m=3), "mean"),
    Setting("Exponential, Type-I, n = 20", EXPONENTIAL, Plan(n=20, stop_at=0.4), "mean"),
    Setting("Lognormal, Type-II", LOGNORMAL, Plan(n=20, m=5), "B10"),
    Setting("Lognormal, Type-I", LOGNORMAL, Plan(n=30, stop_at=0.6), "B50"),
    Setting(
        "Log-logistic, first failures of 3",
        jc.LogLogistic(shape=3, scale=1),
        Plan("1*8", group_size=3),
        "B10",
    ),
    Setting("Gamma, complete", jc.Gamma(shape=2, scale=1), Plan(n=8), "B10"),
    Setting("Burr XII, progressive", jc.Burr12(c=2, k=1.5), Plan("1*10"), "survival(0.3)"),
    Setting("A formula, Type-II", FORMULA, Plan(n=20, m=6), "B10"),
    Setting("A formula, complete", FORMULA, Plan(n=30), "B1"),
    Setting(
        "Exponential with a threshold",
        jc.Model("exponential", {"rate": 1, "threshold": 2}, threshold=True),
        Plan(n=10),
        "B10",
    ),
    Setting(
        "Two samples, common shape",
        SAMPLES,
        Plan(n=10, m=5, arms={"a": {}, "b": {}}),
        "ratio = scale.b / scale.a",
    ),
    Setting("A stress at two levels", STRESSED, Plan(n=10, m=6, arms=LEVELS), "B10"),
    Setting("A step in stress", STRESSED, Plan(n=30, conditions={"volts": "3@0 6@1.5"}), "B10"),
    Setting("Two causes", CAUSES, Plan(n=20), "B10"),
    Setting(
        "Weibull, n = 1000, no plan",
        WEIBULL,
        Plan(n=1000, stop_at=0.0776),
        "B10",
        {"family": "weibull"},
    ),
    Setting(
        "Weibull, random censoring, no plan",
        WEIBULL,
        Plan(n=30, lost=lost(params={"rate": 2})),
        "B10",
        {"family": "weibull"},
    ),
    Setting(
        "Lognormal, field data, no plan",
        LOGNORMAL,
        Plan(n=500, lost=lost(params={"rate": 12})),
        "B1",
        {"family": "lognormal"},
    ),
]
INTERVALS = ("log_wald", "profile", "calibrated")


def by_study(setting: Setting, count: int) -> tuple[float, dict[str, Any]]:
    """The mean failures, and by interval the shares of lower and of upper bounds that hold."""
    method = jc.MLE(INTERVALS, resamples=400)
    study = jc.Study(setting.model, setting.plan, method, targets=[setting.target], level=0.9)
    table = study.run(count, seed=1, progress=False).summary()
    failures = table.query("target == 'failures' and measure == 'mean'").value.item()
    own = table[table.target == setting.target.partition(" =")[0]]
    misses = own.set_index(["procedure", "measure"]).value
    sides = ("miss_above", "miss_below")
    return failures, {name: [1 - misses[name, side] for side in sides] for name in INTERVALS}


def by_fits(setting: Setting, count: int) -> tuple[float, dict[str, Any]]:
    """These take far longer, so there are a quarter as many."""
    count //= 4
    samples = jc.simulate(setting.model, setting.plan, count, seed=1)
    truth = setting.model.quantile(float(setting.target[1:]) / 100)
    holds: dict[str, list[Any]] = {name: [] for name in INTERVALS}
    others = jc.fit(data=samples, method=jc.MLE(INTERVALS[:2]), level=0.9, **setting.fit)
    for number in np.flatnonzero(others.converged):
        sample = samples.take(number)
        fit = jc.fit(data=sample, level=0.9, targets=[setting.target], **setting.fit)
        for name in INTERVALS:
            if name == "calibrated":
                lower, upper = fit.interval(setting.target)
            else:
                lower, upper = (end[number] for end in others.interval(setting.target, name))
            holds[name].append([lower <= truth, truth <= upper])
    return samples.failed.sum() / count, {name: np.mean(x, axis=0) for name, x in holds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the settings whose names hold one of these")
    parser.add_argument("--replications", type=int, default=3000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", jc.JaxcensWarning)
    print(f"| Setting | Failures | Target | {' | '.join(f'`{x}`' for x in INTERVALS)} |")
    print("|---" * 6 + "|")
    for setting in SETTINGS:
        if options.words and not any(word in setting.name for word in options.words):
            continue
        failures, shares = (by_fits if setting.fit else by_study)(setting, options.replications)
        cells = " | ".join("{:.3f}, {:.3f}".format(*shares[x]) for x in INTERVALS)
        target = setting.target.rpartition("= ")[2]
        print(f"| {setting.name} | {failures:.0f} | `{target}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
