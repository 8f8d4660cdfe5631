"""The search through every scheme."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import numpy as np

from jaxcens._base.progress import progress_bar
from jaxcens._engine.devices import usable_cores
from jaxcens._planning.search.compositions import Compositions
from jaxcens._planning.search.fixed_schemes import FixedSchemes
from jaxcens._planning.search.ranking import Ranking, SchemeEvaluator

Batch = tuple[np.ndarray, int, Callable[[np.ndarray], np.ndarray]]
_SHARING_PAYS = 1_000_000
_MOST_SHARED_STAGES = 24
_ONE_BY_ONE = 2**14


def _singly(
    evaluator: SchemeEvaluator, schemes: Compositions, total: int
) -> Iterator[Callable[[], Batch]]:
    def batch(first: int) -> Batch:
        listed = schemes.at(total, np.arange(first, min(first + _ONE_BY_ONE, schemes.count(total))))
        value, miss = evaluator.each(listed)
        return np.where(miss > 0, np.nan, value), len(listed), listed.__getitem__

    return (partial(batch, first) for first in range(0, schemes.count(total), _ONE_BY_ONE))


def _in_tiles(
    evaluator: FixedSchemes, caps: Sequence[int], total: int
) -> Iterator[Callable[[], Batch]]:
    """Any prefix that withdraws so many joins any suffix that withdraws the rest."""
    is_accelerator = evaluator.executor.hardware.is_accelerator
    width, height, tiles = (1024, 256, 8) if is_accelerator else (128, 32, 64)
    heads = Compositions(caps[: len(caps) // 2], total)
    tails = Compositions(caps[len(caps) // 2 :], total)
    corners = (
        (spent, across, down, heads.count(spent), tails.count(total - spent))
        for spent in range(total + 1)
        for across in range(0, heads.count(spent), width)
        for down in range(0, tails.count(total - spent), height)
    )

    def batch(own: list[tuple[int, int, int, int, int]]) -> Batch:
        padded = np.array(own + own[-1:] * (tiles - len(own)))
        spent, across, down, head_count, tail_count = padded.T[..., None]
        columns = across + np.arange(width)
        rows = down + np.arange(height)
        prefixes = heads.at(spent, np.minimum(columns, head_count - 1))
        suffixes = tails.at(total - spent, np.minimum(rows, tail_count - 1))
        real = ((rows < tail_count)[:, :, None] & (columns < head_count)[:, None])[: len(own)]
        values = np.where(real, evaluator.pairs(prefixes, suffixes)[: len(own)], np.nan)

        def schemes_at(positions: np.ndarray) -> np.ndarray:
            tile, row, column = np.unravel_index(positions, values.shape)
            return np.concatenate([prefixes[tile, column], suffixes[tile, row]], axis=1)

        return values.ravel(), int(np.count_nonzero(real)), schemes_at

    while own := list(itertools.islice(corners, tiles)):
        yield partial(batch, own)


def search_all(
    evaluator: SchemeEvaluator, schemes: Compositions, total: int, ranking: Ranking, show: bool
) -> None:
    shares = schemes.count(total) > _SHARING_PAYS and 4 <= len(schemes.caps) <= _MOST_SHARED_STAGES
    jobs = (
        _in_tiles(evaluator, schemes.caps, total)
        if shares and isinstance(evaluator, FixedSchemes)
        else _singly(evaluator, schemes, total)
    )
    running: deque[Future[Batch]] = deque()
    with (
        ThreadPoolExecutor(usable_cores()) as pool,
        progress_bar("Schemes", schemes.count(total), show) as advance,
    ):
        while True:
            room = usable_cores() + 1 - len(running)
            running.extend(map(pool.submit, itertools.islice(jobs, room)))
            if not running:
                return
            batch = running.popleft().result()
            ranking.add(*batch)
            advance(batch[1])
