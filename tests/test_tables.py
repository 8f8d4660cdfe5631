"""The tables that go into a paper."""

import io
import re
import shutil
import subprocess

import openpyxl
import pandas as pd
import pytest
from support import ROOT, one

import jaxcens as jc

LABEL = r"=1+1 | <b> $a_b$ \input{x} *"


@pytest.fixture(scope="module")
def result():
    plans = jc.Plan.grid(["0*4 5", "5 0*4", "1*8"], adapt_at=[0.5, 2])
    methods = {LABEL: jc.MLE(["wald", "log_wald"]), "s": jc.Spacings(["wald"])}
    return jc.Study(jc.Exponential(rate=1), plans, methods, targets=["survival(1)"]).run(
        4000, progress=False
    )


def lines(markdown):
    return [
        [cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        for line in markdown.splitlines()
        if line[:1] == "|"
    ]


def test_the_usual_table_has_sizes_down_the_side_and_methods_across(result):
    head, _, first, *rest = lines(result.table(target="rate"))
    assert (
        head[:4] == ["n", "m", "T", "scheme"]
        and head[5] == "s, MPS"
        and len(head) == 6
        and len(rest) == 5
    )
    rows = result.summary().query(
        "scheme == '0*4 5' and adapt_at == 0.5 and target == 'rate' and procedure == 'mle'"
    )
    bias, mse = (one(rows, measure=name).value for name in ("bias", "mse"))
    assert first[:5] == ["10", "5", "0.5", r"(0\*4, 5)", f"{bias:.3f} ({mse:.2f})"]


def test_only_a_clear_winner_is_marked(result):
    rows = lines(result.table(target="rate"))[2:]
    assert all(row[5].startswith("**") and "**" not in row[4] for row in rows)
    twins = jc.Study(
        jc.Exponential(rate=1), "1*6", {"a": jc.MLE(["wald"]), "b": jc.MLE(["wald"])}
    ).run(50, progress=False)
    assert "**" not in twins.table()


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"rows": "scheme", "columns": "T"},
        {"rows": ["method"], "columns": ["measure", "target"]},
    ],
    ids=str,
)
def test_any_layout_holds_every_number_once(result, layout):
    frame = pd.read_csv(io.StringIO(result.table(measure="mse,coverage", format="csv", **layout)))
    numbers = frame.filter(regex="MSE|coverage").stack().dropna()
    assert sorted(numbers) == pytest.approx(
        sorted(result.summary().query("measure in ('mse', 'coverage')").value)
    )


def test_labels_stay_text(result):
    assert lines(result.table())[0][5].startswith(r"=1+1 \| &lt;b&gt; \$a_b\$ \\input{x} \*")
    assert ",'=1+1" in result.table(format="csv") and r"\input" not in result.table(format="latex")
    sheet = openpyxl.load_workbook(io.BytesIO(result.table(format="xlsx"))).active
    cells = [cell for row in sheet.iter_rows() for cell in row]
    assert LABEL in [cell.value for cell in cells] and {cell.data_type for cell in cells} == {
        "s",
        "n",
    }


def test_failed_fits_are_marked_and_counted():
    result = jc.Study(jc.Exponential(rate=1), jc.Plan(n=5, stop_at=0.2), jc.MLE(["wald"])).run(
        100, progress=False
    )
    assert (
        f"\u2020 Leaves out replications without a value, {result.failures()['count'].sum()} at"
        in result.table()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": "shceme"}, "Did you mean 'scheme'"),
        ({"measure": "mae"}, "did not keep mae"),
        ({"measure": "risk"}, "unknown measure"),
        ({"out": "a.doc"}, "format"),
    ],
)
def test_a_bad_layout_is_refused(result, options, message):
    with pytest.raises(jc.InputError, match=message):
        result.table(**options)


@pytest.mark.parametrize("folder", ["released/finished", "released/halfway", "study/format_1"])
def test_a_released_folder_gives_a_table_and_a_report(cli, folder, tmp_path):
    copy = shutil.copytree(ROOT / "tests" / folder, tmp_path / "run")
    status, out, errors = cli("table", copy, "--format", "latex")
    assert (
        status == 0
        and r"\label{tab:bias-mse}" in out
        and ("PARTIAL" in out) == ("halfway" in folder)
    ), errors
    assert cli("report", copy)[0] == 0 and next(copy.glob("figures/*.pdf")).read_bytes().startswith(
        b"%PDF"
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_long_table_compiles(result, tmp_path):
    table = result.table(
        rows="target,scheme,T,method,procedure,measure", measure="bias,mse,coverage", format="latex"
    )
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{preamble}\n{table}\n\\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"],
        cwd=tmp_path,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert "Continued" in table and done.returncode == 0, done.stdout[-1500:]


def test_the_grid_plots_show_the_table(result):
    rows = result.summary().query(
        "measure == 'mse' and target == 'rate' and scheme == '1*8' and procedure == 'mps'"
    )
    figure = jc.plots.panels(result, "mse", "rate", width="column")
    assert figure.get_figwidth() == 3.4 and len(figure.axes) == 3
    assert (
        figure.axes[2].containers[1][0].get_xydata().tolist()
        == rows[["adapt_at", "value"]].values.tolist()
    )
    assert (
        jc.plots.heat_map(result, "mse", "rate").axes[0].images[0].get_array()[2, 2:].tolist()
        == rows.value.tolist()
    )
