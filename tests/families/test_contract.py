"""What every family must do."""

import jax
import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize
from support import FAMILIES, assert_near, scipy_log_likelihood

import jaxcens as jc
from jaxcens import kernels

pytestmark = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
mp = mpmath.mp.clone()
mp.dps = 60


def gamma_hazard(t, shape, scale):
    lower = mp.gammainc(shape, 0, t / scale, regularized=True)
    return (
        -mp.log1p(-lower)
        if lower < 0.5
        else -mp.log(mp.gammainc(shape, t / scale, mp.inf, regularized=True))
    )


def normal_hazard(z):
    return -mp.log1p(-mp.ncdf(z)) if z < 0 else -mp.log(mp.ncdf(-z))


def log1mexp(x):
    return mp.log(-mp.expm1(x)) if x > -1 else mp.log1p(-mp.exp(x))


CUMULATIVE_HAZARDS = {
    "exponential": lambda t, rate: rate * t,
    "weibull": lambda t, shape, scale: (t / scale) ** shape,
    "loglogistic": lambda t, shape, scale: mp.log1p((t / scale) ** shape),
    "loglogistic_sd": lambda t, mu, sigma: mp.log1p(
        mp.exp(mp.pi * (mp.log(t) - mu) / (sigma * mp.sqrt(3)))
    ),
    "lognormal": lambda t, mu, sigma: normal_hazard((mp.log(t) - mu) / sigma),
    "gamma": gamma_hazard,
    "gompertz": lambda t, rate, shape: rate * mp.expm1(shape * t) / shape,
    "reduced_kies": lambda t, shape: (t / (1 - t)) ** shape,
    "lomax": lambda t, shape, scale: shape * mp.log1p(t / scale),
    "burr12": lambda t, c, k: k * mp.log1p(t**c),
    "exponentiated_weibull": lambda t, shape, scale, power: (
        -log1mexp(power * log1mexp(-((t / scale) ** shape)))
    ),
}


def exact_log_hazard(family, t, values):
    def in_log_time(x):
        return CUMULATIVE_HAZARDS[family.name](mp.exp(x), *values)

    return mp.log(mp.diff(in_log_time, mp.log(t)) / t)


def test_both_tails_match_mpmath(family, float64):
    params, z = FAMILIES[family][0], np.array([1e-30, 1e-12, 1e-3, 0.7, 5, 40, 200, 800])
    time = jax.jit(lambda z: family._inner.inverse(z, params).value)(z)
    both = jax.jit(
        lambda t: (
            kernels.cumulative_hazard(family, params, t),
            kernels.log_hazard(family, params, t),
        )
    )
    values = list(map(mp.mpf, params.values()))
    exact = [float(CUMULATIVE_HAZARDS[family.name](mp.mpf(t), *values)) for t in time.tolist()]
    np.testing.assert_allclose(exact, z, rtol=1e-10)
    np.testing.assert_allclose(both(time)[0], exact, rtol=1e-11)
    slopes = [float(exact_log_hazard(family, mp.mpf(t), values)) for t in time.tolist()]
    np.testing.assert_allclose(both(time)[1], slopes, rtol=1e-10, atol=1e-10)


def test_the_model_matches_scipy(family):
    params, scipy_law = FAMILIES[family]
    model, life, p = family(**params), scipy_law(**params), np.array([0.001, 0.3, 0.9])
    np.testing.assert_allclose(model.quantile(p), life.ppf(p), rtol=1e-10)
    np.testing.assert_allclose(
        model.density(life.ppf(p)), np.exp(life.logpdf(life.ppf(p))), rtol=1e-10
    )
    assert model.mean() == pytest.approx(integrate.quad(life.ppf, 0, 1)[0], rel=1e-7)


@pytest.mark.second
def test_censored_information_matches_mpmath(family, float64):
    params, scipy_law = FAMILIES[family]
    time = scipy_law(**params).ppf(np.array([0.02, 0.5, 0.9999]))
    sample = jc.Sample(time, np.array([1.0, 0, 1]), np.array([3.0, 2, 4]))

    def log_likelihood(*values):
        rows = zip(*(map(mp.mpf, field.tolist()) for field in sample[:3]), strict=True)
        hazard = CUMULATIVE_HAZARDS[family.name]
        return sum(
            (exact_log_hazard(family, t, values) if d else 0) - w * hazard(t, *values)
            for t, d, w in rows
        )

    found, unit = (
        jax.jit(lambda p: kernels.information(family, p, sample))(params),
        np.eye(len(params), dtype=int),
    )
    for i, j in zip(*np.triu_indices(len(params)), strict=True):
        exact = -mp.diff(
            log_likelihood, tuple(params.values()), (unit[i] + unit[j]).tolist(), h=1e-12
        )
        assert float(found[i, j]) == pytest.approx(float(exact), rel=1e-8)


def test_the_fit_matches_scipy_and_the_truth(family):
    params, scipy_law = FAMILIES[family]
    lives = scipy_law(**params).ppf(np.random.default_rng(3).uniform(size=250))
    limit = np.quantile(lives, 0.85)
    fit = jc.fit(family, {"time": np.minimum(lives, limit), "status": lives < limit})

    def loss(x):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-scipy_log_likelihood(scipy_law(*x), fit.sample), nan=np.inf)

    best = optimize.minimize(
        loss, list(params.values()), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-11}
    )
    np.testing.assert_allclose(list(fit.params.values()), best.x, rtol=2e-5)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-8)
    assert_near(best.x, list(params.values()), np.sqrt(np.diag(fit.covariance)))
