"""``fit`` and its result, and the checks of a fit."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcens._api.data import observed, presented
from jaxcens._api.methods import MLE
from jaxcens._api.models import Family, Model, family_of
from jaxcens._api.plans import Plan
from jaxcens._api.public import Public, inner, shown
from jaxcens._base import checks
from jaxcens._base.deferred import pd
from jaxcens._base.errors import InputError, warn
from jaxcens._base.view import Displayed, View
from jaxcens._families.catalogue import as_law
from jaxcens._families.law import Law
from jaxcens._fit import removals
from jaxcens._fit.fit import Fits, Request
from jaxcens._fit.goodness import USUAL_LAWS, comparison_rows, goodness_rows
from jaxcens._fit.modelling import Modelling
from jaxcens._methods.methods import as_method
from jaxcens._models.observations import Observed
from jaxcens._models.options import ModelOptions
from jaxcens._plans import plan as plans
from jaxcens._report.fit_tables import fit_view

if TYPE_CHECKING:
    from jaxcens._fit.prediction import Prediction


class Fit(Displayed, Public):
    """The result of ``fit``: estimates and intervals. For a batch, each number is an array over the replications.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0])
    >>> [round(float(end), 3) for end in fit.interval("rate", "log_wald")]
    [0.121, 1.163]
    """

    status = shown("status", '``"converged"``, or the cause of having no estimate; the numbers are then NaN.')
    converged = shown("converged", "Whether there is an estimate.")
    log_likelihood = shown("log_likelihood", "At the maximum-likelihood estimate.")
    diagnostics = shown("diagnostics", "Of the chains or the bootstrap, by name.")
    warnings = shown("warnings", "Sentences on what is doubtful.")
    notes = shown("notes", "Sentences on how the data were read, and on what was assumed.")
    bounds = shown("bounds", "What can still be said where there is no estimate.")
    params = shown("params", "The estimates of the free parameters, and the values of the fixed ones.")
    covariance = shown("covariance", "The inverse of the observed information, in the free parameters.")
    draws = shown("draws", "For each target, the sampler's draws by chain and step.")
    family: Family
    method: Any

    @property
    def sample(self) -> Any:
        """The data, as they were read."""
        return presented(self._inner.data)

    @property
    def model(self) -> Model:
        """The fitted model: at the maximum-likelihood estimate, or at the posterior medians."""
        model = Model._of(self._inner.truth)
        model._family = self.family
        return model

    def estimate(self, target: str, procedure: str | None = None) -> Any:
        """By the method's first estimator, unless another is named."""
        return self._inner.estimate(target, procedure)

    def se(self, target: str) -> Any:
        """The standard error of the maximum-likelihood estimate, or the posterior standard deviation."""
        return self._inner.se(target)

    def interval(self, target: str, procedure: str | None = None, level: float | None = None) -> tuple[Any, Any]:
        """By the method's first interval and level, unless others are named."""
        return self._inner.interval(target, procedure, level)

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

    def predict(
        self, *, survivors: bool = False, order: int | None = None, arm: str = "use", among: int | None = None
    ) -> "Prediction":
        """The predictive law of a new unit's lifetime; with ``survivors``, of a unit still running when the test
        ended. ``order=j`` asks instead for the j-th failure to come among all those survivors, or with
        ``among=N`` for the j-th failure in a new sample of N.
        """
        from jaxcens._fit.prediction import Prediction

        return Prediction(self._inner, survivors, order, arm, among)

    def summary(self) -> "pd.DataFrame":
        """One row for each target and procedure, and for each replication of a batch."""
        columns, rows = ["target", "procedure", "level", "estimate", "se", "lower", "upper"], self._inner.rows()
        if self._inner.context.single:
            return pd.DataFrame(rows, columns=columns)
        each = {"replication": np.arange(1, len(self.status) + 1), "status": self.status}
        frame = pd.concat([pd.DataFrame(each | row) for row in rows]).reindex(columns=[*each, *columns])
        return frame.sort_values("replication", kind="stable", ignore_index=True)

    def report(self, path: str | Path) -> Path:
        """Write one self-contained HTML page."""
        from jaxcens._report.pages import write_fit_report

        return write_fit_report([self._inner], self._view(), Path(path))

    def _view(self) -> View:
        return fit_view([self._inner])


def _modelled(
    data: Any,
    law: Law | None,
    plan: plans.Plan | None,
    by: str | None = None,
    causes: str | None = None,
    common: Sequence[str] = (),
    condition: Mapping[str, float | str] | None = None,
    accelerate_at: float | None = None,
    **options: Any,
) -> tuple[Observed, Modelling]:
    modelling = Modelling(ModelOptions(**options), common, condition, accelerate_at)
    needed, possible = modelling.columns(law)
    sizes = [arm.group_size for arm in plan.arms] if plan else 1
    found = observed(data, law, group_size=sizes, by=by, causes=causes, conditions=needed, possible_conditions=possible)
    if causes and not found.causes:
        raise InputError("these data were read without their causes. Give read_data causes=, or give fit the file.")
    return found, modelling


def _plan(given: Any) -> plans.Plan | None:
    return None if given is None else plans.as_plan(inner(given))


def fit(
    family: Family | str,
    data: Any,
    method: Any = None,
    *,
    fixed: Mapping[str, float] | None = None,
    targets: Sequence[str] = (),
    level: float | Sequence[float] = 0.95,
    plan: Plan | str | None = None,
    seed: int = 0,
    device: str = "auto",
    bound: str | None = None,
    by: str | None = None,
    causes: str | None = None,
    common: Sequence[str] = (),
    stress: str | Sequence[str] = (),
    use: Mapping[str, float] | None = None,
    condition: Mapping[str, float | str] | None = None,
    accelerate_at: float | None = None,
    acts_on: str | None = None,
    threshold: bool = False,
    depends: Mapping[str, str] | None = None,
    real: Sequence[str] = (),
) -> Fit:
    """Analyse a sample, or a batch of them.

    Parameters
    ----------
    family
        A ``Family``, or the name of one.
    data
        Anything that ``read_data`` takes or returns.
    method
        ``MLE()`` unless given, ``Spacings()``, ``LeastSquares()``, ``Bayes()``, or a function of a sample.
    fixed
        The values of known parameters.
    targets
        What to estimate besides the parameters, such as ``"quantile(0.1)"``.
    level
        That of the intervals, or several.
    plan
        How the test was run, for the intervals that must run it again. Its group size applies to raw data.
    seed
        For a sampler or a bootstrap.
    device
        ``auto``, ``cpu`` or ``gpu``, for the fit and for all that is later computed from it.
    bound
        ``"lower"`` or ``"upper"`` makes the intervals one-sided.
    by
        The column that labels several samples.
    causes
        The column that names each failure's cause.
    common
        The parameters that have one value for all labels.
    stress
        Relations to columns, such as ``"arrhenius(celsius)"``.
    use
        The value of each condition in use, where the parameters and targets are taken.
    condition
        Conditions that all rows share, such as ``{"volts": "2@0 3@250"}``.
    accelerate_at
        The time from which the parameter ``acceleration`` applies.
    acts_on
        Whether a stress acts on ``"time"`` or on the ``"hazard"``.
    threshold
        Whether to add the parameter ``threshold``.
    depends
        Parameters as formulas in columns and in new parameters.
    real
        Those new parameters that may take either sign.

    Returns
    -------
    A ``Fit``. Data without an estimate give a warning, and its ``status`` names the cause.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.fit("exponential", [1.0, 2.0, 5.0], targets=["MTTF"]).estimate("MTTF").round(3).item()
    2.667
    """
    law, method, stated = as_law(inner(family)), MLE() if method is None else method, _plan(plan)
    options = {"stress": stress, "use": use, "acts_on": acts_on, "threshold": threshold, "depends": depends}
    chosen = as_method(inner(method))
    read, modelling = _modelled(data, law, stated, by, causes, common, condition, accelerate_at, real=real, **options)
    (found,) = Fits(law, read, [chosen], Request(modelling, fixed, targets, level, stated, seed, device, bound)).run()
    found.notes[:0] = read.notes if isinstance(data, str | Path) or hasattr(data, "columns") else ()
    for message in found.warnings:
        warn(message)
    result = Fit._of(found)
    result.family, result.method = family if isinstance(family, Family) else family_of(law), method
    return result


def goodness_of_fit(fit: Fit, *, resamples: int = 1000, seed: int = 0) -> "pd.DataFrame":
    """Kolmogorov-Smirnov and Anderson-Darling distances, with p-values from a bootstrap that refits.

    Without a plan in the fit, ``attrs["assumption"]`` says how the test was run again.

    Parameters
    ----------
    fit
        A fit of one sample.
    resamples
        The size of the bootstrap.
    seed
        The seed of the random numbers.

    Returns
    -------
    A DataFrame with a row for each test.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0])
    >>> jc.goodness_of_fit(fit, resamples=99).test.tolist()
    ['kolmogorov_smirnov', 'anderson_darling']
    """
    rows, assumption = goodness_rows(inner(fit), resamples, seed)
    frame = pd.DataFrame(rows)
    frame.attrs["assumption"] = assumption
    return frame


def compare(
    data: Any, families: Sequence[Family | str] | None = None, *, device: str = "auto", **model: Any
) -> "pd.DataFrame":
    """Fit several families by maximum likelihood. BIC counts all units on test.

    Parameters
    ----------
    data
        Anything that ``read_data`` takes or returns.
    families
        All the built-in ones but the Pareto, unless given.
    device
        ``auto``, ``cpu`` or ``gpu``.
    **model
        The keywords of ``fit`` that state a model, such as ``stress``.

    Returns
    -------
    A DataFrame, with the best AIC first.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.compare(jc.load_data("ball_bearings"), ["exponential", "weibull"]).family[0]
    'weibull'
    """
    laws = [as_law(inner(family)) for family in checks.several(families or USUAL_LAWS)]
    read, modelling = _modelled(data, None, None, **model)
    return pd.DataFrame(comparison_rows(read, laws, Request(modelling, device=device)))


def _in_groups(data: Any, plan: plans.Plan | None) -> Observed:
    return observed(data, group_size=[arm.group_size for arm in plan.arms] if plan else 1)


def removal_log_likelihood(rule: Any, data: Any, *, plan: Plan | None = None) -> float:
    """The log probability of a test's removals, given its times.

    Parameters
    ----------
    rule
        A removal rule.
    data
        Anything that ``read_data`` takes or returns.
    plan
        Needed for a test that was adaptive, stopped or in groups.

    Returns
    -------
    A number.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(jc.removal_log_likelihood(jc.Binomial(0.5), {"time": [1, 2], "removed": [1, 0]}), 4)
    -0.6931
    """
    return removals.removal_log_likelihood(rule, _in_groups(data, _plan(plan)), plan=_plan(plan))


def fit_removals(
    rule: str, data: Any, *, link: str = "logit", covariates: Any = None, plan: Plan | None = None
) -> removals.RemovalFit:
    """Estimate a removal rule from one test.

    Parameters
    ----------
    rule
        ``binomial``, ``beta_binomial`` or ``glm``.
    data
        Anything that ``read_data`` takes or returns.
    link
        ``logit``, ``probit`` or ``cloglog``.
    covariates
        For ``glm``: a row for each stage before the last.
    plan
        Needed for a test that was adaptive, stopped or in groups.

    Returns
    -------
    A result with ``status``, ``params``, ``se`` and ``log_likelihood``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(jc.fit_removals("binomial", {"time": [1, 2], "removed": [1, 3]}).params["p"], 4)
    0.25
    """
    return removals.fit_removals(
        rule, _in_groups(data, _plan(plan)), link=link, covariates=covariates, plan=_plan(plan)
    )
