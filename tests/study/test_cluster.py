import importlib
import os
import socket
import subprocess
import sys
import threading
import time

import dask
import jax.numpy as jnp
import pytest
from distributed import Client, LocalCluster
from support import assert_same_table

import jaxcens as jc
from jaxcens._engine import cache_keys


@pytest.mark.second
def test_a_worker_killed_mid_run_changes_nothing(tmp_path):
    family = jc.Family(cumulative_hazard=lambda t, rate: rate * t**2)
    study = jc.Study(
        family(rate=2),
        "1*6",
        {"mine": lambda sample: {"rate": 6 / jnp.sum(sample.leaving * sample.time**2)}},
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=0, scheduler_port=0, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        worker = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads",
            "1",
        ]
        options = [
            "--host",
            "127.0.0.1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        children = [
            subprocess.Popen(worker + options, cwd=tmp_path, stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        seen, ended = [], threading.Event()

        def kill_one():
            while not ended.is_set() and len(list(tmp_path.glob("run/chunks/*/*.json"))) < 10:
                time.sleep(0.01)
            children[0].kill()
            seen.append(len(list(tmp_path.glob("run/chunks/*/*.json"))))

        try:
            client.wait_for_workers(2, timeout=120)
            (killer := threading.Thread(target=kill_one)).start()
            result = study.run(
                20_000,
                chunk_size=200,
                out=tmp_path / "run",
                scheduler=cluster.scheduler_address,
                progress=False,
            )
            killer.join()
        finally:
            ended.set()
            for child in children:
                child.kill()
                child.wait()
    assert 10 <= seen[0] < 100 and "2 worker" in result.device
    assert_same_table(result.summary(), study.run(20_000, progress=False).summary())


@pytest.mark.second
def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as held:  # Our own port, bound and not listening.
        held.bind(("127.0.0.1", 0))
        with pytest.raises(jc.InputError, match="cannot reach a Dask scheduler"):
            jc.Study(jc.Exponential(rate=1), "1*6").run(
                10, scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}"
            )


@pytest.fixture
def scheduler(tmp_path):
    """With one worker in a process of its own, which cannot import this folder's modules."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=1, scheduler_port=0, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_users_module_and_a_model_reach_the_workers(scheduler, tmp_path, monkeypatch):
    (tmp_path / "my_laws.py").write_text("def rayleigh(t, rate):\n    return rate * t**2\n")
    monkeypatch.syspath_prepend(tmp_path)
    family = jc.Family(cumulative_hazard=importlib.import_module("my_laws").rayleigh)
    model = jc.Model(
        family, {"rate.a": 1, "rate.b": 2, "acceleration": 2}, causes=["a", "b"], acts_on="time"
    )
    study = jc.Study(model, jc.Plan("1*20", accelerate_at=0.4), jc.MLE(["wald"]))
    result = study.run(300, scheduler=scheduler, keep=True, out=tmp_path / "run", progress=False)
    assert_same_table(result.summary(), study.run(300, progress=False).summary(), rtol=1e-8)
    assert result.replications().replication.nunique() == 300


def test_other_versions_and_dying_workers_are_reported(scheduler, monkeypatch):
    client_id, versions = os.getpid(), cache_keys.library_versions() | {"jax": "0.0.1"}

    def deadly(sample):
        return {"rate": sample.duration} if os.getpid() == client_id else os._exit(1)

    monkeypatch.setattr("jaxcens._study.running.remote.library_versions", lambda: versions)
    with (
        pytest.warns(jc.JaxcensWarning, match="here 0.0.1"),
        pytest.raises(jc.NoAnswerError, match="kept dying"),
    ):
        jc.Study(jc.Exponential(rate=1), "1*6", deadly).run(10, scheduler=scheduler, progress=False)
