"""The network and the traffic that give a plot rate: radars on a ring, which all see one disc of aircraft."""

import math
import secrets
from pathlib import Path

from stream_fusion.soak.settings import Settings

HOP = 2
"""Seconds between window ends."""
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


class Scene:
    """Writes the two files that the worker and the nodes are given."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.name = f"soak-{secrets.token_hex(4)}"
        """New each time, so that a test on a shared broker meets no other network."""
        self.network_file, self.scenario_file = folder / "network.toml", folder / "scenario.toml"
        self.scoring_step = HOP * math.ceil(settings.duration / HOP / SCORED_FRAMES)
        periods = {name: SCAN_PERIODS[i % len(SCAN_PERIODS)] for i, name in enumerate(settings.node_names)}
        plots_per_scan = settings.rate / sum(1 / period for period in periods.values())
        self.targets = max(1, round(plots_per_scan * (1 - CLUTTER_SHARE) / DETECTION_PROBABILITY))
        radius = max(SMALLEST_RADIUS, math.sqrt(self.targets * AREA_PER_TARGET / math.pi))
        self.network_file.write_text(self._network(periods, radius))
        self.scenario_file.write_text(
            f'network = "{self.network_file.name}"\n'
            f"seed = {settings.seed}\n"
            f"[all_nodes]\ndetection_probability = {DETECTION_PROBABILITY}\n"
            f"clutter = {plots_per_scan * CLUTTER_SHARE:.3f}\n"
            f"[[traffic]]\ncount = {self.targets}\nx = 0\ny = 0\nradius = {radius:.0f}\nlifetime = {LIFETIME}\n"
            f"[scoring]\nhop = {self.scoring_step}\nsettle = {SETTLE}\n"
        )

    def _network(self, periods: dict[str, float], radius: float) -> str:
        text = f'name = "{self.name}"\n[targets]\nmax_speed = 300.0\nmax_acceleration = 6.0\n'
        for index, (name, period) in enumerate(periods.items()):
            angle = 2 * math.pi * index / len(periods)
            text += (
                f"[nodes.{name}]\nx = {radius / 3 * math.sin(angle):.0f}\ny = {radius / 3 * math.cos(angle):.0f}\n"
                f"sigma_range = 40.0\nsigma_azimuth = 0.05\nscan_period = {period}\nmax_range = {1.5 * radius:.0f}\n"
            )
        return text
