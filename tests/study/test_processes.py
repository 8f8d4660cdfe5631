"""A long study's jobs in processes."""

import multiprocessing

import pytest
from support import assert_same_table

import jaxcens as jc
from jaxcens._engine.devices import Hardware
from jaxcens._engine.executor import Executor
from jaxcens._study.running import processes
from jaxcens._study.running.jobs import JobQueue
from jaxcens._study.running.ready import make_ready
from jaxcens._study.running.routing import Workload


@pytest.mark.second
@pytest.mark.parametrize("dies", [False, True])
def test_processes_give_the_table_of_one_core_even_if_they_die(monkeypatch, dies):
    study = jc.Study(jc.Weibull(shape=2, scale=6), "1*9", jc.Bayes("quadrature"))
    alone = study.run(64, cores=1, chunk_size=16, progress=False).summary()
    monkeypatch.setattr(processes, "_WORK_THAT_REPAYS", 1)
    remotely, sent = processes.Processes._remotely, []

    def recorded(self, *job):
        for child in multiprocessing.active_children() if dies else ():
            if child.pid in self._pool._processes:
                child.terminate()
        sent.append(remotely(self, *job))
        return sent[-1]

    monkeypatch.setattr(processes.Processes, "_remotely", recorded)
    assert_same_table(study.run(64, cores=2, chunk_size=16, progress=False).summary(), alone)
    assert sent and any(sent) != dies


MODEL = jc.Weibull(shape=2, scale=1)
PLANS = {
    "fixed": jc.Plan("1*20"),
    "random": jc.Plan(n=40, m=20, removals=jc.Binomial(0.3)),
    "hybrid": jc.Plan("1*20", stop_at=1),
}


def cells_of(method, plans=PLANS):
    with Executor().active():
        return make_ready(jc.Study(MODEL, plans, method)._inner.cells)


@pytest.mark.parametrize(
    ("method", "replications", "expected"),
    [
        (jc.Bayes("auto"), 100, (2, 0)),
        (jc.Bayes("auto"), 100_000, (1, 15)),
        (jc.MLE(["wald"]), 10**7, (16, 0)),
    ],
)
def test_sixteen_cores_get_processes_only_for_work_that_holds_the_lock(
    method, replications, expected, monkeypatch
):
    workload = Workload(cells_of(method), "float64", replications)
    assert processes.threads_and_processes(workload, 16) == expected
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert processes.threads_and_processes(workload, 16) == (16, 0)


def test_plans_that_share_a_batch_keep_their_own_tables():
    cells = cells_of(jc.Bayes("auto"))
    core = Hardware(False)
    job = JobQueue(cells, {name: [(0, 30)] for name in cells}, [core]).take(core)
    assert len({cells[span.cells[0]].shape for span in job}) > 1 and len(job) == len(PLANS)
    together = jc.Study(MODEL, PLANS, jc.Bayes("auto")).run(30, cores=1, progress=False).summary()
    for name, plan in PLANS.items():
        alone = jc.Study(MODEL, {name: plan}, jc.Bayes("auto")).run(30, progress=False).summary()
        assert_same_table(together[together.plan == name].reset_index(drop=True), alone, rtol=1e-7)
