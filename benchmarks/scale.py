"""10,000 targets under 30 radars: time against real time, against a tenth of the size, and against one thread.

python -m benchmarks.scale
"""

import hashlib
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from nodes.simulation import Scenario, Simulator
from stream_fusion import Tracker

SECONDS, HOP = 120, 4.0
REPEATS = 3
"""The quickest counts."""
RADIUS, SPACING = 280e3, 900e3
"""Metres: of a region's traffic, and between regions."""
SITES = ((0.0, 150e3, 4.0), (130e3, -75e3, 4.8), (-130e3, -75e3, 6.0))


def scenario(regions, targets=1000, spacing=SPACING):
    """Like regions under three radars each, so that the density is the same for any number of them."""
    centres = [(spacing * (k % 4), spacing * (k // 4)) for k in range(regions)]
    radar = {"sigma_range": 50.0, "sigma_azimuth": 0.1, "max_range": 400e3}
    sites = [(east + x, north + y, period) for east, north in centres for x, y, period in SITES]
    nodes = {f"r{k}": radar | {"x": x, "y": y, "scan_period": period} for k, (x, y, period) in enumerate(sites)}
    traffic = {"count": targets, "radius": RADIUS, "speed": [100, 280], "acceleration": 4}
    return {
        "duration": SECONDS,
        "network": {"name": "scale", "targets": {"max_speed": 320.0, "max_acceleration": 8.0}, "nodes": nodes},
        "all_nodes": {"detection_probability": 0.9, "clutter": 100},
        "traffic": [traffic | {"x": x, "y": y} for x, y in centres],
    }


def measure(document, threads):
    """Only the tracker is timed; the memory is the whole process's, simulator included."""
    simulator = Simulator(Scenario.from_dict(document))
    tracker = Tracker(simulator.scenario.network, hop=HOP, threads=threads)
    count, spent, digest = 0, 0.0, hashlib.sha256()
    for step, (plots, _) in enumerate(simulator.batches(step=HOP), 1):
        began = time.perf_counter()
        tracker.add(plots)
        (frame,) = tracker.advance(step * HOP)
        count, spent = count + len(plots), spent + time.perf_counter() - began
        digest.update(frame.tracks.tobytes())
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return count, spent, megabytes, len(frame.confirmed), digest.hexdigest()[:8]


def main():
    cases = {
        "100 targets": (scenario(1, 100), 1),
        "1,000 targets in ten such regions": (scenario(10, 100), 1),
        "1,000 targets": (scenario(1), 1),
        "10,000 targets in ten such regions": (scenario(10), 1),
        "10,000 targets, 2 threads": (scenario(10), 2),
        "10,000 targets, regions overlapping, 2 threads": (scenario(10, spacing=400e3), 2),
    }
    # Each run has a fresh process, for its memory. The cases take turns, so that a busy spell falls on all alike.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        rounds = [[fresh.submit(measure, *case).result() for case in cases.values()] for _ in range(REPEATS)]
    times = []
    for name, runs in zip(cases, zip(*rounds, strict=True), strict=True):
        count, spent, megabytes, tracks, digest = min(runs)
        times.append(spent)
        print(f"{name}: {count:,} plots, {spent / SECONDS:.3f} of real time, {megabytes:.0f} MB, ", end="")
        print(f"{count / spent:,.0f} plots/s, {tracks:,} tracks, digest {digest}", flush=True)
    for small in 0, 2:
        print(f"Ten times {list(cases)[small]} take {times[small + 1] / times[small]:.1f} times the time.")
    print(f"Two threads are {times[3] / times[4]:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
