"""Every command, public function and kernel, on a small and a large input, cold and warm.

The family and the plan of each are drawn by seed. Each is ranked against a plain estimate of its
work, which is the rows that it must read times the passes that it needs over each.
"""

import contextlib
import inspect
import io
import json
import os
import random
import shlex
import sys
import time
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import jaxcens as jc
from benchmarks.race import CORES, finish
from jaxcens._base.progress import note

SEED = int(os.environ.get("SEED", 1))
_SECONDS_OF_ROW = 30e-9
_SECONDS_OF_ANY_CALL = 0.05
_UNITS = {"small": 30, "large": 100_000}
_FAMILIES = [
    ("family", "weibull", {"shape": 2, "scale": 3}),
    ("family", "lognormal", {"mu": 1, "sigma": 0.5}),
    ("family", "gamma", {"shape": 3, "scale": 1}),
    ("family", "gompertz", {"rate": 0.1, "shape": 0.5}),
    ("cdf", "(1 - exp(-lam * t)) ** a", {"a": 3, "lam": 0.6}),
    ("survival", "1 / (1 + (t / s) ** k)", {"s": 3, "k": 3}),
]
_TIMES = [{}, {"adapt_at": 2}, {"stop_at": 4}]


class Input:
    """A model, a plan and their data. ``few`` and ``some`` size the work that is not linear."""

    def __init__(self, name: str, size: str) -> None:
        draw = random.Random(f"{SEED} {name}")
        key, text, self.params = draw.choice(_FAMILIES)
        self.times = draw.choice(_TIMES)
        self.n = _UNITS[size]
        self.few, self.some = (12, 30) if size == "small" else (24, 300)
        self.family = (
            jc.Family(**{key: text}) if key != "family" else jc.Model(text, self.params).family
        )
        self.model = self.family(**self.params)
        self.stated = f"--{key} '{text}'"
        self.valued = self.stated + "".join(f" --param {x}={y}" for x, y in self.params.items())
        self.study = f'[model]\n{key} = "{text}"\n' + "".join(
            f"params.{name} = {value}\n" for name, value in self.params.items()
        )

    def plan(self, n: int) -> Any:
        return jc.Plan(f"1*{n // 2}", **self.times)

    @cached_property
    def data(self) -> Any:
        return jc.simulate(self.model, jc.Plan(f"1*{self.n // 2}"))

    @cached_property
    def file(self) -> str:
        command(f"simulate {self.valued} --scheme 1*{self.n // 2} --out data.csv")
        return "data.csv"

    @cached_property
    def study_file(self) -> str:
        rest = '[plans.p]\nscheme = ["1*15", "15 0*14"]\n[methods.m]\nkind = "mle"\n'
        Path("study.toml").write_text(f"replications = {self.n}\n{self.study}{rest}")
        return "study.toml"

    @cached_property
    def run(self) -> str:
        command(f"run {self.study_file} --out run --quiet")
        return "run"

    @cached_property
    def fit(self) -> Any:
        return jc.fit(self.family, self.data, jc.MLE([]))

    @cached_property
    def removals(self) -> Any:
        return jc.simulate(
            self.model, jc.Plan(n=self.n, m=self.n // 2, removals=jc.Binomial(0.001))
        )

    @cached_property
    def stressed(self) -> Any:
        options = {"stress": "power(v)", "use": {"v": 1}, "acts_on": "time"}
        return jc.Model(self.family, self.params | {"effect.v": 2}, **options)


def command(words: str) -> None:
    from jaxcens._cli.main import app

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        app(shlex.split(words), standalone_mode=False)


def key() -> Any:
    import jax

    return jax.random.key(0)


def _walk(x: Input) -> Any:
    def density(point: Any) -> Any:
        return -(point**2).sum()

    import numpy as np

    state = jc.kernels.metropolis_init(np.zeros(x.few), density)
    return jc.kernels.metropolis_step(key(), state, density, jc.kernels.random_walk(np.eye(x.few)))


K = jc.kernels
Entry = tuple[float, str, Callable[[Input], Any]]
"""The passes over each row, the attribute that counts the rows, and the call."""
CALLS: dict[str, Entry] = {
    "simulate": (4, "n", lambda x: jc.simulate(x.model, x.plan(x.n))),
    "read_data": (30, "n", lambda x: jc.read_data(x.file)),
    "load_data": (1, "few", lambda x: (jc.load_data("device_a"), jc.data_credits())),
    "kaplan_meier": (4, "n", lambda x: jc.kaplan_meier(x.data)),
    "fit": (150, "n", lambda x: jc.fit(x.family, x.data, targets=["B10"])),
    "fit by Bayes": (3000, "n", lambda x: jc.fit(x.family, x.data, jc.Bayes("auto"))),
    "proportional_hazards": (30, "n", lambda x: jc.fit(jc.proportional_hazards(x.model), x.data)),
    "Fit.test": (60, "n", lambda x: x.fit.test("B10 = 1")),
    "Fit.forecast": (3000, "n", lambda x: x.fit.forecast(12, 0.1)),
    "Fit.report": (600, "n", lambda x: x.fit.report("fit.html")),
    "compare": (100, "n", lambda x: jc.compare(x.data, [x.family, "loglogistic"], resamples=0)),
    "goodness_of_fit": (1500, "n", lambda x: jc.goodness_of_fit(x.fit, resamples=99)),
    "fit_removals": (30, "n", lambda x: jc.fit_removals("binomial", x.removals)),
    "removal_log_likelihood": (
        4,
        "n",
        lambda x: jc.removal_log_likelihood(jc.Binomial(0.2), x.removals),
    ),
    "quantile_interval": (30, "n", lambda x: jc.quantile_interval(x.data, 0.3, level=0.8)),
    "prediction_interval": (30, "n", lambda x: jc.prediction_interval(x.data, level=0.5)),
    "tolerance_bound": (30, "n", lambda x: jc.tolerance_bound(x.data, 0.5, level=0.8)),
    "Study.run": (400, "n", lambda x: jc.Study.from_file(x.study_file).run(progress=False)),
    "load_run": (1, "few", lambda x: jc.load_run(x.run).summary()),
    "describe": (1e4, "some", lambda x: str(jc.describe(x.model, x.plan(x.some)))),
    "sensitivity": (
        1e5,
        "some",
        lambda x: jc.sensitivity(x.model, x.plan(x.some), jc.Plan(n=x.some, m=x.some // 2)),
    ),
    "design": (1e6, "few", lambda x: jc.design(x.few, x.few // 3, "det", x.model, **x.times)),
    "smallest_test": (
        1e5,
        "few",
        lambda x: jc.smallest_test("interval_mass(0.5)", n=x.few, level=0.9),
    ),
    "tune_removals": (
        1e6,
        "few",
        lambda x: jc.tune_removals(x.model, x.few, x.few // 2, "B10", 3.5, replications=1000),
    ),
    "plan_demonstration": (
        1e3,
        "some",
        lambda x: str(jc.plan_demonstration(f"reliability(5)={1 - 1 / x.some}")),
    ),
    "plan_acceptance": (
        1e3,
        "some",
        lambda x: str(
            jc.plan_acceptance("B10=1", "weibull", {"shape": 2}, stop_at=30 / x.some, good=2)
        ),
    ),
    "plan_estimation": (
        3e4,
        "some",
        lambda x: str(jc.plan_estimation(x.model, "B10", n=x.some, stop_at=3)),
    ),
    "plan_accelerated": (
        6e4,
        "some",
        lambda x: str(
            jc.plan_accelerated(x.stressed, "B10", highest={"v": 5}, stop_at=0.3, n=x.some)
        ),
    ),
    "kernels.cumulative_hazard": (
        1,
        "n",
        lambda x: K.cumulative_hazard(x.family, x.params, x.data.time),
    ),
    "kernels.log_hazard": (1, "n", lambda x: K.log_hazard(x.family, x.params, x.data.time)),
    "kernels.quantile": (4, "n", lambda x: K.quantile(x.family, x.params, 1 / (2 + x.data.time))),
    "kernels.draw": (4, "n", lambda x: K.draw(key(), x.family, x.params, x.plan(x.n))),
    "kernels.log_likelihood": (1, "n", lambda x: K.log_likelihood(x.family, x.params, x.data)),
    "kernels.score": (3, "n", lambda x: K.score(x.family, x.params, x.data)),
    "kernels.information": (6, "n", lambda x: K.information(x.family, x.params, x.data)),
    "kernels.estimate": (30, "n", lambda x: K.estimate(x.family, x.data)),
    "kernels.metropolis_step": (1, "few", _walk),
}
_COMMANDS = {
    "new": (1, "few", "paper"),
    "data": (1, "few", ""),
    "simulate": (30, "n", "{x.valued} --n {x.n}"),
    "quantile": (60, "n", "{x.file} --p 0.3 --level 0.8"),
    "fit": (180, "n", "{x.file} {x.stated} --target B10"),
    "run": (400, "n", "{x.study_file} --quiet"),
    "table": (1, "few", "{x.run} --format latex"),
    "report": (1e5, "few", "{x.run}"),
    "describe": (1e4, "some", "{x.valued} --n {x.some} --stop-at 3"),
    "design": (1e5, "few", "{x.valued} --n {x.few} --m 6 --criterion trace"),
}
"""``plan`` and ``tune`` only print what their functions above find."""
CALLS |= {
    f"jaxcens {name}": (passes, rows, lambda x, own=f"{name} {words}": command(own.format(x=x)))
    for name, (passes, rows, words) in _COMMANDS.items()
}
_TIMED_WITH_OTHERS = {"data_credits", "kernels.metropolis_init", "kernels.random_walk"}
_MADE = ("data", "file", "study_file", "run", "fit", "removals")


def measure(name: str, size: str) -> None:
    """The inputs are made before the clock starts, so a cold time leaves out only the imports."""
    import jax

    from jaxcens._engine import compiler

    warnings.simplefilter("ignore")
    passes, rows, call = CALLS[name]
    given = Input(name, size)
    source = inspect.getsource(call) + str(call.__defaults__)
    for attribute in (x for x in _MADE if f"x.{x}" in source):
        getattr(given, attribute)
    compiler.forget()
    seconds = []
    refusal = ""
    for _ in range(2):
        began = time.perf_counter()
        try:
            jax.block_until_ready(call(given))
        except (jc.InputError, jc.NoAnswerError) as error:
            refusal = f"; refused: {error}"
        seconds.append(time.perf_counter() - began)
    plain = _SECONDS_OF_ANY_CALL + _SECONDS_OF_ROW * passes * getattr(given, rows)
    print(json.dumps([seconds[1] / plain, *seconds, given.stated + refusal]))


def wide(folder: Path, rounds: int) -> None:
    """each once, on all cores, worst first; SEED draws other inputs, and ONLY picks by name"""
    public = [("", jc), ("kernels.", jc.kernels)]
    names = {
        prefix + x
        for prefix, own in public
        for x in own.__all__
        if inspect.isfunction(getattr(own, x))
    }
    if lacking := names - set(CALLS) - _TIMED_WITH_OTHERS:
        sys.exit(f"These are not timed: {', '.join(sorted(lacking))}.")
    found = []
    for name in (x for x in CALLS if any(y in x for y in os.environ.get("ONLY", "").split(","))):
        for size in _UNITS:
            own = folder / f"{name} {size}"
            own.mkdir()
            program = (
                f"import os, benchmarks.wide as w; os.chdir({str(own)!r}); w.measure{name, size}"
            )
            variables = {"JAXCENS_CACHE": "off", "PYTHONPATH": str(Path(__file__).parents[1])}
            output, _, peak = finish([sys.executable, "-c", program], len(CORES), **variables)
            found.append((*json.loads(output), peak, f"{name}, {size}"))
            note(f"{found[-1][-1]}: {found[-1][1]:.1f} s")
    print(f"  {'':36}{'cold s':>8}{'warm s':>8}{'peak MB':>9}{'over plain':>12}")
    for times, cold, warm, family, peak, title in sorted(found, reverse=True):
        print(f"  {title:36}{cold:8.2f}{warm:8.2f}{peak:9.0f}{times:12.1f}  {family}")
