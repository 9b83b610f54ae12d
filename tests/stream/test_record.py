"""A recorded run gives its tracks again."""

import json

import pytest

from stream_fusion import Plots, read_plots
from tests.stream.scene import START, TOPICS, as_message, as_table, rows, table
from tests.waiting import DEADLINE

REPORTS = """name = "bay"
origin = {lat = 50, lon = 0}
targets = {max_speed = 30, max_acceleration = 4}
nodes.ais = {kind = "reports", sigma_position = 3, scan_period = 1}
"""


def test_track_and_replay_give_the_live_tracks_with_late_plots_and_a_silent_node(stage, spawn):
    folder, plots = stage.folder / "log", rows(60)
    recorder = stage.recorder(folder, "--rotate-size", 0.004)
    worker = stage.worker("--wait", 0.5, "--hop", 2)

    def send(node, start, stop):
        some = [row for row in plots if row[1] == node and start < row[0] - START <= stop]
        stage.heard.publish(TOPICS.detections(node), as_message(some, until=START + stop))

    send("r1", 0, 10)
    send("r2", 0, 10)
    send("r1", 10, 40)
    stage.frames(START + 40)
    send("r2", 10, 44)
    stage.frames(START + 44)
    send("r1", 40, 60)
    live = stage.frames(START + 60)
    assert stage.status(lambda status: status["time"] == START + 60)["plots"]["late"] > 0
    assert (recorder.stop(), worker.stop()) == (0, 0)
    assert len(list(folder.glob("*.sflog"))) > 2

    offline = spawn("stream-fusion", "track", folder, "--network", stage.network, "--out", stage.folder / "tracks.csv")
    stage.heard.messages.clear()
    stage.worker("--hop", 2, "--wait", 60)
    assert (stage.replay(folder).wait(DEADLINE), offline.wait(DEADLINE)) == (0, 0)
    assert table(stage.folder / "tracks.csv") == as_table(live)
    assert stage.frames(START + 60) == live


@pytest.mark.parametrize("flags", [[], ["--anonymous"]])
def test_identities_and_places_on_the_earth_reach_the_tracks_through_a_kill_and_the_log(stage, spawn, flags):
    """Two ships that report far apart in time swap places, which only their identities can tell."""
    stage.network.write_text(REPORTS)
    recorder, options = stage.recorder(stage.folder / "log"), ("--state", stage.folder / "state", *flags)

    def report(seconds, lanes):
        plots = [(START + second - 0.5, 50 + 5e-5 * second, 3e-4 * lane) for second in seconds for lane in lanes]
        message = dict(zip(("time", "lat", "lon"), zip(*plots, strict=True), strict=True))
        names = {"mmsi": [235000001, 235000002] * len(seconds), "callsign": ["Ada", None] * len(seconds)}
        stage.heard.publish(TOPICS.detections("ais"), json.dumps(message | names | {"until": START + seconds[-1]}))
        return stage.frames(START + seconds[-1])

    worker = stage.worker(*options)
    first = report(range(1, 11), [0, 1])[START + 10]
    assert [(track["mmsi"], track["callsign"]) for track in sorted(first, key=lambda track: track["x"])] == [
        ("235000001", "ADA"),
        ("235000002", None),
    ]
    worker.kill()
    stage.worker(*options)
    live = report(range(16, 26), [1, 0])
    before, after = (min(live[START + second], key=lambda track: track["x"])["track_id"] for second in (10, 25))
    assert (before == after) == bool(flags)
    stage.status(lambda status: status["time"] == START + 25)
    assert recorder.stop() == 0
    out = stage.folder / "tracks.csv"
    assert (
        spawn("stream-fusion", "track", stage.folder / "log", "--network", stage.network, "--out", out).wait(DEADLINE)
        == 0
    )
    assert table(out) == as_table(live)


def test_with_no_worker_the_log_holds_each_plot_once(stage):
    recorder = stage.recorder(stage.folder / "log")
    for message in (b"garbage", *[as_message(rows(1)[:1], session="s", seq=4)] * 2):
        stage.heard.publish(TOPICS.detections("r1"), message)
    assert stage.replay(stage.log(10), "max", "--no-redelivery").wait(DEADLINE) == 0
    assert recorder.stop() == 0
    times = Plots.concatenate(list(read_plots(stage.folder / "log"))).time
    assert times.tolist() == [row[0] for row in rows(1)[:1] + rows(10)]
