"""A method that fits another family than the true one. It is scored on the study's targets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError
from jaxcens._families.family import Family
from jaxcens._methods.analysis import Analyser, Analysis, Batch, Slots
from jaxcens._methods.problem import Problem


def problem_under(true: Problem, family: Family, targets: Sequence[str] | None) -> Problem:
    """All the family's parameters are free, and are separate by label if any true one is.

    ``targets`` is None for a method that estimates none.
    """
    structure = true.structure
    own = structure.family
    if structure.depends:
        raise InputError("depends names the true family's parameters, so no other can be fitted.")
    if family.support.low > own.support.low or family.support.high < own.support.high:
        raise InputError(
            f"{family.name} has the support {family.support}, and lives may fall outside it. "
            "Choose another family."
        )
    if structure.acts_on_time and family.support != own.support:
        raise InputError(f"a stress cannot act on time within the support of {family.name}.")

    def separate(bases: tuple[str, ...]) -> tuple[str, ...]:
        others = tuple(base for base in bases if base not in own.ranges)
        return others + (tuple(family.ranges) if len(others) < len(bases) else ())

    for target in true.targets if targets is not None else ():
        if any(_is_of_family(true, part.name) for part in target.parts):
            raise InputError(
                f"the target {target.name} reads a parameter of the true family, which "
                f"{family.name} does not have. Write it in targets such as mean and sd."
            )
    if targets is not None and not (shared_targets(true) or true.unseen):
        raise InputError(
            f"the parameters of {family.name} have no true values. Add targets to the study, such "
            "as B10 or mean."
        )
    other = replace(
        structure,
        family=family,
        by_arm=separate(structure.by_arm),
        by_cause=separate(structure.by_cause),
    )
    fixed = [x for x in structure.ranges if x not in true.free and not _is_of_family(true, x)]
    return Problem.of(other, fixed, [text for text in targets or () if not structure.named(text)])


def _is_of_family(problem: Problem, name: str) -> bool:
    return problem.structure.base_of.get(name) in problem.structure.family.ranges


def shared_targets(true: Problem) -> list[str]:
    """The targets that mean the same under any family."""
    return [name for name in true.names if not _is_of_family(true, name)]


class OnSharedTargets(Analyser):
    """``inner`` fits the other family. Its own parameters are left out of the results."""

    def __init__(self, inner: Analyser) -> None:
        self.inner = inner
        self.problem = inner.problem
        self.evaluations = inner.evaluations
        self.seconds = inner.seconds
        self.resamples = inner.resamples
        names = [name for name in inner.layout.targets if not _is_of_family(inner.problem, name)]

        def kept(slots: Slots) -> Slots:
            found = ((name, tuple(x for x in own if x in names)) for name, own in slots)
            return tuple(slot for slot in found if slot[1])

        layout = inner.layout
        self.layout = replace(
            layout, estimators=kept(layout.estimators), intervals=kept(layout.intervals)
        )

    def __call__(self, batch: Batch) -> Analysis:
        problem = self.problem
        known = [name for name in problem.structure.ranges if name not in problem.free]
        fixed = {name: batch.fixed[name] for name in known}
        many_starts = any(one.may_have_several_maxima for one in self.inner.maximised)
        found = self.inner(Batch(batch.rows, fixed, batch.key, np.full(len(batch), many_starts)))

        def columns(results: Any, whole: Slots, kept: Slots) -> dict[str, Any]:
            positions = {name: list(map(dict(whole)[name].index, own)) for name, own in kept}
            return {
                name: results[name]._make(field[..., own] for field in results[name])
                for name, own in positions.items()
            }

        whole = self.inner.layout
        return found._replace(
            estimates=columns(found.estimates, whole.estimators, self.layout.estimators),
            intervals=columns(found.intervals, whole.intervals, self.layout.intervals),
        )
