import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support import assert_near, assert_same_table, one, reference

import jaxcens as jc

MODEL = jc.Weibull(shape=2, scale=6)


def run(study, replications, **options):
    return study.run(replications, **{"seed": 1, "progress": False} | options)


def test_every_measure_matches_the_kept_replications():
    result = run(
        jc.Study(MODEL, jc.Plan("1*6", stop_at=3), jc.MLE(["wald"])),
        3000,
        keep=True,
        chunk_size=700,
    )
    table, kept = result.summary(), result.replications().query("target == 'shape'")
    assert dict(result.failures()[["cause", "count"]].values) == dict(
        kept.query("procedure == 'mle' and status != 'converged'").status.value_counts()
    )
    fits, ends = (
        kept.query("status == 'converged' and procedure == @name") for name in ("mle", "wald")
    )
    count, squares, covered = (
        len(fits),
        (fits.estimate - 2) ** 2,
        ((ends.lower <= 2) & (ends.upper >= 2)).mean(),
    )
    model_se, kurtosis = np.sqrt((fits.se**2).mean()), stats.kurtosis(fits.estimate, fisher=False)
    expected = {
        "mean": (fits.estimate.mean(), fits.estimate.sem()),
        "bias": (fits.estimate.mean() - 2, fits.estimate.sem()),
        "mse": (squares.mean(), squares.sem()),
        "rmse": (squares.mean() ** 0.5, squares.sem() / 2 / squares.mean() ** 0.5),
        "empirical_se": (
            fits.estimate.std(),
            fits.estimate.std() * ((kurtosis - 1) / 4 / count) ** 0.5,
        ),
        "model_se": (model_se, (fits.se**2).sem() / 2 / model_se),
        "length": ((ends.upper - ends.lower).mean(), (ends.upper - ends.lower).sem()),
        "coverage": (covered, (covered * (1 - covered) / count) ** 0.5),
    }
    for measure, numbers in expected.items():
        row = one(table, target="shape", measure=measure)
        assert (row.value, row.mcse, row.used, row.failed) == pytest.approx(
            (*numbers, count, 3000 - count), rel=1e-9
        )
    assert one(table, target="shape", measure="miss_above").value == pytest.approx(
        (ends.lower > 2).mean()
    )
    assert one(table, target="failures").value == pytest.approx(
        jc.simulate(MODEL, jc.Plan("1*6", stop_at=3), 3000, seed=1).failures.mean()
    )


def test_the_table_does_not_depend_on_chunks_cores_or_neighbours():
    study = jc.Study(MODEL, {"a": "1*6"}, jc.MLE(["wald"]))
    table = run(study, 5000).summary()
    assert_same_table(table, run(study, 5000, chunk_size=333, cores=1).summary())
    wider = run(jc.Study(MODEL, {"a": "1*6", "b": "0*11 2"}, jc.MLE(["wald"])), 5000).summary()
    assert_same_table(table, wider[wider.plan == "a"])
    assert (table.value != run(study, 5000, seed=2).summary().value).sum() > 20


def test_new_numbers_do_not_recompile(work):
    run(jc.Study(MODEL, "1*6", jc.MLE(["wald"])), 100)
    work.clear()
    plan = jc.Plan("3 0*6 1", adapt_at=3.0, stop_at=40, group_size=2)
    run(jc.Study(jc.Weibull(shape=0.7, scale=1), plan, jc.MLE(["wald"]), level=0.9), 77, seed=5)
    assert not work


def test_a_users_estimator_sees_the_same_samples():
    def unbiased(sample, level):
        exposure = jnp.sum(sample.leaving * sample.time)
        return {
            "rate": jc.Estimate(
                (sample.failures - 1) / exposure, lower=0.0, upper=level * 10 / exposure
            )
        }

    table = run(
        jc.Study(
            jc.Exponential(rate=2), "1*6", {"ml": jc.MLE([]), "mine": unbiased}, level=[0.5, 0.9]
        ),
        4000,
    ).summary()
    mine, plain = (
        one(table, method=name, measure="mean", target="rate") for name in ("mine", "ml")
    )
    assert mine.value == pytest.approx(plain.value * 5 / 6)
    assert_near(mine.value, 2, mine.mcse)
    covered = table[table.measure == "coverage"]
    assert_near(covered.value, stats.gamma(6).cdf([5, 9]), covered.mcse)


@pytest.mark.slow
def test_pivotal_intervals_cover_where_wald_intervals_do_not():
    method = jc.MLE(["wald", "log_wald", "profile", "pivotal"])
    table = run(
        jc.Study(MODEL, "0*4 15", method, targets=["quantile(0.1)", "survival(2)"]), 2000
    ).summary()
    exact = table[(table.procedure == "pivotal") & table.measure.isin(["miss_below", "miss_above"])]
    assert len(exact) == 8
    assert_near(exact.value, 0.025, (0.025 * 0.975 / 2000) ** 0.5)
    wald, profile = (
        one(table, procedure=name, target="scale", measure="coverage")
        for name in ("wald", "profile")
    )
    assert wald.value < 0.8 < profile.value and profile.failed == 0


def test_the_accelerated_study_has_its_exact_coverages():
    model, plan = (
        jc.Gompertz(rate=0.5, shape=1, acceleration=3, fixed=["shape"]),
        jc.Plan("1 2 0 2 1", group_size=5, accelerated={}),
    )
    table = run(
        jc.Study(model, plan, jc.MLE(["wald", "log_wald", "pivotal"]), level=[0.9, 0.95, 0.99]),
        20_000,
    ).summary()
    both = reference("prakash_2018/coverage").query("m == 5").merge(table)
    assert len(both) == 12
    assert_near(both.value, both.recomputed, both.mcse)
    exact = table[(table.procedure == "pivotal") & (table.measure == "coverage")]
    assert_near(exact.value, exact.level, exact.mcse)


def test_a_nested_bootstrap_reruns_an_adaptive_random_plan():
    """For the exponential distribution the studentised bootstrap is exact under any such plan."""
    plan = jc.Plan(n=12, m=4, removals=jc.GLM(0, -3), adapt_at=0.2)
    method = jc.MLE(["bootstrap_t", "bootstrap_percentile"], resamples=99)
    table = run(jc.Study(jc.Exponential(rate=1), plan, method, level=0.9), 2000).summary()
    row = one(table, procedure="bootstrap_t", measure="coverage")
    assert_near(row.value, 0.9, row.mcse)
    assert one(table, procedure="bootstrap_percentile", measure="miss_above").value > 0.1
    assert one(table, target="failed_refits").value == 0


def test_running_to_a_monte_carlo_error():
    table = run(jc.Study(MODEL, "1*6", jc.MLE(["wald"])), 10**6, mcse=0.05).summary()
    assert 0.02 < table[table.method != ""].mcse.max() <= 0.05 and table.used.max() < 10**6
