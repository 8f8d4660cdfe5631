"""A seeded search for schemes that are too many to list: many annealed walkers, thinned toward the best."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxcens._base.progress import progress_bar
from jaxcens._design.leaders import Judge, Leaders

_WALKERS = 512
_HOTTEST, _COLDEST = 0.3, 0.002
"""Temperatures, as shares of the spread of the first values."""
_SHARE_FOR_WORST = 0.1


class _Walk:
    def __init__(self, evaluator: Judge, caps: Sequence[int], total: int, leaders: Leaders, seed: int) -> None:
        self.evaluator, self.caps, self.total, self.leaders = evaluator, np.array(caps), total, leaders
        self.random = np.random.default_rng(seed)
        self.seen: dict[bytes, tuple[float, float]] = {}

    def judge(self, schemes: np.ndarray, budget: int) -> tuple[np.ndarray, np.ndarray]:
        """No scheme is evaluated twice, and none past the budget."""
        keys = [row.tobytes() for row in schemes.astype(np.int16)]
        fresh = list({key: i for i, key in enumerate(keys) if key not in self.seen}.values())
        if fresh := fresh[: budget - len(self.seen)]:
            value, miss = self.evaluator.each(schemes[fresh])
            self.seen.update(
                zip((keys[i] for i in fresh), zip(value.tolist(), miss.tolist(), strict=True), strict=True)
            )
            self.leaders.add(np.where(miss > 0, np.nan, value), len(fresh), schemes[fresh].__getitem__)
        value, miss = np.array([self.seen.get(key, (np.nan, np.inf)) for key in keys]).T
        return value, miss

    def start(self) -> np.ndarray:
        """All removals at one stage, which is often best; then random schemes from sparse to even."""
        m, random = len(self.caps), self.random
        shares = random.gamma(np.exp(random.uniform(-3, 1.5, (_WALKERS, 1))) * 3 / m**0.5, size=(_WALKERS, m)) + 1e-300
        schemes = random.multinomial(self.total, shares / shares.sum(axis=1, keepdims=True))
        stages = np.unique(np.linspace(0, m - 1, _WALKERS // 4).astype(int))
        schemes[: len(stages)] = self.total * np.eye(m, dtype=int)[stages]
        for _ in range(2):  # What exceeds a cap spills to the next stage, and then back from the end.
            spill = np.zeros(_WALKERS, int)
            for stage in range(m):
                wanted = schemes[:, stage] + spill
                schemes[:, stage] = np.minimum(wanted, self.caps[stage])
                spill = wanted - schemes[:, stage]
            schemes[:, 0] += spill
        return np.asarray(schemes)

    def move(self, schemes: np.ndarray) -> np.ndarray:
        """Shift one, some or all of a stage's removals to a near or a distant stage; sometimes more than once."""
        schemes, random, rows, m = schemes.copy(), self.random, np.arange(_WALKERS), len(self.caps)
        for chance in (1, 0.5, 0.15):
            source = np.argmax(random.random(schemes.shape) * (schemes > 0), axis=1)
            near = np.clip(source + random.choice([-2, -1, -1, 1, 1, 2], _WALKERS), 0, m - 1)
            sink = np.where(random.random(_WALKERS) < 0.5, near, random.integers(m, size=_WALKERS))
            most = np.minimum(schemes[rows, source], self.caps[sink] - schemes[rows, sink])
            amount = np.minimum(((most + 1) ** random.uniform(-0.3, 1.2, _WALKERS)).astype(int).clip(1), most)
            amount *= random.random(_WALKERS) < chance
            schemes[rows, source] -= amount
            schemes[rows, sink] += amount
        return schemes

    def anneal(self, sign: int, budget: int, advance: Callable[[int], None]) -> None:
        """Toward small values, or with the sign -1 toward large ones."""
        spent, schemes, most_steps = len(self.seen), self.start(), 4 * (budget - len(self.seen)) // _WALKERS + 1
        (value, miss), spread = self.judge(schemes, budget), 0.0
        for step in range(most_steps):
            done = max(step / most_steps, (len(self.seen) - spent) / (budget - spent))
            if done >= 1:
                break
            if not spread and np.any(miss == 0):
                spread = float(np.ptp(np.quantile(value[miss == 0], [0.02, 0.5])))
            before, proposed = len(self.seen), self.move(schemes)
            new_value, new_miss = self.judge(proposed, budget)
            slack = spread * _HOTTEST * (_COLDEST / _HOTTEST) ** done * self.random.exponential(size=_WALKERS)
            taken = (new_miss <= miss) & ((miss > 0) | (sign * new_value <= sign * value + slack))
            schemes[taken], value[taken], miss[taken] = proposed[taken], new_value[taken], new_miss[taken]
            if done > 0.3:
                order = np.lexsort((sign * value, miss))
                for field in (schemes, value, miss):
                    field[order[-_WALKERS // 64 :]] = field[self.random.choice(order[: _WALKERS // 4], _WALKERS // 64)]
            advance(len(self.seen) - before)


def search_some(
    evaluator: Judge, caps: Sequence[int], total: int, leaders: Leaders, budget: int, seed: int, show: bool
) -> None:
    walk = _Walk(evaluator, caps, total, leaders, seed)
    with progress_bar("Schemes", budget, show) as advance:
        walk.anneal(1, int(budget * (1 - _SHARE_FOR_WORST)), advance)
        walk.anneal(-1, budget, advance)
