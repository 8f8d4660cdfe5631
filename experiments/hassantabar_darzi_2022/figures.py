"""The paper's six figures. Where its text gives no coefficients, these are our choice."""

import numpy as np
from common import Experiment

import jaxcens as jc

LINKS = ("logit", "probit", "cloglog")


def links(experiment: Experiment) -> None:
    figure, axes = experiment.figure(1, 3)
    panels = [(-2, 1), (2, -1)], [(-2, 0.5), (-2, 2)], [(-3, 2), (1, -0.5)]
    for ax, pairs in zip(axes[0], panels, strict=True):
        jc.plots.removal_probability(
            [jc.GLM(*pair, link) for pair in pairs for link in LINKS], 5, ax=ax
        )
    experiment.save("figure_1", figure)


def gap_classes(experiment: Experiment) -> None:
    figure, axes = experiment.figure(2, 3)
    classes = (
        (0, 0.1, (-30, 10, 30, 40), 20),
        (0.1, 2, (-3, 1, 3, 5), 2),
        (2, 5, (-1, -0.3, 0.3, 1), 0.4),
    )
    for column, (low, high, slopes, slope) in enumerate(classes):
        by_slope, by_intercept = (
            [jc.GLM(0, b) for b in slopes],
            [jc.GLM(a, slope) for a in (-2, -1, 0, 1)],
        )
        for ax, rules in zip(axes[:, column], (by_slope, by_intercept), strict=True):
            jc.plots.removal_probability(rules, high, min_gap=low, ax=ax)
    experiment.save("figure_2", figure)


def single_tests(experiment: Experiment) -> None:
    figure, axes = experiment.figure(2, 2)
    for row, shape in enumerate((0.5, 2)):
        lives = jc.Weibull(shape=shape, scale=4).quantile(np.random.default_rng(1).uniform(size=30))
        panels = [jc.GLM(a, 1) for a in (-3, -1, 1)], [jc.GLM(-1, b) for b in (-4, -1, 2)]
        for ax, rules in zip(axes[row], panels, strict=True):
            for rule in rules:
                test = jc.simulate(lives, jc.Plan(n=30, m=15, removals=rule), seed=1)
                gaps, scheme = (
                    np.diff(test.time, prepend=0)[:-1],
                    jc.Plan(test.leaving - 1).scheme_text,
                )
                ax.plot(
                    gaps,
                    rule.probability(gaps),
                    "o",
                    label=f"({rule.intercept:g}, {rule.slope:g}): {scheme}",
                )
            ax.set(
                title=f"shape {shape}",
                xlabel="gap",
                ylabel="removal probability",
                ylim=(-0.03, 1.35),
            )
            ax.legend(fontsize="x-small", frameon=False)
    experiment.save("figure_3", figure)


def time_saved(experiment: Experiment) -> None:
    slopes, sizes = (-4, -2, 0, 2, 4), (16,) if experiment.quick else (6, 20, 30, 50)
    figures = {
        "figure_4": (0.5, 4, [[jc.GLM(a, b) for b in slopes] for a in (-3, 0)]),
        "figure_5": (2, 6, [[jc.GLM(a, b) for b in slopes] for a in (-1.5, 2)]),
        "figure_6": (0.5, 4, [[jc.GLM(a, b) for a in (-3, 0, 2)] for b in (-4, 0)]),
    }
    for name, (shape, scale, panels) in figures.items():
        figure, axes = experiment.figure(2, len(sizes))
        for (row, column), ax in np.ndenumerate(axes):
            n, model = sizes[column], jc.Weibull(shape=shape, scale=scale)
            counts = (
                (10, 14)
                if experiment.quick
                else sorted({round(n * share / 10) for share in range(5, 11)})
            )
            jc.plots.reet(
                model,
                n,
                panels[row],
                m=counts,
                replications=500 if experiment.quick else 5000,
                ax=ax,
            )
        figure.suptitle(f"Weibull shape {shape}, scale {scale}")
        experiment.save(name, figure)


ALL = links, gap_classes, single_tests, time_saved
