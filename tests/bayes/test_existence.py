"""Posterior means and losses that diverge, and those that only seem to."""

import warnings

import numpy as np
import pytest
from scipy import integrate
from scipy.special import logsumexp
from support import one

import jaxcens as jc

ENGINES = ["quadrature", "mh", pytest.param("nuts", marks=pytest.mark.slow)]
LOSSES = {"estimators": ["mean", "linex(0.5)", "entropy(0.5)", "median"], "intervals": []}


def fitted(data, engine):
    with warnings.catch_warnings(action="ignore", category=jc.JaxcensWarning):
        return jc.fit(jc.Weibull, data, jc.Bayes(engine, **LOSSES), targets=["quantile(0.1)"])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("unit", [1, 1e6])
def test_a_divergent_mean_is_missing_or_flagged_and_never_wild(engine, unit):
    """Under reciprocal priors, no moment of a Weibull scale or quantile exists."""
    fluid = jc.load_data("insulating_fluid")
    few = {"time": np.array([0.3, 1.1, 1.9]) * unit, "removed": [0, 0, 7]}
    for data in (fluid._replace(time=fluid.time * unit), np.arange(1.0, 11) * unit, few):
        fit = fitted(data, engine)
        for target in ("scale", "quantile(0.1)"):
            for name in ("mean", "entropy(0.5)"):
                assert any(
                    f"{name} of {target}" in text and "median" in text for text in fit.warnings
                )
                assert (
                    not abs(np.log(fit.estimate(target, name) / fit.estimate(target, "median")))
                    > 1.5
                )
        assert not any("mean of shape" in text for text in fit.warnings)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_loss_that_rests_on_a_far_tail_gets_its_number(engine):
    """The scale is near 1300, so E exp(-scale / 2) is set by values that the posterior all but
    rules out.
    """
    data = jc.load_data("ovarian")
    shape = np.exp(np.linspace(-8, 2, 500))[:, None, None]
    log_scale = np.linspace(-60, 20, 1600)[:, None]
    z = shape * (np.log(data.time) - log_scale)
    logs = np.sum(data.failed * (np.log(shape) + z) - data.leaving * np.exp(z), axis=-1)
    right = -2 * (logsumexp(logs - np.exp(log_scale[:, 0]) / 2) - logsumexp(logs))
    assert fitted(data, engine).estimate("scale", "linex(0.5)") == pytest.approx(right, rel=2e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_losses_that_exist_at_three_failures_get_their_number(engine):
    t, w = np.array([0.3, 1.1, 1.9]), np.array([1, 1, 8])
    fit = fitted({"time": t, "removed": w - 1}, engine)

    def mean(function):
        parts = (
            integrate.quad(lambda b, f=f: f(b) * b * t.prod() ** b / (w @ t**b) ** 3, 0, 60)[0]
            for f in (function, np.ones_like)
        )
        return next(parts) / next(parts)

    # A chain's error is the posterior SD, 0.6, over the root of its effective size.
    error = 3e-3 if engine == "quadrature" else 4 * 0.6 / fit.diagnostics["effective_size"] ** 0.5
    assert fit.estimate("shape", "linex(0.5)") == pytest.approx(
        -2 * np.log(mean(lambda b: np.exp(-b / 2))), abs=error
    )
    assert fit.estimate("shape", "entropy(0.5)") == pytest.approx(
        mean(lambda b: b**-0.5) ** -2, abs=error
    )


@pytest.mark.parametrize("engine", ENGINES[:2])
def test_a_study_counts_them(engine):
    method = jc.Bayes(engine, estimators=["mean", "linex(0.5)"], intervals=[], draws=2000)
    study = jc.Study(
        jc.Weibull(shape=2, scale=6),
        jc.Plan.grid(n=20, m=[3, 8, 20]),
        method,
        targets=["quantile(0.1)"],
    )
    result = study.run(64, progress=False)
    table, failures = result.summary(), result.failures()
    biases = table.query("measure == 'bias'")
    assert not (biases.value.abs() > 3).any() and one(table, m=20, target="doubtful").value == 1
    assert one(biases, m=3, procedure="linex(0.5)", target="shape").failed <= 2
    for row in biases.query("failed > 0").itertuples():
        assert (
            one(failures, m=row.m, procedure=row.procedure, target=row.target)["count"]
            == row.failed
        )
    assert one(biases, m=8, procedure="mean", target="scale").failed == 64 and "median" in repr(
        result
    )
