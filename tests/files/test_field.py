"""Data whose rows mean more than a life each. The files are invented, and SciPy fitted them."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxcens as jc

pytestmark = pytest.mark.filterwarnings("ignore::jaxcens.JaxcensWarning")

FIELD = Path(__file__).with_name("field")
with (FIELD / "expected.csv").open() as file:
    EXPECTED = {f"{row['file']} {row['options']}": row for row in csv.DictReader(file)}


@pytest.mark.parametrize("row", EXPECTED.values(), ids=EXPECTED)
def test_a_file_gives_the_right_fit_or_a_stop_with_at_most_three_readings(cli, row):
    command = (
        "fit",
        FIELD / row["file"],
        "--family",
        row["family"],
        "--interval",
        "wald",
        "--json",
    )
    code, out, err = cli(*command, *shlex.split(row["options"]))
    if code == 2:
        assert "stop" in row["outcome"], err
        offers = [line.partition(" if ")[0] for line in err.splitlines() if line.startswith("  --")]
        assert len(offers) <= 3
        if row["outcome"] == "stop":
            return
        code, out, err = cli(*command, *shlex.split(f"{row['options']} {offers[0]}"))
        if row["file"] == "zero_is_failure.csv":
            code, out, err = cli(*command, *shlex.split(offers[1]))
    assert (code, "read" in row["outcome"]) == (0, True), err
    found = {x["target"]: x["estimate"] for x in json.loads(out)["results"] if "estimate" in x}
    assert found == pytest.approx({name: float(row[name]) for name in found}, rel=1e-5)


def test_the_rows_of_one_unit_are_one_unit_in_a_forecast():
    data = jc.read_data(FIELD / "split_rows.csv", columns={"entry": "tstart"})
    assert (data.units, data.failures) == (5, 4)
    fit = jc.fit("weibull", data)
    life = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    (age,) = data.time[data.failed == 0]
    assert fit.forecast(1, period=200).expected[0] == pytest.approx(
        1 - life.sf(age + 200) / life.sf(age)
    )


def test_a_unit_whose_stress_changes_keeps_its_rows_and_has_no_forecast():
    frame = pd.read_csv(FIELD / "split_rows.csv").assign(load=lambda x: 1 + (x.tstart > 100))
    data = jc.read_data(frame, columns={"entry": "tstart"}, conditions=["load"])
    assert data.units > 5
    with pytest.raises(jc.InputError, match="several rows"):
        jc.fit(
            "exponential", data, jc.MLE(["wald"]), stress="linear(load)", use={"load": 1}
        ).forecast(1)


def test_nothing_is_forecast_past_the_warranty():
    data = jc.read_data(FIELD / "warranty_blank.csv", warranty=4)
    fit = jc.fit("weibull", data)
    life = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    left = (data.leaving - data.failed) * (1 - life.sf(4) / life.sf(data.time))
    table = fit.forecast(6)
    assert table.total_expected.iloc[-1] == pytest.approx(left.sum())
    assert table.expected.tolist()[3:] == [0, 0, 0]


def test_the_dead_share_stands_beside_the_answer(cli):
    out = cli("fit", FIELD / "dead_on_arrival.csv", "--family", "weibull", "--target", "B10")[1]
    assert out.splitlines()[1].startswith("2 of 10 units, or 20%, were dead on arrival.")


@pytest.mark.parametrize(
    ("name", "family", "columns"),
    [("fractional_weights", "weibull", {"weight": "weight"}), ("unit_hours", "exponential", {})],
)
def test_totals_and_weights_have_profile_limits_and_read_back(name, family, columns):
    data = jc.read_data(FIELD / f"{name}.csv", columns=columns)
    fit = jc.fit(family, data)
    again = jc.read_data(data.to_frame(), columns=columns or {"exposure": "exposure"})
    assert jc.fit(family, again).params == pytest.approx(fit.params)
    target = next(iter(fit.params))
    assert fit.interval(target) == pytest.approx(fit.interval(target, "profile"))
    with pytest.raises(jc.InputError, match="a row for each unit's life"):
        jc.fit(family, data, jc.MLE(["bootstrap_percentile"]))
    if family == "exponential":
        count, total = data.failures, (data.time * data.leaving).sum()

        def fall(rate):
            return 2 * (rate * total - count - count * np.log(rate * total / count)) - 3.841459

        lower = optimize.brentq(fall, 1e-9, count / total, xtol=1e-18)
        assert fit.interval("rate")[0] == pytest.approx(lower, rel=1e-4)


def test_series_are_paired_by_their_index():
    frame = pd.DataFrame({"time": [9.0, 2, 7, 4], "status": [0, 1, 1, 1]})
    right = jc.read_data(frame)
    for data in (
        jc.read_data({"time": frame.time.sort_values(), "status": frame.status}),
        jc.read_data(jc.Sample(frame.time.sort_values(), frame.status, frame.status * 0 + 1)),
    ):
        assert data.failed.tolist() == right.failed.tolist() == [1, 1, 1, 0]
    with pytest.raises(jc.InputError, match="different indexes"):
        jc.read_data({"time": frame.time, "status": frame.status.set_axis(list("abcd"))})


@pytest.mark.parametrize(
    ("encoding", "labels"), [("cp1251", ("Альфа", "Бета")), ("shift_jis", ("東京工場", "大阪工場"))]
)
def test_a_code_page_keeps_its_labels_and_is_named(cli, tmp_path, encoding, labels):
    rows = [f"{time},{label}" for label in labels for time in (3, 5, 9)]
    (tmp_path / "a.csv").write_text("\n".join(["time,group", *rows]), encoding)
    out = cli("fit", tmp_path / "a.csv", "--family", "exponential", "--by", "group")[1]
    assert all(f"rate.{label}" in out for label in labels)
    assert "encoding was taken to be" in " ".join(out.split())


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        *((x, 1e3) for x in ("Miles (000)", "Hours ('000s)", "km x1000", "Miles (thousands)")),
        *((x, 1e3) for x in ("kMiles", "Cycles (x 1,000)", "Hours in 1000s", "Cycles (10\u00b3)")),
        *((x, 1e6) for x in ("Cycles (10^6)", "Million revolutions")),
        *((x, 1) for x in ("Hours at 1000 rpm", "Hours (1000 h test)", "Time (lot 2000)")),
    ],
)
def test_a_multiple_in_the_heading_is_applied(heading, factor):
    data = jc.read_data({heading: [2.5, 7], "status": [1, 0]}, columns={"time": heading})
    assert data.time.tolist() == [2.5 * factor, 7 * factor]


@pytest.mark.parametrize("heading", ["failure date", "Date", "Failed on"])
def test_day_numbers_are_no_lifetimes(heading):
    with pytest.raises(jc.InputError, match="day numbers"):
        jc.read_data({heading: [45241, 45260, 45333, 45401]})


def _units(time, failed, count):
    return {"Hours": np.repeat(time, count), "Status": np.repeat(np.where(failed, "F", "S"), count)}


def _counts(time, failed, count):
    return {"Hours": time, "Failures": count * failed, "Suspensions": count * ~failed}


def _intervals(time, failed, count):
    return {"lower": time, "upper": np.where(failed, time, np.nan), "count": count}


def _marked(time, failed, count):
    return {
        "Hours": [f"{x}{'' if y else '+'}" for x, y in zip(time, failed, strict=True)],
        "Qty": count,
    }


def _late(time, failed, count):
    return {"time": time, "status": failed * 1, "count": count, "entry": time // 3}


_OTHER_WORDS = ["Batch size", "Lot n", "xyz", "enrolled_age", "weight", "k", "Number", "Code"]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.sampled_from([_units, _counts, _intervals, _marked, _late]),
    st.sampled_from(["rename", "column", "total", "note"]),
    st.sampled_from(_OTHER_WORDS),
)
def test_a_stray_column_or_row_gives_the_true_sample_or_a_stop(
    tmp_path_factory, seed, layout, stray, word
):
    rng = np.random.default_rng(seed)
    size = rng.integers(5, 12)
    failed = np.append([True, False], rng.random(size - 2) < 0.6)
    time = np.sort(rng.choice(np.arange(101, 3000), size, replace=False))
    frame = pd.DataFrame(layout(time, failed, rng.integers(1, 9, size)))
    true = jc.read_data(frame)
    if stray == "rename":
        frame = frame.rename(columns={rng.choice(frame.columns[1:]): word})
    elif stray == "column":
        frame[word] = rng.choice([rng.integers(0, 40, len(frame)), rng.random(len(frame))])
    text = frame.to_csv(index=False)
    if stray == "total":
        sums = frame.apply(pd.to_numeric, errors="coerce").sum()
        text += ",".join(["Total", *(f"{x:g}" if x else "" for x in sums[1:])]) + "\n"
    path = tmp_path_factory.mktemp("stray") / "data.csv"
    path.write_text(text + "Note: tested in the old chamber\n" * (stray == "note"))
    try:
        found = jc.read_data(path)
    except jc.InputError as error:
        assert "data.csv" in str(error)
        return
    pd.testing.assert_frame_equal(found.to_frame(), true.to_frame())
