import numpy as np
import pytest
from scipy import optimize, stats
from support import assert_near

import jaxcens as jc

FLUID, BEARINGS = jc.load_data("insulating_fluid"), jc.load_data("ball_bearings")
FORMULA = jc.Family(survival="exp(-(t / scale)^shape)")
SQUARES = ["ls", "wls", "percentile", "rank_regression"]
TWO_MINIMA = [0.26, 0.84, 0.88, 0.91, 1.02, 1.91]


@pytest.mark.parametrize(
    ("family", "unit"), [(jc.Weibull, 1), (FORMULA, 1e6)], ids=["built in", "formula"]
)
def test_spacings_match_scipy(family, unit):
    lives = np.unique(BEARINGS.time)
    bounds = {"c": (0.5, 9), "scale": (9, 200)}
    theirs = stats.fit(stats.weibull_min, lives, bounds, method="mse", optimizer=polished).params
    fit = jc.fit(family, lives * unit, jc.Spacings())
    assert [fit.estimate("shape"), fit.estimate("scale") / unit] == pytest.approx(
        [theirs.c, theirs.scale], rel=1e-5
    )


def polished(function, bounds, **_):
    return optimize.minimize(
        function,
        [2, 80, 0][: len(bounds)] if len(bounds) == 2 else [2, 0, 80],
        bounds=bounds,
        method="Nelder-Mead",
        tol=1e-12,
    )


def test_spacings_are_taken_within_arms_for_groups_with_ties():
    arms = {"a": ([1, 2, 2, 5], [1, 0, 0, 2]), "b": ([0.5, 3, 4], [0, 1, 1])}

    def loss(x):
        found = 0
        for (time, removed), scale in zip(arms.values(), x[1:], strict=True):
            life = stats.weibull_min(x[0], scale=scale / 3 ** (1 / x[0]))
            gaps = np.diff(life.cdf(time), prepend=0)
            found -= (
                np.log(np.where(gaps > 0, gaps, life.pdf(time))).sum()
                + life.logsf(time) @ removed
                + life.logsf(time[-1])
            )
        return found

    columns = {"time": [], "removed": [], "lot": []}
    for label, (time, removed) in arms.items():
        for name, values in zip(columns, (time, removed, [label] * len(time)), strict=True):
            columns[name] += values
    fit = jc.fit(
        "weibull", columns | {"group_size": [3] * 7}, jc.Spacings(), by="lot", common=["shape"]
    )
    best = optimize.minimize(
        loss, [1.3, 9, 9], method="Nelder-Mead", tol=1e-12, options={"maxfev": 5000}
    ).x
    assert list(fit.params.values()) == pytest.approx(best, rel=1e-5)


def test_spacings_succeed_where_the_likelihood_has_no_maximum():
    model = jc.Model("weibull", {"shape": 0.7, "scale": 2, "threshold": 5}, threshold=True)
    table = (
        jc.Study(model, jc.Plan(n=40), [jc.MLE([]), jc.Spacings([])])
        .run(200, progress=False)
        .summary()
    )
    rows = table.query("measure == 'bias' and target == 'threshold'").set_index("procedure")
    assert rows.failed["mle"] > 190 and rows.failed["mps"] == 0 and abs(rows.value["mps"]) < 0.01


def test_counts_are_the_same_as_repeated_rows():
    counted = {"time": [1, 2, 2, 3, 7], "status": [1, 1, 0, 1, 0], "count": [2, 3, 4, 1, 30]}
    each = {name: np.repeat(counted[name], counted["count"]) for name in ("time", "status")}
    for method in (jc.Spacings(), jc.LeastSquares(SQUARES)):
        first, second = (
            jc.fit("weibull", data, method).summary().estimate.dropna() for data in (counted, each)
        )
        assert first.tolist() == pytest.approx(second.tolist(), rel=1e-7)


def test_least_squares_of_a_formula_follow_the_unit_of_time():
    plain = jc.fit("weibull", FLUID, jc.LeastSquares(SQUARES))
    scaled = jc.fit(FORMULA, FLUID._replace(time=FLUID.time * 1e-5), jc.LeastSquares(SQUARES))
    for name in SQUARES:
        assert scaled.estimate("scale", name) == pytest.approx(
            1e-5 * plain.estimate("scale", name), rel=1e-6
        )


def weibull_minima(time, starts):
    """Of the sum of squares of a complete sample, by SciPy from each start, the lowest first."""
    positions = np.arange(1, len(time) + 1) / (len(time) + 1)

    def gaps(x):
        return stats.weibull_min.cdf(time, x[0], scale=x[1]) - positions

    found = [optimize.least_squares(gaps, start, ftol=1e-15, gtol=1e-15) for start in starts]
    return [one.x for one in sorted(found, key=lambda one: one.cost)]


@pytest.mark.parametrize("unit", [1, 1e4])
def test_least_squares_of_a_built_in_family_take_the_lowest_minimum(unit):
    time = np.array(TWO_MINIMA)
    lowest, other = weibull_minima(time, [(1, 1), (6, 1)])
    with pytest.warns(jc.JaxcensWarning, match="fits these data badly"):
        fit = jc.fit("weibull", time * unit, jc.LeastSquares())
    nearest = jc.fit("weibull", time * unit, jc.LeastSquares(starts=1))
    assert list(fit.params.values()) == pytest.approx(lowest * [1, unit], rel=1e-5)
    assert list(nearest.params.values()) == pytest.approx(other * [1, unit], rel=1e-5)
    assert lowest[0] > 3 * other[0]
    assert "more than one minimum" in " ".join(fit.notes) and not nearest.notes


def test_a_study_of_least_squares_measures_what_the_whole_search_gives():
    methods = [jc.LeastSquares(), jc.LeastSquares(starts=17), jc.LeastSquares(starts=1)]
    usual, whole, nearest = (
        jc.Study(jc.Weibull(shape=2, scale=3), jc.Plan(n=5), method).run(500, progress=False)
        for method in methods
    )
    bias = [x.summary().query("measure == 'bias'").value.tolist() for x in (usual, whole, nearest)]
    assert bias[0] == pytest.approx(bias[1], rel=1e-9) and abs(bias[0][0] - bias[2][0]) > 0.01
    assert "more than one minimum" in " ".join(usual.notes)


@pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
def test_the_empty_rows_of_a_joint_test_do_not_move_the_start():
    plan = jc.Plan("1 0 1 0 1", run_until=1.3, joint=True, arms={"a": {"n": 3}, "b": {"n": 5}})
    model = jc.Model("gompertz", {"rate.a": 0.45, "rate.b": 0.14, "shape": 2.7})
    batch = jc.simulate(model, plan, 60)
    options = {"method": jc.LeastSquares(starts=1), "by": "arm", "common": ["shape"]}
    together = jc.fit("gompertz", batch, **options)
    frames = batch.to_frame().groupby("replication")
    alone = [jc.fit("gompertz", x.drop(columns="replication"), **options) for _, x in frames]
    assert together.status.tolist() == [fit.status for fit in alone]
    shapes = [fit.estimate("shape") for fit in alone if fit.converged]
    assert together.estimate("shape")[together.converged] == pytest.approx(shapes, rel=1e-5)


@pytest.mark.parametrize("fixed", [[], ["sigma"], ["mu"]], ids=str)
def test_blue_is_unbiased_with_its_exact_variance(fixed):
    plan = jc.Plan("4 0 0 2 0 9", group_size=2)
    batch = jc.simulate(jc.LogNormal(mu=3, sigma=0.5), plan, 20_000)
    known = {name: {"mu": 3, "sigma": 0.5}[name] for name in fixed}
    fit = jc.fit("lognormal", batch, jc.LeastSquares(["blue"]), plan=plan, fixed=known)
    for name, truth in {"mu": 3, "sigma": 0.5}.items() - known.items():
        squares, stated = (
            (fit.estimate(name) - truth) ** 2,
            (0.5 * fit.se(name) / fit.params["sigma"])[0] ** 2,
        )
        assert_near(fit.estimate(name).mean(), truth, stats.sem(fit.estimate(name)))
        assert_near(squares.mean(), stated, stats.sem(squares))


def test_blue_has_lloyds_weights_for_three_normal_order_statistics():
    fit = jc.fit("lognormal", np.exp([1.0, 2, 6]), jc.LeastSquares(["blue"]))
    assert fit.params == pytest.approx({"mu": 3, "sigma": 5 * np.pi**0.5 / 3}, rel=1e-7)


@pytest.mark.parametrize(
    "method",
    [
        jc.Spacings(["bootstrap_t"], resamples=99),
        jc.LeastSquares(["wls"], ["bootstrap_percentile"], resamples=99),
    ],
    ids=repr,
)
def test_the_bootstrap_covers(method):
    study = jc.Study(jc.Exponential(rate=2), jc.Plan("1*30", adapt_at=0.5), method, level=0.8)
    coverage = study.run(400, progress=False).summary().query("measure == 'coverage'")
    assert_near(coverage.value, 0.8, coverage.mcse)


def test_a_batch_has_the_covariances_of_its_samples():
    batch = jc.simulate(jc.Weibull(shape=2, scale=6), "1*6", 3)
    single, life = jc.fit("weibull", batch.take(2)), jc.fit("weibull", batch)
    assert life.covariance.shape == (3, 2, 2) and life.covariance[2] == pytest.approx(
        single.covariance
    )
    assert life.covariance[:, 1, 1] == pytest.approx(life.se("scale") ** 2)
