"""The written-out kernels against matrix algebra and enumeration."""

from itertools import product

import numba
import numpy as np
import pytest

from stream_fusion.em.motion import expectation, gaussian, grid, records
from stream_fusion.em.motion.gaussian import Gaussian, Point
from stream_fusion.em.motion.settings import Settings
from stream_fusion.em.motion.storage import Storage

PLACES = [(0, 0), (0, 1), (1, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 2), (2, 3), (3, 3)]


def callable_from_python(helper):
    return numba.njit(lambda arguments: helper(*arguments))


def estimate(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(4, 4))
    return random.normal(size=4), root @ root.T + np.eye(4)


def packed(mean, covariance):
    return Gaussian(*mean, *(covariance[place] for place in PLACES))


def update(mean, covariance, measurement_matrix, measured, noise):
    gain = (
        covariance
        @ measurement_matrix.T
        @ np.linalg.inv(measurement_matrix @ covariance @ measurement_matrix.T + noise)
    )
    return packed(
        mean + gain @ (measured - measurement_matrix @ mean), covariance - gain @ measurement_matrix @ covariance
    )


def test_prediction_forwards_and_backwards():
    (mean, covariance), predict = estimate(0), callable_from_python(gaussian.predict)
    for dt in 1.7, -0.6:
        move = np.kron([[1, dt], [0, 1]], np.eye(2))
        noise = 0.3 * abs(dt) * np.kron([[dt**2 / 3, dt / 2], [dt / 2, 1]], np.eye(2))
        expected = packed(move @ mean, move @ covariance @ move.T + noise)
        assert predict((packed(mean, covariance), dt, 0.3)) == pytest.approx(expected)


def test_updates_with_a_position_a_range_rate_and_another_estimate():
    first, second = estimate(1), estimate(2)
    state = packed(*first)
    observed = callable_from_python(gaussian.observe)((state, Point(1.0, 2.0, 3.0, 0.5, 2.0)))
    assert observed == pytest.approx(update(*first, np.eye(2, 4), [1, 2], [[3, 0.5], [0.5, 2]]))
    observed = callable_from_python(gaussian.observe_rate)((state, 0.6, 0.8, 1.5, 0.2))
    assert observed == pytest.approx(update(*first, np.array([[0, 0, 0.6, 0.8]]), [1.5], [[0.2]]))
    fused, _ = callable_from_python(gaussian.fuse)((state, packed(*second)))
    assert fused == pytest.approx(update(*first, np.eye(4), *second))


def test_a_blend_has_the_moments_of_the_mixture():
    parts = [(0.7, *estimate(3)), (0.3, *estimate(4))]
    mean = sum(share * centre for share, centre, _ in parts)
    covariance = sum(share * (spread + np.outer(centre - mean, centre - mean)) for share, centre, spread in parts)
    blended = callable_from_python(gaussian.blend)((packed(*parts[0][1:]), packed(*parts[1][1:]), 0.3))
    assert blended == pytest.approx(packed(mean, covariance))


def test_the_grid_finds_every_point_in_a_radius_once():
    points = np.random.default_rng(5).uniform(-100, 100, (500, 2))
    cells = grid.Grid(np.full(256, records.NONE), np.zeros(500, int), np.zeros(500, int), 7.0)
    insert, search, found = callable_from_python(grid.insert), callable_from_python(grid.search), np.zeros(500, int)
    for item, (x, y) in enumerate(points):
        insert((cells, item, x, y))
    for radius in 3.0, 20.0, 500.0:
        items = found[: search((cells, -5.0, 12.0, radius, found))].tolist()
        assert len(set(items)) == len(items)
        assert set(items) >= set(np.flatnonzero(np.hypot(*(points - [-5, 12]).T) < radius))


def test_the_e_step_gives_the_posteriors_of_all_assignments():
    """Three targets in a row, each sharing a plot with the next: there belief propagation is exact."""
    ratios = [{0: 30.0, 1: 8.0}, {1: 20.0, 2: 5.0}, {2: 2.0}]
    storage = Storage(Settings(1, 1, 1, 1, 1, 1, 1), np.zeros(1, records.NODE))
    for reserve in storage.reserve_plots, storage.reserve_tracks, storage.reserve_looks:
        reserve(6)
    scene = storage.scene
    scene.tracks["head"][:3], scene.looks["next"][:6] = [3, 4, 5], [-1, -1, -1, 0, 1, 2]
    scene.looks["support"], scene.looks["detection"], scene.looks["stale"] = 1e12, 0.9, True
    for look, links in zip(scene.looks, ratios, strict=False):
        look["count"] = count = len(links)
        look["plot"][:count], look["likelihood"][:count] = list(links), list(links.values())
    expect = callable_from_python(expectation.expect)
    for _, track in product(range(5), scene.tracks[:3]):
        expect((scene, track))
    weights = {
        choice: np.prod([links.get(plot, 1.0) for links, plot in zip(ratios, choice, strict=True)])
        for choice in product(*([*links, None] for links in ratios))
        if all(choice.count(plot) < 2 for plot in range(3))
    }
    for target, links in enumerate(ratios):
        exact = [sum(weight for choice, weight in weights.items() if choice[target] == plot) for plot in links]
        assert scene.looks["posterior"][target, : len(links)] == pytest.approx(np.divide(exact, sum(weights.values())))
