"""The log-likelihood, row by row, with no combinatorial constant."""

import numpy as np

from oracle.reference.numerics import short_integral


def log_interval_probability(life, lower, upper, cause, group_size):
    """That a group's first failure falls in (lower, upper], from this cause if it is known."""
    if cause < 0 or len(life.risks) == 1:
        before = group_size * np.where(lower == -np.inf, 0, life.cumulative_hazard(lower))
        return -before + np.log(-np.expm1(before - group_size * life.cumulative_hazard(upper)))

    def density(t):
        return group_size * life.hazard(t, cause) * life.survival(t) ** group_size

    # Under a high stress, the whole of a life can lie in a small part of the first interval.
    kinks = [*life.kinks(), *(life.unit * np.array([0.03, 0.1, 0.3, 1]))]
    if "whole_line" in life.risks[0].family.traits:
        kinks = [*kinks, *(life.unit * np.array([-20, -5, 2, 4]))]
    return np.log(short_integral(density, np.maximum(lower, -100 * life.unit), upper, kinks))


def terms(lives, rows, group_size):
    """Yield a mask of rows, and what each of those rows adds."""
    exact = rows.lower == rows.time
    survivors = rows.leaving - np.where(exact, 0, group_size * rows.failed)
    for arm, life in enumerate(lives):
        here = (rows.arm == arm) & (survivors > 0)
        yield here, -survivors[here] * life.cumulative_hazard(rows.time[here])
        failed = (rows.arm == arm) & (rows.failed > 0)
        for cause in set(rows.cause[failed].tolist()):
            here = failed & (rows.cause == cause) & exact
            if here.any():
                yield here, rows.failed[here] * np.log(life.hazard(rows.time[here], cause))
            here = failed & (rows.cause == cause) & ~exact
            if here.any():
                ends = (rows.lower[here], rows.time[here])
                log_probability = log_interval_probability(life, *ends, cause, group_size)
                yield here, rows.failed[here] * log_probability


def log_likelihood(lives, rows, group_size=1):
    """Parameters that are columns of values give one log-likelihood for each."""
    return sum(term.sum(axis=-1) for _, term in terms(lives, rows, group_size))


def log_likelihood_by_test(lives, rows, group_size=1):
    tests = rows.test.max() + 1
    parts = terms(lives, rows, group_size)
    return sum(np.bincount(rows.test[here], term, tests) for here, term in parts)
