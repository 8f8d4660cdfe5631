"""What is measured.

Unless named, the setting is the adaptive log-logistic test with n = 50 and m = 30. A steady rate is
that of a large job. A smaller one is optimised less, which shortens its wait and lowers its rate.
"""

import importlib.util
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import jaxcens as jc
from benchmarks.contenders import least_mass
from benchmarks.race import CORES, HERE, Program, Resident, check_agreement, finish, race, spread

SCHEME = "0*10 2*10 0*10"
MODELS = {
    "loglogistic_sd": "{ mu = 0, sigma = 1 }",
    "weibull": "{ shape = 2, scale = 1 }",
    "lognormal": "{ mu = 0, sigma = 1 }",
    "exponentiated_weibull": "{ shape = 2, scale = 1, power = 1 }",
}
WALD = 'kind = "mle"\nintervals = ["wald"]'
JAXCENS = [sys.executable, "-m", "jaxcens"]


def study_text(
    family: str = "loglogistic_sd",
    method: str = WALD,
    scheme: str = SCHEME,
    model: str = "",
    times: str = "adapt_at = 1",
) -> str:
    model = model or f'family = "{family}"\nparams = {MODELS[family]}'
    return f'[model]\n{model}\n[plans.p]\nscheme = "{scheme}"\n{times}\n[methods.m]\n{method}\n'


def bayes(engine: str) -> str:
    return study_text(method=f'kind = "bayes"\nengine = "{engine}"\nestimators = ["mean"]')


def ours(count: int, text: str = study_text(), name: str = "jaxcens", **options: Any) -> Resident:
    return Resident(name, count, "study", text=text, **options)


def installed(name: str, present: Any) -> bool:
    if not present:
        print(f"  Skipping {name}, which is not installed.")
    return bool(present)


def r_command(
    job: str, family: str, count: int, plans: tuple[tuple[float, str], ...] = ((1, SCHEME),)
) -> list[Any]:
    words = [f"{limit}:{','.join(map(str, jc.Plan(scheme).scheme))}" for limit, scheme in plans]
    return ["Rscript", HERE / "loop.R", job, family, count, *words]


def in_r(job: str, count: int, family: str = "loglogistic_sd") -> Program | None:
    present = shutil.which("Rscript")
    if present and job == "survreg":
        present = not subprocess.run(
            ["Rscript", "-e", "library(survival)"], capture_output=True
        ).returncode
    return (
        Program(f"R {job}", count, r_command(job, family, count))
        if installed(f"R {job}", present)
        else None
    )


def mle(folder: Path, rounds: int) -> None:
    """draw, fit, Wald intervals and measures, per replication on one core"""
    peers = [in_r("nlm", 5000), in_r("survreg", 500), Resident("SciPy", 500, "scipy_loop")]
    if installed("lifelines", importlib.util.find_spec("lifelines")):
        peers.append(Resident("lifelines", 10, "lifelines_loop"))
    if installed("a C compiler", shutil.which("cc")):
        finish(
            [
                "cc",
                "-O3",
                "-march=native",
                "-ffast-math",
                HERE / "loglogistic.c",
                "-o",
                folder / "c",
                "-lm",
            ]
        )
        peers.append(Program("C for this model", 10**6, [folder / "c", 10**6]))
    race([ours(10**6), *peers], rounds)


def families(folder: Path, rounds: int) -> None:
    """the same for other families"""
    for family in ("weibull", "lognormal"):
        race(
            [ours(300_000, study_text(family), f"jaxcens {family}"), in_r("nlm", 3000, family)],
            rounds,
        )
    # Where no estimate exists nlm still returns a point, so the means differ. The fits of R's own
    # samples must not.
    family = "exponentiated_weibull"
    if peer := in_r("nlm", 1000, family):
        rows = json.loads(finish(r_command("samples", family, 9))[0])
        refits = Resident("refits", 1, "refit_samples", family=family, rows=rows)
        gap = refits.round()["gap"]
        refits.close()
        if gap > 0.01:
            sys.exit(f"R's fits of the {family} differ by {gap:.2g}.")
    race(
        [ours(250_000, study_text(family), "jaxcens three parameters"), peer], rounds, compare=False
    )


def formula(folder: Path, rounds: int) -> None:
    """a family stated as a formula, against the built-in one"""
    params = "params = { shape = 1.8138, scale = 1 }"
    models = {
        "built in": 'family = "loglogistic"',
        "formula": 'survival = "1 / (1 + (t / scale) ** shape)"',
    }
    results = race(
        [ours(300_000, study_text(model=f"{m}\n{params}"), name) for name, m in models.items()],
        rounds,
        False,
    )
    check_agreement(
        results[0][0], {key: results[1][0][key][::-1] for key in ("mean", "mcse")}, "the formula"
    )


def metropolis(folder: Path, rounds: int) -> None:
    """11,000 steps with means and intervals, per data set on one core"""
    results = race([ours(2000, bayes("mh")), peer := in_r("chain", 30)], rounds)
    if peer:
        from numpyro.diagnostics import effective_sample_size

        chains = np.reshape(
            json.loads(finish(r_command("draws", "loglogistic_sd", 30))[0]), (30, 1, -1, 2)
        )
        theirs = np.mean([effective_sample_size(chain).min() for chain in chains])
        sizes = results[0][0]["effective_size"][0], theirs
        for name, size, count, own in zip(
            ("jaxcens", "R"), sizes, (2000, 30), results, strict=True
        ):
            rate = count / np.median([one["seconds"] for one in own])
            print(
                f"  {name}: {11_000 * rate:,.0f} steps and {size * rate:,.0f} effective draws a "
                "second."
            )


def auto(folder: Path, rounds: int) -> None:
    """the same summaries by importance sampling, with its checks"""
    race([ours(20_000, bayes("auto")), in_r("chain", 30)], rounds)


def quadrature(folder: Path, rounds: int) -> None:
    """the same summaries without a chain"""
    race([ours(1600, bayes("quadrature")), in_r("chain", 30)], rounds)


def nuts(folder: Path, rounds: int) -> None:
    """300 + 1000 steps, per data set on one core"""
    loop = Resident("NumPyro, MCMC.run loop", 2, "numpyro_loop", compiled_once=False)
    race(
        [
            ours(128, bayes("nuts")),
            loop,
            Resident("NumPyro, compiled once", 50, "numpyro_loop", compiled_once=True),
        ],
        rounds,
    )


def whole_study(folder: Path, rounds: int) -> None:
    """36 settings at 2000 replications: the whole process, on all cores"""
    path = HERE.parents[1] / "experiments" / "sewailem_2019" / "mle.toml"
    grid, seconds = tomllib.loads(path.read_text())["plans"]["adaptive"], []
    plans = tuple((limit, scheme) for scheme in grid["scheme"] for limit in grid["adapt_at"])
    for number in range(rounds if installed("R", shutil.which("Rscript")) else 0):
        cache = {"JAXCENS_CACHE": str(folder / f"cache{number}")}
        outs = [folder / f"{name}{number}" for name in ("cold", "warm")]
        cold, warm = (
            finish([*JAXCENS, "run", path, "--quiet", "--out", out], len(CORES), **cache)[1]
            for out in outs
        )
        output, in_r, _ = finish(r_command("table", "loglogistic_sd", 2000, plans), len(CORES))
        first = jc.load_run(outs[0]).summary().query("procedure == 'mle' and measure == 'mean'")[:5]
        check_agreement({"mean": first.value, "mcse": first.mcse}, json.loads(output), "R")
        seconds.append((cold, warm, in_r))
    for name, column in (("cold", 0), ("warm", 1)) if seconds else ():
        ratios = [row[2] / row[column] for row in seconds]
        print(
            f"  {name} cache: {spread([row[column] for row in seconds])} s; R's time ratio "
            f"{spread(ratios)}"
        )


def scaling(folder: Path, rounds: int) -> None:
    """ten times the replications, or ten times m; a ratio of 1 is linear growth"""
    longer = ours(20_000, study_text(scheme="0*100 2*100 0*100"), "m = 300, per 30 rows")
    longer.count *= 10
    race(
        [ours(200_000, name="200,000"), ours(2_000_000, name="2,000,000"), longer],
        rounds,
        compare=False,
    )


def memory(folder: Path, rounds: int) -> None:
    """the peak of the whole process on all cores, compiling included"""
    paper = (HERE / "typical_paper.toml").read_text()
    for name, text, count in (
        ("mle", study_text(), 10**6),
        ("mle", study_text(), 10**7),
        ("typical paper, auto", paper.replace('"mh"', '"auto"'), 1000),
        ("typical paper, auto", paper.replace('"mh"', '"auto"'), 10_000),
        ("mh", bayes("mh"), 2000),
        ("mh", bayes("mh"), 20_000),
    ):
        (folder / "s.toml").write_text(text)
        command = [
            *JAXCENS,
            "run",
            folder / "s.toml",
            "--quiet",
            "--replications",
            count,
            "--out",
            folder / f"{name} {count}",
        ]
        peak = finish(command, len(CORES), JAXCENS_CACHE="off")[2]
        print(f"  {name}, {count:,} replications: {peak:.0f} MB")


def bootstrap(folder: Path, rounds: int) -> None:
    """1000 replications with 1000 refits each, against a million plain ones; per fit"""
    nested = ours(
        1000,
        study_text(method='kind = "mle"\nintervals = ["bootstrap_percentile"]'),
        "nested bootstrap",
    )
    nested.count *= 1000
    race([ours(10**6, name="plain"), nested], rounds)


def cores(folder: Path, rounds: int) -> None:
    """two cores against one, and the cost of checkpoints"""
    if installed("a second core", len(CORES) > 1):
        race([ours(10**6, name="two cores", cores=2), ours(10**6, name="one core")], rounds)
    race(
        [ours(500_000, name="no run folder", save=False), ours(500_000, name="with checkpoints")],
        rounds,
    )


def search(folder: Path, rounds: int) -> None:
    """all 77,558,760 schemes for the median at n = 30 and m = 15, per scheme on one core"""
    results = race(
        [
            Resident("jaxcens", 77_558_760, "search"),
            Resident("NumPy, one by one", 5000, "numpy_search"),
        ],
        rounds,
        False,
    )
    best = results[0][0]
    if (
        abs(least_mass(np.array(best["scheme"])) - best["value"]) > 1e-10
        or results[1][0]["value"] < best["value"]
    ):
        sys.exit("NumPy disagrees on the best scheme.")
