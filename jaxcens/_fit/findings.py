"""All that one command finds out about a data set."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from jaxcens._families.family import Family
from jaxcens._fit.fit import Fits
from jaxcens._fit.forecast import Forecast
from jaxcens._fit.question import FitOptions
from jaxcens._fit.ratios import ratio_rows
from jaxcens._fit.repairs import repair_rows
from jaxcens._fit.result import Fitted
from jaxcens._fit.simulate import simulate
from jaxcens._fit.tests import unasked_rows
from jaxcens._methods.method import Method
from jaxcens._models.dataset import DataSet
from jaxcens._plans.stated.plan import Plan

Row = dict[str, Any]


class CensoredSample(NamedTuple):
    """It is drawn from complete data under this plan, and has a fit by each method."""

    plan: Plan
    fits: list[Fitted]


@dataclass
class Findings:
    data: DataSet
    fits: list[Fitted]
    """There is one for each method. It is empty if families were only compared."""
    predictions: list[Row] = field(default_factory=list)
    percentiles: list[Row] = field(default_factory=list)
    forecast: Forecast | None = None
    tests: list[Row] = field(default_factory=list)
    ratios: list[Row] = field(default_factory=list)
    repairs: list[Row] = field(default_factory=list)
    goodness: list[Row] = field(default_factory=list)
    comparison: list[Row] = field(default_factory=list)
    families: Sequence[Family] = ()
    """The families that were compared."""
    censored: list[CensoredSample] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, *fits: Fitted) -> "Findings":
        found = cls(fits[0].all_data, list(fits))
        found.add_unasked()
        return found

    def add_unasked(self, resamples: int | None = None) -> None:
        """What a user of several samples, of a stress or of repairs wants to know in any case."""
        asked = {" ".join(row["null"].lower().split()) for row in self.tests}
        self.tests += [x for x in unasked_rows(self.lead, resamples) if x["null"] not in asked]
        self.ratios = [] if self.data.stand_for == "repairs" else ratio_rows(self.lead)
        self.repairs = repair_rows(self.lead)

    @property
    def lead(self) -> Fitted:
        """The fit that gives the answer. Bayes does if it was asked for, as it is no default."""
        return min(self.fits, key=lambda fit: (not fit.has_answer, not fit.method.uses_priors))

    @property
    def warnings(self) -> list[str]:
        found = []
        for fit in self.fits:
            if self.lead.has_answer and not fit.has_answer:
                found.append(f"{fit.method.title} has no estimate ({fit.status}).")
            else:
                found += fit.warnings
        for number, sample in enumerate(self.censored, 1):
            found += [f"Sample {number}: {text}" for fit in sample.fits for text in fit.warnings]
        if self.forecast is not None and self.forecast.warning:
            found.append(self.forecast.warning)
        return list(dict.fromkeys(found))


def censored_fits(
    family: Family,
    data: DataSet,
    methods: Sequence[Method],
    options: FitOptions,
    plans: Sequence[Plan],
) -> list[Fits]:
    """Checked fits of the sample that each plan draws. It is the one that ``simulate`` gives."""
    samples = (replace(simulate(data, plan, None, options.seed), unit=data.unit) for plan in plans)
    pairs = zip(samples, plans, strict=True)
    return [Fits(family, sample, methods, replace(options, plan=plan)) for sample, plan in pairs]
