"""Draw, fit and score with no return to the host, which a large job can afford to compile.

The settings and the first number of each group of replications go in, and only sums come out. A
replication whose first attempt does not settle is left out of them, and goes through the whole
analysis afterwards. A CPU compiles the steps as one program, so that a group stays in its cache. A
card compiles them apart, so that all kinds of plan share the methods' programs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Bool, Int, Key
from jaxcens._base.lazy import jax, jnp
from jaxcens._base.status import Status
from jaxcens._engine import batches
from jaxcens._engine.executor import executing
from jaxcens._engine.kernels import always, in_pieces, per_batch, per_sample
from jaxcens._engine.sizes import NUMBERS_PER_BLOCK, at_least
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser, Analysis
from jaxcens._methods.likelihood.pilot import is_audited
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._plans.sampling.setting import METHOD, Setting
from jaxcens._study.running.ready import ReadyCell
from jaxcens._study.scoring.tally import Tally
from jaxcens._study.scoring.terms import Records, Scoring, Sums

_WIDER_ON_CARD = 8


@dataclass(frozen=True)
class _Methods:
    analysers: tuple[Analyser, ...]
    scorings: tuple[Scoring, ...]
    fixed: tuple[str, ...]
    audits: bool
    group: int
    """The replications that are drawn and summed side by side."""


class _Groups(NamedTuple):
    """Each has one setting, whose ``last`` replication fills any places that are left."""

    settings: Setting
    truth: Mapping[str, Array]
    first: Int[Array, " groups"]
    last: Int[Array, " groups"]


class _Samples(NamedTuple):
    rows: Rows
    fixed: Params
    key: Key
    truth: Mapping[str, Array]
    is_real: Bool[Array, " samples"]
    is_audited: Bool[Array, " samples"]


class _GroupSums(NamedTuple):
    by_method: list[Sums]
    is_left: Int[Array, "groups bytes"]
    """A bit for each replication."""


@per_sample()
def _draw_group(group: _Groups, size: int, fixed: tuple[str, ...], audits: bool) -> _Samples:
    places = jnp.arange(size, dtype=group.first.dtype)
    numbers = group.first + jnp.minimum(places, group.last - group.first)
    drawn = jax.vmap(group.settings.replicate)(numbers)
    return _Samples(
        rows=drawn.rows,
        fixed={name: drawn.truth[name] for name in fixed},
        key=streams.fold(drawn.key, METHOD),
        truth={name: jnp.broadcast_to(value, size) for name, value in group.truth.items()},
        is_real=places <= group.last - group.first,
        is_audited=is_audited(numbers) & audits,
    )


@per_batch()
def _draw(*given: Any) -> _Samples:
    return batches.flattened(_draw_group(*given))


@per_batch()
def _score(
    structure: Structure,
    scorings: tuple[Scoring, ...],
    size: int,
    samples: _Samples,
    analyses: list[Analysis],
) -> _GroupSums:
    def of_group(samples: _Samples, analyses: list[Analysis]) -> _GroupSums:
        is_left = samples.is_audited
        records = []
        for scoring, analysis in zip(scorings, analyses, strict=True):
            own = Records.of(structure, samples.rows, samples.truth, scoring.layout, analysis)
            is_left = is_left | (own.status == int(Status.UNFINISHED))
            records.append(own)
        pairs = zip(scorings, records, strict=True)
        sums = [scoring.sums(own, samples.is_real & ~is_left) for scoring, own in pairs]
        return _GroupSums(sums, jnp.packbits(is_left & samples.is_real))

    return jax.vmap(of_group)(*batches.regrouped((samples, analyses), size))


def _numbers(methods: _Methods, groups: _Groups) -> int:
    return max(methods.group * groups.settings.rows, NUMBERS_PER_BLOCK)


def _group_sums(methods: _Methods, groups: _Groups) -> _GroupSums:
    samples = _draw(groups, methods.group, methods.fixed, methods.audits)
    given = (samples.rows, samples.fixed, samples.key)
    analyses = [analyser.first_attempt(*given) for analyser in methods.analysers]
    return _score(groups.settings.structure, methods.scorings, methods.group, samples, analyses)


_as_one_program = per_batch(needs_jax=always, numbers=_numbers)(_group_sums)


def sums_in_one_program(
    cells: Sequence[ReadyCell],
    settings: Sequence[Setting],
    truth: Mapping[str, Array],
    numbers: Sequence[range],
    audits: bool,
) -> list[tuple[list[Tally], np.ndarray]]:
    """By setting: the tally of each method, and the numbers of the replications that are left."""
    with executing() as executor:
        on_card = executor.hardware.is_accelerator
    size = settings[0].group
    if on_card:
        size = min(size * _WIDER_ON_CARD, at_least(max(map(len, numbers))))
    methods = _Methods(
        analysers=tuple(ready.analyser for ready in cells),
        scorings=tuple(ready.scoring for ready in cells),
        fixed=cells[0].cell.model.fixed,
        audits=audits,
        group=size,
    )
    firsts = [np.arange(own.start, own.stop, size) for own in numbers]
    setting_of = np.repeat(np.arange(len(settings)), list(map(len, firsts)))
    groups = _Groups(
        *batches.take((batches.stacked(settings), truth), setting_of),
        first=np.concatenate(firsts),
        last=np.array([own[-1] for own in numbers])[setting_of],
    )
    if on_card:
        stored = size * max(analyser.stored for analyser in methods.analysers)
        sums = in_pieces(_group_sums, stored, methods, groups, numbers=_numbers(methods, groups))
    else:
        sums = _as_one_program(methods, groups)
    found: list[Any] = []
    for position, own_numbers in enumerate(numbers):
        own = slice(*np.searchsorted(setting_of, [position, position + 1]))
        tallies = []
        for scoring, part in zip(methods.scorings, batches.take(sums.by_method, own), strict=True):
            statuses = part.statuses.sum(axis=0, dtype=float)
            to_sketch = np.swapaxes(part.to_sketch, 0, 1)
            tallies.append(scoring.tally(Sums(part.moments.pooled(), statuses, to_sketch), {}))
        is_left = np.unpackbits(sums.is_left[own], axis=1, count=size)
        found.append((tallies, own_numbers.start + np.flatnonzero(is_left)))
    return found
