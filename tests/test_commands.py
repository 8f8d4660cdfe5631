import json
import sys

import numpy as np
import pandas as pd
import pytest
from support import COMMAND, ROOT, assert_near, one, process, reference

WEIBULL = ["--family", "weibull", "--param", "shape=1", "--param", "scale=1"]


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.second
def test_the_loglogistic_study_runs_as_a_command(tmp_path):
    done = process(*COMMAND, "run", ROOT / "experiments/sewailem_2019/mle.toml", "--out", tmp_path)
    table = pd.read_csv(tmp_path / "summary.csv")
    assert list(table) == [
        *[
            "plan",
            "method",
            "procedure",
            "target",
            "level",
            "measure",
            "value",
            "mcse",
            "used",
            "failed",
        ],
        "scheme",
        "adapt_at",
    ]
    both = reference("sewailem_2019/mle").merge(table)
    assert len(both) == 720 and (both.used == 2000).all()
    error = np.hypot(both.recomputed_mcse * 50**0.5, both.recomputed_mcse)
    assert_near(both.value, both.recomputed, error, z=4.5)
    assert 0.8 < np.std((both.value - both.recomputed) / error) < 1.2
    assert "CPU" in done.stderr and max(map(len, done.stdout.splitlines())) <= 80


def test_fit(cli):
    status, out, _ = cli(
        "fit", "insulating_fluid", "--family", "weibull", "--level", 0.9, "--level", 0.95, "--json"
    )
    found, results = strict(out), pd.DataFrame(strict(out)["results"])
    assert (status, found["status"], found["n"], found["failures"], found["censored"]) == (
        0,
        "converged",
        19,
        8,
        11,
    )
    assert one(results, target="shape", procedure="mle").estimate == pytest.approx(0.9743234)
    assert one(results, target="shape", procedure="wald", level=0.9).upper == pytest.approx(
        0.9743234 + 1.644854 * 0.2931022
    )


def test_fit_by_bayes_with_two_arms(cli):
    options = [
        "--fix",
        "shape=1",
        "--bayes",
        "quadrature",
        "--prior",
        "rate=gamma(2.5, 1)",
        "--group-size",
        5,
    ]
    intervals = [
        word for name in ("equal_tail", "hpd", "prediction") for word in ("--interval", name)
    ]
    status, out, _ = cli(
        "fit", "accelerated_example", "--family", "gompertz", *options, *intervals, "--json"
    )
    results, exact = pd.DataFrame(strict(out)["results"]), reference("accelerated_example.json")
    assert status == 0 and one(results, target="rate", procedure="mle").estimate == pytest.approx(
        exact["mle"]["theta"]
    )
    row = one(results, target="accelerated_lifetime")
    assert [row.lower, row.upper] == pytest.approx(
        exact["levels"]["0.95"]["prediction"]["accelerated"], rel=1e-5
    )
    assert one(results, target="survivor_lifetime").lower > 0.171


@pytest.mark.parametrize(
    "option", ["--goodness", "--compare=gamma", "--fit-removals=binomial", "--report=r.html"]
)
def test_a_batch_refuses_what_needs_one_sample(cli, tmp_path, option):
    (tmp_path / "d.csv").write_text("replication,time\n1,5\n1,6\n2,3\n2,4\n")
    status, out, errors = cli("fit", tmp_path / "d.csv", "--family", "weibull", option)
    assert (status, out) == (2, "") and f"{option.partition('=')[0]} needs one sample" in errors


def test_data_without_an_estimate_exit_with_1(cli, tmp_path):
    (tmp_path / "d.csv").write_text("time,status\n5,0\n6,0\n")
    status, out, errors = cli("fit", tmp_path / "d.csv", "--family", "weibull", "--json")
    assert (status, strict(out)["status"], strict(out)["results"]) == (1, "no_failures", [])
    assert strict(out)["bounds"] and "No unit failed" in errors


@pytest.mark.parametrize(
    "source",
    [
        [*WEIBULL, "--scheme", "1*6", "--group-size", 3, "--adapt-at", 0.1],
        ["ball_bearings", "--m", 8, "--removals", "glm(0, -0.5)", "--stop-at", 50],
    ],
)
def test_simulate_writes_what_fit_reads(cli, tmp_path, source):
    assert cli("simulate", *source, "--out", tmp_path / "s.csv")[0] == 0
    assert cli("simulate", *source)[1] == (tmp_path / "s.csv").read_text()
    plan = source[len(WEIBULL) if source[0] == "--family" else 1 :]
    for options in ([], plan):
        status, out, _ = cli("fit", tmp_path / "s.csv", "--family", "weibull", *options, "--json")
        assert (status, strict(out)["n"]) == (0, 36 if "--scheme" in plan else 23)


def test_describe_design_and_quantile(cli):
    found = strict(cli("describe", *WEIBULL, "--scheme", "0 0 3 0 3 0 0 5", "--json")[1])
    assert np.allclose(found["information"], [[14.191945102, 4.5825472659], [4.5825472659, 8]])
    assert found["duration"] == found["means"][-1] and np.shape(found["covariance"]) == (8, 8)
    found = strict(
        cli(
            "design",
            "--n",
            10,
            "--m",
            7,
            "--criterion",
            "interval_mass(0.45)",
            "--level",
            0.99,
            "--json",
        )[1]
    )
    assert (found["feasible"], found["exhaustive"], found["type2"]["value"]) == (12, True, None)
    assert found["best"]["scheme"] == [0, 2, 0, 1, 0, 0, 0]
    assert strict(cli("quantile", "ball_bearings", "--p", 0.5, "--json")[1])["level"] >= 0.95
    status, _, errors = cli("quantile", "insulating_fluid", "--p", 0.9)
    assert status == 1 and "highest level" in errors


FLUID = ["fit", "insulating_fluid", "--family", "exponential"]


@pytest.mark.parametrize(
    ("arguments", "option"),
    [
        (FLUID, ["--link", "probit"]),
        ([*FLUID, "--interval", "wald"], ["--resamples", 1000]),
        ([*FLUID, "--interval", "wald"], ["--seed", 3]),
        (FLUID, ["--max-depth", 8]),
        (FLUID, ["--report", "fit.pdf"]),
        ([*FLUID, "--bayes", "quadrature"], ["--draws", 500]),
        (["fit", "insulating_fluid", "--compare", "exponential"], ["--target", "mean"]),
        (["simulate", *WEIBULL, "--n", 4], ["--decimal", ","]),
        (["describe", *WEIBULL, "--n", 4], ["--replications", 50]),
        (["design", "--n", 6, "--m", 3, "--criterion", "det", *WEIBULL], ["--level", 0.9]),
    ],
    ids=lambda words: str(words[0]),
)
def test_an_option_without_effect_is_warned_of(cli, tmp_path, monkeypatch, arguments, option):
    monkeypatch.chdir(tmp_path)
    (status, out, errors), plain = cli(*arguments, *option), cli(*arguments)
    assert (
        (status, out) == (0, plain[1])
        and f"Warning: {option[0]} " in errors
        and "Warning: --" not in plain[2]
    )


BAD = [
    (["fit", "ovarian", "--family", "weibul"], "Did you mean 'weibull'"),
    (["fit", "missing.csv", "--family", "weibull"], "missing.csv: cannot open"),
    (["fit", "ovarian", "--family", "reduced_kies"], "line 2: time is 59, outside the support"),
    (["fit", "ovarian", "--survival", "1 - exp(-a * t)"], "no lifetime distribution"),
    (["fit", "ovarian", "--family", "weibull", "--fix", "shape"], "NAME=VALUE"),
    (["fit", "ovarian", "--family", "weibull", "--interval", "hpd"], "--bayes"),
    (
        ["fit", "ovarian", "--family", "weibull", "--bayes", "mh", "--prior", "shap=flat"],
        "Did you mean 'shape'",
    ),
    (["fit", "ovarian", "--family", "weibull", "--level", "95"], "0.95"),
    (["fit", "ovarian", "--famly", "weibull"], "--family"),
    (["describe", *WEIBULL, "--scheme", "0*999999999999"], "limit"),
    (
        ["describe", "--family", "weibull", "--param", "shape=2", "--scheme", "0 3"],
        "needs a value for scale",
    ),
    (["design", "--n", "10", "--m", "5", "--criterion", "det"], "--family"),
    (["design", "--n", "10", "--m", "15", "--criterion", "interval_mass(0.5)"], "from 1 to 10"),
    (["simulate", "ovarian", "--m", "5"], "--ignore the status"),
    (
        [
            "describe",
            *WEIBULL,
            "--n",
            "4",
            "--fixed",
            "shape",
            "--fixed",
            "scale",
            "--target",
            "mean",
        ],
        "is fixed",
    ),
    (
        [
            "fit",
            "ovarian",
            "--family",
            "weibull",
            "--bayes",
            "mh",
            "--draws",
            "1000000",
            "--chains",
            "64",
        ],
        "Lower draws",
    ),
    (["run", "missing.toml"], "cannot open"),
    (["report", "nowhere"], "holds no run"),
]


@pytest.mark.parametrize(("arguments", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_exits_with_2(cli, arguments, message):
    status, out, errors = cli(*arguments)
    assert (status, out) == (2, "") and message in errors


def test_help_and_bad_input_import_neither_jax_nor_pandas(tmp_path):
    program = f"""
import contextlib, sys
from jaxcens._cli.main import main
for arguments in {[["--help"], ["fit", "--help"], *(arguments for arguments, _ in BAD)]}:
    sys.argv[1:] = arguments
    with contextlib.suppress(SystemExit):
        main()
print({{"jax", "pandas"}} & set(sys.modules))
"""
    assert process(sys.executable, "-c", program, cwd=tmp_path).stdout.endswith("set()\n")


@pytest.mark.parametrize(
    ("sets", "options"),
    [
        (("ovarian", "carbon_fibre_complete"), ("--interval", "profile")),
        (("glass_scheme1", "glass_scheme2"), ()),
    ],
)
def test_a_second_small_fit_compiles_nothing(tmp_path, monkeypatch, sets, options):
    """The simulation of the usual interval has a program for each kind and rough size of test."""
    monkeypatch.delenv("JAXCENS_CACHE")
    entries = []
    for data in sets:
        process(
            *COMMAND, "fit", data, "--family", "weibull", *options, XDG_CACHE_HOME=str(tmp_path)
        )
        entries.append(set((tmp_path / "jaxcens").iterdir()))
    assert entries[0] and entries[0] == entries[1]


def test_goodness_refuses_no_resamples(cli):
    status, _, errors = cli(*FLUID, "--interval", "wald", "--goodness", "--resamples", 0)
    assert status != 0 and "resamples" in errors and "19" in errors
