"""Positions on the Earth, a sensor's pose, and identities."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from stream_fusion import InputError, Plots, read_plots
from stream_fusion.domain.identities import identity
from stream_fusion.formats import sorting
from stream_fusion.formats.outputs.plots_csv import write_plots
from stream_fusion.formats.reader import given_fields
from tests.tables.tools import CLEAN, EXPECTED, NETWORK, listed, read, save

NAMED = """time,node,range,azimuth,lat,lon,z,sensor_x,sensor_y,sensor_heading,address,mode_a,callsign,mmsi
2.0,r1,,,41.5,2.25,,,,,00A5F7,0421,'=1+1,
1.0,r2,900.0,10.0,,,1.5,-3.0,4.0,270.0,,,,002320001
"""


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        *(("address", value, "4CA5F7") for value in ("4ca5f7", " 0x4CA5F7", b"4CA5F7", 0x4CA5F7, "5023223")),
        *(("address", value, "042384") for value in (42384, 42384.0, "42384,0", "'042384", '="042384"')),
        ("address", "3444E8", "3444E8"),
        *(("address", value, None) for value in ("3.44E+11", "10.0.0.1", "4CA5F7A", -1, 1.5, True, 1 << 24, [1])),
        *(("address", value, "") for value in ("000000", "", None, np.nan, pd.NA, "N/A")),
        *(("mode_a", value, "0021") for value in ("0021", 21, 21.0, "A0021", np.float32(21))),
        ("mode_a", 0, "0000"),
        *(("mode_a", value, None) for value in ("0028", "77777")),
        *(("mmsi", value, "002320001") for value in (2320001, 2320001.0, "002320001")),
        *(("callsign", value, "VLG14") for value in ("vlg14   ", "VLG14@@@")),
        ("callsign", "QUEEN  ELIZABETH THE SECOND", "QUEEN ELIZABETH"),
        ("callsign", "A\x1b[2J", None),
    ],
)
def test_an_identity_has_one_spelling(name, value, expected):
    assert identity(name, value) == expected


def test_a_table_and_its_data_frame_give_the_same_columns(tmp_path):
    table = read(tmp_path, NAMED.replace("'=1+1", "ab1"), None)
    assert table["address"].tolist() == ["", "00A5F7"]
    assert table["sensor_heading"][0] == 270
    frame = Plots.from_columns(pd.read_csv(tmp_path / "plots.csv")[::-1])
    frame.check()
    np.testing.assert_equal(frame.optional, table.optional)


def test_columns_that_come_late_in_a_long_log_are_sorted_with_their_plots(tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "RUN_LENGTH", 2)
    log = read_plots([save(tmp_path, CLEAN, "a.csv"), save(tmp_path, NAMED, "b.csv")])
    plots = Plots.concatenate(list(log))
    assert listed(plots)[2:] == EXPECTED
    assert plots["callsign"].tolist() == ["", "=1+1", "", "", ""]
    np.testing.assert_equal(plots["lat"], [np.nan, 41.5, np.nan, np.nan, np.nan])


def test_convert_keeps_them(tmp_path):
    log, file = read_plots(save(tmp_path, NAMED)), io.BytesIO()
    write_plots(file, log, given_fields(log))
    assert sorted(file.getvalue().decode().splitlines()) == sorted(NAMED.splitlines())


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("z", "high"),
        ("z (furlongs)", "3"),
        ("lat,lon", "4130.5,205.1"),
        ("lat,lon", "41N,2E"),
        ("lat,Lat", "1,2"),
        ("sensor_x", "5"),
        ("address", "10.0.0.1"),
        ("squawk", "9999"),
    ],
)
def test_an_optional_column_that_makes_no_sense_is_left_out_with_a_word(tmp_path, caplog, titles, cells):
    header, *rows = CLEAN.splitlines()
    plots = read(tmp_path, "\n".join([f"{header},{titles}", *(f"{row},{cells}" for row in rows)]))
    assert (listed(plots), plots.optional) == (EXPECTED, {})
    assert "left out" in caplog.text or "not used" in caplog.text


@pytest.mark.parametrize("value", [True, {"a": 1}, [1, 2, 3], [[1], [2]], "x" * 200])
@pytest.mark.parametrize("name", ["z", "lat", "callsign"])
def test_an_optional_key_of_any_shape_does_not_cost_the_plot(tmp_path, name, value):
    columns = {"time": [1, 2], "node": "r1", "x": 3, "y": 4, name: value}
    assert read(tmp_path, json.dumps(columns)).optional == {}
    assert Plots.from_columns(columns).time.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("cells", "message"),
    [("95,2", "lat is 95, outside -90 to 90"), ("north,2", 'lat "north" is not a number'), ("41,", "lon has no value")],
)
def test_lat_and_lon_are_checked_where_they_are_the_position(tmp_path, cells, message):
    with pytest.raises(InputError, match=f"line 2: {message}"):
        read(tmp_path, f"time,lat,lon\n1,{cells}\n", None)


def test_lat_and_lon_need_a_network_on_the_earth(tmp_path):
    with pytest.raises(InputError, match=r"add \[origin\]"):
        read(tmp_path, NAMED, NETWORK)
