"""Tests, corrections, predictions and medians against values that were computed without JAX."""

import json

import pandas as pd
import pytest
from support import ROOT, one, reference, some_second

CASES = reference("inference.json")
FITS = [name for name in CASES if "data" in CASES[name]]
STUDIES = [name for name in CASES if "study" in CASES[name]]


@pytest.mark.parametrize("name", some_second(FITS, "Jeffreys prior", "a withdrawn unit, by Bayes"))
def test_a_fit(cli, name):
    case = CASES[name]
    file = ROOT / "tests" / "reference" / "data" / case["data"]
    data = file if file.exists() else file.stem
    code, out, err = cli("fit", data, *case["options"], "--json")
    assert code == 0, err
    found = json.loads(out)
    pairs = []
    for target, procedure, key, value in case.get("rows", ()):
        own = (x for x in found["results"] if (x["target"], x["procedure"]) == (target, procedure))
        pairs.append((next(row[key] for row in own if key in row), value))
    for null, statistic, key, value in case.get("tests", ()):
        pairs.append(
            (one(pd.DataFrame(found["tests"]), null=null, statistic=statistic)[key], value)
        )
    if "total_expected" in case:
        pairs.append((found["forecast"][-1]["total_expected"], case["total_expected"]))
    values, expected = zip(*pairs, strict=True)
    assert values == pytest.approx(expected, rel=case["within"])


@pytest.mark.parametrize("name", some_second(STUDIES, "calibrated coverage"))
def test_a_study(cli, tmp_path, name):
    (tmp_path / "study.toml").write_text(CASES[name]["study"])
    assert cli("run", tmp_path / "study.toml", "--out", tmp_path / "run")[0] == 0
    table = pd.read_csv(tmp_path / "run" / "summary.csv")
    for selection, value, slack in CASES[name]["rows"]:
        row = one(table, **selection)
        assert abs(row.value - value) < 4 * row.mcse + slack
