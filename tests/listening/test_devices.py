"""The lines of small devices, and of whatever else is on a pipe."""

import io
import json
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from nodes.listening.text import live_plots
from stream_fusion import InputError, Plots
from stream_fusion.formats.reading import ReadOptions, Report
from tests.asterix.building import network_of
from tests.damage import damaged
from tests.positions.lines import message, position

ROOM = network_of(a={"lat": 50, "lon": 0, "kind": "reports"})
MILLIMETRES = {"x": "x:mm", "y": "y:mm"}
ONE, TWO = {"x": -782, "y": 1713, "speed": -16}, {"y": 3000, "x": 500}


def feed(*lines, **columns):
    notes, bad, began = [], [], time.time()
    texts = (
        line if isinstance(line, bytes) else (line if isinstance(line, str) else json.dumps(line)).encode()
        for line in lines
    )
    stream, options = io.BytesIO(b"\n".join(texts)), ReadOptions(columns=columns)
    plots = Plots.concatenate(list(live_plots(stream, "pipe", ROOM, options, Report(notes.append, bad.append))))
    arrived = ((began - 1e-3 <= plots.time) & (plots.time <= time.time() + 1e-3)).tolist()
    places = list(zip(plots["x"].round(6).tolist(), plots["y"].round(6).tolist(), strict=True))
    return SimpleNamespace(plots=plots, places=places, arrived=arrived, notes=" | ".join(notes), bad=bad)


@pytest.mark.parametrize(
    "line",
    [
        [ONE, TWO],
        {"count": 2, "targets": [ONE, TWO], "presence": True},
        {"LD2450": {"targets": [ONE, None, TWO], "zones": []}, "wifi": {"rssi": -60}},
        {"target1": ONE, "target2": TWO, "target3": None},
        {"objects": [{"id": 1, "position": ONE}, {"id": 2, "position": TWO}]},
        {"LD2450": {"x": [-782, 500], "y": [1713, 3000]}},
        {"x": [-782, 500], "y": [1713, 3000]},
        "room/radar " + json.dumps([ONE, TWO]),
    ],
)
def test_each_object_is_a_plot_at_the_time_of_its_arrival(line):
    found = feed(line, **MILLIMETRES)
    assert (found.places, found.arrived, found.bad) == ([(-0.782, 1.713), (0.5, 3)], [True, True], [])
    assert "to choose" not in found.notes


def test_an_empty_room_is_no_fault_and_a_bad_line_keeps_its_number():
    found = feed(
        [],
        {"targets": []},
        {"until": 5},
        ONE,
        '{"targets": [{"x"',
        {"targets": [{"px": 1, "y": 2}]},
        [TWO],
        **MILLIMETRES,
    )
    assert found.places == [(-0.782, 1.713), (0.5, 3)]
    assert ["line 5: not valid JSON" in found.bad[0], "line 6" in found.bad[1], "px" in found.bad[1]] == [True] * 3
    assert len(found.bad) == 2


def test_a_devices_own_time_is_used_unless_it_is_left_out():
    line = {"timestamp": 1700000000.5, "targets": [ONE, TWO | {"timestamp": 1700000001}]}
    assert feed(line).plots.time.tolist() == [1700000000.5, 1700000001]
    assert feed({"ms": 1500, "targets": [ONE]}, time="ms:ms").plots.time.tolist() == [1.5]
    assert feed(line, time="").arrived == [True, True]


def test_one_of_two_lists_can_be_chosen():
    line = {"targets": [ONE], "zones": [TWO]}
    assert "from under targets, zones; to choose" in feed(line).notes
    assert feed(line, x="targets.x:mm", y="targets.y:mm").places == [(-0.782, 1.713)]


def test_other_lengths_in_millimetres_are_not_read_as_metres():
    line = [ONE | {"distance": 1883, "azimuth": -24.5, "z": 1200}]
    found = feed(line, **MILLIMETRES)
    assert found.plots.values[1:3, 0] == pytest.approx([float("nan"), -24.5], nan_ok=True) and not found.plots.optional
    assert feed(line, **MILLIMETRES, z="z:mm").plots["z"].tolist() == [1.2]


@pytest.mark.parametrize("lines", [["x,y", "500,3000", "", "x,y"], ["# a title", "x;y", "500,0;3000"]])
def test_a_table_without_times(lines):
    found = feed(*lines, **MILLIMETRES)
    assert (found.places, found.arrived, found.bad) == ([(0.5, 3)], [True], [])


def test_a_feed_that_begins_inside_a_line_or_with_other_sentences():
    found = feed(position()[20:], *["$GPGSV,3,1,11*74"] * 30, position())
    assert (found.plots["mmsi"].tolist(), found.arrived) == (["235009802"], [True])
    assert feed("0,0", message(None, lat=51, lon=1)).arrived == [True]


@pytest.mark.parametrize(
    ("line", "words"),
    [("*8D4840D6202CC371C32CE0576098;", "port 30003"), (b"\x1a3\1\2", "port 30003"), ("a,b", "no column")],
)
def test_a_feed_of_something_else_is_refused(line, words):
    with pytest.raises(InputError, match=words):
        feed(line)


@pytest.mark.parametrize(
    "line",
    [
        '{"a":' * 40 + json.dumps(ONE) + "}" * 40,
        '{"a":' + "[" * 100_000,
        json.dumps({f"k{index}": 1 for index in range(5000)} | {"targets": [ONE] * 5000}),
        json.dumps({"targets": [ONE | {f"k{index}": 1} for index in range(1000)]}),
    ],
    ids=["deep", "unclosed", "wide outside", "wide inside"],
)
def test_a_line_past_the_limits_is_a_bad_row(line):
    found = feed(ONE, line, TWO)
    assert (len(found.plots), len(found.bad)) == (2, 1)


def test_damage_gives_sound_plots_or_a_refusal():
    lines = [[ONE, TWO], {"t": 5, "a": {"b": [ONE, {"x": [1, 2], "y": [3, 4]}]}}, {"targets": []}, TWO]
    count = 0
    for content in damaged("\n".join(map(json.dumps, lines)).encode(), 300):
        with suppress(InputError):
            plots = feed(content, **MILLIMETRES).plots
            plots.check()
            count += len(plots)
    assert count > 500
