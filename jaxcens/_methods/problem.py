"""What a method is asked to estimate."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from jaxcens._base import checks
from jaxcens._base.arrays import Array, xp
from jaxcens._base.errors import InputError
from jaxcens._families.parameters import Params
from jaxcens._models.likelihood import likelihood_of
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._models.target_names import new_units, parse_targets
from jaxcens._models.targets import Target
from jaxcens._models.unseen import Unseen, is_unseen, parse_unseen

Basis = Callable[[Structure, Rows], Callable[[Params], Array]]
"""Gives a sample's log-likelihood, or a function that stands in for it."""


@dataclass(frozen=True)
class Problem:
    """A model's free parameters and targets. The first targets are the free parameters."""

    structure: Structure
    free: tuple[str, ...]
    targets: tuple[Target, ...]
    basis: Basis = likelihood_of
    is_robust: bool = False
    """Whether a failure far from the fit costs only so much, so that a fit may give some up."""
    unseen: tuple[Unseen, ...] = ()
    """The lives to predict."""

    @classmethod
    def of(
        cls, structure: Structure, fixed: Collection[str], targets: Iterable[str] = ()
    ) -> "Problem":
        free = tuple(name for name in structure.ranges if name not in fixed)
        structure = structure.away_from_limits(free)
        texts = checks.several(targets)
        lives = (
            life for text in texts if is_unseen(text) for life in parse_unseen(text, structure)
        )
        estimated = parse_targets([text for text in texts if not is_unseen(text)], structure, free)
        return cls(structure, free, estimated, unseen=tuple(dict.fromkeys(lives)))

    def require_free(self) -> None:
        if not self.free:
            raise InputError(
                "every parameter is fixed, so there is nothing to estimate. Free at least one."
            )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(target.name for target in self.targets)

    @property
    def parameters(self) -> tuple[Target, ...]:
        return self.targets[: len(self.free)]

    @property
    def thresholds(self) -> tuple[str, ...]:
        """The free parameters that a sample bounds from above, by its first failure."""
        return tuple(filter(self.structure.is_threshold, self.free))

    @property
    def is_regular(self) -> bool:
        """Whether no estimate can lie on an end of its range."""
        return not self.thresholds and not any(x.range.includes_zero for x in self.parameters)

    @cached_property
    def cost(self) -> float:
        """Roughly how many times the work of a plain two-parameter likelihood this one takes."""
        parts = 1 if self.structure.is_plain else max(2, len(self.free) ** 2 / 2)
        return self.structure.family.cost * parts

    @property
    def may_have_several_maxima(self) -> bool:
        """So it is for a user's formula, for some built-in families, and for a robust criterion."""
        family = self.structure.family
        is_open = family.is_custom or family.has_rival_maxima or bool(self.structure.depends)
        return is_open or self.is_robust

    @property
    def has_ridges(self) -> bool:
        """With three parameters of one family, many searches are long and end in doubt."""
        own = {self.structure.base_of[name] for name in self.free}
        return self.may_have_several_maxima and len(own & set(self.structure.family.ranges)) > 2

    @property
    def is_smooth(self) -> bool:
        """Whether no term has a branch that reverse-mode derivatives could turn into NaN."""
        family = self.structure.family
        return self.structure.is_plain and not family.has_gaps and family.cost < 15

    @property
    def new_units(self) -> tuple[Target, ...]:
        return new_units(self.structure)

    def unlink(self, linked: Array) -> Array:
        """Targets along the last axis, back on their natural scale."""
        columns = [target.range.unlink(linked[..., i]) for i, target in enumerate(self.targets)]
        return xp.stack(columns, axis=-1)
