import pytest

import jaxcens as jc

TIMES = {"time": [3, 5, 8, 13, 21, 34], "status": [1, 1, 1, 1, 0, 0]}
HEAT = {"stress": "arrhenius(heat)", "use": {"heat": 20}}


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"heat": [80] * 6}, HEAT, "only the one level 80"),
        ({"heat": [80, 90] * 3}, {"stress": "arrhenius(heat)"}, "needs the value of heat in use"),
        ({"heat": [80, -300] * 3}, HEAT, "absolute zero"),
        ({"hot": [80, 90] * 3}, HEAT, "heat"),
        ({"lot": list("aaaabb")}, {"by": "lot"}, "sample 'b' has no failure"),
        ({"mode": list("aaaabb")}, {"causes": "mode"}, "cause"),
        ({"entry": [0, 0, 9, 0, 0, 0]}, {}, "row 3"),
        (
            {},
            {"stress": "power(v)", "use": {"v": 1}, "condition": {"v": "2@0 3@9 4@6"}},
            "out of order",
        ),
        ({}, {"accelerate_at": 4}, "acts_on"),
        ({}, {"accelerate_at": 40, "acts_on": "time"}, "no unit ran under acceleration"),
        ({"v": [1, 2] * 3}, {"depends": {"scale": "a + b * v + c * v^2"}}, "too few levels"),
        ({}, {"common": ["shape"]}, "several samples or causes"),
    ],
)
def test_a_fit_is_refused_with_its_cause(columns, options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.fit("weibull", TIMES | columns, **options)


def test_an_interval_must_be_in_order():
    with pytest.raises(jc.InputError, match=r"row 2.*above"):
        jc.fit("weibull", {"lower": [1, 5, 3], "upper": [2, 4, None]})


def test_parameters_that_only_occur_together_are_not_identified():
    with pytest.warns(jc.JaxcensWarning, match="equally well"):
        assert jc.fit(jc.Family(cumulative_hazard="a * b * t"), TIMES).status == "not_identified"


def test_quadrature_over_many_parameters_names_the_samplers():
    with pytest.raises(jc.InputError, match="Use auto, mh or nuts"):
        jc.fit("weibull", TIMES | {"lot": list("ababab")}, jc.Bayes("quadrature"), by="lot")


@pytest.mark.parametrize(
    ("model", "plan", "message"),
    [
        (jc.Weibull(shape=2, scale=1), jc.Plan("1*5", conditions={"v": 2}), "does not read"),
        (jc.Weibull(shape=2, scale=1), jc.Plan("1*5", masked=0.1), "has none"),
        (jc.Model("exponential", {"rate.a": 1, "rate.b": 2}), jc.Plan("1*5"), "no arms"),
        (
            jc.Family(survival="p + (1 - p) * exp(-t)", unit=["p"])(p=0.3),
            jc.Plan("1*5"),
            "never fail",
        ),
    ],
)
def test_a_model_must_suit_its_plan(model, plan, message):
    with pytest.raises(jc.InputError, match=message):
        jc.simulate(model, plan)
