"""Priors as users state them: by parameter, with hyperpriors, and as a joint formula."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place, unknown
from jaxcens._families.formulas.parser import parse_formula
from jaxcens._families.parameters import REAL
from jaxcens._families.priors import Prior
from jaxcens._methods.bayes.open_priors import COMBINATIONS, MOST_HYPERPARAMETERS, OpenPrior
from jaxcens._methods.bayes.priors import JointPrior, Priors, joint_prior
from jaxcens._methods.cumulants import require_regular
from jaxcens._methods.problem import Problem
from jaxcens._models.targets import Target

JEFFREYS = "jeffreys"
_DOT = "__dot__"
"""It stands for the dot of a label while a formula is parsed."""
_KNOWN_AS = {
    "expected": "E-Bayes",
    "hierarchical": "hierarchical Bayes",
    "empirical": "empirical Bayes",
}


def _table(key: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f'{key} must map names to priors, such as {{"shape": "gamma(2, 1)"}}.')
    return checks.flattened(given or {})


class StatedPriors:
    def __init__(
        self, prior: Any = None, hyperprior: Any = None, combine: Any = None, log_prior: Any = None
    ) -> None:
        self.is_jeffreys = isinstance(prior, str) and prior.strip().lower() == JEFFREYS
        if self.is_jeffreys and (hyperprior or log_prior):
            raise InputError("jeffreys is the whole prior. Leave out the other priors.")
        prior = None if self.is_jeffreys else prior
        self.each: dict[str, Prior | OpenPrior] = {}
        for name, given in _table("prior", prior).items():
            with place(f"the prior of {name}"):
                if given == JEFFREYS:
                    raise InputError("jeffreys is a joint prior. Give it with no parameter's name.")
                own = given if isinstance(given, OpenPrior) else OpenPrior.parse(given)
                self.each[name] = own or Prior.parse(given)
        self.hyperpriors: dict[str, Prior] = {}
        for name, given in _table("hyperprior", hyperprior).items():
            with place(f"the hyperprior of {name}"):
                self.hyperpriors[name] = stated = Prior.parse(given)
                if stated.distribution is not None or not stated.is_proper:
                    raise InputError("it must be a proper prior by name, such as uniform(0, 2).")
        self._check_hyperpriors()
        if combine is not None and not self.hyperpriors:
            raise InputError("combine needs a hyperprior. Add one, or leave combine out.")
        usual = "hierarchical" if self.hyperpriors else None
        self.combine = usual if combine is None else checks.choice("combine", combine, COMBINATIONS)
        self.log_prior = None
        if log_prior is not None:
            with place("log_prior"):
                if not isinstance(log_prior, str):
                    raise InputError('it must be a formula, such as "-log(shape * scale)".')
                self.log_prior = " ".join(log_prior.split())
                self._tree = parse_formula(
                    re.sub(r"(?<!\w)([^\W\d]\w*(\.\w+)+)", _undotted, log_prior)
                )

    def _check_hyperpriors(self) -> None:
        open_priors = {name: x for name, x in self.each.items() if isinstance(x, OpenPrior)}
        names = [name for prior in open_priors.values() for name in prior.names]
        if lacking := [name for name in names if name not in self.hyperpriors]:
            raise InputError(
                f"a prior names {lacking[0]}, which has no hyperprior. Give it one, or a number."
            )
        if spare := [name for name in self.hyperpriors if name not in names]:
            raise InputError(f"no prior names the hyperparameter {spare[0]}. Check its spelling.")
        checks.whole("the number of hyperpriors", len(self.hyperpriors), 0, MOST_HYPERPARAMETERS)
        for name, prior in open_priors.items():
            with place(f"the prior of {name}, at an end of its hyperpriors"):
                for share in (1e-9, 1 - 1e-9):
                    if not prior.closed(self._quantiles(share)).is_proper:
                        raise InputError("it must be proper. Keep its numbers above 0.")

    def _quantiles(self, share: float) -> dict[str, float]:
        found = {name: float(x.quantile(np.array(share))) for name, x in self.hyperpriors.items()}
        return {name: value or 1e-300 for name, value in found.items()}

    @property
    def has_numpyro(self) -> bool:
        return any(getattr(prior, "distribution", None) is not None for prior in self.each.values())

    def _joint(self, problem: Problem) -> JointPrior | None:
        if self.log_prior is None:
            return None
        ranges = problem.structure.ranges
        names = {word: word.replace(_DOT, ".") for word in self._tree.names()}
        checks.choices("parameter in log_prior", list(names.values()), ranges)
        if not set(names.values()) & set(problem.free):
            raise InputError("log_prior names no free parameter. Name one, or leave it out.")
        return joint_prior(self._tree, names, ranges)

    def _stated(self, problem: Problem, parameter: Target) -> Prior | OpenPrior:
        """A prior under a name without labels serves every label that has none of its own."""
        structure = problem.structure
        base = structure.base_of[parameter.name]
        if given := self.each.get(parameter.name) or self.each.get(base):
            return given
        joint = self._joint(problem)
        is_in_joint = joint is not None and parameter.name in dict(joint.names).values()
        # The likelihood stays above 0 as an added threshold falls to 0, so 1 / x would not do.
        is_shift = structure.is_threshold(parameter.name)
        is_shift = is_shift and base not in structure.family.unshifted.ranges
        return Prior.default(
            REAL if is_shift or is_in_joint or self.is_jeffreys else parameter.range
        )

    def of(self, problem: Problem) -> Priors:
        """An open prior is taken at the medians of its hyperpriors."""
        stated = (self._stated(problem, parameter) for parameter in problem.parameters)
        each = (x.closed(self._quantiles(0.5)) if isinstance(x, OpenPrior) else x for x in stated)
        return Priors(problem, tuple(each), self._joint(problem))

    def open_by_position(self, problem: Problem) -> dict[int, OpenPrior]:
        stated = enumerate(self._stated(problem, parameter) for parameter in problem.parameters)
        return {position: prior for position, prior in stated if isinstance(prior, OpenPrior)}

    def check(self, problem: Problem) -> None:
        if self.is_jeffreys:
            require_regular(problem, JEFFREYS)
        for name in self.each:
            if not set(problem.structure.named(name)) & set(problem.free):
                raise unknown("free parameter in the prior", name, problem.free)
        open_priors = self.open_by_position(problem)
        pairs = zip(self.of(problem).each, problem.parameters, strict=True)
        for position, (prior, parameter) in enumerate(pairs):
            if prior.kind == "reciprocal" and parameter.range.is_real:
                raise InputError(
                    f"reciprocal is a prior for a positive parameter, and {parameter.name} is "
                    "real. Use flat."
                )
            is_cut = prior.within(parameter.name, parameter.range) != prior.support
            if is_cut and position in open_priors:
                raise InputError(
                    f"the prior {open_priors[position]} reaches outside the range of "
                    f"{parameter.name}. With hyperpriors, choose one that stays inside."
                )

    def further_settings(self) -> dict[str, Any]:
        """A run folder records them. Each appears only where it is set."""
        found = {
            "hyperprior": {name: str(prior) for name, prior in self.hyperpriors.items()},
            "combine": self.combine,
            "log_prior": self.log_prior,
            "joint_prior": self.is_jeffreys and JEFFREYS,
        }
        return {key: value for key, value in found.items() if value}

    def in_words(self, problem: Problem) -> str:
        if self.is_jeffreys:
            return "The prior is Jeffreys's, from the plan's expected information."
        each = (f"{x.name} {self._stated(problem, x).label}" for x in problem.parameters)
        text = f"Priors: {', '.join(each)}."
        if self.log_prior is not None:
            text += f" The log prior has the further term {self.log_prior}."
        if self.combine is not None:
            hyperpriors = ", ".join(f"{name} {prior}" for name, prior in self.hyperpriors.items())
            text += f" Hyperpriors, by {_KNOWN_AS[self.combine]}: {hyperpriors}."
        return text


def _undotted(match: re.Match[str]) -> str:
    return match[0].replace(".", _DOT)
