"""Han (2006): the best progressive schemes for distribution-free quantile intervals."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

import jaxcens as jc

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import Experiment


def search(setting: Any) -> dict[str, Any]:
    found = jc.design(
        setting.n, setting.m, f"interval_mass({setting.p})", level=setting.level, top=10**6
    )
    row = {
        "schemes": found.schemes,
        "feasible": found.feasible,
        "at_least_95_efficient": len(found.near_best),
    }
    for name, choice in (("best", found.best), ("worst", found.worst), ("type2", found.type2)):
        if choice.efficiency > 0:
            interval = jc.quantile_interval(jc.Plan(choice.scheme), setting.p, level=setting.level)
            row |= {
                f"{name}_scheme": jc.Plan(choice.scheme).scheme_text,
                f"{name}_interval": f"{interval.r} to {interval.s}",
                f"{name}_level": interval.level,
                f"{name}_mass": choice.value,
                f"{name}_efficiency": choice.efficiency,
            }
    return row


def main() -> None:
    experiment = Experiment(__file__, __doc__)
    settings = experiment.reference("designs")
    if experiment.quick:
        settings = settings[settings.n <= 10]
    found = settings.join(pd.DataFrame(map(search, settings.itertuples()), settings.index))
    keys = ["table", "p", "n", "m", "level"]
    experiment.table(
        "designs",
        "The best, worst and Type-II schemes",
        found[keys + list(found)[len(list(settings)) :]],
    )
    compared = [
        name
        for own in ("feasible", "best_mass", "worst_mass")
        for name in (own, f"published_{own}")
    ]
    experiment.table(
        "comparison",
        "Beside the thesis. Both are exact, so there is no error",
        found[keys + compared],
    )
    agree = (found.feasible == found.recomputed_feasible) & (
        (found.best_mass - found.recomputed_best_mass).abs()
        + (found.worst_mass - found.recomputed_worst_mass).abs()
        < 1e-9
    )
    print(f"\nOf {len(found)} rows, {agree.sum()} match an independent exhaustive search.")
    # The thesis rounds to four decimals.
    print(
        "A scheme beats the printed best in "
        f"{(found.best_mass < found.published_best_mass - 6e-5).sum()}."
    )
    print(
        "The number of feasible schemes differs in "
        f"{(found.feasible != found.published_feasible).sum()}."
    )


if __name__ == "__main__":
    main()
