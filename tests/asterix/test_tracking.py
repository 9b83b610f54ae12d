"""Recordings through the commands, to tracks."""

import gzip
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.spatial import KDTree

from stream_fusion.cli.main import main
from tests.asterix.building import blocks_of
from tests.asterix.peers import libasterix_records, part, quantity
from tests.data import DATA, SHARED
from tests.needs import needs

CASES = Path(__file__).parent / "cases"
SMR_SITE = (1394.8, -162.1)
AIRPORT = f"""name = "airport"
targets = {{max_speed = 100, max_acceleration = 5}}
nodes.0-7 = {{x = {SMR_SITE[0]}, y = {SMR_SITE[1]}, sigma_position = 8, scan_period = 1}}
nodes.0-107 = {{sigma_position = 8, scan_period = 1}}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output

    return invoke


def table(path):
    return pd.read_csv(path, low_memory=False).fillna({"track_id": -1}).to_records(index=False)


def written(*paths):
    """Those values of each record of CAT062 in out.ast."""
    records = [
        record for octets in blocks_of(Path("out.ast").read_bytes()) for record in libasterix_records(octets, "1.19")
    ]
    return np.array([[quantity(record, *path) for record in records] for path in paths]), records


def test_a_flight_due_north_far_from_the_origin_leaves_as_one(run, tmp_path):
    (tmp_path / "network.toml").write_text((CASES / "north.toml").read_text() + "[cat062]\nsac = 9\nsic = 200\n")
    run("track", CASES / "north.ast", "--network", "network.toml", "--out", "out.ast")
    (east, north, level, geometric), records = written(["185", "VX"], ["185", "VY"], ["136"], ["130"])
    assert abs(east[-10:]).max() < 1.5 and north.min() > 150
    assert set(level) == {350} and np.isnan(geometric).all()
    assert {part(record, "010").as_uint() for record in records} == {9 * 256 + 200}


def test_a_target_past_256_miles_is_tracked_where_it_is(run):
    run("track", CASES / "far.ast", "--network", CASES / "north.toml", "--out", "tracks.csv")
    tracks = table("tracks.csv")
    assert (np.hypot(tracks["x"], tracks["y"])[[0, -1]] / 1852).tolist() == pytest.approx([289, 280.5], abs=1)


def test_garbled_heights_start_no_track(run):
    run("track", CASES / "garbled.ast", "--network", CASES / "garbled.toml", "--out", "tracks.csv", "--out", "out.ast")
    assert len(set(table("tracks.csv")["track_id"])) == 1
    assert set(written(["136"])[0].flat) == {350}


@needs("data")
def test_barcelona_tracks_as_well_from_its_recording_as_from_its_table(run):
    scene = DATA / "barcelona"
    score_files = runpy.run_path(str(SHARED / "tools/score_tracks.py"))["score_files"]

    def idf1(log, network):
        run("track", log, "--network", network, "--date", "2023-05-02", "--out", "t.csv", "--labels", "l.csv")
        return score_files(scene, "t.csv", "l.csv")["idf1"]

    from_table = idf1(scene / "plots.csv", scene / "network.toml")
    assert idf1(scene / "recording.ast", scene / "network.toml") >= max(from_table - 0.1, 95)
    run("init", scene / "recording.ast")
    assert idf1(scene / "recording.ast", "network.toml") >= from_table - 1


@needs("data")
@pytest.mark.parametrize("drafted", [False, True], ids=["surveyed", "from init"])
def test_the_airports_two_sensors_fuse_into_single_tracks(run, tmp_path, drafted):
    logs = ["smr.gz", "mlat.gz"]
    for log, size in zip(logs, (200_000, 450_000), strict=True):  # a quarter of an hour of each
        octets = (DATA / f"asterix/airport_{log[:-3]}.ast").read_bytes()[:size]
        (tmp_path / log).write_bytes(gzip.compress(octets, 1))
    if drafted:
        run("init", *logs)
    else:
        (tmp_path / "network.toml").write_text(AIRPORT)
    run("convert", *logs, "--out", "plots.csv")
    run("track", *logs, "--network", "network.toml", "--out", "tracks.csv", "--labels", "labels.csv")
    plots, labels = table("plots.csv"), np.sort(table("labels.csv"), order="row")["track_id"]
    smr, mlat = plots[plots["node"] == "0-7"], plots[plots["node"] == "0-107"]
    # Half a second counts as 20 m, so a pair within 50 m is one target at one time.
    distance, partner = KDTree(np.column_stack([mlat["x"], mlat["y"], 40 * mlat["time"]])).query(
        np.column_stack([smr["x"] + SMR_SITE[0], smr["y"] + SMR_SITE[1], 40 * smr["time"]])
    )
    own, partners = labels[: len(smr)][distance < 50], labels[len(smr) :][partner[distance < 50]]
    assert len(own) > 1000
    assert np.mean((own == partners) & (own >= 0)) > 0.93
