"""Hassantabar Darzi, Eftekhari Mahabadi and Haghighi (2022): removals that depend on the gaps
between failures.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxcens as jc

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Experiment, beside
from hassantabar_darzi_2022 import figures

GAP_CLASSES = {
    "small": ((0, 0.1), (-40, -30, -20, -10, 10, 20, 30, 40)),
    "moderate": ((0.1, 2), (-10, -8, -6, -3, -1, 1, 3, 6, 8, 10)),
    "large": ((2, 5), (-3, -1, -0.5, 0.5, 1, 3)),
}


def probabilities(experiment: Experiment) -> None:
    nodes, weights = np.polynomial.legendre.leggauss(64)
    rows = [
        {"gaps": name, "slope": slope}
        | {
            f"intercept {intercept}": weights
            @ jc.GLM(intercept, slope).probability(np.interp(nodes, (-1, 1), gaps))
            / 2
            for intercept in range(-3, 4)
        }
        for name, (gaps, slopes) in GAP_CLASSES.items()
        for slope in slopes
    ]
    experiment.table(
        "probabilities", "Table 1: the mean removal probability", pd.DataFrame(rows).round(4)
    )


def estimation(experiment: Experiment) -> None:
    shapes = (2,) if experiment.quick else (2, 0.75)
    ours = pd.concat(
        experiment.study(f"estimation_shape_{shape}", 300).assign(shape=shape) for shape in shapes
    )
    keys = ["shape", "n", "plan", "slope", "p", "target", "measure"]
    experiment.table(
        "estimation", "Table 2", beside(ours, experiment.reference("estimation"), keys, 5000)
    )


def durations(experiment: Experiment) -> None:
    reference, keys = experiment.reference("durations"), ["table", "n", "m", "intercept", "slope"]
    reference, frames = reference[reference.m.between(9, 12)] if experiment.quick else reference, []
    for (shape, scale), rows in reference.groupby(["shape", "scale"]):
        plans = {
            str(r.Index): jc.Plan(n=r.n, m=r.m, removals=jc.GLM(r.intercept, r.slope))
            for r in rows.itertuples()
        }
        found = jc.Study(jc.Weibull(shape=shape, scale=scale), plans).run(
            500 if experiment.quick else 5000, seed=1
        )
        found = found.summary().query("target == 'duration'")
        frames.append(rows[keys].join(found.set_index(found.plan.astype(int))))
    experiment.table(
        "durations",
        "Tables 3 to 5: expected durations",
        beside(pd.concat(frames), reference, keys, 5000),
    )


def sensitivity(experiment: Experiment) -> None:
    model, reference, rows = (
        jc.Weibull(shape=0.75, scale=6),
        experiment.reference("sensitivity"),
        [],
    )
    for row in reference.itertuples():
        first, second = (
            jc.Plan(n=20, m=10, removals=jc.GLM(-1, slope))
            for slope in (row.reference_slope, row.slope)
        )
        found = jc.describe(model, second, replications=1000, seed=1)
        ratio = jc.sensitivity(model, first, second, replications=1000, seed=1)
        scheme = " ".join(f"{removed:.1f}" for removed in found.mean_scheme)
        rows.append([found.duration, found.mcse("duration"), 1000, *ratio, scheme])
    ours = reference.join(
        pd.DataFrame(rows, columns=["value", "mcse", "used", "ratio", "ratio_mcse", "mean_scheme"])
    )
    frame = beside(ours, reference, ["part", "slope"], 1000)
    extra = ["ratio", "ratio_mcse", "published_ratio", "mean_scheme", "published_scheme"]
    experiment.table("sensitivity", "Table 6: duration and sensitivity", frame.join(ours[extra]))


def replay(row: Any, replications: int) -> dict[str, Any]:
    options = {
        key: getattr(row, key) for key in ("intercept", "slope", "p") if pd.notna(getattr(row, key))
    }
    lives = jc.load_data(row.data, ignore=["status"] * (row.data == "ovarian"))
    plan = jc.Plan(n=int(lives.units), m=row.m, removals={"rule": row.rule, **options})
    tests = jc.simulate(lives, plan, replications, seed=1)
    printed = {"time": row.published_times.split(), "removed": row.published_scheme.split()}
    return {
        "value": tests.duration.mean(),
        "mcse": tests.duration.std(ddof=1) / replications**0.5,
        "used": replications,
        "median_times": " ".join(f"{time:g}" for time in np.median(tests.time, axis=0)),
        "mean_scheme": " ".join(f"{removed:.1f}" for removed in tests.leaving.mean(axis=0) - 1),
        **{
            f"printed_sample_{name}": value
            for name, value in jc.fit(jc.Weibull, printed).params.items()
        },
    }


def real_data(experiment: Experiment) -> None:
    reference = experiment.reference("real_data")
    reference = (
        reference[reference.rule == "glm"].reset_index(drop=True) if experiment.quick else reference
    )
    ours = reference.join(
        pd.DataFrame(
            replay(row, 500 if experiment.quick else 10_000) for row in reference.itertuples()
        )
    )
    extra = [
        "median_times",
        "published_times",
        "mean_scheme",
        "published_scheme",
        *ours.filter(like="printed_sample"),
    ]
    frame = beside(ours, reference, ["data", "rule", "slope", "p"], None).join(ours[extra])
    experiment.table(
        "real_data", "Tables 7 and 8: the mean duration, times and scheme over replays", frame
    )
    print(
        "\nThe complete ball-bearing data:", jc.fit(jc.Weibull, jc.load_data("ball_bearings")).model
    )


if __name__ == "__main__":
    chosen = Experiment(__file__, __doc__)
    for part in (probabilities, estimation, durations, sensitivity, real_data, *figures.ALL):
        part(chosen)
