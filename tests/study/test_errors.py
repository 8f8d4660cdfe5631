"""Each Monte Carlo error against the spread of its number over seeds, and numbers that must not
pass as sound.
"""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats
from support import assert_near, one

import jaxcens as jc


def assert_errors_match_the_spread(values, errors):
    """The squared deviations have the mean of the squared errors, within their standard error."""
    gaps = (values - values.mean(axis=0)) ** 2 * len(values) / (len(values) - 1) - errors**2
    assert_near(gaps.mean(axis=0), 0, gaps.std(axis=0) / len(gaps) ** 0.5)


@pytest.mark.slow
def test_every_error_of_a_study_matches_the_spread_over_seeds():
    study = jc.Study(
        jc.Exponential(rate=1), jc.Plan("1*12", stop_at=2.5), jc.MLE(["wald"]), level=0.8
    )
    tables = [study.run(1500, seed=seed, progress=False).summary() for seed in range(300)]
    assert set(tables[0].measure) == {
        "mean",
        "bias",
        "mse",
        "rmse",
        "empirical_se",
        "model_se",
        "length",
        "coverage",
        "miss_below",
        "miss_above",
    }
    assert_errors_match_the_spread(
        *(np.array([table[name] for table in tables]) for name in ("value", "mcse"))
    )


def test_every_error_of_a_simulated_description_matches_the_spread_over_seeds():
    def numbers(found, mcse):
        plain = [
            found.mcse(name) if mcse else getattr(found, name)
            for name in ("duration", "reet", "information")
        ]
        asked = (
            found.variance("scale", mcse=mcse),
            found.duration_quantile(0.9, mcse=mcse),
            found.cdf(3, 3, mcse=mcse),
        )
        return np.concatenate([np.ravel(part)[:2] for part in (*plain, *asked)])

    plan = jc.Plan(n=12, m=5, removals=jc.Binomial(0.3))
    found = [
        jc.describe(jc.Weibull(shape=2, scale=6), plan, replications=2000, seed=seed)
        for seed in range(120)
    ]
    assert_errors_match_the_spread(
        *(np.array([numbers(one, mcse) for one in found]) for mcse in (False, True))
    )


def test_the_error_of_a_skewed_spread_has_its_exact_size():
    """The estimate is 12 over a gamma variable."""
    table = jc.Study(jc.Exponential(rate=1), "0*12", jc.MLE([])).run(
        400_000, chunk_size=70_000, progress=False
    )
    life = stats.invgamma(12, scale=12)
    exact = life.std() * ((life.stats("k") + 2) / 4 / 400_000) ** 0.5
    assert one(table.summary(), measure="empirical_se").mcse == pytest.approx(exact, rel=0.08)


@pytest.mark.parametrize(
    ("model", "plan", "finite"),
    [
        (jc.Lomax(shape=0.005, scale=1), "1*6", False),
        (jc.Lomax(shape=0.5, scale=1), "1*6", False),
        (jc.Lomax(shape=0.5, scale=1), "0*5 6", True),
        (jc.Lomax(shape=0.5, scale=1), jc.Plan("1*6", stop_at=50), True),
        (jc.Family(cdf="exp(-(s / t) ** a)")(s=1e6, a=1), "3 0*5", False),
        (jc.Family(cdf="exp(-(s / t) ** a)")(s=1e6, a=1.05), "3 0*5", True),
    ],
)
@pytest.mark.filterwarnings("ignore:.*samples were left out")
def test_an_infinite_expected_duration_is_shown_as_one(model, plan, finite):
    result = jc.Study(model, plan).run(1000, progress=False)
    assert np.isfinite(one(result.summary(), target="duration").value) == finite
    assert ("duration is infinite" in " ".join(result.notes)) != finite


def test_a_mean_life_that_is_sometimes_infinite_is_counted():
    result = jc.Study(jc.LogLogistic(shape=1.2, scale=1), "1*6", jc.MLE([]), targets=["mean"]).run(
        300, progress=False
    )
    lost = (
        jc.fit("loglogistic", jc.simulate(jc.LogLogistic(shape=1.2, scale=1), "1*6", 300)).params[
            "shape"
        ]
        <= 1
    ).sum()
    assert one(result.failures(), cause="no_finite_value", target="mean")["count"] == lost > 30


def test_numpyro_priors_in_a_list_stay_apart(tmp_path):
    def means(priors):
        methods = [
            jc.Bayes("quadrature", prior={"rate": prior}, estimators=["mean"], intervals=[])
            for prior in priors
        ]
        table = jc.Study(jc.Exponential(rate=1), "1*6", methods).run(40, progress=False).summary()
        return (
            table.query("procedure == 'mean' and measure == 'mean'").set_index("prior.rate").value
        )

    found = means([dist.Gamma(2.0, 3.0), dist.Gamma(20.0, 3.0)])
    assert list(found.index) == [
        f"numpyro Gamma(concentration={shape}, rate=3)" for shape in (2, 20)
    ]
    np.testing.assert_allclose(found, means(["gamma(2, 3)", "gamma(20, 3)"]), rtol=1e-6)
    truths = jc.Exponential.grid(rate=[dist.Uniform(1, 2), dist.Uniform(10, 20)])
    durations = (
        jc.Study(truths, "1*6")
        .run(40, out=tmp_path, progress=False)
        .summary()
        .query("target == 'duration'")
    )
    assert durations.value.iloc[0] == pytest.approx(10 * durations.value.iloc[1], rel=1e-5)
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 4
