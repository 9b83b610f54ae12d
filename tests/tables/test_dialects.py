"""Each way to save the same table gives the same plots."""

import datetime
import gzip
import json
import math
import re

import pytest

from stream_fusion import InputError
from tests.tables.tools import CLEAN, EXPECTED, listed, network_of, read

ROWS = [line.split(",") for line in CLEAN.splitlines()]
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in EXPECTED]
JSON_LINES = "".join(f"{json.dumps(record)}\n" for record in RECORDS)


def table(rows, delimiter=","):
    return "".join(f"{delimiter.join(row)}\n" for row in rows)


def with_column(title, cells, place):
    """The clean table with one column replaced."""
    return table([*row[:place], cell, *row[place + 1 :]] for row, cell in zip(ROWS, [title, *cells], strict=True))


SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": CLEAN.replace("azimuth", "Azimuth (°)").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": "# " + CLEAN.replace(",\n", ",nan\n").replace(",", "   "),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas in quotes": table([f'"{cell.replace(".", ",")}"' for cell in row] for row in ROWS),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1852,0", "1.852").replace("9260", "9.260"),
    "thousands commas": CLEAN.replace("1852.0", '"1,852"').replace("9260.0", '"9,260.0"'),
    "thousands spaces": SEMICOLONS.replace("1852.0", "1\u202f852").replace("9260.0", "9 260.0"),
    "typographic": CLEAN.replace("-", "\u2212").replace("463", "\uff14\uff16\uff13"),
    "upper case": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , "),
    "spaces and quotes": table(([f'"{cell}"' for cell in row] for row in ROWS), " , "),
    "titles": "Radar export: time range azimuth\n\nSite,41.3,2.1\n" + CLEAN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,,\n  \n"),
    "comments": CLEAN.replace("\n1700000001", "\n# calibrated, at last\n1700000001"),
    "two files joined": CLEAN.replace("\n1700000001", f"\n\ufeff{HEADER}\n1700000001"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "index column": table([str(number or ""), *row] for number, row in enumerate(ROWS)),
    "reversed": table(row[::-1] for row in ROWS),
    "extra columns": table([*row, '"a, ""b""\nc"', "bearing" if row is ROWS[0] else "7"] for row in ROWS),
    "common names": "Timestamp,Sensor,rho,theta,height\n" + BODY,
    "remarks on units": "Time (s since epoch),node,range,Azimuth (deg from north),Altitude (m MSL)\n" + BODY,
    "camel case": "unixTime,sensorId,slantRange,Bearing,altitudeM\n" + BODY,
    "absent as n/a": CLEAN.replace(",\n", ",N/A\n"),
    "nautical miles": with_column("range_nm", ["1", "5", "0.25"], 2),
    "kilometres": with_column("Range (km)", ["1.852", "9.26", ".463"], 2),
    "a title that wraps": with_column('"Range\n(km)"', ["1.852", "9.26", ".463"], 2),
    "radians": with_column("azimuth_rad", [repr(math.pi / part) for part in (2, 1, 8)], 3),
    "flight levels": with_column("flight_level", ["100", "", "-1"], 4),
    "feet": with_column("Altitude [ft]", ["10000", "", "-100"], 4),
    "row of units": with_column("range", ["1", "5", "0.25"], 2).replace("\n", "\ns,,[NM],deg,m\n", 1),
    "milliseconds": with_column("time_ms", ["1700000000250", "1700000001500", "1700000002000"], 0),
    "bare nanoseconds": with_column("time", [f"170000000{rest}000000" for rest in ("0250", "1500", "2000")], 0),
    "iso": with_column("time", ["2023-11-14T22:13:20.25Z", "2023-11-15 03:43:21.5+05:30", "20231114T221322Z"], 0),
    "iso with no zone": with_column("Time (UTC)", [f"2023/11/14 22:13:{end}" for end in ("20.25", "21.5", "22")], 0),
    "date column": with_column("date,time", [f"2023-11-14,22:13:{end}" for end in ("20.25", "21:500", "22")], 0),
    "sac and sic": with_column("SAC,SIC", ["20,1", "20,2", "20,1"], 1),
    "named by sac and sic": with_column("node", ["20-1", "20/2", "20-1"], 1),
    "json lines": JSON_LINES,
    "json lines in utf-16": ("// export\n\n" + JSON_LINES.replace("\n", ",\r\n")).encode("utf-16"),
    "json numbers as text": re.sub(r": (-?[\d.]+)", r': "\1"', JSON_LINES),
    "json keys that vary": JSON_LINES.replace('"range": 9260.0', '"Range (NM)": 5, "more": {"a": [1]}'),
    "json messages": '{"until": 5}\n' + json.dumps({key: [record[key] for record in RECORDS] for key in ROWS[0]}),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_plots(tmp_path, name):
    plots = read(tmp_path, SAME[name])
    assert listed(plots) == EXPECTED
    assert plots.row.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("content", "refusal", "options"),
    [
        (
            with_column("Entfernung", ["1.852", "9.26", "0.463"], 2),
            "line 1: no column for range among time, node, Entfernung.*--column range=",
            {"columns": {"range": "entfernung:km"}},
        ),
        (
            with_column("Weite (NM)", ["1", "5", "0.25"], 2),
            "no column for range",
            {"columns": {"range": "Weite (NM)"}},
        ),
        (
            CLEAN.replace("range", "range (cables)"),
            r'unit of column "range \(cables\)" is not known; range can be in m, km',
            {"columns": {"range": "3:m"}},
        ),
        (
            with_column("rho,distance", ["1852,1", "9260,1", "463,1"], 2),
            '"rho" and "distance" could both be the range',
            {"columns": {"range": "rho"}},
        ),
        (
            CLEAN.replace("altitude", "elevation (m)"),
            "unit of column",
            {"columns": {"altitude": "elevation (m)"}},
        ),
        (
            BODY,
            "no header row",
            {"columns": dict(zip(ROWS[0], "12345", strict=True))},
        ),
        (
            with_column("time", [f"14/11/2023 22:13:{end}" for end in ("20.25", "21.5", "22")], 0),
            "line 2: .* the day or the month may come first.*--time-format",
            {"time_format": "%d/%m/%Y %H:%M:%S"},
        ),
        (
            CLEAN.replace("range", "дальность").encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251", "columns": {"range": "Дальность"}},
        ),
    ],
)
def test_what_is_unclear_is_refused_until_an_option_says(tmp_path, content, refusal, options):
    with pytest.raises(InputError, match=refusal):
        read(tmp_path, content)
    assert listed(read(tmp_path, content, **options)) == EXPECTED


@pytest.mark.parametrize(("delimiter", "mark", "other"), [(";", ".", ","), ("\t", ",", ".")])
def test_a_mark_that_nothing_explains_is_not_guessed(tmp_path, delimiter, mark, other):
    content = table([["time", "node", "range", "azimuth"], ["1", "r1", f"1{mark}852", "90"]], delimiter)
    with pytest.raises(InputError, match=r"line 2: range .* is ambiguous.*--decimal"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=mark)["range"] == [1.852]
    assert read(tmp_path, content, decimal=other)["range"] == [1852]


@pytest.mark.parametrize("times", [["23:59:59.5", "00:00:01", "23:59:58"], ["86399.5", "1", "86398"]])
def test_times_of_day_take_the_date_and_cross_midnight(tmp_path, times):
    plots = read(tmp_path, with_column("time", times, 0), date=datetime.date(2023, 11, 14))
    assert (plots.time - 1700006400).tolist() == [-2, -0.5, 1]


@pytest.mark.parametrize(("name", "encoding"), [("Küste", "cp1252"), ("Маяк", "cp1251"), ("灯台", "cp932")])
def test_the_network_tells_the_code_page_of_a_name(tmp_path, name, encoding):
    plots = read(tmp_path, CLEAN.replace("r1", name).encode(encoding), network_of(name, "r2"))
    assert [row[1] for row in listed(plots)] == [name, "r2", name]


def test_a_table_with_no_node_column(tmp_path):
    content = "time,x,y\n1,2,3\n"
    assert listed(read(tmp_path, content, network_of("only")), "xy") == [(1, "only", 2, 3)]
    assert listed(read(tmp_path, content, node="r2"), "xy") == [(1, "r2", 2, 3)]
    assert listed(read(tmp_path, content, None), "xy") == [(1, "radar", 2, 3)]
    with pytest.raises(InputError, match=r"no node column.*\(r1, r2\).*--node"):
        read(tmp_path, content)


def test_doppler_and_elevation(tmp_path):
    plots = read(tmp_path, "t,r,az,Doppler (km/h),el_mrad\n1,2,3,36,0\n", None)
    assert listed(plots, ["range_rate", "elevation"]) == [(1, "radar", 10, 0)]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.replace("altitude", "altitdue"), "columns that are not used: altitdue"),
        ("1,r1,2,3,4\n" + CLEAN, "line 1 is above the table"),
        (SAME["iso with no zone"], "taken as UTC"),
        (SAME["bare nanoseconds"], "taken as Unix nanoseconds"),
        (with_column("time", ["08:00:00"] * 3, 0), "1970-01-01 is assumed"),
        (with_column("time", ["1.68301E+09"] * 3, 0), "rounded the times"),
        (HEADER + "\n" + "1,r1,9000,3.1,\n" * 50, "if they are radians"),
        (HEADER + "\n" + "1,r1,90,31,\n" * 50, "if the ranges are not in metres"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_assumed_or_doubtful_is_said_once(tmp_path, caplog, content, note):
    read(tmp_path, content, network_of("r1", "r2", max_range=100_000))
    assert caplog.text.count(note) == 1


def test_a_clean_table_draws_no_remark(tmp_path, caplog):
    read(tmp_path, CLEAN + BODY * 50)
    assert not caplog.text


def test_a_guessed_code_page_is_said(tmp_path, caplog):
    assert read(tmp_path, CLEAN.replace("r1", "Küste").encode("cp1252"), None).names == ("Küste", "r2")
    assert "--encoding" in caplog.text


@pytest.mark.parametrize(("name", "encoding"), [("Маяк", "cp1251"), ("灯台", "gbk"), ("ガイ", "cp932")])
def test_a_code_page_that_is_plainly_not_western_is_asked_for(tmp_path, name, encoding):
    content = CLEAN.replace("r1", name).encode(encoding)
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read(tmp_path, content, None)
    assert read(tmp_path, content, None, encoding=encoding).names == (name, "r2")
