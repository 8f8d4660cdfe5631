"""Prakash and Singh (2018): a Gompertz partially accelerated test under five plans."""

import sys
from pathlib import Path

import pandas as pd

import jaxcens as jc

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Experiment, beside

TABLES = {
    "estimates": ("Table 2: mean estimates", "mle", "mean"),
    "wald_lengths": ("Table 3: Wald lengths", "wald", "length"),
    "bootstrap_lengths": (
        "Table 4: percentile bootstrap lengths",
        "bootstrap_percentile",
        "length",
    ),
    "prediction_lengths": ("Table 5: prediction lengths", "prediction", "length"),
    "prediction_coverage": ("The coverage of those prediction intervals", "prediction", "coverage"),
}


def whole_study(experiment: Experiment) -> pd.DataFrame:
    parts = [experiment.study(f"alpha_{alpha}").assign(alpha=alpha) for alpha in (0.5, 1, 2.5)]
    resampled = experiment.study("bootstrap").query("procedure == 'bootstrap_percentile'")
    ours = pd.concat(
        [*parts, resampled.assign(alpha=resampled.rate.str.extract(r"([\d.]+)")[0].astype(float))]
    )
    return ours.assign(m=[jc.Plan(scheme).m for scheme in ours.scheme])


def main() -> None:
    experiment = Experiment(__file__, __doc__)
    ours = (
        experiment.study("quick", 128).assign(alpha=2.5, m=5)
        if experiment.quick
        else whole_study(experiment)
    )
    for name, (title, procedure, measure) in TABLES.items():
        rows = ours[(ours.procedure == procedure) & (ours.measure == measure)]
        keys = ["target", "alpha", "m"] + ["level"] * (procedure != "mle")
        wide = rows.pivot(index=keys, columns="plan", values="value")[list(rows.plan.unique())]
        experiment.table(
            name, title, wide.assign(largest_mcse=rows.groupby(keys).mcse.max()).reset_index()
        )
    # Coverage depends on neither the plan nor the rate, so the settings pool.
    keys = ["m", "level", "target", "procedure", "measure"]
    pooled = (
        ours[ours.measure == "coverage"]
        .groupby(keys)
        .agg(value=("value", "mean"), used=("used", "sum"))
    )
    pooled["mcse"] = (pooled.value * (1 - pooled.value) / pooled.used) ** 0.5
    frame = beside(pooled.reset_index(), experiment.reference("coverage"), keys, None)
    experiment.table(
        "coverage",
        "Coverage, against closed forms (for the bootstrap, with unlimited resamples)",
        frame,
    )


if __name__ == "__main__":
    main()
