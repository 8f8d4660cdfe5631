"""The wait from command to table, beside the first release and beside R."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import jaxcens as jc
from benchmarks.cases import bayes, installed, ours, study_text
from benchmarks.race import CORES, HERE, check_agreement, finish, race, spread

RELEASE, ROOT, PAPER = "e10d00f", HERE.parents[1], HERE / "typical_paper.toml"
COMMAND = [sys.executable, "-P", "-m", "jaxcens"]
JOBS = {
    "typical paper, 50 replications": ["run", PAPER, "--replications", 50, "--quiet"],
    "36 log-logistic settings": ["run", ROOT / "experiments" / "sewailem_2019" / "mle.toml", "--quiet"],
    "a Weibull fit by Metropolis": ["fit", "insulating_fluid", "--family", "weibull", "--bayes", "mh"],
}


def released(folder: Path) -> Path | None:
    """The first release, from the clone's history. It runs on the libraries that are installed here."""
    archive = subprocess.run(["git", "archive", RELEASE, "jaxcens"], cwd=ROOT, capture_output=True)
    if not installed(f"the commit {RELEASE}", not archive.returncode):
        return None
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    for tree in (folder, ROOT):
        subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "jaxcens"], check=True)
    return folder


def waits(folder: Path, rounds: int) -> None:
    """the whole process on all cores, as a share of the first release's time"""
    for title, arguments in JOBS.items() if (old := released(folder)) else ():
        seconds = []
        for number in range(rounds):
            caches = {tree: str(folder / f"{title} {number} {side}") for side, tree in enumerate((ROOT, old))}
            settings = [
                {"PYTHONPATH": str(tree), "JAXCENS_CACHE": cache, "JAX_COMPILATION_CACHE_DIR": cache * (tree == old)}
                for tree, cache in caches.items()
            ]
            seconds.append([finish([*COMMAND, *arguments], len(CORES), **own)[1] for own in settings * 2])
        for name, column in (("empty", 0), ("filled", 2)):
            now, before = ([row[column + side] for row in seconds] for side in (0, 1))
            shares = [a / b for a, b in zip(now, before, strict=True)]
            print(
                f"  {title}, {name} cache: {spread(now)} s against {spread(before)}; share {spread(shares)}", flush=True
            )


def release(folder: Path, rounds: int) -> None:
    """steady rates beside the first release's, on one core"""
    work = {"mle": (500_000, study_text()), "mh": (512, bayes("mh")), "quadrature": (1600, bayes("quadrature"))}
    for name, (count, text) in work.items() if (old := released(folder)) else ():
        race([ours(count, text, f"jaxcens, {name}"), ours(count, text, "the release", tree=old)], rounds)


def paper(folder: Path, rounds: int) -> None:
    """the typical paper at 1000 replications, from an empty cache on one core; R runs 20, and its time is scaled"""
    seconds = []
    for number in range(rounds if installed("R", shutil.which("Rscript")) else 0):
        out = folder / f"run{number}"
        own = finish([*COMMAND, "run", PAPER, "--quiet", "--out", out], JAXCENS_CACHE=str(folder / f"cache{number}"))[1]
        theirs = json.loads(finish(["Rscript", HERE / "paper.R", 20])[0])
        table = (
            jc.load_run(out).summary().query("target == 'lam' and measure == 'mean' and procedure in ('mle', 'mean')")
        )
        check_agreement({"mean": table.groupby("method", sort=False).value.mean(), "mcse": [0.003] * 3}, theirs, "R")
        seconds.append((own, 50 * theirs["seconds"]))
    if seconds:
        print(f"  {spread([own for own, _ in seconds])} s; R's time ratio {spread([r / own for own, r in seconds])}")
