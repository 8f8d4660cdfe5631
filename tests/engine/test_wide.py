"""The code path of a GPU, sized for a described card and run on the CPU."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, assert_same_table

import jaxcens as jc
from jaxcens._engine import devices, sizing
from jaxcens._engine.devices import Described
from jaxcens._engine.executor import Executor
from jaxcens._study import runner
from jaxcens._study.jobs import ReadyCell
from jaxcens._study.packing import pack

CARD = Described("gpu", 12 * 2**30)


@pytest.fixture(scope="module")
def cells():
    study = jc.Study.from_file(ROOT / "experiments/sewailem_2019/mle.toml")._inner
    with Executor().active():
        return {cell.name: ReadyCell(cell, True) for cell in study.cells}


@given(st.integers(1, 30_000))
def test_few_lanes_are_wasted(cells, replications):
    jobs = [job for group in pack(cells, {name: [(0, replications)] for name in cells}, CARD, 1) for job in group]
    lanes = [sum(span.stop - span.start for span in job.spans) for job in jobs]
    assert sum(lanes) == 36 * replications and max(len(job.spans) for job in jobs) > 1
    for stage in (0, 1):
        computed = (
            sizing.lanes_computed(job.sizes.blocks[stage], sizing.split(own, job.sizes.capacity))
            for job, own in zip(jobs, lanes, strict=True)
        )
        assert sum(computed) <= 1.3 * sum(lanes)


def test_a_batch_follows_the_work_until_memory_binds():
    assert sizing.choose_block(CARD, 32, 0, [10]) == 10
    small = CARD._replace(memory=CARD.memory // 4)
    assert sizing.choose_block(CARD, 32, 10**5, [10**6]) == 4 * sizing.choose_block(small, 32, 10**5, [10**6])


@pytest.mark.parametrize(
    "method",
    [jc.MLE(["bootstrap_t", "pivotal"], resamples=49), jc.Bayes("quadrature", estimators=["median"])],
    ids=["resamples", "quadrature"],
)
@pytest.mark.slow
def test_the_wide_form_gives_the_same_table(method, monkeypatch):
    study = jc.Study(jc.Weibull(shape=2, scale=6), ["1*6", "0*5 9"], method)
    table, prepare = study.run(70, progress=False).summary(), ReadyCell.__init__
    monkeypatch.setattr(Executor, "wide", True)
    monkeypatch.setattr(ReadyCell, "__init__", lambda self, cell, wide: prepare(self, cell, True))
    monkeypatch.setattr(runner, "pack", lambda cells, gaps, device, *rest: pack(cells, gaps, CARD, *rest))
    assert_same_table(table, study.run(70, progress=False).summary(), rtol=1e-7)


def test_only_sums_and_counts_cross_to_the_host(monkeypatch):
    study = jc.Study(jc.ExponentiatedWeibull(shape=2, scale=1, power=1), "1*12", jc.MLE(["wald"]))
    table, sizes, fetch = study.run(2000, progress=False).summary(), [], jax.device_get
    monkeypatch.setattr(Executor, "wide", True)
    monkeypatch.setattr(jax, "device_get", lambda x: sizes.extend(map(np.size, jax.tree.leaves(x))) or fetch(x))
    found = study.run(2000, progress=False).summary()
    assert 0 < max(sizes) < 100 and 0 < found.failed.max() == table.failed.max()


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="needs a machine without a GPU")
def test_a_fit_obeys_its_device(cli):
    assert jc.fit("exponential", [1, 3], device="cpu").estimate("rate") == pytest.approx(0.5)
    status, _, errors = cli("fit", "ovarian", "--family", "weibull", "--device", "gpu")
    assert status == 2 and "finds none" in errors


def test_a_tpu_is_never_chosen(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    assert devices.find_devices()[0].platform == "cpu"


def test_kept_chunks_stay_small(cells):
    jobs = [job for group in pack(cells, {name: [(0, 10**6)] for name in cells}, CARD, 1, keep=True) for job in group]
    assert max(span.stop - span.start for job in jobs for span in job.spans) <= 20_000
