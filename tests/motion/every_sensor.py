"""A small scene with every kind of sensor. ``python -m tests.motion.every_sensor FILE`` saves its tracks."""

import sys

import numpy as np

from stream_fusion import track
from tests.motion.scenes import DRONES, Run

RADAR = {"sigma_range": 5.0, "sigma_azimuth": 0.6, "scan_period": 1.0, "max_range": 2000.0}
NODES = {
    "mast": RADAR | {"x": -800.0, "y": -500.0},
    "ship": RADAR | {"x": 700.0, "y": -400.0},
    "lidar": {"kind": "cloud", "x": 0.0, "y": -150.0, "sigma_position": 0.3, "scan_period": 0.5, "max_range": 400.0},
    "beacons": {"kind": "reports", "sigma_position": 3.0, "scan_period": 1.0},
}


def every_sensor(duration):
    targets = [
        {"x": -100, "y": 50, "vx": 12, "altitude": 60, "climb_rate": 2, "address": "3C6444", "callsign": "ONE"},
        {"x": 120, "y": 0, "vy": 9, "altitude": 30, "manoeuvres": [{"start": 5, "end": 12, "turn_rate": 10}]},
        {"x": 300, "y": 700, "vx": -15, "altitude": 90, "mode_a": "4321"},
    ]
    nodes = {
        "mast": {"clutter": 2, "azimuth_bias": 1.0, "reports": ["altitude", "range_rate", "mode_a"]},
        "ship": {"clutter": 2, "platform": {"x": 700, "y": -400, "vx": -5, "vy": 2}},
        "lidar": {"points": 6},
        "beacons": {"reports": ["address", "callsign"]},
    }
    network = {"name": "all", "targets": DRONES | {"size": 4.0}, "nodes": NODES}
    return Run({"seed": 1, "duration": duration, "network": network, "nodes": nodes, "targets": targets}, hop=1)


def results():
    """Each column of the live tracks and of the smoothed ones, and the labels."""
    run, columns = every_sensor(14), {}
    for kind in "live", "smoothed":
        result = track(run.plots, run.network, hop=run.hop, smooth=kind == "smoothed", threads=1)
        for name in result.tracks.dtype.names:
            column = result.tracks[name]
            columns[f"{kind} {name}"] = column.astype(str) if column.dtype == object else column
        columns[f"{kind} labels"] = result.labels["track_id"]
    return columns


if __name__ == "__main__":
    np.savez(sys.argv[1], **results())
