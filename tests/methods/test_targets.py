import numpy as np
import pytest
from scipy import integrate, stats
from support import FAMILIES, assert_near, one

import jaxcens as jc

FLUID = jc.load_data("insulating_fluid")
TARGETS = ["sd", "shannon_entropy", "renyi_entropy(2)", "renyi_entropy(0.6)", "residual_life(2)"]


def truths(model, targets):
    """As a study scores against them."""
    study = jc.Study(
        model, "0*3", lambda sample: dict.fromkeys(names, sample.duration), targets=targets
    )
    names = [target.partition("=")[0].strip() for target in targets]
    return study.run(1, keep=True, progress=False).replications().truth.tolist()


@pytest.mark.parametrize(
    ("model", "life"),
    [
        *(
            (family(**FAMILIES[family][0]), FAMILIES[family][1](**FAMILIES[family][0]))
            for family in (jc.LogNormal, jc.Burr12)
        ),
        (jc.Weibull(shape=0.55, scale=3), stats.weibull_min(0.55, scale=3)),
        (jc.Family(cdf="exp(-(s / t)^a)")(s=3, a=2.2), stats.invweibull(2.2, scale=3)),
        (
            jc.Model("weibull", {"shape": 2, "scale": 1, "threshold": 1}, threshold=True),
            stats.weibull_min(2, loc=1),
        ),
    ],
    ids=lambda part: repr(part)[:12],
)
def test_targets_match_scipy(model, life):
    def over_logs(function, start):
        return integrate.quad(
            lambda x: function(start + np.exp(x)) * np.exp(x),
            -300,
            300,
            points=[-9, 0, 9],
            limit=500,
        )[0]

    with np.errstate(all="ignore"):
        renyi = [
            np.log(over_logs(lambda t, a=a: np.nan_to_num(life.pdf(t)) ** a, life.support()[0]))
            / (1 - a)
            for a in (2, 0.6)
        ]
        expected = [life.std(), life.entropy(), *renyi, over_logs(life.sf, 2) / life.sf(2)]
    assert truths(model, TARGETS) == pytest.approx(expected, rel=2e-6)


def test_what_does_not_exist_is_infinite():
    assert (
        truths(jc.Lomax(shape=0.9, scale=1), ["sd", "residual_life(1)", "renyi_entropy(0.5)"])
        == [np.inf] * 3
    )
    assert truths(jc.Weibull(shape=0.45, scale=1), ["renyi_entropy(2)"]) == [-np.inf]
    with pytest.warns(jc.JaxcensWarning, match="sd is infinite"):
        assert jc.fit("loglogistic", FLUID, targets=["sd"]).estimate("sd") == np.inf


def test_a_formula_is_a_target_like_any_other():
    targets = [
        "B10",
        "q = scale * (-log(0.9))^(1 / shape)",
        "gap = (reliability(4) - 1e-1) / max(q, 1e-9)",
        "MTTF",
    ]
    fit = jc.fit("weibull", FLUID, jc.MLE(["profile"]), targets=[*targets, "survival(4)", "mean"])
    assert (fit.se("q"), *fit.interval("q")) == pytest.approx(
        (fit.se("B10"), *fit.interval("B10")), rel=1e-4
    )
    assert fit.estimate("gap") == pytest.approx(
        (fit.estimate("survival(4)") - 0.1) / fit.estimate("B10")
    )
    assert fit.estimate("MTTF") == fit.estimate("mean")
    draws = jc.fit(
        "exponential", FLUID, jc.Bayes(estimators=["median"]), targets=["life = 1 / rate"]
    ).draws
    assert draws["life"] == pytest.approx(1 / draws["rate"])


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("mean = 1 / shape", "new name"),
        ("x = shap * 2", "Did you mean 'shape'"),
        ("x = __import__('os')", "unknown target"),
        ("x = 2", "nothing to estimate"),
        ("B100", "percentage"),
    ],
)
def test_a_bad_target_is_refused(target, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit("weibull", FLUID, targets=[target])


def test_a_changed_formula_is_another_study(tmp_path):
    first, second = (
        jc.Study(jc.Exponential(rate=1), "1*6", jc.MLE(), targets=[f"x = {k} / rate"])
        for k in (1, 2)
    )
    first.run(10, out=tmp_path, progress=False)
    with pytest.raises(jc.InputError, match="differs in targets"):
        second.run(10, out=tmp_path, progress=False)


def test_absolute_errors_match_their_integral():
    study = jc.Study(jc.Exponential(rate=4), "1*6", jc.MLE(), measures=["mae", "rab"])
    table, expected = (
        study.run(5000, progress=False).summary(),
        stats.gamma(6).expect(lambda x: abs(6 / x - 1)),
    )
    for measure, factor in (("mae", 4), ("rab", 1)):
        assert_near(
            one(table, measure=measure).value, factor * expected, one(table, measure=measure).mcse
        )


def test_a_one_sided_bound_is_an_exact_one():
    fit = jc.fit(
        "exponential", FLUID, jc.MLE(["pivotal"]), targets=["MTTF"], bound="lower", level=0.9
    )
    assert fit.interval("MTTF", level=0.9) == pytest.approx(
        (FLUID.leaving @ FLUID.time / stats.gamma(8).ppf(0.9), np.inf)
    )
