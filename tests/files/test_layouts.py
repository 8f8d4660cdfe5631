import pickle
import unicodedata
from collections import Counter

import numpy as np
import pytest
from files.layouts import ASKED, READ, READOUTS
from files.test_shapes import as_frame, as_text, as_workbook, offers, read_by_command, refusal

import jaxcens as jc
from jaxcens._files.data import read
from jaxcens._files.layouts.catalogue import LAYOUTS


def observations(rows):
    found = Counter()
    lower = rows.time if rows.lower is None else rows.lower
    for low, time, failed, leaving in zip(lower, rows.time, rows.failed, rows.leaving, strict=True):
        found[float(low), float(time)] += int(failed)
        found[float(time), np.inf] += int(leaving - failed)
    return {(*ends, units) for ends, units in found.items() if units}


@pytest.mark.parametrize("name", READ)
def test_each_layout_is_read_with_no_option(tmp_path, name):
    text, expected = READ[name]
    forms = [as_text] if "#" in text or "\t" in text else [as_text, as_workbook, as_frame]
    for form in forms:
        data = read(form(text, tmp_path))
        assert observations(data.rows) == expected
        assert observations(read(data.columns()).rows) == expected


@pytest.mark.parametrize("name", ASKED)
def test_every_reading_runs_and_differs_and_one_is_right(tmp_path, name):
    text, expected = ASKED[name]
    path = as_text(text, tmp_path)
    message = refusal(read, path)
    found = [observations(read_by_command(path, offer)) for offer in offers(message)]
    assert expected in found
    assert len(set(map(frozenset, found))) == len(found)
    assert message.count(" exact") + message.count("-censored") >= len(found)


@pytest.mark.parametrize("name", ["tested", "sample size", "at risk", "on test", "readouts"])
def test_no_reading_loses_the_survivors_that_a_heading_names(tmp_path, name):
    path = as_text(ASKED[name][0], tmp_path)
    for offer in offers(refusal(read, path)):
        rows = read_by_command(path, offer)
        assert rows.units > rows.failures


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_that_does_not_fit_is_refused_by_name_or_reads_the_same_units(layout):
    data = {"Hours": [120, 340, 500], "Status": ["F", "S", "F"]}
    try:
        assert jc.read_data(data, layout=layout).units == 3
    except jc.InputError as error:
        assert f"do not fit the layout {layout}" in str(error)


TIMES = [62.9, 81.0, 6.9, 33.5, 55.1, 110.2, 47.0, 18.4]


@pytest.mark.parametrize(
    ("heading", "values", "role"),
    [
        ("Window", [150, 90, 120, 120, 150, 120, 90, 90], "truncated_at"),
        ("Raja", [120] * 8, "truncated_at"),
        ("Alku", [20.5, 3.1, 0.4, 30.2, 41.0, 77.7, 0, 2.5], "entry"),
        ("Alku", [5.5, 3.1, 6.4, 3.2, 4.0, 1.7, 0, 6.5], "entry"),
        ("Age", [60, 80, 6, 30, 55, 108, 45, 17], "entry"),
    ],
)
def test_a_column_that_bounds_the_times_is_asked_about(heading, values, role):
    with pytest.raises(jc.InputError, match=f"--column {role}={heading}"):
        jc.read_data({"Days": TIMES, heading: values})


@pytest.mark.parametrize(
    "other",
    [
        {"Temperature": [125, 150] * 4},
        {"Weeks of use": np.round(np.divide(TIMES, 7), 2)},
        {"dose": [1, 2, 3, 1, 2, 3, 1, 2]},
        {"Ref": range(70010, 70090, 10)},
    ],
)
def test_a_harmless_column_is_left_out_though_it_bounds_the_times(other):
    assert jc.read_data({"time": TIMES, "status": [1] * 8, **other}).units == 8


@pytest.mark.parametrize("heading", ["truncated_at", "Right-truncation time", "Truncation age"])
def test_right_truncation_is_read_by_its_heading(heading):
    assert jc.read_data({"Days": TIMES, heading: [120] * 8}).truncated_at.tolist() == [120] * 8


def test_each_test_in_a_file_of_readouts_has_its_own_inspections():
    data = {"lot": list("aaabb"), "Hours": [100, 200, 400, 150, 400]}
    data |= {"Failures": [2, 3, 6, 1, 1], "Suspensions": [0, 0, 39, 0, 8]}
    expected = READOUTS - {(400, np.inf, 39)} | {(0, 150, 1), (150, 400, 1), (400, np.inf, 47)}
    assert observations(read(data, inspected=True).rows) == expected
    assert observations(read(data, inspected=True, by="lot").rows) == expected


def test_units_without_an_end_date_are_censored_as_of_a_date():
    data = {"Sold": ["2024-01-10", "2024-03-01"], "Claim date": ["2024-01-20", None]}
    with pytest.raises(jc.InputError, match="--as-of DATE"):
        jc.read_data(data)
    sample = jc.read_data(data, as_of="2024-03-31")
    assert (sample.time.tolist(), sample.failed.tolist()) == ([10, 30], [1, 0])
    with pytest.raises(jc.InputError, match=r"row 2: start .* after --as-of"):
        jc.read_data(data, as_of="2024-02-01")
    with pytest.raises(jc.InputError, match=r"--as-of.*no date"):
        jc.read_data(data, as_of="soon")


def test_two_unicode_spellings_are_one_label():
    composed, apart = (unicodedata.normalize(form, "Café") for form in ("NFC", "NFD"))
    data = {"time": [1, 2, 3, 4], "site": [apart, composed, "Bar", "Bar"]}
    assert jc.read_data(data, by="site").arms == (composed, "Bar")


@pytest.mark.parametrize(
    ("heading", "cells", "unit"),
    [
        ("Temp (K)", [358, 378], "kelvin"),
        ("Temp [degF]", [185, 221], "fahrenheit"),
        ("Temp (ºC)", [85, 105], "celsius"),
        ("Temp", ["185 °F", "221 °F"], "fahrenheit"),
        ("TempK", [358, 378], "kelvin"),
        ("temperature_f", [185, 221], "fahrenheit"),
        ("Temp", [85, 105], None),
    ],
)
def test_a_temperature_has_the_unit_of_its_column(heading, cells, unit):
    data = read({"time": [5, 2], heading: cells}, conditions=[heading])
    assert data.conditions[heading].unit == unit


def test_data_keep_their_other_columns_for_a_later_model():
    sample = pickle.loads(pickle.dumps(jc.load_data("device_a")))
    assert type(sample) is jc.Sample
    later = read(sample, conditions=["celsius"])
    at_once = jc.load_data("device_a", conditions=["celsius"])
    assert observations(later.rows) == observations(at_once._inner.rows)
    assert later.columns()["celsius"].tolist() == at_once.to_frame().celsius.tolist()


def test_several_columns_of_labels_are_crossed():
    data = {"time": [1, 2, 3, 4], "lot": list("aabb"), "line": list("xyxy")}
    assert jc.read_data(data, by=["lot", "line"]).arms == ("a_x", "a_y", "b_x", "b_y")


@pytest.mark.parametrize("heading", ["Shipped", "Units sold", "Qty", "Population"])
@pytest.mark.parametrize(
    "rows", ['3,800,4\n6,"1,500",9', "3;800;4\n6;1.500;9", "3;800;4\n6;1,500;9"]
)
def test_a_count_with_a_thousands_mark_keeps_its_survivors(tmp_path, heading, rows):
    header = rows[1].join(["Months", heading, "Returns"])
    data = read(as_text(f"{header}\n{rows}\n", tmp_path))
    assert observations(data.rows) == {(0, 3, 4), (3, np.inf, 796), (0, 6, 9), (6, np.inf, 1491)}


@pytest.mark.parametrize("cell", ["", "n/a", "about 500", "500.5", "#DIV/0!"])
@pytest.mark.parametrize(
    "text",
    [
        "Months,Shipped,Failures\n3,{},4\n6,800,9\n9,300,7\n",
        "Month,Shipped,Feb,Mar,Apr\nJan,{},2,4,5\nFeb,400,,3,4\nMar,600,,,1\n",
    ],
    ids=["shipments", "nevada"],
)
def test_one_bad_number_of_units_is_named(tmp_path, text, cell):
    assert "line 2: tested is" in refusal(read, as_text(text.format(cell), tmp_path))


def test_dates_that_lost_their_format_are_not_offered_as_times(tmp_path):
    text = "Ship date,Return date\n45301,45414\n45306,\n45323,45616\n"
    message = refusal(read, as_text(text, tmp_path))
    assert "Save them as dates" in message
    assert "time=" not in message


@pytest.mark.parametrize(
    ("header", "rows", "ages", "unit"),
    [
        (
            "30 days,60 days,90 days",
            "Jan,500,2,4,5\nFeb,400,3,4,\nMar,600,1,,",
            (30, 60, 90),
            "days",
        ),
        ("Month 3,Month 6,Month 12", "A,500,2,4,5\nB,400,3,4,\nC,600,1,,", (3, 6, 12), "months"),
        (
            "0-30 days,31-60 days,61-90 days",
            "A,500,2,4,5\nB,400,3,4,\nC,600,1,,",
            (30, 60, 90),
            "days",
        ),
        ("Apr,Jul,Oct", "Jan,500,2,4,5\nApr,400,,3,4\nJul,600,,,1", (3, 6, 9), "months"),
        ("Week 14,Week 16,Week 18", "A,500,2,4,5\nB,400,,3,4\nC,600,,,1", (2, 4, 6), "weeks"),
    ],
)
def test_the_headings_of_a_nevada_chart_give_its_ages(tmp_path, header, rows, ages, unit):
    data = read(as_text(f"Lot,Shipped,{header}\n{rows}\n", tmp_path))
    first, second, third = ages
    failed = {(0, first, 6), (first, second, 8), (second, third, 5)}
    survived = {(third, np.inf, 489), (second, np.inf, 393), (first, np.inf, 599)}
    assert observations(data.rows) == failed | survived
    assert data.unit == unit


def test_a_nevada_chart_that_skips_a_month_is_refused(tmp_path):
    text = "Lot,Shipped,Feb,Mar,May\nJan,500,2,4,5\nFeb,400,,3,4\nMar,600,,,1\n"
    assert "not evenly spaced" in refusal(read, as_text(text, tmp_path))


def test_a_unit_in_a_heading_tells_the_time_from_a_count(tmp_path):
    text = "Inspection (hrs),Number Failed,Number Removed\n100,2,0\n200,3,0\n400,6,39\n"
    assert observations(read(as_text(text, tmp_path), inspected=True).rows) == READOUTS


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Hours,Failure mode\n410,\n780,\n900,\n", "Failure mode"),
        ("Months,Returns\n4,\n7,\n9,\n", "Returns"),
    ],
)
def test_data_in_which_nothing_has_failed_yet_are_not_read_in_silence(tmp_path, text, column):
    path = as_text(text, tmp_path)
    with pytest.warns(jc.JaxcensWarning, match=f"'{column}'.*each row was read as a failure"):
        read(path)
    others = text.partition("\n")[0].split(",")[1:]
    assert read(path, ignore=others).rows.failed.sum() == 3
