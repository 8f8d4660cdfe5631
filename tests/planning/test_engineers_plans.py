"""``jaxcens plan``, against reference values and against tests that are run unit by unit."""

import json
import sys

import numpy as np
import pytest
from scipy import optimize, stats
from support import assert_near, process, reference

import jaxcens as jc

REFERENCE = reference("planning.json")
FORMULA = jc.Family(cdf="(1 - exp(-lam * t)) ** a")
WEIBULL = ["--family", "weibull", "--param", "shape=2"]
ARRHENIUS = [*WEIBULL, "--param", "B10=9000", "--param", "effect.c=0.7", "--stress", "arrhenius(c)"]
ARRHENIUS += ["--use", "c=50", "--stop-at", 100, "--target", "B10"]


def formula_lives(rng, shape, lam, a):
    return -np.log1p(-(rng.random(shape) ** (1 / a))) / lam


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_plans_are_found(cli, name):
    case = REFERENCE[name]
    check = ["--replications", 0] if case["command"][0] in ("estimation", "accelerated") else []
    status, out, errors = cli("plan", *case["command"], *check, "--json")
    assert status == 0, errors
    found = json.loads(out)
    for key, value in case["values"].items():
        assert found[key] == pytest.approx(value, rel=2e-3 if key == "log_se" else 1e-6)
    if "lowest_arm" in case:
        low = found["arms"][0]
        assert low["conditions"]["celsius"] == pytest.approx(case["lowest_arm"]["celsius"], abs=0.2)
        assert low["n"] == case["lowest_arm"]["n"]


def test_a_closed_form_answer_does_not_load_jax():
    program = """
import sys, jaxcens as jc
family = jc.Family(cdf="(1 - exp(-lam * t)) ** a")
print(jc.plan_demonstration("B1=2000", "weibull", {"shape": 3}, stop_at=8000))
print(jc.plan_acceptance("B10=5", family, {"a": 2}, stop_at=9, good=2))
print("jax" in sys.modules)
"""
    assert process(sys.executable, "-c", program).stdout.endswith("False\n")


@pytest.mark.parametrize("unit", [1, 3.6e6])
def test_both_risks_of_an_acceptance_plan_hold_unit_by_unit(unit):
    found = jc.plan_acceptance(
        f"B10={50 * unit}", FORMULA, {"a": 2}, stop_at=80 * unit, good=2, level=0.9, power=0.9
    )
    lam = -np.log1p(-(0.1**0.5)) / (50 * unit)
    lives = formula_lives(np.random.default_rng(1), (40_000, found.n), lam, 2)
    for better, promised in ((1, 1 - found.level), (2, found.power)):
        passed = np.mean(np.sum(lives * better <= found.stop_at, axis=1) <= found.failures)
        assert_near(passed, promised, np.sqrt(promised * (1 - promised) / len(lives)))
    shares = [(1 - np.exp(-lam * 80 * unit / better)) ** 2 for better in (1, 2)]
    for n in range(1, found.n):
        bad, good = (stats.binom.cdf(np.arange(n), n, share) for share in shares)
        assert not np.any((bad <= 0.1) & (good >= 0.9))


def test_a_demonstration_under_stress_and_its_fit_agree():
    model = {"stress": "power(v)", "use": {"v": 1}}
    params = {"shape": 2, "effect.v": 3}
    found = jc.plan_demonstration("B10=800", "weibull", params, n=9, conditions={"v": 2}, **model)
    assert found.stop_at == pytest.approx(800 / 8 * (np.log(0.05) / np.log(0.9) / 9) ** 0.5)
    data = {"time": [found.stop_at] * 9, "status": [0] * 9, "v": [2] * 9}
    fit = jc.fit("weibull", data, fixed=params, targets=["B10"], bound="lower", **model)
    assert fit.interval("B10")[0] == pytest.approx(800)


@pytest.mark.parametrize(
    ("options", "target", "bound"),
    [
        (["--fix", "shape=2"], "B10", 1000 * (np.log(0.9) * 22 / np.log(0.1)) ** 0.5),
        ([], "reliability(1000)", 0.1 ** (1 / 22)),
    ],
)
def test_a_passed_demonstration_is_a_result(cli, tmp_path, options, target, bound):
    (tmp_path / "d.csv").write_text("hours,status,count\n1000,0,22\n")
    command = ["fit", tmp_path / "d.csv", "--family", "weibull", *options, "--target", target]
    status, out, errors = cli(*command, "--bound", "lower", "--level", 0.9)
    assert (status, errors) == (0, "")
    assert out.startswith(f"{target} has the 90% lower bound {bound:.4g}")
    assert cli(*command, "--bound", "upper")[0] == cli(*command)[0] == 1


def test_the_cheapest_demonstration_is_found():
    cost = {"unit": 100, "time": 1}
    found = jc.plan_demonstration("B10=1000", "weibull", {"shape": 2}, cost=cost)
    n = np.arange(1, 200)
    prices = 100 * n + 1000 * (np.log(0.05) / np.log(0.9) / n) ** 0.5
    assert (found.n, found.cost) == (n[prices.argmin()], pytest.approx(prices.min()))


def test_the_exponential_size_and_time_have_their_closed_forms():
    model = jc.Exponential(MTTF=1000)
    failures = (stats.norm.ppf(0.975) / np.log(1.5)) ** 2
    by_size = jc.plan_estimation(model, "MTTF", 1.5, stop_at=500)
    assert by_size.n == np.ceil(failures / -np.expm1(-0.5))
    by_time = jc.plan_estimation(model, "MTTF", 1.5, n=40)
    assert by_time.stop_at == pytest.approx(-1000 * np.log1p(-failures / 40), rel=1e-6)
    assert jc.plan_estimation(model, "MTTF", 1.5, failure_share=0.5).n == 2 * np.ceil(failures) - 1
    within = jc.plan_estimation(model, "MTTF", stop_at=500, cost="unit=10", budget=255)
    assert (within.n, within.cost) == (25, 250)
    with pytest.raises(jc.NoAnswerError, match=f"ratio is {np.exp(1.959964 / 10**0.5):.4g}"):
        jc.plan_estimation(model, "MTTF", 1.5, n=10)


def test_the_precision_of_an_inspected_test_holds_unit_by_unit():
    times = np.array([0, 40, 80, 160])
    model = FORMULA(a=2, B50=100)
    found = jc.plan_estimation(model, "R(50)", 1.2, times=times[1:], inspected=True)
    lives = formula_lives(np.random.default_rng(2), (400, found.n), **model.params)

    def log_odds(own):
        counts = np.histogram(own, [*times, np.inf])[0]

        def loss(x):
            cdf = (1 - np.exp(-np.exp(x[0]) * times)) ** np.exp(x[1])
            return -counts @ np.log(np.diff(cdf, append=1))

        lam, a = np.exp(optimize.minimize(loss, np.log(list(model.params.values()))).x)
        return np.log(1 / (1 - np.exp(-lam * 50)) ** a - 1)

    spread = np.std(list(map(log_odds, lives)), ddof=1)
    assert_near(spread, np.log(1.2) / 1.959964, spread / 800**0.5)


def test_an_accelerated_plan_holds_unit_by_unit_and_is_saved(tmp_path):
    params = {"rate": 0.001, "effect.v": 3}
    model = jc.Model("exponential", params, stress="power(v)", use={"v": 1})
    options = {"highest": {"v": 10}, "stop_at": 3, "levels": 3, "min_failures_per_level": 45}
    found = jc.plan_accelerated(model, "MTTF", n=600, replications=400, **options)
    assert sum(arm["n"] for arm in found.arms) == 600
    assert min(arm["failures"] for arm in found.arms) >= 45
    low, middle, high = (arm["conditions"]["v"] for arm in found.arms)
    assert middle == pytest.approx((low * high) ** 0.5, abs=0.01)
    z = np.log(np.repeat([low, middle, high], [arm["n"] for arm in found.arms]))
    lives = np.random.default_rng(3).exponential(1000 * np.exp(-3 * z), (400, 600))

    def log_rate(own):
        def loss(x):
            return np.minimum(own, 3) @ np.exp(x[0] + x[1] * z) - (own <= 3) @ (x[0] + x[1] * z)

        return optimize.minimize(loss, [-7, 3]).x[0]

    spread = np.std(list(map(log_rate, lives)), ddof=1)
    assert_near(spread, found.log_se, spread / 800**0.5)
    check = found.evidence("check").set_index("quantity")
    assert_near(check.simulated["coverage"], 0.95, check.mcse["coverage"])
    table = jc.Study.from_file(found.save(tmp_path / "s.toml")).run(400, progress=False).summary()
    own = table.query("target == 'MTTF' and measure == 'coverage'")
    assert own.value.item() == check.simulated["coverage"]


def test_a_small_test_is_warned_of_and_reported(cli, tmp_path):
    command = [*REFERENCE["fifth percentile"]["command"], "--report", tmp_path / "p.html"]
    status, out, _ = cli("plan", *command)
    assert status == 0 and out.startswith("Test 52 units for 100000") and "cover only" in out
    assert (tmp_path / "p.html").read_text().count("<img") == 2


def test_a_formula_and_its_plan_are_saved(tmp_path):
    family = jc.Family(survival="p + (1 - p) * exp(-t / s)", unit=["p"])
    found = jc.plan_estimation(family(p=0.3, B10=1), "B10", 1.5, stop_at=20, group_size=2)
    study = jc.Study.from_file(found.save(tmp_path / "s.toml"))
    row = study.run(500, progress=False).summary().query("target == 'failures'").iloc[0]
    assert_near(row.value, found.failures, row.mcse)


def test_lists_give_a_table_of_plans(cli):
    options = ["--show", "B10=1000", "--level", "0.75,0.9", "--good", 2]
    out = cli("plan", "acceptance", *WEIBULL, *options, "--stop-at", "1000,1500", "--json")[1]
    rows = json.loads(out)["plans"]
    assert len(rows) == 4 and (rows[3]["n"], rows[3]["failures"]) == (42, 5)


def test_costs_rank_and_limit_schemes():
    model, cost = jc.Exponential(rate=1), {"unit": 1, "failure": 2, "time": 10}
    cheapest = jc.design(6, 2, "cost", model, cost=cost).best
    assert cheapest.scheme == (0, 4)
    assert cheapest.value == pytest.approx(6 + 4 + 10 * (1 / 6 + 1 / 5))
    assert jc.design(6, 2, "det", model, cost=cost, budget=10 + 10 / 6 + 10 / 2.5).feasible == 3
    timed = jc.design(6, 2, "cost", model, cost=cost, stop_at=0.3).best
    plan = jc.describe(model, jc.Plan(timed.scheme, stop_at=0.3))
    assert timed.value == pytest.approx(6 + 2 * plan.failures + 10 * plan.duration)


def test_describe_gives_the_precision_and_each_arm(cli):
    model = ["--family", "exponential", "--param", "MTTF=10", "--param", "acceleration=2"]
    command = ["describe", *model, "--n", 30, "--stop-at", 5, "--accelerated", "n=20"]
    found = json.loads(cli(*command, "--target", "MTTF", "--bound", "lower", "--json")[1])
    failures = [30 * -np.expm1(-0.5), 20 * -np.expm1(-1)]
    assert [arm["failures"] for arm in found["arms"]] == pytest.approx(failures)
    row = found["targets"][-1]
    assert [row["value"], row["se"]] == pytest.approx([10, 10 / failures[0] ** 0.5])
    assert row["lower"] == pytest.approx(10 * np.exp(-1.644854 / failures[0] ** 0.5))
    text = cli(*command)[1]
    assert len(text.splitlines()) < 40 and "{" not in text


SHOW = ["plan", "demonstration", "--stop-at", 10, "--show", "B10=5"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([*SHOW, "--family", "weibull"], 2, "too few planning values"),
        ([*SHOW, *WEIBULL, "--param", "scale=3"], 2, "too many planning values"),
        ([*SHOW, "--family", "weibull", "--param", "B50=4"], 2, "no weibull distribution has"),
        (SHOW, 2, "must last as long as the requirement"),
        ([*SHOW, *WEIBULL, "--n", 2], 1, "needs 8 units"),
        ([*SHOW, *WEIBULL, "--cost", "unit=5", "--budget", 20], 1, "costs 40"),
        ([*SHOW, *WEIBULL, "--cost", "units=5"], 2, "unknown price"),
        (["plan", "accelerated", *ARRHENIUS, "--n", 9, "--highest", "c=40"], 2, "is not above"),
        (["plan", "accelerated", *ARRHENIUS, "--ratio", 1.01, "--highest", "c=55"], 1, "it is"),
        (["design", *WEIBULL, "--param", "B10=9", "--stop-at", 9, "--criterion", "det"], 2, "plan"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(cli, arguments, status, message):
    found, out, errors = cli(*arguments)
    assert (found, out) == (status, "") and message in errors
