"""Input that could be misread is refused, honoured in full, or remarked on."""

import numpy as np
import pytest

import jaxcens as jc

BEARINGS = jc.load_data("ball_bearings")


def test_a_formula_target_takes_the_range_of_its_parts():
    targets = ["F = 1 - survival(5)", "cdf(5)", "gap = shape - scale"]
    fit = jc.fit("weibull", BEARINGS, targets=targets)
    assert fit.interval("F", "log_wald") == pytest.approx(fit.interval("cdf(5)", "log_wald"))
    assert fit.interval("F", "log_wald")[0] > 0 > fit.interval("F", "wald")[0]
    assert any("No range is known for gap" in note for note in fit.notes)


def test_a_removal_that_is_repeated_0_times_is_refused():
    with pytest.raises(jc.InputError, match=r"Did you mean '0\*3 5\*2'"):
        jc.Plan("(3*0, 2*5)")


def test_spacings_take_each_level_with_its_own_group_size():
    options = {"stress": "power(v)", "use": {"v": 1}}
    model = jc.Model("weibull", {"shape": 2, "scale": 9, "effect.v": 1}, **options)
    arms = {
        "low": {"conditions": {"v": 2}, "group_size": 1},
        "high": {"conditions": {"v": 4}, "group_size": 5},
    }
    plan = jc.Plan("1*8", arms=arms)
    data = jc.simulate(model, plan)
    unlabelled = data.to_frame().drop(columns="arm")
    expected = jc.fit("weibull", data, jc.Spacings(), plan=plan, **options).params
    found = jc.fit("weibull", unlabelled, jc.Spacings(), plan=plan, **options).params
    assert found == pytest.approx(expected, rel=1e-8)


def test_gap_dependent_removals_with_a_cure_fraction_drop_no_sample():
    cure = jc.Family(survival="p + (1 - p) * exp(-t)", unit=["p"])
    plan = jc.Plan(n=20, m=15, removals=jc.GLM(-2, 1), stop_at=5)
    assert np.all(jc.simulate(cure(p=0.4), plan, 200).units == 20)


def test_a_second_method_is_run_and_a_second_by_is_crossed(cli, tmp_path):
    fit = ("fit", "ball_bearings", "--family", "weibull")
    status, output, _ = cli(*fit, "--method", "mle", "--method", "spacings")
    assert status == 0 and " MLE " in output and " MPS " in output
    (tmp_path / "d.csv").write_text("time,lot,site\n1,a,x\n2,a,y\n4,b,x\n8,b,y\n")
    crossed = ("--family", "exponential", "--by", "lot", "--by", "site")
    assert "rate.b_x = 0.25;" in cli("fit", tmp_path / "d.csv", *crossed)[1]
    assert "Only the last is used" in cli(*fit, "--family", "lognormal")[2]


def test_entropy_loss_follows_the_prior_of_a_real_parameter():
    def fit(**prior):
        method = jc.Bayes("quadrature", estimators=["entropy(1)"], prior=prior)
        return jc.fit("lognormal", BEARINGS, method)

    assert any("entropy(1) is not given for mu" in note for note in fit().notes)
    assert fit(mu="gamma(4, 1)").estimate("mu") == pytest.approx(4.15, abs=0.02)


def test_dotted_keys_work_in_a_prior(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        '[model]\nfamily = "exponential"\ncauses = ["a", "b"]\nparams = { rate.a = 1, rate.b = '
        '2 }\n[plans.all]\nn = 10\n[methods.bayes]\nkind = "bayes"\nprior = { rate.a = '
        '"gamma(2, 2)" }\n'
    )
    (cell,) = jc.Study.from_file(study)._inner.cells
    assert cell.method.settings()["prior"] == {"rate.a": "gamma(2, 2)"}


def test_a_likelihood_that_levels_off_as_the_shape_grows_has_no_estimate():
    """No unit fails before the first inspection, which only an infinite shape makes certain."""
    counts = {"lower": [3.5919, 4.5438, 5.1095], "upper": [4.5438, 5.1095, np.nan]}
    data = counts | {"count": [2, 1, 171]}
    with pytest.warns(jc.JaxcensWarning):
        fit = jc.fit("weibull", data, accelerate_at=3.9342, acts_on="time")
    assert fit.status == "boundary"
