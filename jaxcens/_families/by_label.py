"""A different family for each sample or each cause."""

from collections.abc import Callable, Mapping
from typing import Any

from jaxcens._base.arrays import Array, Number, xp
from jaxcens._base.errors import InputError, quoted
from jaxcens._families.family import Family, FromHazards
from jaxcens._families.parameters import Params
from jaxcens._families.powers_of_time import PowerOfTime
from jaxcens._families.time import Time

MEMBER = "the member"
"""The key under which ``p`` holds the position of each row's family. No parameter has this name."""


class ByLabel(FromHazards):
    """Its parameters are those of all its members."""

    def __init__(self, members: Mapping[str, Family]) -> None:
        self.members = dict(members)
        self.name = ", ".join(f"{label}: {member.name}" for label, member in members.items())
        first, *others = members.values()
        ranges = dict(first.ranges)
        for label, member in list(members.items())[1:]:
            if member.support != first.support or member.threshold != first.threshold:
                raise InputError(
                    f"the family of {quoted(label)}, {member.name}, has another support or "
                    f"threshold than {first.name}. Choose families whose lives have one range."
                )
            for name, allowed in member.ranges.items():
                if ranges.setdefault(name, allowed) != allowed:
                    raise InputError(f"{name} has two ranges in these families. Rename one.")
        self.ranges = ranges
        self.threshold = first.threshold
        self.inherit(first, *others)
        self.has_gaps = True  # A row's other families may overflow.

    def _chosen(self, function: Callable[[Family], Any], p: Params) -> list[Any]:
        """Each part of the result of ``function``, from each row's own family."""
        first, *others = map(function, self.members.values())
        for position, parts in enumerate(others, 1):
            pairs = zip(parts, first, strict=True)
            first = [xp.where(p[MEMBER] == position, own, earlier) for own, earlier in pairs]
        return list(first)

    def hazards(self, t: Time, p: Params) -> tuple[Array, Array]:
        cumulative, log_hazard = self._chosen(lambda member: member.hazards(t, p), p)
        return cumulative, log_hazard

    def inverse(self, z: Array, p: Params) -> Time:
        return Time(*self._chosen(lambda member: member.inverse(z, p), p))

    def lifetime_range(self, p: Params) -> tuple[Number, Number]:
        begin, end = self._chosen(lambda member: member.lifetime_range(p), p)
        return begin, end

    def breaks(self, p: Params) -> list[Number]:
        return [time for member in self.members.values() for time in member.breaks(p)]

    def powers_of_time(self) -> Mapping[str, PowerOfTime] | None:
        """Members that share a parameter's name must agree on its power."""
        powers: dict[str, PowerOfTime] = {}
        for member in self.members.values():
            own = member.powers_of_time()
            if own is None or any(powers.get(name, own[name]) != own[name] for name in own):
                return None
            powers |= own
        return powers

    def with_parts(self, change: Callable[[Family], Family]) -> Family:
        changed = {label: member.with_parts(change) for label, member in self.members.items()}
        return self if changed == self.members else ByLabel(changed)

    @property
    def unshifted(self) -> Family:
        return ByLabel({label: member.unshifted for label, member in self.members.items()})

    def description(self) -> object:
        return {label: member.description() for label, member in self.members.items()}

    def identity(self) -> object:
        return [(label, member.identity()) for label, member in self.members.items()]
