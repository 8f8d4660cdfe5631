"""A half-finished run of commit 09aed30, which relies on its defaults. Never regenerate it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import assert_near, assert_same_table

import jaxcens as jc

HERE = Path(__file__).parent / "third"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERE / "halfway", tmp_path / "run")


def test_it_opens_whole_and_says_which_numbers_are_outdated(folder):
    opened = jc.load_run(folder)
    table = opened.summary()
    assert set((table.used + table.failed)[table.method != ""]) == {60}
    outdated = [note for note in opened.notes if "earlier release" in note]
    assert any("hyperprior" in note and "wide" in note.partition(":")[0] for note in outdated)
    assert any("far tail" in note and "far" in note.partition(":")[0] for note in outdated)
    assert not any("ml" in note.partition(":")[0] for note in outdated)


def test_it_resumes_on_its_engine_and_never_mixes_wrong_chunks_with_right_ones(folder):
    before = {path: path.read_bytes() for path in folder.glob("chunks/*/*")}
    study = jc.Study.from_file(folder / "study.toml")
    found = study.run(out=folder, progress=False).summary()
    assert all(path.read_bytes() == content for path, content in before.items())

    released = pd.read_csv(HERE / "halfway_when_finished.csv")
    fresh = study.run(progress=False).summary()

    def of(table, *methods):
        return table[table.method.isin(methods)].reset_index(drop=True)

    assert_same_table(of(found, "ml"), of(released, "ml"), rtol=1e-6)
    assert_same_table(of(found, "far", "wide"), of(fresh, "far", "wide"), rtol=1e-6)
    assert "r_hat" in set(of(found, "usual").target) - set(of(fresh, "usual").target)
    chain, old = (of(x, "usual").query("target == 'rate' and mcse > 0") for x in (found, released))
    assert_near(chain.value, old.value, old.mcse, z=2)

    reopened = jc.load_run(folder)
    assert_same_table(reopened.summary(), found)
    assert not any("earlier release" in note for note in reopened.notes)
