"""What every model must do."""

import numpy as np
import pytest
from by_hand import assert_same_means, run_test
from models.cases import CASES
from support import assert_near

import jaxcens as jc

each_model = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def statistics(time, failed, leaving, cause):
    logs = np.log(time)
    return np.stack(
        [
            x.sum(-1)
            for x in (failed, failed * logs, leaving * logs**2, cause == 0, logs * (cause == 1))
        ],
        -1,
    )


@each_model
def test_samples_match_units_on_test(case):
    rng, batch = np.random.default_rng(1), jc.simulate(case.model, case.plan, 2000, seed=1)
    cause = getattr(batch, "cause", None)
    for number, arm in enumerate(case.plan._inner.arms):
        by_hand, own = [], 1 if batch.arm is None else batch.arm == number
        for _ in range(500):
            latent = np.array(case.lives(rng, number, arm.n))
            time, failed = run_test(rng, latent.min(axis=0), arm.scheme, arm.adapt_at, arm.stop_at)
            seen = failed & (rng.random(arm.n) >= arm.masked) & (cause is not None)
            by_hand.append(statistics(time, failed, 1, np.where(seen, latent.argmin(axis=0), -1)))
        causes = np.where(own, -1 + 0 * batch.time if cause is None else cause, -1)
        assert_same_means(
            statistics(batch.time, batch.failed * own, batch.leaving * own, causes), by_hand
        )


def as_a_file(case, seed):
    frame = jc.simulate(case.model, case.plan, seed=seed).to_frame()
    return frame.drop(columns=[] if "by" in case.fit else ["arm"], errors="ignore")


@pytest.mark.filterwarnings("ignore:A threshold makes")
@each_model
@pytest.mark.second
def test_intervals_cover_and_a_fit_repeats_the_study(case):
    """The samples are of moderate size, so a coverage may be off by a point besides its Monte Carlo
    error.
    """
    result = jc.Study(case.model, case.plan, jc.MLE(["log_wald"]), targets=case.targets)
    result = result.run(500, seed=2, keep=True, progress=False)
    coverage, first = (
        result.summary().query("measure == 'coverage'"),
        result.replications().query("replication == 1"),
    )
    assert_near(coverage.value, 0.95, (0.95 * 0.05 / 500) ** 0.5 + 0.01 / 4)
    assert coverage.failed.max() <= 5

    fit = jc.fit(case.model.family, as_a_file(case, 2), **case.fit)
    estimates = first.query("procedure == 'mle'").set_index("target").estimate
    assert fit.params == pytest.approx(estimates[list(fit.params)].to_dict(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
@each_model
def test_metropolis_and_nuts_agree_near_the_maximum(case):
    """Under ramps the likelihood levels off as the effect grows, so a flat prior on it gives no
    posterior.
    """
    data, prior = (
        as_a_file(case, 3),
        {"effect.volts": "normal(0, 5)"} if case is CASES["ramp"] else None,
    )
    best, walk, nuts = (
        jc.fit(case.model.family, data, method, **case.fit)
        for method in (
            jc.MLE(),
            *(jc.Bayes(engine, prior=prior, estimators=["median"]) for engine in ("mh", "nuts")),
        )
    )
    error = 1.25 * np.hypot(*(fit.diagnostics["effective_size"] ** -0.5 for fit in (walk, nuts)))
    for name in best.params:
        assert_near(walk.estimate(name), nuts.estimate(name), error * walk.draws[name].std())
        assert_near(walk.estimate(name), best.estimate(name), best.se(name), z=1.5)
