"""What is to be estimated, and the unconstrained coordinates in which every method works."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxcens._base.deferred import Array, jnp
from jaxcens._base.errors import InputError
from jaxcens._families.family import ranges_of
from jaxcens._families.law import REAL, Law, Params
from jaxcens._families.targets import Target, parse_targets


@dataclass(frozen=True)
class Problem:
    """All that a method is compiled for. The first targets are the free parameters."""

    law: Law
    accelerated: bool
    free: tuple[str, ...]
    targets: tuple[Target, ...]
    levels: int

    @classmethod
    def of(
        cls, law: Law, accelerated: bool, fixed: Iterable[str], targets: Iterable[str] = (), levels: int = 1
    ) -> "Problem":
        ranges = ranges_of(law, accelerated)
        free = tuple(name for name in ranges if name not in fixed)
        return cls(law, accelerated, free, parse_targets(targets, law, ranges, free), levels)

    def require_free(self) -> None:
        if not self.free:
            raise InputError("every parameter is fixed, so there is nothing to estimate. Free at least one.")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(target.name for target in self.targets)

    @property
    def logarithmic(self) -> tuple[bool, ...]:
        return tuple(target.span != REAL for target in self.targets[: len(self.free)])

    def params(self, point: Sequence[Array], known: Params) -> Params:
        return {**known, **{target.name: target.unlink(x) for target, x in zip(self.targets, point, strict=False)}}

    def point(self, p: Params) -> Array:
        return jnp.stack([target.link(jnp.asarray(p[target.name], float)) for target in self.targets[: len(self.free)]])

    def linked(self, point: Sequence[Array], known: Params) -> Array:
        """Every target on its link scale."""
        p = self.params(point, known)
        return jnp.stack([*point, *(target.linked(self.law, p) for target in self.targets[len(self.free) :])])

    def unlink(self, linked: Array) -> Array:
        """Targets along the last axis, back on their natural scale."""
        return jnp.stack([target.unlink(linked[..., i]) for i, target in enumerate(self.targets)], axis=-1)


class Given(NamedTuple):
    """The numbers that every method takes as data."""

    known: Params
    levels: Array
    z: Array
    """The normal quantile of each level's two-sided interval."""

    @classmethod
    def of(cls, known: Params, levels: Sequence[float]) -> "Given":
        return cls(known, np.array(levels), np.array([-NormalDist().inv_cdf((1 - level) / 2) for level in levels]))
