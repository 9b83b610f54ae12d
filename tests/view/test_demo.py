import json
import re
import signal
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil
import pytest

from nodes.simulation import Scenario, Simulator
from stream_fusion import Tracker
from stream_fusion.demo.pipeline import SCENARIO_FILE
from tests.waiting import DEADLINE

COLD_START = 600
"""Seconds: the worker may have to compile its kernels."""


def family(demo, text):
    """The demo's child processes, once it has printed ``text``."""
    demo.wait_until(lambda: text in demo.output(), f"print {text}", COLD_START)
    return psutil.Process(demo.process.pid).children(recursive=True)


def survivors(processes):
    return [process for process in processes if process.is_running()]


def address(demo, scheme):
    return re.search(rf"{scheme}://127\.0\.0\.1:\d+", demo.output())[0]


def test_it_shows_tracks_for_its_duration_beside_another_and_reports_a_death(spawn, tmp_path):
    first = spawn("stream-fusion", "demo", cwd=tmp_path)
    family(first, "http://")
    second = spawn("stream-fusion", "demo", "--duration", 2, cwd=tmp_path)
    children = family(second, "confirmed")
    assert second.wait(DEADLINE) == 0
    assert len(children) == 6 and not survivors(children)
    assert address(first, "mqtt") != address(second, "mqtt") and address(first, "http") != address(second, "http")

    children = family(first, "confirmed")
    news = json.load(build_opener(ProxyHandler({})).open(address(first, "http") + "/news"))
    assert "confirmed" in news["tracks"]["status"] and news["plots"]
    next(child for child in children if "east" in child.cmdline()).kill()
    assert first.wait(DEADLINE) == 1 and "the node east ended with status -9" in first.output()
    assert not survivors(children) and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("number", "moment"), [(signal.SIGINT, "Starting the sensors"), (signal.SIGTERM, "the worker")]
)
def test_a_signal_leaves_nothing_running(spawn, number, moment):
    demo = spawn("stream-fusion", "demo")
    children = family(demo, moment)
    demo.process.send_signal(number)
    assert demo.wait(DEADLINE) == 0 and "Traceback" not in demo.output()
    assert len(children) >= 2 and not survivors(children)


def test_the_scene_stays_busy_and_its_misaligned_radar_comes_into_line():
    scenario, now = Scenario.load(SCENARIO_FILE), 1_800_000_000
    simulator = Simulator(scenario)
    assert scenario.perpetual and all(15 <= len(simulator.truth(now + 977 * step)) <= 30 for step in range(30))
    *_, frame = Tracker(scenario.network).run([simulator.plots(now, now + 40)[0]])
    assert len(frame.confirmed) == pytest.approx(len(simulator.truth(now + 40)), abs=2)
    np.testing.assert_allclose(frame.nodes["azimuth_bias"], [0, 0, 1.2, 0], atol=0.15)
    np.testing.assert_allclose(frame.nodes["range_bias"], [0, 0, 60, 0], atol=10)
    named = frame.confirmed["callsign"][frame.confirmed["callsign"] != ""].tolist()
    assert {"RESCUE1", "DISPLAY"} < set(named) and len(set(named)) == len(named) < len(frame.confirmed) / 2
