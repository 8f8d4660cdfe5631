"""Methods, as users state them."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxcens._api.public import Public, shown
from jaxcens._methods import methods
from jaxcens._methods.bayes import stated
from jaxcens._methods.parts import Proposal


class MLE(Public):
    """Maximum likelihood.

    Parameters
    ----------
    intervals
        Any of ``wald``, ``log_wald``, ``profile``, ``bootstrap_percentile``, ``bootstrap_t``, ``bootstrap_bca`` and
        ``pivotal``.
    resamples
        The size of the bootstrap.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.MLE(["profile"]).intervals
    ('profile',)
    """

    intervals = shown("intervals", "Their names.")
    resamples = shown("resamples", "The size of a bootstrap.")

    def __init__(self, intervals: Sequence[str] = ("wald", "log_wald"), *, resamples: int = 1000) -> None:
        self._inner = methods.MLE(intervals, resamples=resamples)


class Spacings(Public):
    """Maximum product of spacings, the procedure ``mps``. It has an estimate where a threshold leaves the likelihood
    with none.

    Parameters
    ----------
    intervals
        Any of ``wald``, ``log_wald``, ``bootstrap_percentile``, ``bootstrap_t`` and ``bootstrap_bca``.
    resamples
        The size of a bootstrap.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("weibull", jc.load_data("insulating_fluid"), jc.Spacings())
    >>> print(fit.estimate("shape").round(4))
    0.7594
    """

    intervals = shown("intervals", "Their names.")
    resamples = shown("resamples", "The size of a bootstrap.")

    def __init__(self, intervals: Sequence[str] = ("wald", "log_wald"), *, resamples: int = 1000) -> None:
        self._inner = methods.Spacings(intervals, resamples=resamples)


class LeastSquares(Public):
    """Least squares against plotting positions.

    Parameters
    ----------
    estimators
        Any of ``ls``, ``wls``, ``percentile``, ``rank_regression`` and ``blue``.
    intervals
        ``bootstrap_percentile``, or none.
    resamples
        The size of a bootstrap.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("weibull", jc.load_data("insulating_fluid"), jc.LeastSquares(["rank_regression"]))
    >>> print(fit.estimate("shape").round(4))
    0.8035
    """

    estimators = shown("estimators", "Their names.")
    intervals = shown("intervals", "Their names.")
    resamples = shown("resamples", "The size of a bootstrap.")

    def __init__(
        self, estimators: Sequence[str] = ("ls",), intervals: Sequence[str] = (), *, resamples: int = 1000
    ) -> None:
        self._inner = methods.LeastSquares(estimators, intervals, resamples=resamples)


class Bayes(Public):
    """Bayesian inference with one prior.

    Parameters
    ----------
    engine
        ``mh``, ``nuts`` or ``quadrature``; or the approximations ``lindley`` and ``tierney_kadane``.
    prior
        By parameter, a text such as ``"gamma(2, 2)"`` or a NumPyro distribution. A name without labels serves every
        label.
    estimators
        Such as ``linex(0.5)``. Unless given, ``mean``, and where the engine has one, ``median``.
    intervals
        Any of ``equal_tail``, ``hpd`` and ``prediction``. Unless given, the first, where the engine has intervals.
    draws
        The steps kept in each chain.
    warmup
        The steps before those.
    chains
        Four in a fit and one in a study, unless given.
    proposal
        Your own Metropolis ``Proposal``.
    max_depth
        The depth cap of NUTS.
    nodes
        The size of the quadrature grid along each axis.
    basis
        What the posterior is built on: ``likelihood`` or ``spacings``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("exponential", [1.0, 2.0, 5.0], jc.Bayes())
    >>> round(float(fit.estimate("rate", "mean")), 1)
    0.4
    """

    engine = shown("engine", "Its name.")
    prior = shown("prior", "By parameter.")
    estimators = shown("estimators", "Their names.")
    intervals = shown("intervals", "Their names.")
    draws = shown("draws", "Steps kept in each chain.")
    warmup = shown("warmup", "Steps before those.")
    chains = shown("chains", "None for the usual number.")
    proposal = shown("proposal", "None for the random walk.")
    max_depth = shown("max_depth", "The depth cap of NUTS.")
    nodes = shown("nodes", "None for the usual number.")

    def __init__(
        self,
        engine: str = "mh",
        *,
        prior: Mapping[str, Any] | None = None,
        estimators: Sequence[str] | None = None,
        intervals: Sequence[str] | None = None,
        draws: int | None = None,
        warmup: int | None = None,
        chains: int | None = None,
        proposal: Proposal | None = None,
        max_depth: int = 6,
        nodes: int | None = None,
        basis: str = "likelihood",
    ) -> None:
        chain: dict[str, Any] = {"draws": draws, "warmup": warmup, "chains": chains, "proposal": proposal}
        self._inner = stated.Bayes(
            engine,
            prior=prior,
            estimators=estimators,
            intervals=intervals,
            max_depth=max_depth,
            nodes=nodes,
            basis=basis,
            **chain,
        )
