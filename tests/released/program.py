"""A program written against the first release.

Never change what it calls: it must keep giving ``numbers.json``.
"""

import json

import jax
import jax.numpy as jnp
import numpy as np

import jaxcens as jc
from jaxcens import kernels

WEIBULL = jc.Weibull(shape=2, scale=6)
FORMULA = jc.Family(survival="(1 - exp(-lam / t)) ** alpha")


def rows(sample):
    time, failed, leaving, arm = sample
    return [time, failed, leaving, *([] if arm is None else [arm])]


def samples():
    def cautious(key, stage):
        return jnp.where(
            stage.gap > 0.5, stage.removable // 2, jax.random.bernoulli(key) * (stage.removable > 0)
        )

    faster = jc.Weibull(shape=2, scale=6, acceleration=3)
    cases = {
        "complete": (WEIBULL, jc.Plan(n=5)),
        "adaptive": (jc.LogLogisticSD(mu=0, sigma=1), jc.Plan("2*5", adapt_at=0.5)),
        "stopped groups": (FORMULA(lam=1, alpha=2), jc.Plan("1*6", stop_at=0.6, group_size=3)),
        "long": (jc.Exponential(rate=2), jc.Plan("0*69 5")),
        "binomial": (WEIBULL, jc.Plan(n=14, m=5, removals=jc.Binomial(0.3), adapt_at=3)),
        "beta binomial": (WEIBULL, jc.Plan(n=14, m=5, removals=jc.BetaBinomial(1, 3))),
        "glm": (WEIBULL, jc.Plan(n=14, m=5, removals=jc.GLM(0, -1, "probit"))),
        "function": (WEIBULL, jc.Plan(n=14, m=5, removals=cautious)),
        "arms": (
            faster,
            jc.Plan("1*4", stop_at=5, accelerated={"scheme": "0 0 3", "group_size": 2}),
        ),
        "drawn truth": (jc.Weibull(shape="gamma(4, 2)", scale="uniform(1, 2)"), jc.Plan("1*4")),
        "real lives": (jc.load_data("ball_bearings"), jc.Plan(n=23, m=6, removals=jc.Uniform())),
    }
    return {name: rows(jc.simulate(*case, 2, seed=5)) for name, case in cases.items()}


def fits():
    fluid = jc.load_data("insulating_fluid")
    built = jc.Sample(fluid.time, fluid.failed, fluid.leaving)
    method = jc.MLE(["wald", "profile", "bootstrap_t"], resamples=99)
    fit = jc.fit(
        "weibull",
        built,
        method,
        targets=["quantile(0.1)"],
        level=0.9,
        plan="0 0 3 0 3 0 0 5",
        seed=2,
    )
    arms = jc.fit(
        jc.Gompertz,
        jc.load_data("accelerated_example"),
        fixed={"shape": 1},
        targets=["accelerated_mean"],
    )
    chain = jc.fit(
        jc.Exponential, fluid, jc.Bayes("mh", prior={"rate": "gamma(2, 3)"}, draws=2000), seed=4
    )
    batch = jc.fit(jc.proportional_hazards(WEIBULL), jc.simulate(WEIBULL, "1*6", 3, seed=1))
    return {
        "estimates": [*fit.params.values(), fit.se("shape"), fit.log_likelihood, fit.model.mean()],
        "covariance": fit.covariance,
        "intervals": [fit.interval("quantile(0.1)", name) for name in method.intervals],
        "goodness": jc.goodness_of_fit(fit, resamples=49)[["distance", "p_value"]].to_numpy(),
        "arms": [
            arms.params["acceleration"],
            arms.estimate("accelerated_mean"),
            arms.model.params["rate"],
        ],
        "chain": [
            chain.estimate("rate"),
            *chain.interval("rate"),
            *chain.predict(order=2).interval(0.9),
        ],
        "batch": batch.estimate("theta"),
        "kaplan meier": jc.kaplan_meier(fluid).survival.to_numpy(),
        "removals": jc.fit_removals("binomial", fluid).params["p"],
    }


def plans():
    found = jc.describe(WEIBULL, "3 0*4 7")
    simulated = jc.describe(
        WEIBULL, jc.Plan(n=14, m=5, removals="binomial(0.3)"), replications=500, seed=1
    )
    return {
        "described": [found.duration, found.reet, found.variance("scale"), found.cdf(6, 5.0)],
        "simulated": [simulated.duration, simulated.mcse("duration")],
        "best": jc.design(12, 4, "det", WEIBULL, max_duration=5).best.scheme,
        "interval": jc.quantile_interval(jc.load_data("ball_bearings"), 0.5).level,
    }


def studies():
    def unbiased(sample):
        return {"rate": jc.Estimate((sample.failures - 1) / jnp.sum(sample.leaving * sample.time))}

    methods = {
        "ml": jc.MLE(["bootstrap_percentile"], resamples=39),
        "mine": unbiased,
        "mh": jc.Bayes(draws=200),
    }
    study = jc.Study(jc.Exponential.grid(rate=[1, 2]), {"even": jc.Plan("1*6")}, methods)
    table = study.run(40, seed=1, progress=False).summary()
    return {"values": table.query("measure in ('bias', 'length')").value.to_numpy()}


def pure_functions():
    def estimate(key):
        sample = kernels.draw(key, jc.Exponential, {"rate": 2.0}, jc.Plan("1*6"))
        found = kernels.estimate(jc.Exponential, sample)
        return found.params["rate"], kernels.information(jc.Exponential, found.params, sample)[0, 0]

    keys = jax.random.wrap_key_data(
        np.arange(6, dtype=np.uint32).reshape(3, 2), impl="threefry2x32"
    )
    return {"float32": jax.jit(jax.vmap(estimate))(keys)}


PARTS = (samples, fits, plans, studies, pure_functions)

if __name__ == "__main__":
    print(
        json.dumps(
            {part.__name__: part() for part in PARTS},
            default=lambda array: np.asarray(array).tolist(),
        )
    )
