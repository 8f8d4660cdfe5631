"""The jobs that are timed on a card and on all the machine's cores."""

import re
import tempfile
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import jax

import jaxcens as jc
from cards.stand_in import traffic

ROOT = Path(__file__).parents[2]
_MODEL = jc.LogLogisticSD(mu=0, sigma=1)
_PLAN = jc.Plan("0*10 2*10 0*10", adapt_at=1)


class Job(NamedTuple):
    study: Callable[[], jc.Study]
    replications: int
    """On a card."""
    on_cpu: int
    """For each core, since the CPU would take too long over the card's."""
    target: str
    is_steady: bool = True
    """Whether it is run twice, and the second run counts. Otherwise compiling counts too."""


def _from_text(text: str) -> jc.Study:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.toml"
        path.write_text(text, "utf-8")
        return jc.Study.from_file(path)


def _typical_paper() -> jc.Study:
    text = (ROOT / "scripts" / "benchmarks" / "typical_paper.toml").read_text("utf-8")
    return _from_text(text.replace('engine = "mh"', 'engine = "auto"'))


def _readme() -> jc.Study:
    text = (ROOT / "README.md").read_text("utf-8")
    return _from_text(re.findall(r"(?s)```toml\n(.*?)```", text)[0])


JOBS = {
    "draw, fit and score": Job(
        lambda: jc.Study(_MODEL, _PLAN, jc.MLE()), 60_000_000, 1_000_000, "20 million a second"
    ),
    "the typical paper": Job(_typical_paper, 100_000, 500, "40 s", is_steady=False),
    "Metropolis": Job(
        lambda: jc.Study(_MODEL, _PLAN, jc.Bayes("mh")), 65_536, 1000, "20,000 a second"
    ),
    "the README's study": Job(_readme, 1000, 0, "no slower than the CPU", is_steady=False),
}


def timed(job: Job, device: str, replications: int, profile: str | None) -> dict[str, Any]:
    """The seconds of the run that counts, with its traffic and the card's peak of memory."""
    study = job.study()
    if job.is_steady:
        study.run(replications, device=device, progress=False)
    with traffic() as counts, jax.profiler.trace(profile) if profile else nullcontext():
        began = time.perf_counter()
        result = study.run(replications, device=device, progress=False)
        result.summary()
        seconds = time.perf_counter() - began
    peak = (jax.local_devices()[0].memory_stats() or {}).get("peak_bytes_in_use", 0)
    return {"seconds": seconds, "where": result.device, "card_peak": peak, **counts}
