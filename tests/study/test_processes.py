"""A long study's jobs in processes."""

import multiprocessing

import pytest
from support import assert_same_table

import jaxcens as jc
from jaxcens._study.running import processes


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
