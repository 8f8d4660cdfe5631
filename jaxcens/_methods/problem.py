"""What a method sees: a log-likelihood with named parameters and targets, in unconstrained coordinates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base.deferred import Array, jnp
from jaxcens._base.errors import InputError
from jaxcens._families.basics import REAL, Params
from jaxcens._families.priors import Prior
from jaxcens._models.structure import Structure
from jaxcens._models.target_names import new_units, parse_targets
from jaxcens._models.targets import Target


@dataclass(frozen=True)
class Problem:
    """All that a method is compiled for. The first targets are the free parameters."""

    structure: Structure
    free: tuple[str, ...]
    targets: tuple[Target, ...]
    levels: int
    basis: Any = None
    """Unless None, ``basis(structure, rows)`` gives the function that stands in for the log-likelihood."""

    @classmethod
    def of(cls, structure: Structure, fixed: Iterable[str], targets: Iterable[str] = (), levels: int = 1) -> "Problem":
        free = tuple(name for name in structure.ranges if name not in fixed)
        return cls(structure, free, parse_targets(targets, structure, free), levels)

    def require_free(self) -> None:
        if not self.free:
            raise InputError("every parameter is fixed, so there is nothing to estimate. Free at least one.")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(target.name for target in self.targets)

    @property
    def parameters(self) -> tuple[Target, ...]:
        return self.targets[: len(self.free)]

    @property
    def logarithmic(self) -> tuple[bool, ...]:
        return tuple(target.span != REAL for target in self.parameters)

    @property
    def capped(self) -> tuple[bool, ...]:
        """Marks the parameters that a sample bounds from above, as its first failure does a threshold."""
        structure = self.structure
        return tuple(structure.has_ceilings and structure.base_of[name] == structure.law.edge for name in self.free)

    @property
    def cost(self) -> float:
        """Roughly how many times the work of a plain two-parameter fit one fit takes."""
        return self.structure.law.cost * (1 if self.structure.is_plain else max(2, len(self.free) ** 2 / 2))

    @property
    def is_unfamiliar(self) -> bool:
        """Whether a user's formula shapes the likelihood, so that one start proves little."""
        return self.structure.law.is_custom or bool(self.structure.depends)

    @property
    def has_rival_maxima(self) -> bool:
        return self.structure.law.is_custom and self.structure.law.has_competing_terms

    @property
    def is_smooth(self) -> bool:
        """Whether no term has a branch that reverse-mode derivatives could turn into NaN."""
        return self.structure.is_plain and not self.structure.law.has_gaps

    @property
    def new_units(self) -> tuple[Target, ...]:
        return new_units(self.structure)

    def default_prior(self, target: Target) -> Prior:
        """A likelihood levels off as a threshold that shifts time falls to 0, so its prior must be proper there."""
        is_shift = self.structure.base_of[target.name] not in self.structure.family.ranges
        return Prior.default(
            REAL if is_shift and self.structure.base_of[target.name] == self.structure.law.edge else target.span
        )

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
