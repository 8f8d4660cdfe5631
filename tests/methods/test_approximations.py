import numpy as np
import pytest
from scipy import integrate, special, stats
from support import assert_near

import jaxcens as jc

TIMES = np.array([0.4, 1.1, 1.3, 2.9, 4.0, 7.7]) * 1e3
SHAPE, RATE, MAXIMUM = 6 + 3, TIMES.sum() + 2e3, 6 / TIMES.sum()
LOSSES = [
    "mean",
    "linex(500)",
    "entropy(0.5)",
    "precautionary",
    "balanced(0.3)",
    "balanced_linex(0.3, 500)",
]


def estimates(engine):
    fit = jc.fit(
        "exponential", TIMES, jc.Bayes(engine, prior={"rate": "gamma(3, 2000)"}, estimators=LOSSES)
    )
    return [fit.estimate("rate", name) for name in LOSSES]


def by_loss(power, laplace):
    """From the functions E rate^k and E exp(-v rate)."""
    balanced = (
        0.3 * MAXIMUM + 0.7 * power(1),
        -np.log(0.3 * np.exp(-500 * MAXIMUM) + 0.7 * laplace(500)) / 500,
    )
    return [power(1), -np.log(laplace(500)) / 500, power(-0.5) ** -2, power(2) ** 0.5, *balanced]


def test_each_loss_has_its_closed_form():
    exact = by_loss(lambda k: special.poch(SHAPE, k) / RATE**k, lambda v: (1 + v / RATE) ** -SHAPE)
    assert estimates("quadrature") == pytest.approx(exact, rel=1e-6)


def test_lindley_has_its_closed_form():
    x, variance = MAXIMUM, MAXIMUM**2 / 6
    shift = (2 / x - 2e3) * variance + x / 6
    expected = by_loss(
        lambda k: x**k * (1 + k * shift / x + k * (k - 1) * variance / x**2 / 2),
        lambda v: np.exp(-v * x) * (1 - v * shift + v * v * variance / 2),
    )
    assert estimates("lindley") == pytest.approx(expected, rel=1e-6)


def test_tierney_kadane_has_its_closed_form():
    def laplace(power, rate):
        return (power / rate) ** power * np.exp(-power) * power**0.5 / rate

    whole = laplace(SHAPE - 1, RATE)
    expected = by_loss(
        lambda k: laplace(SHAPE - 1 + k, RATE) / whole,
        lambda v: laplace(SHAPE - 1, RATE + v) / whole,
    )
    assert estimates("tierney_kadane") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("engine", ["lindley", "tierney_kadane"])
def test_the_error_falls_as_the_square_of_m(engine):
    """Four times the failures leave a sixteenth of the error."""
    prior, errors = {"mu": "normal(0, 1)", "sigma": "inverse_gamma(3, 2)"}, []
    for copies in (64, 256):
        data = {"time": [0.5, 1, 2, 2.5, 3], "status": [1, 1, 1, 1, 0], "count": [copies] * 5}
        fits = (
            jc.fit("lognormal", data, jc.Bayes(own, prior=prior, estimators=["mean"]))
            for own in (engine, "quadrature")
        )
        errors.append(np.subtract(*(list(fit.params.values()) for fit in fits)))
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.25)


def test_leaving_the_range_is_a_counted_failure():
    method = jc.Bayes("lindley", prior={"rate": "gamma(2, 6)"})
    result = jc.Study(jc.Exponential(rate=1), "0*3", method).run(400, keep=True, progress=False)
    exposure = 3 / jc.fit("exponential", jc.simulate(jc.Exponential(rate=1), "0*3", 400)).estimate(
        "rate"
    )
    assert result.failures()["count"].tolist() == [np.sum(1 + 2 / 3 - 6 / exposure <= 0)]
    assert result.replications().estimate.min() > 0


def test_a_beta_prior_and_a_posterior_on_spacings():
    lives = np.array([0.5, 1.5, 4])
    fit = jc.fit(
        "exponential", lives, jc.Bayes("quadrature", prior={"rate": "beta(2, 3)"}, basis="spacings")
    )

    def density(rate):
        return stats.beta.pdf(rate, 2, 3) * np.prod(
            -np.diff(np.exp(-rate * lives), prepend=1, append=0)
        )

    mean = integrate.quad(lambda x: x * density(x), 0, 1)[0] / integrate.quad(density, 0, 1)[0]
    assert fit.estimate("rate") == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize("prior", ["inverse_gamma(3, 2)", "beta(2, 3)"])
def test_a_truth_drawn_from_a_new_prior_is_covered(prior):
    study = jc.Study(
        jc.Exponential(rate=prior), "0 1", jc.Bayes("quadrature", prior={"rate": prior}), level=0.6
    )
    coverage = study.run(1000, progress=False).summary().query("measure == 'coverage'")
    assert_near(coverage.value, 0.6, coverage.mcse)


def test_a_failure_in_a_future_sample():
    fit = jc.fit("exponential", TIMES, jc.Bayes("quadrature"))
    rate = stats.gamma(6, scale=1 / TIMES.sum())
    expected = rate.expect(lambda x: stats.beta.sf(-np.expm1(-900 * x), 3, 8), lb=0, ub=0.01)
    assert fit.predict(order=3, among=10).survival(900) == pytest.approx(expected, rel=1e-6)
