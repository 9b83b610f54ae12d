"""Reading tables, as a ratio to a loop over csv.DictReader, and what files add to the tracker. CPU time, one core.

    python -m benchmarks.tables SCENE HOP

SCENE is a folder with a plots.csv, whose first two columns are time and node, and a network.toml.
"""

import csv
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import deque
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from stream_fusion import Network, Tracker, read_plots
from stream_fusion.offline.job import Job, run_job
from stream_fusion.offline.run import Settings

REPEATS = 5
SIZES = (300_000, 3_000_000)
"""Rows of the shuffled tables whose peak memory is compared."""
PEAK = (
    "import sys, psutil, stream_fusion; process = psutil.Process();"
    "print(max(process.memory_info().rss for _ in stream_fusion.read_plots(sys.argv[1])))"
)


def least_seconds(work):
    marks = [time.process_time()]
    for _ in range(REPEATS):
        work()
        marks.append(time.process_time())
    return min(marks[repeat + 1] - marks[repeat] for repeat in range(REPEATS))


def dialects(header, rows):
    def iso(row):
        return [datetime.fromtimestamp(float(row[0]), UTC).isoformat(), *row[1:]]

    def record(row):
        return {key: cell if key == "node" else float(cell) for key, cell in zip(header, row, strict=True) if cell}

    return {
        "clean CSV": [",".join(row) for row in [header, *rows]],
        "shuffled CSV": [",".join(row) for row in [header, *random.Random(0).sample(rows, len(rows))]],
        "decimal commas": [";".join(row).replace(".", ",") for row in [header, *rows]],
        "every cell quoted": [",".join(f'"{cell}"' for cell in row) for row in [header, *rows]],
        "ISO 8601 times": [",".join(row) for row in [header, *map(iso, rows)]],
        "JSON Lines": [json.dumps(record(row)) for row in rows],
    }


def plain_loop(path):
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            [float(cell) for key, cell in row.items() if key != "node" and cell]


def read(path):
    deque(read_plots(path), 0)


def report_reading(plots, path):
    header, *rows = (line.split(",") for line in plots.read_text().splitlines())
    baseline = least_seconds(partial(plain_loop, plots))
    print(f"{'csv.DictReader':20}{len(rows) / baseline:12,.0f} rows a second")
    for name, lines in dialects(header, rows).items():
        path.write_text("\n".join(lines))
        seconds = least_seconds(partial(read, path))
        print(f"{name:20}{len(rows) / seconds:12,.0f} rows a second, {baseline / seconds:.1f} times that")


def report_tracking(plots, network, hop, folder):
    batches = list(read_plots(plots))
    job = Job(
        (str(plots),), network, (str(folder / "t.csv"),), str(folder / "l.csv"), settings=Settings(hop, threads=1)
    )
    bare = least_seconds(lambda: deque(Tracker(network, hop=hop, threads=1).run(batches), 0))
    whole = least_seconds(lambda: run_job(job, print))
    count = sum(map(len, batches))
    print(f"{'tracker alone':20}{count / bare:12,.0f} plots a second")
    print(f"{'track, with files':20}{count / whole:12,.0f} plots a second, {bare / whole:.2f} times that")
    return count / whole


def report_stone_soup(scene, rate):
    """For the scenes that come with a tuned baseline, and the tool that times it."""
    if (scene / "baseline.json").exists():
        tool = scene.resolve().parents[1] / "tools" / "baselines.py"
        theirs = json.loads(subprocess.check_output([sys.executable, tool, "stonesoup", scene]))["plots_per_cpu_second"]
        print(f"{'Stone Soup':20}{theirs:12,.0f} plots a second; track, with files, is {rate / theirs:.0f} times that")


def report_memory(path):
    chance = random.Random(0)
    for size in SIZES:
        with path.open("w") as file:
            file.write("time,x,y\n")
            file.writelines(f"{chance.random() * 86400:.3f},1.5,2.5\n" for _ in range(size))
        peak = int(subprocess.check_output([sys.executable, "-c", PEAK, path]))
        print(f"{size:>9,} shuffled rows are merged in {peak / 1e6:.0f} MB")


def main(scene, hop):
    with tempfile.TemporaryDirectory() as name:
        report_reading(scene / "plots.csv", Path(name, "table"))
        rate = report_tracking(scene / "plots.csv", Network.load(scene / "network.toml"), hop, Path(name))
        report_stone_soup(scene, rate)
        report_memory(Path(name, "table"))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
