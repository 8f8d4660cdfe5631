"""Stored chunks that an earlier release computed wrongly.

Each chunk records the revision of the computations that made it. A chunk from before a mend that
bears on it is *outdated*. It still opens, with a note. A run computes it again, and never merges
the old with the new.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jaxcens._base.status import Status
from jaxcens._study.scoring.tally import Tally

REVISION = 2
"""Raise it with every mend that changes stored numbers, and add the mend below."""
_LIGHT_TAILS = ("exponential", "weibull", "gamma", "gompertz", "lognormal", "normal")


class _Chunk(NamedTuple):
    definition: Mapping[str, Any]
    terms: list[list[Any]]
    tally: Tally

    @property
    def method(self) -> Mapping[str, Any]:
        return dict(self.definition["method"])

    def lacks_some(self, name: str, procedures: str) -> bool:
        """Whether a term with this name is missing where the analysis succeeded."""
        converged = self.tally.statuses[Status.CONVERGED]
        pairs = zip(self.terms, self.tally.moments.used, strict=True)
        return any(x[3] == name and re.match(procedures, x[0]) and n < converged for x, n in pairs)


def _had_one_start(chunk: _Chunk) -> bool:
    families = str(chunk.method.get("family", chunk.definition["family"]))
    searches = chunk.method.get("kind") in ("mle", "spacings", "least_squares", "criteria", "bayes")
    return "exponentiated_weibull" in families and searches and "starts" not in chunk.method


def _had_images(chunk: _Chunk) -> bool:
    events = chunk.tally.events
    return bool(events.get("several_maxima") or events.get("several_minima"))


def _had_far_tails(chunk: _Chunk) -> bool:
    pairs = zip(chunk.terms, chunk.tally.moments.mean, strict=True)
    is_doubtful = any(term[1] == "doubtful" and mean > 0 for term, mean in pairs)
    losses = "mean|linex|entropy|precautionary|balanced"
    has_loss = any(re.match(losses, term[0]) for term in chunk.terms)
    return (
        has_loss
        and "doubtful" in str(chunk.terms)
        and (is_doubtful or chunk.lacks_some("error", losses))
    )


def _had_formula(chunk: _Chunk) -> bool:
    formulas = " ".join(x.partition("=")[2] for x in chunk.definition["targets"] if " = " in x)
    curves = "survival|(un)?reliability|R|cdf|cumulative_hazard|quantile|B[0-9.]+"
    has_curve = re.search(rf"\b({curves})\b", formulas, re.IGNORECASE)
    has_moment = re.search(r"\b(sd|mean|MT[TB]F|residual_life)\b", formulas, re.IGNORECASE)
    has_light_tail = chunk.definition["family"] in _LIGHT_TAILS
    return bool(has_curve or (has_moment and not has_light_tail))


def _had_shortest_of_chain(chunk: _Chunk) -> bool:
    return chunk.method.get("engine") in ("mh", "nuts") and "hpd" in chunk.method["intervals"]


class _Mend(NamedTuple):
    revision: int
    bears_on: Callable[[_Chunk], bool]
    fault: str


_MENDS = (
    _Mend(1, _had_one_start, "took the maximum nearest one start, and not the highest"),
    _Mend(1, _had_images, "did not match exchangeable parts of a model to the true ones"),
    _Mend(1, _had_far_tails, "dropped or misjudged some Bayes estimates that lie in a far tail"),
    _Mend(
        1,
        lambda chunk: bool(chunk.tally.events.get("several_modes")),
        "could miss a posterior's separate peaks",
    ),
    _Mend(
        1,
        lambda chunk: bool(chunk.method.get("hyperprior")),
        "integrated a wide hyperprior too coarsely",
    ),
    _Mend(
        1,
        lambda chunk: chunk.lacks_some("length", "profile|exact"),
        "left some limits open that exist",
    ),
    _Mend(1, _had_formula, "could misjudge the range or the true value of a formula target"),
    _Mend(2, _had_shortest_of_chain, "made the hpd interval of a chain about 0.6% too short"),
)


def faults(entry: Mapping[str, Any], revision: int, tally: Tally) -> list[str]:
    """What may be wrong with a chunk of this revision, of this cell in the manifest."""
    chunk = _Chunk(entry["definition"], entry["terms"], tally)
    return [mend.fault for mend in _MENDS if revision < mend.revision and mend.bears_on(chunk)]
