"""What the five scripts share: their options, the comparison with printed figures, and saving."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxcens as jc


class Experiment:
    def __init__(self, script: str, description: str | None) -> None:
        self.folder = Path(script).parent
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument(
            "--quick", action="store_true", help="a small run that checks that everything works"
        )
        parser.add_argument(
            "--out", type=Path, help="where the tables and figures go; under runs/ unless given"
        )
        options = parser.parse_args()
        self.quick: bool = options.quick
        self.out: Path = options.out or Path("runs") / (self.folder.name + "_quick" * self.quick)
        self.out.mkdir(parents=True, exist_ok=True)

    def reference(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / "reference" / f"{name}.csv")

    def study(self, name: str, quick_replications: int = 100) -> pd.DataFrame:
        """Run a study file, or go on with it. The full run also writes its report."""
        study = jc.Study.from_file(self.folder / f"{name}.toml")
        result = study.run(quick_replications if self.quick else None, out=self.out / name)
        if not self.quick:
            result.report(self.out / name)
        return result.summary()

    def table(self, name: str, title: str, frame: pd.DataFrame) -> None:
        frame.to_csv(self.out / f"{name}.csv", index=False, float_format="%.6g")
        print(f"\n{title}\n{frame.to_string(index=False, na_rep='', float_format='{:.5g}'.format)}")
        for source in ("published", "recomputed"):
            if f"z_{source}" in frame:
                z = frame[f"z_{source}"].dropna().abs()
                print(
                    f"{name}: {(z <= 3).sum()} of {len(z)} {source} figures lie within 3 standard "
                    "errors of ours."
                )

    def figure(self, rows: int, columns: int) -> tuple[Figure, Any]:
        figure = Figure((4.6 * columns, 3.4 * rows), layout="constrained")
        return figure, figure.subplots(rows, columns, squeeze=False)

    def save(self, name: str, figure: Figure) -> None:
        figure.savefig(self.out / f"{name}.png", dpi=110)


def error_at_reference(frame: pd.DataFrame) -> pd.Series:
    """The Monte Carlo error that our value has if the recomputed value is the true one.

    An error estimated from a short run moves with the value: a coverage that is high by chance,
    or a mean squared error that is low by chance, has too small an error. So a coverage p takes
    sqrt(p (1 - p) / replications), and a mean squared error keeps its relative error.
    """
    measure = frame.get("measure", pd.Series("", frame.index))
    chance = frame.recomputed.where(measure == "coverage")
    binomial = np.sqrt(chance * (1 - chance) / frame.used)
    relative = frame.mcse * np.sqrt(frame.recomputed.where(measure == "mse") / frame.ours)
    return binomial.fillna(relative).fillna(frame.mcse)


def beside(
    ours: pd.DataFrame, reference: pd.DataFrame, keys: Sequence[str], printed_size: int | None
) -> pd.DataFrame:
    """Ours beside the reference's figures, with each difference in standard errors.

    A printed figure has its own Monte Carlo error, which is ours scaled to its ``printed_size``
    replications.
    """
    reference = reference.astype({key: float for key in keys if reference[key].dtype.kind == "i"})
    ours = ours.astype({key: float for key in keys if ours[key].dtype.kind == "i"})
    frame = reference.merge(ours[[*keys, "value", "mcse", "used"]], on=list(keys)).rename(
        columns={"value": "ours"}
    )
    shown = [*keys, "ours", "mcse"]
    if printed_size is not None:
        error = frame.mcse * np.sqrt(1 + frame.used / printed_size)
        frame["z_published"] = ((frame.published - frame.ours) / error.where(error > 0)).round(1)
        shown += ["published", "z_published"]
    error = np.hypot(error_at_reference(frame), frame.get("recomputed_mcse", 0))
    frame["z_recomputed"] = ((frame.recomputed - frame.ours) / error.where(frame.mcse > 0)).round(1)
    return frame[[*shown, "z_recomputed"]]
