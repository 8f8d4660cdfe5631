import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxcens as jc
from jaxcens._base import limits

CLEAN = "time,status,removed\n0.5,1,2\n1.25,0,0\n1200.5,1,1\n"
ROWS = [[0.5, 1.25, 1200.5], [1, 0, 1], [3, 1, 2]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return np.array(jc.read_data(tmp_path / "data.csv", **options)[:3]).tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Dur\u00e9e de vie \u2013 essai\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nTime;Status;Removed\n0,5;1;2\n1,25;0;0\n1.200,5;1;1\n",
        'time,status,removed\n"0.5",1,2\n1.25,0.0,0\n"1,200.5",1,1',
        " TIME (h) , Status ,  R \n 0.5 , 1 , 2\n\n,,\n1.25,0,0\n1200.5,1,1\n\n",
        'Failure time, 5" bearings,\nLab 3, 2024,\n\n' + CLEAN,
        "# a comment\n" + CLEAN,
        'id,duration,note,event,withdrawn\n3,1200.5,"a, '
        'b\nc",TRUE,1\n1,0.5,,true,2\n2,1.25,x,False,0\n',
        "t,failed,R\n0.5,Failed,2\n1.25,suspended,0\n1200.5,failure,1\n",
        "hours,state,R\n0.5,F,2\n1.25,S,0\n1200.5,F,1\n",
        "time,event,R\n0.5,T,2\n1.25,F,0\n1200.5,T,1\n",
        ",time,age,status,removed,\n0,0.5,61,yes,2,\n1,1.25,70,no,0,\n2,1.2005e3,55,yes,1,\n",
    ],
    ids=range(22),
)
def test_files_as_people_save_them(read, content):
    assert read(content) == ROWS


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2\n30\n",
        "1.5 2 30",
        "1.5, 2,\n30",
        "1,5; 2; 30",
        "Lives of 3 units\n1.5 2 30",
        "time\n1,5\n2\n30\n",
        "strength\n1.5\n2\n30",
        "time\n1.5, 2, 30\n",
        "[1.5, 2, 30]",
    ],
)
def test_plain_lists(read, content):
    assert read(content) == [[1.5, 2, 30], [1, 1, 1], [1, 1, 1]]


@pytest.mark.parametrize(
    "reader", [jc.read_data, lambda path: jc.quantile_interval(path, 0.5, level=0.5)]
)
def test_an_empty_line_in_a_lone_column_may_be_a_lost_time(tmp_path, reader):
    (tmp_path / "data.csv").write_text("time\n1\n\n2\n3\n")
    with pytest.warns(jc.JaxcensWarning, match="Left out 1 line"):
        reader(tmp_path / "data.csv")


@pytest.mark.parametrize(
    ("content", "message", "options", "times"),
    [
        ('time,status\n"1,234",1\n5,1\n', "(?s)line 2.*--decimal", {"decimal": "."}, [5, 1234]),
        ("time\n1,234\n5\n", "(?s)line 2.*--decimal", {"decimal": ","}, [1.234, 5]),
        ("time;status\n5;1\n1.234;1\n", "(?s)line 3.*--decimal", {"decimal": "."}, [1.234, 5]),
        ("1,5\n2,25\n", "(?s)line 1.*--decimal", {"decimal": ","}, [1.5, 2.25]),
        (
            "time,censored\n1,0\n2,1\n",
            "(?s)line 1.*--column censored=",
            {"columns": {"censored": "censored"}},
            [1, 2],
        ),
        ("time,remvoed\n1,0\n2,1\n", "looks like removed", {"ignore": ["remvoed"]}, [1, 2]),
        ("t,duration\n1,3\n2,4\n", "could each be time", {"columns": {"time": "duration"}}, [3, 4]),
        ("a,b\n1,3\n2,4\n", "--column time=NAME", {"columns": {"time": "b"}}, [3, 4]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, message, options, times):
    with pytest.raises(jc.InputError, match=message):
        read(content)
    assert read(content, **options)[0] == times


def test_a_missing_time_is_never_dropped_in_silence(read):
    with pytest.raises(jc.InputError, match=r"(?s)line 3: time is missing.*--drop-missing"):
        read("time,status\n1,1\n,1\n3,0\n")
    with pytest.warns(jc.JaxcensWarning, match="line 3"):
        assert read("time,status\n1,1\n,1\n3,0\n", drop_missing=True)[0] == [1, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *(
            (f"time\n1\n\n{bad}\n", "line 4: time")
            for bad in ("-2", "inf", "nan", "NA", "1_0", "3 h", "1e999", '""', "#DIV/0!")
        ),
        ("time,status\n1,1\n2,2\n", "line 3: status is '2'"),
        ("time,status\n1,F\n2,F\n", "line 2: status"),
        ("time,removed\n1,-1\n", "line 2: removed"),
        ("time,removed\n1,0.5\n", "whole number"),
        ("time,removed\n1,5,2\n", "3 values stand under 2"),
        ("time,status\n1,1\nTotal,1\n", "line 3"),
        ("time,status\n1,1\ntime,status\n2,1\n", "line 3"),
        ('time,status,note\n1,1,"a\n2,1,b\n', "line 2.*quotation"),
        ("time,arm\n1,use\n2,hot\n", "line 3.*use or accelerated"),
        ("time,arm\n1,accelerated\n", "both arms"),
        ("1.5,1\n2.5,0\n", "no header"),
        ("1.5x\n2.5\n", "line 1"),
        ("", "no data"),
        ("time,status\n", "no rows"),
        (b"\x89PNG\r\n\x00\x01\x02\x03\x04", "not a text file"),
        (b"PK\x03\x04broken", "no readable"),
    ],
)
def test_bad_data_name_the_place(read, content, message):
    with pytest.raises(jc.InputError, match=message):
        read(content)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "DATA_ROWS", 2)
    with pytest.raises(jc.InputError, match="more than 2 rows"):
        read(CLEAN)
    monkeypatch.setattr(limits, "DATA_BYTES", 10)
    with pytest.raises(jc.InputError, match="larger than the limit"):
        read(CLEAN)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "test.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("lives")
    for row in (
        ["Test 7"],
        [],
        [None, "Time", "Status", "R"],
        [None, 0.5, True, 2],
        [None, 1.25, 0, 0],
        [None, "1200.5", 1, 1],
    ):
        sheet.append(row)
    book.save(path)
    assert np.array(jc.read_data(path)[:3]).tolist() == ROWS
    book.create_sheet("more").append([1.234, 5])
    book.save(path)
    with pytest.raises(jc.InputError, match="--sheet"):
        jc.read_data(path)
    assert jc.read_data(path, sheet="more").time.tolist() == [1.234, 5]


def test_python_objects():
    frame = pd.DataFrame(
        {"Duration": ROWS[0], "event": [True, False, True], "R": pd.array([2, 0, 1], "Int64")}
    )
    assert np.array(jc.read_data(frame)[:3]).tolist() == ROWS
    assert jc.read_data(stats.CensoredData(uncensored=[3, 1], right=[2])).failed.tolist() == [
        1,
        0,
        1,
    ]
    assert jc.read_data(frame.Duration).units == jc.read_data(np.array([3, 1, 2])).units == 3
    for bad in (
        np.ones((3, 2)),
        stats.CensoredData([1], left=[2]),
        [1, None],
        np.ma.array([1, 2], mask=[0, 1]),
        5,
    ):
        with pytest.raises(jc.InputError):
            jc.read_data(bad)
    with pytest.raises(
        jc.InputError, match=r"row 2 \(index 1\): time is 1\.25, outside the support"
    ):
        jc.fit(jc.ReducedKies, frame)


def test_counts_and_groups_multiply():
    sample = jc.read_data(
        {"time": [1, 2], "removed": [1, 0], "count": [2, 3], "status": [1, 0]}, group_size=5
    )
    assert (sample.failed.tolist(), sample.leaving.tolist()) == ([2, 0], [20, 15])


def test_every_bundled_data_set_loads_and_has_a_credit():
    assert {name: jc.load_data(name).units for name in jc.data_credits() if name[0] in "abio"} == {
        "accelerated_example": 115,
        "ball_bearings": 23,
        "insulating_fluid": 19,
        "ovarian": 26,
    }
    assert all(jc.load_data(name).failures and credit for name, credit in jc.data_credits().items())


@given(st.text('time,;\t\n"0123.-+e statusR#', max_size=50))
def test_any_text_gives_a_sample_or_a_message(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    for content in (text, "time,status\n" + text):
        path.write_text(content)
        try:
            assert (jc.read_data(path).time > 0).all()
        except jc.InputError as error:
            assert "any.csv" in str(error)
