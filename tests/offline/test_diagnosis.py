"""Each mistake in a log or a network file is named, and a healthy log gets no word."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from stream_fusion import Network, Plots
from stream_fusion.domain.frames import CLUSTERED, CLUTTER, CONFIRMED, LABEL, NODE_ESTIMATE, Frame, blank_tracks
from stream_fusion.tracking.diagnosis import Diagnosis
from tests.offline.scene import run, scene_rows, write_scene

RADAR = {"sigma_position": 5, "scan_period": 2, "max_range": 9000}


def network(**keys):
    nodes = {"a": RADAR | keys, "b": RADAR}
    targets = {"max_speed": 50, "max_acceleration": 1}
    return Network.from_dict({"name": "n", "targets": targets, "origin": {"lat": 50, "lon": 4}, "nodes": nodes})


def columns(scans=40, speed=30, noise=5):
    """Four targets and one false plot in each scan."""
    chance = np.random.default_rng(0)
    time = (2 * np.arange(scans)[:, None] + [0.1, 0.5, 0.9, 1.3, 1.7]).ravel()
    start = np.tile([3000, -4000 + 500j, 2000j, -5000j, 0], scans)
    place = start + speed * time * np.exp(1j * np.tile(np.arange(5), scans))
    place[4::5] = chance.uniform(-6000, 6000, (scans, 2)) @ [1, 1j]
    place += chance.normal(0, noise, (len(time), 2)) @ [1, 1j]
    return {"time": time, "x": place.real, "y": place.imag}


def labels(count, track_id):
    return np.array([(row, track_id) for row in range(count)], LABEL)


def causes(table, net=None, in_tracks=True, others=()):
    diagnosis, plots = Diagnosis(net or network()), Plots.from_columns(table, "a")
    for batch in (plots, *others):
        diagnosis.add_plots(batch)
    findings = diagnosis.findings(labels(len(plots), 1 if in_tracks else CLUTTER))
    return {finding.cause: finding.text for finding in findings}


T, X, Y = columns().values()
POLAR = {"time": T, "range": np.hypot(X, Y), "azimuth": np.degrees(np.arctan2(X, Y)) % 360}
ON_EARTH = {"time": T, "lat": 50 + Y / 111e3, "lon": 4 + X / 71e3}


def changed(**new):
    return columns() | new


def repeated(times, spread):
    jitter = np.random.default_rng(1).normal(0, spread, (2, times * len(T)))
    return {"time": T.repeat(times), "x": X.repeat(times) + jitter[0], "y": Y.repeat(times) + jitter[1]}


@pytest.mark.parametrize("table", [columns(), columns(speed=0), columns(scans=3), POLAR, ON_EARTH])
def test_a_healthy_log_gets_no_word(table):
    assert causes(table) == {}


@pytest.mark.parametrize(
    ("table", "keys", "cause", "words"),
    [
        (changed(x=X + 415e3, y=Y + 4567e3), {}, "grid", "UTM"),
        (changed(x=ON_EARTH["lon"], y=ON_EARTH["lat"]), {}, "degrees", "lon=x --column lat=y"),
        (changed(x=ON_EARTH["lat"], y=ON_EARTH["lon"]), {}, "degrees", "lon=y --column lat=x"),
        (changed(x=X + 20e3), {"x": 20e3, "y": 0}, "origin", "from its site"),
        (changed(x=X * 100, y=Y * 100), {}, "beyond", "x=TITLE:cm"),
        (changed(x=X * 1000, y=Y * 1000), {}, "beyond", "x=TITLE:mm"),
        (POLAR | {"range": POLAR["range"] / 1000}, {}, "near", "range=TITLE:km"),
        (POLAR, {"max_range": 3000}, "beyond", "raise max_range"),
        (POLAR, {"min_range": 5000}, "inside", "min_range"),
        (POLAR, {"field_of_view": 90}, "aside", "field_of_view"),
        (ON_EARTH | {"lat": ON_EARTH["lon"], "lon": ON_EARTH["lat"]}, {}, "swapped", "swapped"),
        (ON_EARTH | {"lat": -ON_EARTH["lat"]}, {}, "far", "km away"),
        (changed(time=T * 1000), {}, "time unit", "time=TITLE:ms"),
        (changed(time=45244 + T / 86400), {}, "time unit", "time=TITLE:days"),
        (columns(), {"scan_period": 0.4}, "rate", "lower than stated; set scan_period = 2"),
        (columns(speed=0), {"scan_period": 1}, "rate", "set scan_period = 2"),
        (columns(), {"scan_period": 12}, "rate", "higher than stated"),
        (columns(speed=120, scans=12), {}, "speed", "move at 12"),
        (repeated(5, 5), {}, "cloud", 'kind = "cloud"'),
        (repeated(2, 0), {}, "repeated", "more than once"),
        (changed(x=np.where(T % 2 > 1.5, 0, X), y=np.where(T % 2 > 1.5, 0, Y)), {}, "unused slots", "40 of its 200"),
    ],
)
def test_plots_that_contradict_the_network_are_named(table, keys, cause, words):
    found = causes(table, network(**keys))
    assert list(found) == [cause]
    assert words in found[cause]


@pytest.mark.parametrize(
    ("table", "keys"), [(repeated(5, 5), {"kind": "cloud"}), (changed(time=T * 5), {"kind": "reports"})]
)
def test_what_is_usual_for_a_kind_of_sensor_is_no_fault(table, keys):
    assert causes(table, network(**keys)) == {}


@pytest.mark.parametrize(
    ("table", "cause", "words"),
    [
        (columns(speed=70, scans=20), "speed", "max_speed is 50"),
        (columns(speed=45, noise=25), "noise", "sigmas"),
        (POLAR | {"azimuth": np.radians(POLAR["azimuth"])}, "radians", "azimuth=TITLE:rad"),
        (columns(scans=2), "no tracks", "span only"),
        ({name: column[4::5] for name, column in columns(200).items()}, "no tracks", "if there are targets"),
    ],
)
def test_a_log_with_no_tracks_is_explained(table, cause, words):
    assert words in causes(table, in_tracks=False)[cause]
    assert causes(table) == {}


def test_a_node_in_another_time_zone_is_named():
    other = Plots.from_columns(changed(time=T + 7200), "b")
    assert "2 h after those of a" in causes(columns(), others=[other])["time zone"]


def frame(seen_by, labelled=(0, 0), **estimates):
    plots = np.zeros(8, CLUSTERED)
    plots["node"], plots["track_id"] = [0, 1] * 4, labelled * 4
    tracks, nodes = blank_tracks(2), np.zeros(2, NODE_ESTIMATE)
    tracks["status"] = CONFIRMED
    for name, value in estimates.items():
        nodes[name][0] = value
    return Frame(0, 0.0, tracks, np.array(seen_by, bool), plots, labels(2, 1), nodes)


@pytest.mark.parametrize(
    ("seen", "expected"),
    [
        (frame([[1, 1], [1, 0]]), []),
        (frame([[0, 1], [1, 0]]), ["no other node sees its tracks"]),
        (frame([[1, 0], [1, 0]], labelled=(0, CLUTTER)), ["node b: it sees targets, but"]),
        (frame([[1, 1], [1, 1]], x_bias=500, x_bias_sigma=20), ["a site 500 m west of the"]),
        (frame([[1, 1], [1, 1]], x_bias=-1200, y_bias=40, x_bias_sigma=20), ["1,200 m east and 40 m south of"]),
        (frame([[1, 1], [1, 1]], x_bias=500, x_bias_sigma=400), []),
        (frame([[1, 1], [1, 1]], clock_bias=3, clock_bias_sigma=0.1), ["3 s ahead"]),
        (frame([[1, 1], [1, 1]], clock_bias=-0.8, clock_bias_sigma=0.01), []),
    ],
)
def test_what_the_frames_show_is_named(seen, expected):
    diagnosis = Diagnosis(network())
    for name in "ab":
        diagnosis.add_plots(Plots.from_columns(columns(), name))
    for _ in range(200):
        diagnosis.add_frame(seen)
    assert all(words in finding.text for words, finding in zip(expected, diagnosis.findings(), strict=True))


def test_a_live_finding_goes_when_its_cause_has_gone():
    diagnosis, good = Diagnosis(network(), live=True), Plots.from_columns(columns(1000, speed=2), "a")
    diagnosis.add_plots(replace(good, values=good.values * np.c_[[1, 1, 1, 100, 100, 1, 1, 1]]))
    assert [finding.cause for finding in diagnosis.findings()] == ["beyond"]
    for start in range(0, len(good), 100):
        diagnosis.add_plots(good.take(slice(start, start + 100)))
    assert diagnosis.findings() == []


def test_track_says_it(scene):
    assert len(run("track plots.csv --network n.toml --out t.csv").stderr.splitlines()) == 2
    write_scene("slow.csv", [(time % 1000 * 5, *rest) for time, *rest in scene_rows()])
    assert "set scan_period = 5 (likewise b)" in run("track slow.csv --network n.toml --out t.csv").stderr


def test_track_drafts_a_network_that_is_not_given(scene):
    said = run("track plots.csv --out t.csv").stderr
    assert "guessed from the plots" in said
    assert "3 tracks from 240 plots" in said
    run("init plots.csv")
    run("track plots.csv --network network.toml --out again.csv")
    assert Path("t.csv").read_bytes() == Path("again.csv").read_bytes()
