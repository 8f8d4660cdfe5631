"""Sewailem (2019): the log-logistic distribution under adaptive progressive censoring."""

import sys
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy import special, stats

import jaxcens as jc

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Experiment, beside

KEYS = ["scheme", "adapt_at", "target", "measure"]


def draw(key: jax.Array, current: Any) -> dict[str, jax.Array]:
    """The thesis's proposal: a logistic step in mu, and an inverse gamma distribution for sigma."""
    (first, second), square = jax.random.split(key), current["sigma"] ** 2
    return {
        "mu": current["mu"] + jax.random.logistic(first),
        "sigma": (square + 1) / jax.random.gamma(second, square + 2),
    }


def log_density(proposed: Any, current: Any) -> jax.Array:
    shape, scale, sigma = current["sigma"] ** 2 + 2, current["sigma"] ** 2 + 1, proposed["sigma"]
    inverse_gamma = (
        shape * jnp.log(scale)
        - special.gammaln(shape)
        - (shape + 1) * jnp.log(sigma)
        - scale / sigma
    )
    return stats.logistic.logpdf(proposed["mu"], current["mu"]) + inverse_gamma


def likelihood(experiment: Experiment) -> None:
    frame = beside(experiment.study("mle", 200), experiment.reference("mle"), KEYS, 2000)
    experiment.table("mle", "Maximum likelihood", frame)


def bayes(experiment: Experiment) -> None:
    reference = experiment.reference("bayes")
    if experiment.quick:
        plans = jc.Plan.grid(["0*29 20", "20 0*29"], adapt_at=1)
        methods = {"flat": jc.Bayes("quadrature", estimators=["mean"])}
        ours = (
            jc.Study(jc.LogLogisticSD(mu=0, sigma=1), plans, methods)
            .run(100, seed=1)
            .summary()
            .assign(adapt_at=1)
        )
    else:
        ours = experiment.study("bayes")
    experiment.table("bayes", "Bayes", beside(ours, reference, ["method", *KEYS], 2000))


def chains(experiment: Experiment) -> None:
    sample = jc.simulate(
        jc.LogLogisticSD(mu=0, sigma=1), jc.Plan("0*10 2*10 0*10", adapt_at=1), seed=1
    )
    proposals = {"thesis": jc.Proposal(draw, log_density)} | (
        {} if experiment.quick else {"default": None}
    )
    rows = []
    for name, proposal in proposals.items():
        fit = jc.fit(
            jc.LogLogisticSD, sample, jc.Bayes(proposal=proposal, draws=10_000, warmup=1000), seed=1
        )
        rows.append({"proposal": name, **fit.params, **fit.diagnostics})
        figure, axes = experiment.figure(2, 3)
        for row, target in zip(axes, ("mu", "sigma"), strict=True):
            for ax, plot in zip(
                row, (jc.plots.trace, jc.plots.autocorrelation, jc.plots.posterior), strict=True
            ):
                plot(fit, target, ax=ax)
        experiment.save(f"chains_{name}", figure)
    experiment.table("chains", "Four chains on one sample", pd.DataFrame(rows))


def best_design(experiment: Experiment) -> None:
    """The thesis leaves open which scheme and which T are best.

    Here the criterion is the determinant.
    """
    (n, m), model, rows = (
        (10, 6) if experiment.quick else (50, 30),
        jc.LogLogisticSD(mu=0, sigma=1),
        [],
    )
    for limit in (None, 5, 2, 1.5):
        for given in (1, 1.8, None):
            choose = None if given else "adapt_at"
            found = jc.design(n, m, "det", model, adapt_at=given, max_duration=limit, choose=choose)
            scheme, time = (found.best.scheme, given) if given else (found.scheme, found.best)
            plan = jc.Plan(scheme, adapt_at=time)
            own, plain = jc.describe(model, plan), jc.describe(model, jc.Plan(n=n, m=m))
            gain = np.linalg.det(own.information) / np.linalg.det(plain.information)
            rows.append(
                [limit, "given" if given else "chosen", time, plan.scheme_text, own.duration, gain]
            )
        if experiment.quick:
            break
    columns = ["max_duration", "time", "adapt_at", "scheme", "duration", "gain_over_type2"]
    experiment.table(
        "design",
        f"The best adaptive tests for n = {n} and m = {m}",
        pd.DataFrame(rows, columns=columns),
    )


def carbon_fibres(experiment: Experiment) -> None:
    names = "carbon_fibre_complete", "carbon_fibre_adaptive_1.60", "carbon_fibre_adaptive_3.66"
    methods = [jc.MLE(["wald"])] + [jc.Bayes("quadrature", estimators=["mean"])] * (
        not experiment.quick
    )
    fits = [
        [
            jc.fit(jc.LogLogisticSD, jc.load_data(name), one, targets=["survival(0.5)"])
            for one in methods
        ]
        for name in names
    ]
    frame = pd.concat(
        fit.summary().assign(data=name)
        for name, own in zip(names, fits, strict=True)
        for fit in own
    )
    experiment.table("carbon_fibres", "The carbon fibres", frame.set_index("data").reset_index())
    tests = jc.goodness_of_fit(fits[0][0], resamples=99 if experiment.quick else 10_000, seed=1)
    experiment.table(
        "goodness", "The fit of the complete sample; the thesis prints 0.090 with p = 0.39", tests
    )
    figure, axes = experiment.figure(1, 3)
    for ax, name, own in zip(axes[0], names, fits, strict=True):
        jc.plots.survival(own[0], ax=ax).set(title=name, xlabel="breaking stress, GPa")
    experiment.save("carbon_fibres", figure)


if __name__ == "__main__":
    chosen = Experiment(__file__, __doc__)
    for part in (likelihood, bayes, chains, best_design, carbon_fibres):
        part(chosen)
