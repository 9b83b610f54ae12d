"""Small scenarios that the tests vary."""

from nodes.simulation import Scenario, Simulator
from tests.data import ROOT

SAMPLE = ROOT / "tests" / "samples" / "scenario-v1.toml"
SENSORS_SAMPLE = SAMPLE.with_name("scenario-v1-sensors.toml")
RADAR = {"sigma_range": 10.0, "sigma_azimuth": 0.2, "scan_period": 2.0, "max_range": 50_000.0}
TWO_SITES = {"r1": RADAR, "r2": RADAR | {"x": 8000.0, "y": -3000.0, "scan_period": 2.7}}
EXACT = {"noise_scale": 0}


def document(sites=None, **keys):
    limits = {"max_speed": 300.0, "max_acceleration": 8.0}
    return {"network": {"name": "test", "targets": limits, "nodes": sites or {"r1": RADAR}}, **keys}


def simulator(sites=None, **keys):
    return Simulator(Scenario.from_dict(document(sites, **keys)))
