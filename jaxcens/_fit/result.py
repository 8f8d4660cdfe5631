"""The result of ``fit``."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._base.deferred import pd
from jaxcens._base.errors import InputError, NoAnswerError, unknown
from jaxcens._base.status import ADVICE, STATUS_NAMES, Status
from jaxcens._families.family import Family, Model
from jaxcens._families.law import POSITIVE, UNIT
from jaxcens._inference.analysis import Layout
from jaxcens._inference.methods import MLE, Bayes, Context, Method
from jaxcens._report.fit_tables import fit_view
from jaxcens._report.view import Displayed, View
from jaxcens._sample import Sample

if TYPE_CHECKING:
    from jaxcens._fit.prediction import Prediction


class Fit(Displayed):
    """Estimates and intervals. For a batch, each number is an array over the replications.

    ``status`` is ``"converged"`` or the cause of having no estimate; the numbers are then NaN, and ``bounds`` holds
    what can still be said. ``warnings`` and ``notes`` are sentences for the reader.
    """

    def __init__(
        self,
        family: Family,
        sample: Sample,
        method: Method,
        context: Context,
        layout: Layout,
        numbers: Mapping[str, np.ndarray],
        details: Any,
    ) -> None:
        self.family, self.sample, self.method = family, sample, method
        self._context, self._details, code = context, details, numbers["status"]
        self.status: Any = STATUS_NAMES[code] if context.single else np.array(STATUS_NAMES)[code]
        self.converged: Any = self.status == STATUS_NAMES[Status.CONVERGED]
        part = {name: np.where(self.converged, value.T, np.nan) for name, value in numbers.items() if name != "status"}
        pairs = zip(part["estimate"], part["se"], strict=True), zip(part["lower"], part["upper"], strict=True)
        self._estimates = dict(zip(layout.estimate_slots(), pairs[0], strict=True))
        self._intervals = dict(zip(layout.interval_slots(context.levels), pairs[1], strict=True))
        self.diagnostics: dict[str, Any] = dict(zip(layout.diagnostics, part["diagnostics"], strict=True))
        self.log_likelihood: Any = self.diagnostics.pop("log_likelihood", None)
        self._executor: Any = None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.bounds: list[dict[str, Any]] = []

    def estimate(self, target: str, procedure: str | None = None) -> Any:
        """By the method's first estimator, unless another is named."""
        return _find(self._estimates, procedure, target)[0]

    def se(self, target: str) -> Any:
        """The standard error of the maximum-likelihood estimate, or the posterior standard deviation."""
        return _find(self._estimates, "mean" if isinstance(self.method, Bayes) else None, target)[1]

    def interval(self, target: str, procedure: str | None = None, level: float | None = None) -> tuple[Any, Any]:
        """By the method's first interval and level, unless others are named."""
        return _find(self._intervals, procedure, target, level)

    @property
    def params(self) -> dict[str, Any]:
        """The estimates of the free parameters, and the values of the fixed ones."""
        found = {name: self.estimate(name) for name in self._context.problem.free} | dict(self._context.known)
        return {name: found[name] for name in (*self.family.parameters, "acceleration") if name in found}

    @property
    def model(self) -> Model:
        """The fitted model: at the maximum-likelihood estimate, or at the posterior medians."""
        self._require("the fitted model")
        params = self.params if not isinstance(self.method, Bayes) else self._medians()
        return Model(self.family, params, tuple(self._context.known))

    def _medians(self) -> dict[str, float]:
        weight = self._details.weight
        return {
            name: float(np.quantile(value[weight > 0], 0.5, weights=weight[weight > 0], method="inverted_cdf"))
            for name, value in self._details.params.items()
        }

    @property
    def covariance(self) -> np.ndarray:
        """The inverse of the observed information, in the free parameters."""
        self._require("the covariance", MLE)
        free = [(t.span, self.estimate(t.name)) for t in self._context.problem.targets[: len(self._details.point)]]
        slopes = [value if span == POSITIVE else value * (1 - value) if span == UNIT else 1 for span, value in free]
        root = np.array(slopes)[:, None] * self._details.factor.root
        return np.asarray(root @ root.T)

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """For each target, the sampler's draws by chain and step."""
        self._require("drawing from the posterior", Bayes)
        if getattr(self.method, "engine", None) == "quadrature":
            raise InputError("quadrature makes no draws. Use the engine mh or nuts.")
        return dict(zip(self._context.problem.names, self._details.values, strict=True))

    def to_arviz(self) -> Any:
        draws = self.draws
        try:
            import arviz
        except ImportError:
            raise InputError('this needs ArviZ. In the clone, run: pip install ".[arviz]".') from None
        # ArviZ 0.x takes the 1.x form without complaint, and misreads it.
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})

    def predict(self, *, survivors: bool = False, order: int | None = None, arm: str = "use") -> "Prediction":
        """The predictive law of a new unit's lifetime; with ``survivors``, of a unit still running when the test
        ended. ``order=j`` asks instead for the j-th failure to come among all those survivors.
        """
        from jaxcens._fit.prediction import Prediction

        self._require("prediction", Bayes)
        return Prediction(self, survivors, order, arm)

    def _require(self, what: str, kind: type[Method] = Method) -> None:
        if not self._context.single or not isinstance(self.method, kind):
            by = "" if kind is Method else f" by {kind.__name__}()"
            raise InputError(f"{what} needs a fit of one sample{by}.")
        if not self.converged:
            raise NoAnswerError(f"there is no estimate ({self.status}). {ADVICE[self.status]}")

    def _rows(self) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = [
            {"target": target, "procedure": procedure, "estimate": estimate, "se": se}
            for (procedure, target), (estimate, se) in self._estimates.items()
        ]
        return rows + [
            {"target": target, "procedure": procedure, "level": level, "lower": lower, "upper": upper}
            for (procedure, target, level), (lower, upper) in self._intervals.items()
        ]

    def summary(self) -> "pd.DataFrame":
        """One row for each target and procedure, and for each replication of a batch."""
        columns = ["target", "procedure", "level", "estimate", "se", "lower", "upper"]
        if self._context.single:
            return pd.DataFrame(self._rows(), columns=columns)
        each = {"replication": np.arange(1, len(self.status) + 1), "status": self.status}
        frame = pd.concat([pd.DataFrame(each | row) for row in self._rows()]).reindex(columns=[*each, *columns])
        return frame.sort_values("replication", kind="stable", ignore_index=True)

    def report(self, path: str | Path) -> Path:
        """Write one self-contained HTML page."""
        from jaxcens._report.pages import write_fit_report

        return write_fit_report([self], self._view(), Path(path))

    def _view(self) -> View:
        return fit_view([self])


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
