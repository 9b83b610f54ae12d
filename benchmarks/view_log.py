"""How soon a recording is on the screen, and what it costs the browser, against ``track --out`` in the same run.

    python -m benchmarks.view_log [HOURS...]

One simulated radar gives nearly 50,000 plots an hour. The viewer has no network file. Once it has tracked all, the
time line is scrubbed from end to end, and the same is then done in a report.
"""

import argparse
import re
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from stream_fusion.mqtt.local_broker import find_program
from stream_fusion.shell.processes import RADAR_NODE, STREAM_FUSION, Child
from tests.view.stage import chromium

PATIENCE = 1800
SCRUBS = 40
SCENARIO = """
start = 1800000000
traffic = [{ count = 55, lifetime = 900, altitude = [1000, 11000], acceleration = 2 }]
all_nodes = { detection_probability = 0.92, clutter = 5, reports = ["altitude"] }

[network]
name = "airways"
targets = { max_speed = 300, max_acceleration = 8 }
nodes.r1 = { sigma_range = 30, sigma_azimuth = 0.08, scan_period = 4, max_range = 110000 }
"""


def seconds_to_run(*command):
    began = time.monotonic()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.monotonic() - began


def wait_for(page, selector, text):
    page.locator(selector).filter(has_text=text).wait_for(timeout=1000 * PATIENCE)


def scrub(page):
    """Milliseconds for a jump, and then the megabytes of the page's process."""
    began = time.monotonic()
    for step in range(1, SCRUBS + 1):
        before = page.text_content("#clock")
        page.fill("#scrub", f"{step / SCRUBS:g}")
        page.wait_for_function("before => clock.textContent !== before", arg=before)
    jump = 1000 * (time.monotonic() - began) / SCRUBS
    pages = [
        child for child in psutil.Process().children(recursive=True) if "type=renderer" in "".join(child.cmdline())
    ]
    return jump, max(child.memory_info().rss for child in pages) / 1e6


def measure(browser, hours, folder):
    log, report = folder / "scene/plots.csv", folder / "report.html"
    (folder / "scenario.toml").write_text(f"duration = {3600 * hours}{SCENARIO}")
    seconds_to_run(*RADAR_NODE, "simulate", folder / "scenario.toml", "--out", log.parent)
    figures = {"plots": log.read_bytes().count(b"\n") - 1}
    figures["track --out, s"] = seconds_to_run(*STREAM_FUSION, "track", log, "--out", folder / "tracks.csv")
    with browser.new_page(viewport={"width": 1600, "height": 900}) as page:
        began = time.monotonic()
        with Child("the viewer", [*STREAM_FUSION, "view", log, "--port", 0], folder / "view.log") as viewer:
            viewer.wait_until(lambda: "http://" in viewer.output(), "listen", PATIENCE)
            page.goto(re.search(r"http://\S+", viewer.output())[0])
            wait_for(page, "#counts", re.compile(r"^[1-9]"))
            figures["view: first tracks, s"] = time.monotonic() - began
            wait_for(page, "#state", "Recorded")
            figures["view: all, s"] = time.monotonic() - began
            figures["view: all, over track --out"] = figures["view: all, s"] / figures["track --out, s"]
            figures["view: a jump, ms"], figures["view: the page, MB"] = scrub(page)
            figures["view: the viewer, MB"] = psutil.Process(viewer.process.pid).memory_info().rss / 1e6
    seconds_to_run(*STREAM_FUSION, "track", log, "--report", report)
    figures["report: the file, MB"] = report.stat().st_size / 1e6
    with browser.new_page(viewport={"width": 1600, "height": 900}) as page:
        began = time.monotonic()
        page.goto(report.as_uri(), timeout=1000 * PATIENCE)
        wait_for(page, "#counts", re.compile(r"^[1-9]"))
        figures["report: open, s"] = time.monotonic() - began
        figures["report: a jump, ms"], figures["report: the page, MB"] = scrub(page)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("hours", type=float, nargs="*", default=[2, 24])
    lengths, columns = parser.parse_args().hours, []
    with chromium(find_program("chromium") or parser.error("chromium is not on PATH")) as browser:
        for hours in lengths:
            with tempfile.TemporaryDirectory() as folder:
                columns.append(measure(browser, hours, Path(folder)))
    print(f"{'hours':32}" + "".join(f"{hours:12g}" for hours in lengths))
    for name in columns[0]:
        print(f"{name:32}" + "".join(f"{column[name]:12,.1f}" for column in columns))


if __name__ == "__main__":
    main()
