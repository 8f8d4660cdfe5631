"""The one sampler behind every plan. It puts a sample together from the rows of each arm."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from jaxcens._base.arrays import Array, Key, Number, xp
from jaxcens._base.lazy import jnp
from jaxcens._families.family import Family
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._models.rows import MASKED, Covariates, Rows, join_rows
from jaxcens._models.structure import Structure
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import computed_once, log
from jaxcens._plans.sampling.arm_data import ArmData
from jaxcens._plans.sampling.by_clock import counted, inspected_sample, watched
from jaxcens._plans.sampling.by_failures import censored, progressive_sample, with_unseen
from jaxcens._plans.stated.arm import ArmPlan
from jaxcens._plans.stated.pairing import arm_covariates
from jaxcens._plans.stated.plan import Plan
from jaxcens._plans.stated.removal_mechanisms import Mechanism
from jaxcens._plans.stated.removal_rules import mechanism_of

# Sub-streams of an arm that no stage reaches.
_CAUSES = 2**31 - 1
_SHUFFLE = 2**31 - 3

Arms = tuple[ArmData, ...]


@dataclass(frozen=True)
class ArmKind:
    """What an arm's program depends on, besides the shapes of its data."""

    by_failures: bool
    mechanism: Mechanism | None
    loss: Family | None
    inspected: bool
    has_intervals: bool

    @classmethod
    def of(cls, arm: ArmPlan) -> "ArmKind":
        return cls(
            by_failures=arm.by_failures,
            mechanism=mechanism_of(arm.removals) if arm.removals else None,
            loss=arm.lost.structure.family if arm.lost else None,
            inspected=arm.inspected,
            has_intervals=arm.inspected or arm.unseen > 0,
        )


@dataclass(frozen=True)
class Sampler:
    kinds: tuple[ArmKind, ...]
    joint: bool

    @property
    def has_intervals(self) -> bool:
        return any(kind.has_intervals for kind in self.kinds)

    def __call__(self, key: Key, structure: Structure, p: Params, arms: Arms) -> Rows:
        """One sample from the model."""
        keys = [arm_key(key, position) for position in range(len(arms))]
        jointly = self._joint_sample(keys, structure, p, arms) if self.joint else []
        parts = []
        for position, (own, kind, arm) in enumerate(zip(keys, self.kinds, arms, strict=True)):
            if kind.inspected:
                parts.append(inspected_sample(own, structure, p, arm))
                continue
            if self.joint:
                rows = jointly[position]
            elif kind.by_failures:
                distribution = structure.distribution(p, arm.covariates)
                rows = progressive_sample(own, distribution, kind.mechanism, arm)
            else:
                rows = watched(own, _lives(own, structure, p, arm, len(arm.scheme)), kind.loss, arm)
            rows = rows.with_covariates(_by_row(arm.covariates, rows))
            rows = with_causes(own, structure, p, rows, arm.keys["masked"])
            parts.append(with_unseen(arm, rows, structure.family.earliest))
        return self.assembled(parts, arms)

    def _joint_sample(
        self, keys: Sequence[Key], structure: Structure, p: Params, arms: Arms
    ) -> list[Rows]:
        lives = []
        lots = []
        owners = []
        for position, (key, arm) in enumerate(zip(keys, arms, strict=True)):
            assert arm.present is not None
            lives.append(_lives(key, structure, p, arm, len(arm.present)))
            lots.append(streams.uniform(streams.fold(key, _SHUFFLE), len(arm.present)))
            owners.append(jnp.where(arm.present, position, -1))
        order = jnp.argsort(jnp.concatenate(lots))
        shuffled = jnp.concatenate(lives)[order]
        member = jnp.concatenate(owners)[order] == jnp.arange(len(arms))[:, None]
        return censored(keys[0], shuffled, shuffled, member, self.kinds[0].mechanism, arms[0])

    def on_lifetimes(
        self, key: Key, lives: Sequence[Array], sizes: Sequence[int], arms: Arms
    ) -> Rows:
        """One sample from each arm's real ``lives``, which are sorted and form groups of its size.

        Tied lives are separate units that fail in order of rank, which the shuffle must not decide.
        """
        parts = []
        for position, (kind, arm) in enumerate(zip(self.kinds, arms, strict=True)):
            own = streams.fold(key, position)
            shuffled = jnp.argsort(streams.uniform(own, len(lives[position])))
            ranks = shuffled.reshape(-1, sizes[position]).min(axis=1)
            times = lives[position][ranks]
            if kind.by_failures:
                everyone = jnp.ones((1, len(ranks)), bool)
                (rows,) = censored(own, times, ranks, everyone, kind.mechanism, arm)
            elif kind.inspected:
                unlimited = arm._replace(limit=jnp.full(len(ranks), jnp.inf))
                rows = counted(watched(own, times, None, unlimited), arm)
            else:
                rows = watched(own, jnp.resize(times, arm.scheme.shape), kind.loss, arm)
            parts.append(with_unseen(arm, rows, 0.0))
        return self.assembled(parts, arms)

    def assembled(self, parts: Sequence[Rows], arms: Arms) -> Rows:
        whole = []
        for rows, arm in zip(parts, arms, strict=True):
            if self.has_intervals:
                lower = rows.time if rows.lower is None else rows.lower
                rows = rows._replace(
                    lower=lower, group=xp.broadcast_to(arm.group_size, lower.shape)
                )
            rows = rows.with_covariates(_by_row(arm.covariates, rows))
            whole.append(rows if len(arms) > 1 else rows._replace(arm=None))
        return join_rows(whole, xp.concatenate)

    def blank(self, structure: Structure, arms: Arms) -> Rows:
        """Rows with the fields and shapes of a sample, known without drawing one."""
        columns = [np.ones(len(arm.scheme)) for arm in arms]
        parts = [Rows(x, x, x, cause=0 * x if structure.causes else None) for x in columns]
        return self.assembled(parts, arms)


def prepare_plan(plan: Plan, structure: Structure, least_rows: int = 0) -> tuple[Sampler, Arms]:
    pairs = zip(plan.arms, arm_covariates(structure, plan), strict=True)
    arms = [ArmData.of(arm, own, len(structure.causes), least_rows) for arm, own in pairs]
    return Sampler(tuple(map(ArmKind.of, plan.arms)), plan.joint), tuple(arms)


def arm_key(key: Key, position: int) -> Key:
    """The sub-streams 2 and 3 of a replication are those of its truth and of its methods."""
    return streams.fold(key, position if position < 2 else position + 2)


def _lives(key: Key, structure: Structure, p: Params, arm: ArmData, count: int) -> Array:
    """The lives of units, or of groups."""
    z = -log(streams.uniform(key, count)) / arm.group_size
    return structure.distribution(p, arm.covariates).inverse(z).value


def _by_row(covariates: Covariates, rows: Rows) -> Covariates:
    count = len(rows.time)
    return Covariates._make(
        None if field is None else xp.broadcast_to(field, (count, *np.shape(field)))
        for field in covariates
    )


def with_causes(key: Key, structure: Structure, p: Params, rows: Rows, masked: Number) -> Rows:
    """Each failure is of a cause with a chance in proportion to that cause's hazard."""
    if not structure.causes:
        return rows
    uniforms = streams.uniform(streams.fold(key, _CAUSES), 2 * len(rows.time))
    choice, hiding = uniforms.reshape(-1, 2).T
    time = Time.of(rows.time)
    logs = [cause.hazards(time)[1] for cause in structure.cause_distributions(p, rows.covariates)]
    largest = reduce(jnp.maximum, logs)
    reached = list(itertools.accumulate(jnp.exp(value - largest) for value in logs))
    cause = sum((choice * reached[-1] > part).astype(float) for part in reached[:-1])
    is_known = (rows.failed > 0) & (hiding >= masked)
    return rows._replace(cause=computed_once(jnp.where(is_known, cause, MASKED)))
