"""What the first release (commit e10d00f) computed and stored. Never regenerate these files."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_near, assert_same_results, assert_same_table

import jaxcens as jc

HERE = Path(__file__).parent
PARTS = runpy.run_path(str(HERE / "program.py"))["PARTS"]


def without_chains(found, released):
    """Their draws are not promised. A chain of 200 draws is good to about a tenth of a posterior's
    spread, which over 40 replications leaves 0.02 of the rate.
    """
    found, released = np.reshape([found, released], (2, 2, 6))
    rates = np.array([[1], [2]])
    assert_near(found[:, 4:], released[:, 4:], 0.02 * rates * [1, 2])
    return found[:, :4], released[:, :4]


def stored_table(path):
    return pd.read_csv(path).fillna({"method": "", "procedure": ""})


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_a_released_program_gives_the_same_numbers(part):
    stored, found = json.loads((HERE / "numbers.json").read_text())[part.__name__], part()
    for name, expected in stored.items():
        if part.__name__ == "studies":
            found[name], expected = without_chains(found[name], expected)
        tolerance = {"float32": 1e-4}.get(name, 1e-12 if part.__name__ == "samples" else 1e-6)
        np.testing.assert_allclose(
            np.array(found[name], float), expected, rtol=tolerance, err_msg=name
        )


def test_a_finished_run_opens_and_is_reproduced(tmp_path):
    folder, stored = (
        shutil.copytree(HERE / "finished", tmp_path / "run"),
        stored_table(HERE / "finished/summary.csv"),
    )
    assert_same_table(jc.load_run(folder).summary(), stored)
    assert_same_results(
        jc.Study.from_file(folder / "study.toml").run(progress=False).summary(), stored
    )


def test_a_half_finished_run_ends_with_the_table_of_the_release(tmp_path):
    folder = shutil.copytree(HERE / "halfway", tmp_path / "run")
    before = {path: path.read_bytes() for path in folder.glob("chunks/*/*")}
    assert jc.load_run(folder).partial
    result = jc.Study.from_file(folder / "study.toml").run(out=folder, progress=False)
    assert_same_results(result.summary(), stored_table(HERE / "halfway_when_finished.csv"))
    assert_same_table(jc.load_run(folder).summary(), result.summary())
    assert all(path.read_bytes() == content for path, content in before.items())
