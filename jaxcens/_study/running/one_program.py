"""Draw, fit and score as one program, which a large job of plain fits can afford to compile.

Only sums leave the program. A replication whose first attempt does not settle is left out of them,
and goes through the whole analysis afterwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Int
from jaxcens._base.lazy import jax, jnp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.kernels import per_sample
from jaxcens._methods.analysis import Analyser
from jaxcens._methods.likelihood.pilot import is_audited
from jaxcens._plans.sampling.setting import Groups, Setting, group_numbers
from jaxcens._study.running.ready import ReadyCell
from jaxcens._study.scoring.tally import Moments, Tally
from jaxcens._study.scoring.terms import Records, Scoring


@dataclass(frozen=True)
class _Methods:
    analysers: tuple[Analyser, ...]
    scorings: tuple[Scoring, ...]
    fixed: tuple[str, ...]
    audits: bool


class _GroupSums(NamedTuple):
    by_method: list[tuple[Moments, Array]]
    is_left: Bool[Array, " group"]


@per_sample(numbers=group_numbers)
def _group_sums(
    setting: Setting,
    methods: _Methods,
    truth: Mapping[str, Array],
    numbers: Int[Array, " group"],
    is_real: Bool[Array, " group"],
) -> _GroupSums:
    drawn = jax.vmap(setting.replicate)(numbers)
    fixed = {name: drawn.truth[name] for name in methods.fixed}
    truth = {name: jnp.broadcast_to(value, numbers.shape) for name, value in truth.items()}
    is_left = is_audited(numbers) & methods.audits
    records = []
    for analyser in methods.analysers:
        analysis = analyser.first_attempt(drawn.rows, fixed)
        records.append(Records.of(setting.structure, drawn.rows, truth, analyser.layout, analysis))
        is_left = is_left | (records[-1].status == int(Status.UNFINISHED))
    pairs = zip(methods.scorings, records, strict=True)
    return _GroupSums([x.sums(own, is_real & ~is_left) for x, own in pairs], is_left & is_real)


def sums_in_one_program(
    cells: Sequence[ReadyCell],
    settings: Sequence[Setting],
    truth: Mapping[str, Array],
    numbers: Sequence[np.ndarray],
    audits: bool,
) -> list[tuple[list[Tally], np.ndarray]]:
    """By setting: the tally of each method, and the numbers of the replications that are left."""
    methods = _Methods(
        analysers=tuple(ready.analyser for ready in cells),
        scorings=tuple(ready.scoring for ready in cells),
        fixed=cells[0].cell.model.fixed,
        audits=audits,
    )
    groups = Groups.of(settings, numbers)
    truth = batches.take(truth, groups.position)
    sums = _group_sums(groups.settings, methods, truth, groups.indices, groups.is_real)
    found: list[Any] = []
    for position in range(len(settings)):
        own = slice(*np.searchsorted(groups.position, [position, position + 1]))
        tallies = [
            Tally(moments.pooled(), statuses.sum(axis=0, dtype=float))
            for moments, statuses in batches.take(sums.by_method, own)
        ]
        found.append((tallies, groups.indices[own][sums.is_left[own]]))
    return found
