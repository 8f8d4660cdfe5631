"""A setting: one model under one plan. Replication i of it depends on the seed, the setting and i alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._families.basics import Params
from jaxcens._families.priors import Prior
from jaxcens._models.observations import Condition, Observed
from jaxcens._models.sample import Rows
from jaxcens._models.structure import Structure
from jaxcens._models.truth import Truth
from jaxcens._numerics import streams
from jaxcens._plans.generate import Generator, prepare_plan
from jaxcens._plans.numbers import Arm
from jaxcens._plans.plan import Plan

_TRUTH, METHOD = 2, 3  # Sub-streams of a replication; the others are its arms.


class SettingData(NamedTuple):
    key: Array
    params: Mapping[str, Any]
    """A parameter's value, or the arguments of the prior that it is drawn from."""
    arms: tuple[Arm, ...]

    @property
    def rows(self) -> int:
        return sum(len(arm.scheme) for arm in self.arms)


class Setting(NamedTuple):
    structure: Structure
    generator: Generator
    priors: tuple[tuple[str, Prior], ...]

    def replicate(self, data: SettingData, index: Array) -> tuple[Params, Rows, Array]:
        """The truth, the sample and the replication's key."""
        key, truth = streams.fold(data.key, index), dict(data.params)
        for position, (name, prior) in enumerate(self.priors):
            truth[name] = prior.draw(streams.fold(streams.fold(key, _TRUTH), position), data.params[name])
        return truth, self.generator(key, self.structure, truth, data.arms), key

    def blank(self, data: SettingData) -> Rows:
        """Rows with the fields and shapes of a sample, known without tracing the generator."""
        columns = [arm.scheme for arm in data.arms]
        parts = [Rows(x, x, x, cause=x if self.structure.causes else None) for x in columns]
        return self.generator.assembled(np, parts, data.arms)


def prepare_setting(truth: Truth, plan: Plan, seed: int, least_rows: int = 0) -> tuple[Setting, SettingData]:
    (generator, arms), priors = prepare_plan(plan, truth.structure, least_rows), truth.priors
    params = {
        name: tuple(map(np.float64, value.arguments)) if name in priors else np.float64(value)
        for name, value in truth.params.items()
    }
    key = streams.root_key(seed, truth.settings(), plan.description())
    return Setting(truth.structure, generator, tuple(priors.items())), SettingData(key, params, arms)


def observed_under(plan: Plan, structure: Structure, rows: Rows) -> Observed:
    """A batch that was drawn under this plan, without padding, with the names of its arms, causes and conditions."""
    position = np.repeat(np.arange(len(plan.arms)), [arm.rows(len(structure.causes)) for arm in plan.arms])
    conditions = {}
    for name in plan.arms[0].conditions:
        profiles = tuple(dict.fromkeys(arm.conditions[name] for arm in plan.arms))
        index = np.array([profiles.index(arm.conditions[name]) for arm in plan.arms])[position]
        conditions[name] = Condition(profiles, np.broadcast_to(index, rows.time.shape))
    labels = structure.arms or tuple(arm.label for arm in plan.arms if arm.label)
    sizes = {arm.label: arm.group_size for arm in plan.arms}
    group = rows.group if any(arm.group_size > 1 for arm in plan.arms) else None
    return Observed(
        rows._replace(group=group, knots=None, levels=None, rates=None),
        labels,
        structure.causes,
        conditions,
        bool(structure.arms),
        group_sizes=tuple(sizes.get(label, 1) for label in labels or [""]),
    )
