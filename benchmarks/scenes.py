"""Accuracy and speed on the recorded scenes, with Stone Soup in the same run. One core each, start-up apart.

    python -m benchmarks.scenes SHARED [SCENE...] [--smooth]

SHARED holds data/, with a folder for each scene, and tools/, with the scorer and the Stone Soup baseline.
--smooth scores smoothed tracks instead, and times nothing.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from stream_fusion import Network, Tracker, read_plots

SCENES = ("barcelona", "air", "harbour", "swarm", "storm", "misaligned", "trondheim")
SECONDS = 3.0
"""For which our run is repeated, before the baseline's and after: a shared machine's speed swings by two."""


def run(*command):
    return subprocess.run([sys.executable, *command], check=True, capture_output=True, text=True).stdout


def our_score(folder, tools, hop, *flags):
    with tempfile.TemporaryDirectory() as scratch:
        tracks, labels = Path(scratch, "tracks.csv"), Path(scratch, "labels.csv")
        options = ["--network", folder / "network.toml", "--hop", str(hop), "--out", tracks, "--labels", labels]
        run("-m", "stream_fusion", "track", folder / "plots.csv", *options, *flags)
        return json.loads(run(tools / "score_tracks.py", folder, tracks, labels))


def our_work(folder, hop):
    """Plots and CPU seconds, from plots in memory to frames, as the baseline is timed."""
    network = Network.load(folder / "network.toml")
    batches, plots, spent = list(read_plots(folder / "plots.csv", network)), 0, 0.0
    while spent < SECONDS:
        tracker, began = Tracker(network, hop=hop, threads=1), time.process_time()
        list(tracker.run(batches))
        plots, spent = plots + sum(map(len, batches)), spent + time.process_time() - began
    return plots, spent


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
        plots, spent = map(sum, zip(*works, strict=True))
        ours = our_score(folder, tools, hop) | {"plots_per_cpu_second": round(plots / spent)}
        print(f"{scene}\n  stream-fusion {ours}", flush=True)
        if theirs:
            ratio = ours["plots_per_cpu_second"] / theirs["plots_per_cpu_second"]
            print(f"  Stone Soup    {theirs}\n  {ratio:.0f} times as fast", flush=True)


if __name__ == "__main__":
    main()
