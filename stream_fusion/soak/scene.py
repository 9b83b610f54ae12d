"""The network and the traffic that give a plot rate: radars on a ring, which all see one disc of aircraft."""

import math
import secrets
from pathlib import Path

from stream_fusion.soak.settings import CLOUD, MOVING, REPORTS, Settings

HOP = 2
"""Seconds between window ends: the shortest scan, which is the worker's default."""
SCAN_PERIODS = (2.0, 2.13, 2.29)
"""Seconds, dealt out in turn, so that the radars drift against one another and against the windows."""
DETECTION_PROBABILITY = 0.9
CLUTTER_SHARE = 0.1
AREA_PER_TARGET = 1e8
"""Square metres. The disc grows with the rate, so that the rate does not change how hard the scene is."""
SMALLEST_RADIUS = 60e3
"""Metres: room for an airliner to turn."""
LIFETIME = 600
"""Seconds after which a target is replaced, so that tracks begin and end all the time."""
SETTLE = 5 * HOP
"""Seconds for which a new target is not scored: the scans that it takes to confirm a track."""
CUTOFF = 1000.0
"""Metres, for GOSPA: several times a plot's error."""
SCORED_FRAMES = 100
"""About how many frames are compared with the truth, however long the test."""
NAMED_SHARE, REPORT_INTERVAL = 0.25, 4.0
"""In a mixed scene, the share of the targets that report their position and identity, and the seconds between."""

_MIXED_NETWORK = f"""\
[nodes.{REPORTS}]
kind = "reports"
sigma_position = 20.0
scan_period = {REPORT_INTERVAL}
[nodes.{CLOUD}]
kind = "cloud"
x = 0
y = 0
heading = 30
field_of_view = 120
max_range = 25000
sigma_position = 5.0
scan_period = {HOP}
[origin]
lat = 52.0
lon = 0.0
"""
_MIXED_NODES = f"""\
[nodes.{MOVING}]
platform = {{ x = 0, y = 0, vy = 15, repeat = 360, manoeuvres = [{{ start = 0, end = 360, turn_rate = 1 }}] }}
[nodes.{REPORTS}]
reports = ["address", "callsign"]
clutter = 0
[nodes.{CLOUD}]
clutter = 5
"""


class Scene:
    """Writes the two files that the worker and the nodes are given."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.name = f"soak-{secrets.token_hex(4)}"
        """New each time, so that a test on a shared broker meets no other network."""
        self.network_file, self.scenario_file = folder / "network.toml", folder / "scenario.toml"
        self.scoring_step = HOP * math.ceil(settings.duration / HOP / SCORED_FRAMES)
        radars = [name for name in settings.node_names if name not in (REPORTS, CLOUD)]
        periods = {name: SCAN_PERIODS[i % len(SCAN_PERIODS)] for i, name in enumerate(radars)}
        share = NAMED_SHARE if settings.mixed else 0
        plots_per_scan = settings.rate / (sum(1 / period for period in periods.values()) + share / REPORT_INTERVAL)
        self.targets = max(1, round(plots_per_scan * (1 - CLUTTER_SHARE) / DETECTION_PROBABILITY))
        radius = max(SMALLEST_RADIUS, math.sqrt(self.targets * AREA_PER_TARGET / math.pi))
        self.network_file.write_text(self._network(periods, radius, settings.mixed))
        named = math.ceil(self.targets * share)
        traffic = [
            f"[[traffic]]\ncount = {count}\nx = 0\ny = 0\nradius = {radius:.0f}\nlifetime = {LIFETIME}\n{identities}"
            for count, identities in ((self.targets - named, ""), (named, "address = true\ncallsign = true\n"))
            if count
        ]
        self.scenario_file.write_text(
            f'network = "{self.network_file.name}"\n'
            f"seed = {settings.seed}\n"
            f"[all_nodes]\ndetection_probability = {DETECTION_PROBABILITY}\n"
            f"clutter = {plots_per_scan * CLUTTER_SHARE:.3f}\n"
            f"{_MIXED_NODES if settings.mixed else ''}{''.join(traffic)}"
            f"[scoring]\nhop = {self.scoring_step}\nsettle = {SETTLE}\n"
        )

    def _network(self, periods: dict[str, float], radius: float, mixed: bool) -> str:
        text = f'name = "{self.name}"\n[targets]\nmax_speed = 300.0\nmax_acceleration = 6.0\n'
        text += f"size = 40.0\n{_MIXED_NETWORK}" if mixed else ""
        for index, (name, period) in enumerate(periods.items()):
            angle = 2 * math.pi * index / len(periods)
            text += (
                f"[nodes.{name}]\nx = {radius / 3 * math.sin(angle):.0f}\ny = {radius / 3 * math.cos(angle):.0f}\n"
                f"sigma_range = 40.0\nsigma_azimuth = 0.05\nscan_period = {period}\nmax_range = {1.5 * radius:.0f}\n"
            )
        return text
