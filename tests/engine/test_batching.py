"""No table depends on how the work is cut up. The path of a card runs here on the CPU."""

from typing import NamedTuple

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, assert_same_table

import jaxcens as jc
from jaxcens._base.status import Status
from jaxcens._engine import batches, devices, sizes
from jaxcens._engine.devices import Hardware
from jaxcens._engine.executor import Executor
from jaxcens._methods.bayes.weighted_points import _Ordered
from jaxcens._numerics.newton import maximise
from jaxcens._study.running.jobs import JobQueue
from jaxcens._study.running.ready import make_ready

CORE = Hardware(False, 2**28)
CARD = Hardware(True, 12 * 2**30)
SLOW_TO_FIT = jc.Study(
    jc.ExponentiatedWeibull(shape=0.3, scale=1, power=100), jc.Plan(n=30), jc.MLE(["wald"])
)


class Bowl(NamedTuple):
    """Its maximum is at ``centre``, and a search from 0 takes more steps the farther that is."""

    centre: np.ndarray

    def __call__(self, point):
        return -jax.numpy.cosh(point[0] - self.centre)


@settings(max_examples=12)
@given(st.integers(1, 700), st.sampled_from([CORE, CARD._replace(memory=2**20)]), st.integers(0, 2))
def test_each_sample_keeps_its_own_result_whatever_the_sizes(count, hardware, halvings):
    centres = np.random.default_rng(count).exponential(8, count)
    executor = Executor(hardware=hardware)
    executor.halvings = 2 * halvings
    with executor.active():
        found = maximise([Bowl(centres)], np.zeros((count, 1)), (False,))
    assert np.all(found.status == Status.CONVERGED)
    np.testing.assert_allclose(found.point[:, 0], centres, atol=1e-9)


def assert_same_to_rounding(table, usual):
    """Far along a ridge the information has a condition number of up to 1e11, which magnifies the
    rounding of a sum over 30 rows to 1e-3 in a standard error. Estimates do not invert it.
    """
    is_error = table.measure.isin(["model_se", "length"])
    assert_same_table(table[~is_error], usual[~is_error], rtol=1e-6)
    assert_same_table(table[is_error], usual[is_error], rtol=3e-3)


@pytest.fixture(scope="module")
def usual_table():
    return SLOW_TO_FIT.run(333, progress=False).summary()


@pytest.mark.parametrize(("block", "call", "chunk"), [(2**7, 2**11, None), (2**12, 2**19, 47)])
def test_no_table_depends_on_block_call_or_chunk(usual_table, monkeypatch, block, call, chunk):
    monkeypatch.setattr(sizes, "NUMBERS_PER_BLOCK", block)
    monkeypatch.setattr(sizes, "NUMBERS_PER_CALL", call)
    table = SLOW_TO_FIT.run(333, chunk_size=chunk, progress=False).summary()
    assert_same_to_rounding(table, usual_table)


@pytest.mark.parametrize("memory", [3 * 10**7, pytest.param(30 * 10**9, marks=pytest.mark.second)])
def test_no_table_depends_on_the_size_of_the_card(usual_table, on_card, memory):
    on_card(memory)
    assert_same_to_rounding(SLOW_TO_FIT.run(333, progress=False).summary(), usual_table)


@pytest.fixture(scope="module")
def cells():
    study = jc.Study.from_file(ROOT / "experiments/sewailem_2019/mle.toml")._inner
    with Executor().active():
        return make_ready(study.cells)


def jobs_of(cells, replications, workers, **options):
    queue = JobQueue(cells, {name: [(0, replications)] for name in cells}, workers, **options)
    jobs = []
    while job := queue.take(workers[len(jobs) % len(workers)]):
        jobs.append(job)
    return jobs


@given(st.integers(1, 10**6), st.lists(st.sampled_from([CORE, CARD]), min_size=1, max_size=3))
def test_jobs_cover_each_replication_once(cells, replications, workers):
    spans = sorted(span for job in jobs_of(cells, replications, workers) for span in job)
    reached = dict.fromkeys(cells, 0)
    for (name,), start, stop in spans:
        assert start == reached[name]
        reached[name] = stop
    assert set(reached.values()) == {replications}


def test_a_mixed_cluster_sizes_jobs_for_each_worker(cells):
    for_core, for_card, *_ = jobs_of(cells, 10**6, [CORE, CARD])
    assert sum(span.size for span in for_card) > 20 * sum(span.size for span in for_core)


def test_kept_chunks_stay_small(cells):
    jobs = jobs_of(cells, 10**6, [CARD], keep=True)
    assert max(span.size for job in jobs for span in job) <= 20_000


def test_chains_fill_the_memory_of_a_card():
    def chains(memory):
        executor = Executor(hardware=CARD._replace(memory=memory))
        return sizes.choose_sizes(executor, None, executor.optimisation(), 10**6, 32, 300_000).call

    assert chains(2**35) == 4 * chains(2**33) > 2**35 / 300_000 / 5


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="needs a machine without a GPU")
def test_a_fit_obeys_its_device(cli):
    assert jc.fit("exponential", [1, 3], device="cpu").estimate("rate") == pytest.approx(0.5)
    status, _, errors = cli("fit", "ovarian", "--family", "weibull", "--device", "gpu")
    assert status == 2 and "finds none" in errors


def test_a_tpu_is_never_chosen(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    assert devices.find_devices()[0].platform == "cpu"


def test_weighted_quantiles_of_many_samples_keep_their_digits_in_float32():
    values = np.tile(np.arange(50, dtype="float32"), (200_000, 1))
    ordered = _Ordered(jax.numpy.asarray(values), jax.numpy.asarray((values + 0.5) / 50))
    found = ordered.quantiles(np.array([0.025, 0.975], "float32"))
    np.testing.assert_allclose(found, np.tile([0.75, 48.25], (200_000, 1)), atol=1e-3)


@pytest.mark.parametrize("shape", [(), (0,), (1,), (3,), (2, 2)])
@pytest.mark.parametrize("dtype", [bool, "int32", "float32", float])
@pytest.mark.parametrize("order", "CF")
def test_writing_some_samples_is_indexed_assignment(shape, dtype, order):
    rng = np.random.default_rng(0)
    expected = rng.integers(0, 3, (7, *shape)).astype(dtype)
    found = np.array(expected, order=order)
    index = np.array([5, 0, 2])
    values = np.asfortranarray(rng.integers(0, 9, (3, *shape)))
    expected[index] = values
    batches.write(found, index, values)
    np.testing.assert_array_equal(found, expected)


def test_weighted_quantiles_are_each_samples_own_despite_ties_and_a_sample_with_no_weights():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 64))
    weight = rng.random(x.shape) * (rng.random(x.shape) < 0.7)
    weight /= weight.sum(axis=1, keepdims=True)
    weight[17] = np.nan
    wanted = np.array([1e-9, 0.025, 0.5, 0.1, 0.975, 1 - 1e-9])
    with np.errstate(all="ignore"):
        ordered = _Ordered.of(x, weight)
        found = ordered.quantiles(wanted)
    for i in set(range(40)) - {17}:
        order = [j for j in np.argsort(x[i]) if weight[i, j]]
        middles = np.cumsum(weight[i, order]) - weight[i, order] / 2
        expected = np.interp(wanted, middles, x[i, order])
        np.testing.assert_allclose(found[i], expected, atol=1e-9)


def test_a_point_without_weight_moves_no_quantile_on_either_path(float64):
    """Such a point takes the heaviest one's value, and NumPy and a card order ties differently."""
    x = np.array([[1.0, 2.0, 2.0, 5.0], [1.0, 2.0, 2.0, 5.0]])
    weight = np.array([[0.2, 0.0, 0.6, 0.2], [0.2, 0.6, 0.0, 0.2]])
    for array in (np.asarray, jax.numpy.asarray):
        found = _Ordered.of(array(x), array(weight)).quantiles(np.array([0.3, 0.7]))
        np.testing.assert_allclose(found, [[1.5, 3.5]] * 2)
