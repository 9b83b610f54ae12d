import http.client
import json
import socket
from contextlib import closing

import numpy as np
import pytest

from stream_fusion import FusionError
from stream_fusion.view.messages import read_clusters, read_tracks
from stream_fusion.view.news import MOST_PLOTS, TRAIL_LENGTH
from stream_fusion.view.picture import Picture
from stream_fusion.view.server import PictureServer
from stream_fusion.view.summary import Condition, Summary
from tests.waiting import DEADLINE

SUMMARY = Summary("test", Condition("Live"), None, 0, [{"name": "r1", "scan_period": 1.0}], True, [])


def tracks(time, count=1, restarted=False):
    rows = [{"track_id": number, "x": time, "y": 0, "vx": 1, "vy": 0} for number in range(count)]
    return read_tracks({"time": time, "tracks": rows}, restarted)


def plots(time, count):
    return read_clusters({"time": time, "plots": dict.fromkeys(("track_id", "x", "y"), np.zeros(count))})


@pytest.fixture
def server():
    with PictureServer(Picture(SUMMARY), "127.0.0.1", 0) as running:
        yield running


def get(server, path, **headers):
    with closing(http.client.HTTPConnection(*server.server_address, timeout=DEADLINE)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def news(server, last=None):
    return json.loads(get(server, f"/news?era={last['era']}&after={last['serial']}" if last else "/news")[1])


def test_a_browser_gets_the_latest_frame_and_only_the_history_that_it_lacks(server):
    server.picture.update([tracks(1), tracks(2)], SUMMARY)
    first = news(server)
    server.picture.update([tracks(3), tracks(3.5), tracks(4)], SUMMARY)
    second = news(server, first)
    assert (first["tracks"]["x"], second["tracks"]["x"]) == ([2], [4])
    assert [sample["x"] for sample in second["trail"]] == [[3], [4]]
    assert news(server, second)["tracks"] is None


def test_a_browser_that_never_reads_holds_back_nobody_and_history_is_bounded(server):
    server.picture.update([tracks(1, 5000)], SUMMARY)
    with socket.create_connection(server.server_address) as stalled:
        stalled.sendall(b"GET /news HTTP/1.1\r\n\r\n" * 200)
        stalled.recv(1)
        for time in range(2, 200):
            server.picture.update([plots(time, 9000), tracks(time)], SUMMARY)
        latest = news(server)
    assert latest["tracks"]["x"] == [199] and len(latest["trail"]) == TRAIL_LENGTH
    assert 0 < sum(len(batch["x"]) for batch in latest["plots"]) <= MOST_PLOTS


def test_a_new_run_wipes_the_trails_since_ids_start_again(server):
    server.picture.update([tracks(1), tracks(2)], SUMMARY)
    first = news(server)
    server.picture.update([tracks(3, restarted=True)], SUMMARY)
    second = news(server, first)
    assert second["era"] != first["era"] and len(second["trail"]) == 1


def test_only_the_page_is_served_and_only_under_a_local_name(server):
    paths = ("/", "/../server.py", "/news?after=x")
    assert [get(server, path)[0] for path in paths] == [200, 404, 400]
    assert [get(server, "/", Host=host)[0] for host in ("localhost:9", "[::1]:9", "other.invalid")] == [200, 200, 403]


def test_a_port_in_use_is_named(server):
    with pytest.raises(FusionError, match=f"port {server.server_address[1]}: .*--port"):
        PictureServer(server.picture, *server.server_address)
