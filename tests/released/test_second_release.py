"""What commit 7c159c2 computed and stored, in format 2. Never regenerate these files."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_near, assert_same_table

import jaxcens as jc

HERE = Path(__file__).parent / "second"
PROGRAM = runpy.run_path(str(HERE / "program.py"))


def stored_table(path):
    return pd.read_csv(path).fillna({"method": "", "procedure": ""})


@pytest.mark.parametrize("part", PROGRAM["PARTS"], ids=lambda part: part.__name__)
@pytest.mark.second
def test_a_program_of_the_second_release_gives_the_same_numbers(part):
    stored = json.loads((HERE / "numbers.json").read_text())[part.__name__]
    found = part()
    tolerance = 1e-11 if part.__name__ == "samples" else 1e-6
    for name, expected in stored.items():
        np.testing.assert_allclose(
            np.array(found[name], float), expected, rtol=tolerance, err_msg=name
        )


def test_a_finished_run_of_format_2_opens_and_is_reproduced(tmp_path):
    folder = shutil.copytree(HERE / "finished", tmp_path / "run")
    stored = stored_table(folder / "summary.csv")
    opened = jc.load_run(folder)
    assert_same_table(opened.summary(), stored)
    again = jc.Study.from_file(folder / "study.toml").run(keep=True, progress=False)
    assert_same_table(again.summary(), stored, rtol=1e-6)
    assert_same_table(again.replications(), opened.replications(), rtol=1e-6)


@pytest.mark.parametrize("name", ["halfway", "function"])
@pytest.mark.second
def test_a_half_finished_run_of_format_2_ends_with_the_released_table(name, tmp_path):
    """A chain's draws are not promised, so its rows agree within their Monte Carlo errors."""
    folder = shutil.copytree(HERE / name, tmp_path / "run")
    before = {path: path.read_bytes() for path in folder.glob("chunks/*/*")}
    assert jc.load_run(folder).partial
    if name == "function":
        result = PROGRAM["study_with_a_function"]().run(60, seed=1, out=folder, progress=False)
    else:
        result = jc.Study.from_file(folder / "study.toml").run(out=folder, progress=False)
    found = result.summary()
    stored = stored_table(HERE / f"{name}_when_finished.csv")
    by_chain = stored.method == "chain"
    assert_same_table(found[~by_chain], stored[~by_chain], rtol=1e-6)
    varying = by_chain & (stored.mcse > 0) & (stored.procedure != "diagnostics")
    assert_near(found.value[varying], stored.value[varying], stored.mcse[varying], z=2)
    assert all(path.read_bytes() == content for path, content in before.items())
