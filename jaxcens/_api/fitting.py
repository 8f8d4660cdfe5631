"""``fit``, and the checks of a fit."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxcens._api.data import checked_data
from jaxcens._api.fit_result import Fit
from jaxcens._api.methods import PUBLIC_METHODS
from jaxcens._api.models import Family, family_of
from jaxcens._api.plans import Plan
from jaxcens._api.public import inner
from jaxcens._base import checks
from jaxcens._base.errors import InputError, warn
from jaxcens._base.lazy import pd
from jaxcens._families import family as inner_family
from jaxcens._families.catalogue import as_family
from jaxcens._fit import removals
from jaxcens._fit.comparison import comparison_rows, rivals_named
from jaxcens._fit.fit import Fits
from jaxcens._fit.goodness import goodness_rows
from jaxcens._fit.modelling import Modelling
from jaxcens._fit.question import FitOptions
from jaxcens._methods.catalogue import as_method
from jaxcens._methods.testing.distances import DISTANCES
from jaxcens._models.dataset import DataSet
from jaxcens._models.options import ModelOptions
from jaxcens._plans.stated import plan as plans


def _modelled(
    data: Any,
    family: inner_family.Family | None,
    plan: plans.Plan | None,
    by: str | Sequence[str] | None = None,
    causes: str | None = None,
    common: Sequence[str] = (),
    condition: Mapping[str, float | str] | None = None,
    accelerate_at: float | None = None,
    **options: Any,
) -> tuple[DataSet, Modelling]:
    modelling = Modelling(ModelOptions(**options), common, condition, accelerate_at)
    sizes = [arm.group_size for arm in plan.arms] if plan else 1
    ends = {arm.stop_at for arm in plan.arms} - {math.inf} if plan else set()
    found = checked_data(
        data,
        family,
        stop_at=ends.pop() if len(ends) == 1 else None,
        group_size=sizes,
        by=by,
        causes=causes,
        **modelling.columns(family),
    )
    if causes and not found.causes:
        raise InputError(
            "these data were read without their causes. "
            "Give read_data causes=, or give fit the file."
        )
    return found, modelling


def _plan(given: Any) -> plans.Plan | None:
    return None if given is None else plans.as_plan(inner(given))


def fit(
    family: Family | str | Mapping[str, Family | str],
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
    by: str | Sequence[str] | None = None,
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
    criteria: Sequence[str] = (),
) -> Fit:
    """Analyse a sample, or a batch of them.

    Parameters
    ----------
    family
        A ``Family``, the name of one, or a dictionary with one for each sample or cause.
    data
        Anything that ``read_data`` takes or returns.
    method
        ``MLE()`` unless given, ``Spacings()``, ``LeastSquares()``, ``Bayes()``, or a function of a
        sample.
    fixed
        The values of known parameters.
    targets
        What to estimate besides the parameters, such as ``"quantile(0.1)"``.
    level
        That of the intervals, or several.
    plan
        How the test was run, for the intervals that must run it again. Its group size applies to
        raw data.
    seed
        For a sampler or a bootstrap.
    device
        ``auto``, ``cpu`` or ``gpu``, for the fit and for all that is later computed from it.
    bound
        ``"lower"`` or ``"upper"`` makes the intervals one-sided.
    by
        The column that labels several samples, or several columns to be crossed.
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
    criteria
        Any of ``trace``, ``det``, ``information_trace`` and ``variance(TARGET)``, from the observed
        Fisher information. ``estimate`` gives each by its name.

    Returns
    -------
    A ``Fit``. Data without an estimate give a warning, and its ``status`` names the cause.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.fit("exponential", [1.0, 2.0, 5.0], targets=["MTTF"]).estimate("MTTF").round(3).item()
    2.667
    """
    stated_family = as_family(inner(family))
    method = PUBLIC_METHODS["MLE"]() if method is None else method
    stated = _plan(plan)
    options = {
        "stress": stress,
        "use": use,
        "acts_on": acts_on,
        "threshold": threshold,
        "depends": depends,
    }
    chosen = as_method(inner(method))
    read, modelling = _modelled(
        data,
        stated_family,
        stated,
        by,
        causes,
        common,
        condition,
        accelerate_at,
        real=real,
        **options,
    )
    (found,) = Fits(
        stated_family,
        read,
        [chosen],
        FitOptions(
            modelling=modelling,
            fixed=fixed,
            targets=checks.several(targets),
            level=level,
            plan=stated,
            seed=seed,
            device=device,
            bound=bound,
            criteria=criteria,
        ),
    ).run()
    found.notes[:0] = read.notes if isinstance(data, str | Path) or hasattr(data, "columns") else ()
    for message in found.warnings:
        warn(message)
    result = Fit._of(found)
    result.family = family if isinstance(family, Family) else family_of(stated_family)
    result.method = method
    return result


def goodness_of_fit(
    fit: Fit, *, statistics: Sequence[str] = ("ks", "ad"), resamples: int = 1000, seed: int = 0
) -> "pd.DataFrame":
    """Tests of fit, with p-values from a bootstrap that refits.

    Without a plan in the fit, ``attrs["assumption"]`` says how the test was run again.

    Parameters
    ----------
    fit
        A fit of one sample.
    statistics
        Any of ``ks``, ``ad`` and ``cvm``: Kolmogorov-Smirnov, Anderson-Darling, Cramér-von Mises.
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
    wanted = [DISTANCES[name] for name in checks.names("statistic", statistics, tuple(DISTANCES))]
    rows, assumption = goodness_rows(inner(fit), resamples, seed)
    frame = pd.DataFrame([row for row in rows if row["test"] in wanted])
    frame.attrs["assumption"] = assumption
    return frame


def compare(
    data: Any,
    families: Sequence[Family | str] | None = None,
    *,
    resamples: int = 1000,
    seed: int = 0,
    device: str = "auto",
    **model: Any,
) -> "pd.DataFrame":
    """Fit several families by maximum likelihood. BIC counts all units on test.

    Parameters
    ----------
    data
        Anything that ``read_data`` takes or returns.
    families
        Families, their names, or formulas such as ``"cdf=1 - exp(-a * t)"``. Unless given, all the
        built-in ones for positive lives but the Pareto.
    resamples
        The size of the bootstrap that gives each Kolmogorov-Smirnov p-value. 0 leaves it out.
    seed
        The seed of that bootstrap.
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
    if isinstance(data, list | tuple) and any(isinstance(x, Family) for x in data):
        raise InputError("compare takes the data first, and then the families. Swap them.")
    stated = [x for given in checks.several(families or "all") for x in rivals_named(inner(given))]
    read, modelling = _modelled(data, None, None, **model)
    options = FitOptions(modelling, seed=seed, device=device)
    return pd.DataFrame(comparison_rows(read, stated, options, resamples))


def _in_groups(data: Any, plan: plans.Plan | None) -> DataSet:
    return checked_data(data, group_size=[arm.group_size for arm in plan.arms] if plan else 1)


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
