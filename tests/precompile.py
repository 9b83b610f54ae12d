"""``python -m tests.precompile`` fills the cache of kernels, and fails if those loaded from it give other bytes.

A restarted worker relies on that. It is checked here and not in a test, since only this process compiles.
"""

import hashlib
import subprocess
import sys
from dataclasses import astuple

import numpy as np

from stream_fusion import Tracker, fit_lines
from stream_fusion.tracking.precompile import precompile
from tests.motion import every_sensor
from tests.motion.scenes import drone_traffic


def digests():
    run = drone_traffic(duration=10, traffic=[{"count": 8, "radius": 1200, "acceleration": 0}])
    frames = list(Tracker(run.network, model="line").run([run.plots]))
    random = np.random.default_rng(0)
    x = random.uniform(-10, 10, 900)
    y = np.resize([2, -1, 0.3], 900) * x + random.normal(size=900)
    results = {
        "motion model": every_sensor.results().values(),
        "line model": [part for frame in frames for part in (frame.tracks, frame.plots, *frame.extra.values())],
        "fit_lines": astuple(fit_lines(x, y)) + astuple(fit_lines(x, y, 3, init="paper")),
    }
    joined = {name: b"".join(np.asarray(part).tobytes() for part in parts) for name, parts in results.items()}
    return "".join(f"{name}: {hashlib.sha256(data).hexdigest()}\n" for name, data in joined.items())


def main():
    precompile()
    compiled = digests()
    loaded = subprocess.run([sys.executable, "-m", __spec__.name, "--print"], check=True, stdout=subprocess.PIPE)
    if compiled.splitlines() != loaded.stdout.decode().splitlines():
        sys.exit(f"The kernels gave\n{compiled}and, when loaded from the cache,\n{loaded.stdout.decode()}")


if __name__ == "__main__":
    print(digests(), end="") if "--print" in sys.argv else main()
