"""``auto`` is at least as accurate as the default chain, in its worst samples and on average.

The reference is a fine grid, or for three parameters a very large importance sample. Errors are in
posterior standard deviations.
"""

import numpy as np
import pandas as pd
import pytest

import jaxcens as jc

pytestmark = [pytest.mark.second, pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")]

TWO_RATES = jc.Family(survival="0.6 * exp(-a * t) + 0.4 * exp(-b * t)")
FINE_GRID = {"engine": "quadrature", "nodes": 128}
CASES = {
    "skewed": (jc.Weibull(shape=2, scale=1), "0*4 25", FINE_GRID),
    "bent": (
        jc.Family(survival="(1 - exp(-lam / t)) ** alpha")(lam=1, alpha=2),
        "0*7 30",
        FINE_GRID,
    ),
    "two_peaks": (TWO_RATES(a=0.3, b=4), "0*59 0", None),
    "three_parameters": (
        jc.ExponentiatedWeibull(shape=2, scale=1, power=1),
        "0*29 10",
        {"engine": "importance", "draws": 2**16},
    ),
}


def two_rates_on_a_grid(model, scheme, replications):
    """In plain NumPy, since the engine's own grid follows one peak."""
    logs = np.linspace(-4, 4, 401)
    a, b = np.meshgrid(np.exp(logs), np.exp(logs), indexing="ij")
    rows = {}
    for number, times in enumerate(jc.simulate(model, scheme, replications).time, 1):
        density = sum(np.log(0.6 * a * np.exp(-a * t) + 0.4 * b * np.exp(-b * t)) for t in times)
        density -= (np.log(a) ** 2 + np.log(b) ** 2) / 2
        weight = np.exp(density - density.max())
        for name, axis in (("a", 1), ("b", 0)):
            margin = weight.sum(axis=axis) / weight.sum()
            mean = margin @ np.exp(logs)
            sd = np.sqrt(margin @ (np.exp(logs) - mean) ** 2)
            limits = np.interp([0.025, 0.975], np.cumsum(margin) - margin / 2, logs)
            rows[number, name] = (mean, sd, *np.exp(limits))
    frame = pd.DataFrame(rows, ["estimate", "se", "lower", "upper"]).T
    return frame.rename_axis(["replication", "target"])


def errors(case, replications=200):
    """By engine: those of the posterior means, and those of the 95% limits."""
    model, scheme, reference = CASES[case]
    prior = dict.fromkeys(model.params, "lognormal(0, 1)")
    engines = {"reference": reference, "auto": {"engine": "auto"}, "mh": {"engine": "mh"}}
    methods = {
        name: jc.Bayes(prior=prior, estimators=["mean"], **x) for name, x in engines.items() if x
    }
    kept = jc.Study(model, scheme, methods).run(replications, keep=True, progress=False)
    rows = kept.replications().groupby(["method", "replication", "target"])
    values = rows[["estimate", "se", "lower", "upper"]].first()
    right = (
        values.loc["reference"] if reference else two_rates_on_a_grid(model, scheme, replications)
    )
    found = {}
    for name in ("auto", "mh"):
        gaps = (values.loc[name] - right).abs().div(right.se, axis=0)
        assert gaps.estimate.notna().mean() > 0.95
        found[name] = (gaps.estimate.dropna(), gaps[["lower", "upper"]].stack().dropna())
    return found


@pytest.mark.parametrize("case", CASES)
def test_auto_is_as_accurate_as_the_default_chain(case):
    found = errors(case)
    for auto, chain in zip(found["auto"], found["mh"], strict=True):
        assert np.mean(auto) <= np.mean(chain)
        assert np.max(auto) <= np.max(chain)


def test_a_grid_that_misses_a_peak_says_so():
    model, scheme, _ = CASES["two_peaks"]
    method = jc.Bayes(
        "quadrature", prior=dict.fromkeys("ab", "lognormal(0, 1)"), estimators=["mean"]
    )
    found = jc.fit(TWO_RATES, jc.simulate(model, scheme, 200), method)
    right = two_rates_on_a_grid(model, scheme, 200)
    gaps = [
        np.abs(found.estimate(x) - own.estimate.to_numpy()) / own.se.to_numpy()
        for x, own in right.groupby("target")
    ]
    is_wrong = np.max(gaps, axis=0) > 0.1
    assert is_wrong.any()
    assert found.diagnostics["doubtful"][is_wrong].all()


def test_results_say_how_many_samples_took_each_route():
    model, scheme, _ = CASES["three_parameters"]
    method = jc.Bayes("auto", prior=dict.fromkeys(model.params, "lognormal(0, 1)"))
    table = jc.Study(model, scheme, method).run(200, progress=False).summary()
    shares = table.set_index("target").value[["few_points", "more_points", "chain"]]
    assert shares.sum() == pytest.approx(1)
    assert shares["more_points"] > 0


def test_a_prior_has_the_same_results_beside_another():
    model, scheme, _ = CASES["bent"]
    own = jc.Bayes("auto", prior={"lam": "gamma(2, 2)"}, intervals=["hpd"])
    alone = jc.Study(model, scheme, {"own": own}).run(100, progress=False).summary()
    both = {"other": jc.Bayes("auto"), "own": own}
    beside = jc.Study(model, scheme, both).run(100, progress=False).summary()
    np.testing.assert_allclose(*(x.query("method == 'own'").value for x in (alone, beside)), 1e-9)
