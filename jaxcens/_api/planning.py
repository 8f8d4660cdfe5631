"""Planning a test in an engineer's terms."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxcens._api.models import Family, Model
from jaxcens._api.plans import Plan
from jaxcens._api.public import Public, inner, shown
from jaxcens._base import checks
from jaxcens._base.errors import unknown
from jaxcens._base.lazy import pd
from jaxcens._base.view import Displayed, View, view_of
from jaxcens._base.writer import Writer
from jaxcens._design.cost import Cost
from jaxcens._files.study_writer import study_text
from jaxcens._planning.accelerated import Accelerated
from jaxcens._planning.accelerated_answer import planned
from jaxcens._planning.answer import Planned
from jaxcens._planning.demonstration import Demonstration
from jaxcens._planning.estimation import Estimation
from jaxcens._planning.precision import Precision, stated_target
from jaxcens._planning.requirement import Requirement
from jaxcens._report.heading import Heading

Prices = str | Mapping[str, float] | None


def _number(name: str, doc: str) -> Any:
    return property(lambda self: self._inner.numbers.get(name), doc=doc)


class PlannedTest(Displayed, Public[Planned]):
    """A test that was planned. A number that has no meaning for its kind is None.

    Examples
    --------
    >>> import jaxcens as jc
    >>> print(jc.plan_demonstration("reliability(1000)=0.9", level=0.9, time_unit="hours").sentence)
    Test 22 units for 1000 hours. The test passes if none fails.
    """

    sentence = shown("sentence", "What to do.")
    n = _number("n", "The units on test.")
    stop_at = _number("stop_at", "The length of the test.")
    failures = _number("failures", "The most that a pass allows, or else the number expected.")
    level = _number("level", "The confidence that is reached.")
    power = _number("power", "The chance that the good product passes.")
    ratio = _number("ratio", "The estimate over its lower limit, in a large sample.")
    log_se = _number("log_se", "The standard error of the logarithm of the estimate.")
    arms = _number("arms", "Each level's conditions, units and expected failures.")
    step_at = _number("step_at", "The time at which the stress steps up.")
    efficiency = _number("efficiency", "A proved lower bound, against the best of all plans.")
    cost = _number("cost", "The expected cost.")

    @property
    def plan(self) -> Plan:
        return Plan._of(self._inner.plan)

    @property
    def model(self) -> Model | None:
        """The model at the planning values. For a requirement, the worst product that meets it."""
        return None if self._inner.model is None else Model._of(self._inner.model)

    def evidence(self, name: str) -> "pd.DataFrame":
        """The table ``trade``, ``sensitivity``, ``passing``, ``levels`` or ``check``."""
        sections = self._inner.evidence.sections
        if name not in sections:
            raise unknown("table of this plan", name, sections)
        frame = pd.DataFrame(sections[name].rows)
        if "simulated" in frame:
            frame[["simulated", "mcse"]] = frame.simulated.tolist()
        return frame

    def report(
        self, path: str | Path, *, title: str | None = None, author: str | None = None
    ) -> Path:
        """Write one self-contained HTML page, with plots."""
        from jaxcens._report.plan.page import plan_report

        return Writer().write(path, plan_report(self._inner, Heading(title, author)))

    def save(self, path: str | Path) -> Path:
        """Write it as a study file."""
        found = self._inner
        return Writer().write(
            path, study_text(found.sentence, found.simulated_model, found.plan, found.study)
        )

    def _view(self) -> View:
        return view_of(self._inner)


def _requirement(show: str, family: Any, params: Any, model: dict[str, Any]) -> Requirement:
    conditions = {"conditions": model.pop("conditions")} if "conditions" in model else {}

    def model_of(values: dict[str, Any]) -> Any:
        return inner(Model(family, values, **model))

    return Requirement.stated(show, params or {}, None if family is None else model_of, conditions)


def plan_demonstration(
    show: str,
    family: Family | str | None = None,
    params: Mapping[str, float] | None = None,
    *,
    level: float = 0.95,
    failures: int = 0,
    stop_at: float | None = None,
    n: int | None = None,
    cost: Prices = None,
    budget: float | None = None,
    time_unit: str | None = None,
    seed: int = 0,
    **model: Any,
) -> PlannedTest:
    """The units, or the time, that show a requirement.

    Parameters
    ----------
    show
        The requirement, such as ``"B10=1000"``. It fixes the one parameter that is left out.
    family
        Without one, the test lasts as long as the requirement.
    params
        The values of the other parameters, such as the shape.
    level
        The confidence to reach.
    failures
        The most failures that a pass allows.
    stop_at
        The length of the test. The least n is then found.
    n
        The units on test. The least time is then found.
    cost
        Prices, such as ``{"unit": 50, "failure": 10, "time": 2}``. With neither n nor a time, the
        cheapest test is found.
    budget
        A limit on the expected cost.
    time_unit
        A word for the answer, such as ``"hours"``.
    seed
        That of the simulated check.
    **model
        The keywords of ``Model``, such as ``stress``, and the ``conditions`` of the test.

    Returns
    -------
    A ``PlannedTest``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.plan_demonstration("B1=2000", "weibull", {"shape": 3}, failures=1, stop_at=8000).n
    8
    """
    requirement = _requirement(show, family, params, model)
    prices = Cost.stated(cost, budget)
    problem = Demonstration(requirement, checks.levels([level])[0], prices, time_unit, seed)
    return PlannedTest._of(problem.demonstration(failures, stop_at, n))


def plan_acceptance(
    show: str,
    family: Family | str,
    params: Mapping[str, float] | None = None,
    *,
    stop_at: float,
    good: float,
    level: float = 0.95,
    power: float = 0.95,
    cost: Prices = None,
    budget: float | None = None,
    time_unit: str | None = None,
    seed: int = 0,
    **model: Any,
) -> PlannedTest:
    """The least n, and then the least acceptance number, that keep both risks.

    Parameters
    ----------
    show, family, params, stop_at, cost, budget, time_unit, seed, **model
        As for ``plan_demonstration``.
    good
        How many times as long as the requirement a good product lasts.
    level
        One minus the consumer's risk.
    power
        One minus the producer's risk.

    Returns
    -------
    A ``PlannedTest``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> found = jc.plan_acceptance("B10=1000", "weibull", {"shape": 2}, stop_at=1500, good=3)
    >>> found.n, found.failures
    (28, 2)
    """
    requirement = _requirement(show, family, params, model)
    prices = Cost.stated(cost, budget)
    problem = Demonstration(requirement, checks.levels([level])[0], prices, time_unit, seed)
    return PlannedTest._of(problem.acceptance(stop_at, good, power))


def plan_estimation(
    model: Model,
    target: str,
    ratio: float | None = None,
    *,
    level: float = 0.95,
    bound: str | None = None,
    failure_share: float | None = None,
    cost: Prices = None,
    budget: float | None = None,
    time_unit: str | None = None,
    replications: int | None = None,
    interval: str = "log_wald",
    seed: int = 0,
    **plan: Any,
) -> PlannedTest:
    """The least size, or given n the least time, that estimates a target to a stated precision.

    Parameters
    ----------
    model
        The planning values. Any of them may be a prior.
    target
        Such as ``"B10"``.
    ratio
        The estimate over its lower limit. For a probability, it is a ratio of odds. Without one,
        the answer is the precision of n units, or of the largest test within the budget.
    level
        The confidence.
    bound
        ``"lower"`` or ``"upper"`` for a one-sided bound.
    failure_share
        The test stops when this share of its units has failed.
    cost, budget, time_unit
        As for ``plan_demonstration``.
    interval
        That of the simulated check: ``log_wald``, ``profile`` or ``calibrated``.
    replications
        The tests that the check simulates. 0 leaves it out.
    seed
        That of the check.
    **plan
        The keywords of ``Plan``, without ``n`` or without ``stop_at``.

    Returns
    -------
    A ``PlannedTest``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.plan_estimation(jc.Exponential(MTTF=1000), "MTTF", 1.5, stop_at=500).n
    60
    """
    precision = Precision(inner(model), target, level, bound, replications, seed, interval)
    keys = {key: value for key, value in inner(plan).items() if value is not None}
    problem = Estimation(precision, keys, failure_share, Cost.stated(cost, budget), time_unit)
    return PlannedTest._of(problem.planned(ratio))


def plan_accelerated(
    model: Model,
    target: str | None = None,
    *,
    highest: Mapping[str, float],
    stop_at: float,
    n: int | None = None,
    ratio: float | None = None,
    criterion: str | None = None,
    step_from: Mapping[str, float] | None = None,
    levels: int | None = None,
    middle_share: float = 0.2,
    min_failures_per_level: float = 0,
    conditions: Mapping[str, float] | None = None,
    level: float = 0.95,
    bound: str | None = None,
    cost: Prices = None,
    budget: float | None = None,
    time_unit: str | None = None,
    replications: int | None = None,
    interval: str = "log_wald",
    seed: int = 0,
) -> PlannedTest:
    """The stress levels, and the units at each, that best estimate a target at the use condition.

    Parameters
    ----------
    model
        The planning values, with a ``stress`` and its ``use``. Any of them may be a prior.
    target, ratio, level, bound, cost, budget, time_unit, replications, interval, seed
        As for ``plan_estimation``.
    highest
        The highest level of each stress that varies, such as ``{"celsius": 120}``.
    stop_at
        The length of the test.
    n
        The units in all. Give this, a ratio or a budget.
    criterion
        ``"det"``, in the place of a target, plans for all the parameters together.
    step_from
        Such as ``{"celsius": 80}``. All units start there, and the time of the step to the highest
        level is found.
    levels
        2, or 3 for a compromise that can check the relation. Unless given, as many as are best.
    middle_share
        The share of the units at the middle level.
    min_failures_per_level
        The fewest failures to expect at each level.
    conditions
        Any others, which all units share.

    Returns
    -------
    A ``PlannedTest``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> params = {"rate": 0.01, "effect.volts": 3}
    >>> model = jc.Model("exponential", params, stress="power(volts)", use={"volts": 5})
    >>> found = jc.plan_accelerated(model, "B10", highest={"volts": 25}, stop_at=1, n=100)
    >>> len(found.arms)
    2
    """
    problem = Accelerated(
        precision=Precision(
            inner(model),
            stated_target(target, criterion),
            level,
            bound,
            replications,
            seed,
            interval,
        ),
        highest=highest,
        stop_at=stop_at,
        levels=levels,
        middle_share=middle_share,
        min_failures=min_failures_per_level,
        conditions=conditions or {},
        criterion=criterion,
        step_from=step_from or {},
        cost=Cost.stated(cost, budget),
        time_unit=time_unit,
    )
    return PlannedTest._of(planned(problem, n, ratio))
