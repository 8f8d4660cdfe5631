"""The wait from command to table, beside an earlier release and beside R."""

import json
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jaxcens as jc
from benchmarks.cases import installed
from benchmarks.race import CORES, HERE, check_agreement, finish, spread

RELEASE = "7c159c2"
ROOT = HERE.parents[1]
PAPER = HERE / "typical_paper.toml"
COMMAND = [sys.executable, "-P", "-m", "jaxcens"]


def released(folder: Path) -> Path | None:
    """The release, from the clone's history. It runs on the libraries that are installed here."""
    archive = subprocess.run(["git", "archive", RELEASE, "jaxcens"], cwd=ROOT, capture_output=True)
    needs = f"the commit {RELEASE}, or its libraries optax and filelock"
    if not installed(needs, not archive.returncode and all(map(find_spec, ("optax", "filelock")))):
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


def waits(folder: Path, rounds: int) -> None:
    """the whole process on all cores; the share is of the release's time, from an empty cache"""
    by_mh = ["run", PAPER, "--quiet"]
    jobs = {
        "typical paper, mh": by_mh,
        "typical paper, auto": ["run", paper_on_auto(folder), "--quiet"],
        "typical paper, mh, 50 replications": [*by_mh, "--replications", 50],
        "36 log-logistic settings": ["run", ROOT / "experiments/sewailem_2019/mle.toml", "--quiet"],
        "a Weibull fit by mh": ["fit", "insulating_fluid", "--family", "weibull", "--bayes", "mh"],
    }
    old = released(folder)
    empty = defaultdict(list)
    filled = defaultdict(list)
    before = defaultdict(list)
    for number in range(rounds):
        for title, arguments in jobs.items():
            cache = folder / f"{title} {number}"
            if old and "auto" not in title:
                before[title].append(seconds_of(arguments, old, folder / f"old {title} {number}"))
            empty[title].append(seconds_of(arguments, ROOT, cache))
            filled[title].append(seconds_of(arguments, ROOT, cache))
    for title in jobs:
        line = f"  {title}: {spread(empty[title])} s; {spread(filled[title])} s once compiled"
        if theirs := before[title.replace("auto", "mh")]:
            shares = [a / b for a, b in zip(empty[title], theirs, strict=True)]
            line += f"; the release {spread(theirs)} s; share {spread(shares)}"
        print(line)


def plans(folder: Path, rounds: int) -> None:
    """the whole process of ``jaxcens plan``, with its simulated check, on all cores"""
    weibull = "--family weibull --param shape=2"
    formula = "--cdf '1 - (1 + (t / s) ** 2) ** -k' --param k=2"
    precision = "--param B10=2000 --target B10 --ratio 1.5 --stop-at 3000"
    stress = "--stress 'arrhenius(celsius)' --use celsius=40 --highest celsius=110"
    jobs = {
        "demonstration": f"demonstration {weibull} --show B10=1000 --stop-at 1500",
        "acceptance": f"acceptance {weibull} --show B10=1000 --stop-at 1500 --good 2",
        "estimation": f"estimation {weibull} {precision}",
        "estimation, a formula": f"estimation {formula} {precision}",
        "accelerated": f"accelerated {weibull} --param B10=20000 --param effect.celsius=0.7 "
        f"{stress} --n 60 --stop-at 1500 --target B10",
    }
    for title, words in jobs.items():
        arguments = ["plan", *shlex.split(words)]
        caches = [folder / f"{title} {number}" for number in range(rounds)]
        empty = [seconds_of(arguments, ROOT, cache) for cache in caches]
        filled = [seconds_of(arguments, ROOT, cache) for cache in caches]
        print(f"  {title}: {spread(empty)} s; {spread(filled)} s once compiled")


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
