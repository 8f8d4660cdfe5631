import csv
import io
import re
import shlex

import openpyxl
import pandas as pd
import pytest
import typer
from files.shapes import QUESTIONS, REFUSALS, TABLES, TEXTS
from typer.testing import CliRunner

import jaxcens as jc
from jaxcens._cli.options import FileOptions, with_groups
from jaxcens._files.data import read

pytestmark = pytest.mark.filterwarnings("ignore:Left out")


def totals(sample):
    return pytest.approx((sample.units, sample.failures, (sample.time * sample.leaving).sum()))


def as_text(text, folder):
    (folder / "data.csv").write_text(text, "utf-8")
    return folder / "data.csv"


def as_workbook(text, folder):
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(text)):
        book.active.append(
            [float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None for cell in row]
        )
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def as_frame(text, _):
    return pd.read_csv(io.StringIO(text))


def read_by_command(path, arguments):
    app, found = typer.Typer(), []

    @app.command()
    @with_groups
    def command(file: FileOptions, inspected: bool = False, stop_at: float | None = None):
        found.append(file.read(str(path), None, [1], inspected=inspected, stop_at=stop_at).rows)

    CliRunner().invoke(app, arguments, catch_exceptions=False)
    return found[0]


def refusal(reader, *arguments):
    with pytest.raises(jc.InputError) as caught:
        reader(*arguments)
    assert "delete" not in str(caught.value).lower()
    return str(caught.value)


def offers(message):
    return [shlex.split(offer) for offer in re.findall(r"(?m)^  (--.*?) if ", message)]


@pytest.mark.parametrize("form", [as_text, as_workbook, as_frame])
@pytest.mark.parametrize("name", TABLES)
def test_tables_read_with_no_option(tmp_path, name, form):
    text, expected = TABLES[name]
    assert totals(jc.read_data(form(text, tmp_path))) == expected


@pytest.mark.parametrize("name", TEXTS)
def test_texts_read_with_no_option(tmp_path, name):
    text, expected = TEXTS[name]
    assert totals(jc.read_data(as_text(text, tmp_path))) == expected


@pytest.mark.parametrize("form", [as_text, as_workbook])
@pytest.mark.parametrize("name", QUESTIONS)
def test_every_suggested_option_works_when_pasted_and_one_is_right(tmp_path, name, form):
    text, expected = QUESTIONS[name]
    path = form(text, tmp_path)
    message = refusal(read, path)
    assert re.search(r"(line|row) \d", message)
    assert expected in [totals(read_by_command(path, offer)) for offer in offers(message)]


@pytest.mark.parametrize("name", QUESTIONS)
def test_python_is_given_keywords_that_work(name):
    text, expected = QUESTIONS[name]
    frame = as_frame(text, None)
    forms = re.findall(r"(?m)^  (.*), or --", refusal(jc.read_data, frame))
    assert expected in [totals(jc.read_data(frame, **eval(f"dict({form})"))) for form in forms]


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals_give_the_cause(tmp_path, name):
    text, cause = REFUSALS[name]
    path = as_text(text, tmp_path)
    message = refusal(read, path)
    assert re.search(cause, message)
    for offer in offers(message):
        assert read_by_command(path, offer).units > 0
