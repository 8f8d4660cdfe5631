"""The wait from command to table, beside an earlier release and beside R."""

import itertools
import json
import re
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import jaxcens as jc
from benchmarks.cases import installed
from benchmarks.race import CORES, HERE, check_agreement, finish, spread

RELEASE = "09aed30"
ROOT = HERE.parents[1]
PAPER = HERE / "typical_paper.toml"
COMMAND = [sys.executable, "-P", "-m", "jaxcens"]


def released(folder: Path) -> Path | None:
    """The release, from the clone's history. It runs on the libraries that are installed here."""
    archive = subprocess.run(["git", "archive", RELEASE, "jaxcens"], cwd=ROOT, capture_output=True)
    if not installed(f"the commit {RELEASE}", not archive.returncode):
        return None
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "jaxcens"], check=True)
    return folder


def paper_on_auto(folder: Path) -> Path:
    path = folder / "auto.toml"
    path.write_text(PAPER.read_text().replace('"mh"', '"auto"'))
    return path


def seconds_of(arguments: list[Any], tree: Path, cache: Path) -> float:
    variables = {"PYTHONPATH": str(tree), "JAXCENS_CACHE": str(cache)}
    return finish([*COMMAND, *arguments], len(CORES), **variables)[1]


_REAL_DATA = (
    "--method mle --method spacings --bayes auto --target 'survival(50)' --criterion trace "
    "--criterion det --compare weibull --compare 'survival=1 - exp(-(s / t) ** k)' --compare gamma "
    "--censor 'm=15; scheme=first' --censor 'm=15; scheme=last' --goodness "
    "--interval bootstrap_percentile --prior 'alpha=gamma(2, 0.5)' --prior 'lam=gamma(1, 10)'"
)
_THREE = 'survival = "(1 - exp(-(lam / t) ** k)) ** alpha"\nparams = { lam = 1, alpha = 2, k = 1 }'
_RAMP = """replications = 50
targets = ["B10"]
[model]
family = "weibull"
params = { shape = 2, scale = 10, effect.volts = 1.5 }
stress = "power(volts)"
use = { volts = 1 }
[plans.p]
scheme = ["10 0*19", "0*19 10", "20 0*29", "0*29 20"]
arms.slow.conditions = { volts = "ramp(1)" }
arms.fast.conditions = { volts = "ramp(3)" }
[methods]
ml = { kind = "mle" }
bayes = { kind = "bayes", engine = "auto", estimators = ["mean", "linex(0.5)"] }
"""
_BETA = """replications = 200
[model]
cdf = "betainc(a, b, 1 - exp(-lam * t))"
params = { a = 2, b = 1.5, lam = 1 }
[plans.p]
scheme = "0*29 10"
[methods.ml]
kind = "mle"
"""


def jobs(folder: Path) -> dict[str, str]:
    """Commands by title. OUT is a folder of each contender's own, which a round starts empty."""
    auto = paper_on_auto(folder)
    three = re.sub(r"survival = .*\nparams = .*", _THREE, auto.read_text())
    for name, text in {"three": three, "ramp": _RAMP, "beta": _BETA}.items():
        (folder / f"{name}.toml").write_text(text)
    random = np.random.default_rng(0)
    life, end = 2000 * random.weibull(1.7, 3000), random.uniform(0, 1500, 3000)
    rows = (f"{min(x, y)},{int(x <= y)}\n" for x, y in zip(life, end, strict=True))
    (folder / "field.csv").write_text("time,status\n" + "".join(rows))
    fit = f"fit ball_bearings {_REAL_DATA} --tables OUT/data --figures OUT/data --cdf"
    weibull = "--family weibull --param shape=2"
    stress = "--stress 'arrhenius(celsius)' --use celsius=40 --highest celsius=110"
    return {
        "typical paper, auto": f"run {auto} --quiet --out OUT/run",
        "its report": "report OUT/run",
        "typical paper, mh": f"run {PAPER} --quiet",
        "three parameters, 50 replications": f"run {folder}/three.toml --quiet --replications 50",
        "a ramp, 50 replications": f"run {folder}/ramp.toml --quiet",
        "200 fits with betainc": f"run {folder}/beta.toml --quiet",
        "a paper's real data": f"{fit} '(1 - exp(-lam * t)) ** alpha'",
        "the same, three parameters": f"{fit} '(1 - exp(-(lam * t) ** k)) ** alpha'",
        "a forecast": f"fit {folder}/field.csv --family weibull --forecast 12 --period 30",
        "plan demonstration": f"plan demonstration {weibull} --show B10=1000 --stop-at 1500",
        "plan estimation": f"plan estimation {weibull} --param B10=2000 --target B10 --ratio 1.5 "
        "--stop-at 3000",
        "plan accelerated": f"plan accelerated {weibull} --param B10=20000 {stress} "
        "--param effect.celsius=0.7 --n 60 --stop-at 1500 --target B10",
    }


def waits(folder: Path, rounds: int) -> None:
    """the whole process on all cores; the share is of the release's time, from an empty cache"""
    commands = jobs(folder)
    old = released(folder)
    seconds = defaultdict(list)
    for number, (title, command) in itertools.product(range(rounds), commands.items()):
        for name, tree in {"release": old, "empty": ROOT, "filled": ROOT}.items():
            out = folder / f"{name}{number}"
            out.mkdir(exist_ok=True)
            cache = folder / f"cache {title} {number} {tree == old}"
            if tree:
                arguments = shlex.split(command.replace("OUT", str(out)))
                seconds[title, name].append(seconds_of(arguments, tree, cache))
    for title in commands:
        empty, filled, theirs = (seconds[title, name] for name in ("empty", "filled", "release"))
        line = f"  {title}: {spread(empty)} s; {spread(filled)} s once compiled"
        if theirs:
            shares = [a / b for a, b in zip(empty, theirs, strict=True)]
            line += f"; the release {spread(theirs)} s; share {spread(shares)}"
        print(line)


def paper(folder: Path, rounds: int) -> None:
    """the typical paper on one core, from an empty cache; R runs 20 replications, scaled to 1000"""
    if not installed("R", shutil.which("Rscript")):
        return
    studies = {"mh": PAPER, "auto": paper_on_auto(folder)}
    seconds = defaultdict(list)
    ratios = defaultdict(list)
    for number in range(rounds):
        theirs = json.loads(finish(["Rscript", HERE / "paper.R", 20])[0])
        for engine, path in studies.items():
            out = folder / f"run {engine} {number}"
            cache = str(folder / f"cache {engine} {number}")
            own = finish([*COMMAND, "run", path, "--quiet", "--out", out], JAXCENS_CACHE=cache)[1]
            table = jc.load_run(out).summary().query("target == 'lam' and measure == 'mean'")
            means = table.query("procedure in ('mle', 'mean')").groupby("method", sort=False).value
            check_agreement({"mean": means.mean(), "mcse": [0.003] * 3}, theirs, "R")
            seconds[engine].append(own)
            ratios[engine].append(50 * theirs["seconds"] / own)
    for engine in studies:
        print(f"  {engine}: {spread(seconds[engine])} s; R's time ratio {spread(ratios[engine])}")


def many_cores(folder: Path, rounds: int) -> None:
    """the typical paper on auto, once compiled, on one core and on all"""
    run = [*COMMAND, "run", paper_on_auto(folder), "--quiet", "--replications"]
    cache = str(folder / "cache")
    for count in (4000, 16_000):
        seconds = [
            [finish([*run, count], cores, JAXCENS_CACHE=cache)[1] for cores in (1, len(CORES))]
            for _ in range(rounds + (count == 4000))
        ][-rounds:]
        gains = [one / every for one, every in seconds]
        alone = spread([x for x, _ in seconds])
        line = f"  {count} replications: {alone} s on one; {spread(gains)} times"
        if len(CORES) > 1:
            serial = [(len(CORES) / gain - 1) / (len(CORES) - 1) for gain in gains]
            on_16 = [1 / (share + (1 - share) / 16) for share in np.maximum(serial, 0)]
            line += f"; serial share {spread(serial)}, so by Amdahl's law {spread(on_16)} on 16"
        print(line)
