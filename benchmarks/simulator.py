"""The simulator's cost against real time, and its memory and targets at the end of a long scene against earlier.

python -m benchmarks.simulator [--minutes M]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import psutil

from nodes.simulation import Scenario, Simulator

SCENES = {"10,000 targets, 30 radars": (10_000, 30, 2e5), "6,500 targets, 8 radars": (6500, 8, 1e4)}
"""Targets, radars, and the metres between radars: a country, and a load test in which each radar sees everything."""


def scenario(targets, radars, spacing):
    radar = {"sigma_range": 50, "sigma_azimuth": 0.1, "scan_period": 4, "max_range": 2e5}
    sites = {f"r{n}": radar | {"x": spacing * (n % 6), "y": spacing * (n // 6)} for n in range(radars)}
    network = {"name": "load", "targets": {"max_speed": 320, "max_acceleration": 8}, "nodes": sites}
    traffic = [{"count": targets, "radius": 1.5e5 + 2 * spacing}]
    sensors = {"detection_probability": 0.9, "clutter": 200}
    return Scenario.from_dict({"network": network, "all_nodes": sensors, "traffic": traffic})


def measure(size, seconds):
    simulator, began = Simulator(scenario(*size).until(seconds)), time.process_time()
    plots, memory = 0, []
    for batch, _ in simulator.batches():
        plots += len(batch)
        memory.append(psutil.Process().memory_info().rss / 1e6)
    cpu = time.process_time() - began
    megabytes = f"{memory[len(memory) // 2]:.0f}, {memory[-1]:.0f}"
    targets = f"{len(simulator.truth(0))}, {len(simulator.truth(seconds))}"
    return f"{plots / seconds:9,.0f}{plots / cpu:13,.0f}{seconds / cpu:13.0f}{megabytes:>16}{targets:>21}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    seconds = 60 * parser.parse_args().minutes
    print(f"{'':28}{'plots/s':>9}{'plots/CPU s':>13}{'x real time':>13}{'MB half, end':>16}{'targets start, end':>21}")
    for name, size in SCENES.items():
        with ProcessPoolExecutor(1) as fresh:  # so that one scene's memory is not counted in the next
            print(f"{name:28}{fresh.submit(measure, size, seconds).result()}")


if __name__ == "__main__":
    main()
