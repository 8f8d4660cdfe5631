"""Tests that compare samples, or levels of stress (Meeker and Escobar 1998, chapters 17 to 19).

A *group* is a sample if the model has several, and otherwise a level of stress. A group with no
failure adds nothing to a fit in which it has its own scale, and gives no degree of freedom.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxcens._base import limits
from jaxcens._base.arrays import Array, Bool, Float
from jaxcens._base.errors import InputError
from jaxcens._engine import batches
from jaxcens._families.by_label import ByLabel
from jaxcens._families.parameters import Params
from jaxcens._methods.likelihood.coordinates import LogLikelihood
from jaxcens._methods.likelihood.solution import Solution, solve
from jaxcens._methods.problem import Problem
from jaxcens._methods.testing.equations import height
from jaxcens._methods.testing.nulls import RELATION_HOLDS, SAME_DISTRIBUTION, shapes_of
from jaxcens._models.rows import Rows
from jaxcens._models.stress import Stress
from jaxcens._models.structure import Part, Structure
from jaxcens._numerics.newton import MAX_STEPS, maximise


class Statistic(NamedTuple):
    value: Float[Array, " samples"]
    df: Float[Array, " samples"]


def _one_group(structure: Structure) -> Structure:
    if structure.arms:
        return replace(structure, arms=(), by_arm=())
    by_cause = tuple(base for base in structure.by_cause if base in structure.family.ranges)
    return Structure(structure.family, causes=structure.causes, by_cause=by_cause)


def _with_own_scales(model: Structure, one: Structure, count: int) -> Structure:
    """Each group has a condition of its own, which is 1 in its rows and acts as a stress does."""
    on_time = bool(model.arms) or model.acts_on_time
    scales = tuple(Stress("linear", f"group {number}", 0.0, on_time) for number in range(count))
    return replace(
        one,
        stresses=one.stresses + scales,
        use=one.use + tuple((scale.condition, 0.0) for scale in scales),
        by_cause=one.by_cause + tuple(scale.parameter for scale in scales if one.causes),
    )


def _why_not(named: str, problem: Problem, rows: Rows) -> str | None:
    structure = problem.structure
    family = structure.family
    known = {structure.base_of[name] for name in structure.ranges if name not in problem.free}
    is_constant = rows.knots is None or (rows.knots.shape[-1] == 1 and rows.rates is None)
    obstacles = {"it needs one family for all samples": isinstance(family, ByLabel)}
    obstacles["a parameter is known in only some samples"] = any(
        structure.base_of[name] in known for name in problem.free
    )
    if named == SAME_DISTRIBUTION:
        obstacles["it needs several samples"] = not structure.arms
        return next(filter(obstacles.get, obstacles), None)
    shapes = shapes_of(structure)
    obstacles |= {
        "it needs several samples or levels of stress": not (structure.arms or structure.stresses),
        "it needs one sample under a stress": named == RELATION_HOLDS and bool(structure.arms),
        "it needs constant stresses, and no formulas": not is_constant or bool(structure.depends),
        "it needs positive lives, and no threshold": family.support.is_real
        or bool(family.threshold),
        "it needs a family with a free scale": shapes is None
        or bool(known & set(family.ranges) - set(shapes)),
    }
    return next(filter(obstacles.get, obstacles), None)


@dataclass(frozen=True, eq=False)
class Groups:
    """The likelihood-ratio test of a named null."""

    named: str
    problem: Problem
    one: Problem
    """The model of one group, and of all of them pooled."""
    scaled: Problem
    """That model with a scale for each group."""
    levels: np.ndarray | None

    @classmethod
    def of(cls, named: str, problem: Problem, rows: Rows) -> "Groups":
        """The rows are those of any one sample."""
        structure = problem.structure
        if reason := _why_not(named, problem, rows):
            raise InputError(f"{named} cannot be tested here: {reason}. State an equation instead.")
        levels = None if structure.arms else np.unique(rows.levels[:, 0], axis=0)  # type: ignore[index]
        count = len(structure.arms if levels is None else levels)
        if count > limits.ARMS:
            raise InputError(f"{named} takes at most {limits.ARMS} levels of stress. Merge some.")
        known = {structure.base_of[name] for name in structure.ranges if name not in problem.free}
        one = _one_group(structure)
        fixed = [name for name, base in one.base_of.items() if base in known]
        scaled = Problem.of(_with_own_scales(structure, one, count), fixed)
        found = cls(named, problem, Problem.of(one, fixed), scaled, levels)
        if found.df(count) < 1:
            raise InputError(f"{named} leaves nothing to test in this model. Leave that test out.")
        return found

    def df(self, groups: Array | int) -> Array:
        size = len(self.one.free)
        with_scales = size + (np.asarray(groups) - 1) * (len(self.one.structure.causes) or 1)
        if self.named == RELATION_HOLDS:
            return with_scales - len(self.problem.free)
        return np.asarray(
            size * groups - (size if self.named == SAME_DISTRIBUTION else with_scales)
        )

    def members(self, rows: Rows) -> Bool[np.ndarray, "samples rows groups"]:
        if self.levels is None:
            return np.asarray(rows.arm)[..., None] == np.arange(len(self.problem.structure.arms))
        is_near = np.isclose(np.asarray(rows.levels)[:, :, :1], self.levels, 1e-6, 0)
        return np.asarray(is_near.all(axis=-1))

    def _known(self, fixed: Params) -> Params:
        model = self.problem.structure
        one = self.one.structure
        names = (name for name in one.ranges if name not in self.one.free)
        return {
            x: fixed[model.name_of(one.base_of[x], Part(0, one.parts_with(x)[0].cause))]
            for x in names
        }

    def _separate(self, known: Params, rows: Rows, members: np.ndarray) -> Array:
        count = members.shape[-1]
        known, rows = batches.repeated((known, rows), count)
        is_own = np.moveaxis(members, -1, 1).reshape(rows.time.shape)
        rows = rows._replace(failed=rows.failed * is_own, leaving=rows.leaving * is_own)
        found = height(self.one, solve(self.one, known, rows).maximum)
        return np.where(rows.failures > 0, found, 0).reshape(-1, count).sum(axis=1)

    def _scaled(self, pooled: Solution, members: np.ndarray, has_failures: np.ndarray) -> Array:
        rows = pooled.likelihood.rows
        counts = (members & has_failures[:, None]).any(axis=-1)
        own = 1.0 * members[:, :, None]
        rows = rows._replace(
            failed=rows.failed * counts,
            leaving=rows.leaving * counts,
            knots=np.zeros((*counts.shape, 1)),
            levels=own if rows.levels is None else np.concatenate([rows.levels, own], axis=-1),
        )
        # The first group with failures sets the scale, against which the others have their own.
        is_idle = ~has_failures | (np.cumsum(has_failures, axis=1) == 1)
        is_idle = np.repeat(is_idle, len(self.one.structure.causes) or 1, axis=1)
        held = np.pad(is_idle, ((0, 0), (len(self.one.free), 0)))
        start = np.pad(pooled.maximum.point, ((0, 0), (0, is_idle.shape[1])))
        likelihood = LogLikelihood.of(self.scaled, pooled.likelihood.coordinates.fixed, rows)
        is_log = likelihood.coordinates.is_log
        return height(self.scaled, maximise([likelihood], start, is_log, MAX_STEPS, held))

    def likelihood_ratio(self, fit: Solution) -> Statistic:
        rows = fit.likelihood.rows
        members = self.members(rows)
        has_failures = np.einsum("sr,srg->sg", rows.failed, members) > 0
        known = self._known(fit.likelihood.coordinates.fixed)
        rows = rows._replace(arm=None)
        if self.levels is not None:
            rows = rows._replace(knots=None, levels=None)
        pooled = solve(self.one, known, rows)
        groups = has_failures.sum(axis=1)
        if self.named == SAME_DISTRIBUTION:
            # A sample with no failure still differs from the others in its scale.
            df = self.df(groups) + np.sum(~has_failures, axis=1)
            gain = self._separate(known, rows, members) - height(self.one, pooled.maximum)
            return Statistic(np.maximum(2 * gain, 0), df)
        scaled = self._scaled(pooled, members, has_failures)
        if self.named == RELATION_HOLDS:
            gain = scaled - height(self.problem, fit.maximum)
        else:
            gain = self._separate(known, rows, members) - scaled
        return Statistic(
            np.where(self.df(groups) > 0, np.maximum(2 * gain, 0), np.nan), self.df(groups)
        )


def log_rank(rows: Rows, arms: int) -> tuple[Statistic, Array]:
    """Mantel's (1966) statistic, and the failures that the first sample has fewer than expected."""
    time = np.asarray(rows.time)
    is_own = np.asarray(rows.arm)[..., None] == np.arange(arms)
    failed = rows.failed[..., None] * is_own
    leaving = rows.leaving[..., None] * is_own
    if rows.entry is not None:  # A unit that enters is one that leaves in reverse.
        time = np.concatenate([time, rows.entry], axis=1)
        failed = np.concatenate([failed, 0 * failed], axis=1)
        leaving = np.concatenate([leaving, -leaving], axis=1)
    order = np.argsort(-time, axis=1)[..., None]
    time, failed, leaving = (
        np.take_along_axis(x, order, 1) for x in (time[..., None], failed, leaving)
    )
    ends_tie = np.diff(time, axis=1, append=-np.inf) < 0
    so_far = np.cumsum(failed.sum(axis=-1, keepdims=True), axis=1)
    tied = np.diff(np.maximum.accumulate(so_far * ends_tie, axis=1), axis=1, prepend=0)
    at_risk = np.cumsum(leaving, axis=1)
    every = at_risk.sum(axis=-1, keepdims=True)
    shares = (at_risk / np.where(every > 0, every, 1))[..., :-1]
    spread = tied * (every - tied) / np.where(every > 1, every - 1, np.inf)
    lacking = np.sum(tied * shares - failed[..., :-1], axis=1)
    variance = np.sum(spread * shares, axis=1)[:, None] * np.eye(arms - 1)
    variance -= np.einsum("sra,srb->sab", spread * shares, shares)
    value = np.einsum("sa,sab,sb->s", lacking, np.linalg.pinv(variance, 1e-10), lacking)
    df = np.linalg.matrix_rank(variance, 1e-10)
    return Statistic(np.where(df > 0, value, np.nan), df), lacking[:, 0]
