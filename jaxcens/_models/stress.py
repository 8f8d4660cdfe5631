"""The relations by which a condition speeds a unit up (Nelson 1990, chapter 2)."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxcens._base import checks
from jaxcens._base.arrays import Array, Number, xp
from jaxcens._base.errors import InputError, unknown
from jaxcens._families.parameters import POSITIVE, REAL, Range
from jaxcens._models.conditions import ACCELERATION, Profile, category_code
from jaxcens._numerics.elementary import log

RELATIONS = ("arrhenius", "eyring", "power", "linear", "factor")
THERMAL = ("arrhenius", "eyring")
TEMPERATURE_UNITS = {
    "celsius": (1.0, 273.15),
    "kelvin": (1.0, 0.0),
    "fahrenheit": (5 / 9, 459.67),
}
"""A temperature x in each is (x + the second number) times the first in kelvin."""
_KELVIN_PER_EV = 11604.518
"""One over Boltzmann's constant."""


class StatedStress(NamedTuple):
    relation: str
    condition: str
    unit: str | None

    @classmethod
    def parse(cls, text: Any) -> "StatedStress":
        """From a text such as ``arrhenius(celsius)`` or ``eyring(oven, kelvin)``."""
        pattern = r"\s*(\w+)\s*\(\s*(\S.*?)\s*\)\s*"
        match = re.fullmatch(pattern, text) if isinstance(text, str) else None
        if match is None or match[1].lower() not in RELATIONS:
            raise unknown("stress", text, (f"{relation}(NAME)" for relation in RELATIONS))
        relation = match[1].lower()
        with_unit = re.fullmatch(r"(\S.*?)\s*,\s*(\w+)", match[2]) if relation in THERMAL else None
        if with_unit is None:
            return cls(relation, match[2], None)
        unit = checks.choice("unit of temperature", with_unit[2].lower(), TEMPERATURE_UNITS)
        return cls(relation, with_unit[1], unit)


@dataclass(frozen=True)
class Stress:
    """A condition that multiplies a unit's speed by exp(effect z), where z is 0 in ``use``.

    A categorical factor has one stress for each level but the one in use.
    """

    relation: str
    condition: str
    use: float
    on_time: bool
    """Whether it acts on time, and not on the hazard."""
    unit: str = "celsius"
    level: str = ""
    level_in_use: str = ""

    @property
    def parameter(self) -> str:
        if self.condition == ACCELERATION:
            return ACCELERATION
        return ".".join(filter(None, ["effect", self.condition, self.level]))

    @property
    def meaning(self) -> str:
        """The usual name of its parameter, where it has one."""
        if self.relation in THERMAL:
            return "activation energy in eV"
        return "exponent of the inverse power law" if self.relation == "power" else ""

    @property
    def range(self) -> Range:
        return POSITIVE if self.condition == ACCELERATION else REAL

    @property
    def no_effect(self) -> float:
        """The value of the parameter at which the condition does next to nothing."""
        return 1.0 if self.condition == ACCELERATION else 0.0

    def kelvin(self, x: Any) -> Any:
        scale, offset = TEMPERATURE_UNITS[self.unit]
        return (x + offset) * scale

    @property
    def unit_in_words(self) -> str:
        return "kelvin" if self.unit == "kelvin" else f"degrees {self.unit.title()}"

    def in_words(self, x: float) -> str:
        """A value of the condition. That of a factor is the one in use."""
        if self.level:
            return self.level_in_use
        return f"{x:g} {self.unit_in_words}" if self.relation in THERMAL else f"{x:g}"

    def log_speed(self, effect: Number, x: Number) -> Array:
        """The log of the speed of ageing at the value ``x`` of the condition."""
        if self.condition == ACCELERATION:
            return log(effect) * x
        if self.relation == "factor":
            return effect * xp.where(x == category_code(self.level), 1.0, 0.0)
        if self.relation == "power":
            return effect * log(x / self.use)
        if self.relation == "linear":
            return effect * xp.asarray(x - self.use)
        arrhenius = effect * _KELVIN_PER_EV * (1 / self.kelvin(self.use) - 1 / self.kelvin(x))
        if self.relation == "arrhenius":
            return arrhenius
        return arrhenius + log(self.kelvin(x) / self.kelvin(self.use))

    def check(self, profile: Profile) -> None:
        least = min(profile.values)
        if (self.relation == "factor" and self.condition != ACCELERATION) != bool(profile.label):
            kind = "labels" if self.relation == "factor" else "numbers"
            raise InputError(
                f"{self.relation}({self.condition}) takes {kind}, and one value is "
                f"{profile.written!r}. Use factor for labels, and another relation for numbers."
            )
        if self.relation in THERMAL and self.kelvin(least) <= 0:
            raise InputError(
                f"{self.condition} is {least:g}, which is not above absolute zero. "
                f"Give {self.unit_in_words}."
            )
        if self.relation == "power" and least <= 0 and not profile.rate:
            raise InputError(
                f"{self.condition} is {least:g}, and a power relation needs values above 0. "
                "Use linear."
            )

    def __str__(self) -> str:
        unit = "" if self.unit == "celsius" else f", {self.unit}"
        return f"{self.relation}({self.condition}{unit})"
