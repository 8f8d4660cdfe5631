"""Plans that are found by gradient, against closed forms and plain searches."""

import json

import numpy as np
import pytest
from scipy import optimize, stats
from support import assert_near, reference

import jaxcens as jc

REFERENCE = reference("optimal_plans.json")
VOLTS = {"stress": "linear(v)", "use": {"v": 0}}


def exponential(effect, mean=1e4):
    return jc.Model("exponential", {"mean": mean, "effect.v": effect}, **VOLTS)


def variance(effect, levels, sizes, time=100):
    """That of the log mean in use. Each expected failure brings (1, v)' (1, v)."""
    failures = np.multiply(sizes, -np.expm1(-time * np.exp(effect * np.array(levels)) / 1e4))
    rows = np.vander(levels, 2, increasing=True)
    return np.linalg.inv(rows.T * failures @ rows)[0, 0]


def of_plan(found):
    return [arm["conditions"]["v"] for arm in found.arms], [arm["n"] for arm in found.arms]


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_plans_are_found(cli, name):
    case = REFERENCE[name]
    status, out, errors = cli("plan", *case["command"], "--json")
    assert status == 0, errors
    found = json.loads(out)
    for key, value in case.get("values", {}).items():
        assert found[key] == pytest.approx(value, rel=1e-4)
    if "lowest_arm" in case:
        low = found["arms"][0]
        assert low["conditions"]["volts"] == pytest.approx(case["lowest_arm"]["volts"], abs=0.051)
        assert low["n"] == case["lowest_arm"]["n"]
    assert "step_at" in found or found["efficiency"] > 0.999


def test_a_compromise_gives_its_efficiency_against_the_optimum():
    options = {"highest": {"v": 1}, "stop_at": 100, "n": 1000, "replications": 0}
    found = jc.plan_accelerated(exponential(5), "mean", levels=3, **options)
    best = optimize.minimize(
        lambda x: variance(5, [x[0], 1], [1000 * x[1], 1000 * (1 - x[1])]),
        [0.5, 0.7],
        method="Nelder-Mead",
    )
    assert found.log_se**2 == pytest.approx(variance(5, *of_plan(found)), rel=1e-6)
    assert found.efficiency == pytest.approx(best.fun / found.log_se**2, rel=1e-3)
    assert f"at least {found.efficiency:.1%}" in " ".join(str(found).split())


@pytest.mark.parametrize("unit", [1, 3.6e6])
def test_a_step_with_no_time_limit_comes_when_miller_and_nelson_say(unit):
    family = jc.Family(survival="exp(-t / theta)")
    model = jc.Model(family, {"theta": 100 * unit, "effect.v": 2}, acts_on="time", **VOLTS)
    options = {"highest": {"v": 3}, "stop_at": 200 * unit, "n": 50, "replications": 0}
    found = jc.plan_accelerated(model, "theta", step_from={"v": 1}, **options)
    assert found.step_at == pytest.approx(100 * unit * np.exp(-2) * np.log(4), rel=1e-3)


def test_a_wide_prior_is_averaged_on_the_log_scale():
    options = {"highest": {"v": 1}, "stop_at": 100, "n": 1000, "replications": 0}
    found = jc.plan_accelerated(exponential("uniform(3, 30)"), "mean", **options)
    effects = 3 + 27 * (np.arange(200) + 0.5) / 200
    mean_log = np.mean([np.log(variance(effect, *of_plan(found))) for effect in effects])
    assert found.log_se == pytest.approx(np.exp(mean_log / 2), rel=2e-3)
    assert found.efficiency > 0.995
    assert found.evidence("sensitivity").efficiency.between(0.1, 1).all()


def test_two_stresses_can_be_told_apart_and_give_what_describe_gives():
    params = {"shape": 2, "B10": 2e4, "effect.c": 0.5, "effect.v": 1.5}
    model = jc.Model("weibull", params, stress=["arrhenius(c)", "power(v)"], use={"c": 40, "v": 5})
    found = jc.plan_accelerated(model, "B10", highest={"c": 110, "v": 12}, stop_at=1000, n=120)
    exact = jc.describe(model, found.plan)
    assert found.log_se == pytest.approx(exact.variance("B10") ** 0.5 / 2e4, rel=1e-6)
    assert exact.variance("effect.c") < 0.1**2 and exact.variance("effect.v") < 0.5**2


def test_with_no_censoring_the_d_optimal_plan_is_the_full_factorial():
    params = {"rate": 1, "effect.u": 1, "effect.v": 1}
    model = jc.Model("exponential", params, stress=["linear(u)", "linear(v)"], use={"u": 0, "v": 0})
    options = {"highest": {"u": 1, "v": 1}, "stop_at": 99, "n": 40, "replications": 0}
    found = jc.plan_accelerated(model, criterion="det", **options)
    corners = [(*arm["conditions"].values(), arm["n"]) for arm in found.arms]
    assert corners == [(0, 0, 10), (0, 1, 10), (1, 0, 10), (1, 1, 10)] and found.efficiency > 0.999


def test_values_that_identify_nothing_are_refused():
    options = {"highest": {"v": 1}, "stop_at": 100, "n": 20}
    with pytest.raises(jc.NoAnswerError, match="too few units fail"):
        jc.plan_accelerated(exponential(0), "mean", **options)
    with pytest.raises(jc.NoAnswerError, match="Check the sign"):
        jc.plan_accelerated(exponential(-1, 10), "mean", **options)
    twins = jc.Family(survival="exp(-a * b * t)")
    model = jc.Model(twins, {"a": 0.1, "b": 0.01, "effect.v": 3}, acts_on="time", **VOLTS)
    with pytest.raises(jc.NoAnswerError, match="no test can tell a and b apart"):
        jc.plan_accelerated(model, "B10", **options)


def test_a_prior_on_a_planning_value_sizes_a_test_and_is_not_simulated():
    model = jc.Model("exponential", {"mean": "uniform(500, 2000)"})
    found = jc.plan_estimation(model, "mean", n=40, stop_at=700, replications=0)
    logs = stats.uniform(500, 1500).expect(lambda mean: np.log(-40 * np.expm1(-700 / mean)))
    assert found.log_se == pytest.approx(np.exp(-logs / 2), rel=1e-4)
    with pytest.raises(jc.InputError, match="solved for each draw"):
        jc.simulate(model, "0*5")


@pytest.mark.parametrize("plan", [{}, {"stop_at": 4}])
def test_a_design_under_a_prior_minimises_the_mean_logarithm(plan):
    found = jc.design(6, 3, "variance(B10)", jc.Weibull(shape="uniform(1, 3)", scale=5), **plan)
    shapes, weights = np.polynomial.legendre.leggauss(6)
    for one in (found.best, found.worst):
        own = jc.Plan(one.scheme, **plan)
        each = [jc.describe(jc.Weibull(shape=2 + x, scale=5), own).variance("B10") for x in shapes]
        assert one.value == pytest.approx(np.exp(weights @ np.log(each) / 2), rel=1e-3)


def test_the_posterior_variance_of_a_rate_has_its_closed_form():
    found = jc.design(6, 4, "posterior_variance(rate)", jc.Exponential(rate="gamma(3, 2)"))
    assert_near(found.best.value, 3 * 4 / (2**2 * (3 + 4 + 1)), found.mcse)
    assert found.exhaustive and found.worst.efficiency == pytest.approx(1, abs=1e-3)
    with pytest.raises(jc.InputError, match="needs a prior for scale"):
        jc.design(6, 4, "posterior_variance(B10)", jc.Weibull(shape="gamma(3, 2)", scale=1))


@pytest.mark.second
def test_the_information_of_a_mixture_is_as_exact_as_any():
    family = jc.Family(survival="p * exp(-(t / a)**2) + (1 - p) * exp(-(t / b)**3)", unit=["p"])
    model = jc.Model(family, {"p": 0.4, "a": 1, "b": 10, "effect.v": 1}, acts_on="time", **VOLTS)
    found = jc.plan_accelerated(model, "B10", highest={"v": 1}, stop_at=5, n=500, replications=0)
    exact = jc.describe(model, found.plan).variance("B10") ** 0.5 / model.quantile(0.1)
    assert found.log_se == pytest.approx(exact, rel=1e-5)
