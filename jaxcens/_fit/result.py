"""What one method made of some data."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from jaxcens._base.errors import InputError, NoAnswerError, unknown
from jaxcens._base.status import ADVICE, STATUS_NAMES, Status
from jaxcens._engine.devices import find_devices
from jaxcens._families.basics import POSITIVE
from jaxcens._methods.analysis import Context, Layout
from jaxcens._methods.bayes.stated import Bayes
from jaxcens._methods.methods import Maximiser, Method
from jaxcens._models.observations import Observed
from jaxcens._models.truth import Truth


class Fitted:
    """For a batch, each number is an array over the replications. For one sample, ``context.blank`` is that sample."""

    def __init__(
        self,
        data: Observed,
        method: Method,
        context: Context,
        device: str,
        layout: Layout,
        numbers: Mapping[str, np.ndarray],
        details: Any,
    ) -> None:
        self.data, self.method, self.context, self.device, self.details = data, method, context, device, details
        self.problem, self.structure, code = context.problem, context.problem.structure, numbers["status"]
        self.status: Any = STATUS_NAMES[code] if context.single else np.array(STATUS_NAMES)[code]
        self.converged: Any = self.status == STATUS_NAMES[Status.CONVERGED]
        part = {name: np.where(self.converged, value.T, np.nan) for name, value in numbers.items() if name != "status"}
        pairs = zip(part["estimate"], part["se"], strict=True), zip(part["lower"], part["upper"], strict=True)
        self.estimates = dict(zip(layout.estimate_slots(), pairs[0], strict=True))
        self.intervals = dict(zip(layout.interval_slots(context.levels), pairs[1], strict=True))
        self.diagnostics: dict[str, Any] = dict(zip(layout.diagnostics, part["diagnostics"], strict=True))
        self.log_likelihood: Any = self.diagnostics.pop("log_likelihood", None)
        self._covariance, self.levels, self.bound = part["covariance"], context.levels, None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.bounds: list[dict[str, Any]] = []

    def keep_one_side(self, bound: Any, levels: tuple[float, ...]) -> None:
        """Turn the intervals into one-sided bounds at these levels. The other end is that of the target's range."""
        if bound is None:
            return
        stated, spans = dict(zip(self.levels, levels, strict=True)), {t.name: t.span for t in self.problem.targets}
        both, self.intervals, self.levels, self.bound = self.intervals, {}, levels, bound
        for (procedure, target, level), (lower, upper) in both.items():
            low, high = (np.where(np.isnan(lower), np.nan, end)[()] for end in spans.get(target, POSITIVE))
            self.intervals[procedure, target, stated[level]] = (lower, high) if bound == "lower" else (low, upper)

    @property
    def has_posterior(self) -> bool:
        """Whether the method gave points of the posterior, and not only some of its expectations."""
        return isinstance(self.method, Bayes) and not self.method.approximate

    @property
    def has_model(self) -> bool:
        """Whether every free parameter has a value."""
        first = {target: value for (_, target), (value, _) in reversed(self.estimates.items())}
        return self.has_posterior or all(np.isfinite(first.get(name, np.nan)) for name in self.problem.free)

    def on_device(self) -> AbstractContextManager[Any]:
        from jaxcens._engine.executor import Executor

        return Executor(find_devices(self.device)[0]).active()

    def estimate(self, target: str, procedure: str | None = None) -> Any:
        return _find(self.estimates, procedure, target)[0]

    def se(self, target: str) -> Any:
        return _find(self.estimates, "mean" if isinstance(self.method, Bayes) else None, target)[1]

    def interval(self, target: str, procedure: str | None, level: float | None) -> tuple[Any, Any]:
        return _find(self.intervals, procedure, target, level)

    @property
    def params(self) -> dict[str, Any]:
        found = {name: self.estimate(name) for name in self.problem.free} | dict(self.context.known)
        return {name: found[name] for name in self.structure.ranges}

    @property
    def centre(self) -> dict[str, Any]:
        """The estimate, or the posterior medians."""
        if not self.has_posterior:
            return self.params
        weight = self.details.weight
        return {
            name: float(np.quantile(value[weight > 0], 0.5, weights=weight[weight > 0], method="inverted_cdf"))
            for name, value in self.details.params.items()
        }

    @property
    def truth(self) -> Truth:
        self.require("the fitted model")
        return Truth(self.structure, self.centre, tuple(self.context.known))

    @property
    def covariance(self) -> np.ndarray:
        if self.context.single or not isinstance(self.method, Maximiser):
            self.require("the covariance", Maximiser)
        return np.asarray(self._covariance.T).reshape(*np.shape(self.status), *[len(self.problem.free)] * 2)

    @property
    def draws(self) -> dict[str, np.ndarray]:
        self.require("drawing from the posterior", Bayes)
        if (engine := getattr(self.method, "engine", None)) not in ("mh", "nuts"):
            raise InputError(f"{engine} makes no draws. Use the engine mh or nuts.")
        return dict(zip(self.problem.names, self.details.values, strict=True))

    def require(self, what: str, kind: type[Method] = Method) -> None:
        if not self.context.single or not isinstance(self.method, kind):
            by = "" if kind is Method else " by MLE() or Spacings()" if kind is Maximiser else f" by {kind.__name__}()"
            raise InputError(f"{what} needs a fit of one sample{by}.")
        if kind is Bayes and not self.has_posterior:
            raise InputError(f"{what} needs a whole posterior. Use the engine mh, nuts or quadrature.")
        if not self.converged:
            raise NoAnswerError(f"there is no estimate ({self.status}). {ADVICE[self.status]}")

    def rows(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = [
            {"target": target, "procedure": procedure, "estimate": estimate, "se": se}
            for (procedure, target), (estimate, se) in self.estimates.items()
        ]
        return rows + [
            {"target": target, "procedure": procedure, "level": level, "lower": lower, "upper": upper}
            for (procedure, target, level), (lower, upper) in self.intervals.items()
        ]


def _find(slots: Mapping[Any, Any], *wanted: Any) -> Any:
    keys = list(slots)
    if not keys:
        raise InputError("the fit has no procedure of this kind. Ask the method for one.")
    for position, kind in ((1, "target"), (0, "procedure"), (2, "level"))[: len(wanted)]:
        if wanted[position] is not None:
            valid = dict.fromkeys(str(key[position]) for key in keys)
            keys = [key for key in keys if key[position] == wanted[position]]
            if not keys:
                raise unknown(f"{kind} of this fit", wanted[position], valid)
    return slots[keys[0]]
