"""A sensor's figures, from frames whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from stream_fusion.domain.frames import CONFIRMED, TENTATIVE
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.wire.codec import decode
from stream_fusion.formats.wire.frames import FrameEncoder
from stream_fusion.mqtt.broker import Broker
from stream_fusion.view.feed import Feed
from stream_fusion.view.messages import read_clusters, read_tracks
from stream_fusion.view.packing import unpack
from stream_fusion.view.picture import Picture
from stream_fusion.view.sensors.bins import RINGS, SECTORS, TIME_BINS
from stream_fusion.view.sensors.outages import SHORTEST_SCANS
from stream_fusion.view.summary import Condition, Summary, sites_of
from tests.view.conftest import NETWORK
from tests.view.stage import frame_of, recorded
from tests.waiting import wait_for

AZIMUTHS = np.arange(5, 360, 10)


def with_node(**values):
    return replace(NETWORK, nodes=(replace(NETWORK.nodes[0], **values),))


def cartesian(distance, azimuth):
    return {"x": distance * np.sin(np.radians(azimuth)), "y": distance * np.cos(np.radians(azimuth))}


def ring_of_targets(seconds=300, probability=0.8, points=1, clutter=3, down=(), network=NETWORK):
    """One in each sector at 6 km, read 30 m too long, with a patch of clutter at 2 km to the south-west."""
    random = np.random.default_rng(1)
    for time in range(seconds):
        seen = np.flatnonzero((random.random(SECTORS) < probability) & (time not in down)).repeat(points)
        strays = clutter * (time not in down)
        distance = np.append(random.normal(6030, 10, len(seen)), np.full(strays, 2000))
        azimuth = np.append(random.normal(AZIMUTHS[seen], 0.2), np.full(strays, 225))
        tracks = cartesian(6000, AZIMUTHS) | {"track_id": np.arange(SECTORS)}
        plots = cartesian(distance, azimuth) | {"track_id": np.append(seen, np.full(strays, -1))}
        yield frame_of(network, time, tracks, plots, range_bias=time, range_bias_sigma=2)


def figures(frames, network=NETWORK, **more):
    sensor = unpack(recorded(network, list(frames), **more).picture.sensor(0))
    totals = {name: column.sum() for name, column in sensor["series"].items()}
    return sensor | totals | {"cells": {name: c.reshape(SECTORS, RINGS) for name, c in sensor["cells"].items()}}


def test_detection_clutter_and_residuals_are_found_where_they_are():
    sensor = figures(ring_of_targets(probability=np.where(abs(AZIMUTHS - 90) < 10, 0.2, 0.8)))
    cells, spreads = sensor["cells"], sensor["spreads"]
    share = cells["hits"][:, 9] / cells["looks"][:, 9]
    assert share[8:10] == pytest.approx(0.2, abs=0.07) and np.delete(share, [8, 9]) == pytest.approx(0.8, abs=0.07)
    assert cells["clutter"][22, 3] == sensor["clutter"] == 900 and sensor["scans"] == 300
    assert spreads["along"] == pytest.approx({"median": 30, "sigma": 10}, abs=1)
    assert spreads["degrees"] == pytest.approx({"median": 0, "sigma": 0.2}, abs=0.02)
    assert sensor["outages"] == []


def test_a_residual_is_taken_at_the_plots_own_time_and_clockwise_is_positive():
    track = {"track_id": [1], "x": [0], "y": [5000], "vy": [200]}
    plot = {"track_id": [1], "x": [10], "y": [4900], "time": 0.5}
    residuals = figures([frame_of(NETWORK, 1, track, plot)])["residuals"]
    assert (*residuals["along"], *residuals["across"]) == pytest.approx((0, 10), abs=0.1)


def test_an_outage_is_listed_and_is_no_miss():
    sensor = figures(ring_of_targets(down=[*range(100, 160), *range(280, 300)]))
    assert sensor["outages"] == [[99, 160], [279, 299]]
    assert sensor["hits"] / sensor["looks"] == pytest.approx(0.8, abs=0.02)
    assert sensor["clutter"] / sensor["scans"] == pytest.approx(3, abs=0.05)


def test_the_silences_of_a_sparse_sensor_are_no_outages():
    sensor = figures(ring_of_targets(2000, np.append(0.3, np.zeros(SECTORS - 1)), clutter=0))
    assert sensor["outages"] == []
    assert sensor["cells"]["hits"][0, 9] / sensor["cells"]["looks"][0, 9] == pytest.approx(0.3, abs=0.03)


def test_a_cloud_is_one_hit_and_only_the_field_of_view_is_looked_at():
    network = with_node(heading=90.0, field_of_view=40.0)
    sensor = figures(ring_of_targets(points=5, network=network), network)
    assert np.flatnonzero(sensor["cells"]["looks"].sum(axis=1)).tolist() == [7, 8, 9, 10]
    assert sensor["hits"] / sensor["looks"] == pytest.approx(0.8, abs=0.04)


def test_a_targets_first_plots_are_no_clutter_and_its_coasting_to_the_end_is_no_miss():
    def frames():
        for time in range(40):
            place = {"x": [100.0 * time], "y": [3000.0]}
            state = {"track_id": [1], "vx": [100], "status": TENTATIVE if time < 10 else CONFIRMED}
            tracks = place | state | {"last_seen": min(time, 29)} if 8 <= time < 38 else {}
            own = [(100.0 * time, 3000, 1 if time >= 8 else -1)] if 6 <= time < 30 else []
            yield frame_of(
                NETWORK,
                time,
                tracks,
                dict(zip(("x", "y", "track_id"), zip(*own, (0, -9000, -1), strict=True), strict=True)),
            )

    sensor = figures(frames())
    assert (sensor["clutter"], sensor["looks"], sensor["hits"]) == (40, 20, 20)


def test_a_long_run_keeps_its_course_in_few_bins_and_an_unstated_reach_is_found():
    network = with_node(max_range=None)
    sensor = figures(ring_of_targets(2000, network=network), network)
    middles = sensor["start"] + sensor["bin"] * (np.arange(len(sensor["series"]["range_bias"])) + 0.5)
    assert len(middles) <= TIME_BINS and sensor["series"]["range_bias"] == pytest.approx(middles, abs=sensor["bin"] / 2)
    assert sensor["estimates"]["range_bias"] == 1999 and 6000 < sensor["reach"] < 13000
    assert sensor["cells"]["hits"].sum() / sensor["cells"]["looks"].sum() == pytest.approx(0.8, abs=0.01)


def test_a_moving_sensors_map_goes_with_its_bow():
    poses = {
        "time": np.arange(50),
        "x": 0,
        "y": 0,
        "sensor_x": 100.0 * np.arange(50),
        "sensor_y": 0,
        "sensor_heading": 90,
    }
    wake = [frame_of(NETWORK, time, {}, {"x": [100 * time - 1000], "y": [50], "track_id": [-1]}) for time in range(50)]
    sensor = figures(wake, log=[Plots.from_columns(poses, "r1")])
    assert sensor["turns"] and sensor["cells"]["clutter"][18, 1] == 50


def test_live_messages_give_the_figures_of_the_recording_however_often_they_are_asked_for():
    frames, encoder = list(ring_of_targets(80, down=range(30, 50))), FrameEncoder(NETWORK, "msgpack")
    summary = Summary("test", Condition("Live"), None, 0, [{"name": "r1", **sites_of(NETWORK)["r1"]}], True, [], hop=1)
    picture = Picture(summary)
    for frame in frames:
        tracks = read_tracks(decode(next(encoder.tracks([frame], 1, 0))), False)
        picture.update([tracks, read_clusters(decode(next(encoder.clusters([frame], 1, 0))))], summary)
        live = unpack(picture.sensor(0)) if frame.number % 7 == 2 else None
    sensor = figures(frames)
    assert live["outages"] == sensor["outages"]
    # Live, a silence is not known to be an outage until it has lasted.
    for name, scans in {"hits": 0, "clutter": 0, "looks": SHORTEST_SCANS}.items():
        assert live["cells"][name] == pytest.approx(sensor["cells"][name].ravel(), abs=scans)


def test_a_live_sensor_is_where_its_plots_say(mosquitto, client, stage):
    with Feed(Broker(mosquitto.url), NETWORK, with_plots=True) as feed:
        picture = Picture(feed.summary())

        def route():
            stage.status()
            plot = {"time": stage.time, "x": 0, "y": 0, "sensor_x": 700, "sensor_y": -50}
            client.publish(stage.topics.detections("r1"), plot)
            stage.frame({})
            picture.update(feed.poll(), feed.summary())
            return unpack(picture.state())["summary"]["nodes"][0]["route"]

        assert wait_for(route) == [700, -50, 700, -50]
