"""A plain simulation that puts every unit on test and withdraws real ones."""

import numpy as np
from scipy import stats
from support import assert_near


def run_test(rng, lives, scheme, adapt_at=np.inf, stop_at=np.inf):
    """For each unit, when it left and whether it failed."""
    left, failed, alive = np.array(lives), np.zeros(len(lives), bool), list(np.argsort(lives))
    for number, removed in enumerate(scheme, 1):
        if (now := min(lives[alive[0]], stop_at)) == stop_at:
            break
        failed[alive.pop(0)] = True
        for _ in range(removed * (now < adapt_at and number < len(scheme))):
            left[alive.pop(rng.integers(len(alive)))] = now
    left[alive] = now
    return left, failed


def assert_same_means(ours, by_hand):
    """Both are by replication and statistic."""
    ours, by_hand = np.asarray(ours, float), np.asarray(by_hand, float)
    error = np.hypot(stats.sem(ours), stats.sem(by_hand)) + 1e-9 * (1 + np.abs(by_hand.mean(axis=0)))
    assert_near(ours.mean(axis=0), by_hand.mean(axis=0), error)
