"""What a richer model, plan or method costs."""

import math
import shutil
from pathlib import Path

from benchmarks.cases import SCHEME, WALD, in_r, installed, ours, r_command, study_text
from benchmarks.race import HERE, Program, Resident, race

CAUSES = """family = "weibull"
causes = ["a", "b"]
params = { shape.a = 3, shape.b = 1.2, scale.a = 1, scale.b = 1.5 }"""
HYBRID = "stop_at = 2.5\nmin_failures = 20"


def with_causes(m: int = 60) -> str:
    return study_text(model=CAUSES, scheme=f"{m // 6} 0*{m - 2} {m // 6}", times="")


def causes(folder: Path, rounds: int) -> None:
    """two competing Weibull causes, with four parameters and m = 60"""
    peer = (
        Program("R nlm", 1500, ["Rscript", HERE / "causes.R", 1500])
        if installed("R", shutil.which("Rscript"))
        else None
    )
    race([ours(200_000, with_causes()), peer], rounds)


def hybrid(folder: Path, rounds: int) -> None:
    """hybrid plans against the progressive one, with about 30 failures each"""
    rules = {
        "progressive": "",
        "generalised Type-I": HYBRID,
        "generalised Type-II": "run_until = 1\nstop_at = 9",
    }
    race(
        [
            ours(300_000, study_text(scheme="2*5 0*24 10", times=keys), name)
            for name, keys in rules.items()
        ],
        rounds,
        False,
    )


def methods(folder: Path, rounds: int) -> None:
    """other methods against maximum likelihood, for the Weibull; Tierney-Kadane takes two
    expectations
    """
    kinds = {"maximum likelihood": WALD, "spacings": WALD.replace("mle", "spacings")}
    kinds |= {
        engine: f'kind = "bayes"\nengine = "{engine}"' for engine in ("lindley", "tierney_kadane")
    }
    race(
        [ours(300_000, study_text("weibull", text), name) for name, text in kinds.items()],
        rounds,
        False,
    )


def exact(folder: Path, rounds: int) -> None:
    """duration, failures and information of an adaptive test at n = 100 and m = 50, against
    simulating them to 0.1%
    """
    race(
        [
            Resident("exact", 20, "properties", simulated=False),
            Resident("simulated", 2, "properties", simulated=True),
        ],
        rounds,
    )


def growth(folder: Path, rounds: int) -> None:
    """ten times the replications, or ten times m, for causes and for a hybrid plan; a ratio of 1 is
    linear growth
    """
    plans = (study_text(scheme=scheme, times=HYBRID) for scheme in (SCHEME, "0*100 2*100 0*100"))
    for name, count, (short, long) in (
        ("causes", 20_000, map(with_causes, (60, 600))),
        ("hybrid", 100_000, plans),
    ):
        longer = ours(count // 10, long, "ten times m, per tenth")
        longer.count *= 10
        race(
            [
                ours(count, short, name),
                ours(10 * count, short, "ten times the replications"),
                longer,
            ],
            rounds,
            False,
        )


def inference(folder: Path, rounds: int) -> None:
    """a likelihood-ratio test, and Cox and Snell's correction, per replication on one core"""
    test = study_text("weibull", 'kind = "test"\nnull = "shape = 1.6"')
    plain = ours(300_000, study_text("weibull"), "plain likelihood")
    race([plain, ours(300_000, test, "with the test")], rounds, compare=False)
    race([ours(300_000, test, "size and power"), in_r("ratio", 3000, "weibull")], rounds)
    method = 'kind = "mle"\ncorrections = ["cox_snell"]\nintervals = []'
    corrected = ours(300_000, study_text("weibull", method, "0*30", times=""), "Cox-Snell")
    words = r_command("cox_snell", "weibull", 3000, ((math.inf, "0*30"),))
    peer = Program("R, in closed form", 3000, words) if shutil.which("Rscript") else None
    race([corrected, peer], rounds)
