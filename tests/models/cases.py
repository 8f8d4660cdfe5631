"""One case of each kind of model, with its units' lives drawn from first principles."""

from typing import Any, NamedTuple

import numpy as np

import jaxcens as jc

FORMULA = jc.Family(survival="exp(-(t / scale)^shape)")
CURED = jc.Family(survival="lasting + (1 - lasting) * exp(-(t / scale)^2)", unit=["lasting"])
SCHEME = "3 0*20 5 0*17 12"


class Case(NamedTuple):
    """``lives(rng, arm, n)`` gives each cause's latent lives.

    ``fit`` holds the keywords that state the model.
    """

    model: Any
    plan: Any
    lives: Any
    fit: dict
    targets: tuple = ("quantile(0.1)",)


def weibull(rng, shape, scale, n):
    return scale * rng.weibull(shape, n)


def stepped(life, at, speed):
    return np.where(life > at, at + (life - at) / speed, life)


def levels(name, *values):
    return {f"a{i}": {"conditions": {name: value}} for i, value in enumerate(values)}


def arrhenius(celsius):
    return np.exp(0.5 * 11604.518 * (1 / 313.15 - 1 / (celsius + 273.15)))


POWER, HEAT = (
    {"stress": "power(volts)", "use": {"volts": 5}},
    {"stress": "arrhenius(heat)", "use": {"heat": 40}},
)
BOTH = {
    "stress": ["power(volts)", "linear(wet)"],
    "use": {"volts": 5, "wet": 0},
    "acts_on": "hazard",
}
DEPENDS = {"depends": {"shape": "exp(a + b * load)"}, "real": ["a", "b"], "use": {"load": 0}}
CAUSES, BASE = {"causes": ["wear", "shock"]}, {"shape": 2, "scale": 30}
CORNERS = [(5, 1), (10, 0), (10, 1)]

CASES = {
    "samples": Case(
        jc.Model("weibull", {"shape": 2, "scale.x": 3, "scale.y": 2}),
        jc.Plan(SCHEME, arms={"x": {}, "y": {"scheme": "1*30"}}),
        lambda rng, arm, n: [weibull(rng, 2, [3, 2][arm], n)],
        {"by": "arm", "common": ["shape"]},
        ("exceeds(x, y)", "exceeds(x, y, 2, 3)"),
    ),
    "causes": Case(
        jc.Model(
            FORMULA,
            {"shape.wear": 3, "shape.shock": 1, "scale.wear": 3e4, "scale.shock": 5e4},
            **CAUSES,
        ),
        jc.Plan("10 0*78 10", masked=0.2),
        lambda rng, arm, n: [weibull(rng, 3, 3e4, n), weibull(rng, 1, 5e4, n)],
        {"causes": "cause"},
        ("survival(10000).wear", "share.wear"),
    ),
    "arrhenius": Case(
        jc.Model("lognormal", {"mu": 9, "sigma": 0.8, "effect.heat": 0.5}, **HEAT),
        jc.Plan(n=40, stop_at=2000, arms=levels("heat", 70, 100)),
        lambda rng, arm, n: [rng.lognormal(9, 0.8, n) / arrhenius([70, 100][arm])],
        HEAT,
    ),
    "two stresses on the hazard": Case(
        jc.Model(
            "loglogistic", {"shape": 2, "scale": 0.01, "effect.volts": 1, "effect.wet": 0.4}, **BOTH
        ),
        jc.Plan(
            "1*30",
            arms={
                f"a{i}": {"conditions": {"volts": v, "wet": w}} for i, (v, w) in enumerate(CORNERS)
            },
        ),
        lambda rng, arm, n: [
            0.01
            * np.expm1(
                rng.exponential(size=n) * 5 / CORNERS[arm][0] / np.exp(0.4 * CORNERS[arm][1])
            )
            ** 0.5
        ],
        BOTH,
    ),
    "steps": Case(
        jc.Model(FORMULA, {**BASE, "effect.volts": 1.5}, **POWER),
        jc.Plan("10 0*78 10", conditions={"volts": "5@0 10@15 20@20"}),
        lambda rng, arm, n: [stepped(stepped(weibull(rng, 2, 30, n), 15, 2**1.5), 20, 2**1.5)],
        POWER,
    ),
    "ramp": Case(
        jc.Model("weibull", {**BASE, "effect.volts": 1.5}, **POWER),
        jc.Plan(SCHEME, arms=levels("volts", "ramp(0.5)", "ramp(2)")),
        lambda rng, arm, n: [(2.5 * weibull(rng, 2, 30, n) * (5 / [0.5, 2][arm]) ** 1.5) ** 0.4],
        POWER,
    ),
    "tampered failure rate": Case(
        jc.Model("weibull", {**BASE, "acceleration": 3}, acts_on="hazard"),
        jc.Plan("10 0*78 10", accelerate_at=20),
        lambda rng, arm, n: [30 * stepped(rng.exponential(size=n), 4 / 9, 3) ** 0.5],
        {"accelerate_at": 20, "acts_on": "hazard"},
    ),
    "causes under a step": Case(
        jc.Model(
            "weibull",
            {"shape": 1.5, "scale.wear": 8, "scale.shock": 12, "acceleration": 4},
            acts_on="time",
            **CAUSES,
        ),
        jc.Plan("10 0*78 10", accelerate_at=4, adapt_at=3),
        lambda rng, arm, n: [stepped(weibull(rng, 1.5, scale, n), 4, 4) for scale in (8, 12)],
        {
            "causes": "cause",
            "common": ["shape", "acceleration"],
            "accelerate_at": 4,
            "acts_on": "time",
        },
    ),
    "depends": Case(
        jc.Model("weibull", {"scale": 30, "a": 0.2, "b": 0.5}, **DEPENDS),
        jc.Plan(SCHEME, arms=levels("load", 0.5, 2)),
        lambda rng, arm, n: [weibull(rng, np.exp(0.2 + 0.5 * [0.5, 2][arm]), 30, n)],
        DEPENDS,
    ),
    "threshold": Case(
        jc.Model("lognormal", {"mu": 1, "sigma": 0.6, "threshold": 5}, threshold=True),
        jc.Plan("10 0*298 10"),
        lambda rng, arm, n: [5 + rng.lognormal(1, 0.6, n)],
        {"threshold": True},
    ),
    "limited population": Case(
        CURED(lasting=0.4, scale=3),
        jc.Plan(n=100, stop_at=7),
        lambda rng, arm, n: [np.where(rng.random(n) < 0.4, np.inf, weibull(rng, 2, 3, n))],
        {},
    ),
}
