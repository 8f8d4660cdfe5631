"""The features that combinations are drawn from. A new one is an entry with a new ``since``."""

from typing import NamedTuple

import numpy as np

from oracle.reference import targets
from oracle.reference.conditions import USE, Ramp, Steps
from oracle.reference.parameters import Parameter

SECOND = 100_000
"""An entry is drawn from its number ``since`` on, so that earlier numbers keep their meaning."""
THIRD = 200_000

UNITS = (1e-4, 1e-2, 1.0, 30.0, 1e3, 1e6)

SIZES = {"small": (8, 5), "usual": (30, 20), "heavily_censored": (60, 8), "large": (80, 60)}
"""The units and the failures of an arm."""

GROUP_SIZES = (1, 1, 1, 3)


class Labels(NamedTuple):
    samples: tuple = ()
    causes: tuple = ()
    all_separate: bool = False
    plan: dict | None = None
    last_family: str | None = None


LABELS = {
    "none": Labels(),
    "samples": Labels(samples=("a", "b")),
    "separate_samples": Labels(samples=("a", "b"), all_separate=True),
    "joint_samples": Labels(samples=("a", "b"), plan={"joint": True}),
    "causes": Labels(causes=("wear", "shock")),
    "masked_causes": Labels(causes=("wear", "shock"), plan={"masked": 0.3}),
    "two_families": Labels(samples=("a", "b"), all_separate=True, last_family="lognormal"),
    "two_kinds_of_cause": Labels(
        causes=("wear", "shock"), all_separate=True, last_family="lognormal"
    ),
}


class Stress(NamedTuple):
    """``conditions`` gives each arm's, from an early time in a life at the use condition."""

    relation: str | None = None
    acts_on: str | None = None
    conditions: object = lambda early: [Steps()]
    depends: bool = False


def two_levels(early):
    return [Steps((25.0,)), Steps((40.0,))]


def one_step(early):
    return [Steps((USE, 40.0), (0.0, early))]


def two_steps(early):
    return [Steps((USE, 30.0, 45.0), (0.0, early, 1.25 * early))]


def two_ramps(early):
    return [Ramp(10 / early), Ramp(40 / early)]


def second_arm(early):
    return [Steps(), Steps((40.0,))]


STRESSES = {
    "none": Stress(),
    "power_on_time": Stress("power", "time", two_levels),
    "arrhenius_on_time": Stress("arrhenius", "time", two_levels),
    "eyring_on_time": Stress("eyring", "time", two_levels),
    "linear_on_hazard": Stress("linear", "hazard", two_levels),
    "steps_on_time": Stress("power", "time", two_steps),
    "step_on_hazard": Stress("arrhenius", "hazard", one_step),
    "ramp_on_time": Stress("power", "time", two_ramps),
    "ramp_on_hazard": Stress("power", "hazard", two_ramps),
    "accelerated_arm": Stress("acceleration", "hazard", second_arm),
    "accelerate_at_on_time": Stress("acceleration", "time", one_step),
    "accelerate_at_on_hazard": Stress("acceleration", "hazard", one_step),
    "depends": Stress(conditions=two_levels, depends=True),
}

EFFECTS = {
    "power": Parameter(0.5, 2, range="real"),
    "linear": Parameter(0.02, 0.06, range="real"),
    "arrhenius": Parameter(0.1, 0.5, range="real"),
    "eyring": Parameter(0.1, 0.5, range="real"),
    "acceleration": Parameter(1.5, 4),
}


def scheme(n, m, skip=0):
    """Removals early, in the middle and at the end, and none at the first ``skip`` failures."""
    removed = [0] * m
    removed[skip] += (n - m) // 3
    removed[max(m // 2, skip)] += (n - m) // 3
    removed[-1] += n - m - sum(removed)
    return removed


def glm(link, at):
    return {"rule": "glm", "link": link, "intercept": -2, "slope": 2 / at(1)}


def hybrid(n, m, **keys):
    return {"scheme": scheme(n, m), **keys}


def timetable(n, at, **keys):
    return {"n": n, "times": [at(0.3), at(0.7), at(1.1)], **keys}


def lost(at):
    return {"family": "exponential", "params": {"rate": 0.5 / at(1)}}


# at(x) is about the time by which x m of the n units would fail.
PLANS = {
    "complete": lambda n, m, at: {"n": n},
    "type_2": lambda n, m, at: {"n": n, "m": m},
    "progressive": lambda n, m, at: hybrid(n, m),
    "type_1": lambda n, m, at: {"n": n, "stop_at": at(1)},
    "hybrid_1": lambda n, m, at: hybrid(n, m, stop_at=at(1.1)),
    "hybrid_2": lambda n, m, at: hybrid(n, m, run_until=at(1.2)),
    "generalised_1": lambda n, m, at: hybrid(n, m, stop_at=at(0.6), min_failures=m // 2 + 1),
    "deadline": lambda n, m, at: hybrid(
        n, m, stop_at=at(0.5), min_failures=m // 2 + 1, deadline=at(0.8)
    ),
    "generalised_2": lambda n, m, at: hybrid(n, m, run_until=at(1), stop_at=at(1.3)),
    "unified": lambda n, m, at: hybrid(
        n, m, run_until=at(0.9), stop_at=at(1.1), min_failures=m - 1
    ),
    "adaptive": lambda n, m, at: hybrid(n, m, adapt_at=at(0.5)),
    "improved_adaptive": lambda n, m, at: hybrid(n, m, adapt_at=at(0.5), stop_at=at(1.1)),
    "adaptive_type_1": lambda n, m, at: hybrid(n, m, run_until=at(1.1), stop_at=at(1.1)),
    "unseen": lambda n, m, at: {"scheme": scheme(n, m, skip=2), "unseen": 2},
    "binomial": lambda n, m, at: {"n": n, "m": m, "removals": {"rule": "binomial", "p": 0.2}},
    "uniform": lambda n, m, at: {
        "n": n,
        "m": m,
        "removals": {"rule": "uniform"},
        "adapt_at": at(0.2),
    },
    "beta_binomial": lambda n, m, at: {
        "n": n,
        "m": m,
        "removals": {"rule": "beta_binomial", "a": 1, "b": 5},
    },
    "glm": lambda n, m, at: {"n": n, "m": m, "removals": glm("logit", at), "stop_at": at(1.3)},
    "glm_cloglog": lambda n, m, at: {"n": n, "m": m, "removals": glm("cloglog", at)},
    "progressive_type_1": lambda n, m, at: timetable(n, at, withdraw=[n // 8, n // 4]),
    "inspected": lambda n, m, at: timetable(n, at, inspected=True),
    "progressive_interval": lambda n, m, at: timetable(
        n, at, inspected=True, withdraw_share=[0.25, 0.5]
    ),
    "lost": lambda n, m, at: {"n": n, "lost": lost(at), "stop_at": at(1.3)},
    "lost_by_clock": lambda n, m, at: timetable(n, at, lost=lost(at), withdraw=[1, 1]),
}


class Target(NamedTuple):
    """``value`` takes a function from a label to a life, and a time, which ``text`` calls {t}.

    A formula has a ``name`` of its own. ``needs`` is ``samples`` or ``causes``; any other target
    is taken for the last sample.
    """

    text: str
    value: object
    needs: str | None = None
    name: str | None = None
    since: int = 0


TARGETS = {
    "mean": Target("mean", lambda life, t: targets.mean(life())),
    "sd": Target("sd", lambda life, t: targets.sd(life())),
    "B10": Target("B10", lambda life, t: life().quantile(0.1)),
    "quantile": Target("quantile(0.75)", lambda life, t: life().quantile(0.75)),
    "survival": Target("survival({t})", lambda life, t: life().survival(t)),
    "cdf": Target("cdf({t})", lambda life, t: -np.expm1(-life().cumulative_hazard(t))),
    "hazard": Target("hazard({t})", lambda life, t: life().trusted_hazard(t)),
    "residual_life": Target("residual_life({t})", lambda life, t: targets.residual_life(life(), t)),
    "shannon": Target("shannon_entropy", lambda life, t: targets.shannon_entropy(life())),
    "renyi": Target("renyi_entropy(2)", lambda life, t: targets.renyi_entropy(life(), 2)),
    "cv": Target(
        "cv = sd{label} / mean{label}",
        lambda life, t: targets.sd(life()) / targets.mean(life()),
        name="cv",
    ),
    "failed_by": Target(
        "F = 1 - survival({t}){label}", lambda life, t: 1 - life().survival(t), name="F"
    ),
    "conditional": Target(
        "c = survival({t}){label} / survival({half}){label}",
        lambda life, t: life().survival(t) / life().survival(t - abs(t) / 2),
        name="c",
        since=SECOND,
    ),
    "share": Target("share.wear", lambda life, t: targets.share(life(), 0), needs="causes"),
    "exceeds": Target(
        "exceeds(a, b)", lambda life, t: targets.exceeds(life("a"), life("b")), needs="samples"
    ),
}


class Method(NamedTuple):
    """The name of the package's class, its keywords, and the checks that apply."""

    kind: str
    options: dict
    checks: tuple
    since: int = 0


METHODS = {
    "mle": Method("MLE", {}, ("curves", "samples", "fit", "time_unit")),
    "mle_study": Method("MLE", {}, ("fit", "study", "numpy_estimator")),
    "mle_criteria": Method("MLE", {}, ("criteria", "other_family")),
    "mle_truncated": Method("MLE", {}, ("truncated",)),
    "exact": Method("MLE", {"intervals": ["exact"]}, ("exact",)),
    "mle_planned": Method("MLE", {}, ("samples", "describe", "fit", "planning_value")),
    "profile": Method("MLE", {"intervals": ["profile"]}, ("profile",)),
    "spacings": Method("Spacings", {}, ("study", "time_unit")),
    "least_squares": Method("LeastSquares", {}, ("study", "time_unit")),
    "quadrature": Method("Bayes", {"engine": "quadrature"}, ("posterior",)),
    "auto": Method("Bayes", {"engine": "auto"}, ("posterior",)),
    "importance": Method("Bayes", {"engine": "importance"}, ("posterior",)),
    "hierarchical": Method("Bayes", {"engine": "auto", "combine": "hierarchical"}, ("posterior",)),
    "joint_prior": Method("Bayes", {"engine": "auto"}, ("posterior",)),
    "default": Method("MLE", {}, ("default", "coverage"), SECOND),
    "bootstrap": Method("MLE", {"intervals": ["bootstrap_percentile"]}, ("bootstrap",), SECOND),
    "engineering": Method("MLE", {}, ("forecast", "demonstration"), SECOND),
    "mh": Method("Bayes", {"engine": "mh"}, ("posterior",), SECOND),
    "nuts": Method("Bayes", {"engine": "nuts"}, ("posterior",), SECOND),
    "losses": Method("Bayes", {"intervals": ["equal_tail", "hpd"]}, ("posterior",), SECOND),
    "expected": Method("Bayes", {"combine": "expected"}, ("hyperprior",), SECOND),
    "empirical": Method("Bayes", {"combine": "empirical"}, ("hyperprior",), SECOND),
    "bayes_study": Method("Bayes", {}, ("bayes_study",), SECOND),
    "inference": Method("MLE", {}, ("hypothesis", "prediction", "accelerated"), THIRD),
    "correction": Method("MLE", {}, ("correction",), THIRD),
}

WEIGHTS = {"none": 6, "mle": 4, "mle_study": 2, "mle_planned": 2, "weibull": 2, "exponential": 2}
WEIGHTS |= {"default": 4, "losses": 2, "engineering": 2, "inference": 4, "correction": 2}
"""How much more often than the others of its table an entry is drawn."""
