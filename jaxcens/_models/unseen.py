"""Lives that a test did not see: those of withdrawn units, and the failures of a new sample.

The R units that are withdrawn at the time x have independent lives beyond it. So the j-th of them
fails once its cumulative hazard has risen from H(x) by the j-th least of R standard exponentials.
A new sample is the case in which x is the start of life.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks, limits
from jaxcens._base.arrays import Array, Bool, Float, xp
from jaxcens._base.errors import InputError, quoted
from jaxcens._families.parameters import Params, Range
from jaxcens._models.rows import Covariates, Rows
from jaxcens._models.structure import Structure
from jaxcens._models.target_names import new_units

EVERY_STAGE = "withdrawn"
_FORMS = {"withdrawn": ("i", "j"), "future": ("j", "N")}
_MOST_LISTED = 60
_REACH = (-3.8, 3.2)
"""The ends of the variable of ``rises``, whose sinh counts standard deviations of the log rise."""


@dataclass(frozen=True)
class Unseen:
    name: str
    range: Range
    arm: int | None
    order: int
    stage: int = 0
    """The failure at which the units were withdrawn, counted from 1 within their sample."""
    units: int = 0
    """The size of a new sample."""

    kind = "lifetime"


def is_unseen(text: Any) -> bool:
    return isinstance(text, str) and bool(re.match(r"\s*(withdrawn|future)\s*(\(|$)", text))


def parse_unseen(text: str, structure: Structure) -> list[Unseen]:
    """The life, or one for each sample."""
    if text.strip() == EVERY_STAGE:
        raise InputError("withdrawn alone needs the data of one test. Write withdrawn(i, j).")
    head, bracket, label = text.strip().partition(")")
    kind, numbers = checks.call("target", head + bracket, _FORMS)
    first, second = (
        checks.whole(
            f"{letter} in the target {quoted(text)}", int(x) if x % 1 == 0 else x, 1, limits.UNITS
        )
        for letter, x in zip(_FORMS[kind], numbers, strict=True)
    )
    name = f"{kind}({first}, {second})"
    life = Unseen(name, structure.time_range, None, second, stage=first)
    if kind == "future":
        new_units(structure)  # It is refused where the use condition is not known.
        if first > second:
            raise InputError(f"{name} asks for more failures than units. Write future(j, N).")
        life = replace(life, order=first, stage=0, units=second)
    if not (label or structure.arms):
        return [life]
    arms = [checks.choice("sample", label[1:], structure.arms)] if label else structure.arms
    return [replace(life, name=f"{name}.{x}", arm=structure.arms.index(x)) for x in arms]


def _withdrawals(rows: Rows, arm: int | None) -> tuple[Array, Array]:
    """By row: the failures so far, and the survivors that left at its last failure."""
    is_own = 1.0 if arm is None else rows.arm == arm
    is_failure = rows.failed * is_own > 0
    left = (rows.leaving - rows.failed) * is_own
    goes_on = (rows.failed[:, 1:] == 0) & (rows.time[:, 1:] == rows.time[:, :-1])
    left = left + xp.pad(left[:, 1:] * goes_on, ((0, 0), (0, 1)))
    return xp.cumsum(rows.failed * is_own, axis=-1), left * is_failure


def every_stage(structure: Structure, rows: Rows) -> list[str]:
    """The targets for the withdrawn units of one sample.

    Where they are many, each stage has its first, its middle and its last unit.
    """
    stages = []
    for arm, label in list(enumerate(structure.arms)) or [(None, "")]:  # type: ignore[list-item]
        (number,), (left,) = _withdrawals(rows.select(None), arm)
        stages += [
            (int(i), int(r), label and f".{label}") for i, r in zip(number, left, strict=True) if r
        ]
    if not stages:
        raise InputError("no unit was withdrawn at a failure. For new units, use future(j, N).")
    is_short = sum(count for _, count, _ in stages) <= _MOST_LISTED
    return [
        f"withdrawn({stage}, {order}){label}"
        for stage, count, label in stages
        for order in (range(1, count + 1) if is_short else sorted({1, (count + 1) // 2, count}))
    ]


def check_withdrawn(structure: Structure, lives: Sequence[Unseen], rows: Rows) -> None:
    """The rows are those of one sample."""
    for life, exists in zip(
        lives, Waiting.of(structure, lives, rows.select(None)).exists[0], strict=True
    ):
        if not exists:
            raise InputError(
                f"{life.name} has nothing to predict, since fewer than {life.order} unit(s) were "
                f"withdrawn at failure {life.stage}. The target withdrawn gives all that were."
            )


class Waiting(NamedTuple):
    """The units among which a life is awaited. Its methods are for one sample."""

    covariates: Covariates
    age: Float[Array, "samples lives"]
    order: Float[Array, "samples lives"]
    units: Float[Array, "samples lives"]
    exists: Bool[Array, "samples lives"]
    """False where too few units were withdrawn. The other fields then hold harmless values."""

    @classmethod
    def of(cls, structure: Structure, lives: Sequence[Unseen], rows: Rows) -> "Waiting":
        sample = np.arange(len(rows.time))
        zero = 0 * rows.time[:, 0]
        by_arm = {arm: _withdrawals(rows, arm) for arm in {x.arm for x in lives if x.stage}}
        covariates: Any = rows.covariates
        found = []
        for life in lives:
            own = [None if x is None else 0 * x[:, 0] for x in covariates]
            if life.stage:
                number, left = by_arm[life.arm]
                row = xp.argmax(number >= life.stage, axis=-1)
                own = [None if x is None else x[sample, row] for x in covariates]
                units = left[sample, row] * (number[sample, row] == life.stage)
                age = xp.where(number[:, -1] >= life.stage, rows.time[sample, row], np.nan)
            else:
                own[0] = None if own[0] is None else own[0] + (life.arm or 0)
                own[2] = (
                    None if own[2] is None else own[2] + np.array([x for _, x in structure.use])
                )
                units = zero + life.units
                age = zero + structure.family.earliest
            given = (age, zero + life.order, xp.maximum(units, life.order), units >= life.order)
            found.append((*own, *given))
        fields = [None if x[0] is None else xp.stack(x, axis=1) for x in zip(*found, strict=True)]
        return cls(Covariates(*fields[:4]), *fields[4:])  # type: ignore[arg-type]

    def quantiles(self, below: Array) -> np.ndarray:
        """Those of the rise in H, at probabilities along a last axis."""
        from scipy.special import betaincinv

        order = np.asarray(self.order)[..., None]
        others = np.asarray(self.units)[..., None] - order + 1
        if np.ndim(below) == 1 and (others == others[:1]).all():
            order = order[:1]
            others = others[:1]
        failed = betaincinv(order, others, below)
        rise = np.where(
            failed < 0.5, -np.log1p(-failed), -np.log(betaincinv(others, order, 1 - below))
        )
        return rise + 0 * np.asarray(self.order)[..., None]

    def rises(self, count: int, shift: Any = 0.5) -> tuple[Array, Array]:
        """Nodes of the rise in H along a last axis, and their log weights up to a constant.

        It is a trapezoid rule, whose nodes are moved on by ``shift`` of a step.
        """
        order = self.order[..., None]
        others = self.units[..., None] - order + 1
        mean = xp.log1p(order / (others - 0.5))
        spread = xp.sqrt(order / ((others - 0.5) * (others + order - 0.5))) / mean
        steps = _REACH[0] + (_REACH[1] - _REACH[0]) * (np.arange(count) + shift) / count
        rise = mean * xp.exp(spread * xp.sinh(steps))
        log_density = (order - 1) * xp.log(-xp.expm1(-rise)) - others * rise
        return rise, log_density + xp.log(rise * xp.cosh(steps))

    def spent(self, structure: Structure, p: Params, times: Array) -> Array:
        """The rise in H by these times, for one life."""
        life = structure.distribution(p, self.covariates)
        return life.hazard_at_any_time(times) - life.hazard_at_any_time(self.age)

    def times(self, structure: Structure, p: Params, rise: Array) -> Array:
        """The times by which H has risen so far, for one life."""
        life = structure.distribution(p, self.covariates)
        return life.inverse(life.hazard_at_any_time(self.age) + rise).value
