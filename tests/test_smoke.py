"""One use of each part, for ``scripts/check_versions.py``."""

import json

import numpy as np
import pytest
from scipy import stats
from support import assert_near, assert_same_table, one

import jaxcens as jc

pytestmark = [
    pytest.mark.second,
    pytest.mark.filterwarnings("error::DeprecationWarning", "error::FutureWarning"),
    # Old versions of Matplotlib call their own parser by names that it has since deprecated.
    pytest.mark.filterwarnings("ignore::DeprecationWarning:matplotlib"),
    # Old versions of Typer do the same with Click.
    pytest.mark.filterwarnings("ignore:'click.*is deprecated:DeprecationWarning"),
]
TIMES = [1.0, 2.0, 5.0, 3.0, 4.0]


@pytest.mark.parametrize("engine", ["auto", "mh", "nuts", "quadrature", "tierney_kadane"])
def test_each_engine_finds_a_gamma_posterior(engine):
    fit = jc.fit("exponential", TIMES, jc.Bayes(engine, prior={"rate": "gamma(20, 30)"}))
    assert_near(fit.estimate("rate"), 25 / 45, (5 / 45) / np.sqrt(1000))


def test_a_formula_with_a_special_function_is_fitted():
    family = jc.Family(cdf="gammainc(k, t / s)")
    fit = jc.fit(family, TIMES, jc.MLE(["profile"]), targets=["mean"])
    shape, _, scale = stats.gamma.fit(TIMES, floc=0)
    assert fit.params == pytest.approx({"k": shape, "s": scale}, rel=1e-6)
    assert fit.estimate("mean") == pytest.approx(3)


def test_a_study_is_stored_and_reported_and_takes_the_path_of_a_card(tmp_path, on_card):
    study = jc.Study(jc.Exponential(rate=1), "1*8", jc.MLE(["wald", "bootstrap_t"], resamples=49))
    table = study.run(400, out=tmp_path / "run", keep=True, progress=False).summary()
    bias = one(table, measure="bias")
    assert_near(bias.value, 1 / 7, bias.mcse)
    stored = jc.load_run(tmp_path / "run")
    assert stored.replications().replication.max() == 400
    assert stored.report(tmp_path / "report").exists()
    assert stored.table(format="xlsx").startswith(b"PK")
    on_card(2**27)
    assert_same_table(table, study.run(400, progress=False).summary(), rtol=1e-6)


def test_the_commands_fit_and_describe(cli, tmp_path):
    options = ("--family", "exponential", "--json")
    fitted = json.loads(cli("fit", "ball_bearings", *options, "--report", tmp_path / "f.html")[1])
    mean = jc.load_data("ball_bearings").time.mean()
    assert fitted["results"][0]["estimate"] == pytest.approx(1 / mean)
    described = json.loads(cli("describe", *options, "--param", "rate=1", "--n", 2)[1])
    assert described["duration"] == pytest.approx(1.5)
