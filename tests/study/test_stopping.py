"""A run that is stopped, or that loses its scheduler, ends soon and keeps its work."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from itertools import count

import pandas as pd
import pytest
from support import SMALL_STUDY

import jaxcens as jc
from jaxcens._methods import numpy_estimator


def chunk_sizes(folder):
    ends = (file.stem.split("-") for file in folder.glob("chunks/*/*.json"))
    return [int(stop) - int(start) for start, stop in ends]


def slow_study(monkeypatch, after_call=lambda: None):
    """By the clock that sizes its jobs, each sample takes an eighth of a second."""
    clock = type("Clock", (), {"perf_counter": count(0, 0.125).__next__})
    monkeypatch.setattr(numpy_estimator, "time", clock)

    def estimate(sample):
        after_call()
        return {"rate": 1 / sample.time.mean()}

    return jc.Study(jc.Exponential(rate=1), "1*5", jc.NumpyEstimator(estimate))


def test_chunks_are_sized_by_the_measured_time_and_resume(monkeypatch, tmp_path):
    options = {"out": tmp_path, "cores": 1, "progress": False}
    slow_study(monkeypatch).run(100, **options)
    assert sorted(chunk_sizes(tmp_path)) == [4, 24, 24, 24, 24]
    study = slow_study(monkeypatch)
    monkeypatch.undo()
    resumed = study.run(200, **options).summary()
    assert resumed.value.tolist() == pytest.approx(study.run(200).summary().value.tolist())


def test_a_long_job_gives_up_within_a_few_samples_of_ctrl_c(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    calls = []

    def after_call():
        calls.append(None)
        if len(calls) == 50:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.01 * (len(calls) >= 50))

    with pytest.raises(KeyboardInterrupt):
        slow_study(monkeypatch, after_call).run(2000, chunk_size=2000, cores=1, progress=False)
    assert len(calls) < 500


@pytest.mark.second
def test_a_dead_scheduler_ends_the_run_as_ctrl_c_does(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = (
        ["distributed.cli.dask_scheduler", "--port", str(port)],
        ["distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny"],
    )
    children = [
        subprocess.Popen(
            [sys.executable, "-m", *command, *local], cwd=tmp_path, stderr=subprocess.DEVNULL
        )
        for command in commands
    ]
    ended = threading.Event()

    def kill_the_scheduler():
        while len(chunk_sizes(tmp_path / "run")) < 3 and not ended.wait(0.01):
            pass
        os.kill(children[0].pid, signal.SIGKILL)

    (tmp_path / "study.toml").write_text(SMALL_STUDY)
    killer = threading.Thread(target=kill_the_scheduler)
    try:
        from distributed import Client

        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
        killer.start()
        sizes = ("--replications", 10**6, "--chunk-size", 100)
        code, _, err = cli(
            "run",
            tmp_path / "study.toml",
            "--out",
            tmp_path / "run",
            "--scheduler",
            address,
            *sizes,
        )
    finally:
        ended.set()
        if killer.is_alive():
            killer.join()
        for child in children:
            child.kill()
            child.wait()
    assert code == 130
    assert "scheduler ended" in err
    assert "Traceback" not in err
    used = pd.read_csv(tmp_path / "run" / "summary.csv").used.max()
    assert used == sum(chunk_sizes(tmp_path / "run")) >= 300
