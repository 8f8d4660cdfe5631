"""A plain simulation that puts every unit on test and withdraws real ones."""

from fractions import Fraction

import numpy as np
from scipy import stats
from support import assert_near


def run_test(
    rng,
    lives,
    scheme,
    adapt_at=np.inf,
    stop_at=np.inf,
    run_until=0,
    min_failures=0,
    deadline=np.inf,
):
    """For each unit, when it left and whether it failed.

    ``scheme`` may be a function of the removable units.
    """
    left, alive, failures = np.array(lives), list(np.argsort(lives)), []
    m = scheme.m if callable(scheme) else len(scheme)
    while alive:  # First the test that never ends.
        now = lives[alive.pop(0)]
        failures.append(now)
        if now < adapt_at and len(failures) < m:
            for _ in range(
                scheme(len(alive) - m + len(failures))
                if callable(scheme)
                else scheme[len(failures) - 1]
            ):
                left[alive.pop(rng.integers(len(alive)))] = now
    end = min(
        deadline, max([0, *failures][min_failures], min(max(failures[m - 1], run_until), stop_at))
    )
    return np.minimum(left, end), (left == lives) & (lives <= end)


def run_by_clock(rng, lives, times, withdraw=None, withdraw_share=None):
    left = np.minimum(lives, times[-1])
    for number, time in enumerate(times[:-1]):
        running = np.flatnonzero(left > time)
        count = (
            withdraw[number]
            if withdraw
            else int(Fraction(str(withdraw_share[number])) * len(running))
        )
        left[rng.permutation(running)[:count]] = time
    return left, left == lives


def assert_same_means(ours, by_hand):
    """Both are by replication and statistic."""
    ours, by_hand = np.asarray(ours, float), np.asarray(by_hand, float)
    error = np.hypot(stats.sem(ours), stats.sem(by_hand)) + 1e-9 * (
        1 + np.abs(by_hand.mean(axis=0))
    )
    assert_near(ours.mean(axis=0), by_hand.mean(axis=0), error)
