import numpy as np
import pytest
from scipy import stats
from support import assert_near, one

import jaxcens as jc


def test_kaplan_meier_matches_scipy():
    data = jc.load_data("ovarian")
    curve, found = (
        stats.ecdf(stats.CensoredData.right_censored(data.time, data.failed == 0)).sf,
        jc.kaplan_meier(data),
    )
    np.testing.assert_allclose(found.survival, curve.probabilities)
    np.testing.assert_allclose(
        found.survival - 1.959964 * found.se,
        curve.confidence_interval().low.probabilities,
        rtol=1e-6,
    )


def test_distances_and_p_values_match_scipy():
    data = jc.load_data("ball_bearings")
    found = jc.goodness_of_fit(jc.fit(jc.LogNormal, data), resamples=1500, seed=1)
    for test, statistic in (("kolmogorov_smirnov", "ks"), ("anderson_darling", "ad")):
        logs = np.log(data.time)
        # A log life is normal, and both distances keep their value on that scale.
        draws = np.sort(np.vstack([logs, np.random.default_rng(1).normal(size=(20_000, 23))]))
        u, rank = stats.norm.cdf(stats.zscore(draws, axis=1)), np.arange(1, 24)
        distances = {
            "ks": np.maximum(rank / 23 - u, u - (rank - 1) / 23).max(axis=1),
            "ad": -23 - ((2 * rank - 1) * (np.log(u) + np.log1p(-u[:, ::-1]))).mean(axis=1),
        }[statistic]
        row = one(found, test=test)
        assert row.distance == pytest.approx(distances[0])
        assert_near(row.p_value, np.mean(distances[1:] >= distances[0]), 1.04 * row.mcse)


def test_random_censoring_is_redrawn_and_said():
    found = jc.goodness_of_fit(jc.fit(jc.Weibull, jc.load_data("ovarian")), resamples=200)
    assert "random times" in found.attrs["assumption"] and found.p_value.between(0.01, 0.99).all()


def test_a_failing_family_does_not_stop_the_comparison():
    found = jc.compare(
        jc.load_data("ball_bearings"), ["reduced_kies", "lomax", "weibull", "lognormal"]
    )
    assert found.status.tolist() == ["converged", "converged", "outside_support", "boundary"]
    logs = np.log(jc.load_data("ball_bearings").time)
    value = stats.norm(logs.mean(), logs.std()).logpdf(logs).sum() - logs.sum()
    assert found.iloc[0, 2:5].tolist() == pytest.approx(
        [value, 4 - 2 * value, 2 * np.log(23) - 2 * value]
    )
