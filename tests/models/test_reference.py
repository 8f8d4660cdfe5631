"""Fits against figures that were computed elsewhere."""

import json

import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_near, reference, some_second

import jaxcens as jc

FITS, SURVREG = reference("fits.json"), reference("survreg.json")
DEVICE, MIXED = (
    pd.read_csv(ROOT / "jaxcens/_data/device_a.csv"),
    ROOT / "tests/reference/data/mixed_example.csv",
)


@pytest.mark.parametrize("name", some_second(FITS, "fluid_targets"))
def test_a_reference_fit(cli, name):
    case = FITS[name]
    data = ROOT / "tests/reference" / case["data"] if "/" in case["data"] else case["data"]
    status, out, errors = cli("fit", data, *case["options"], "--json")
    assert status == 0, errors
    found = {
        row["target"]: row
        for row in json.loads(out)["results"]
        if row["procedure"] == case["procedure"]
    }
    for target, values in case["values"].items():
        assert [found[target]["estimate"], found[target]["se"]][: len(values)] == pytest.approx(
            values, rel=2e-5
        )
    if "log_likelihood" in case:
        assert json.loads(out)["log_likelihood"] == pytest.approx(case["log_likelihood"], abs=2e-5)


@pytest.mark.parametrize("name", SURVREG)
def test_a_fit_matches_survreg(name):
    (family, kind), theirs = name.split(), SURVREG[name]
    data, options = {
        "arrhenius": (DEVICE, {"stress": "arrhenius(celsius)", "use": {"celsius": 10}}),
        "two": (
            DEVICE.assign(load=DEVICE.index % 3),
            {"stress": ["power(celsius)", "linear(load)"], "use": {"celsius": 10, "load": 0}},
        ),
        "samples": (
            DEVICE.query("celsius > 10"),
            {"by": "celsius", "common": ["sigma" if "norm" in name else "shape"]},
        ),
        "intervals": (pd.read_csv(MIXED).drop(columns="entry"), {}),
    }[kind]
    fit = jc.fit(family, data, **options)
    assert fit.log_likelihood == pytest.approx(theirs["log_likelihood"], abs=1e-6)
    names = [name for name in fit.params if name not in ("shape", "sigma")]
    for name, value, se in zip(names, theirs["coefficients"], theirs["se"], strict=True):
        ours, logged = fit.estimate(name), name.startswith("scale")
        assert (np.log(ours) if logged else -ours if "effect" in name else ours) == pytest.approx(
            value, rel=1e-5
        )
        assert fit.se(name) / (ours if logged else 1) == pytest.approx(se, rel=1e-5)


def test_the_pareto_has_its_closed_form_and_no_wald_error_for_its_scale():
    times = np.array([2.5, 3, 4.2, 7, 19]) * 1e-4
    with pytest.warns(jc.JaxcensWarning, match="no Wald error"):
        fit = jc.fit("pareto", times)
    assert fit.params == pytest.approx(
        {"shape": 5 / np.log(times / times[0]).sum(), "scale": times[0]}
    )
    assert np.isnan(fit.se("scale"))


def test_intervals_cover_under_inspection_and_late_entry():
    rng, covered = np.random.default_rng(4), []
    for _ in range(150):
        life, entry = 500 * rng.weibull(1.5, 120), rng.choice([0, 100, 300], 120)
        life, entry = life[life > entry][:80], entry[life > entry][:80]
        lower = np.where(np.arange(80) % 4, life // 100 * 100, life)
        upper = np.where(life > 700, np.nan, np.where(lower == life, life, lower + 100))
        fit = jc.fit(
            "weibull", {"lower": np.minimum(lower, 700), "upper": upper, "entry": entry}, level=0.8
        )
        ends = np.array([fit.interval(name, "log_wald") for name in ("shape", "scale")])
        covered.append((ends[:, 0] < [1.5, 500]) & (ends[:, 1] > [1.5, 500]))
    assert_near(np.mean(covered, axis=0), 0.8, (0.16 / 150) ** 0.5, z=3)
