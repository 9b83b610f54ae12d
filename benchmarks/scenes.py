"""Accuracy and speed on the recorded scenes, with Stone Soup in the same run. One core each, start-up apart.

    python -m benchmarks.scenes SHARED [SCENE...] [--smooth]

SHARED holds data/, with a folder for each scene, and tools/, with the scorer and the Stone Soup baseline.
Speed is given for the tracker alone, and for `stream-fusion track` with its reading and writing.
--smooth scores smoothed tracks instead, and times nothing.
"""

import argparse
import contextlib
import io
import json
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from stream_fusion import Network, Tracker, read_plots
from stream_fusion.cli.main import main as stream_fusion

SCENES = ("barcelona", "air", "harbour", "swarm", "storm", "misaligned", "trondheim")
SECONDS = 3.0
"""For which our run is repeated, before the baseline's and after: a shared machine's speed swings by two."""


def run(*command):
    return subprocess.run([sys.executable, *command], check=True, capture_output=True, text=True).stdout


def track_arguments(folder, hop, tracks, labels):
    options = ["--network", folder / "network.toml", "--hop", hop, "--out", tracks, "--labels", labels]
    return list(map(str, ["track", folder / "plots.csv", *options]))


def our_score(folder, tools, hop, *flags):
    with tempfile.TemporaryDirectory() as scratch:
        outputs = Path(scratch, "tracks.csv"), Path(scratch, "labels.csv")
        run("-m", "stream_fusion", *track_arguments(folder, hop, *outputs), *flags)
        return json.loads(run(tools / "score_tracks.py", folder, *outputs))


def command_seconds(folder, hop):
    """CPU seconds of the command from file to files, in this process so as to leave out the start-up."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stderr(io.StringIO()):
        arguments = track_arguments(folder, hop, Path(scratch, "tracks.csv"), Path(scratch, "labels.csv"))
        began = time.process_time()
        stream_fusion([*arguments, "--threads", "1"], standalone_mode=False)
        return time.process_time() - began


def our_work(folder, hop):
    """Plots, and CPU seconds from plots in memory to frames, as the baseline is timed, and from file to files."""
    network = Network.load(folder / "network.toml")
    batches, plots, spent, with_files = list(read_plots(folder / "plots.csv", network)), 0, 0.0, 0.0
    command_seconds(folder, hop)  # loads the modules and the kernels
    while spent < SECONDS:
        tracker, began = Tracker(network, hop=hop, threads=1), time.process_time()
        list(tracker.run(batches))
        plots, spent = plots + sum(map(len, batches)), spent + time.process_time() - began
        with_files += command_seconds(folder, hop)
    return plots, spent, with_files


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="SHARED")
    parser.add_argument("scenes", nargs="*", metavar="SCENE", help=", ".join(SCENES))
    parser.add_argument("--smooth", action="store_true")
    given = parser.parse_args()
    tools = given.shared / "tools"
    for scene in given.scenes or SCENES:
        folder = given.shared / "data" / scene
        hop = tomllib.loads((folder / "scoring.toml").read_text())["hop"]
        if given.smooth:
            print(f"{scene}\n  smoothed {our_score(folder, tools, hop, '--smooth')}", flush=True)
            continue
        works, theirs = [our_work(folder, hop)], None
        if (folder / "baseline.json").exists():
            theirs = json.loads(run(tools / "baselines.py", "stonesoup", folder))
            works.append(our_work(folder, hop))
        plots, spent, with_files = map(sum, zip(*works, strict=True))
        rates = {"plots_per_cpu_second": round(plots / spent), "with_files": round(plots / with_files)}
        ours = our_score(folder, tools, hop) | rates
        print(f"{scene}\n  stream-fusion {ours}", flush=True)
        if theirs:
            alone, command = (rate / theirs["plots_per_cpu_second"] for rate in rates.values())
            print(f"  Stone Soup    {theirs}\n  {alone:.0f} times as fast, and {command:.0f} with files", flush=True)


if __name__ == "__main__":
    main()
