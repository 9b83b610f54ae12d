"""The live viewer in real Chromium, judged by what stands on the page."""

import re
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from stream_fusion.mqtt.local_broker import free_port, is_listening
from tests.view.screen import GREY, MARKUP, ORANGE, opened
from tests.waiting import DEADLINE, wait_for

TRACK = {"track_id": [1], "x": [3000.0], "y": [4000.0], "vx": [0.0], "vy": [-100.0], "altitude": [1234.0]}


@pytest.fixture
def screen(browser, mosquitto, network_file, spawn):
    port = free_port()
    viewer = spawn("stream-fusion", "view", "--network", network_file, "--broker", mosquitto.url, "--port", port)
    viewer.wait_until(lambda: is_listening(port), "listen", DEADLINE)
    with opened(browser, f"http://127.0.0.1:{port}/") as screen:
        screen.viewer = viewer
        screen.says("#banner", "No worker has been heard")
        yield screen


@contextmanager
def playing(stage, tracks=TRACK, plots=None, **status):
    stop = threading.Event()

    def play():
        while not stop.wait(0.3):
            stage.status(**status)
            stage.frame(tracks, plots)

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_tracks_plots_and_rings_are_drawn_where_the_scale_bar_puts_them(screen, stage):
    stage.frame(TRACK | {"x": [-3000.0]})
    covariance = np.eye(4)
    covariance[:2, :2] = np.array([[2.5, 1.5], [1.5, 2.5]]) * 1e6 / 5.991  # half-axes of 2 and 1 km, to the north-east
    plots = {"x": [-2000, -4000], "y": [-3000, -1000], "track_id": [1, -1]}
    stage.status(hop=DEADLINE)
    stage.frame(TRACK | {"covariance": covariance}, plots)
    screen.says("#counts", "1 track · 2 recent plots")
    wait_for(lambda: screen.brightest(3000, 4000) == ORANGE, "the track's symbol")
    assert (screen.brightest(-2000, -3000), screen.brightest(-4000, -1000)) == (ORANGE, GREY)
    assert screen.is_orange(-2000, 4000), "the trail"
    assert screen.is_orange(3000, 3550) and not screen.is_orange(3000, 4450), "the vector"
    assert screen.is_orange(4414, 5414) and not screen.is_orange(1586, 5414), "the ellipse"
    assert sum(screen.brightest(-7071, -7071)) > 1.5 * sum(screen.brightest(-8000, -8000)), "the ring of the reach"
    assert min(screen.brightest(0, -100)) > 150, "the site"
    screen.page.uncheck("[name=trails]")
    wait_for(lambda: not screen.is_orange(-2000, 4000), "the trail to go")


def test_an_operator_clicks_zooms_and_pans(screen, stage):
    page = screen.page
    with playing(stage):
        screen.says("#state", "Live")
        place = screen.place(3000, 4000)
        page.mouse.click(place[0] + 4, place[1] - 3)
        for text in ("3.000 km E, 4.000 km N", "100.0 m/s (194 kn)", "180°", "1234 m", "r1"):
            screen.says("#details", text)
        before, pivot = screen.resolution(), screen.cursor(300, 300)
        page.mouse.wheel(0, -400)
        wait_for(lambda: screen.resolution() == pytest.approx(before / 2, rel=0.01), "the zoom")
        page.mouse.down()
        page.mouse.move(420, 350, steps=3)
        page.mouse.up()
        assert screen.cursor(420, 350) == pytest.approx(pivot, abs=2)
        screen.says("#track-title", "Track 1")
        screen.find("77")
        screen.says("#track-note", "not in the latest frame")
        page.click("#fit")
        wait_for(lambda: screen.resolution() == pytest.approx(before), "the whole picture")


def test_the_panel_gives_each_nodes_figures_and_names_stay_text(screen, stage):
    biases = {"range_bias": 61.2, "range_bias_sigma": 2.0, "azimuth_bias": 0.014, "azimuth_bias_sigma": 0.02}
    nodes = {"r1": {"state": "live", "rate": 42.0, "lag": 1.5, **biases}, MARKUP: {"state": MARKUP, "problem": MARKUP}}
    with playing(stage, nodes=nodes, problems=[MARKUP]):
        expect(screen.page.locator("#nodes tr:first-child td")).to_have_text(
            ["r1live", "42", "1.5", "+61± 2", "+0.01± 0.02"]
        )
        expect(screen.page.locator("#nodes .chart")).to_have_count(1)
        assert screen.page.text_content("aside").count(MARKUP) == 4
        assert screen.page.locator("img, b").count() == 0


def test_it_says_why_the_picture_is_old_and_recovers_from_each_cause(screen, stage, mosquitto, client):
    def recovers():
        with playing(stage):
            screen.says("#state", "Live")
            expect(screen.page.locator("#banner")).to_be_hidden()

    recovers()
    screen.says("#banner", re.compile(r"No new frame has come. This picture is \d+ s old"))
    assert not screen.is_orange(3000, 4000), "a stale picture is grey"
    client.publish(stage.topics.worker_status, {"online": False})
    screen.says("#state", "Worker offline")
    recovers()
    mosquitto.kill()
    screen.says("#state", "No broker")
    wait_for(lambda: not client.subscribed.is_set())
    mosquitto.start()
    wait_for(client.subscribed.is_set)
    recovers()
    assert screen.viewer.stop() == 0
    screen.says("#banner", "Reconnecting")
    screen.viewer.start()
    recovers()


def test_one_of_5000_tracks_can_be_found(screen, stage):
    x, y = np.random.default_rng(0).uniform(-7000, 7000, (2, 5000))
    stage.status(hop=DEADLINE)
    stage.frame({"track_id": np.arange(5000), "x": x, "y": y, "vx": np.arange(5000) / 100})
    screen.says("#counts", "5,000 tracks")
    screen.says("#list-note", "and 4,900 more")
    screen.find("4321")
    screen.says("#details", "43.2 m/s")
    assert screen.cursor(*map(round, screen.place(0, 0))) == pytest.approx((x[4321], y[4321]), abs=30)


def test_a_live_picture_can_be_paused_and_wound_back(screen, stage):
    stage.status(hop=DEADLINE)
    for x in (-6000.0, -3000.0):
        stage.frame(TRACK | {"x": [x], "callsign": ["SAS42"]})
    screen.says("#clock", "22:13:22")
    screen.says("#tracks", "SAS42")
    screen.page.keyboard.press("Space")
    stage.frame(TRACK)
    screen.says("#end", "22:13:23")
    screen.says("#state", "Earlier")
    screen.page.keyboard.press(",")
    screen.says("#clock", "22:13:21")
    wait_for(lambda: screen.brightest(-6000, 4000) == ORANGE and not screen.is_orange(3000, 4000), "the first frame")
    screen.page.click("#to-live")
    screen.says("#clock", "22:13:23")
    screen.says("#state", "Live")


def test_a_replay_that_has_ended_is_no_alarm(screen, stage):
    stage.frame(TRACK)
    stage.status({"r1": {"state": "ended"}, "r2": {"state": "awaited"}})
    screen.says("#state", "Ended")
    expect(screen.page.locator("#banner")).to_be_hidden()
    wait_for(lambda: screen.brightest(3000, 4000) == ORANGE, "the picture in colour")
