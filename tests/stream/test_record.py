"""A recorded run gives its tracks again."""

from stream_fusion import Plots, read_plots
from tests.stream.scene import START, TOPICS, as_message, as_table, rows, table
from tests.waiting import DEADLINE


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


def test_with_no_worker_the_log_holds_each_plot_once(stage):
    recorder = stage.recorder(stage.folder / "log")
    for message in (b"garbage", *[as_message(rows(1)[:1], session="s", seq=4)] * 2):
        stage.heard.publish(TOPICS.detections("r1"), message)
    assert stage.replay(stage.log(10), "max", "--no-redelivery").wait(DEADLINE) == 0
    assert recorder.stop() == 0
    times = Plots.concatenate(list(read_plots(stage.folder / "log"))).time
    assert times.tolist() == [row[0] for row in rows(1)[:1] + rows(10)]
