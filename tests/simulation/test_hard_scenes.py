import numpy as np
import pytest

from benchmarks.hard_scenes import FOLDER, NAMES, measure, simulate
from nodes.simulation import Scenario, Simulator


@pytest.mark.parametrize("name", NAMES)
def test_each_scene_has_plots_of_its_targets(name, caplog):
    simulator = Simulator(Scenario.load(FOLDER / f"{name}.toml"))
    plots, targets = simulator.plots(30, 40)
    assert not plots.faulty().any() and not caplog.text
    assert set(targets) & set(simulator.truth(35)["target"])


def test_rescaling_keeps_the_scene_and_changes_its_units():
    plain, scaled = simulate("blair", 1), simulate("blair", 1, length=0.01, time=5)
    assert scaled.plots["range"] == pytest.approx(plain.plots["range"] / 100)
    assert scaled.plots.time == pytest.approx(plain.plots.time * 5)
    np.testing.assert_array_equal(scaled.plots["azimuth"], plain.plots["azimuth"])
    network, (node,) = scaled.network, scaled.network.nodes
    assert (network.max_speed, network.max_acceleration) == pytest.approx((1, 0.028))
    assert (node.sigma_range, node.sigma_azimuth, node.scan_period, node.max_range) == pytest.approx(
        (0.2, 0.1, 10, 1200)
    )


def test_a_rescaled_scene_is_scored_in_the_files_units():
    plain, scaled = measure("vo", [1]), measure("vo", [1], length=4, time=2)
    assert plain.idf1 > 90 and scaled.gospa == pytest.approx(plain.gospa, rel=0.1)
