"""Each family's log survival function and log density, both written out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy import special

from oracle.reference.parameters import Parameter

SHAPE = Parameter(0.7, 4)
SCALE = Parameter(0.6, 1.8, power=1)
RATE = Parameter(0.6, 1.8, power=-1)
LOG_SCALE = Parameter(-0.7, 0.7, range="real", log_time=True)
LOCATION = Parameter(2, 4, power=1, range="real")
SHARE = Parameter(0.2, 0.6, range="unit")


@dataclass(frozen=True)
class Family:
    """``varied`` differs between labels. ``formula`` holds the keywords of a user's family.

    The traits are ``cure``, ``whole_line``, ``bounded``, ``no_scale``, ``moving_end`` for a support
    that depends on the parameters, and ``unbounded_likelihood``.
    """

    parameters: dict
    varied: str
    log_survival: Callable
    log_density: Callable
    support: Callable = lambda **_: (0, np.inf)
    formula: dict | None = None
    traits: tuple = ()

    def cumulative_hazard(self, t, params):
        start, end = self.support(**params)
        inside = -self.log_survival(t, **params)
        return np.where(t <= start, 0, np.where(t >= end, np.inf, inside))

    def log_hazard(self, t, params):
        start, end = self.support(**params)
        inside = self.log_density(t, **params) - self.log_survival(t, **params)
        return np.where((t < start) | (t >= end), -np.inf, inside)


def log1mexp(x):
    """ln(1 - exp(-x))."""
    return np.where(x < 0.7, log(-expm1(-x)), log1p(-exp(-x)))


def log_weibull(t, shape, scale):
    return log(shape / scale) + special.xlogy(shape - 1, t / scale) - (t / scale) ** shape


def log_normal(z):
    return -(z**2) / 2 - log(2 * np.pi) / 2


def log_logistic(z):
    return special.log_expit(z) + special.log_expit(-z)


def log_gamma_survival(x, shape):
    lower = special.gammainc(shape, x)
    return np.where(lower < 0.5, log1p(-lower), log(special.gammaincc(shape, x)))


def logistic_scale(sigma):
    return sigma * np.sqrt(3) / np.pi


FAMILIES = {
    "exponential": Family(
        {"rate": RATE}, "rate", lambda t, rate: -rate * t, lambda t, rate: log(rate) - rate * t
    ),
    "weibull": Family(
        {"shape": SHAPE, "scale": SCALE},
        "scale",
        lambda t, shape, scale: -((t / scale) ** shape),
        log_weibull,
    ),
    "loglogistic": Family(
        {"shape": Parameter(0.8, 6), "scale": SCALE},
        "scale",
        lambda t, shape, scale: special.log_expit(-shape * log(t / scale)),
        lambda t, shape, scale: log_logistic(shape * log(t / scale)) + log(shape / t),
    ),
    "loglogistic_sd": Family(
        {"mu": LOG_SCALE, "sigma": Parameter(0.2, 1.5)},
        "mu",
        lambda t, mu, sigma: special.log_expit((mu - log(t)) / logistic_scale(sigma)),
        lambda t, mu, sigma: (
            log_logistic((log(t) - mu) / logistic_scale(sigma)) - log(logistic_scale(sigma) * t)
        ),
    ),
    "lognormal": Family(
        {"mu": LOG_SCALE, "sigma": Parameter(0.05, 2)},
        "mu",
        lambda t, mu, sigma: special.log_ndtr((mu - log(t)) / sigma),
        lambda t, mu, sigma: log_normal((log(t) - mu) / sigma) - log(sigma * t),
    ),
    "gamma": Family(
        {"shape": SHAPE, "scale": SCALE},
        "scale",
        lambda t, shape, scale: log_gamma_survival(t / scale, shape),
        lambda t, shape, scale: (
            (shape - 1) * log(t / scale) - t / scale - special.gammaln(shape) - log(scale)
        ),
    ),
    "gompertz": Family(
        {"rate": Parameter(0.1, 0.6, power=-1), "shape": Parameter(1, 3, power=-1)},
        "rate",
        lambda t, rate, shape: -rate * expm1(shape * t) / shape,
        lambda t, rate, shape: log(rate) + shape * t - rate * expm1(shape * t) / shape,
    ),
    "reduced_kies": Family(
        {"shape": SHAPE},
        "shape",
        lambda t, shape: -((t / (1 - t)) ** shape),
        lambda t, shape: log_weibull(t / (1 - t), shape, 1) - 2 * log1p(-t),
        support=lambda shape: (0, 1),
        traits=("no_scale", "bounded"),
    ),
    "lomax": Family(
        {"shape": Parameter(0.7, 3), "scale": SCALE},
        "scale",
        lambda t, shape, scale: -shape * log1p(t / scale),
        lambda t, shape, scale: log(shape / scale) - (shape + 1) * log1p(t / scale),
    ),
    "burr12": Family(
        {"c": SHAPE, "k": SHAPE},
        "k",
        lambda t, c, k: k * special.log_expit(-c * log(t)),
        lambda t, c, k: log(c * k) + (c - 1) * log(t) + (k + 1) * special.log_expit(-c * log(t)),
        traits=("no_scale",),
    ),
    "exponentiated_weibull": Family(
        {"shape": Parameter(0.8, 2), "scale": SCALE, "power": Parameter(0.8, 3)},
        "scale",
        lambda t, shape, scale, power: log1mexp(-power * log1mexp((t / scale) ** shape)),
        lambda t, shape, scale, power: (
            log(power) + (power - 1) * log1mexp((t / scale) ** shape) + log_weibull(t, shape, scale)
        ),
    ),
    "pareto": Family(
        {"shape": Parameter(0.8, 6), "scale": SCALE},
        "shape",
        lambda t, shape, scale: shape * log(scale / t),
        lambda t, shape, scale: log(shape / t) + shape * log(scale / t),
        support=lambda shape, scale: (scale, np.inf),
        traits=("moving_end",),
    ),
    "normal": Family(
        {"mu": LOCATION, "sigma": SCALE},
        "mu",
        lambda t, mu, sigma: special.log_ndtr((mu - t) / sigma),
        lambda t, mu, sigma: log_normal((t - mu) / sigma) - log(sigma),
        support=lambda **_: (-np.inf, np.inf),
        traits=("whole_line",),
    ),
    "logistic": Family(
        {"location": LOCATION, "scale": Parameter(0.3, 1, power=1)},
        "location",
        lambda t, location, scale: special.log_expit((location - t) / scale),
        lambda t, location, scale: log_logistic((t - location) / scale) - log(scale),
        support=lambda **_: (-np.inf, np.inf),
        traits=("whole_line",),
    ),
    "smallest_extreme_value": Family(
        {"location": LOCATION, "scale": Parameter(0.3, 1, power=1)},
        "location",
        lambda t, location, scale: -exp((t - location) / scale),
        lambda t, location, scale: (
            (t - location) / scale - exp((t - location) / scale) - log(scale)
        ),
        support=lambda **_: (-np.inf, np.inf),
        traits=("whole_line",),
    ),
    "cure": Family(
        {"p": SHARE, "s": SCALE, "k": SHAPE},
        "s",
        lambda t, p, s, k: log1p((1 - p) * expm1(-((t / s) ** k))),
        lambda t, p, s, k: log1p(-p) + log_weibull(t, k, s),
        formula={"survival": "p + (1 - p) * exp(-(t / s)**k)", "unit": ["p"]},
        traits=("cure",),
    ),
    "mixture": Family(
        {"p": Parameter(0.4, 0.8, range="unit"), "a": SCALE, "b": Parameter(5, 60, power=1)},
        "a",
        lambda t, p, a, b: np.logaddexp(log(p) - (t / a) ** 2, log1p(-p) - (t / b) ** 3),
        lambda t, p, a, b: np.logaddexp(
            log(p) + log_weibull(t, 2, a), log1p(-p) + log_weibull(t, 3, b)
        ),
        formula={"survival": "p * exp(-(t / a)**2) + (1 - p) * exp(-(t / b)**3)", "unit": ["p"]},
    ),
    "tenth_power": Family(
        {"s": Parameter(5, 15, power=1)},
        "s",
        lambda t, s: 10 * log1p(-t / s),
        lambda t, s: log(10 / s) + 9 * log1p(-t / s),
        support=lambda s: (0, s),
        formula={"survival": "(1 - t / s)**10"},
        traits=("moving_end",),
    ),
    "generalised_pareto": Family(
        {"xi": Parameter(-0.4, 0.3, range="real"), "s": SCALE},
        "s",
        lambda t, xi, s: -log1p(xi * t / s) / xi,
        lambda t, xi, s: -log(s) - (1 / xi + 1) * log1p(xi * t / s),
        support=lambda xi, s: (0, np.where(xi < 0, -s / xi, np.inf)),
        formula={"survival": "(1 + xi * t / s)**(-1 / xi)", "real": ["xi"]},
        traits=("moving_end", "unbounded_likelihood"),
    ),
    "topp_leone": Family(
        {"a": SHAPE},
        "a",
        lambda t, a: log1mexp(-a * np.where(t < 0.5, log(t * (2 - t)), log1p(-((1 - t) ** 2)))),
        lambda t, a: log(2 * a * (1 - t)) + (a - 1) * log(t * (2 - t)),
        support=lambda a: (0, 1),
        formula={"cdf": "(1 - (1 - t)**2)**a", "support": (0, 1)},
        traits=("no_scale", "bounded"),
    ),
    "kumaraswamy": Family(
        {"a": SHAPE, "b": Parameter(1.5, 5)},
        "b",
        lambda t, a, b: b * log1p(-(t**a)),
        lambda t, a, b: log(a * b) + (a - 1) * log(t) + (b - 1) * log1p(-(t**a)),
        support=lambda a, b: (0, 1),
        formula={"survival": "(1 - t**a)**b", "support": (0, 1)},
        traits=("no_scale", "bounded"),
    ),
    "alpha_power": Family(
        {"alpha": Parameter(0.2, 8), "lam": RATE},
        "lam",
        lambda t, alpha, lam: log(expm1(-log(alpha) * exp(-lam * t)) / expm1(-log(alpha))),
        lambda t, alpha, lam: (
            log(lam / special.exprel(log(alpha))) - lam * t - log(alpha) * expm1(-lam * t)
        ),
        formula={"cdf": "(alpha**(1 - exp(-lam * t)) - 1) / (alpha - 1)"},
    ),
    "modified_weibull": Family(
        {"s": SCALE, "b": SHAPE, "lam": Parameter(0, 1, power=-1, range="nonnegative")},
        "s",
        lambda t, s, b, lam: -((t / s) ** b) * exp(lam * t),
        lambda t, s, b, lam: (
            log(b / t + lam) + b * log(t / s) + lam * t - (t / s) ** b * exp(lam * t)
        ),
        formula={"cumulative_hazard": "(t / s)**b * exp(lam * t)", "nonnegative": ["lam"]},
    ),
    "inverse_weibull": Family(
        {"s": SCALE, "k": Parameter(0.8, 6)},
        "s",
        lambda t, s, k: log1mexp((s / t) ** k),
        lambda t, s, k: log(k / t) + k * log(s / t) - (s / t) ** k,
        formula={"cdf": "exp(-(s / t)**k)"},
    ),
}
