"""10,000 targets under 30 radars: time against real time, against a tenth of the size, and against one thread.

python -m benchmarks.scale
"""

import hashlib
import math
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from nodes.simulation import Scenario, Simulator
from stream_fusion import Tracker

SECONDS, HOP = 120, 4.0
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def scenario(targets, radars, reach):
    """Radars spread evenly over a disc whose area grows with the targets, so that the density stays the same."""
    radius = 900e3 * math.sqrt(targets / 10_000)
    sites = [(radius * math.sqrt((k + 0.5) / radars), k * GOLDEN_ANGLE) for k in range(radars)]
    radar = {"sigma_range": 50.0, "sigma_azimuth": 0.1, "max_range": reach}
    nodes = {
        f"r{k}": radar | {"x": far * math.sin(angle), "y": far * math.cos(angle), "scan_period": 4 + k % 5 / 2}
        for k, (far, angle) in enumerate(sites)
    }
    return {
        "duration": SECONDS,
        "network": {"name": "scale", "targets": {"max_speed": 320.0, "max_acceleration": 8.0}, "nodes": nodes},
        "all_nodes": {"detection_probability": 0.9, "clutter": 100},
        "traffic": [{"count": targets, "radius": radius, "speed": [100, 280], "acceleration": 4}],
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
        "a tenth, 1 thread": (scenario(1000, 3, 300e3), 1),
        "whole, 1 thread": (scenario(10_000, 30, 300e3), 1),
        "whole, 2 threads": (scenario(10_000, 30, 300e3), 2),
        "every radar sees every target, 2 threads": (scenario(10_000, 30, 2000e3), 2),
    }
    costs = []
    for name, case in cases.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            count, spent, megabytes, tracks, digest = fresh.submit(measure, *case).result()
        costs.append(spent / count)
        print(f"{name}: {count:,} plots, {spent / SECONDS:.3f} of real time, {megabytes:.0f} MB, ", end="")
        print(f"{count / spent:,.0f} plots/s, {tracks:,} tracks, digest {digest}", flush=True)
    print(f"Ten times the plots take {10 * costs[1] / costs[0]:.1f} times the time.")
    print(f"Two threads are {costs[1] / costs[2]:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
