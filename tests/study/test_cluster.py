import socket
import subprocess
import sys
import threading
import time

import jax.numpy as jnp
import pytest
from distributed import Client, LocalCluster
from support import assert_same_table

import jaxcens as jc


def test_a_worker_killed_mid_run_changes_nothing(tmp_path):
    family = jc.Family(cumulative_hazard=lambda t, rate: rate * t**2)
    study = jc.Study(
        family(rate=2), "1*6", {"mine": lambda sample: {"rate": 6 / jnp.sum(sample.leaving * sample.time**2)}}
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=0, scheduler_port=0, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads", "1"]
        options = ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        children = [subprocess.Popen(worker + options, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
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
                20_000, chunk_size=200, out=tmp_path / "run", scheduler=cluster.scheduler_address, progress=False
            )
            killer.join()
        finally:
            ended.set()
            for child in children:
                child.kill()
                child.wait()
    assert 10 <= seen[0] < 100 and "2 worker" in result.device
    assert_same_table(result.summary(), study.run(20_000, progress=False).summary())


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as held:  # Our own port, bound and not listening.
        held.bind(("127.0.0.1", 0))
        with pytest.raises(jc.InputError, match="cannot reach a Dask scheduler"):
            jc.Study(jc.Exponential(rate=1), "1*6").run(10, scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")
