"""Packing the replications that are still missing into jobs, sized by the work and by the device."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jaxcens._engine import sizing
from jaxcens._study.jobs import Job, ReadyCell, Sizes, Span

Gaps = Mapping[str, Sequence[tuple[int, int]]]
_CPU_FITS, _ACCELERATOR_FITS = 2**19, 2**22
"""The most work between two checkpoints, in plain fits."""
_CPU_CALLS = 8
_KEPT_LANES = 2**14
_HEAVY = 20


def _spans(cells: Mapping[str, ReadyCell], gaps: Gaps) -> dict[Any, list[Span]]:
    """By the programs that they need. The cells of a setting share a span wherever they lack the same replications."""
    settings: dict[Any, list[str]] = {}
    for name in gaps:
        cell = cells[name].cell
        settings.setdefault((id(cell.model), id(cell.plan), cells[name].rows), []).append(name)
    kinds: dict[Any, list[Span]] = {}
    for names in settings.values():
        for start, stop in itertools.pairwise(sorted({edge for name in names for gap in gaps[name] for edge in gap})):
            if lacking := tuple(name for name in names if any(a <= start < b for a, b in gaps[name])):
                kinds.setdefault(tuple(cells[name].kind for name in lacking), []).append(Span(lacking, start, stop))
    return kinds


def _job_lanes(methods: Sequence[ReadyCell], lanes: int, device: Any, workers: int) -> int:
    """Enough to fill the calls, and few enough that every worker stays busy to the end and a kill loses little."""
    rows, cost = methods[0].rows, sum(cell.analyser.cost for cell in methods)
    most = sizing.most_lanes(device, rows)
    if device.platform == "cpu":
        unit = max(sizing.choose_block(device, rows, cell.analyser.weight(rows), [lanes]) for cell in methods)
        usual, shares = min(_CPU_CALLS * most, _CPU_FITS // cost), workers * (4 if cost > _HEAVY and workers > 1 else 1)
    else:
        unit = min(sizing.most_lanes(device, rows, cell.analyser.weight(rows)) for cell in methods)
        usual, shares = _ACCELERATOR_FITS // cost, workers
    return min(max(usual // unit, 1), math.ceil(lanes / shares / unit)) * unit


def _bundles(spans: Sequence[Span], lanes: int, slots: int, chunk: int, exact: bool) -> Iterator[tuple[Span, ...]]:
    """Cut the spans at the multiples of ``chunk``; and unless chunks must be ``exact``, wherever a job is full."""
    bundle: list[Span] = []
    room = lanes
    for cells, start, stop in spans:
        while start < stop:
            end = min(stop, start - start % chunk + chunk)
            if bundle and (len(bundle) == slots or room < (end - start if exact else 1)):
                yield tuple(bundle)
                bundle, room = [], lanes
            end = end if exact else min(end, start + room)
            bundle.append(Span(cells, start, end))
            start, room = end, room - (end - start)
    yield tuple(bundle)


def pack(
    cells: Mapping[str, ReadyCell],
    gaps: Gaps,
    device: Any,
    workers: int,
    chunk_size: int | None = None,
    keep: bool = False,
) -> list[list[Job]]:
    """The jobs, grouped by the programs that they need, with the costliest group first."""
    groups = []
    for spans in _spans(cells, gaps).values():
        methods, lanes = [cells[name] for name in spans[0].cells], sum(span.stop - span.start for span in spans)
        size, slots = _job_lanes(methods, lanes, device, workers), sizing.slots(device, methods[0].rows)
        size = min(size, max(_KEPT_LANES, sizing.most_lanes(device, methods[0].rows))) if keep else size
        size = chunk_size if chunk_size and device.platform == "cpu" else size
        chunk = chunk_size or (_KEPT_LANES if keep else max(span.stop for span in spans))
        groups.append((methods, list(_bundles(spans, size, slots, chunk, chunk_size is not None))))

    # Groups that share a program must agree on its sizes, so each is sized for all the batches that will use it.
    batches: dict[Any, list[int]] = {}
    for methods, bundles in groups:
        rows, most = methods[0].rows, sizing.most_lanes(device, methods[0].rows)
        own = [size for spans in bundles for size in sizing.split(sum(s.stop - s.start for s in spans), most)]
        for part in (None, methods[0].setting, *(cell.analyser for cell in methods)):
            batches.setdefault((part, rows), []).extend(own)

    def jobs(methods: list[ReadyCell], bundles: list[tuple[Span, ...]]) -> list[Job]:
        rows, parts = methods[0].rows, [methods[0].setting, *(cell.analyser for cell in methods)]
        weights = zip(parts, [0, *(cell.analyser.weight(rows) for cell in methods)], strict=True)
        blocks = [sizing.choose_block(device, rows, weight, batches[part, rows]) for part, weight in weights]
        totals = [rows * sum(batches[part, rows]) for part in parts]
        capacity = sizing.choose_capacity(device, rows, batches[None, rows])
        return [
            Job(spans, Sizes(capacity, sizing.slots(device, rows), tuple(blocks), tuple(totals))) for spans in bundles
        ]

    return [jobs(*group) for group in sorted(groups, key=lambda group: -sum(cell.analyser.cost for cell in group[0]))]
