"""A stale kernel would be a wrong number in silence."""

import os
import shutil
import sys

import numpy as np
import pytest
from scipy.stats import qmc
from support import assert_same_table, process

import jaxcens as jc
from jaxcens._engine import cache_keys, compiler, disk_cache
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.executor import Executor
from jaxcens._numerics.sobol import sobol_points

TIMES = np.array([1.0, 2, 4, 9])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCENS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(params=["numpy", "xla"])
def either_way(request, monkeypatch):
    if request.param == "xla":
        request.getfixturevalue("compiling")


def rate(family="exponential"):
    """As a new process would find it."""
    compiler.forget()
    return jc.fit(family, TIMES).estimate("rate")


def test_a_warm_run_neither_traces_nor_compiles(folder, work, either_way):
    first = rate(jc.Family(cumulative_hazard="rate * t"))
    work.clear()
    assert rate(jc.Family(cumulative_hazard="rate * t")) == first and not work


def test_a_changed_formula_or_constant_misses(folder, either_way):
    for factor, power in ((1, 1), (1, 2), (1 + 1e-9, 2)):
        found = rate(jc.Family(cumulative_hazard=f"{factor} * rate * t^{power}"))
        assert found == pytest.approx(4 / factor / np.sum(TIMES**power), rel=1e-11)


def test_a_changed_closure_misses(folder, either_way):
    weights = np.ones(2000)
    family = jc.Family(
        cumulative_hazard=lambda t, rate: rate * (t[..., None] * weights).mean(axis=-1)
    )
    assert rate(family) == pytest.approx(1 / 4)
    weights[1000] = 2001
    assert rate(family) == pytest.approx(1 / 8)


@pytest.mark.parametrize("part", ["library_versions", "_processor"])
def test_another_version_or_processor_misses(folder, work, monkeypatch, part, compiling):
    rate()
    first = work["compiled"]
    monkeypatch.setattr(cache_keys, part, lambda: "other")
    assert rate() == pytest.approx(1 / 4) and work["compiled"] == 2 * first > 0


def test_edited_source_is_traced_again(folder, work, monkeypatch, either_way):
    rate()
    work.clear()
    monkeypatch.setattr(cache_keys, "source_digest", lambda: "other")
    assert rate() == pytest.approx(1 / 4) and work["_expand_term"] == 1


def test_a_second_family_compiles_only_what_reads_it(folder, work, compiling):
    compiler.forget()
    method = jc.Bayes("quadrature", intervals=["equal_tail", "hpd"])
    jc.Study(jc.Weibull(shape=2, scale=6), "1*9", method).run(8, progress=False)
    first = work["compiled"]
    jc.Study(jc.LogLogistic(shape=4, scale=6), "1*9", method).run(8, progress=False)
    # These are the draw, the likelihood's derivatives, and its values.
    assert work["compiled"] - first == 3 < first


def test_a_damaged_entry_heals(folder, work, either_way):
    rate()
    for entry in folder.iterdir():
        entry.write_bytes(entry.read_bytes()[:-9] + b"123456789")
    assert rate() == pytest.approx(1 / 4)
    work.clear()
    assert rate() == pytest.approx(1 / 4) and not work


def test_stored_sobol_points_are_those_of_scipy(folder):
    for size, seed in [(2, 0), (2, 1), (3, 1), (2, None), (2, 0)]:
        expected = qmc.Sobol(size, scramble=seed is not None, seed=seed).random(64)
        np.testing.assert_array_equal(sobol_points(64, size, [seed])[0], expected)
    assert len(list(folder.iterdir())) == 4


def test_the_cache_is_private_and_bounded(folder, monkeypatch):
    monkeypatch.setattr(disk_cache, "MOST_BYTES", 2500)
    for age, key in enumerate("abc"):
        disk_cache.write(key, bytes(1000))
        os.utime(folder / f"{key}.kernel", (age, age))
    assert [disk_cache.read(key) is not None for key in "abc"] == [False, True, True]
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))
    folder.chmod(0o777)
    assert disk_cache.read("c") is None


def test_the_cache_can_be_turned_off(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JAXCENS_CACHE", "off")
    monkeypatch.chdir(tmp_path)
    assert rate() == pytest.approx(1 / 4) and not list(tmp_path.iterdir())


def test_plans_and_methods_add_and_do_not_multiply(work, monkeypatch, either_way):
    monkeypatch.setenv("JAXCENS_CACHE", "off")
    compiler.forget()
    model, plans = (
        jc.Exponential(rate=1),
        {"a": "1*6", "b": jc.Plan(n=12, m=6, removals=jc.Binomial(0.3))},
    )
    jc.Study(model, plans, {"ml": jc.MLE(["wald"])}).run(50, progress=False)
    assert (work["draw_group"], work["_expand_term"]) == (2, 1)
    jc.Study(model, plans, {"ml": jc.MLE(["wald"]), "more": jc.MLE(["log_wald"])}).run(
        50, progress=False
    )
    assert (work["draw_group"], work["_expand_term"]) == (2, 1)


@pytest.mark.second
def test_the_levels_of_compiling_agree_to_rounding(monkeypatch, compiling):
    monkeypatch.setenv("JAXCENS_CACHE", "off")
    study, tables = (
        jc.Study(jc.Weibull(shape=2, scale=6), jc.Plan("1*8", adapt_at=3), jc.MLE(["wald"])),
        [],
    )
    for level in Optimisation:
        compiler.forget()
        monkeypatch.setattr(Executor, "optimisation", lambda *_, level=level: level)
        tables.append(study.run(300, progress=False).summary())
        assert_same_table(tables[0], tables[-1], rtol=1e-9)


@pytest.mark.second
def test_a_program_that_came_from_the_cache_of_jax_does_not_spoil_ours(tmp_path):
    variables = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jc"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "JAXCENS_CACHE": str(tmp_path / "ours"),
    }
    command = (sys.executable, "-m", "jaxcens", "fit", "ball_bearings", "--family", "weibull")
    first = process(*command, **variables)
    shutil.rmtree(tmp_path / "ours")
    for _ in range(3):
        assert process(*command, **variables).stdout == first.stdout


def test_an_entry_that_fails_to_run_is_dropped_and_compiled_again(folder, monkeypatch, compiling):
    from jax.experimental import serialize_executable

    def broken(*_):
        raise RuntimeError("NOT_FOUND")

    expected = rate()
    stored = set(folder.iterdir())
    compiler.forget()
    monkeypatch.setattr(serialize_executable, "deserialize_and_load", lambda *_: broken)
    assert rate() == expected
    assert set(folder.iterdir()) < stored
