"""Compiling takes most of the suite's time, so its programs are kept from one run to the next."""

import os
from collections import Counter

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    os.environ.setdefault("JAXCENS_CACHE", str(config.rootpath / ".pytest_cache" / "jaxcens"))


@pytest.fixture(autouse=True)
def no_idle_card(monkeypatch):
    """The suite may run on the CPU of a machine that has a card."""
    monkeypatch.setattr("jaxcens._engine.devices.has_nvidia_card", lambda: False)


@pytest.fixture
def work(monkeypatch):
    """Counts the traces of each kernel, by its name, and the programs ``compiled``."""
    from jaxcens._engine import compiler, kernels

    counts = Counter()
    compile_lowered = compiler.compile_lowered

    def counted(trace):
        def call(kernel, *given):
            counts[kernel.function.__name__] += 1
            return trace(kernel, *given)

        return call

    def counted_compile(*given):
        counts["compiled"] += 1
        return compile_lowered(*given)

    monkeypatch.setattr(kernels.Kernel, "lower", counted(kernels.Kernel.lower))
    monkeypatch.setattr(kernels.Kernel, "translate", counted(kernels.Kernel.translate))
    monkeypatch.setattr(compiler, "compile_lowered", counted_compile)
    return counts


@pytest.fixture
def compiling(monkeypatch):
    """Even the smallest job compiles its programs."""
    monkeypatch.setattr("jaxcens._engine.kernels.Kernel._starts_in_numpy", lambda *_: False)


@pytest.fixture
def on_card(monkeypatch):
    """A function after which studies take the path of a card with so many bytes, on the CPU."""
    from jaxcens._engine.devices import Hardware

    def switch(memory):
        monkeypatch.setattr(Hardware, "of", lambda devices: Hardware(True, memory, len(devices)))

    return switch


@pytest.fixture
def float64():
    from jaxcens._engine.executor import working_in

    with working_in():
        yield


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command in this process, and return its exit status, standard output and standard
    error.
    """
    import warnings

    from jaxcens._cli.main import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["jaxcens", *map(str, arguments)])
        capsys.readouterr()
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run
