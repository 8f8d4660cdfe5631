"""A formula's starts must serve in any unit of time."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import jaxcens as jc

MIXTURES = {
    "scales": "p * exp(-(t / a)**b) + (1 - p) * exp(-(t / c)**d)",
    "rates": "p * exp(-a * t**b) + (1 - p) * exp(-c * t**d)",
}


def mixture_maximum(times):
    """ln L at the maximum that SciPy reaches from the true values."""

    def loss(x):
        p = special.expit(x[0])
        a, b, c, d = np.exp(x[1:])
        first = stats.weibull_min.pdf(times, b, scale=a)
        second = stats.weibull_min.pdf(times, d, scale=c)
        return -np.log(p * first + (1 - p) * second).sum()

    return -optimize.minimize(loss, np.log([0.4 / 0.6, 0.3, 3, 1, 4])).fun


@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
@pytest.mark.parametrize("form", MIXTURES)
def test_a_mixture_finds_its_maximum_in_any_unit(form):
    family = jc.Family(survival=MIXTURES[form], unit=["p"])
    rng = np.random.default_rng(1)
    for _ in range(3):
        times = np.sort(np.r_[0.3 * rng.weibull(3, 24), rng.weibull(4, 36)])
        highest = mixture_maximum(times)
        for factor in (1e-6, 1, 1e6):
            fit = jc.fit(family, pd.DataFrame({"time": factor * times}), jc.MLE([]))
            log_likelihood = 5 - fit.aic / 2 + len(times) * np.log(factor)
            assert log_likelihood >= highest - 1e-6


@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
def test_a_mixture_on_the_whole_line_has_one_estimate_in_any_unit():
    family = jc.Family(
        cdf="p * normal_cdf((t - a) / b) + (1 - p) * normal_cdf((t - c) / d)",
        unit=["p"],
        real=["a", "c"],
        support=[-np.inf, np.inf],
    )
    rng = np.random.default_rng(2)
    values = np.sort(np.r_[rng.normal(-1, 0.5, 24), rng.normal(3, 1, 36)])
    for factor in (1e-6, 1, 1e6):
        fit = jc.fit(family, pd.DataFrame({"time": factor * values}), jc.MLE([]))
        means = sorted(fit.estimate(name) / factor for name in "ac")
        assert means == pytest.approx([values[:24].mean(), values[24:].mean()], abs=0.1)


@pytest.mark.parametrize(
    ("definition", "in_tenths"),
    [
        ({"cumulative_hazard": "(t / s)**b * exp(c * t)"}, {"s": 20, "b": 2, "c": 0.2}),
        ({"cumulative_hazard": "a * t**b"}, {"a": 0.02, "b": 2}),
        ({"cumulative_hazard": lambda t, a, c: a * t + c * t**2}, {"a": 0.2, "c": 0.02}),
        ({"cumulative_hazard": "a * expm1(c * t) / c", "real": ["c"]}, {"a": 0.2, "c": 0.2}),
        ({"cdf": "normal_cdf((log(t) - mu) / s)", "real": ["mu"]}, {"mu": 2 + np.log(10), "s": 2}),
    ],
)
def test_parameters_are_converted_to_another_unit(definition, in_tenths):
    family = jc.Family(**definition)._inner
    given = dict.fromkeys(family.ranges, 2.0)
    for name, allowed in family.ranges.items():
        linked = family.powers_of_time()[name].converted(allowed.link(2.0), given, np.log(10))
        assert allowed.unlink(linked) == pytest.approx(in_tenths[name])


@pytest.mark.parametrize("hazard", ["a * expm1(t**b)", "k * log(1 + t**c)", "a * t + t**2"])
def test_a_family_without_a_scale_has_no_powers_of_time(hazard):
    assert jc.Family(cumulative_hazard=hazard)._inner.powers_of_time() is None


@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
def test_one_start_reaches_the_same_maximum_in_any_unit():
    """This likelihood has several maxima, and the usual start alone chooses among them."""
    family = jc.Family(survival="p * exp(-(t / a)**2) + (1 - p) * exp(-(t / b)**3)", unit=["p"])
    times = jc.simulate(family(p=0.6, a=1, b=5), jc.Plan(n=12)).time.ravel()
    heights = [
        jc.fit(family, times * unit, jc.MLE(starts=1)).log_likelihood + 12 * np.log(unit)
        for unit in (1, 1e-4, 0.3, 7, 3600)
    ]
    assert heights == pytest.approx([heights[0]] * 5, abs=1e-6)
