"""Methods applied to one sample, or to a batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._engine.devices import KINDS, find_devices
from jaxcens._families.law import Law
from jaxcens._fit.modelling import Modelling, check_against, known_values
from jaxcens._fit.result import Fitted
from jaxcens._methods.analysis import Context
from jaxcens._methods.methods import Bayes, Method, UserMethod
from jaxcens._methods.problem import Given, Problem
from jaxcens._models.observations import Observed
from jaxcens._models.sample import pad, padded_size, select
from jaxcens._plans.plan import Plan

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


class Fits:
    """A checked fit by each method. Checking imports no JAX."""

    def __init__(self, law: Law, data: Observed, methods: Sequence[Method], request: Request) -> None:
        structure, self.data = request.modelling.applied(law, data)
        self.known, self.levels = known_values(structure, request.fixed), checks.levels(request.level)
        self.problem = Problem.of(structure, self.known, request.targets, len(self.levels))
        self.methods, self.seed, self.plan = methods, checks.seed(request.seed), request.plan
        self.device = checks.choice("device", request.device, KINDS)
        for method in methods:
            method.check(self.problem)
        chose, has_prior = request.modelling.options.acts_on is not None, any(isinstance(x, Bayes) for x in methods)
        check_against(structure, self.problem.free, self.data, chose, has_prior)
        self.assumptions: list[str] = []

    def prepared(self, wide: bool) -> list[tuple[Context, "Fitting"]]:
        from jaxcens._numerics.streams import root_key
        from jaxcens._plans import observed
        from jaxcens._stages import analyse

        data, structure, single, ready = self.data, self.problem.structure, not self.data.is_batch, []
        plan = self.plan and observed.matched(self.plan, data if single else data.take(0))

        @cache
        def rerun() -> "Rerun":
            if plan is not None:
                return observed.rerun_plan(plan, structure)
            if not single:
                raise InputError("these intervals run the test again, so a batch needs its plan. Pass plan=.")
            found = observed.infer_rerun(data, structure)
            self.assumptions.append(str(found.assumption))
            return found

        rows, given = data.rows_under(structure.conditions), Given.of(self.known, self.levels)
        for method in self.methods:
            is_small = single and not isinstance(method, UserMethod)
            padded = pad(rows, padded_size(rows.time.shape[-1], _LEAST_ROWS if is_small else 8))
            about: Any = (
                self.problem,
                self.known,
                self.levels,
                self.seed,
                rerun,
                padded if single else select(padded, 0),
            )
            context = Context._make((*about, analyse.run_here, wide, single))
            analyser, numbers = method.prepare(context)
            key = root_key(self.seed, "fit")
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
                fits[-1].notes += self.assumptions
                advise(fits[-1])
        return fits
