import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxcens as jc
from jaxcens._files.data import read


def saved(folder, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def test_the_notes_give_roles_codes_units_and_unused_columns():
    data = {
        "id": ["a", "b", "c"],
        "Days": [306, 455, 1010],
        "status": [2, 2, 1],
        "Qty": [1, 1, 4],
        "sex": [1, 2, 1],
    }
    assert list(read(data, failed=2).notes) == [
        "Columns used: 'Days' as time (in days), 'status' as status (2 = failed; 1 = censored), "
        "'Qty' as count.",
        "Columns not used: 'id', 'sex'.",
    ]


def test_the_notes_say_when_nothing_marks_a_survivor():
    notes = read({"time": [1, 2], "cause": ["wear", "shock"]}).notes
    assert "No column gives a status, so each row is a failure." in notes
    assert "Failures of every cause in 'cause' count alike; --causes tells them apart." in notes


def test_failed_names_a_value_that_occurs():
    with pytest.raises(jc.InputError, match="no cell of 'status' is 'ded'"):
        jc.read_data({"time": [1, 2], "status": ["dead", "well"]}, failed="ded")


def test_a_gap_among_codes_is_not_taken_for_a_censored_unit():
    data = {"time": [1, 2, 3], "status": [2, None, 1]}
    with pytest.raises(jc.InputError, match="row 2: status is missing"):
        jc.read_data(data, failed=2)
    with pytest.warns(jc.JaxcensWarning, match="Left out 1 row"):
        assert jc.read_data(data, failed=2, drop_missing=True).failed.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({"time": [5, 1, 3], "count": [1, 2, 0], "lot": ["x", "y", "z"]}, ["y", "x"]),
        ({"Failures": [30, 10], "Suspensions": [20, None], "lot": ["x", "y"]}, ["y", "x", "x"]),
        ({"replication": [2, 1, 1], "time": [9, 5, 4], "lot": ["x", "y", "z"]}, ["z", "y", "x"]),
        ({"time": [5, 4, 3, "Total"], "lot": ["x", "y", "z", None]}, ["z", "y", "x"]),
    ],
)
def test_labels_stay_with_their_rows(data, expected):
    assert jc.read_data(data, by="lot").to_frame().sort_values("time").arm.tolist() == expected


@pytest.mark.parametrize(
    "rows", [[["Hours"], [1], ["=A2*2"], [3]], [["Hours", "Status"], [1, 1], ["=A2*2", "=B2"]]]
)
def test_a_formula_with_no_stored_value_is_not_an_empty_row(tmp_path, rows):
    with pytest.raises(jc.InputError, match=r"row 3.*formula with no stored value"):
        jc.read_data(saved(tmp_path, *rows), drop_missing=True)


def test_stored_results_of_formulas_are_read(tmp_path):
    path = saved(
        tmp_path, ["Unit", "Hours"], ["a", 1], ["b", "=B2*2"], ["c", 4], ["Total", "=SUM(B2:B4)"]
    )
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "stored.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(
                name,
                old.read(name)
                .replace(b"<f>B2*2</f>", b"<f>B2*2</f><v>2</v>")
                .replace(b"</v><v />", b"</v>")
                .replace(b"</v><v></v>", b"</v>"),
            )
    assert jc.read_data(tmp_path / "stored.xlsx").time.tolist() == [1, 2, 4]


def test_dates_and_spans_keep_their_types(tmp_path):
    start, spans = (
        datetime.datetime(2024, 1, 31),
        [datetime.timedelta(hours=36), datetime.timedelta(days=30)],
    )
    dated = {"Installed": [start, start], "Failed on": [start + span for span in spans]}
    for data, times in ((dated, [1.5, 30]), ({"Time": spans}, [36, 720])):
        path = saved(tmp_path, list(data), *zip(*data.values(), strict=True))
        assert (
            jc.read_data(path).time.tolist()
            == jc.read_data(pd.DataFrame(data)).time.tolist()
            == times
        )


def test_sheets_are_offered_unless_one_holds_the_survivors(tmp_path):
    book = openpyxl.load_workbook(path := saved(tmp_path, [120], [340]))
    book.create_sheet("Lot 2").append([900])
    book.save(path)
    with pytest.raises(jc.InputError, match="--sheet 'Lot 2'"):
        jc.read_data(path)
    book.worksheets[0].title, book.worksheets[1].title = "Failures", "Suspensions"
    book.save(path)
    with pytest.raises(jc.InputError, match="side by side"):
        jc.read_data(path)


def test_other_python_tables():
    records = np.array(
        [(True, 3.0), (False, 5.0)], dtype=[("Status", bool), ("Survival_in_days", float)]
    )
    assert jc.read_data(records).failed.tolist() == [1, 0]
    assert jc.read_data(
        pd.DataFrame({"time": [3, 5], "event": [1, 0]}).set_index("event")
    ).failed.tolist() == [1, 0]
    assert jc.read_data({"failures": [10, 30, 40], "right_censored": [20]}).failed.tolist() == [
        1,
        0,
        1,
        1,
    ]
    assert (
        jc.read_data(pd.DataFrame({"time": [3, 5], "status": [1, 0], "tags": [["a"], {}]})).units
        == 2
    )


@pytest.mark.parametrize(
    ("is_workbook", "option", "value"),
    [
        (False, "sheet", "a"),
        (True, "encoding", "cp1251"),
        (True, "decimal", ","),
        (False, "failed", "1"),
    ],
)
def test_an_option_with_no_effect_gets_a_warning(tmp_path, is_workbook, option, value):
    (tmp_path / "data.csv").write_text("time\n1\n2\n")
    path = saved(tmp_path, ["time"], [1], [2]) if is_workbook else tmp_path / "data.csv"
    with pytest.warns(jc.JaxcensWarning, match=f"--{option} has no effect"):
        assert jc.read_data(path, **{option: value}).units == 2


def test_a_scheme_in_the_title_gets_a_warning(tmp_path):
    (tmp_path / "data.txt").write_text("# R = (0, 3, 1)\n0.19\n0.78\n0.96\n")
    with pytest.warns(jc.JaxcensWarning, match="no unit was read as censored"):
        jc.read_data(tmp_path / "data.txt")
