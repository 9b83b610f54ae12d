import gzip
import json
import os
import pty
import re
import shutil
import socket
import subprocess
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

from stream_fusion import FusionError, Network, Tracker, read_plots
from stream_fusion.formats.track_fields import TrackFields
from stream_fusion.shell.processes import STREAM_FUSION
from stream_fusion.tracking.sliding import SlidingWindow
from tests.data import DATA, ROOT
from tests.needs import needs
from tests.offline.scene import NETWORK, START, TARGETS, files_in, read_csv, run, scene_rows, write_scene

pytestmark = pytest.mark.usefixtures("scene")
TRACK = "track plots.csv --network n.toml"


def test_tracks_labels_and_a_summary_that_adds_up():
    summary = run(f"{TRACK} --hop 2 --out t.csv --labels l.csv").stderr
    assert Path("t.csv").read_text().startswith("time,track_id,x,y,vx,vy,")
    tracks, labels, rows = read_csv("t.csv"), read_csv("l.csv"), scene_rows()
    assert all(float(row["time"]) % 2 == 0 for row in tracks)
    last = sorted([float(row[name]) for name in ("x", "y")] for row in tracks if float(row["time"]) == START + 30)
    assert last == [pytest.approx([x + 30 * vx, y + 30 * vy], abs=10) for x, y, vx, vy in TARGETS]

    assert [int(label["row"]) for label in labels] == list(range(len(rows)))
    pairs = Counter((row[-1], label["track_id"]) for row, label in zip(rows, labels, strict=True))
    assert sum(count for _, count in pairs.most_common(4)) > 0.95 * len(rows)
    clutter = sum(not label["track_id"] for label in labels)
    assert f"3 tracks from 240 plots: {240 - clutter} in tracks, {clutter} clutter, 0 late" in summary


def test_a_table_sorted_by_node_or_split_into_files_gives_the_same_tracks_and_labels():
    rows = scene_rows()
    order = sorted(range(len(rows)), key=lambda row: rows[row][1], reverse=True)
    write_scene("by_node.csv", [rows[row] for row in order])
    for node in "ab":
        write_scene(f"{node}.csv", [row for row in rows if row[1] == node])
    run(f"{TRACK} --out t.csv --labels l.csv")
    labels = [label["track_id"] for label in read_csv("l.csv")]
    for logs in ("by_node.csv", "b.csv a.csv"):
        run(f"track {logs} --network n.toml --out t2.csv --labels l2.csv")
        assert Path("t2.csv").read_text() == Path("t.csv").read_text()
        assert [label["track_id"] for label in read_csv("l2.csv")] == [labels[row] for row in order]


@pytest.mark.parametrize("model", ["motion", "line"])
def test_the_files_hold_the_very_numbers_of_the_topic(model):
    write_scene("plots.csv", [row for row in scene_rows() if row[-1] >= 0])
    run(f"{TRACK} --model {model} --out t.csv --out t.jsonl.gz")
    network = Network.load("n.toml")
    frames = Tracker(network, model=model).run(read_plots("plots.csv"))
    published = [{"time": frame.time, **track} for frame in frames for track in TrackFields(network).records(frame)]
    assert list(map(json.loads, gzip.decompress(Path("t.jsonl.gz").read_bytes()).splitlines())) == published != []
    assert ("slope" in published[0]) == (model == "line")
    for row, track in zip(read_csv("t.csv"), published, strict=True):
        state, covariance = ["x", "y", "vx", "vy"], track.pop("covariance")
        track |= {f"cov_{state[i]}_{state[j]}": covariance[i][j] for i in range(4) for j in range(i, 4)}
        assert (row.pop("status"), row.pop("nodes")) == (track.pop("status"), "+".join(track.pop("nodes")))
        assert {name: float(cell) if cell else None for name, cell in row.items()} == track


def test_cat062_is_the_same_in_a_file_and_over_udp():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        run(f"{TRACK} --out t.ast --out udp://127.0.0.1:{receiver.getsockname()[1]}")
        expected, received = Path("t.ast").read_bytes(), b""
        while len(received) < len(expected):
            received += receiver.recv(2000)
    assert received == expected
    assert expected[0] == 62


def test_a_picture_and_a_map():
    run(f"{TRACK} --out t.geojson --plot t.png")
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")
    assert len(json.loads(Path("t.geojson").read_text())["features"]) == 3


def test_standard_input_to_standard_output():
    run(f"{TRACK} --out t.csv")
    piped = run("track - --network n.toml --out -", input=gzip.compress(Path("plots.csv").read_bytes()))
    assert piped.stdout == Path("t.csv").read_text()


def test_no_plots_give_outputs_that_are_empty_and_valid():
    write_scene("plots.csv", [])
    assert "0 tracks from 0 plots" in run(f"{TRACK} --out t.csv --out t.geojson --labels l.csv").stderr
    assert Path("t.csv").read_text().startswith("time,track_id,")
    assert read_csv("t.csv") == read_csv("l.csv") == json.loads(Path("t.geojson").read_text())["features"] == []


def test_a_bad_row_stops_the_run_unless_it_may_be_skipped():
    with open("plots.csv", "a") as file:
        file.write("1,r9,0,0\n")
    assert 'plots.csv, line 242: node "r9"' in run(f"{TRACK} --out t.csv", status=2).stderr
    assert re.search(r"line 242(.|\n)*skipped bad rows: 1", run(f"{TRACK} --out t.csv --skip-bad-rows").stderr)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out plots.csv", "also an input"),
        ("--out t.csv --labels ./t.csv", "also another output"),
        ("--out t.xlsx", "does not tell a format"),
        ("--out t.csv --labels l.xlsx", "this output is CSV"),
        ("--out absent/t.csv", "folder does not exist"),
        ("--out t.csv --labels .", "Is a directory"),
        ("--out udp://127.0.0.1", "not a UDP address"),
        ("--out t.geojson --network flat.toml", r"add \[origin\]"),
        ("--out t.csv --plot t.jpg", "PNG"),
        ("--out t.csv --hop 0", "--hop"),
        ("--out t.csv --hop nan", "nan is not a finite number"),
        ("--out t.csv --column range", "FIELD=TITLE"),
        ("--out t.csv --jobs 2", "give a folder"),
        ("--out out/ --jobs 2 --scheduler tcp://127.0.0.1:1", "not both"),
    ],
)
def test_bad_usage_is_refused_and_writes_nothing(arguments, message):
    Path("flat.toml").write_text(NETWORK.replace("[origin]\nlat = 50\nlon = 4\n", ""))
    before = files_in(".")
    assert re.search(message, run(f"{TRACK} {arguments}", status=2).stderr)
    assert files_in(".") == before


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), FusionError("broken")])
def test_a_run_that_stops_leaves_the_old_outputs(monkeypatch, failure):
    def fail(_):
        raise failure

    Path("t.csv").write_text("old")
    before = files_in(".")
    monkeypatch.setattr(SlidingWindow, "finish", fail)
    run(f"{TRACK} --out t.csv --labels l.csv", status=1)
    assert files_in(".") == before


def test_a_full_disk_is_named_and_no_other_output_appears():
    assert "/dev/full: cannot be written: No space" in run(f"{TRACK} --out t.csv --labels /dev/full", status=1).stderr
    assert sorted(files_in(".")) == ["n.toml", "plots.csv"]


def test_a_terminal_shows_a_progress_bar():
    screen, terminal = pty.openpty()
    command = [*STREAM_FUSION, *f"{TRACK} --out t.csv".split()]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as reader, suppress(OSError):
            while more := reader.read(4096):
                shown += more
    assert process.returncode == 0
    assert re.search(r"Tracking.*100%(.|\n)*3 tracks from 240 plots", shown.decode())


def test_a_recorded_run_is_not_merged_with_other_logs():
    shutil.copy(ROOT / "tests/samples/log-v1.sflog", "run.sflog")
    assert "cannot be merged" in run("track run.sflog plots.csv --network n.toml --out t.csv", status=2).stderr
    assert "is not in the network" in run("track run.sflog --network n.toml --out t.csv", status=2).stderr


@needs("data")
def test_the_summary_counts_each_track_of_a_real_recording_once():
    for name in ("plots.csv", "network.toml"):
        shutil.copyfile(DATA / "barcelona" / name, name)
    summary = run("track plots.csv --network network.toml --out t.csv --labels l.csv").stderr
    assert f"{len({row['track_id'] for row in read_csv('t.csv')})} tracks from 22,360 plots" in summary
    assert [int(label["row"]) for label in read_csv("l.csv")] == list(range(22_360))
