"""A seeded search among schemes that are too many to list, by simulated annealing.

Many walkers each hold a scheme. A step shifts some removals between two stages. It is kept if it
comes nearer to the limits, or keeps them and is worse by less than a random slack that shrinks
(Kirkpatrick, Gelatt and Vecchi 1983). Late in the search, the best walkers replace the worst.
"""

from collections.abc import Callable, Sequence

import numpy as np

from jaxcens._base.progress import progress_bar
from jaxcens._planning.search.ranking import Ranking, SchemeEvaluator

_WALKERS = 512
_HOTTEST = 0.3
_COLDEST = 0.002
"""Temperatures, as shares of the spread of the first values."""
_SHARE_FOR_WORST = 0.1


class _Walk:
    def __init__(
        self,
        evaluator: SchemeEvaluator,
        caps: Sequence[int],
        total: int,
        ranking: Ranking,
        seed: int,
    ) -> None:
        self.evaluator = evaluator
        self.caps = np.array(caps)
        self.total = total
        self.ranking = ranking
        self.random = np.random.default_rng(seed)
        self.seen: dict[bytes, tuple[float, float]] = {}

    def judge(self, schemes: np.ndarray, budget: int) -> tuple[np.ndarray, np.ndarray]:
        """No scheme is evaluated twice, and none past the budget."""
        keys = [row.tobytes() for row in schemes.astype(np.int16)]
        fresh = list({key: i for i, key in enumerate(keys) if key not in self.seen}.values())
        if fresh := fresh[: budget - len(self.seen)]:
            value, miss = self.evaluator.each(schemes[fresh])
            for i, own_value, own_miss in zip(fresh, value.tolist(), miss.tolist(), strict=True):
                self.seen[keys[i]] = (own_value, own_miss)
            feasible = np.where(miss > 0, np.nan, value)
            self.ranking.add(feasible, len(fresh), schemes[fresh].__getitem__)
        value, miss = np.array([self.seen.get(key, (np.nan, np.inf)) for key in keys]).T
        return value, miss

    def start(self) -> np.ndarray:
        """All removals at one stage, which is often best; then random schemes, sparse to even."""
        m = len(self.caps)
        random = self.random
        evenness = np.exp(random.uniform(-3, 1.5, (_WALKERS, 1))) * 3 / m**0.5
        shares = random.gamma(evenness, size=(_WALKERS, m)) + 1e-300
        schemes = random.multinomial(self.total, shares / shares.sum(axis=1, keepdims=True))
        stages = np.unique(np.linspace(0, m - 1, _WALKERS // 4).astype(int))
        schemes[: len(stages)] = self.total * np.eye(m, dtype=int)[stages]
        # What exceeds a cap spills to the next stage, and from the last to the first.
        for _ in range(2):
            spill = np.zeros(_WALKERS, int)
            for stage in range(m):
                wanted = schemes[:, stage] + spill
                schemes[:, stage] = np.minimum(wanted, self.caps[stage])
                spill = wanted - schemes[:, stage]
            schemes[:, 0] += spill
        return np.asarray(schemes)

    def move(self, schemes: np.ndarray) -> np.ndarray:
        """Shift some of a stage's removals to a near or a distant stage, up to three times."""
        schemes = schemes.copy()
        random = self.random
        rows = np.arange(_WALKERS)
        m = len(self.caps)
        for chance in (1, 0.5, 0.15):
            source = np.argmax(random.random(schemes.shape) * (schemes > 0), axis=1)
            near = np.clip(source + random.choice([-2, -1, -1, 1, 1, 2], _WALKERS), 0, m - 1)
            sink = np.where(random.random(_WALKERS) < 0.5, near, random.integers(m, size=_WALKERS))
            most = np.minimum(schemes[rows, source], self.caps[sink] - schemes[rows, sink])
            wanted = (most + 1) ** random.uniform(-0.3, 1.2, _WALKERS)
            amount = np.minimum(wanted.astype(int).clip(1), most)
            amount *= random.random(_WALKERS) < chance
            schemes[rows, source] -= amount
            schemes[rows, sink] += amount
        return schemes

    def anneal(self, sign: int, budget: int, advance: Callable[[int], None]) -> None:
        """Toward small values, or with the sign -1 toward large ones."""
        spent = len(self.seen)
        schemes = self.start()
        most_steps = 4 * (budget - len(self.seen)) // _WALKERS + 1
        value, miss = self.judge(schemes, budget)
        spread = 0.0
        for step in range(most_steps):
            done = max(step / most_steps, (len(self.seen) - spent) / (budget - spent))
            if done >= 1:
                break
            if not spread and np.any(miss == 0):
                spread = float(np.ptp(np.quantile(value[miss == 0], [0.02, 0.5])))
            before = len(self.seen)
            proposed = self.move(schemes)
            new_value, new_miss = self.judge(proposed, budget)
            temperature = spread * _HOTTEST * (_COLDEST / _HOTTEST) ** done
            slack = temperature * self.random.exponential(size=_WALKERS)
            taken = (new_miss <= miss) & ((miss > 0) | (sign * new_value <= sign * value + slack))
            schemes[taken] = proposed[taken]
            value[taken] = new_value[taken]
            miss[taken] = new_miss[taken]
            if done > 0.3:
                order = np.lexsort((sign * value, miss))
                worst = order[-_WALKERS // 64 :]
                copied = self.random.choice(order[: _WALKERS // 4], len(worst))
                for field in (schemes, value, miss):
                    field[worst] = field[copied]
            advance(len(self.seen) - before)


def search_some(
    evaluator: SchemeEvaluator,
    caps: Sequence[int],
    total: int,
    ranking: Ranking,
    budget: int,
    seed: int,
    show: bool,
) -> None:
    walk = _Walk(evaluator, caps, total, ranking, seed)
    with progress_bar("Schemes", budget, show) as advance:
        walk.anneal(1, int(budget * (1 - _SHARE_FOR_WORST)), advance)
        walk.anneal(-1, budget, advance)
