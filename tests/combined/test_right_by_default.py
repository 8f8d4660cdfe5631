"""Cases in which a plain question once got a wrong number. Each stands for its kind."""

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats
from support import one

import jaxcens as jc
from jaxcens import kernels

SHORT_LIVES = [0.02, 0.05, 0.08, 0.1, 0.12, 0.15, 0.2, 0.28]
"""There are 8, and they add up to 1."""
WIDE = {"a": "uniform(0, 1)", "b": "uniform(0, 1000)"}
LOTS = {"time": [0.5] * 3 + [4.5] * 2 + [7.5] * 4, "lot": list("aaabbcccc")}
quiet = pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")


def under(hyperprior, combine, engine=None):
    return jc.Bayes(engine, prior={"rate": "gamma(a, b)"}, hyperprior=hyperprior, combine=combine)


def on_grid(failures, exposures, highest):
    """The hyperparameters, their marginal likelihood, and the first rate's posterior mean."""
    a, b = np.meshgrid(*(np.geomspace(1e-6, x, 1500) for x in highest), indexing="ij")
    log_marginal = sum(
        a * np.log(b) - special.gammaln(a) + special.gammaln(a + m) - (a + m) * np.log(b + w)
        for m, w in zip(failures, exposures, strict=True)
    )
    marginal = np.exp(log_marginal - log_marginal.max())
    return a, b, marginal, (a + failures[0]) / (b + exposures[0])


@quiet
@pytest.mark.parametrize(("combine", "right"), [("hierarchical", 7.000), ("expected", 0.05872)])
def test_a_wide_hyperprior(combine, right):
    fit = jc.fit("exponential", SHORT_LIVES, under(WIDE, combine))
    assert fit.estimate("rate") == pytest.approx(right, rel=1e-3)


def test_a_wide_hyperprior_in_a_study():
    model, plan = jc.Exponential(rate=3), jc.Plan(n=8)
    study = jc.Study(model, plan, under(WIDE, "expected"))
    kept = study.run(20, keep=True, progress=False).replications().query("procedure == 'mean'")
    exposure = jc.simulate(model, plan, 20).time.sum(axis=1)
    np.testing.assert_allclose(kept.estimate, 8.5 * np.log1p(1000 / exposure) / 1000, rtol=0.02)


@pytest.mark.parametrize("combine", ["empirical", "hierarchical"])
def test_three_lots_under_very_wide_hyperpriors(combine):
    a, b, marginal, mean = on_grid([3, 2, 4], [1.5, 9, 30], [1000, 1000])
    right = np.sum(marginal * a * b * mean) / np.sum(marginal * a * b)
    right = mean.flat[marginal.argmax()] if combine == "empirical" else right
    method = under(dict.fromkeys("ab", "uniform(0, 1000)"), combine)
    fit = jc.fit("exponential", LOTS, method, by="lot")
    assert fit.estimate("rate.a") == pytest.approx(right, rel=5e-3)


def test_the_usual_engine_finds_separate_peaks():
    family = jc.Family(survival="0.9 * exp(-t / a) + 0.1 * exp(-(t / m) ** 40)")
    times = np.array([1, 2, 3, 5, 8, 13, 13.2, 20, 30, 45])
    m = np.arange(0.02, 600, 0.01)[:, None]
    z = np.minimum(times / m, 50) ** 40
    density = np.prod(0.075 * np.exp(-times / 12) + 4 / times * z * np.exp(-z), axis=1)
    density *= stats.lognorm.pdf(m[:, 0], 1, scale=np.exp(2))
    method = jc.Bayes(prior={"m": "lognormal(2, 1)"})
    assert method.engine == "auto"
    fit = jc.fit(family, times, method, fixed={"a": 12})
    assert fit.estimate("m") == pytest.approx(density @ m[:, 0] / density.sum(), rel=0.01)


@quiet
@pytest.mark.parametrize("engine", ["mh", pytest.param("nuts", marks=pytest.mark.second)])
def test_a_chain_moves_between_peaks(engine):
    cauchy = jc.Family(cdf="0.5 + atan(t - mu) / pi", real=["mu"], support=(-np.inf, np.inf))
    times = np.array([10, 11, 12, 40, 40.8, 41.6])
    mu = np.arange(-100, 200, 0.01)
    density = 1 / np.prod(1 + (times - mu[:, None]) ** 2, axis=1)
    fit = jc.fit(cauchy, times, jc.Bayes(engine))
    error = fit.se("mu") / np.sqrt(fit.diagnostics["effective_size"])
    assert abs(fit.estimate("mu") - density @ mu / density.sum()) < 4 * error < 3


def test_the_usual_engine_still_has_draws():
    fit = jc.fit("exponential", [1.0, 2.0, 5.0], jc.Bayes())
    assert fit.draws["rate"].mean() == pytest.approx(fit.estimate("rate"), rel=0.05)


@pytest.mark.parametrize("engine", ["auto", "quadrature", "mh"])
@pytest.mark.parametrize("v", [-2, -3])
def test_a_loss_whose_integrand_lies_far_out(engine, v):
    """It exists exactly where the posterior's rate, 2 + W, is above -v."""
    model, plan = jc.Exponential(rate=3), jc.Plan(n=5)
    method = jc.Bayes(engine, prior={"rate": "gamma(2, 2)"}, estimators=[f"linex({v})"])
    kept = jc.Study(model, plan, method).run(300, seed=1, keep=True, progress=False).replications()
    found = kept[kept.procedure == f"linex({v})"].estimate.to_numpy()
    rate = 2 + jc.simulate(model, plan, 300, seed=1).time.sum(axis=1)
    exists = rate > -v
    right = 7 * np.log1p(v / rate[exists]) / v
    assert np.isnan(found[~exists]).all()
    np.testing.assert_allclose(found[exists], right, rtol=0.12 if engine == "mh" else 0.04)
    assert np.mean((found[exists] - 3) ** 2) == pytest.approx(np.mean((right - 3) ** 2), rel=0.02)


@pytest.mark.second
def test_the_parts_of_a_mixture_are_matched_to_the_truth():
    family = jc.Family(survival="p * exp(-t / a) + (1 - p) * exp(-t / b)", unit=["p"])
    for truth in ({"p": 0.7, "a": 1, "b": 10}, {"p": 0.3, "a": 10, "b": 1}):
        result = jc.Study(family(**truth), jc.Plan(n=200), jc.MLE()).run(100, progress=False)
        table = result.summary()
        assert abs(one(table, target="a", measure="bias").value) < 0.05 * truth["a"]
        assert one(table, target="a", procedure="log_wald", measure="coverage").value > 0.85
        assert any("matched to the true" in note for note in result.notes)


def test_a_fit_of_the_exponentiated_weibull_takes_the_highest_maximum():
    model = jc.ExponentiatedWeibull(shape=1.4, scale=2.0, power=1.8)
    batch = jc.simulate(model, jc.Plan(n=8), 200, seed=1)
    usual, every = (jc.fit(model.family, batch, jc.MLE((), starts=x)) for x in (None, 17))
    np.testing.assert_allclose(usual.log_likelihood, every.log_likelihood, rtol=1e-8)


@pytest.mark.second
def test_exact_limits_reach_every_sample_of_a_batch():
    plan = jc.Plan(n=100)
    batch = jc.simulate(jc.Exponential(rate="lognormal(0, 2)"), plan, 20, seed=1)
    found = jc.fit("exponential", batch, jc.MLE(["exact"]), plan=plan).interval("rate")
    right = stats.gamma.ppf([[0.025], [0.975]], 100) / batch.time.sum(axis=1)
    np.testing.assert_allclose(found, right, rtol=0.01)


@pytest.mark.parametrize("unit", [1, 1e-5])
def test_a_profile_far_beyond_the_data(unit):
    data = {"time": unit * np.array([400, 480, *[500] * 8]), "status": [1, 1] + [0] * 8}
    target = f"survival({3000 * unit})"
    fit = jc.fit("weibull", data, jc.MLE(["profile"]), targets=[target])
    assert fit.summary().upper.iloc[-1] == pytest.approx(0.1228, abs=1e-4)


@pytest.mark.parametrize(
    "formula",
    [
        "survival(200) / survival(100)",
        "cdf(200) - cdf(100)",
        "3 * R(200)**2 - 2 * R(200)**3",
        "B10 / B90",
    ],
)
def test_no_limit_of_a_chance_leaves_its_range(formula):
    times = [310, 480, 620, 750, 900, 1010, 1200]
    method = jc.MLE(["calibrated", "profile", "log_wald"])
    fit = jc.fit("weibull", times, method, targets=[f"c = {formula}"])
    for interval in method.intervals:
        lower, upper = fit.interval("c", interval)
        assert 0 < lower < fit.estimate("c") < upper < 1
    if formula.startswith("survival"):
        assert fit.interval("c", "profile") == pytest.approx((0.9015, 0.9996), abs=1e-4)


def test_a_formula_that_can_leave_the_unit_range_keeps_its_values():
    targets = ["c = survival(100) / survival(900)", "d = cdf(100) - cdf(900)"]
    fit = jc.fit("exponential", [400.0, 600.0], jc.MLE(["wald"]), targets=targets)
    assert fit.estimate("c") == pytest.approx(np.exp(1.6))
    assert fit.estimate("d") == pytest.approx(np.exp(-1.8) - np.exp(-0.2))


def test_a_formula_in_a_moment_that_does_not_exist_is_not_scored():
    targets = ["z = (mean - 0.5) / sd"]
    study = jc.Study(jc.Lomax(shape=1.8, scale=1), jc.Plan(n=100), jc.MLE(), targets=targets)
    table = study.run(50, progress=False).summary().query("target == 'z'")
    assert table[table.measure.isin(["bias", "mse", "coverage"])].value.isna().all()


@pytest.mark.parametrize("question", ["demonstration", "acceptance --good 2"])
@pytest.mark.parametrize("known", ["B10=300 --show MTBF=1000", "scale=1000 --show B10=300"])
def test_a_requirement_that_sets_the_shape_is_refused(cli, question, known):
    command = f"plan {question} --family weibull --param {known} --stop-at 200"
    status, _, errors = cli(*command.split())
    assert status == 2 and "shape" in errors


@pytest.mark.parametrize(
    ("family", "show", "side"),
    [
        (["--survival", "exp(-lam*t)"], "lam=0.001", "most"),
        (["--survival", "exp(-t/rate)"], "rate=1000", "least"),
        (["--family", "weibull", "--param", "shape=2"], "reliability(100)=0.9999", "least"),
        (["--family", "weibull", "--param", "shape=2"], "hazard(100)=1e-4", "most"),
    ],
)
def test_the_side_of_a_requirement_comes_from_the_model(cli, family, show, side):
    output = cli("plan", "demonstration", *family, "--show", show, "--stop-at", 200)[1]
    assert f"is at {side}" in " ".join(output.split())


def test_a_mean_that_may_not_exist_ranks_no_plan():
    model = jc.Family(cdf="(1 - exp(-lam * t)) ** alpha")(lam=1, alpha=2)
    study = jc.Study(model, ["17 0 0", "0 17 0", "0 0 17"], criteria=["trace"])
    result = study.run(1000, progress=False)
    best = result.summary().query("measure == 'expected'").sort_values("value").scheme.iloc[0]
    lines = result.table(target="criteria", format="markdown").splitlines()
    (marked,) = [line for line in lines if line.startswith("|") and "**" in line]
    assert marked.count("**") == 4 and best.replace(" ", ", ")[:5] in marked.replace(",\\,", ", ")


@pytest.mark.parametrize(
    "function",
    [
        lambda a: jc.Weibull(shape=a, scale=6).survival(3.0),
        lambda a: jc.describe(jc.Weibull(shape=a, scale=6), "1*4").duration,
        lambda a: kernels.draw(
            jax.random.key(0), jc.Exponential, {"rate": 1.0}, jc.Plan("1*4", stop_at=a)
        ).time.sum(),
    ],
)
def test_a_gradient_is_never_silently_zero(function):
    with pytest.raises(jc.InputError, match="kernels"):
        jax.grad(function)(2.0)


def test_the_kernels_give_that_gradient():
    def survival(a):
        hazard = kernels.cumulative_hazard(jc.Weibull, {"shape": a, "scale": 6.0}, 3.0)
        return jax.numpy.exp(-hazard)

    right = optimize.approx_fprime([2.0], lambda a: np.exp(-(0.5 ** a[0])))[0]
    assert jax.grad(survival)(2.0) == pytest.approx(right, rel=1e-4)
