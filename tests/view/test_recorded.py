"""Recordings in real Chromium, as a report and from the viewer."""

import io
import json
import re
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imsave
from playwright.sync_api import expect

from stream_fusion.cli.main import main
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.plots import Plots
from stream_fusion.view.maps.chart import Chart
from stream_fusion.view.server import PictureServer
from tests.view.conftest import NETWORK
from tests.view.screen import MARKUP, ORANGE, opened
from tests.view.stage import frame_of, recorded
from tests.waiting import DEADLINE, wait_for

START = 1_700_000_000
"""22:13:20"""
BARCELONA = (41.3, 2.1)
LAND, SEA = (0x19, 0x23, 0x2B), (0x0A, 0x0F, 0x15)


def flights():
    """Track 1 flies east for ten minutes. Track 2 stands still throughout, and track 3 for the last minute."""
    for second in range(600):
        columns = {
            "track_id": [1, 2, 3],
            "x": [-6000 + 20.0 * second, 0, -5000],
            "y": [4000, -4000, -5000],
            "vx": [20, 0, 0],
            "altitude": [3048, 100, 200],
            "callsign": ["SAS42", "<b>bold</b>", ""],
            "address": ["4AC9E1", "", "ABCDEF"],
        }
        tracks = {name: column[: 2 + (second >= 540)] for name, column in columns.items()}
        plots = None if 300 <= second < 330 else {name: tracks[name] for name in ("track_id", "x", "y")}
        yield frame_of(NETWORK, START + second, tracks, plots, clock_bias=3.0, clock_bias_sigma=0.1)


def report(folder, recording):
    with (folder / "report.html").open("wb") as file:
        recording.save(file)
    return (folder / "report.html").as_uri()


def placed(**node):
    return replace(NETWORK, origin=BARCELONA, nodes=(replace(NETWORK.nodes[0], **node),))


def test_the_time_line_plays_steps_and_scrubs_and_tracks_are_found_at_any_time(browser, tmp_path):
    with opened(browser, report(tmp_path, recorded(NETWORK, list(flights())))) as screen:
        page, press = screen.page, screen.page.keyboard.press
        screen.says("#clock", "2023-11-14 22:13:40 UTC")
        wait_for(lambda: screen.is_orange(5000, 4000), "the whole track, ahead of its target")
        press("w")
        wait_for(lambda: not screen.is_orange(5000, 4000), "the whole track to go")
        for key, time in {".": "13:41", ",": "13:40", "Home": "13:20", "PageDown": "13:49", "End": "23:19"}.items():
            press(key)
            screen.says("#clock", time)
        page.click("#scrub")
        screen.says("#clock", re.compile("22:18:(19|2[01])"))
        wait_for(lambda: screen.brightest(0, 4000) == ORANGE and screen.is_orange(-500, 4000), "a symbol and its trail")

        screen.lists(1, 2)
        page.click("#track-columns .altitude")
        screen.lists(2, 1)
        page.fill("#find", "4ac9")
        screen.lists(1)
        screen.find("abcdef")
        screen.says("#clock", "22:22:20")
        screen.says("#details", "ABCDEF")

        screen.find("sas")
        screen.says("#details", "SAS42")
        for key in ("c", "Home", *"]]]]]]", "Space"):
            press(key)
        screen.says("#clock", "22:23:19")
        screen.says("#play", "Play")
        assert screen.cursor(*screen.place(0, 0)) == pytest.approx((5980, 4000), abs=30), "the camera has followed"
        expect(page.locator("#banner")).to_be_hidden()


def test_a_sensors_page_gives_its_figures_and_texts_stay_text(browser, tmp_path):
    geometry = {"type": "LineString", "coordinates": [[-3000, -2000], [3000, -2000]]}
    feature = {"type": "Feature", "properties": {"name": MARKUP}, "geometry": geometry}
    (tmp_path / "own.geojson").write_text(json.dumps(feature))
    network = replace(NETWORK, name=MARKUP, nodes=(replace(NETWORK.nodes[0], name=MARKUP),))
    chart = Chart([tmp_path / "own.geojson"], tile_credit=MARKUP)
    with opened(browser, report(tmp_path, recorded(network, list(flights()), chart, notes=[MARKUP]))) as screen:
        screen.find("2")
        screen.says("#details", "<b>bold</b>")
        for selector in ("#network", "#nodes", "#notes", "#credit", "#details"):
            screen.says(selector, MARKUP)
        screen.page.click("#to-sensors")
        for text in ("Detection probability100.0%", "Clutter0.0 a scan", "Clock error+3.00 s± 0.10 s", "Outages1"):
            screen.says(".headlines", text)
        screen.says("#sensor-tabs", MARKUP)
        assert screen.page.locator(".polar path").count() > 10 and screen.page.locator("img, b").count() == 0
        screen.page.click(".outages a")
        screen.says("#clock", "22:18:19")
        expect(screen.page.locator("#sensors")).to_be_hidden()


def test_the_map_the_cursor_and_the_ruler_agree_with_the_earth_in_each_unit(browser, tmp_path):
    with opened(browser, report(tmp_path, recorded(placed(max_range=400e3), list(flights())[:30]))) as screen:
        page = screen.page
        screen.says("#credit", "GSHHG")
        wait_for(lambda: (screen.brightest(-330e3, 30e3), screen.brightest(230e3, -40e3)) == (LAND, SEA), "the coast")
        far = screen.cursor(60, 100)
        lat, lon = re.match(r"(\S+)° N, (\S+)° W", page.inner_text("#lat-lon")).groups()
        assert (float(lat), -float(lon)) == pytest.approx(Plane(BARCELONA).to_lat_lon(*far), abs=2e-5)
        page.keyboard.press("r")
        for point in ((0, 0), (-111.12e3, -148.16e3)):
            page.mouse.click(*screen.place(*point))
        screen.says("#ruler", re.compile(r"18[4-6] km 217°"))
        screen.find("1")
        page.select_option("#units", "aviation")
        screen.says("#ruler", re.compile(r"(99\.\d|100|101) NM"))
        for text in ("38.9 kn", "10000 ft", "41° 20.1"):
            screen.says("#details", text)
        page.select_option("#units", "nautical")
        screen.says("#details", "3048 m")


def test_sectors_moving_sites_and_extents_are_drawn(browser, tmp_path):
    network = replace(NETWORK, nodes=(replace(NETWORK.nodes[0], field_of_view=90.0),))
    plots = Plots.from_columns(
        {"time": [START, START + 1], "x": 0, "y": 0, "sensor_x": [-2e3, 2e3], "sensor_y": 0}, "r1"
    )
    log = [replace(plots, optional=plots.optional | {"sensor_heading": np.full(2, 270.0)})]
    ship = {"track_id": [1], "x": [0.0], "y": [-7000.0], "length": [4000.0], "width": [1000.0], "orientation": [90.0]}
    frames = [frame_of(network, START + second, ship) for second in range(2)]
    with opened(browser, report(tmp_path, recorded(network, frames, log=log))) as screen:
        screen.says("#counts", "1 track")
        wait_for(lambda: max(screen.brightest(2100, 0)) > 200, "the site where it has moved to")
        assert screen.is_orange(-1700, -7000) and not screen.is_orange(-400, -8200), "the extent"
        assert screen.brightest(-2000, 4000) != SEA == screen.brightest(6000, 4000), "the edge of the sector"


def test_tiles_come_only_from_the_users_server_and_lie_where_they_belong(browser):
    """Each tile west of Greenwich is red, and each other one blue."""
    imsave(red := io.BytesIO(), np.full((4, 4, 3), (1.0, 0, 0)))
    imsave(blue := io.BytesIO(), np.full((4, 4, 3), (0, 0, 1.0)))

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            zoom, column, _ = map(int, re.findall(r"\d+", self.path))
            self.send_response(200)
            self.end_headers()
            self.wfile.write((red if 2 * column < 2**zoom else blue).getvalue())

        def log_message(self, *_):
            pass

    def is_red(lat, lon):
        """The places are clear of the airports' marks."""
        red, _, blue = screen.brightest(*Plane(BARCELONA).from_lat_lon(lat, lon))
        return None if abs(red - blue) < 40 else bool(red > blue)

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        tiles.socket.listen(100)
        threading.Thread(target=tiles.serve_forever, args=(0.05,), daemon=True).start()
        address = f"http://127.0.0.1:{tiles.server_port}/"
        recording = recorded(placed(max_range=300e3), list(flights())[:3], Chart(tiles=address + "{z}/{x}/{y}.png"))
        with PictureServer(recording.picture, "127.0.0.1", 0) as server, opened(browser, server.url, address) as screen:
            screen.says("#credit", "Airports")
            screen.page.uncheck("[name=rings]")
            sides = [(lat, lon) for lat in (39.0, 43.9) for lon in (-0.05, 0.05)]
            wait_for(lambda: [is_red(*place) for place in sides] == [True, False, True, False], "the tiles")
        tiles.shutdown()


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Two aircraft under one radar, in the working folder."""
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(0).normal(0, 15, (60, 2, 2))
    rows = [
        f"{START + 4 * scan},{30e3 * side + 600 * scan + dx:.1f},{20e3 * side + dy:.1f}\n"
        for scan in range(60)
        for side, (dx, dy) in zip((-1, 1), noise[scan], strict=True)
    ]
    (tmp_path / "plots.csv").write_text("time,x,y\n" + "".join(rows))
    return tmp_path / "plots.csv"


def test_a_log_alone_gives_the_same_page_from_the_viewer_and_as_a_report(browser, log, spawn):
    viewer = spawn("stream-fusion", "view", log, "--port", 0)
    assert CliRunner().invoke(main, ["track", "plots.csv", "--report", "r.html"]).exit_code == 0
    viewer.wait_until(lambda: "2 tracks from 120 plots" in viewer.output(), "track", DEADLINE)
    assert "guessed" in viewer.output()
    texts = []
    for url in (re.search(r"http://\S+", viewer.output())[0], log.with_name("r.html").as_uri()):
        with opened(browser, url) as screen:
            screen.says("#state", "Recorded")
            screen.says("#counts", "2 tracks")
            screen.says("#notes", "scan_period 4")
            screen.page.click("#to-sensors")
            screen.says(".headlines", "0 of 120 plots")
            texts.append([screen.page.text_content(part) for part in ("header", "#tracks", "#sensor")])
    assert texts[0] == texts[1]
    assert viewer.stop() == 0


def test_a_smoothed_log_has_its_tracks_from_the_first_plot(browser, log, spawn):
    viewer = spawn("stream-fusion", "view", log, "--smooth", "--port", 0)
    viewer.wait_until(lambda: "2 tracks from 120 plots" in viewer.output(), "track", DEADLINE)
    with opened(browser, re.search(r"http://\S+", viewer.output())[0]) as screen:
        screen.says("#counts", "2 tracks")
        screen.page.keyboard.press("Home")
        screen.says("#clock", "22:13:20")
        assert screen.page.text_content("#counts") == "2 tracks · 2 recent plots"


def test_a_log_with_no_tracks_and_no_date_says_so(browser, log):
    log.write_text("time,x,y\n28892,5,5\n")
    assert CliRunner().invoke(main, ["track", "plots.csv", "--report", "r.html"]).exit_code == 0
    with opened(browser, log.with_name("r.html").as_uri()) as screen:
        screen.says("#clock", "08:01:32")
        screen.says("#problems", re.compile("No track was found.*check the unit of their times"))


def test_each_recording_of_an_archive_gets_a_report(log):
    result = CliRunner().invoke(main, ["track", "plots.csv", "--report", "out/"])
    assert result.exit_code == 0 and (log.parent / "out/plots.html").read_text().startswith("<!doctype html>")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("track plots.csv", "give --out for the tracks, --report"),
        ("track plots.csv --report r.pdf", "ends in .html"),
        ("track plots.csv --report none/r.html", "its folder does not exist"),
        ("track plots.csv --out t.csv --tiles http://127.0.0.1/{z}/{x}/{y}", "picture of --report"),
        ("view plots.csv --tiles http://127.0.0.1/{z}/{x}", "{z}, {x} and {y}"),
        ("view plots.csv --map plots.csv", "plots.csv: not GeoJSON"),
        ("view absent.csv", "absent.csv"),
        ("view plots.csv --broker mqtt://127.0.0.1:1", "not both"),
        ("view --anonymous", "need a LOG"),
    ],
)
def test_a_wrong_command_says_why_and_writes_nothing(log, words, cause):
    result = CliRunner().invoke(main, words.split())
    assert result.exit_code == 2 and cause in result.output
    assert list(log.parent.iterdir()) == [log]
