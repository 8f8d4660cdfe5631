import errno
import fcntl
import json
import random
import shutil
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest
from support import ROOT, assert_same_results, assert_same_table

import jaxcens as jc
from jaxcens._study.folder import store
from jaxcens._study.running.routing import Router

FIXTURE = ROOT / "tests" / "study" / "format_1"
# A background job inherits an ignored Ctrl-C, so the command is started with the usual handler
# restored.
INTERRUPTIBLE = [
    sys.executable,
    "-c",
    "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "runpy.run_module('jaxcens')",
]
OPTIONS = {"seed": 1, "progress": False, "chunk_size": 100}


def study(plans=("a",), shape=2, **methods):
    schemes = {"a": "1*6", "b": "0*5 3"}
    return jc.Study(
        jc.Weibull(shape=shape, scale=6),
        {name: schemes[name] for name in plans},
        {"ml": jc.MLE(["wald"]), **methods},
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def computed(monkeypatch):
    """The ranges of replications that are computed."""
    ranges, run = [], Router.run

    def spy(*given):
        chunks = run(*given)
        ranges.extend((chunk.start, chunk.stop) for chunk in chunks)
        return chunks

    monkeypatch.setattr(Router, "run", spy)
    return ranges


def test_only_what_is_new_is_computed(tmp_path, computed):
    first = study().run(250, out=tmp_path, **OPTIONS).summary()
    computed.clear()
    both = study(("b", "a")).run(250, out=tmp_path, **OPTIONS).summary()
    assert sorted(computed) == [(0, 100), (100, 200), (200, 250)]
    assert_same_table(first, both[both.plan == "a"].reset_index(drop=True), rtol=1e-14)
    computed.clear()
    more = study(("b", "a")).run(300, out=tmp_path, **OPTIONS).summary()
    assert computed == [(250, 300)] * 2
    assert_same_table(more, study(("b", "a")).run(300, **OPTIONS).summary())
    assert_same_table(more, jc.load_run(tmp_path).summary())
    assert_same_table(
        more, pd.read_csv(tmp_path / "summary.csv").fillna({"method": "", "procedure": ""})
    )


def test_a_different_study_is_refused_and_nothing_changes(tmp_path):
    study().run(100, out=tmp_path, **OPTIONS)
    before = contents(tmp_path)
    for other, options in (
        (study(shape=3), {}),
        (study(("b",)), {}),
        (study(), {"seed": 2}),
        (study(), {"precision": "float32"}),
    ):
        with pytest.raises(jc.InputError, match="different study"):
            other.run(100, out=tmp_path, **OPTIONS | options)
    with store.RunFolder(tmp_path).locked(), pytest.raises(jc.InputError, match="another run"):
        study().run(200, out=tmp_path, **OPTIONS)
    assert contents(tmp_path) == before


def test_a_file_system_without_locks_still_holds_one_run_at_a_time(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with store.RunFolder(tmp_path).locked(), pytest.raises(jc.InputError, match="another run"):
        study().run(100, out=tmp_path, **OPTIONS)
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        (tmp_path / ".holder").write_text(f"{socket.gethostname()} {ended.pid}")
    assert not study().run(100, out=tmp_path, **OPTIONS).partial
    (tmp_path / ".holder").write_text("node7 1")
    with pytest.warns(jc.JaxcensWarning, match="a run on node7"):
        assert not study().run(200, out=tmp_path, **OPTIONS).partial


def test_a_changed_function_is_refused(tmp_path):
    study(mine=lambda sample: {"scale": sample.duration}).run(100, out=tmp_path, **OPTIONS)
    with pytest.raises(jc.InputError, match="other numbers"):
        study(mine=lambda sample: {"scale": 2 * sample.duration}).run(200, out=tmp_path, **OPTIONS)


@pytest.mark.parametrize(
    "damage", [lambda text: text[:50], lambda text: text.replace("100.0", "101.0", 1)]
)
def test_a_damaged_chunk_is_computed_again(tmp_path, damage):
    table = study().run(300, out=tmp_path, **OPTIONS).summary()
    chunk = sorted(tmp_path.glob("chunks/*/*.json"))[1]
    chunk.write_text(damage(chunk.read_text()))
    with pytest.warns(jc.JaxcensWarning, match="damaged"):
        assert jc.load_run(tmp_path).partial
        assert_same_table(table, study().run(300, out=tmp_path, **OPTIONS).summary())


def test_a_full_disk_loses_no_finished_work(tmp_path, monkeypatch, computed):
    def write(descriptor):
        if len(list(tmp_path.glob("chunks/*/*.json"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("os.fsync", write)
        study().run(500, out=tmp_path, **OPTIONS)
    computed.clear()
    table = study().run(500, out=tmp_path, **OPTIONS).summary()
    assert len(computed) == 3
    assert_same_table(table, study().run(500, **OPTIONS).summary())


def test_format_1_opens_and_goes_on(tmp_path, computed):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    stored = pd.read_csv(folder / "summary.csv").fillna({"method": "", "procedure": ""})
    assert_same_table(jc.load_run(folder).summary(), stored)
    assert len(jc.load_run(folder).replications()) == 2 * 20 * 4
    again = jc.Study.from_file(folder / "study.toml")
    assert_same_results(again.run(progress=False).summary(), stored)
    computed.clear()
    assert "empirical_se is approximate" in again.run(30, out=folder, progress=False).notes[0]
    assert computed == [(20, 30)] * 2
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format": 3}))
    with pytest.raises(jc.InputError, match="Upgrade"):
        jc.load_run(folder)


def stop_mid_run(arguments, folder, how, delay):
    """Start the command, wait for a new chunk and ``delay`` more, and send it a signal."""
    before = len(list(folder.glob("chunks/*/*.json")))
    with subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as child:
        deadline = time.monotonic() + 200
        while (
            len(list(folder.glob("chunks/*/*.json"))) == before
            and child.poll() is None
            and time.monotonic() < deadline
        ):
            time.sleep(0.005)
        time.sleep(delay)
        child.send_signal(how)
        return child.communicate()[1], child.returncode


@pytest.mark.parametrize("kills", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_killed_runs_end_with_the_unbroken_table(tmp_path, kills):
    count, delays = 8000 * kills, random.Random(1)
    arguments = [
        *INTERRUPTIBLE,
        "run",
        FIXTURE / "study.toml",
        "--out",
        tmp_path,
        "--replications",
        str(count),
        "--chunk-size",
        "100",
    ]
    for _ in range(kills):
        assert (
            stop_mid_run(arguments, tmp_path, signal.SIGKILL, delays.uniform(0, 0.05))[1]
            == -signal.SIGKILL
        )
    errors, status = stop_mid_run(arguments, tmp_path, signal.SIGINT, 0.02)
    assert status == 130 and "partial" in errors and "Traceback" not in errors
    assert pd.read_csv(tmp_path / "summary.csv").partial.all()
    whole = jc.Study.from_file(FIXTURE / "study.toml")
    assert_same_table(
        whole.run(count, out=tmp_path, progress=False).summary(),
        whole.run(count, progress=False).summary(),
    )
