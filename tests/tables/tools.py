"""A small table, and ways to read one."""

import numpy as np

from nodes.listening.text import live_plots
from stream_fusion import Network, Plots, read_plots
from stream_fusion.formats.reading import ReadOptions, Report

CLEAN = """time,node,range,azimuth,altitude
1700000000.25,r1,1852.0,90.0,3048.0
1700000001.5,r2,9260.0,180.0,
1700000002.0,r1,463.0,22.5,-30.48
"""
EXPECTED = [
    (1700000000.25, "r1", 1852.0, 90.0, 3048.0),
    (1700000001.5, "r2", 9260.0, 180.0, None),
    (1700000002.0, "r1", 463.0, 22.5, -30.48),
]


def network_of(*names, **keys):
    nodes = {
        name: {"sigma_range": 10, "sigma_azimuth": 0.1, "scan_period": 1, "sac": 20, "sic": sic, **keys}
        for sic, name in enumerate(names, 1)
    }
    return Network.from_dict({"name": "n", "targets": {"max_speed": 300, "max_acceleration": 5}, "nodes": nodes})


NETWORK = network_of("r1", "r2")


def save(folder, content, name="plots.csv"):
    (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, network=NETWORK, **options):
    return Plots.concatenate(list(read_plots(save(folder, content), network, **options)))


def listed(plots, fields=("range", "azimuth", "altitude")):
    columns = [np.where(np.isnan(plots[name]), None, plots[name]).tolist() for name in fields]
    return list(zip(plots.time.tolist(), [plots.names[code] for code in plots.node], *columns, strict=True))


def read_live(stream, network=None, *, on_bad_row):
    return filter(len, live_plots(stream, "standard input", network, ReadOptions(), Report(on_bad_row=on_bad_row)))
