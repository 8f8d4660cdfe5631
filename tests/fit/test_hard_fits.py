"""The data that trouble survival libraries.

The right Weibull values come from its profile equation, in mpmath.
"""

import mpmath
import numpy as np
import pytest
from scipy import stats
from support import FAMILIES, scipy_log_likelihood

import jaxcens as jc

SPREAD = -np.log((np.arange(20) + 0.5) / 20)
HARD = {
    "99% censored": {
        "time": [0.1, 2, 15, 150, 200],
        "status": [1, 1, 1, 1, 0],
        "count": [1, 1, 1, 1, 400],
    },
    "a field population": {
        "time": [1, 30, 700, 1000],
        "status": [1, 1, 1, 0],
        "count": [1, 1, 1, 10**8],
    },
    "one failure": {"time": [5, 8, 9, 20], "status": [1, 0, 0, 0]},
    "one failure, survivors just beyond": {
        "time": [1000, 1001],
        "status": [1, 0],
        "count": [1, 30],
    },
    "heavy ties": {"time": [1, 2, 3, 3], "status": [1, 1, 1, 0], "count": [40, 150, 90, 20]},
    "shape 300": {"time": 50 * SPREAD ** (1 / 300)},
    "shape 5000": {"time": 1e6 * SPREAD ** (1 / 5000)},
    "shape 0.1": {"time": SPREAD**10},
    "shape 0.02": {"time": SPREAD**50},
    "early suspensions": {
        "time": [1e-6, 1e-3, 100, 101, 103],
        "status": [0, 0, 1, 1, 1],
        "count": [900, 50, 1, 1, 1],
    },
}


def exact_weibull(sample):
    with mpmath.workdps(40):
        t, d, w = ([mpmath.mpf(x) for x in field.tolist()] for field in sample[:3])
        logs, low, high = list(map(mpmath.log, t)), mpmath.mpf("1e-4"), mpmath.mpf("1e6")
        for _ in range(70):
            shape = mpmath.sqrt(low * high)
            powers = [b * a**shape for a, b in zip(t, w, strict=True)]
            rising = 1 / shape + mpmath.fdot(d, logs) / sum(d) > mpmath.fdot(powers, logs) / sum(
                powers
            )
            low, high = (shape, high) if rising else (low, shape)
        return {"shape": float(shape), "scale": float((sum(powers) / sum(d)) ** (1 / shape))}


@pytest.mark.parametrize("name", HARD)
def test_weibull_matches_mpmath(name):
    fit = jc.fit(jc.Weibull, HARD[name])
    assert fit.params == pytest.approx(exact_weibull(fit.sample), rel=1e-7, abs=0)


@pytest.mark.parametrize(
    "family", [jc.LogNormal, jc.LogLogistic, jc.Gamma], ids=lambda family: family.name
)
@pytest.mark.parametrize(
    "name", ["99% censored", "one failure", "heavy ties", "shape 300", "shape 0.1"]
)
def test_other_families_reach_the_maximum_of_scipys_likelihood(family, name):
    fit = jc.fit(family, HARD[name])
    point, root = np.array(list(fit.params.values())), np.linalg.cholesky(fit.covariance)

    def at(x):
        return scipy_log_likelihood(FAMILIES[family][1](*x), fit.sample)

    assert at(point) == pytest.approx(fit.log_likelihood, abs=1e-6)
    for step in 1e-3 * root.T:
        assert at(point + step) - at(point - step) == pytest.approx(0, abs=1e-6)


def test_a_maximum_far_along_a_ridge_is_no_boundary():
    """As the power grows, the distribution tends to Frechet's.

    These data prefer a finite power, by very little.
    """
    times = [1.194, 1.892, 2.579, 3.276, 3.485, 4.739, 9.312, 17.96]
    shape, scale, power = jc.fit(jc.ExponentiatedWeibull, times).params.values()

    def exact(*logs):
        shape, scale, power = map(mpmath.exp, logs)
        hazards = [(t / scale) ** shape for t in times]
        terms = (
            mpmath.log(power * shape * h) - h + (power - 1) * mpmath.log1p(-mpmath.exp(-h))
            for h in hazards
        )
        return sum(terms) - np.log(times).sum()

    with mpmath.workdps(40):
        point = np.log([shape, scale, power]).tolist()
        assert all(
            abs(mpmath.diff(exact, point, order)) < 1e-6 for order in np.eye(3, dtype=int).tolist()
        )
        assert (
            exact(*point)
            > stats.invweibull.logpdf(times, *stats.invweibull.fit(times, floc=0)).sum() + 1e-5
        )


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("family", "powers"),
    [(jc.Exponential, [-1]), (jc.Weibull, [0, 1]), (jc.LogLogistic, [0, 1]), (jc.Gamma, [0, 1]),
     (jc.Gompertz, [-1, -1]), (jc.ExponentiatedWeibull, [0, 1, 0])],
    ids=str,
)  # fmt: skip
@pytest.mark.filterwarnings("ignore:The family exponential")
def test_the_unit_of_time_only_rescales(family, powers, unit):
    data = jc.load_data("ball_bearings")
    plain, scaled = jc.fit(family, data), jc.fit(family, data._replace(time=data.time * unit))
    for name, power in zip(family.parameters, powers, strict=True):
        assert scaled.estimate(name) / unit**power == pytest.approx(plain.estimate(name), rel=1e-7)
        assert scaled.se(name) / unit**power == pytest.approx(plain.se(name), rel=1e-5)
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood - 23 * np.log(unit))


@pytest.mark.parametrize(
    ("family", "data", "status"),
    [
        (jc.Weibull, {"time": [3, 4, 5], "status": [0, 0, 0]}, "no_failures"),
        (jc.Weibull, [7, 7, 7, 7], "no_spread"),
        (jc.LogNormal, {"time": [3, 4, 5], "status": [0, 0, 1]}, "no_spread"),
        (jc.Lomax, jc.load_data("ball_bearings"), "boundary"),
        (jc.Gompertz, SPREAD**3, "boundary"),
        (jc.proportional_hazards(jc.Exponential), SPREAD, "not_identified"),
    ],
)
def test_no_estimate_is_said_with_its_cause(family, data, status):
    with pytest.warns(jc.JaxcensWarning, match=status):
        fit = jc.fit(family, data)
    assert fit.status == status and fit.bounds
    assert np.isnan([*fit.params.values(), fit.log_likelihood]).all()


def test_no_failures_still_give_the_textbook_bounds():
    with pytest.warns(jc.JaxcensWarning):
        fit = jc.fit(jc.Exponential, {"time": [100], "status": [0], "count": [20]})
    free, rate = fit.bounds
    assert free["lower"] == pytest.approx(0.05 ** (1 / 20))
    assert (rate["lower"], rate["upper"]) == pytest.approx((0, stats.chi2.ppf(0.95, 2) / 4000))


@pytest.mark.slow
def test_a_million_rows(tmp_path):
    lives = 3 * np.random.default_rng(1).weibull(2, 10**6)
    np.savetxt(tmp_path / "lives.csv", lives, header="time", comments="")
    fit = jc.fit(jc.Weibull, tmp_path / "lives.csv")
    assert abs(fit.estimate("shape") - 2) < 4 * fit.se("shape") < 0.01


@pytest.mark.parametrize(
    ("family", "data", "words"),
    [
        (jc.Gompertz, SPREAD**3, "Here shape runs down to 0. "),
        (
            jc.Lomax,
            jc.load_data("ball_bearings"),
            "shape runs up to infinity and scale runs up to infinity",
        ),
    ],
)
def test_a_boundary_names_the_parameter_and_the_side(family, data, words):
    with pytest.warns(jc.JaxcensWarning, match=words):
        jc.fit(family, data)


@pytest.mark.slow
def test_the_error_of_an_integral_makes_no_maximum():
    """The likelihood rises for ever with the shape, by less than the integrals can resolve."""
    data = {
        "lower": [12.369, 12.369, 12.369, 17.659, 17.659],
        "upper": [np.inf, 17.659, 17.659, np.inf, 23.242],
        "cause": [None, "shock", "unknown", None, "wear"],
        "count": [1, 1, 2, 1, 2],
    }
    with pytest.warns(jc.JaxcensWarning, match="boundary"):
        fit = jc.fit("loglogistic", data, causes="cause", common=["shape"])
    assert fit.status == "boundary"
