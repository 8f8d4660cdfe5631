"""The first stage: samples, for any list of settings and replications."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._engine import sizing
from jaxcens._engine.executor import Call, current, kernel
from jaxcens._engine.lanes import blank, over_lanes, pick, stacked
from jaxcens._engine.programs import Level
from jaxcens._families.basics import Params
from jaxcens._families.catalogue import LAWS
from jaxcens._models.likelihood import is_valid
from jaxcens._models.sample import Rows, plan_rows, select
from jaxcens._models.structure import Structure
from jaxcens._models.truth import Truth
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import total
from jaxcens._plans.generate import Generator, prepare_plan
from jaxcens._plans.plan import Plan
from jaxcens._plans.setting import Setting, SettingData, prepare_setting

_ROWS_AT_ONCE = 2**15
ANY_MODEL = Structure(LAWS["exponential"])
"""For a plan that runs on real lifetimes, and so reads nothing of a model."""
SECONDS_PER_ROW = 1e-7
"""Roughly what a core takes to draw and fit one row of a plain sample."""


class Lanes(NamedTuple):
    """For each lane: its row in the tables of the batch, and the number of its replication."""

    slot: Array
    index: Array  # type: ignore[assignment]

    @classmethod
    def of(cls, ranges: Sequence[tuple[int, int, int]], capacity: int) -> "Lanes":
        """From each slot with its first replication and its stop. The last lane repeats to fill the arrays."""
        slot = np.concatenate([np.full(stop - start, slot, np.int32) for slot, start, stop in ranges])
        index = np.concatenate([np.arange(start, stop, dtype=np.int32) for _, start, stop in ranges])
        return cls._make(np.pad(field, (0, capacity - len(slot)), "edge") for field in (slot, index))


class Drawn(NamedTuple):
    truth: Params
    sample: Rows
    key: Array
    """Of the replication."""
    test: Array
    """The duration and the number of failures; NaN for a sample that is not valid."""


@kernel(static=2, donate=(5,))
def draw(setting: Setting, block: int, table: SettingData, lanes: Lanes, count: Array, spare: Drawn) -> Drawn:
    def one(lane: Lanes) -> Drawn:
        truth, sample, key = setting.replicate(pick(table, lane.slot), lane.index)
        test = jnp.stack([sample.time[-1] if sample.arm is None else sample.duration, total(sample.failed)])
        return Drawn(truth, sample, key, jnp.where(is_valid(setting.structure, sample), test, jnp.nan))

    return over_lanes(one, block, count, lanes, spare)


def drawn_shapes(setting: Setting, data: SettingData, capacity: int) -> Drawn:
    """What ``draw`` will return, known without tracing it, so that the later stages can compile meanwhile."""

    def lanes(*shape: int, dtype: Any = float) -> Any:
        return jax.ShapeDtypeStruct((capacity, *shape), dtype)

    sample = setting.blank(data).apply(lambda field: lanes(*field.shape))
    return Drawn({name: lanes() for name in data.params}, sample, lanes(2, dtype=np.uint32), lanes(2))


def draw_level(setting: Setting, rows: int) -> Level:
    """For drawing this many rows in all."""
    return sizing.choose_level(
        rows * SECONDS_PER_ROW * setting.structure.law.cost * (1 if setting.structure.is_plain else 3)
    )


@kernel(static=3, level=Level.BRISK)
def _censor(generator: Generator, sizes: tuple[int, ...], block: int, data: Any, first: Array) -> Rows:
    key, lives, arms = data

    indices = first + jnp.arange(block)
    return jax.vmap(lambda index: generator.on_lifetimes(streams.fold(key, index), lives, sizes, arms))(indices)


def _model_calls(model: Truth, plan: Plan, count: int, seed: int, key: np.ndarray | None) -> Iterator[tuple[Call, int]]:
    (setting, data), device = prepare_setting(model, plan, seed), current().device
    batches = sizing.split(count, sizing.most_lanes(device, data.rows))
    capacity, block = (
        sizing.choose_capacity(device, data.rows, batches),
        sizing.choose_block(device, data.rows, 0, batches),
    )
    table = stacked([data if key is None else data._replace(key=key)], sizing.slots(device, data.rows))
    for number, size in enumerate(batches):
        lanes = Lanes.of([(0, number * batches[0], number * batches[0] + size)], capacity)
        given = table, lanes, np.int32(size), blank(current(), drawn_shapes(setting, data, capacity))
        yield draw.call(setting, block, *given, level=draw_level(setting, count * data.rows)), size


def _censoring_calls(lives: list[np.ndarray], plan: Plan, count: int, seed: int) -> Iterator[tuple[Call, int]]:
    (generator, arms), block = prepare_plan(plan, ANY_MODEL), max(1, _ROWS_AT_ONCE // sum(map(len, lives)))
    given = (
        generator,
        tuple(arm.group_size for arm in plan.arms),
        block,
        (streams.root_key(seed, "censor"), lives, arms),
    )
    for number, size in enumerate(sizing.split(count, block)):
        yield _censor.call(*given, np.int32(number * block)), size


def sample_blocks(
    source: Truth | list[np.ndarray], plan: Plan, replications: int, seed: int, key: np.ndarray | None = None
) -> Iterator[Rows]:
    """Samples without padding, from a model or from each arm's real lifetimes. One ``key`` for several plans gives
    them common random numbers.
    """
    counts = [arm.rows(len(source.structure.causes) if isinstance(source, Truth) else 0) for arm in plan.arms]
    real, executor = np.concatenate([np.arange(plan_rows(count)) < count for count in counts]), current()
    if isinstance(source, Truth):
        calls, (low, high) = _model_calls(source, plan, replications, seed, key), source.structure.law.support
    else:
        calls, low, high = _censoring_calls(source, plan, replications, seed), 0, np.inf
    for call, size in calls:
        found = executor.fetch(call)
        samples = select(found.sample if isinstance(found, Drawn) else found, np.s_[:size, real])
        if np.isnan(samples.leaving).any():
            raise InputError(
                "the removal rule gave an impossible value. A count must be whole, from 0 to stage.removable, "
                "and a probability must lie from 0 to 1."
            )
        if not ((samples.time > low) & (samples.time < high)).all():
            raise NoAnswerError("a lifetime is too near the edge of the support for float64. Use a less extreme model.")
        yield samples
