"""Jobs: the replications that are still missing, handed out in sizes that suit each worker."""

import itertools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jaxcens._engine.devices import Hardware
from jaxcens._study.running.ready import ReadyCell
from jaxcens._study.scoring.tally import Tally

Gaps = Mapping[str, Sequence[tuple[int, int]]]
"""By cell, the ranges of replications that it lacks."""

_WORK_OF_CORE = 2**26
_WORK_OF_CARD = 2**33
"""The most evaluations of a row between two checkpoints, which take a few seconds."""
_SECONDS_OF_JOB = 3
"""The most between two checkpoints, where the time of a replication was measured."""
_KEPT_REPLICATIONS = 2**14


class Span(NamedTuple):
    """Replications of one setting, drawn once for all these cells. It gives a chunk of each."""

    cells: tuple[str, ...]
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


Job = tuple[Span, ...]
"""Spans of one kind, which share their batches."""


class Chunk(NamedTuple):
    cell: str
    start: int
    stop: int
    tally: Tally
    table: bytes | None
    """With ``keep``, it holds each replication's results as Parquet."""


def _spans_by_kind(cells: Mapping[str, ReadyCell], gaps: Gaps, on_card: bool) -> list[list[Span]]:
    """The cells of a setting share a span wherever they lack the same replications.

    Plans of different shapes share a kind, unless their draw may be compiled with the analysis.
    """
    settings: dict[int, list[str]] = {}
    for name in gaps:
        settings.setdefault(cells[name].setting_number, []).append(name)
    kinds: dict[Any, list[Span]] = {}
    for names in settings.values():
        edges = sorted({edge for name in names for gap in gaps[name] for edge in gap})
        for start, stop in itertools.pairwise(edges):
            lacking = tuple(x for x in names if any(a <= start < b for a, b in gaps[x]))
            if lacking:
                own = [cells[name] for name in lacking]
                is_apart = on_card or all(x.analyser.has_first_attempt for x in own)
                kind = (*(x.kind for x in own), own[0].shape if is_apart else None)
                kinds.setdefault(kind, []).append(Span(lacking, start, stop))
    return list(kinds.values())


def _capacity(hardware: Hardware) -> int:
    return _WORK_OF_CARD * hardware.devices if hardware.is_accelerator else _WORK_OF_CORE


class _Kind(NamedTuple):
    spans: deque[Span]
    work: float
    """The work of one replication, under all its methods."""
    seconds: float

    @classmethod
    def of(cls, spans: list[Span], cells: Mapping[str, ReadyCell]) -> "_Kind":
        own = [cells[name] for name in spans[0].cells]
        return cls(deque(spans), sum(x.work for x in own), sum(x.analyser.seconds for x in own))

    @property
    def work_left(self) -> float:
        return self.work * sum(span.size for span in self.spans)


class JobQueue:
    """Each job is of the kind with the most work left, so the short jobs come last."""

    def __init__(
        self,
        cells: Mapping[str, ReadyCell],
        gaps: Gaps,
        workers: Sequence[Hardware],
        chunk_size: int | None = None,
        keep: bool = False,
    ) -> None:
        on_card = any(worker.is_accelerator for worker in workers)
        kinds = [_Kind.of(spans, cells) for spans in _spans_by_kind(cells, gaps, on_card)]
        self._kinds = sorted(kinds, key=lambda kind: -kind.work)
        self._chunk_size = chunk_size
        self._keep = keep
        work = sum(kind.work_left for kind in kinds)
        # Every worker gets the same whole number of turns, so all stay busy to the end.
        turns = work / max(sum(map(_capacity, workers)), 1)
        self._fill = turns / max(math.ceil(turns), 1)
        self._sharing_the_end = len(workers) if turns > 1 and not on_card else 1

    def first_spans(self) -> list[Span]:
        """One of each kind."""
        return [kind.spans[0] for kind in self._kinds]

    def take(self, hardware: Hardware) -> Job | None:
        """The next job for a worker with this hardware, or None once there is none."""
        if not self._kinds:
            return None
        kind = max(self._kinds, key=lambda kind: kind.work_left)
        room = math.ceil(self._fill * _capacity(hardware) / kind.work)
        # The last turn's jobs shrink, so that a worker that has fallen behind holds nobody up.
        share = sum(x.work_left for x in self._kinds) / self._sharing_the_end / kind.work
        room = min(room, math.ceil(max(share, room / 3)))
        if kind.seconds:
            room = min(room, math.ceil(_SECONDS_OF_JOB / kind.seconds))
        if self._keep:
            room = min(room, _KEPT_REPLICATIONS * (8 if hardware.is_accelerator else 1))
        if self._chunk_size and not hardware.is_accelerator:
            room = self._chunk_size
        job: list[Span] = []
        while kind.spans and room > 0:
            span = kind.spans[0]
            part = span._replace(stop=self._end_of_chunk(span, room))
            if job and part.size > room:
                break
            job.append(part)
            room -= part.size
            kind.spans.popleft()
            if part.stop < span.stop:
                kind.spans.appendleft(span._replace(start=part.stop))
        self._kinds = [kind for kind in self._kinds if kind.spans]
        return tuple(job)

    def _end_of_chunk(self, span: Span, room: int) -> int:
        """A chunk size that the user gave is kept exactly. Otherwise a chunk ends with its job."""
        size = self._chunk_size or (_KEPT_REPLICATIONS if self._keep else span.stop)
        stop = min(span.stop, span.start - span.start % size + size)
        return stop if self._chunk_size else min(stop, span.start + room)
