import numpy as np
import pytest

from stream_fusion.domain.locate import Locator
from stream_fusion.domain.plots import Plots
from tests.simulation.scenes import EXACT, RADAR, TWO_SITES, simulator

BUSY = {
    "start": 1_700_000_000,
    "all_nodes": {"clutter": 5, "detection_probability": 0.8},
    "targets": [{"x": 0, "y": 900, "vx": 50, "repeat": 17}],
    "traffic": [{"count": 30, "lifetime": 25}],
    "patches": [{"x": 0, "y": 9000, "radius": 500, "vx": 9, "clutter": 4}],
}
STILL = [{"x": 3000, "y": 4000}]
ON_EARTH = {"r1": RADAR | {"lat": 60, "lon": 10, "altitude": 200}, "r2": RADAR | {"lat": 60.2, "lon": 10.6}}
CARTESIAN = {"r1": {"sigma_position": 5.0, "scan_period": 1.0, "x": 700.0}}


def assert_same(first, second):
    assert len(first) > 50
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_array_equal(first.node, second.node)


def test_a_node_gives_the_same_plots_alone_and_after_a_restart():
    start = BUSY["start"]
    together, _ = simulator(TWO_SITES, **BUSY).plots(start, start + 90)
    alone, _ = simulator(TWO_SITES, **BUSY).plots(start + 51.3, start + 90, ["r2"])
    assert_same(together.take((together.node == 1) & (together.time > start + 51.3)), alone)


@pytest.mark.parametrize("step", [0.07, 7])
def test_the_size_of_the_batches_changes_nothing(step):
    scene = simulator(TWO_SITES, duration=30, **BUSY)
    pieces = Plots.concatenate([plots for plots, _ in scene.batches(step)])
    assert_same(pieces, scene.plots(0, BUSY["start"] + 99)[0])
    assert np.all(np.diff(pieces.time) >= 0) and pieces.row.tolist() == list(range(len(pieces)))


def test_the_seed_changes_the_plots():
    first, second = (simulator(seed=seed, targets=STILL).plots(0, 20)[0]["range"][:5] for seed in (1, 2))
    assert not np.any(first == second)


@pytest.mark.parametrize("sites", [TWO_SITES, ON_EARTH, CARTESIAN], ids=["flat", "earth", "cartesian"])
@pytest.mark.parametrize("reports", [[], ["altitude"], ["elevation"]], ids=str)
def test_the_centre_places_an_exact_plot_on_its_target(sites, reports):
    traffic = [{"count": 12, "radius": 30_000, "altitude": [1000, 9000]}]
    scene = simulator(sites, all_nodes=EXACT | {"reports": reports}, traffic=traffic)
    plots, targets = scene.plots(0, 4)
    located = Locator(scene.scenario.network).locate(plots, plots.node)
    assert len(located) > 30
    for plot, target in zip(located, targets, strict=True):
        truth = scene.truth(plot["time"])
        (truth,) = truth[truth["target"] == target]
        assert (plot["x"], plot["y"]) == pytest.approx((truth["x"], truth["y"]), abs=0.05)
        assert plot["height"] == pytest.approx(truth["altitude"] if reports else np.nan, abs=0.05, nan_ok=True)


def test_range_rate_is_the_rate_of_the_slant_range():
    target = {"x": 3000, "y": 0, "vx": -100, "altitude": 4000, "climb_rate": 10}
    plots, _ = simulator(all_nodes=EXACT | {"reports": "range_rate", "slant": True}, targets=[target]).plots(0, 60)
    x, height = 3000 - 100 * plots.time, 4000 + 10 * plots.time
    assert plots["range"] == pytest.approx(np.hypot(x, height), abs=0.01)
    assert plots["range_rate"] == pytest.approx((-100 * x + 10 * height) / np.hypot(x, height), abs=0.01)


@pytest.mark.parametrize("side", [1, -1])
def test_a_plot_comes_once_a_turn_when_the_beam_passes_even_across_north(side):
    plots, _ = simulator(all_nodes=EXACT, targets=[{"x": -3000 * side, "y": 5000, "vx": 100 * side}]).plots(0, 60)
    assert np.diff(plots.time) == pytest.approx(2, abs=0.02)
    lag = np.exp(2j * np.pi * (plots.time / 2 - plots["azimuth"] / 360))
    assert np.abs(np.angle(lag / lag[0], deg=True)).max() < 0.25


def test_noise_bias_and_misses_are_the_true_ones_and_not_the_stated():
    truth = {"detection_probability": 0.7, "range_bias": 80, "azimuth_bias": -1, "noise_scale": 2, "sigma_range": 15}
    scene = simulator(nodes={"r1": truth}, targets=STILL * 100)
    plots, _ = scene.plots(0, 100)
    assert len(plots) == pytest.approx(0.7 * 100 * 50, rel=0.04)
    assert (plots["range"].mean(), plots["range"].std()) == pytest.approx((5080, 30), abs=2)
    assert (plots["azimuth"].mean(), plots["azimuth"].std()) == pytest.approx((35.87, 0.4), abs=0.03)
    assert scene.scenario.network.nodes[0].sigma_range == 10


def test_reporting_more_leaves_the_other_values_alone():
    plain, _ = simulator(all_nodes={"clutter": 9}, targets=STILL).plots(0, 20)
    rich, _ = simulator(all_nodes={"clutter": 9, "reports": ["range_rate", "altitude"]}, targets=STILL).plots(0, 20)
    np.testing.assert_array_equal(plain.values[:3], rich.values[:3])
    assert np.isfinite(rich["range_rate"] + rich["altitude"]).all()


def test_clutter_is_even_over_the_reach():
    plots, targets = simulator(all_nodes={"clutter": 100}).plots(0, 100)
    assert len(plots) == pytest.approx(5000, rel=0.05) and set(targets) == {-1}
    assert np.mean(plots["range"] < 25_000) == pytest.approx(0.25, abs=0.02)


def test_a_patch_drifts_and_only_its_nodes_see_it_while_it_lasts():
    patch = {"x": 5000, "y": 0, "vy": 50, "radius": 200, "clutter": 40, "nodes": "r1", "birth": 20, "death": 60}
    scene = simulator(TWO_SITES, all_nodes=EXACT, patches=[patch])
    plots, _ = scene.plots(0, 100)
    located = Locator(scene.scenario.network).locate(plots, plots.node)
    assert len(plots) == pytest.approx(800, rel=0.15) and set(plots.node) == {0}
    assert np.hypot(located["x"] - 5000, located["y"] - 50 * (plots.time - 20)).max() < 250


def test_birth_death_and_blind_spells_bound_a_targets_plots():
    blind = [{"start": 20, "end": 30}, {"start": 40, "nodes": ["r2"]}]
    plots, _ = simulator(TWO_SITES, targets=[STILL[0] | {"birth": 10, "death": 50, "blind": blind}]).plots(0, 99)
    tens = [set(plots.time[plots.node == node] // 10) for node in (0, 1)]
    assert tens == [{1, 3, 4}, {1, 3}]
