"""Combination number i, from i alone.

Consecutive numbers share their structure, and so their compiled programs, and differ in values.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from oracle import features
from oracle.reference.families import FAMILIES
from oracle.reference.likelihood import log_likelihood
from oracle.reference.models import Model
from oracle.reference.parameters import Parameter

VARIANTS = 8


class Structure(NamedTuple):
    """A key of each table of features."""

    family: str = "weibull"
    labels: str = "none"
    stress: str = "none"
    threshold: bool = False
    plan: str = "progressive"
    group_size: int = 1
    size: str = "usual"
    method: str = "mle"
    targets: tuple = ()


@dataclass(frozen=True)
class Combination:
    """``conditions`` and ``sizes`` are by arm, and ``time`` is the one that targets read."""

    seed: int
    structure: Structure
    model: Model
    parameters: dict
    truth: dict
    fixed: dict
    conditions: list
    plan: dict | None = None
    sizes: tuple = ()
    time: float = np.nan

    @property
    def free(self):
        return [name for name in self.parameters if name not in self.fixed]

    def lives(self, params):
        samples = self.model.samples or [None] * len(self.conditions)
        pairs = zip(samples, self.conditions, strict=True)
        return [self.model.life(params, *pair) for pair in pairs]

    def life_in_use(self, params, sample=None):
        return self.model.life(params, sample or (None, *self.model.samples)[-1])

    def unconstrained(self, params):
        unit = self.model.unit
        return np.array([self.parameters[x].unconstrained(params[x], unit) for x in self.free])

    def constrained(self, point):
        pairs = zip(self.free, point, strict=True)
        unit = self.model.unit
        return self.fixed | {name: self.parameters[name].constrained(x, unit) for name, x in pairs}

    def log_likelihood(self, params, rows):
        return log_likelihood(self.lives(params), rows, self.structure.group_size)


def pick(rng, table):
    keys = list(table)
    weights = np.array([features.WEIGHTS.get(key, 1) for key in keys])
    return keys[rng.choice(len(keys), p=weights / weights.sum())]


def is_meaningful(structure):
    """False for what the manual rules out, and for what the reference cannot afford."""
    traits = FAMILIES[structure.family].traits
    labels = features.LABELS[structure.labels]
    stress = features.STRESSES[structure.stress]
    plan = features.PLANS[structure.plan](30, 20, lambda x: x)
    kind = features.METHODS[structure.method].kind
    by_clock = "times" in plan or "lost" in plan
    intervals = "inspected" in plan or "unseen" in plan
    ends = (
        "deadline" in plan or "times" in plan or ("stop_at" in plan and "min_failures" not in plan)
    )
    ruled_out = [
        "cure" in traits and not ends,
        labels.last_family and (traits or structure.threshold or stress.depends),
        labels.last_family and structure.family in ("pareto", "lognormal", "loglogistic_sd"),
        structure.method == "exact" and (structure.threshold or "unbounded_likelihood" in traits),
        structure.method == "engineering" and (structure.group_size > 1 and intervals),
        structure.method in ("default", "bootstrap") and structure.stress == "ramp_on_hazard",
        structure.method in ("default", "bootstrap") and labels.causes and intervals,
        structure.method == "mle_truncated" and (intervals or structure.group_size > 1),
        "whole_line" in traits and (stress.relation or structure.threshold or "lost" in plan),
        structure.threshold and (structure.family == "pareto" or "bounded" in traits),
        labels.samples and len(stress.conditions(1)) > 1,
        structure.labels == "joint_samples" and (by_clock or "unseen" in plan),
        kind in ("Spacings", "LeastSquares") and (labels.causes or intervals),
        kind == "Bayes" and (structure.stress == "ramp_on_hazard" or (labels.causes and intervals)),
        structure.stress == "ramp_on_hazard" and labels.causes and intervals,
    ]
    return not any(ruled_out)


def draw_structure(number):
    rng = np.random.default_rng([1, number // VARIANTS])
    # The method is drawn once, so that one with many exclusions is no rarer for them.
    method = pick(rng, [name for name, x in features.METHODS.items() if x.since <= number])
    while True:
        labels = pick(rng, features.LABELS)
        needs = {
            name: target.needs
            for name, target in features.TARGETS.items()
            if target.since <= number
        }
        own = [
            name for name in needs if needs[name] and getattr(features.LABELS[labels], needs[name])
        ]
        general = rng.choice([name for name in needs if not needs[name]], 2, replace=False)
        structure = Structure(
            family=pick(rng, FAMILIES),
            labels=labels,
            stress=pick(rng, features.STRESSES),
            threshold=bool(rng.random() < 0.15),
            plan=pick(rng, features.PLANS),
            group_size=pick(rng, features.GROUP_SIZES),
            size=pick(rng, features.SIZES),
            method=method,
            targets=(*general.tolist(), *own),
        )
        if is_meaningful(structure):
            return structure


def model_of(structure, unit):
    family = FAMILIES[structure.family]
    labels = features.LABELS[structure.labels]
    stress = features.STRESSES[structure.stress]
    positive = [name for name, one in family.parameters.items() if one.range == "positive"]
    return Model(
        family=family,
        unit=1.0 if "no_scale" in family.traits else unit,
        samples=labels.samples,
        causes=labels.causes,
        relation=stress.relation,
        acts_on=stress.acts_on,
        depends=positive[0] if stress.depends else None,
        threshold=structure.threshold,
        last_family=FAMILIES.get(labels.last_family),
    )


def parameters_of(model, all_separate):
    parameters = {}
    for name, parameter in model.family.parameters.items():
        labels = model.samples + model.causes if all_separate or name == model.family.varied else ()
        name = "base" if name == model.depends else name
        parameters |= {f"{name}.{label}": parameter for label in labels} or {name: parameter}
    if model.last_family:
        last = (model.samples + model.causes)[-1]
        parameters = {x: one for x, one in parameters.items() if not x.endswith(f".{last}")}
        parameters |= {f"{x}.{last}": one for x, one in model.last_family.parameters.items()}
    if model.depends:
        parameters["slope"] = Parameter(-0.005, 0.015, range="real")
    if model.relation:
        name = "acceleration" if model.relation == "acceleration" else "effect.x"
        parameters[name] = features.EFFECTS[model.relation]
    if model.threshold:
        parameters["threshold"] = Parameter(0.2, 1, power=1)
    return parameters


def time_by(life, share):
    """The time by which this share of the units that ever fail have done so, to five digits."""
    ever = 1 - life.survival(1e30 * life.unit)
    return float(f"{life.quantile(min(share, 0.97) * ever):.5g}")


def has_positive_times(plan):
    """A plan needs them, even if its family lies on the whole line."""
    times = [plan[key] for key in ("adapt_at", "run_until", "stop_at", "deadline") if key in plan]
    return all(time > 0 for time in [*times, *plan.get("times", ())])


def with_values(structure, seed):
    rng = np.random.default_rng([2, seed])
    while True:
        case = drawn_values(structure, seed, rng)
        if has_positive_times(case.plan):
            return case


@np.errstate(all="ignore")
def drawn_values(structure, seed, rng):
    labels = features.LABELS[structure.labels]
    model = model_of(structure, float(rng.choice(features.UNITS)))
    parameters = parameters_of(model, labels.all_separate)
    truth = {name: parameter.draw(rng, model.unit) for name, parameter in parameters.items()}
    fixed = {}
    if features.METHODS[structure.method].kind == "Bayes":
        fixed = {name: truth[name] for name in list(truth)[:-2]}
    if structure.method == "exact":
        fixed = {name: truth[name] for name in list(truth)[1:]}
    n, m = features.SIZES[structure.size]
    combination = Combination(seed, structure, model, parameters, truth, fixed, [])
    in_use = combination.life_in_use(truth)
    early = time_by(in_use, 0.35 * m / n / structure.group_size)
    conditions = features.STRESSES[structure.stress].conditions(early) * (len(model.samples) or 1)
    combination = replace(combination, conditions=conditions)
    life = combination.lives(truth)[-1 if model.samples else 0]
    pace = rng.uniform(0.8, 1.1) * m / n

    def at(x):
        return time_by(life, 1 - (1 - min(x * pace, 0.97)) ** (1 / structure.group_size))

    plan = features.PLANS[structure.plan](n, m, at) | (labels.plan or {})
    if structure.group_size > 1:
        plan["group_size"] = structure.group_size
    sizes = (n // 2 - 1, n - n // 2 + 1) if "joint" in plan else (n,) * len(conditions)
    return replace(combination, plan=plan, sizes=sizes, time=time_by(in_use, rng.uniform(0.1, 0.8)))


def combination(number):
    return with_values(draw_structure(number), number)
