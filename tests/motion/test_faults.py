"""Wrong sites and clocks, late nodes, and scenes of another size and pace."""

import numpy as np
import pytest

from benchmarks.hard_scenes import score, simulate
from stream_fusion import Tracker
from tests.motion.scenes import air_traffic, drone_traffic

BIASES = ("range_bias", "azimuth_bias", "x_bias", "y_bias", "clock_bias")


@pytest.mark.parametrize(
    ("node", "truly", "biases"),
    [
        (1, {"x": 50e3 - 400, "y": -20e3 + 300}, {"x_bias": 400, "y_bias": -300}),
        (0, {"y": -30e3 - 250}, {"y_bias": 250}),
        (1, {"clock_bias": 0.5}, {"clock_bias": 0.5}),
        (2, {"clock_bias": -3.0}, {"clock_bias": -3.0}),
        (0, {"clock_bias": 1.0, "azimuth_bias": -0.3}, {"clock_bias": 1.0, "azimuth_bias": -0.3}),
    ],
    ids=["site", "site to the north", "clock", "slow clock", "clock and north"],
)
def test_a_fault_is_put_on_the_node_that_has_it(node, truly, biases):
    run = air_traffic(nodes={f"r{node + 1}": truly}).track()
    found = run.frames[-1].nodes
    for name in BIASES:
        errors = found[name] - biases.get(name, 0) * (np.arange(3) == node)
        assert (abs(errors) < 4 * found[f"{name}_sigma"]).all(), name
    for name, size in biases.items():
        assert found[f"{name}_sigma"][node] < abs(size) / 10
    assert len(run.frames[-1].confirmed) == 40


@pytest.mark.parametrize("delay", [1.0, 2.0])
def test_a_late_node_gets_its_true_detection_probability(delay):
    run = drone_traffic(duration=60)
    arrival = run.plots.time + delay * (run.plots.node == run.plots.names.index("r2"))
    tracker = Tracker(run.network, hop=1)
    for second in range(1, 61):
        tracker.add(run.plots.take((arrival > second - 1) & (arrival <= second)))
        (frame,) = tracker.advance(second)
    assert frame.nodes["detection_probability"] == pytest.approx([0.8] * 3, abs=0.06)


@pytest.mark.parametrize("name", ["blair", "clock05", "adsb"])
def test_rescaled_lengths_and_times_change_nothing(name):
    plain = score(simulate(name, 1))
    for length, time in (2.0**-10, 2.0**-4), (4.0, 32.0):
        scaled = score(simulate(name, 1, length, time))
        assert scaled.gospa == pytest.approx(plain.gospa, rel=0.01)
        assert scaled.idf1 == pytest.approx(plain.idf1, abs=0.2)
