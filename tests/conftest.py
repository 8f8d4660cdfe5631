"""Compiling takes most of the suite's time, so XLA optimises less here, and all processes share one cache.

Tests marked ``slow``, and commands started with ``optimised=True``, run the code that users get.
"""

import os
import shutil
import tempfile
from collections import Counter
from importlib import metadata

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    if "JAXCENS_CACHE" not in os.environ:
        folder = os.environ["JAXCENS_CACHE"] = tempfile.mkdtemp(prefix="jaxcens-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    if config.option.markexpr == "not slow":
        has_earlier_emitter = tuple(map(int, metadata.version("jaxlib").split(".")[:2])) < (0, 11)
        os.environ["XLA_FLAGS"] = (
            "--xla_backend_optimization_level=0" + " --xla_cpu_use_fusion_emitters=false" * has_earlier_emitter
        )


@pytest.fixture(autouse=True)
def no_idle_card(monkeypatch):
    """The suite may run on the CPU of a machine that has a card."""
    monkeypatch.setattr("jaxcens._engine.devices.has_nvidia_card", lambda: False)


@pytest.fixture
def work(monkeypatch):
    """Counts the traces of each kernel, by its name, and the programs ``compiled``."""
    from jaxcens._engine import programs

    counts, lower, build = Counter(), programs.Request.lower, programs._compile
    monkeypatch.setattr(programs.Request, "lower", lambda x: counts.update([x.source.function.__name__]) or lower(x))
    monkeypatch.setattr(programs, "_compile", lambda *given: counts.update(["compiled"]) or build(*given))
    return counts


@pytest.fixture
def float64():
    from jaxcens._base.precision import working_in

    with working_in():
        yield


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process, and return its exit status, standard output and standard error."""
    import warnings

    from jaxcens._cli.main import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["jaxcens", *map(str, arguments)])
        capsys.readouterr()
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run
