"""Maximum likelihood."""

from collections.abc import Sequence
from typing import Any

from jaxcens._methods.analysis import Analyser
from jaxcens._methods.intervals.catalogue import INTERVALS
from jaxcens._methods.maximiser import WALD, Maximiser
from jaxcens._methods.method import Context


class MLE(Maximiser):
    """Maximum likelihood.

    Parameters
    ----------
    intervals
        Any of ``calibrated``, ``profile``, ``wald``, ``log_wald``, ``bootstrap_percentile``,
        ``bootstrap_t``, ``bootstrap_bca``, ``pivotal`` and ``exact``. Unless given, a study
        has ``wald`` and ``log_wald``, and a fit leads with ``calibrated``.
    resamples
        The size of a bootstrap, which is 1000 unless given, or of the simulation of ``calibrated``.
    starts
        The starts of the search for the highest maximum. 1 gives the one nearest the usual start.
    family
        In a study, the family to fit in the place of the true one.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.MLE(["profile"]).intervals
    ('profile',)
    """

    kind = "mle"
    procedure = "mle"
    title = "Maximum likelihood"
    valid_intervals = tuple(reversed(INTERVALS))
    maximises_likelihood = True

    def __init__(
        self,
        intervals: Sequence[str] = WALD,
        *,
        resamples: int | None = None,
        starts: int | None = None,
        family: Any = None,
    ) -> None:
        super().__init__(intervals, resamples, starts, family)

    def prepare(self, context: Context) -> Analyser:
        return self.analyser(context)
