"""Formulas that read the time once: their closed-form quantile and log hazard, against mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest

import jaxcens as jc
from jaxcens._families.time import Time

NAMES = {name: getattr(mp, name) for name in ("exp", "log", "sqrt", "expm1", "log1p", "tanh")} | {
    "normal_cdf": mp.ncdf
}
CHAINS = [
    ("survival", "1 / (1 + (t / s) ** k)", {"s": 3e4, "k": 1.7}, {}),
    ("survival", "(1 - exp(-s / t)) ** k", {"s": 2e-3, "k": 2.0}, {}),
    ("cdf", "(1 - exp(-(t / s) ** k)) ** p", {"s": 2.0, "k": 0.8, "p": 3.0}, {}),
    ("cdf", "normal_cdf((log(t) - mu) / s)", {"mu": -3.0, "s": 0.4}, {"real": ["mu"]}),
    ("cdf", "t ** k / (s + t ** k)", {"k": 2.5, "s": 7.0}, {}),
    ("cdf", "(exp(-s * t) - 1) ** 2", {"s": 5.0}, {}),
    ("cdf", "exp(-s / t ** 2)", {"s": 5.0}, {}),
    ("cumulative_hazard", "k * expm1(sqrt(s * t))", {"k": 0.2, "s": 9.0}, {}),
    ("cumulative_hazard", "k * log1p(t ** 3 / s)", {"k": 4.0, "s": 9.0}, {}),
    ("cumulative_hazard", "(k * t) ** 2", {"k": -4.0}, {"real": ["k"]}),
    ("survival", "(1 - t ** a) ** b", {"a": 2.0, "b": 5.0}, {"support": (0, 1)}),
]
OTHERS = [
    ("cumulative_hazard", "a * t + b * t ** 2", {"a": 1.0, "b": 2.0}, {}),
    ("cdf", "tanh(a * t)", {"a": 3.0}, {}),
]


@pytest.mark.parametrize(("form", "text", "p", "options"), CHAINS + OTHERS)
def test_quantiles_and_hazards_hold_in_both_tails(form, text, p, options, float64):
    def cumulative(t):
        value = eval(text, NAMES | p | {"t": t})
        return (
            value
            if form == "cumulative_hazard"
            else -mp.log(value if form == "survival" else 1 - value)
        )

    def evaluate(z):
        time = life.inverse(z, p)
        return time.value, *life.hazards(time, p)

    life, is_chain = jc.Family(**{form: text}, **options)._inner, (form, text, p, options) in CHAINS
    rounds_to_one = (
        "tanh" in text or "- 1) ** 2" in text
    )  # As written, these cdfs cannot hold a far tail.
    z = np.array([1e-9, 1e-3, 0.7, 9.0] + [40.0] * (not rounds_to_one))
    times, back, log_hazards = np.array(jax.jit(evaluate)(z))
    assert ("while" in str(jax.make_jaxpr(evaluate)(z))) != is_chain
    with mp.workdps(60):
        exact = np.array(
            [[cumulative(t), mp.log(mp.diff(cumulative, t))] for t in map(mp.mpf, times)], float
        ).T
    np.testing.assert_allclose([exact[0], back], [z, z], rtol=1e-11)
    np.testing.assert_allclose(log_hazards, exact[1], rtol=1e-11, atol=1e-11)


def test_a_hazard_that_would_be_negative_is_nan(float64):
    life = jc.Family(cumulative_hazard="k * t ** a", real=["k"])._inner
    assert np.isnan(life.log_hazard(Time.of(2.0), {"k": -1.0, "a": 2.0}))
    assert life.log_hazard(Time.of(2.0), {"k": 1.0, "a": 2.0}) == pytest.approx(np.log(4))
