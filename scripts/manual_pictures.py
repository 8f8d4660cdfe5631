"""Draw the two pictures of the manual again. It needs pdflatex and pdftoppm."""

import re
import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import jaxcens as jc

ROOT = Path(__file__).resolve().parents[1]


def readme_table(folder: Path) -> None:
    study = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))[0]
    (folder / "study.toml").write_text(study)
    table = jc.Study.from_file(folder / "study.toml").run().table(target="alpha", format="latex")
    preamble = r"\documentclass{article}\usepackage{booktabs}\pagestyle{empty}\begin{document}"
    (folder / "table.tex").write_text(f"{preamble}\n{table!s}\n\\end{{document}}")
    for command in ("pdflatex table.tex", "pdftoppm -r 150 -png -singlefile table.pdf table"):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    page = plt.imread(folder / "table.png")
    rows, columns = np.nonzero(page[..., 0] < 1)
    box = page[rows.min() - 15 : rows.max() + 15, columns.min() - 15 : columns.max() + 15]
    plt.imsave(ROOT / "docs" / "table.png", box, metadata={"Software": None})


def progressive_test() -> None:
    figure, ax = plt.subplots(figsize=(6.5, 2.9), layout="constrained")
    unit = 0
    for number, (time, withdrawn) in enumerate([(1.5, 2), (3, 0), (5, 1), (8, 3)], 1):
        ax.axvline(time, color="0.85", zorder=0)
        ax.text(time, -1, f"$R_{number} = {withdrawn}$", ha="center")
        for name in ["fails", *["is withdrawn"] * withdrawn]:
            style = "C3X" if name == "fails" else "C0o"
            ax.plot([0, time], [unit, unit], color="0.4", linewidth=1)
            ax.plot(time, unit, style, markersize=7, label=f"the unit {name}" if unit < 2 else "_")
            unit += 1
    ax.set_xticks([0, 1.5, 3, 5, 8], ["start", *(f"failure {i}" for i in range(1, 5))])
    ax.set(yticks=[], ylabel="n = 10 units", xlabel="time", ylim=(9.7, -0.8), xlim=(0, 8.6))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc=(0.62, 0.68), frameon=False, fontsize="small")
    figure.savefig(ROOT / "docs" / "progressive.png", dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        readme_table(Path(temporary))
    progressive_test()
