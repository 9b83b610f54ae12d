"""The same table, packed or saved in other ways."""

import bz2
import datetime
import io
import json
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stream_fusion import InputError
from stream_fusion.formats import extras, sources
from stream_fusion.formats.tables import lines
from tests.offline.scene import run
from tests.tables.tools import CLEAN, EXPECTED, listed, read

FRAME = pd.read_csv(io.StringIO(CLEAN))
DATED = FRAME.assign(time=pd.to_datetime(FRAME.time, unit="s"))


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).values.tolist()]


BOOK = workbook(plots=rows_of(FRAME))
SHEET = "xl/worksheets/sheet1.xml"
FORMS = {
    "bzip2": bz2.compress(CLEAN.encode(), 3),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": sources._zstd().compress(CLEAN.encode()),
    "zip": zipped({"a/": "", "a/p.csv": CLEAN, "__MACOSX/a/._p.csv": "x"}),
    "workbook": zipped(BOOK),
    "workbook with notes": zipped(workbook(notes=[["Read me"]], plots=[["Trial 7"], [], *rows_of(DATED)])),
    "parquet": FRAME.to_parquet(),
    "parquet with types": DATED.astype({"node": "category"}).assign(z=[[1], [], [2]]).set_index("time").to_parquet(),
    "array": FRAME.to_json(orient="records").encode(),
    "indented array": FRAME.to_json(orient="records", indent=2).encode("utf-16"),
    "indented columns": json.dumps(FRAME.to_dict("list"), indent=1).encode(),
    "columns of pandas": FRAME.to_json().encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_plots(tmp_path, monkeypatch, form):
    monkeypatch.setattr(lines, "CHUNK_BYTES", 7)
    assert listed(read(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize("form", ["zip", "workbook", "parquet"])
def test_a_form_that_needs_seeking_can_come_through_a_pipe(form):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    assert run("convert - --out -", input=Pipe(FORMS[form])).stdout == CLEAN


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, form):
    with pytest.raises(InputError):
        read(tmp_path, FORMS[form][: len(FORMS[form]) // 4 * 3])


@settings(max_examples=150, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(list(FORMS)), st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=4))
def test_damage_gives_sound_plots_or_a_refusal(tmp_path, form, where, junk):
    at = int(where * len(FORMS[form]))
    try:
        plots = read(tmp_path, FORMS[form][:at] + junk + FORMS[form][at + len(junk) :])
    except InputError as error:
        assert "plots.csv" in str(error)
    else:
        assert not plots.faulty().any()


def test_an_array_can_be_longer_than_a_line_may_be(tmp_path):
    assert len(read(tmp_path, pd.concat([FRAME] * 5000).to_json(orient="records"))) == 15_000


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), r"holds 2 files \(a.csv, b.csv\)"),
        (zipped({"a.zip": FORMS["zip"]}), "packed twice"),
        (lzma.compress(FORMS["bzip2"]), "packed twice"),
        (zipped({"a.csv": "9" * (8 << 20)}), "longer than the limit"),
        (zipped({"mimetype": "", "content.xml": ""}), "save the sheet as .xlsx or CSV"),
        (zipped(BOOK | {"xl/sharedStrings.xml": " " * (8 << 20)}), "100 times its size"),
        (zipped(BOOK | {SHEET: BOOK[SHEET].replace(b'<row r="3"', b'<row r="999999999"')}), "limit of 1,000 rows"),
        (zipped(BOOK | {SHEET: f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a>&e10;</a>'}), "damaged"),
        (zipped(workbook(a=[["time", "x", "y"], [1, 2, 3], [], [2, "?", 3]])), 'row 4: x "\\?" is not a number'),
        (FRAME.assign(range=[1, -1, 1]).to_parquet(), "row 1: range is -1"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_says_why(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr("stream_fusion.formats.tables.workbook.MOST_ROWS", 1000)
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, None)


def test_a_workbooks_numbers_and_dates_are_taken_as_they_are(tmp_path):
    rows = [["date", "time", "x", "y"], [datetime.date(2023, 11, 14), datetime.time(22, 13, 20), 1.234, "1,5"]]
    plots = read(tmp_path, zipped(workbook(a=rows)), None, decimal=",")
    assert listed(plots, "xy") == [(1700000000, "radar", 1.234, 1.5)]


def test_parquet_without_its_extra_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read(tmp_path, FORMS["parquet"])


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize("space", " \xa0\u202f\u2009\u2007'")
def test_thousands_can_be_set_apart_by_any_space(tmp_path, space, decimal):
    plots = read(tmp_path, f"time;x;y\n1,5;10{space}345,012;-1{space}234{space}567\n", None, decimal=decimal)
    assert listed(plots, "xy") == [(1.5, "radar", 10345.012, -1234567)]


def test_a_spreadsheets_days_are_dates(tmp_path):
    assert read(tmp_path, "time,x,y\n45244.5,1,1\n", None, columns={"time": "time:days"}).time == [1699963200]
