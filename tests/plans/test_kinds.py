"""Hybrid, timed, inspected and joint plans, and random loss."""

import numpy as np
import pytest
from by_hand import assert_same_means, run_by_clock, run_test
from hypothesis import given
from hypothesis import strategies as st
from models.cases import CASES, stepped
from support import assert_near, reference

import jaxcens as jc
from jaxcens._files.data import read
from jaxcens._plans.observed.matching import matched

PLANS, MODEL, SCHEME = (
    reference("plans.json")["plans"],
    jc.Weibull(shape=1.5, scale=2),
    [2, 0, 3, 0, 2],
)
CLOCK, TESTS = {"n": 12, "times": [0.3, 0.8, 1.5]}, 1500
LOSS = {"survival": "1 / (1 + t / s)", "params": {"s": 2}}


@pytest.mark.parametrize("name", PLANS)
def test_a_reference_plan(name):
    case = PLANS[name]
    model, plan = (
        jc.Model("weibull", {"shape": 1.5, **case.get("truth", {"scale": 2})}, ["shape"]),
        jc.Plan(**case["plan"]),
    )
    table = jc.Study(model, plan, jc.MLE(["wald"])).run(20_000, seed=1, progress=False).summary()
    means, found = table.query("measure == 'mean'").set_index("target"), jc.describe(model, plan)
    assert found.exact == (name not in ("general_progressive", "joint"))
    for quantity in case.keys() - {"plan", "truth"}:
        value, error = case[quantity]
        assert_near(means.value[quantity], value, np.hypot(means.mcse[quantity], error) + 1e-5)
        if quantity in ("duration", "failures"):
            assert_near(
                getattr(found, quantity), value, np.hypot(found.mcse(quantity), error) + 1e-5
            )


def totals(time, failed, leaving):
    return np.stack(
        [
            time.max(-1),
            *(x.sum(-1) for x in (failed, failed * time, leaving * time, leaving * time**2)),
        ],
        -1,
    )


def of_batch(batch, own=1):
    return totals(batch.time * (own & (batch.leaving > 0)), batch.failed * own, batch.leaving * own)


@pytest.mark.parametrize("rule", [False, True], ids=["scheme", "rule"])
@pytest.mark.parametrize(
    "times",
    [
        {"run_until": 1, "adapt_at": 0.3},
        {"run_until": 9},
        {"run_until": 0.7, "stop_at": 0.8, "min_failures": 4, "deadline": 1},
    ],
    ids=str,
)
def test_a_hybrid_in_groups_matches_units_on_test(times, rule):
    def binomial(removable):
        return rng.binomial(removable, 0.3)

    rng, binomial.m = np.random.default_rng(1), 5
    plan = jc.Plan(
        **{"n": 12, "m": 5, "removals": jc.Binomial(0.3)} if rule else {"scheme": SCHEME},
        group_size=2,
        **times,
    )
    lives = (2 * rng.weibull(1.5, (TESTS, 12, 2))).min(axis=-1)
    by_hand = [
        totals(*run_test(rng, own, binomial if rule else SCHEME, **times), 2) for own in lives
    ]
    assert_same_means(of_batch(jc.simulate(MODEL, plan, 10 * TESTS)), by_hand)


@pytest.mark.parametrize("inspected", [False, True])
@pytest.mark.parametrize("way", [{"withdraw": [3, 6]}, {"withdraw_share": [0.29, 0.5]}], ids=str)
@pytest.mark.second
def test_a_clock_with_causes_under_a_step_matches_units_on_test(way, inspected):
    rng, case, times, by_hand = (
        np.random.default_rng(2),
        CASES["causes under a step"],
        np.array([2, 4.5, 6]),
        [],
    )
    for _ in range(TESTS):
        latent = np.array([stepped(scale * rng.weibull(1.5, 12), 4, 4) for scale in (8, 12)])
        left, failed = run_by_clock(rng, latent.min(axis=0), times, **way)
        left, known = (
            times[np.searchsorted(times, left)] if inspected else left,
            failed & (rng.random(12) > 0.3),
        )
        by_hand.append(
            [
                *totals(left, failed, 1),
                *(left @ (known & (latent.argmin(axis=0) == i)) for i in (0, 1)),
            ]
        )
    plan = jc.Plan(n=12, times=times, inspected=inspected, accelerate_at=4, masked=0.3, **way)
    batch = jc.simulate(case.model, plan, 10 * TESTS)
    by_cause = [(batch.time * batch.failed * (batch.cause == i)).sum(-1) for i in (0, 1)]
    assert_same_means(np.column_stack([of_batch(batch), *by_cause]), by_hand)


def test_a_share_loses_no_unit_to_rounding():
    sample = jc.simulate(
        jc.Exponential(rate=1e-12), jc.Plan(n=100, times=[1, 2], withdraw_share=0.29)
    )
    assert sample.leaving[sample.time == 1].sum() == 29


def test_random_loss_matches_units_on_test():
    rng = np.random.default_rng(3)
    lives, limit = (
        2 * rng.weibull(1.5, (TESTS, 12)),
        np.minimum(2 / rng.random((TESTS, 12)) - 2, 2.5),
    )
    batch = jc.simulate(MODEL, jc.Plan(n=12, lost=LOSS, stop_at=2.5), 10 * TESTS)
    assert_same_means(of_batch(batch), totals(np.minimum(lives, limit), lives < limit, 1))
    found = jc.describe(
        jc.Exponential(rate=3), jc.Plan(n=12, lost=jc.Exponential(rate=1)), replications=5000
    )
    assert_near(found.failures, 9, found.mcse("failures"))


def test_a_joint_hybrid_matches_units_on_test():
    rng, owner, times = (
        np.random.default_rng(4),
        np.repeat([0, 1, 2], [6, 4, 2]),
        {"run_until": 0.8, "adapt_at": 0.5},
    )
    model = jc.Model("weibull", {"shape": 1.5, "scale.a": 1, "scale.b": 2, "scale.c": 3})
    plan = jc.Plan(SCHEME, joint=True, arms={"c": {"n": 2}, "a": {"n": 6}, "b": {"n": 4}}, **times)
    batch = jc.simulate(model, plan, 10 * TESTS)
    runs = (
        run_test(rng, (owner + 1) * rng.weibull(1.5, 12), SCHEME, **times) for _ in range(TESTS)
    )
    left, failed = map(np.array, zip(*runs, strict=True))
    for arm in range(3):
        assert_same_means(
            of_batch(batch, batch.arm == arm),
            totals(left[:, owner == arm], failed[:, owner == arm], 1),
        )


@pytest.mark.parametrize("inspected", [False, True])
def test_a_clock_runs_on_real_lifetimes(inspected):
    rng, lives, times = np.random.default_rng(5), np.arange(1, 13) / 7, np.array(CLOCK["times"])
    runs = [run_by_clock(rng, lives, times, [2, 3]) for _ in range(TESTS)]
    by_hand = [
        totals(times[np.searchsorted(times, left)] if inspected else left, failed, 1)
        for left, failed in runs
    ]
    assert_same_means(
        of_batch(jc.simulate(lives, jc.Plan(**CLOCK, withdraw=[2, 3], inspected=inspected), TESTS)),
        by_hand,
    )


@given(
    st.lists(st.integers(0, 1), min_size=1, max_size=4),
    st.lists(st.sampled_from([0.1, 0.7, 2, 9, np.inf]), min_size=3, max_size=3).map(sorted),
    st.sampled_from([0, 0.5, np.inf]),
    st.integers(0, 4),
)
def test_units_are_conserved_and_a_sample_passes_its_own_plan(scheme, times, adapt_at, least):
    rule = dict(zip(("run_until", "stop_at", "deadline"), times, strict=True))
    plan = jc.Plan(scheme, adapt_at=adapt_at, min_failures=min(least, len(scheme)), **rule)
    batch = jc.simulate(MODEL, plan, 20)
    assert (
        (batch.units == plan.n).all()
        and (np.diff(batch.time) >= 0).all()
        and batch.time.max() <= times[2]
    )
    for index in range(20):
        matched(plan._inner, read(batch.take(index).to_frame()))


@pytest.mark.parametrize(
    ("long", "short"),
    [
        (
            {"run_until": 0, "stop_at": np.inf, "deadline": np.inf, "min_failures": 0, "unseen": 0},
            {},
        ),
        ({"stop_at": 1, "min_failures": 5}, {}),
        ({"deadline": 1}, {"stop_at": 1}),
        ({"run_until": np.inf, "stop_at": 1}, {"run_until": 1, "stop_at": 1}),
    ],
    ids=str,
)
def test_a_rule_with_idle_times_is_the_simpler_plan(long, short):
    first, second = (jc.simulate(MODEL, jc.Plan(SCHEME, **keys), 50) for keys in (long, short))
    assert np.array_equal(first[:3], second[:3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": SCHEME, "stop_at": 1, "min_failures": 6}, "min_failures = 6 is above m"),
        ({"scheme": SCHEME, "run_until": 2, "stop_at": 1}, "run_until = 2 is after stop_at"),
        ({"scheme": SCHEME, "stop_at": 2, "deadline": 1}, "stop_at = 2 is after deadline"),
        ({"scheme": SCHEME, "unseen": 1}, "Begin the scheme with 0"),
        ({"scheme": SCHEME, "withdraw": 1}, "Add times"),
        (
            {"scheme": SCHEME, "joint": True, "arms": {"a": {"n": 6}, "b": {"n": 7}}},
            "joint.*add up to 13",
        ),
        ({"n": 9, "times": [2, 1]}, "times are out of order"),
        ({"n": 9, "times": [1, 2, 3], "withdraw": [1, 1, 1]}, "withdraw has 3 entries"),
        ({"n": 9, "times": [1, 2], "m": 3}, "m does not go with times"),
        ({"n": 9, "lost": {"family": "exponential"}}, "lost: it must be one family"),
        ({"n": 10**8, "m": 5, "run_until": 1}, "past the limit"),
    ],
)
def test_contradictory_keys_are_refused(options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.Plan(**options)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"scheme": "1 0 2", "run_until": 5}, r"end at 4 .*row 3"),
        ({"scheme": "1 0 2", "stop_at": 3, "min_failures": 2}, r"failure 3 at 4.*row 3"),
        ({"scheme": "0 1 2"}, r"withdraw 1 at time 1, where the plan withdraws 0 \(row 1"),
        (
            {"n": 6, "times": [1, 4], "withdraw": 2},
            "withdraw 1 at time 1, where the plan withdraws 2",
        ),
        (
            {"n": 6, "times": [1, 4], "withdraw": 1, "inspected": True},
            "not between two inspections",
        ),
        ({"scheme": "0 1 2", "unseen": 1}, "0 unseen failures"),
    ],
)
def test_a_sample_that_the_plan_cannot_give_is_refused(plan, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit("weibull", {"time": [1, 2, 4], "removed": [1, 0, 2]}, plan=jc.Plan(**plan))


@pytest.mark.parametrize(
    "plan",
    [
        "--scheme 0,0,2*9 --unseen 2 --group-size 2",
        "--n 40 --times 0.5,1,2 --withdraw-share 0.2 --inspected",
        "--n 30 --lost exponential(rate=0.2)",
        "--scheme 1*15 --joint --arms a.n=10 --arms b.n=20",
    ],
)
def test_a_simulated_file_is_fitted_under_its_plan(cli, tmp_path, plan):
    model = ["--family", "exponential", *plan.split()]
    assert cli("simulate", *model, "--param", "rate=0.5", "--out", tmp_path / "data.csv")[0] == 0
    more = ["--by", "arm"] * ("joint" in plan)
    status, out, errors = cli(
        "fit", tmp_path / "data.csv", *model, *more, "--goodness", "--resamples", 99
    )
    assert status == 0 and "Anderson-Darling" in out and "Assumed" not in out, errors


TIMED = [jc.Plan("1*20", adapt_at=1), jc.Plan("1*20", run_until=1.5, stop_at=2, min_failures=17)]


@pytest.mark.slow
@pytest.mark.parametrize("plan", TIMED, ids=["adaptive", "hybrid"])
def test_the_bootstrap_covers(plan):
    table = (
        jc.Study(MODEL, plan, jc.MLE(["bootstrap_t"], resamples=399))
        .run(2000, progress=False)
        .summary()
    )
    coverage = table.query("measure == 'coverage'")
    assert_near(coverage.value, 0.95, coverage.mcse, z=3.5)


def rejected_at_a_tenth(plan):
    batch = jc.simulate(MODEL, plan, 1000)
    fits = (jc.fit("weibull", batch.take(i), plan=plan) for i in range(1000))
    p = np.array(
        [jc.goodness_of_fit(fit, resamples=99, seed=i).p_value for i, fit in enumerate(fits)]
    )
    return (p <= 0.1).mean(axis=0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
@pytest.mark.parametrize(
    "plan",
    [TIMED[0], jc.Plan("1*200", run_until=1.5, stop_at=2, min_failures=170)],
    ids=["adaptive", "hybrid"],
)
def test_the_tests_of_fit_have_their_size(plan):
    assert_near(rejected_at_a_tenth(plan), 0.1, (0.09 / 1000) ** 0.5, z=3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
def test_the_tests_of_fit_are_cautious_in_a_small_hybrid_test():
    """A distance grows with the number of failures, which the estimate passes to the resamples."""
    rejected, error = rejected_at_a_tenth(TIMED[1]), (0.09 / 1000) ** 0.5
    assert np.all((rejected > 0.05) & (rejected < 0.1 + 3 * error))
