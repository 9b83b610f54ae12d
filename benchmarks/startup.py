"""How long the programs take to answer, with a warm cache, beside what Python and numba alone take in the same run.

    python -m benchmarks.startup

`track` is timed to its end on a log of 30 plots, so it has started work sooner than that.
Exits with 1 if a goal is missed. The goals are by the wall clock, so the machine must be otherwise idle.
"""

import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from nodes.cli.main import main as radar_node
from stream_fusion.cli.main import main as stream_fusion

HELP_GOAL = 0.3
TRACK_GOAL = 2.0
"""Both in seconds."""
REPEATS = 7
SCRIPTS = Path(sysconfig.get_path("scripts"))
NETWORK = """
name = "startup"
targets = {max_speed = 300.0, max_acceleration = 6.0}
nodes.radar = {lat = 50.0, lon = 8.0, sigma_range = 30.0, sigma_azimuth = 0.1, scan_period = 4.0}
"""


def cases():
    """A label, a command and its goal, for the baselines and then for the programs."""
    yield "python -c pass", [sys.executable, "-c", "pass"], None
    yield "python -c 'import numba'", [sys.executable, "-c", "import numba"], None
    for program in (stream_fusion, radar_node):
        for words in [[], *zip(program.list_commands(None))]:
            yield " ".join([program.name, *words, "--help"]), [SCRIPTS / program.name, *words, "--help"], HELP_GOAL
    track = ["track", "plots.csv", "--network", "network.toml", "--out", "tracks.csv"]
    yield "stream-fusion track, 30 plots", [SCRIPTS / "stream-fusion", *track], TRACK_GOAL


def seconds(command, folder):
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    labels, commands, goals = zip(*cases(), strict=True)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "network.toml").write_text(NETWORK)
        rows = "".join(f"{1.7e9 + 4 * scan},{20_000 + 600 * scan},45\n" for scan in range(30))
        Path(folder, "plots.csv").write_text("time,range,azimuth\n" + rows)
        # The commands take turns, so that a busy spell falls on all alike. The first round warms the caches.
        _, *rounds = ([seconds(command, folder) for command in commands] for _ in range(REPEATS + 1))
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    print(f"{f'median of {REPEATS}':34}{'seconds':>8}{'x python':>10}{'goal':>6}")
    for label, median, goal in zip(labels, medians, goals, strict=True):
        print(f"{label:34}{median:8.3f}{median / medians[0]:10.1f}{goal or '':>6}")
    sys.exit(any(goal and median > goal for median, goal in zip(medians, goals, strict=True)))


if __name__ == "__main__":
    main()
