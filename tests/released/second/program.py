"""A program written against commit 7c159c2. Never change what it calls: it must keep giving
``numbers.json``.
"""

import json

import jax.numpy as jnp
import numpy as np

import jaxcens as jc

WEIBULL = jc.Weibull(shape=2, scale=6)
CAUSES = jc.Model(
    "weibull", {"shape": 2, "scale.wear": 6, "scale.shock": 9}, causes=["wear", "shock"]
)
PAIR = jc.Model("lognormal", {"mu.a": 1, "mu.b": 0.5, "sigma": 0.6})
HEATED = jc.Model(
    "weibull",
    {"shape": 1.5, "scale": 900, "effect.celsius": 0.6},
    stress="arrhenius(celsius)",
    use={"celsius": 25},
)
OVENS = {"warm": {"conditions": {"celsius": 60}}, "hot": {"conditions": {"celsius": 90}}}


def columns(data):
    fields = ("time", "failed", "leaving", "arm", "cause", "lower")
    return [getattr(data, name) for name in fields if getattr(data, name, None) is not None]


def samples():
    volts = {"stress": "power(volts)", "use": {"volts": 1}}
    loaded = {"shape": 2, "scale": 6, "effect.volts": 1.5}
    linked = jc.Model(
        "weibull",
        {"shape": 2, "a": 2, "b": -0.3},
        depends={"scale": "exp(a + b * load)"},
        real=["a", "b"],
    )
    cured = jc.Family(survival="p + (1 - p) * exp(-rate * t)", unit=["p"])
    cases = {
        "unified hybrid": (WEIBULL, jc.Plan("1*6", run_until=3, stop_at=5, min_failures=3)),
        "deadline": (WEIBULL, jc.Plan("1*6", stop_at=2, min_failures=4, deadline=4, adapt_at=2)),
        "unseen": (WEIBULL, jc.Plan("0 0 2 0 3", unseen=2)),
        "timed": (WEIBULL, jc.Plan(n=10, times=[2, 4, 6], withdraw=[1, 2])),
        "inspected": (
            CAUSES,
            jc.Plan(n=30, times=[2, 4, 6], withdraw_share=0.2, inspected=True, masked=0.2),
        ),
        "lost": (WEIBULL, jc.Plan(n=8, lost=jc.Exponential(rate=0.1), stop_at=9)),
        "joint": (PAIR, jc.Plan("1*6", arms={"a": {"n": 5}, "b": {"n": 7}}, joint=True)),
        "causes": (CAUSES, jc.Plan("1*6", masked=0.3, group_size=2)),
        "ovens": (HEATED, jc.Plan(n=6, stop_at=60, arms=OVENS)),
        "steps": (
            jc.Model("weibull", loaded, **volts),
            jc.Plan(n=6, conditions={"volts": "1@0 2@3"}),
        ),
        "ramp": (
            jc.Model("weibull", loaded, acts_on="hazard", **volts),
            jc.Plan(n=6, conditions={"volts": "ramp(1)"}),
        ),
        "depends": (
            linked,
            jc.Plan(n=4, arms={"a": {"conditions": {"load": 1}}, "b": {"conditions": {"load": 3}}}),
        ),
        "threshold": (
            jc.Model("gamma", {"shape": 3, "scale": 1, "threshold": 2}, threshold=True),
            jc.Plan("1*5"),
        ),
        "pareto": (jc.Pareto(shape=3, scale=2), jc.Plan("1*5")),
        "cure": (cured(p=0.3, rate=1), jc.Plan(n=8, stop_at=3)),
    }
    return {name: columns(jc.simulate(*case, 2, seed=5)) for name, case in cases.items()}


def fits():
    fluid = jc.load_data("insulating_fluid")
    device = jc.load_data("device_a", conditions=["celsius"])
    heated = jc.fit(
        "lognormal",
        device,
        stress="arrhenius(celsius)",
        use={"celsius": 10},
        targets=["B10"],
        bound="lower",
    )
    causes = jc.fit(
        "weibull", jc.simulate(CAUSES, "1*30", seed=1), common=["shape"], targets=["share", "MTTF"]
    )
    pair = jc.simulate(PAIR, jc.Plan(n=12, arms={"a": {}, "b": {}}), seed=1)
    strength = jc.fit("lognormal", pair, targets=["exceeds(a, b)"])
    spaced = jc.fit(
        "weibull",
        fluid,
        jc.Spacings(),
        targets=["cv = sd / mean", "residual_life(2)", "shannon_entropy"],
    )
    squares = jc.fit("weibull", fluid, jc.LeastSquares(["ls", "rank_regression", "blue"]))
    prior = {"shape": "gamma(2, 2)", "scale": "inverse_gamma(3, 20)"}
    losses = ["mean", "linex(0.1)", "balanced(0.3)"]
    engines = ("lindley", "tierney_kadane")
    approximate = [
        jc.fit("weibull", fluid, jc.Bayes(engine, prior=prior, estimators=losses))
        for engine in engines
    ]
    return {
        "stress": [
            heated.estimate("B10"),
            heated.interval("B10", "log_wald")[0],
            heated.se("effect.celsius"),
        ],
        "causes": [causes.estimate("share.wear"), causes.se("share.wear"), causes.estimate("MTTF")],
        "strength": [strength.estimate("exceeds(a, b)"), strength.se("exceeds(a, b)")],
        "spacings": [
            [spaced.estimate(name), spaced.se(name)]
            for name in ("cv", "residual_life(2)", "shannon_entropy")
        ],
        "squares": [squares.estimate("shape", name) for name in squares.method.estimators],
        "approximate": [[fit.estimate("shape", loss) for loss in losses] for fit in approximate],
        "compared": jc.compare(fluid, ["weibull", "lognormal"]).aic.to_numpy(),
    }


def plans():
    hybrid = jc.describe(WEIBULL, jc.Plan("1*6", run_until=3, stop_at=5, min_failures=3))
    inspected = jc.describe(CAUSES, jc.Plan(n=30, times=[2, 4, 6], inspected=True))
    timing = jc.design(
        None, None, "det", WEIBULL, scheme="2*4", choose="adapt_at", max_duration=4.5
    )
    return {
        "hybrid": [hybrid.duration, hybrid.failures, hybrid.variance("B10"), *hybrid.mean_scheme],
        "inspected": inspected.information,
        "timing": [timing.value, timing.duration],
        "best": jc.design(12, 4, "det", WEIBULL, adapt_at=3, max_duration=4.5).best.scheme,
    }


PARTS = (samples, fits, plans)


def study_with_a_function():
    """Its half-finished run is in the folder ``function``."""
    chen = jc.Family(
        cumulative_hazard=lambda t, rate, power: rate * jnp.expm1(t**power), name="chen"
    )
    chain = jc.Bayes("mh", prior={"rate": "gamma(2, 2)", "power": "gamma(2, 2)"}, draws=2000)
    return jc.Study(
        chen(rate=0.5, power=0.8), {"even": jc.Plan("1*15")}, {"ml": jc.MLE(), "chain": chain}
    )


if __name__ == "__main__":
    print(
        json.dumps(
            {part.__name__: part() for part in PARTS},
            default=lambda array: np.asarray(array).tolist(),
        )
    )
