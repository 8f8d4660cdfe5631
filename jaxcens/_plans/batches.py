"""Batches of samples, a block at a time."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.precision import working_in
from jaxcens._families.family import Model
from jaxcens._numerics import streams
from jaxcens._numerics.compiling import compiled
from jaxcens._plans.censor import censor_arm
from jaxcens._plans.generate import Generator, join_arms, prepare_plan
from jaxcens._plans.plan import Plan
from jaxcens._plans.setting import Setting, SettingData, prepare_setting
from jaxcens._sample import Sample, select

_ROWS_AT_ONCE = 2**15


@compiled(static=2)
def draw_block(setting: Setting, block: int, data: SettingData, first: Array) -> Sample:
    return jax.vmap(lambda index: setting.replicate(data, index).sample)(first + jnp.arange(block))


@compiled(static=3)
def censor_block(generator: Generator, sizes: tuple[int, ...], block: int, data: Any, first: Array) -> Sample:
    key, lives, arms = data

    def one(index: Array) -> Sample:
        parts = enumerate(zip(lives, sizes, generator.mechanisms, arms, strict=True))
        return join_arms([censor_arm(streams.fold(streams.fold(key, index), i), *arm) for i, arm in parts])

    return jax.vmap(one)(first + jnp.arange(block))


def sample_blocks(
    source: Model | list[np.ndarray], plan: Plan, replications: int, seed: int, key: np.ndarray | None = None
) -> Iterator[Sample]:
    """Samples without padding, from a model or from each arm's real lifetimes. One ``key`` for several plans gives
    them common random numbers.
    """
    generator, arms = prepare_plan(plan)
    real = np.concatenate([np.arange(len(data.scheme)) < arm.m for arm, data in zip(plan._arms, arms, strict=True)])
    block = max(1, _ROWS_AT_ONCE // (len(real) if isinstance(source, Model) else sum(map(len, source))))
    if isinstance(source, Model):
        setting, data = prepare_setting(source, plan, seed)
        kernel, (low, high) = draw_block, source.family._law.support
        given: tuple[Any, ...] = setting, block, data if key is None else data._replace(key=key)
    else:
        kernel, low, high = censor_block, 0, np.inf
        sizes = tuple(arm.group_size for arm in plan._arms)
        given = generator, sizes, block, (streams.root_key(seed, "censor"), source, arms)
    for first in range(0, replications, block):
        with working_in():
            samples = select(jax.device_get(kernel(*given, np.int32(first))), np.s_[: replications - first, real])
        if np.isnan(samples.leaving).any():
            raise InputError(
                "the removal rule gave an impossible value. A count must be whole, from 0 to stage.removable, "
                "and a probability must lie from 0 to 1."
            )
        if not ((samples.time > low) & (samples.time < high)).all():
            raise NoAnswerError("a lifetime is too near the edge of the support for float64. Use a less extreme model.")
        yield samples
