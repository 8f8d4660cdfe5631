"""A setting: one model under one plan.

Replication i of a setting depends on the seed, the parameters' values, the plan and i alone.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.arrays import Array, Int, Key
from jaxcens._base.errors import InputError, NoAnswerError
from jaxcens._base.lazy import jax
from jaxcens._engine import batches
from jaxcens._engine.batches import Shared
from jaxcens._engine.kernels import per_sample
from jaxcens._engine.sizes import NUMBERS_PER_BLOCK, NUMBERS_PER_CALL
from jaxcens._families.catalogue import FAMILIES
from jaxcens._families.parameters import POSITIVE, Params
from jaxcens._families.priors import Prior
from jaxcens._models.dataset import Condition, DataSet
from jaxcens._models.model import Model
from jaxcens._models.rows import Rows, plan_rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._plans.sampling.sampler import Arms, Sampler, prepare_plan
from jaxcens._plans.stated.plan import Plan

# Sub-streams of a replication. The others are its arms.
_TRUTH = 2
METHOD = 3
_LARGEST_GROUP = 128

ANY_MODEL = Structure(FAMILIES["exponential"])
"""For a plan that runs on real lifetimes, and so reads nothing of a model."""


class Drawn(NamedTuple):
    truth: Params
    rows: Rows
    key: Key
    """Each replication has its own."""


class Setting(NamedTuple):
    structure: Structure
    sampler: Sampler
    priors: Mapping[str, Prior]
    """Those from which true values are drawn."""
    key: Key
    params: Mapping[str, Any]
    """A parameter's value, or the arguments of its prior."""
    arms: Arms

    @classmethod
    def of(cls, model: Model, plan: Plan, seed: int, least_rows: int = 0) -> "Setting":
        sampler, arms = prepare_plan(plan, model.structure, least_rows)
        params: dict[str, Any] = {}
        for name, value in model.params.items():
            is_drawn = name in model.priors
            params[name] = (
                tuple(map(np.float64, value.arguments)) if is_drawn else np.float64(value)
            )
        key = streams.root_key(seed, model.settings(), plan.description())
        return cls(model.structure, sampler, model.priors, key, params, arms)

    @property
    def rows(self) -> int:
        return sum(arm.scheme.shape[-1] for arm in self.arms)

    @property
    def group(self) -> int:
        """How many replications are drawn side by side, so that they share the plan's arrays."""
        fitting = max(NUMBERS_PER_BLOCK // self.rows, 1)
        return min(1 << (fitting.bit_length() - 1), _LARGEST_GROUP)

    def replicate(self, index: Array) -> Drawn:
        key = streams.fold(self.key, index)
        truth = dict(self.params)
        drawn = [name for name in self.structure.ranges if name in self.priors]
        for position, name in enumerate(drawn):
            own = streams.fold(streams.fold(key, _TRUTH), position)
            truth[name] = self.priors[name].draw(own, self.params[name])
        return Drawn(truth, self.sampler(key, self.structure, truth, self.arms), key)


@per_sample(numbers=lambda settings, _: max(settings.group * settings.rows, NUMBERS_PER_BLOCK))
def draw_group(setting: Setting, indices: Int[Array, " group"]) -> Drawn:
    return jax.vmap(setting.replicate)(indices)


def draw(settings: Sequence[Setting], indices: Sequence[np.ndarray]) -> Drawn:
    """These replications of each setting, one setting after another. Their rows must be alike."""
    pairs = zip(settings, indices, strict=True)
    runs = itertools.groupby(pairs, lambda pair: batches.shape_of(pair[0]))
    return batches.joined([_of_one_shape(*zip(*run, strict=True)) for _, run in runs])


def _of_one_shape(settings: Sequence[Setting], indices: Sequence[np.ndarray]) -> Drawn:
    """They are drawn in groups of one setting, whose last replication fills its last group."""
    size = settings[0].group
    places = [np.arange(-(-len(own) // size) * size).reshape(-1, size) for own in indices]
    pairs = list(zip(indices, places, strict=True))
    setting_of = np.repeat(np.arange(len(settings)), list(map(len, places)))
    drawn = draw_group(
        batches.take(batches.stacked(settings), setting_of),
        np.concatenate([np.take(own, at, mode="clip") for own, at in pairs]),
    )
    flat = batches.flattened(drawn)
    is_real = np.concatenate([at < len(own) for own, at in pairs])
    return flat if is_real.all() else batches.take(flat, np.flatnonzero(is_real))


class _RealLives(NamedTuple):
    sampler: Sampler
    lives: list[np.ndarray]
    sizes: list[int]
    arms: Arms


@per_sample(numbers=lambda data, _: sum(map(len, data.value.lives)))
def _censor(data: _RealLives, key: Key) -> Rows:
    return data.sampler.on_lifetimes(key, data.lives, data.sizes, data.arms)


def sample_blocks(
    source: Model | list[np.ndarray],
    plan: Plan,
    replications: int,
    seed: int,
    key: np.ndarray | None = None,
) -> Iterator[Rows]:
    """Samples without padding, from a model or from each arm's real lifetimes.

    One ``key`` for several plans gives them common random numbers.
    """
    causes = len(source.structure.causes) if isinstance(source, Model) else 0
    counts = [arm.rows(causes) for arm in plan.arms]
    is_real = np.concatenate([np.arange(plan_rows(count)) < count for count in counts])
    size = max(4 * NUMBERS_PER_CALL // len(is_real), 1)
    support = source.structure.family.support if isinstance(source, Model) else POSITIVE
    for start in range(0, replications, size):
        indices = np.arange(start, min(start + size, replications))
        if isinstance(source, Model):
            setting = Setting.of(source, plan, seed)
            rows = draw([setting if key is None else setting._replace(key=key)], [indices]).rows
        else:
            sampler, arms = prepare_plan(plan, ANY_MODEL)
            data = _RealLives(sampler, source, [arm.group_size for arm in plan.arms], arms)
            rows = _censor(Shared(data), streams.fold(streams.root_key(seed, "censor"), indices))
        samples = rows.apply(lambda field: field.compress(is_real, axis=1))
        has_rule = any(arm.removals is not None for arm in plan.arms)
        if has_rule and np.isnan(samples.leaving).any():
            raise InputError(
                "the removal rule gave an impossible value. A count must be whole, from 0 to "
                "stage.removable, and a probability must lie from 0 to 1."
            )
        is_inside = (samples.time > support.low) & (samples.time < support.high)
        if isinstance(source, Model) and not (is_inside & ~np.isnan(samples.leaving)).all():
            raise NoAnswerError(
                "a lifetime is too near the edge of the support for float64. "
                "Use a less extreme model."
            )
        yield samples


def labelled(plan: Plan, structure: Structure, rows: Rows) -> DataSet:
    """A batch that was drawn under this plan, with the names of its arms, causes and conditions."""
    sizes = [arm.rows(len(structure.causes)) for arm in plan.arms]
    arm_of_row = np.repeat(np.arange(len(plan.arms)), sizes)
    conditions = {}
    for name in plan.arms[0].conditions:
        profiles = tuple(dict.fromkeys(arm.conditions[name] for arm in plan.arms))
        by_arm = np.array([profiles.index(arm.conditions[name]) for arm in plan.arms])
        conditions[name] = Condition(profiles, np.broadcast_to(by_arm[arm_of_row], rows.time.shape))
    labels = structure.arms or tuple(arm.label for arm in plan.arms if arm.label)
    group_sizes = {arm.label: arm.group_size for arm in plan.arms}
    group = rows.group if max(group_sizes.values()) > 1 else None
    return DataSet(
        rows._replace(group=group, knots=None, levels=None, rates=None),
        arms=labels,
        causes=structure.causes,
        conditions=conditions,
        separate=bool(structure.arms),
        group_sizes=tuple(group_sizes.get(label, 1) for label in labels or [""]),
    )
