"""A method as users state it. The signature and docstring of its class declare its options."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._families.catalogue import named_or_formula
from jaxcens._families.family import Family
from jaxcens._families.parameters import Params
from jaxcens._methods.analysis import Analyser, Batch
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._models.model import Model
from jaxcens._models.rows import Rows
from jaxcens._plans.observed.rerun import Rerun


class Context(NamedTuple):
    """What a method may know before it sees a sample."""

    problem: Problem
    fixed: Params
    """The known parameters. One that is drawn anew in each replication is NaN."""
    levels: tuple[float, ...]
    """They are those of two-sided intervals."""
    seed: int
    rerun: Callable[[], Rerun]
    """Only a method that needs the plan may call this."""
    short_rerun: Callable[[], Rerun]
    """The same for a likelihood near the estimate, at a cost that ignores the survivors."""
    blank: Rows
    """Any rows with the fields and the shapes of one padded sample."""
    form: SampleForm
    keeps_details: bool = False
    """True in a fit, and False in a study."""
    is_thorough: bool = False
    """Whether to take the care that one data set deserves, and a replication cannot afford."""
    is_one_sided: bool = False
    """Whether only one end of each interval will be used."""
    is_curve: bool = False
    """Whether only the targets after the parameters need limits, as a table of percentiles does."""
    is_band: bool = False
    """Whether those limits will only be drawn, and so need fewer digits."""
    truth: Params | None = None
    """A study gives the true values, or their priors. They may only guide where a table is laid."""
    trial: Callable[[], Batch] | None = None
    """A few real samples."""
    measures: tuple[str, ...] = ()
    """Those that a study gives only when it is asked."""


def normal_scores(levels: tuple[float, ...]) -> np.ndarray:
    """The z of each level's two-sided interval."""
    return np.array([-NormalDist().inv_cdf((1 - level) / 2) for level in levels])


class Needs(NamedTuple):
    """What a method asks of the model, the samples and the run."""

    maximum: bool = False
    """Whether the data alone must identify every parameter."""
    single_failures: bool = False
    """Whether each failure needs a row of its own."""
    plan: bool = False
    """Whether it runs the test again, or reads the scheme."""
    padding_cost: int = 1
    """The work on one row of padding, against a plain fit's. It is 0 if padding may disturb it."""
    leeway: bool = False
    """Whether rounding can change its results, by up to their Monte Carlo error."""


class Method:
    """To add a method, give ``kind``, ``title`` and ``prepare``, and list it in ``catalogue.py``.

    Keep each option of ``__init__`` in an attribute of the same name. The attributes below say what
    the method needs and gives, so that no other code asks for its class.
    """

    kind: str
    """Its name in a study file, and after ``--method``."""
    title: str
    procedure = ""
    """If it has one estimator, the name of that in results, such as ``mle``."""
    valid_intervals: tuple[str, ...] = ()
    valid_estimators: tuple[str, ...] = ()
    intervals: tuple[str, ...] = ()
    family: Family | None = None
    """The family that it fits in a study, if that is not the true one."""

    has_usual_intervals = False
    """Whether the user left them to the default."""
    has_usual_engine = False
    """The same for the engine of Bayes."""
    needs = Needs()
    holds_function = False
    """Whether a user's Python function is part of it."""

    has_curvature = False
    """Whether its ``details`` are a ``Solution``: a maximum, with its covariance."""
    maximises_likelihood = False
    uses_priors = False
    has_posterior = False
    """Whether its ``details`` are a ``Posterior``: weighted points, and not only expectations."""
    fits_model = True
    """False if its estimates need not be those of the family's parameters."""
    scores_targets = True
    """False if it gives tests or criteria, and no estimates of the targets."""
    why_no_value = "The method gives no finite number for them."

    def check(self, problem: Problem, form: SampleForm) -> None:
        """Refuse, before any work, a problem or a form of sample for which it is not defined."""
        problem.require_free()

    def prepare(self, context: Context) -> Analyser:
        raise NotImplementedError

    @classmethod
    def options(cls) -> dict[str, inspect.Parameter]:
        return dict(inspect.signature(cls).parameters)

    def settings(self) -> dict[str, Any]:
        """Everything that bears on the results. A run folder records it, so it must not change."""
        values = {name: getattr(self, name) for name in self.options() if name != "family"}
        as_json = {name: list(x) if isinstance(x, tuple) else x for name, x in values.items()}
        return {"kind": self.kind, **as_json, **self.family_setting()}

    def family_setting(self) -> dict[str, Any]:
        return {} if self.family is None else {"family": self.family.description()}

    def columns(self) -> dict[str, Any]:
        """The settings as a table shows them."""
        return self.settings() | ({} if self.family is None else {"family": self.family.name})

    @property
    def leaves_interval_open(self) -> bool:
        """Whether the user named no interval, so that a fit may choose the best that it can."""
        return self.maximises_likelihood and self.has_usual_intervals

    def changed(self, **changes: Any) -> "Method":
        """The same method with other values of those options that it has."""
        options = {name: self.as_given(name) for name in self.options()}
        return type(self)(**{name: changes.get(name, x) for name, x in options.items()})

    def as_given(self, option: str) -> Any:
        return getattr(self, option)

    def narrowed(self, interval: str | None) -> "Method":
        """The same method with this interval alone. A posterior then gives only its median."""
        changes = {"intervals": [interval.partition(".")[0]] if interval else [], "corrections": []}
        return self.changed(**changes, **({"estimators": ["median"]} if self.has_posterior else {}))

    def idle(self) -> dict[str, str]:
        """The options that have no effect as the method is stated, each with what it needs."""
        return {}

    def remarks(self, problem: Problem) -> list[str]:
        """Sentences on what the method will leave out, or cannot promise, for this problem."""
        return []

    def facts(self, truth: Model, problem: Problem, levels: Sequence[float]) -> dict[str, Any]:
        """What a run folder must record to score it, besides its settings."""
        return {}

    @property
    def label(self) -> str:
        """What tells it from the other methods of one fit."""
        return self.kind

    def assumptions(self, problem: Problem) -> str:
        """What a table's caption must say of it, such as its priors."""
        return ""

    def sentence(self, problem: Problem, status: str, diagnostics: Mapping[str, float]) -> str:
        """A sentence on how the fit of one sample went."""
        return f"{self.title}: {status}."

    def __repr__(self) -> str:
        given = {key: value for key, value in self.settings().items() if key != "kind"}
        shown = [f"{key}={value!r}" for key, value in given.items() if value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"


def other_family(given: Any) -> Family | None:
    """The checked value of a method's option ``family``."""
    return None if given is None else named_or_formula(given)


def interval_names(method: Method, given: Any) -> tuple[str, ...]:
    return checks.names(f"interval of {method.title.lower()}", given, method.valid_intervals)
