"""stream-fusion score."""

import json

import pytest
from click.testing import CliRunner

from stream_fusion.cli.main import main

FILES = {
    "tracks.csv": "time,track_id,x,y,vx\n10,1,3,4,0\n12,2,23,4,0\n",
    "truth.csv": "time,target,x,y\n10,ship,0,0\n12,ship,20,0\n",
    "labels.csv": "row,track_id\n0,1\n1,\n3,2\n2,1\n",
    "targets.csv": "target\nship\n-1\nship\nship\n",
    "network.toml": 'name = "n"\n[targets]\nmax_speed = 9\nmax_acceleration = 1\n'
    "[nodes.r]\nlat = 0\nlon = 0\nsigma_position = 1\nscan_period = 2\n",
}
POSITIONS = ["tracks.csv", "--truth", "truth.csv", "--cutoff", "10"]
LABELS = ["--labels", "labels.csv", "--plot-targets", "targets.csv"]
EXPECTED = {"gospa": 5, "mean_error": 5, "missed_pct": 0, "false_pct": 0, "switches": 1}


@pytest.fixture
def score(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*options, **texts):
        for name, text in (FILES | {f"{name}.csv": text for name, text in texts.items()}).items():
            (tmp_path / name).write_text(text)
        return CliRunner().invoke(main, ["score", *options])

    return run


def test_prints_every_figure(score):
    assert json.loads(score(*POSITIONS, *LABELS, "--json").stdout) == EXPECTED | {"idf1": pytest.approx(200 / 3)}
    assert score(*LABELS).stdout.split() == ["IDF1", "66.67", "%"]
    assert score(*POSITIONS).stdout.split()[:2] == ["GOSPA", "5.00"]


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        ("Timestamp;MMSI;X (km);Y (km)\n1970-01-01T00:00:10Z;7;0;0\n1970-01-01T00:00:12Z;7;0,02;0\n", []),
        ("time,boat,x,y\n10,a,0,0\n12,a,20,0\n", ["--column", "target=boat"]),
        ("time,target,x,y\n9.5,a,-5,0\n12.5,a,25,0\n", ["--hop", "2"]),
        ("time,id,latitude,longitude\n10,a,0,0\n12,a,0,0.00017966306\n", ["--network", "network.toml"]),
    ],
    ids=["spreadsheet", "other title", "other times", "lat and lon"],
)
def test_truth_as_users_have_it(score, truth, options):
    assert json.loads(score(*POSITIONS, *options, "--json", truth=truth).stdout) == pytest.approx(EXPECTED, abs=1e-4)


def test_times_with_no_track_are_missed_and_mentioned(score):
    result = score(*POSITIONS, "--json", tracks="time,track_id,x,y\n")
    assert json.loads(result.stdout)["missed_pct"] == 100
    assert "no track at 2 of the truth's 2 times" in result.stderr


@pytest.mark.parametrize(
    ("options", "texts", "cause"),
    [
        ([], {}, "give TRACKS with --truth"),
        (POSITIONS[:3], {}, "TRACKS needs --cutoff"),
        (LABELS[:2], {}, "--labels needs --plot-targets"),
        (POSITIONS, {"truth": "time,target,x,y\n10.5,a,0,0\n"}, "no time in common"),
        (POSITIONS, {"truth": "time,target,x,y\n10,a,0,0\n12,a,far,0\n"}, "truth.csv, line 3"),
        (POSITIONS, {"truth": "time,target,x,y\n10,,0,0\n"}, "target is empty"),
        (POSITIONS, {"truth": "time,target,x\n10,a,0\n"}, "needs columns x and y"),
        (POSITIONS, {"truth": "time,target,lat,lon\n10,a,0,0\n"}, "give --network"),
        ([*POSITIONS, "--hop", "1"], {"truth": "time,target,x,y\n0,a,0,0\n1.7e9,a,0,0\n"}, "check the hop"),
        (LABELS, {"targets": "target\n(unit)\n0\n-1\n0\n0\n"}, "has 4 plots and the truth has 5"),
        (LABELS, {"targets": "target\n0\nn/a\n0\n0\n"}, '"n/a" in data row 2 is not a name'),
        (LABELS, {"labels": "row,track_id\n1,1\n2,1\n3,1\n4,1\n"}, "has no row 0"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(score, options, texts, cause):
    result = score(*options, **texts)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
