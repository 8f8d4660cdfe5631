"""An importance sample with a heavy tail is refused, however large its effective size."""

import numpy as np
import pytest
from scipy import stats

import jaxcens as jc
from jaxcens._families.parameters import POSITIVE
from jaxcens._methods.bayes import weighted_points
from jaxcens._methods.bayes.engines import chains
from jaxcens._methods.bayes.summaries import Wanted

POINTS = 4096


def shares(index):
    """The quantiles of a generalised Pareto distribution, so that no chance enters."""
    weight = 1 + stats.genpareto(index).ppf((np.arange(POINTS) + 0.5) / POINTS)
    return (weight / weight.sum())[None]


@pytest.mark.parametrize("index", [0.2, 0.5, 0.9, 1.3])
def test_the_tail_index_is_that_of_the_weights(index):
    assert weighted_points.tail_index(shares(index))[0] == pytest.approx(index, abs=0.08)
    assert weighted_points.has_heavy_tail(shares(index))[0] == (index > 0.7)


@pytest.mark.parametrize("heavy", ["weights", "terms"])
def test_auto_leaves_importance_sampling_when_a_tail_is_heavy(monkeypatch, heavy):
    data = jc.simulate(jc.Exponential(rate=1), "0*19 0", seed=3)
    method = jc.Bayes(prior={"rate": "gamma(2, 1)"})
    assert jc.fit("exponential", data, method).diagnostics["chain"] == 0

    summarise = weighted_points.summarise

    def with_a_heavy_tail(wanted, linked, weight, exists):
        def is_heavy(values):
            return np.full(len(values), (values is weight) == (heavy == "weights"))

        monkeypatch.setattr(weighted_points, "has_heavy_tail", is_heavy)
        return summarise(wanted, linked, weight, exists)

    monkeypatch.setattr(weighted_points, "summarise", with_a_heavy_tail)
    assert jc.fit("exponential", data, method).diagnostics["chain"] == 1


@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
def test_auto_takes_more_points_where_the_first_are_worth_too_few():
    samples = jc.simulate(jc.Weibull(shape=2, scale=1), "0*3 26", 300)
    prior = {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}
    found = jc.fit("weibull", samples, jc.Bayes(prior=prior, estimators=["median"])).diagnostics
    assert found["more_points"].any()
    assert found["effective_size"][found["chain"] == 0].min() >= 150


@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
def test_a_chain_is_run_in_float64_where_float32_cannot_tell_the_times_apart():
    methods = {name: jc.Bayes(name, estimators=["median"]) for name in ("mh", "auto")}
    study = jc.Study(jc.Weibull(shape=3e6, scale=50), "0*19 0", methods)
    table = study.run(40, keep=True, progress=False).replications()
    shapes = table.query("target == 'shape' and procedure == 'median'")
    by_method = shapes.pivot(index="replication", columns="method", values="estimate")
    np.testing.assert_allclose(by_method.mh, by_method.auto, rtol=0.05)


def test_the_shortest_interval_of_a_chain_has_the_length_of_the_closed_form():
    """The draws are correlated, as a chain's are, and the least of noisy lengths is too short."""
    draws = np.repeat(np.random.default_rng(1).gamma(8, size=(2000, 1, 1000)), 4, axis=-1)
    wanted = Wanted((POSITIVE,), (), ("hpd",), (0.95,))
    lower, upper = chains.summarise(wanted, 1, False, [np.log(draws)]).summary.shortest[..., 0].T
    tails = np.linspace(1e-4, 0.0499, 2000)
    exact = np.min(stats.gamma(8).ppf(tails + 0.95) - stats.gamma(8).ppf(tails))
    assert np.mean(upper - lower) == pytest.approx(exact, rel=0.004)
