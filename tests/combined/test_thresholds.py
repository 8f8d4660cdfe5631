"""Thresholds, together with intervals, causes and stress."""

import numpy as np
import pytest
from scipy import integrate
from support import assert_near

import jaxcens as jc

pytestmark = pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")
SHIFTED = jc.Model("exponential", {"rate": 0.5, "threshold": 3}, threshold=True)


@pytest.mark.parametrize(
    "model",
    [SHIFTED, pytest.param(jc.Pareto(shape=2, scale=3), marks=pytest.mark.second)],
    ids=["exponential", "pareto"],
)
def test_profile_intervals_cover_near_their_level(model):
    study = jc.Study(model, jc.Plan(n=20), jc.MLE(["profile"]), targets=["B1", "B10", "B50"])
    rows = study.run(1000, progress=False).summary().query("measure == 'coverage'")
    assert len(rows) == 5 and not rows.failed.any()
    assert_near(rows.value, 0.95, (0.95 * 0.05 / 1000) ** 0.5)


def test_a_threshold_under_stress_on_time():
    options = {"stress": "power(volts)", "use": {"volts": 1}, "threshold": True}
    model = jc.Model("exponential", {"rate": 0.5, "threshold": 3, "effect.volts": 1.5}, **options)
    arms = {name: {"conditions": {"volts": volts}} for name, volts in (("low", 2), ("high", 5))}
    data = jc.simulate(model, jc.Plan(n=30, arms=arms))
    volts = np.where(data.arm == 0, 2.0, 5.0)

    def profile(effect):
        ages = data.time * volts**effect
        return -60 * np.log(np.mean(ages - ages.min())) - 60 + effect * np.log(volts).sum()

    fit = jc.fit("exponential", data, **options)
    best = max(map(profile, np.linspace(1.2, 1.8, 60_001)))
    assert fit.log_likelihood == pytest.approx(best, abs=2e-3)
    posterior = jc.fit("exponential", data, jc.Bayes("auto"), **options)
    assert_near(posterior.estimate("effect.volts"), 1.5, posterior.se("effect.volts"))


def test_a_masked_first_failure_leaves_an_estimate():
    params = {"rate.a": 0.5, "rate.b": 1, "threshold.a": 3, "threshold.b": 3.2}
    model = jc.Model("exponential", params, causes=["a", "b"], threshold=True)
    frame = jc.simulate(model, jc.Plan(n=40)).to_frame()
    frame.loc[0, "cause"] = "unknown"
    fit = jc.fit("exponential", frame, causes="cause", threshold=True)
    assert min(fit.estimate("threshold.a"), fit.estimate("threshold.b")) == frame.time[0]


@pytest.mark.second
def test_intervals_across_the_jump_of_a_stressed_hazard():
    params = {"rate.a": 0.5, "rate.b": 1, "threshold.a": 0.5, "threshold.b": 2.5, "effect.v": 1}
    options = {"stress": "power(v)", "use": {"v": 1}, "threshold": True}
    model = jc.Model("exponential", params, causes=["a", "b"], **options)
    plan = jc.Plan(n=60, times=[1, 2, 3], inspected=True, conditions={"v": 2})
    data = jc.simulate(model, plan)
    fixed = {name: value for name, value in params.items() if name != "rate.a"}
    fit = jc.fit("exponential", data, fixed=fixed, **options)
    rates = np.array([fit.estimate("rate.a"), 1])
    starts = np.array([0.25, 1.25])

    def survival(t):
        return np.exp(-2 * rates @ np.maximum(t - starts, 0))

    total = 0.0
    for row in data.to_frame().itertuples():
        if np.isnan(row.upper):
            total += row.count * (1 + row.removed) * np.log(survival(row.lower))
        else:
            j = "ab".index(row.cause)
            low = max(row.lower, starts[j])
            chance = 2 * rates[j] * integrate.quad(survival, low, row.upper, points=starts)[0]
            total += row.count * np.log(chance)
    assert fit.log_likelihood == pytest.approx(total, rel=1e-7)


def test_a_grid_gives_the_quantiles_of_a_pareto_scale():
    time = np.linspace(2, 9, 60)
    method = jc.Bayes("quadrature", prior={"scale": "reciprocal"})
    fit = jc.fit("pareto", time, method, fixed={"shape": 1.5})
    assert fit.interval("scale") == pytest.approx(
        2 * np.array([0.025, 0.975]) ** (1 / 90), rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", [jc.MLE([]), jc.Spacings([])], ids=["mle", "spacings"])
def test_a_soft_ceiling_makes_no_maximum(method):
    """If all failures follow the change of stress, the acceleration may run down to 0."""
    model = jc.Model("pareto", {"shape": 3.5, "scale": 92, "acceleration": 3}, acts_on="time")
    plan = jc.Plan("1 0 1 0 1", group_size=3, accelerate_at=94)
    kept = jc.Study(model, plan, method).run(3000, keep=True, progress=False).replications()
    acceleration = kept[kept.target == "acceleration"]
    assert (acceleration.status == "boundary").any()
    assert acceleration.estimate.min() > 1e-5
    assert (acceleration.se / acceleration.estimate).max() < 250


@pytest.mark.second
def test_a_posterior_with_a_corner_at_its_peak_is_integrated():
    """With a known rate, the threshold integrates out in closed form, given the effect."""
    params = {"rate": 1, "threshold": 3, "effect.v": 0.5}
    options = {"threshold": True, "stress": "linear(v)", "acts_on": "time", "use": {"v": 0}}
    model = jc.Model("exponential", params, ["rate"], **options)
    plan = jc.Plan(n=200, m=4, arms={x: {"conditions": {"v": v}} for x, v in (("a", 0), ("b", 1))})
    prior = {"threshold": "uniform(0, 10)", "effect.v": "normal(0.5, 0.3)"}
    study = jc.Study(model, plan, jc.Bayes("quadrature", prior=prior))
    kept = study.run(40, keep=True, progress=False).replications()
    kept = kept[(kept.target == "effect.v") & (kept.procedure == "mean")]
    samples = jc.simulate(model, plan, 40)
    effect = np.linspace(0.45, 0.55, 20_001)
    for i, row in enumerate(kept.itertuples()):
        frame = samples.take(i).to_frame()
        ages = frame.time.to_numpy() * np.exp(effect[:, None] * frame.v.to_numpy(float))
        exposure = (ages - ages.min(axis=1, keepdims=True)) @ (1 + frame.removed.to_numpy())
        density = np.exp(effect * frame.v.sum() - exposure - (effect - 0.5) ** 2 / 0.18)
        mean = np.average(effect, weights=density)
        sd = np.sqrt(np.average((effect - mean) ** 2, weights=density))
        assert row.estimate == pytest.approx(mean, abs=0.06 * sd)
        assert row.se == pytest.approx(sd, rel=0.05)
