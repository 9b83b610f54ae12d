"""A sensor's limits, biases, range rates, maps and clouds, against plain geometry and counting."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fusion.domain.frames import TRACK
from stream_fusion.em.motion.records import BIASES, HYPOTHESIS, JITTER, NODE, PART, PLOT, RATE
from tests.motion import naive
from tests.motion.interpreted import blank_storage, fill, kernels, record

sensors, maps, calibration, clouds = kernels.sensors, kernels.maps, kernels.calibration, kernels.clouds
SITE, BIAS = np.array([300.0, -700.0]), np.array([12.0, 0.004, -7.0, 5.0, 0.0])
PLACES = pytest.mark.parametrize("place", [np.array(xy, float) for xy in [(2000, 900), (-1500, 400), (-100, -3000)]])


@pytest.fixture
def random():
    return np.random.default_rng(0)


def plot_at(place, node, site=SITE, /, **fields):
    plot = record(PLOT, site_x=site[0], site_y=site[1], **fields)
    sensors.correct_place(node, plot, *place)
    return plot


@pytest.mark.parametrize("heading", [0, 70, 200])
def test_coverage_is_the_stated_sector(random, heading):
    node = record(NODE, x=SITE[0], y=SITE[1], altitude=40, reach=1000, min_range=150, heading=math.radians(heading))
    fill(node, cos_half_view=math.cos(math.radians(65)), tan_elevation=math.tan(math.radians(30)))
    for ground, off, height in random.uniform([0, -120, -100], [1200, 120, 500], (200, 3)):
        x, y = SITE + ground * np.array([math.sin(math.radians(heading + off)), math.cos(math.radians(heading + off))])
        inside = 150 < ground < 1000 and abs(off) < 65
        assert sensors.coverage(node, x, y, math.nan, 1e-6) == inside
        assert sensors.coverage(node, x, y, height, 1e-6) == (inside and math.atan2(height - 40, ground) < math.pi / 6)


def test_coverage_fades_at_the_edge():
    node = record(NODE, reach=1000, cos_half_view=-1)
    found = [sensors.coverage(node, 0.0, 1000.0 + 10 * sigmas, math.nan, 10.0) for sigmas in (-3, -1, 0, 1, 3)]
    assert_allclose(found, [1, 0.84, 0.5, 0.16, 0], atol=0.1)


@PLACES
def test_biases_are_put_on_and_taken_off(place):
    stated, measured = SITE + BIAS[2:4], naive.misplaced(SITE, place, BIAS)
    node = record(NODE, x=stated[0], y=stated[1], bias=BIAS, sigma_range=1)
    plot = plot_at(measured, node, stated)
    assert_allclose([plot.x, plot.y], place)
    assert_allclose([plot.shift_x, plot.shift_y], measured - place)
    assert_allclose([plot.ux, plot.uy], (place - SITE) / math.dist(place, SITE))
    assert_allclose(sensors.biased(node, *place), measured, atol=0.2)


@PLACES
def test_the_jacobian_of_the_biases_and_the_doubt_that_follows(random, place):
    plot = plot_at(place, record(NODE))
    jacobian = naive.differences(lambda bias: naive.misplaced(SITE, place, bias, (8, -3)), np.zeros(BIASES))
    assert_allclose(calibration._jacobian(plot, *place, 8, -3), jacobian, atol=1e-5)
    node = record(NODE, doubt=naive.random_covariance(random, [10, 0.005, 8, 6, 1]), misfit=2)
    beam = np.array([[plot.ux, plot.uy], [plot.uy, -plot.ux]]) @ jacobian[:, :4]
    expected = (beam @ node.doubt[:4, :4] @ beam.T).diagonal() + 2
    assert_allclose(sensors.doubt(node, plot.ux, plot.uy, plot.range), expected, rtol=1e-6)


@pytest.mark.parametrize("shared", [False, True])
def test_a_plot_has_the_noise_of_its_beam_and_of_its_time(shared):
    scene, velocity = blank_storage().scene, np.array([8.0, -3.0])
    node, h = fill(scene.nodes[0], period=2, doubt=0.01 * np.eye(BIASES)), record(HYPOTHESIS, roughness=1)
    node.noise[JITTER], h.merged[2:4] = 0.005, velocity
    plot = record(PLOT, x=5, y=6, ux=0.6, uy=0.8, var_along=4, var_across=25, doubt_along=2, doubt_across=3)
    beam = np.array([[0.6, 0.8], [0.8, -0.6]])
    expected = beam @ np.diag([5 + 2 * shared, 26 + 3 * shared]) @ beam
    expected += (0.02 + 0.01 * shared) * np.outer(velocity, velocity)
    assert_allclose(sensors.measured(scene, plot, h, shared), [5, 6, *expected[np.triu_indices(2)]])


@PLACES
@pytest.mark.parametrize("height", [900.0, -300.0])
def test_a_range_rate_is_freed_of_the_climb_and_of_the_platform(place, height):
    offset, target, platform = np.r_[place - SITE, height], np.array([20.0, -9, 6]), np.array([-4.0, 7, 0])
    rate = naive.differences(lambda time: np.linalg.norm(offset + time * (target - platform)), np.zeros(1))[0]
    node, up = record(NODE, vx=platform[0], vy=platform[1], var_rate=0.25), height / np.linalg.norm(offset)
    node.noise[RATE] = 2
    found = sensors.doppler(node, plot_at(place, node, uz=up, range_rate=rate), target[2], 9.0)
    assert_allclose([found.dx, found.dy], offset[:2] / np.linalg.norm(offset))
    assert_allclose([found.speed, found.variance], [target[:2] @ [found.dx, found.dy], 0.5 + 9 * up**2], rtol=1e-6)


def test_a_detection_probability_is_a_beta_posterior_by_band_and_cell():
    scene = blank_storage(curvature=1 / 6.4e6).scene
    settings, node = scene.settings[0], fill(scene.nodes[1], x=0, y=0, altitude=50, map_cell=2000, hits=60, looks=100)
    node.detection = sensors.mean_detection(settings, node)
    bands = [sensors.detection_cell(settings, node, 6e4, 8e4, height)[0] for height in (1300, 1400, math.nan, 6e4)]
    assert bands == [0, 1, 1, 2]  # at 100 km the ground has fallen by 781 m
    cell, expected = sensors.detection_cell(settings, node, 6e4, 8e4, 1300.0)[1], [settings.detection]
    scene.detections[1, 0, [-1, cell]] = (15, 40), (1, 20)
    for hits, looks in (60, 100), (15, 40), (1, 20):
        expected.append(np.average([expected[-1], hits / looks], weights=[settings.prior_weight, looks]))
    found = [sensors.detection(scene, 1, x, 8e4, height) for x, height in [(6e4, 5e3), (-6e4, 1300), (6e4, 1300)]]
    assert_allclose(found, expected[1:])


def test_a_map_is_a_gamma_posterior_on_nested_cells_that_forgets(random):
    counts = np.zeros((maps.CELLS, 2))
    node = record(NODE, map_cell=10, area=1e6, gain=1, scans=1, mean_density=[0, 1e-5])
    places, weights = random.normal([-30, 20], 40, (40, 3, 2)), np.exp(-np.arange(40.0)[::-1])
    for scan in places:  # long enough for the counts to be scaled down
        maps.age(node, counts, 1, 1.0)
        node.exposure[1] += node.gain[1]
        for place in scan:
            maps.count(node, counts, 1, *place, 0.5)
    assert node.gain[1] < 1 / maps.ROUNDING < 1 / weights[0]
    assert node.total[1] / node.exposure[1] == pytest.approx(1.5)
    assert not counts[:, 0].any()
    for place in [*places[-3:, 0], np.array([500.0, 500.0])]:
        expected, prior = 1e-5, 1.0
        for side in 160, 40, 10:
            count = 0.5 * weights @ (places // side == place // side).all(axis=2).sum(axis=1)
            expected = (prior + count) / (prior / expected + weights.sum() * side**2)
        assert maps.density(node, counts, 1, *place) == pytest.approx(expected)


def test_sweeping_inverts_a_block_and_can_be_undone(random):
    original = naive.random_covariance(random, [1, 2, 3, 4, 5])
    matrix, inverse = original.copy(), np.linalg.inv(original[:2, :2])
    for k, sign in (1, 1), (3, 1), (0, 1), (3, -1):
        calibration.sweep(matrix, k, sign)
    slopes = inverse @ original[:2, 2:]
    assert_allclose(matrix, np.block([[-inverse, slopes], [slopes.T, original[2:, 2:] - original[2:, :2] @ slopes]]))


@pytest.mark.parametrize("seed", range(6))
def test_the_biases_that_are_selected_are_the_likeliest_set(seed):
    random, odds = np.random.default_rng(seed), [0.05, 0.3, 0.01][seed % 3]
    design = random.normal(size=(60, 7))
    evidence = design.T @ (design @ [1.5, 0, 0.45, -0.4, 0, 0.35, 0] + random.normal(size=60))
    block, chosen = design.T @ design + np.eye(7), np.zeros(7, bool)
    matrix = np.block([[block, np.c_[evidence]], [evidence, 0]])
    calibration.select(matrix, chosen, odds)
    assert (chosen == naive.spike_and_slab(design.T @ design, evidence, np.full(7, odds))).all()
    assert_allclose(matrix[:7, 7][chosen], np.linalg.solve(block[np.ix_(chosen, chosen)], evidence[chosen]))


@pytest.mark.parametrize("known", [0.0, 0.5], ids=["from nothing", "from half of them"])
def test_exact_pairs_of_plots_give_the_biases(random, known):
    store = blank_storage(fault=0.5, site_sigma=0.003, plausible=0.05)
    scene, truth = store.scene, np.array([[8.0, 0.002, 0, 0, 0], [0, -0.001, 3, -4, 0.1]])
    sites = scene.nodes[["x", "y"]].tolist()
    for node, bias in zip(scene.nodes, truth, strict=False):
        fill(node, reach=4000, bias=known * bias)
    for _ in range(60):
        place, velocity, pair = random.uniform(-2000, 2000, 2), random.normal(0, 15, 2), []
        for index, (site, bias) in enumerate(zip(sites, truth, strict=False)):
            time, late = random.uniform(-0.3, 0.3), known * bias[4]
            measured = naive.misplaced(site - bias[2:4], place + velocity * (time + late), bias, velocity)
            fields = {"node": index, "time": time, "shift_time": late, "var_along": 1e-3, "var_across": 1e-3}
            pair.append(plot_at(measured, scene.nodes[index], site, **fields))
        h = record(HYPOTHESIS, mode=[1, 0, 0], merged=np.r_[place, velocity, np.zeros(16)])
        calibration._add_pair(scene, store.alignment, *sorted(pair, key=lambda plot: plot.time), h)
    size = 2 * BIASES
    scratch = np.empty((size + 1, size + 1)), np.empty(size, bool)
    store.progress.group_size = 2
    calibration.solve(scene, store.alignment, np.arange(2), *scratch)
    # Pairs show only how two nodes differ: a turn that both share looks like a shift of one site.
    for place, velocity in zip(random.uniform(-2000, 2000, (5, 2)), random.normal(0, 15, (5, 2)), strict=True):
        found, expected = (
            np.diff([naive.misplaced(sites[k] - biases[k, 2:4], place, biases[k], velocity) for k in (0, 1)], axis=0)
            for biases in (scene.nodes["bias"], truth)
        )
        assert_allclose(found, expected, atol=0.1)


def test_a_nodes_doubt_is_the_inverse_of_its_information(random):
    scene = blank_storage().scene
    settings, node = scene.settings[0], fill(scene.nodes[0], reach=4000)
    prior = np.array([calibration.prior_variance(settings, node, bias) for bias in range(BIASES)])
    information = naive.random_covariance(random, 5 / np.sqrt(prior))
    calibration.renew_doubt(settings, node, information, False)
    assert_allclose(node.doubt, np.linalg.inv(information + np.diag(1 / (settings.plausible * prior))))


def test_a_cloud_becomes_a_plot_for_each_group_of_points(random):
    scene, group = blank_storage(length=4).scene, random.permutation(np.arange(40) % 2)
    places = np.array([[10, 20], [-15, 30]])[group] + random.normal(size=(40, 2)) @ [[0.6, 0.3], [0, 0.4]]
    points, plots, owners = np.zeros(40, PLOT), np.zeros(40, PLOT), np.empty(40, int)
    fill(points, x=places[:, 0], y=places[:, 1], var_along=0.01, var_across=0.01)
    fill(points, height=random.normal(1, 0.3, 40), range_rate=random.normal(group, 0.3))
    assert clouds.condense(scene, points, np.zeros(120, PART), owners, plots) == 2
    assert (owners == (group != group[0])).all()
    for index, plot in enumerate(plots[:2]):
        for name in "x", "y", "height", "range_rate":
            assert plot[name] == pytest.approx(points[name][owners == index].mean())
        assert_allclose(plot.cloud, [20, *np.cov(places[owners == index].T, bias=True)[np.triu_indices(2)]])


def test_an_extent_is_the_pooled_scatter_of_its_looks(random):
    settings, extent, pooled = blank_storage().scene.settings[0], np.zeros(4), np.zeros(3)
    for count in 5, 1, 12, 2:
        scatter = np.cov(random.normal(size=(2, count)), bias=True)[np.triu_indices(2)]
        clouds.learn_extent(settings, extent, record(PLOT, cloud=[count, *scatter]))
        pooled += count * scatter
    assert_allclose(extent, [16, *pooled / 16])


@pytest.mark.parametrize("orientation", [10, 60, 90, 150])
def test_an_extent_is_reported_as_the_ellipse_that_its_points_fill(orientation):
    disc = np.mgrid[-1:1:200j, -1:1:200j].reshape(2, -1)
    sin, cos = math.sin(math.radians(orientation)), math.cos(math.radians(orientation))
    points = np.array([[sin, cos], [cos, -sin]]) @ np.diag([6, 2]) @ disc[:, np.hypot(*disc) < 1]
    out = record((np.record, TRACK))
    kernels.report.fill_extent(out, np.r_[1, np.cov(points)[np.triu_indices(2)]])
    assert_allclose([out.length, out.width, out.orientation], [12, 4, orientation], rtol=0.005)
    kernels.report.fill_extent(out, np.zeros(4))
    assert np.isnan([out.length, out.width, out.orientation]).all()
