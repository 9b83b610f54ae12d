"""How smooth the live picture is in Chromium, with 5,000 tracks against 50 in the same run.

    python -m benchmarks.view [--tracks N] [--seconds S] [--screenshot FILE.png]

Frames of simulated traffic go through a real broker and the real viewer, one a second, while the picture is panned
and zoomed in each animation frame. A last run adds a browser that asks for the picture and never reads it.
"""

import argparse
import socket
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import psutil

from nodes.simulation import Scenario, Simulator
from stream_fusion.domain.locate import Locator
from stream_fusion.formats.network_file import format_network
from stream_fusion.mqtt.local_broker import LOOPBACK, LocalBroker, find_program, free_port, is_listening
from stream_fusion.shell.processes import STREAM_FUSION, Child
from stream_fusion.view.news import TRAIL_LENGTH
from tests.subscriber import Subscriber
from tests.view.stage import Stage, chromium

BASELINE_TRACKS = 50

# Notes when each picture is asked for and delivered, and when each frame first reaches the page.
PROBE = """
window.paints = [];
window.clocks = {};
window.Worker = class extends Worker {
  constructor(...how) {
    super(...how);
    this.addEventListener("message", ({ data }) => {
      if (data.kind === "painted") paints.push(performance.now() - this.asked);
      if (data.kind === "scene") clocks[data.time] ??= Date.now();
    });
  }
  postMessage(message) {
    if (message.kind === "paint") this.asked = performance.now();
    super.postMessage(message);
  }
};
"""
STEER = """
seconds => new Promise((done) => {
  const [gaps, scope] = [[], document.getElementById("scope")];
  let [began, last] = [null, null];
  paints.length = 0;
  requestAnimationFrame(function step(now) {
    if (last) gaps.push(now - last);
    [began, last] = [began ?? now, now];
    const phase = (now - began) / 700;
    const at = { clientX: 600 + 400 * Math.sin(phase), clientY: 450 + 300 * Math.cos(phase) };
    scope.dispatchEvent(new WheelEvent("wheel", { deltaY: -3 * Math.sin(phase), ...at }));
    if (now - began < 1000 * seconds) requestAnimationFrame(step);
    else done({ gaps, paints, clocks });
  });
})
"""


def scenario(count):
    radar = {"sigma_range": 50, "sigma_azimuth": 0.1, "scan_period": 4, "max_range": 250e3}
    sites = {f"r{n + 1}": radar | {"x": 3e5 * (n % 3), "y": 3e5 * (n // 3)} for n in range(6)}
    network = {"name": "crowd", "targets": {"max_speed": 320, "max_acceleration": 8}, "nodes": sites}
    traffic = [{"count": count, "radius": 3.5e5, "altitude": [1000, 11000]}]
    return Scenario.from_dict({"network": network, "all_nodes": {"clutter": 100}, "traffic": traffic, "duration": 900})


def frames(scene, count):
    """The truth as tracks, and the plots with their true labels."""
    simulator, locator = Simulator(scene), Locator(scene.network)
    for second, (plots, target) in zip(range(1, count + 1), simulator.batches(), strict=False):
        truth, located = simulator.truth(second), locator.locate(plots, plots.node)
        tracks = {name: truth[name] for name in ("x", "y", "vx", "vy", "altitude")}
        tracks |= {"track_id": truth["target"], "covariance": np.diag([9e3, 3e3, 90, 90])}
        yield tracks, {"x": located["x"], "y": located["y"], "track_id": target}


def publish_each_second(stage, coming, stop, sent):
    for tracks, plots in coming:
        stage.status()
        stage.frame(tracks, plots)
        sent[str(stage.time)] = 1000 * time.time()
        if stop.wait(1 - time.time() % 1):
            return


def stalled_browser(port):
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    connection.connect((LOOPBACK, port))
    connection.sendall(b"GET /news HTTP/1.1\r\nHost: localhost\r\n\r\n" * 100)
    return connection


def start_viewer(stack, network):
    folder, port = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port()
    (folder / "network.toml").write_text(format_network(network))
    broker = stack.enter_context(LocalBroker())
    command = [*STREAM_FUSION, "view", "--network", folder / "network.toml", "--broker", broker.url, "--port", port]
    viewer = stack.enter_context(Child("the viewer", command, folder / "view.log"))
    viewer.wait_until(lambda: is_listening(port), "listen", 60)
    return Stage(stack.enter_context(closing(Subscriber(broker.port, "unused"))), network), viewer, port


def measure(browser, count, seconds, stalled=False, screenshot=None):
    scene, history = scenario(count), 4 * TRAIL_LENGTH
    prepared, sent, stop = list(frames(scene, history + seconds + 60)), {}, threading.Event()
    with ExitStack() as stack:
        stage, viewer, port = start_viewer(stack, scene.network)
        for tracks, plots in prepared[:history:4]:  # a full trail behind each track
            stage.time += 3
            stage.frame(tracks, plots)
        page = stack.enter_context(browser.new_page(viewport={"width": 1600, "height": 900}))
        page.add_init_script(PROBE)
        publisher = threading.Thread(target=publish_each_second, args=(stage, prepared[history:], stop, sent))
        publisher.start()
        stack.callback(publisher.join)
        stack.callback(stop.set)
        page.goto(f"http://{LOOPBACK}:{port}/")
        page.wait_for_timeout(3000)
        while str(stage.time) not in page.evaluate("clocks") and publisher.is_alive():  # the viewer catches up
            page.wait_for_timeout(50)
        if stalled:
            stack.enter_context(stalled_browser(port))
        if screenshot:
            page.screenshot(path=screenshot)
        process = psutil.Process(viewer.process.pid)
        sent.clear()
        before, seen = sum(process.cpu_times()[:2]), page.evaluate(STEER, seconds)
        return {
            "screen frames a second": 1000 / np.mean(seen["gaps"]),
            "frame gap, 99th percentile, ms": np.percentile(seen["gaps"], 99),
            "repaint, median, ms": np.median(seen["paints"]),
            "broker to page, median, ms": np.median([t - sent[c] for c, t in seen["clocks"].items() if c in sent]),
            "viewer, % of a core": 100 * (sum(process.cpu_times()[:2]) - before) / seconds,
            "viewer, MB": process.memory_info().rss / 1e6,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tracks", type=int, default=5000)
    parser.add_argument("--seconds", type=int, default=15, help="of each run")
    parser.add_argument("--screenshot", help="save the crowded picture here")
    options = parser.parse_args()
    with chromium(find_program("chromium") or parser.error("chromium is not on PATH")) as browser:
        few = measure(browser, BASELINE_TRACKS, options.seconds)
        many = measure(browser, options.tracks, options.seconds, screenshot=options.screenshot)
        stalled = measure(browser, options.tracks, options.seconds, stalled=True)
    print(f"{'tracks':32}{BASELINE_TRACKS:8}{options.tracks:8}{'ratio':>8}{'with a stalled browser':>24}")
    for name in few:
        print(f"{name:32}{few[name]:8.1f}{many[name]:8.1f}{many[name] / few[name]:8.2f}{stalled[name]:24.1f}")


if __name__ == "__main__":
    main()
