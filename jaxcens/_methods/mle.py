"""Maximum likelihood."""

from collections.abc import Sequence
from typing import Any

from jaxcens._base import checks
from jaxcens._methods.analysis import Analyser
from jaxcens._methods.corrections import CORRECTIONS
from jaxcens._methods.intervals.catalogue import INTERVALS
from jaxcens._methods.maximiser import WALD, Maximiser
from jaxcens._methods.method import Context
from jaxcens._methods.prediction import PLUG_IN
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm


class MLE(Maximiser):
    """Maximum likelihood.

    Parameters
    ----------
    intervals
        Any of ``calibrated``, ``profile``, ``wald``, ``log_wald``, ``expected_wald``,
        ``bootstrap_percentile``, ``bootstrap_t``, ``bootstrap_bca``, ``bootstrap_normal``,
        ``pivotal``, ``exact``, and for a predicted life ``plug_in``. Unless given, a study has
        ``wald`` and ``log_wald``, and a fit leads with ``calibrated``.
    corrections
        Further estimates with less bias: any of ``cox_snell``, ``firth`` and ``bootstrap``.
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
    valid_intervals = (*reversed(INTERVALS), PLUG_IN)
    maximises_likelihood = True

    def __init__(
        self,
        intervals: Sequence[str] = WALD,
        *,
        corrections: Sequence[str] = (),
        resamples: int | None = None,
        starts: int | None = None,
        family: Any = None,
    ) -> None:
        super().__init__(intervals, resamples, starts, family)
        self.corrections = checks.names("correction", corrections, CORRECTIONS)
        if self.corrections:
            self.needs = self.needs._replace(plan=True)

    def idle(self) -> dict[str, str]:
        return {} if "bootstrap" in self.corrections else super().idle()

    def settings(self) -> dict[str, Any]:
        return {key: x for key, x in super().settings().items() if x or key != "corrections"}

    def check(self, problem: Problem, form: SampleForm) -> None:
        super().check(problem, form)
        for name in self.corrections:
            CORRECTIONS[name].check(problem)

    def prepare(self, context: Context) -> Analyser:
        corrections = [CORRECTIONS[name].prepare(context, self.asked) for name in self.corrections]
        return self.analyser(context, corrections)
