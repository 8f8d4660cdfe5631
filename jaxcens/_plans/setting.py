"""A setting: one model under one plan. Replication i of it depends on the seed, the setting and i alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._families.family import Model
from jaxcens._families.law import Law, Params
from jaxcens._families.priors import Prior
from jaxcens._numerics import streams
from jaxcens._plans.generate import Arm, Generator, prepare_plan
from jaxcens._plans.plan import Plan, check_arms
from jaxcens._sample import Sample

_TRUTH, _METHOD = 2, 3  # Sub-streams of a replication; 0 and 1 are its arms.


class SettingData(NamedTuple):
    key: Array
    params: Mapping[str, Any]
    """A parameter's value, or the arguments of the prior that it is drawn from."""
    arms: tuple[Arm, ...]

    @property
    def rows(self) -> int:
        return sum(len(arm.scheme) for arm in self.arms)


class Replication(NamedTuple):
    truth: Params
    sample: Sample
    key: Array
    """For whatever a method draws."""


class Setting(NamedTuple):
    law: Law
    generator: Generator
    priors: tuple[tuple[str, Prior], ...]

    def replicate(self, data: SettingData, index: Array) -> Replication:
        key, truth = streams.fold(data.key, index), dict(data.params)
        for position, (name, prior) in enumerate(self.priors):
            truth[name] = prior.draw(streams.fold(streams.fold(key, _TRUTH), position), data.params[name])
        return Replication(truth, self.generator(key, self.law, truth, data.arms), streams.fold(key, _METHOD))


def prepare_setting(model: Model, plan: Plan, seed: int, least_rows: int = 0) -> tuple[Setting, SettingData]:
    check_arms(plan, model.params)
    (generator, arms), priors = prepare_plan(plan, least_rows), model._priors()
    params = {
        name: tuple(map(np.float64, value.arguments)) if name in priors else np.float64(value)
        for name, value in model.params.items()
    }
    key = streams.root_key(seed, model._settings(), plan._description())
    return Setting(model.family._law, generator, tuple(priors.items())), SettingData(key, params, arms)
