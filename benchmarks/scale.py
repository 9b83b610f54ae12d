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

from nodes.simulation import Scenario, Simulator
from stream_fusion import Tracker

HOP = 4.0
RADIUS, SPACING = 280e3, 900e3
"""Metres: of a region's traffic, and between regions."""
SITES = ((0.0, 150e3, 4.0), (130e3, -75e3, 4.8), (-130e3, -75e3, 6.0))
SILENT, SLOW_SCAN = 200, 12.0


class Measured(NamedTuple):
    seconds: float
    plots: int
    megabytes: float
    tracks: int
    digest: str


def scenario(regions, seconds):
    """Like regions under three radars each, so that the density is the same for any number of them."""
    centres = [(SPACING * (k % 10), SPACING * (k // 10)) for k in range(regions)]
    radar = {"sigma_range": 50.0, "sigma_azimuth": 0.1, "max_range": 400e3}
    sites = [(east + x, north + y, period) for east, north in centres for x, y, period in SITES]
    nodes = {f"r{k}": radar | {"x": x, "y": y, "scan_period": period} for k, (x, y, period) in enumerate(sites)}
    traffic = {"count": 1000, "radius": RADIUS, "speed": [100, 280], "acceleration": 4}
    return {
        "duration": seconds,
        "network": {"name": "scale", "targets": {"max_speed": 320.0, "max_acceleration": 8.0}, "nodes": nodes},
        "all_nodes": {"detection_probability": 0.9, "clutter": 100},
        "traffic": [traffic | {"x": x, "y": y} for x, y in centres],
    }


def measure(document, threads=1, silent=0):
    """Only the tracker is timed; the memory is the whole process's, simulator included."""
    simulator = Simulator(Scenario.from_dict(document))
    network = simulator.scenario.network
    distant = (
        replace(network.nodes[0], name=f"s{k}", x=-SPACING * (k + 2), scan_period=SLOW_SCAN) for k in range(silent)
    )
    tracker = Tracker(replace(network, nodes=(*network.nodes, *distant)), hop=HOP, threads=threads)
    count, spent, digest = 0, 0.0, hashlib.sha256()
    for step, (plots, _) in enumerate(simulator.batches(step=HOP), 1):
        began = time.perf_counter()
        tracker.add(plots)
        (frame,) = tracker.advance(step * HOP)
        count, spent = count + len(plots), spent + time.perf_counter() - began
        digest.update(frame.tracks.tobytes())
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Measured(spent, count, megabytes, len(frame.confirmed), digest.hexdigest()[:8])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--regions", type=int, choices=range(10, 101, 10), default=100)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    seconds, regions = given.seconds // HOP * HOP, given.regions
    cases = {
        "one region": (scenario(1, seconds),),
        f"one region and {SILENT} slow, distant, silent nodes": (scenario(1, seconds), 1, SILENT),
        f"{regions * 100:,} targets": (scenario(regions // 10, seconds),),
        f"{regions * 100:,} targets, two threads": (scenario(regions // 10, seconds), 2),
        f"{regions * 1000:,} targets": (scenario(regions, seconds),),
    }
    # Each run has a fresh process, for its memory. The cases take turns, so that a busy spell falls on all alike.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        rounds = [[fresh.submit(measure, *case).result() for case in cases.values()] for _ in range(given.repeats)]
    best = [min(runs) for runs in zip(*rounds, strict=True)]
    for name, run in zip(cases, best, strict=True):
        print(
            f"{name}: {run.plots:,} plots, {run.seconds / seconds:.3f} of real time, {run.megabytes:.0f} MB, ", end=""
        )
        print(f"{run.plots / run.seconds:,.0f} plots/s, {run.tracks:,} tracks, digest {run.digest}")
    one, with_silent, tenth, two_threads, whole = (run.seconds for run in best)
    print(f"Ten times the size takes {whole / tenth:.1f} times the time.")
    print(f"Two threads are {tenth / two_threads:.2f} times as fast as one.")
    print(f"With the silent nodes it takes {with_silent / one:.2f} times the time.")


if __name__ == "__main__":
    main()
