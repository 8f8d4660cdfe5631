"""Dey, Nassar and Kumar (2018): the reduced Kies distribution under progressive censoring."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxcens as jc

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Experiment, beside


def moments(experiment: Experiment) -> None:
    frame = experiment.reference("moments")
    for (shape, scheme), rows in frame.groupby(["shape", "scheme"]):
        found = jc.describe(jc.ReducedKies(shape=shape), scheme)
        i, j = rows.i.to_numpy() - 1, rows.j.fillna(rows.i).to_numpy(int) - 1
        products = (
            found.covariance[i, j]
            + (rows.quantity == "product_moment") * found.means[i] * found.means[j]
        )
        frame.loc[rows.index, "ours"] = np.where(rows.quantity == "mean", found.means[i], products)
    printed = frame[frame.quantity.isin(["mean", "variance"])][
        ["quantity", "shape", "scheme", "i", "ours", "published"]
    ]
    experiment.table("moments", "Tables 1 to 4: exact moments", printed)
    print(
        f"moments: at most {(frame.ours / frame.recomputed - 1).abs().max():.1e} from an "
        "independent quadrature."
    )
    print(
        f"moments: {((printed.published / printed.ours - 1).abs() < 0.01).sum()} printed figures "
        "lie within 1%."
    )


def simulation(experiment: Experiment) -> None:
    shapes = (1.5,) if experiment.quick else (1.5, 3)
    ours = pd.concat(
        experiment.study(f"shape_{shape}", 200).assign(shape=shape) for shape in shapes
    )
    keys = ["shape", "scheme", "method", "procedure", "measure"]
    experiment.table(
        "study", "Tables 5 to 8", beside(ours, experiment.reference("study"), keys, 1000)
    )


def glass(experiment: Experiment) -> None:
    bayes = jc.Bayes(
        "quadrature",
        estimators=["mean", "linex(0.5)", "entropy(0.5)"],
        intervals=["equal_tail", "hpd"],
    )
    (figure, axes), frames = experiment.figure(2, 3), []
    for column, name in enumerate(("glass_scheme1", "glass_scheme2", "glass_scheme3")):
        with warnings.catch_warnings(action="ignore", category=jc.JaxcensWarning):
            fits = [
                jc.fit(jc.ReducedKies, jc.load_data(name), method)
                for method in (jc.MLE(["wald"]), bayes)
            ]
        print(name, *fits[0].warnings)
        frames += [fit.summary().assign(data=name) for fit in fits]
        jc.plots.posterior(fits[1], ax=axes[0, column]).set_title(name)
        jc.plots.survival(fits[0], ax=axes[1, column])
    experiment.save("glass", figure)
    ours = pd.concat(frames).melt(
        ["data", "procedure"], ["estimate", "se", "lower", "upper"], "quantity", "ours"
    )
    experiment.table(
        "glass", "Tables 9 and 10: the glass data", experiment.reference("glass").merge(ours)
    )


if __name__ == "__main__":
    chosen = Experiment(__file__, __doc__)
    for part in (moments, simulation, glass):
        part(chosen)
