"""Simulated sensors: a seeded scenario in, plots and truth out."""

from nodes.simulation.scenario_file import Scenario
from nodes.simulation.scene_folder import write_scene
from nodes.simulation.simulator import Simulator

__all__ = ["Scenario", "Simulator", "write_scene"]
