import io
from contextlib import contextmanager

import numpy as np
import pytest
from rich.console import Console
from rich.text import Text

from stream_fusion.mqtt.broker import Broker
from stream_fusion.view.feed import Feed
from stream_fusion.view.table import TrackTable
from tests.waiting import DEADLINE, wait_for

TRACK = {"track_id": [7], "x": [-1200.4], "y": [50.0], "vx": [30.0], "vy": [-40.0]}
PLAIN = {"track_id": 7, "x": 0, "y": 0, "vx": 0, "vy": 0}


def until(feed, condition):
    wait_for(lambda: (feed.poll(), condition(feed.summary()))[1], "the feed")
    return feed.summary()


@contextmanager
def following(broker):
    with Feed(Broker(broker.url), None, with_plots=True) as feed:
        until(feed, lambda summary: summary.condition.title != "No broker")
        yield feed


def test_without_a_terminal_it_prints_plain_tables_and_ends_cleanly(mosquitto, stage, spawn):
    watch = spawn("stream-fusion", "watch", "--broker", mosquitto.url, env={"PYTHONIOENCODING": "ascii"})
    watch.wait_until(lambda: "No worker has been heard" in watch.output(), "connect", DEADLINE)
    stage.status(hop=DEADLINE, problems=["Tromsø is silent"])
    stage.frame(TRACK)
    watch.wait_until(lambda: "confirmed" in watch.output(), "print a track", DEADLINE)
    assert watch.stop() == 0
    lines = [" ".join(line.split()) for line in watch.output().splitlines()]
    assert {"test LIVE 2023-11-14 22:13:21 UTC 1 track", "Troms? is silent", "r1 live 10 0.0 - -"} <= set(lines)
    assert "7 confirmed -1200 50 50.0 143 r1" in lines and "\x1b" not in watch.output()


@pytest.mark.parametrize(("width", "height"), [(80, 24), (70, 16)])
def test_on_a_terminal_a_crowd_fits_and_names_stay_text(mosquitto, stage, width, height):
    console = Console(file=io.StringIO(), force_terminal=True, force_interactive=True, width=width, height=height)
    with following(mosquitto) as feed:
        stage.status(
            {f"n{n}": {"state": "live"} for n in range(30)} | {"[red]\x1b[2J": {"state": "silent"}}, hop=DEADLINE
        )
        stage.frame({"track_id": np.arange(500), "x": np.zeros(500)})
        until(feed, lambda summary: summary.tracks)
        with console.capture() as capture:
            console.print(TrackTable(feed, "the footer", console).screen())
    shown = Text.from_ansi(capture.get()).plain
    assert len(shown.splitlines()) < height and shown.rstrip().endswith("the footer")
    assert r"[red]\x1b[2J" in shown and "500 tracks" in shown and "confirmed" in shown


def test_the_parts_of_a_large_status_are_joined(mosquitto, stage):
    with following(mosquitto) as feed:
        for part, name in enumerate("ab"):
            stage.status({name: {"state": "live"}}, part=part, parts=2)
        summary = until(feed, lambda summary: any(node["name"] == "b" for node in summary.nodes))
    assert [node["name"] for node in summary.nodes] == ["a", "b"]


def test_a_frame_that_the_broker_kept_is_not_called_live(mosquitto, stage):
    stage.status(hop=DEADLINE)
    stage.frame(TRACK)
    with following(mosquitto) as feed:
        assert until(feed, lambda summary: summary.tracks).condition.title == "Stale"
        stage.frame(TRACK)
        until(feed, lambda summary: summary.condition.title == "Live")


def test_a_worker_that_is_far_behind_is_pointed_out(mosquitto, stage):
    stage.status(lag=31.2)
    with following(mosquitto) as feed:
        assert until(feed, lambda summary: summary.nodes).problems == ["The worker is 31 s behind its input."]


def test_a_live_network_takes_the_place_of_a_dead_one_and_others_are_named(mosquitto, client, stage):
    client.publish("fusion/gone/status/worker", {"online": False}, retain=True)
    with following(mosquitto) as feed:
        until(feed, lambda summary: summary.network == "gone")
        stage.frame(TRACK)
        client.publish("fusion/other/tracks", {"time": 1, "tracks": []})
        summary = until(feed, lambda summary: summary.problems)
    assert (summary.network, summary.tracks) == ("test", 1) and "Also on this broker: other" in summary.problems[0]


def test_a_new_worker_is_followed_back_in_time_even_if_its_first_frame_is_missed(mosquitto, client, stage):
    with following(mosquitto) as feed:
        stage.status()
        stage.frame(TRACK)
        stage.status(lineage="w2")
        head = {"run": 1, "frame": 5, "previous": 4, "part": 0, "parts": 1}
        client.publish(stage.topics.tracks, head | {"time": 5, "tracks": [PLAIN]})
        until(feed, lambda summary: summary.clock == "t = 5 s")
        assert feed.tracks.restarted


def test_unreadable_messages_are_counted_and_the_last_good_frame_stays(mosquitto, client, stage):
    odd_rows = [{"x": "east"}, {"x": None}, {"y": [1, 2]}, {"vx": float("inf")}, {"covariance": 3}, {"status": "x"}]
    garbage = [(stage.topics.tracks, {"time": 1, "tracks": [PLAIN | row]}) for row in odd_rows]
    for topic in (stage.topics.tracks, stage.topics.clusters, stage.topics.worker_status):
        garbage += [(topic, message) for message in (b"\xff", "[]", {}, {"v": 2}, {"frame": "x"}, {"nodes": [1]})]
    with following(mosquitto) as feed:
        stage.frame(TRACK)
        for topic, message in garbage:
            client.publish(topic, message)
        until(feed, lambda summary: f"Unreadable messages: {len(garbage)}." in "".join(summary.problems))
        assert feed.tracks.numbers["x"].tolist() == [-1200.4]
