"""What several test files share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcens as jc

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "jaxcens"]


class _ReducedKies:
    """The odds of a life are Weibull."""

    def __init__(self, shape):
        self.odds = stats.weibull_min(shape)

    def logsf(self, t):
        return self.odds.logsf(t / (1 - t))

    def logpdf(self, t):
        return self.odds.logpdf(t / (1 - t)) - 2 * np.log1p(-t)

    def ppf(self, p):
        return 1 / (1 + 1 / self.odds.ppf(p))


# Each family's ordinary parameter values, and the same distribution in SciPy.
FAMILIES = {
    jc.Exponential: ({"rate": 0.7}, lambda rate: stats.expon(scale=1 / rate)),
    jc.Weibull: (
        {"shape": 1.7, "scale": 3.0},
        lambda shape, scale: stats.weibull_min(shape, scale=scale),
    ),
    jc.LogLogistic: (
        {"shape": 3.5, "scale": 2.0},
        lambda shape, scale: stats.fisk(shape, scale=scale),
    ),
    jc.LogLogisticSD: (
        {"mu": 0.3, "sigma": 0.6},
        lambda mu, sigma: stats.fisk(np.pi / 3**0.5 / sigma, scale=np.exp(mu)),
    ),
    jc.LogNormal: (
        {"mu": -0.4, "sigma": 0.8},
        lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    ),
    jc.Gamma: ({"shape": 2.5, "scale": 1.5}, lambda shape, scale: stats.gamma(shape, scale=scale)),
    jc.Gompertz: (
        {"rate": 0.1, "shape": 1.3},
        lambda rate, shape: stats.gompertz(rate / shape, scale=1 / shape),
    ),
    jc.ReducedKies: ({"shape": 1.5}, _ReducedKies),
    jc.Lomax: ({"shape": 1.6, "scale": 2.0}, lambda shape, scale: stats.lomax(shape, scale=scale)),
    jc.Burr12: ({"c": 2.0, "k": 1.5}, lambda c, k: stats.burr12(c, k)),
    jc.ExponentiatedWeibull: (
        {"shape": 1.4, "scale": 2.0, "power": 1.8},
        lambda shape, scale, power: stats.exponweib(power, shape, scale=scale),
    ),
}


def scipy_log_likelihood(life, sample):
    return np.sum(
        sample.failed * life.logpdf(sample.time)
        + (sample.leaving - sample.failed) * life.logsf(sample.time)
    )


def reference(name):
    """A file in ``tests/reference``, or ``experiment/table`` for one that an experiment keeps."""
    if "/" in name:
        return pd.read_csv(ROOT / "experiments" / f"{name.replace('/', '/reference/')}.csv")
    path = ROOT / "tests" / "reference" / name
    return json.loads(path.read_text()) if path.suffix == ".json" else pd.read_csv(path)


def one(frame, **wanted):
    (position,) = np.flatnonzero(
        np.all([frame[key] == value for key, value in wanted.items()], axis=0)
    )
    return frame.iloc[position]


def assert_near(value, expected, error, z=4):
    """Within ``z`` standard errors."""
    distance = np.abs(np.asarray(value) - expected) / error
    assert np.all(distance < z), (
        f"{value} is {np.max(distance):.1f} standard errors from {expected}"
    )


def assert_same_table(first, second, rtol=1e-10):
    pd.testing.assert_frame_equal(first, second, rtol=rtol, atol=1e-13, check_dtype=False)


def assert_same_results(table, released):
    """The first release understated one error, that of ``empirical_se``."""
    table, released = (
        one.assign(mcse=one.mcse.where(one.measure != "empirical_se")) for one in (table, released)
    )
    assert_same_table(table, released, rtol=1e-7)


def process(*arguments, cwd=None, **variables):
    """Run a program, which must succeed."""
    command = list(map(str, arguments))
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=os.environ | variables
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done


def some_slow(cases, *slow):
    """Parameters for a test, of which the named ones run only with ``-m slow``."""
    assert set(slow) <= set(cases)
    return [pytest.param(case, marks=[pytest.mark.slow] * (case in slow)) for case in cases]


def some_second(cases, *second):
    """Parameters for a test, of which the named ones are in the second tier."""
    assert set(second) <= set(cases)
    return second_tier(cases, keep=set(cases) - set(second))


def second_tier(cases, keep=()):
    """Parameters for a test, of which only those named in ``keep`` are among the quick tests."""
    keep = {keep} if isinstance(keep, str) else set(keep)
    assert keep <= set(cases)
    return [pytest.param(x, marks=() if x in keep else pytest.mark.second) for x in cases]


SMALL_STUDY = """format = 1
replications = 20
[model]
family = "exponential"
params = { rate = 1 }
[plans.one]
scheme = "1*5"
[methods.mle]
kind = "mle"
"""
