"""With the truth drawn from the prior, a credible interval covers at exactly its level."""

import jax
import jax.numpy as jnp
import pytest
from support import assert_near, one, reference, some_slow

import jaxcens as jc
from jaxcens._engine import cache_keys
from jaxcens._methods.likelihood.coordinates import Coordinates

PRIOR = {"shape": "lognormal(0.3, 0.5)", "scale": "uniform(1, 4)"}


def drifting(key, current):
    return {"rate": current["rate"] * jnp.exp(-0.3 + 0.8 * jax.random.normal(key))}


def drifting_density(proposed, current):
    return -((jnp.log(proposed["rate"] / current["rate"]) + 0.3) ** 2) / 1.28 - jnp.log(
        proposed["rate"]
    )


def distance_from_nominal(model, method, replications):
    """The largest departure of a tail's miss rate, in standard errors."""
    table = (
        jc.Study(model, jc.Plan("1 0 2"), method, level=0.8)
        .run(replications, seed=1, progress=False)
        .summary()
    )
    rows = table[table.measure.isin(["miss_below", "miss_above"])]
    assert (rows.failed == 0).all()
    return ((rows.value - 0.1).abs() / (0.1 * 0.9 / replications) ** 0.5).max()


@pytest.mark.parametrize("engine", some_slow(["quadrature", "nuts"], "nuts"))
def test_one_parameter_covers(engine):
    prior = {"rate": "uniform(1, 9)"}
    method = jc.Bayes(
        engine,
        prior=prior,
        estimators=[],
        intervals=["equal_tail", "prediction"],
        draws=200,
        warmup=60,
    )
    assert distance_from_nominal(jc.Exponential(**prior), method, 1000) < 3.5


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["quadrature", "mh", "nuts"])
def test_two_parameters_cover(engine):
    method = jc.Bayes(engine, prior=PRIOR, estimators=[], intervals=["equal_tail", "prediction"])
    assert distance_from_nominal(jc.Weibull(**PRIOR), method, 2000) < 3.5


@pytest.mark.parametrize("dropped", [None, "Hastings term", "Jacobian"])
def test_the_check_fails_when_a_term_is_dropped(dropped, monkeypatch):
    proposal = jc.Proposal(lambda *given: drifting(*given), drifting_density)
    if dropped == "Hastings term":
        proposal = proposal._replace(log_density=lambda proposed, current: 0.0)
    elif dropped == "Jacobian":
        monkeypatch.setattr(cache_keys, "source_digest", lambda: "without the Jacobian")
        monkeypatch.setattr(Coordinates, "log_jacobian", lambda self, point, p: 0 * point[0])
        proposal = None
    prior = {"rate": "gamma(2, 2)"}
    method = jc.Bayes(prior=prior, estimators=[], proposal=proposal, draws=1001, warmup=100)
    distance = distance_from_nominal(jc.Exponential(**prior), method, 1000)
    assert distance > 6 if dropped else distance < 3.5


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "replications"), [("quadrature", 2000), ("mh", 1000)])
def test_the_loglogistic_study(engine, replications):
    priors = {"flat": {}, "informative": {"mu": "logistic(0, 1)", "sigma": "gamma(1, 1)"}}
    methods = {
        name: jc.Bayes(engine, prior=prior, estimators=["mean"]) for name, prior in priors.items()
    }
    plans = jc.Plan.grid(["0*29 20", "0*10 2*10 0*10", "20 0*29"], adapt_at=1)
    table = (
        jc.Study(jc.LogLogisticSD(mu=0, sigma=1), plans, methods)
        .run(replications, seed=1, progress=False)
        .summary()
    )
    both = (
        reference("sewailem_2019/bayes")
        .dropna()
        .merge(table, on=["scheme", "method", "target", "measure"])
    )
    assert len(both) == 48 and (both.failed == 0).all()
    assert_near(both.value, both.recomputed, (both.mcse**2 + both.recomputed_mcse**2) ** 0.5)
    assert one(table, scheme="20 0*29", method="flat", target="doubtful").value < 0.02
