"""100,000 targets under 300 radars against real time and a tenth of the size; two threads; and silent nodes.

    python -m benchmarks.scale [--regions 100] [--seconds 60] [--repeats 3]

A region has 1,000 targets and three radars. The quickest of the repeats counts.
"""

import argparse
import hashlib
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

from nodes.simulation import Scenario, Simulator
from stream_fusion import Plots, Tracker

HOP = 4.0
START = 16.0
"""Seconds in which all tracks are new. They are timed apart."""
RADIUS, SPACING = 280e3, 900e3
"""Metres: of a region's traffic, and between regions."""
SITES = ((0.0, 150e3, 4.0), (130e3, -75e3, 4.8), (-130e3, -75e3, 6.0))
SILENT, SLOW_SCAN = 200, 12.0


class Measured(NamedTuple):
    seconds: float
    starting: float
    plots: int
    megabytes: float
    tracks: int
    digest: str


def region(number, seconds):
    """Each is simulated apart, with the same density, and is out of the others' reach."""
    east, north = SPACING * (number % 10), SPACING * (number // 10)
    radar = {"sigma_range": 50.0, "sigma_azimuth": 0.1, "max_range": 400e3}
    nodes = {
        f"r{number}-{k}": radar | {"x": east + x, "y": north + y, "scan_period": period}
        for k, (x, y, period) in enumerate(SITES)
    }
    traffic = {"count": 1000, "radius": RADIUS, "speed": [100, 280], "acceleration": 4, "x": east, "y": north}
    scenario = {
        "seed": number,
        "duration": seconds,
        "network": {"name": "scale", "targets": {"max_speed": 320.0, "max_acceleration": 8.0}, "nodes": nodes},
        "all_nodes": {"detection_probability": 0.9, "clutter": 100},
        "traffic": [traffic],
    }
    return Simulator(Scenario.from_dict(scenario))


def measure(regions, seconds, threads=1, silent=0):
    """Only the tracker is timed; the memory is the whole process's, simulators included."""
    simulators = [region(number, seconds) for number in range(regions)]
    network = simulators[0].scenario.network
    nodes = [node for simulator in simulators for node in simulator.scenario.network.nodes]
    nodes += [replace(nodes[0], name=f"s{k}", x=-SPACING * (k + 2), scan_period=SLOW_SCAN) for k in range(silent)]
    tracker = Tracker(replace(network, nodes=tuple(nodes)), hop=HOP, threads=threads)
    count, spent, starting, digest = 0, 0.0, 0.0, hashlib.sha256()
    for end in np.arange(HOP, seconds + 1, HOP):
        plots = Plots.concatenate([simulator.plots(end - HOP, end)[0] for simulator in simulators])
        began = time.perf_counter()
        tracker.add(plots)
        (frame,) = tracker.advance(end)
        if end <= START:
            starting += time.perf_counter() - began
        else:
            count, spent = count + len(plots), spent + time.perf_counter() - began
        digest.update(frame.tracks.tobytes())
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Measured(spent, starting, count, megabytes, len(frame.confirmed), digest.hexdigest()[:8])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--regions", type=int, choices=range(10, 101, 10), default=100)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    seconds, regions = given.seconds // HOP * HOP, given.regions
    if seconds <= START:
        parser.error(f"--seconds must be {START + HOP:g} or more")
    cases = {
        "one region": (1, seconds),
        f"one region and {SILENT} slow, distant, silent nodes": (1, seconds, 1, SILENT),
        f"{regions * 100:,} targets": (regions // 10, seconds),
        f"{regions * 100:,} targets, two threads": (regions // 10, seconds, 2),
        f"{regions * 1000:,} targets": (regions, seconds),
    }
    # Each run has a fresh process, for its memory. The cases take turns, so that a busy spell falls on all alike.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        rounds = [[fresh.submit(measure, *case).result() for case in cases.values()] for _ in range(given.repeats)]
    best = [min(runs) for runs in zip(*rounds, strict=True)]
    for name, run in zip(cases, best, strict=True):
        print(f"{name}: {run.seconds / (seconds - START):.3f} of real time ({run.starting / START:.3f} at the start),")
        print(f"  {run.plots / run.seconds:,.0f} plots/s, {run.megabytes:.0f} MB, {run.tracks:,} tracks, {run.digest}")
    one, with_silent, tenth, two_threads, whole = (run.seconds for run in best)
    print(f"Ten times the size takes {whole / tenth:.1f} times the time.")
    print(f"Two threads are {tenth / two_threads:.2f} times as fast as one.")
    print(f"With the silent nodes it takes {with_silent / one:.2f} times the time.")


if __name__ == "__main__":
    main()
