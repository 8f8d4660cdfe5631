"""The path of a card, which runs here on the CPU: its tables, its memory and its traffic."""

import re
import sys
import tracemalloc

import numpy as np
import pytest
from cards.cases import groups
from cards.stand_in import as_card, traffic
from support import COMMAND, ROOT, assert_same_table, process

import jaxcens as jc
from jaxcens._engine import batches, devices, kernels
from jaxcens._methods.bayes.method import ENGINES
from jaxcens._methods.catalogue import METHODS

SCRIPT = (sys.executable, ROOT / "scripts" / "check_gpu.py", "--device", "cpu")


@pytest.mark.second
def test_every_method_engine_and_interval_gives_the_cpus_table_on_four_cards():
    """``.ci/run`` has the script check the same, and every plan and model, on one card."""
    cases = groups()["methods"]
    assert {*METHODS, *ENGINES} - {"bayes"} <= set(cases)
    output = process(*SCRIPT, "methods", JAX_NUM_CPU_DEVICES="4").stdout
    assert output.startswith("4 x cpu")
    assert set(re.findall(r"(?m)^(.*): tables agree", output)) == set(cases)


def test_a_case_that_fails_does_not_stop_the_others(capsys):
    import check_gpu

    names = ["no such case", "a threshold"]
    assert not check_gpu.check_tables(names, "cpu", check_gpu.time.monotonic() + 600)
    output = capsys.readouterr().out
    assert "no such case: FAILED" in output and "a threshold: tables agree" in output


@pytest.mark.parametrize("engine", ["auto", pytest.param("importance", marks=pytest.mark.second)])
def test_several_cpu_devices_are_one_cpu(engine, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        '[model]\nfamily = "exponential"\nparams = { rate = 2 }\n[plans.a]\nn = 8\n'
        f'[methods.b]\nkind = "bayes"\nengine = "{engine}"\n'
    )
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=4"}
    done = process(*COMMAND, "run", study, "--out", tmp_path / "run", **flags)
    assert "on the CPU" in done.stderr and "4 x cpu" in done.stderr
    usual = jc.Study.from_file(study).run(progress=False).summary()
    assert_same_table(jc.load_run(tmp_path / "run").summary(), usual)


def test_a_small_job_stays_on_the_cpu_unless_a_card_is_asked_for(monkeypatch):
    card = type("Card", (), {"platform": "gpu"})()
    monkeypatch.setattr(devices, "find_devices", lambda kind: [card])
    assert devices.devices_for("auto", 1e7)[0].platform == "cpu"
    assert devices.devices_for("auto", 1e10) == devices.devices_for("gpu", 1e7) == [card]


@pytest.fixture
def lanes(monkeypatch):
    """The samples in each call of a program."""
    seen = []
    run = kernels.Kernel._run

    def noted(kernel, executor, arguments, sizes, level):
        seen.append(sizes.call if sizes and executor.hardware.is_accelerator else 0)
        return run(kernel, executor, arguments, sizes, level)

    monkeypatch.setattr(kernels.Kernel, "_run", noted)
    return seen


@pytest.mark.second
@pytest.mark.parametrize("engine", ["auto", "importance"])
def test_a_small_job_is_small_on_a_large_card(engine, lanes):
    study = jc.Study(jc.Exponential(rate=1), jc.Plan(n=2000), jc.Bayes(engine))
    with as_card(12 * 2**30):
        study.run(4, progress=False)
    assert 0 < max(lanes) <= 4


@pytest.mark.parametrize(
    "method", [jc.MLE(), pytest.param(jc.Bayes("auto"), marks=pytest.mark.second)], ids=repr
)
def test_seeds_and_settings_go_down_and_sums_come_back(method):
    """The host waits once for a job, however long its searches are."""
    study = jc.Study(jc.Exponential(rate=1), "1*12", method)
    with as_card(2**33), traffic() as counts:
        study.run(4096, progress=False)
    assert counts["waits"] == 1
    assert counts["back"] < 4096 * 2
    # Besides the settings, auto sends its Sobol points and the numbers of its prior.
    assert counts["down"] < 4096 * 40


def test_one_sample_is_not_copied_for_each_lane():
    rows = np.arange(5000.0)[None]
    many = batches.take(batches.repeated(rows, 1000), np.arange(0, 1000, 3))
    assert many.shape == (334, 5000) and np.shares_memory(many, rows)
    np.testing.assert_array_equal(many[-1], rows[0])


@pytest.mark.parametrize("work", ["posterior", "contour"])
def test_the_host_holds_few_copies_of_a_large_sample(work):
    """A copy for each of the thousands of points would be gigabytes."""
    times = np.random.default_rng(0).weibull(2, 10_000)
    method = jc.Bayes("auto") if work == "posterior" else jc.MLE(["wald"])
    tracemalloc.start()
    try:
        fit = jc.fit("weibull", times, method)
        if work == "contour":
            jc.plots.likelihood_contour(fit)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert fit.converged and peak < 2e8
