"""Maximum product of spacings (Cheng and Amin 1983; under censoring, Ng and others 2012)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from jaxcens._base.arrays import Array, xp
from jaxcens._families.parameters import Params
from jaxcens._families.time import Time
from jaxcens._methods.analysis import Analyser
from jaxcens._methods.intervals.catalogue import INTERVALS
from jaxcens._methods.likelihood.ranks import Ranks
from jaxcens._methods.maximiser import WALD, Maximiser
from jaxcens._methods.method import Context
from jaxcens._methods.prediction import PLUG_IN
from jaxcens._methods.problem import Problem
from jaxcens._methods.sample_form import SampleForm
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import log, log1mexp, total


@dataclass(frozen=True)
class ProductOfSpacings:
    """The logarithm of the product of spacings.

    It is the sum of ln(F(t) - F(the failure before)), with ln S at the last failure and at each
    censored time. A tied failure takes the density in the place of its spacing of 0.
    """

    group_sizes: tuple[int, ...]

    def __call__(self, structure: Structure, rows: Rows) -> Callable[[Params], Array]:
        ranks = Ranks(rows, self.group_sizes)
        size = ranks.group_size
        time = Time.of(rows.time)
        is_spaced = (rows.failed > 0) & (ranks.previous < rows.time)
        follows = xp.isfinite(ranks.previous)
        earlier = Time.of(xp.where(follows, ranks.previous, rows.time))
        tied = rows.failed - is_spaced
        lasting = rows.leaving + size * (1.0 * ranks.is_last_failure - is_spaced)

        def log_product(p: Params) -> Array:
            distribution = structure.distribution(p, rows.covariates)
            cumulative, log_hazard = distribution.hazards(time)
            before = xp.where(follows, distribution.cumulative_hazard(earlier), 0)
            spacing = log1mexp(-size * xp.where(is_spaced, cumulative - before, 1)) - size * before
            density = tied * xp.where(tied > 0, log_hazard + log(size), 0)
            return total(xp.where(is_spaced, spacing, 0) + density - lasting * cumulative)

        return log_product


def on_spacings(context: Context) -> Context:
    basis = ProductOfSpacings(context.form.group_sizes)
    return context._replace(problem=replace(context.problem, basis=basis))


class Spacings(Maximiser):
    """Maximum product of spacings (MPS).

    It has an estimate even where a threshold leaves the likelihood with none.

    Parameters
    ----------
    intervals
        Any of ``wald``, ``log_wald``, ``bootstrap_percentile``, ``bootstrap_t``,
        ``bootstrap_bca``, ``bootstrap_normal``, ``exact`` and ``plug_in``.
    resamples
        The size of a bootstrap, which is 1000 unless given.
    starts
        The starts of the search for the highest maximum. 1 gives the one nearest the usual start.
    family
        In a study, the family to fit in the place of the true one.

    Examples
    --------
    >>> import jaxcens as jc
    >>> fit = jc.fit("weibull", jc.load_data("insulating_fluid"), jc.Spacings())
    >>> print(fit.estimate("shape").round(4))
    0.7594
    """

    kind = "spacings"
    procedure = "mps"
    title = "Maximum product of spacings"
    valid_intervals = (
        *(x for x in reversed(INTERVALS) if not INTERVALS[x].needs_likelihood),
        PLUG_IN,
    )

    def __init__(
        self,
        intervals: Sequence[str] = WALD,
        *,
        resamples: int | None = None,
        starts: int | None = None,
        family: Any = None,
    ) -> None:
        super().__init__(intervals, resamples, starts, family)

    def check(self, problem: Problem, form: SampleForm) -> None:
        super().check(problem, form)
        form.require_order("the product of spacings")

    def prepare(self, context: Context) -> Analyser:
        return self.analyser(on_spacings(context))
