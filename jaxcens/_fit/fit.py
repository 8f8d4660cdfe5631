"""Methods applied to one sample, or to a batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._engine.devices import KINDS, find_devices
from jaxcens._families.law import Law
from jaxcens._fit.modelling import Modelling, check_against, known_values
from jaxcens._fit.result import Fitted
from jaxcens._methods.analysis import Context
from jaxcens._methods.bayes.stated import Bayes
from jaxcens._methods.censoring import Censoring
from jaxcens._methods.methods import Method, UserMethod
from jaxcens._methods.problem import Given, Problem
from jaxcens._models.observations import Observed
from jaxcens._models.sample import pad, padded_size, select
from jaxcens._plans.plan import Plan
from jaxcens._plans.replay import matched

if TYPE_CHECKING:
    from jaxcens._plans.observed import Rerun
    from jaxcens._stages.analyse import Fitting

_LEAST_ROWS = 128  # Every small data set is padded to this, and so shares one compiled kernel.


@dataclass(frozen=True)
class Request:
    """What is asked of a fit, besides its family, data and methods."""

    modelling: Modelling = field(default_factory=Modelling)
    fixed: Mapping[str, float] | None = None
    targets: Sequence[str] = ()
    level: float | Sequence[float] = 0.95
    plan: Plan | None = None
    seed: int = 0
    device: str = "auto"
    bound: str | None = None


class Fits:
    """A checked fit by each method. Checking imports no JAX."""

    def __init__(self, law: Law, data: Observed, methods: Sequence[Method], request: Request) -> None:
        structure, self.data = request.modelling.applied(law, data)
        self.known, self.levels = known_values(structure, request.fixed), checks.levels(request.level)
        self.problem = Problem.of(structure, self.known, request.targets, len(self.levels))
        self.methods, self.seed = methods, checks.seed(request.seed)
        self.device = checks.choice("device", request.device, KINDS)
        self.bound = None if request.bound is None else checks.choice("bound", request.bound, ("lower", "upper"))
        if self.bound and (min(self.levels) <= 0.5 or any("hpd" in getattr(x, "intervals", ()) for x in methods)):
            raise InputError("a one-sided bound needs a level above 0.5, and any interval but hpd.")
        self.plan = request.plan and matched(request.plan, self.data.take(0) if self.data.is_batch else self.data)
        self.censoring = Censoring.of_data(self.data, self.plan)
        for method in methods:
            method.check(self.problem, self.censoring)
        chose, has_prior = request.modelling.options.acts_on is not None, any(isinstance(x, Bayes) for x in methods)
        check_against(structure, self.problem.free, self.data, chose, has_prior)
        self.assumptions: list[str] = []

    def prepared(self, wide: bool) -> list[tuple[Context, "Fitting"]]:
        from jaxcens._numerics.streams import root_key
        from jaxcens._plans import observed
        from jaxcens._stages import analyse

        data, structure, single, ready = self.data, self.problem.structure, not self.data.is_batch, []
        # A one-sided bound is one end of the interval that leaves as much out on the other side too.
        plan, levels = self.plan, tuple(2 * level - 1 if self.bound else level for level in self.levels)

        @cache
        def rerun() -> "Rerun":
            if plan is not None:
                return observed.rerun_plan(plan, structure)
            if not single:
                raise InputError("these intervals run the test again, so a batch needs its plan. Pass plan=.")
            found = observed.infer_rerun(data, structure)
            self.assumptions.append(str(found.assumption))
            return found

        given, key = Given.of(self.known, levels), root_key(self.seed, "fit")
        for method in self.methods:
            own = (
                replace(data, group_sizes=self.censoring.groups).one_by_one() if method.one_by_one and single else data
            )
            rows, is_small = own.rows_under(structure.conditions), single and not isinstance(method, UserMethod)
            padded = pad(rows, padded_size(rows.time.shape[-1], _LEAST_ROWS if is_small else 8))
            about = self.problem, self.known, levels, self.seed, rerun, padded if single else select(padded, 0)
            context = Context(*about, analyse.run_here, wide, self.censoring, True, single)
            analyser, numbers = method.prepare(context)
            context = context._replace(problem=getattr(analyser, "problem", self.problem))
            ready.append((context, analyse.Fitting(analyser, self.problem, numbers, given, key, padded)))
        return ready

    def run(self, show: bool = False) -> list[Fitted]:
        """The methods' programs compile side by side."""
        from jaxcens._engine.executor import Executor
        from jaxcens._fit.advice import advise
        from jaxcens._stages import analyse

        executor, fits = Executor(find_devices(self.device)[0]), []
        with executor.active():
            ready = self.prepared(executor.wide)
            if not self.data.is_batch:
                executor.prepare([call for _, fitting in reversed(ready) for call in fitting.calls()], show)
            for method, (context, fitting) in zip(self.methods, ready, strict=True):
                found = analyse.analyse_one(fitting) if context.single else (analyse.analyse_batch(*fitting), None)
                fits.append(Fitted(self.data, method, context, self.device, fitting.analyser.layout, *found))
                fits[-1].keep_one_side(self.bound, self.levels)
                fits[-1].notes += self.assumptions
                advise(fits[-1])
        return fits
