"""The Kalman steps, the modes, the height and the smoother, against their textbook forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, rayleigh

from stream_fusion.domain.frames import COASTING, CONFIRMED, TRACK
from stream_fusion.em.motion.records import HYPOTHESIS, IDENTITIES, PLOT
from tests.motion import naive
from tests.motion.interpreted import blank_storage, fill, kernels, record

gaussian, dynamics, smoother = kernels.gaussian, kernels.dynamics, kernels.smoother
STEPS = pytest.mark.parametrize("dt", [0.3, 4.0, -1.5])


@pytest.fixture(params=range(2))
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def settings():
    return blank_storage().scene.settings[0]


def as_gaussian(state):
    return gaussian.load(naive.packed(state))


def as_point(mean, covariance):
    return gaussian.Point(*mean, *covariance[np.triu_indices(2)])


def assert_state(found, expected):
    assert_allclose(found, naive.packed(expected), rtol=1e-6, atol=1e-8)


def hypothesis(random):
    modes, states = random.dirichlet([3, 3, 3]), [naive.random_state(random) for _ in range(3)]
    h = record(
        HYPOTHESIS,
        time=10,
        manoeuvring=0.4,
        mode=modes,
        state=np.transpose([naive.packed(state) for state in [*states, states[-1]]]),
    )
    dynamics.set_merged(blank_storage().scene.settings[0], h, as_gaussian(naive.mixture(modes, states)))
    return fill(h, vertical=[300, 5, 9, 2, 1]), modes, states


def test_a_gaussian_is_stored_as_it_was_loaded(random):
    numbers, copy = random.normal(size=20), np.empty(20)
    gaussian.store(copy, gaussian.load(numbers))
    assert (copy == numbers).all()


def test_a_merged_gaussian_has_the_moments_of_the_mixture(random):
    states = naive.random_state(random), naive.random_state(random)
    assert_state(gaussian.merge(*map(as_gaussian, states), 0.3), naive.mixture([0.7, 0.3], states))


@STEPS
def test_motion_and_its_noise(random, dt):
    state = naive.random_state(random)
    noise = naive.random_covariance(random, [0.5, 1])
    assert_state(gaussian.diffuse(as_gaussian(state), dt, as_point([0, 0], noise)), naive.diffused(state, dt, noise))
    assert_state(gaussian.spread(as_gaussian(state), 1, 2, 3), (state[0], state[1] + np.diag([1, 1, 2, 2, 3])))
    straight = gaussian.go_round(gaussian.without_turn(as_gaussian(state)), dt, gaussian.arc_of(0.0, dt))
    assert_state(straight, naive.straight(state, dt))
    assert_allclose(gaussian.place_ahead(as_gaussian(state), dt), gaussian.place(straight))
    for state[0][4] in 0.2, 0.0, -0.05:
        assert_state(
            gaussian.go_round(as_gaussian(state), dt, gaussian.arc_of(state[0][4], dt)), naive.turned(state, dt)
        )


@pytest.mark.parametrize("angle", [0, 1e-9, -0.1, 0.2499, -0.2501, 3, 40])
def test_the_series_of_small_angles_join_the_functions(angle):
    assert_allclose(gaussian._sinc_and_cos(angle), [np.sinc(angle / np.pi), np.cos(angle)], rtol=1e-12)


def test_measurements_of_place_and_speed(random):
    state, noise = naive.random_state(random), naive.random_covariance(random, [2, 5])
    found = gaussian.observe_place(as_gaussian(state), as_point([103, -204], noise))
    assert_state(found, naive.kalman(state, naive.PLACE, [103, -204], noise)[0])
    found, squared, variance = gaussian.observe_speed(as_gaussian(state), 0.6, -0.7, 5.0, 0.4)
    expected, density = naive.kalman(state, [0, 0, 0.6, -0.7, 0], [5.0], 0.4)
    assert_state(found, expected)
    assert_allclose(math.exp(-squared / 2) / math.sqrt(2 * math.pi * variance), density)


def test_points(random):
    mean, covariance = random.normal(0, 3, 2), naive.random_covariance(random, [2, 5])
    p, unit, axes = as_point(mean, covariance), np.array([0.6, -0.8]), np.array([[0.6, 0.8], [-0.8, 0.6]])
    assert_allclose(gaussian.distance(p), mean @ np.linalg.solve(covariance, mean))
    assert_allclose(gaussian.density(p), multivariate_normal.pdf(mean, cov=covariance))
    assert_allclose(gaussian.normal(1.5, 4.0), naive.normal(1.5, 4.0))
    assert_allclose(gaussian.variance_along(p, *unit), unit @ covariance @ unit)
    assert_allclose(gaussian.oriented(*mean, *unit, 9.0, 2.0), as_point(mean, axes @ np.diag([9, 2]) @ axes.T))
    assert_allclose(gaussian.widened(p, 3.0), as_point(mean, covariance + 3 * np.eye(2)))
    assert_allclose(gaussian.difference(p, as_point([1, 2], 2 * covariance)), as_point(mean - [1, 2], 3 * covariance))
    assert gaussian.place(gaussian.at_rest(p, 7.0)) == p
    assert_allclose(naive.unpacked(gaussian.at_rest(p, 7.0))[1][2:], np.diag([0, 0, 7, 7, 0])[2:])


@pytest.mark.parametrize(("error", "sigmas"), [(2.0, 1.0), (8.0, 3.0), (2000.0, 3.0)])
def test_an_outlier_is_widened_to_the_given_sigmas(error, sigmas):
    p = gaussian.Point(0.6 * error, 0.8 * error, 4.0, 0.0, 4.0)
    assert gaussian.distance(gaussian.widened(p, gaussian.outlier_variance(p, 3.0))) == pytest.approx(sigmas**2)


@STEPS
def test_modes_are_mixed_and_predicted(random, settings, dt):
    h, modes, states = hypothesis(random)
    noise = settings.gentle_noise * naive.agility(settings, naive.mixture(modes, states))[0]
    modes, states = naive.imm_predict(settings, modes, states, dt, h.manoeuvring)
    dynamics.coast(settings, h, 10 + dt, False)
    assert h.time == 10 + dt
    assert_allclose(h.mode, modes)
    for found, expected in zip([*h.state.T[:3], h.merged], [*states, naive.mixture(modes, states)], strict=True):
        assert_state(found, expected)
    assert 0 < (h.manoeuvring - 0.4) / (1 - modes[0] - 0.4) < 1
    step = np.array([[1, dt], [0, 1]])
    vertical = step @ [[9, 2], [2, 1]] @ step.T + naive.white_acceleration(dt, noise)
    assert_allclose(h.vertical, as_point([300 + 5 * dt, 5], vertical))


def test_a_lost_target_keeps_its_straight_course_apart_from_its_manoeuvres(random, settings):
    h, modes, states = hypothesis(random)
    noise = settings.steady_noise * h.unit_noise * naive.along_course(settings, naive.mixture(modes, states))
    dynamics.coast(settings, h, 14.0, True)
    assert_state(h.state[:, 0], naive.diffused(naive.straight(states[0], 4.0), 4.0, noise))
    assert h.mode[0] < modes[0]


@pytest.mark.parametrize("speed", [math.nan, 7.0, -40.0], ids=["no range rate", "a true one", "a wild one"])
def test_modes_are_updated(random, settings, speed):
    (h, modes, states), noise = hypothesis(random), naive.random_covariance(random, [2, 5])
    for mode in range(3):
        states[mode], density = naive.kalman(states[mode], naive.PLACE, [103, -204], noise)
        modes[mode] *= density
        if not math.isnan(speed):
            states[mode], ratio = naive.maybe_wild(states[mode], [0, 0, 0.6, -0.7, 0], speed, 0.4, 0.02, settings.rare)
            modes[mode] *= ratio
    total = dynamics.update(settings, h, as_point([103, -204], noise), dynamics.Doppler(0.6, -0.7, speed, 0.4, 0.02))
    assert_allclose(total * h.mode, modes)
    for found, expected in zip([*h.state.T[:3], h.merged], [*states, naive.mixture(modes, states)], strict=True):
        assert_state(found, expected)


@pytest.mark.parametrize("height", [304.0, 285.0, 2000.0])
def test_a_height_is_taken_as_far_as_it_is_likely(settings, height):
    h, state = record(HYPOTHESIS, vertical=[300, 5, 9, 2, 1]), (np.array([300.0, 5]), np.array([[9.0, 2], [2, 1]]))
    (mean, covariance), ratio = naive.maybe_wild(state, [1, 0], height, 4.0, 0.002, settings.rare)
    covariance[0, 0] += settings.rare**2 / ratio * (height - 300) ** 2
    assert dynamics.update_height(settings, h, height, 4.0, 0.002) == pytest.approx(ratio)
    assert_allclose(h.vertical, as_point(mean, covariance))


def test_a_range_rate_that_the_climb_explains_leaves_no_residual(random):
    scene, (h, _, states) = blank_storage().scene, hypothesis(random)
    rate = np.r_[states[0][0][2:4], 5] @ [0.8 * 0.6, 0.8 * 0.8, 0.6]
    plot = record(PLOT, ux=0.6, uy=0.8, uz=0.6, range_rate=rate, rate_density=0.02, height=303, height_density=1e-3)
    kernels.branching.take(scene, h, plot, as_point([103, -204], np.eye(2)))
    residual = kernels.branching.Residual(*h.residual)
    assert (residual.height, residual.var_height, residual.rate) == pytest.approx((3, 9, 0))


def test_a_track_begins_without_a_height_and_takes_the_first(random, settings):
    h, state = record(HYPOTHESIS), naive.straight(naive.random_state(random), 0)
    dynamics.begin(settings, h, 3.0, as_gaussian(state))
    assert h.mode.sum() == pytest.approx(1)
    assert_state(h.state[:, 1], naive.diffused(state, 0, 0, naive.agility(settings, state)[1]))
    assert math.isnan(h.vertical[0])
    assert dynamics.update_height(settings, h, 120.0, 4.0, 0.002) == 1
    assert h.vertical[:4].tolist() == [120, 0, 4, 0]


def test_the_quick_forecast_bends_as_the_turn_does(random, settings):
    h, modes, states = hypothesis(random)
    state = naive.mixture(modes, states)
    ahead, turned = naive.straight(state, 1.0), naive.turned(state, 1.0)
    p, manoeuvre = dynamics.forecast(settings, h, 11.0)
    assert math.dist(p[:2], turned[0][:2]) < 0.1 * math.dist(ahead[0][:2], turned[0][:2])
    assert p.xx - ahead[1][0, 0] == pytest.approx(p.yy - ahead[1][1, 1])
    assert p.xx > ahead[1][0, 0]
    assert manoeuvre > 0


def test_slowness_is_the_ratio_of_the_two_priors_of_velocity(settings):
    """So it averages to one under the normal prior, and favours what is slow."""
    sigma = settings.usual_speed * settings.max_speed
    speeds = sigma * np.geomspace(1e-4, 6, 2000)
    factors = [dynamics.slowness(settings, as_gaussian(([0, 0, 0, speed, 0], np.zeros((5, 5))))) for speed in speeds]
    assert np.trapezoid(rayleigh.pdf(speeds, scale=sigma) * factors, speeds) == pytest.approx(1, abs=0.02)
    assert (np.diff(factors) < 0).all()


@pytest.mark.parametrize("speed", [0.05, 0.5, 5.0])
def test_a_target_may_be_at_rest_as_far_as_its_velocity_allows(random, settings, speed):
    state = np.array([3, 4, speed, -speed, 0]), naive.random_covariance(random, [4, 3, 0.3, 0.2, 0.01])
    still = (settings.unlikely * settings.slow_speed * settings.max_speed) ** 2
    resting, density = naive.kalman(state, np.eye(5)[2:4], np.zeros(2), still * np.eye(2))
    odds = settings.plausible * density / dynamics._slow_density(settings, as_gaussian(state))
    assert (odds > 0.5) == (speed < 0.1)
    assert_state(dynamics.perhaps_at_rest(settings, as_gaussian(state)), naive.mixture([1, odds], [state, resting]))


@pytest.mark.parametrize(("speed", "stays"), [(0.0, True), (5.0, False)])
def test_a_lost_target_stays_unmoved_only_if_it_is_probably_at_rest(settings, speed, stays):
    h, state = record(HYPOTHESIS), (np.array([3, 4, speed, 0, 0]), np.diag([9, 9, 1e-3, 1e-3, 0]))
    dynamics.begin(settings, h, 10.0, as_gaussian(state))
    assert dynamics.stay(settings, h, 70.0) == stays
    assert h.time == (70 if stays else 10)
    assert_allclose(naive.unpacked(h.merged)[1][:2, :2], 9 * np.eye(2))


def test_a_reported_track_is_the_mean_of_its_hypotheses_at_the_frames_time(random):
    scene, moved = blank_storage(1, 2).scene, []
    scene.progress["now"] = 12
    fill(scene.tracks[0], id=7, count=2, in_view=1, shown=True, period=1)
    for index, share in enumerate([0.7, 0.3]):
        h, modes, states = hypothesis(random)
        scene.hypotheses[index] = fill(h, visible=2 * share, message=0.5, last_seen=10)
        moved.append(naive.mixture(*naive.imm_predict(scene.settings[0], modes, states, 2.0, h.manoeuvring)))
    tracks, keys, spare = np.zeros(1, (np.record, TRACK)), np.empty((1, IDENTITIES), int), np.zeros(1, HYPOTHESIS)
    kernels.report.report_tracks(scene, [0], [0], tracks, np.zeros((1, 3), bool), keys, spare, 0, 1)
    settings = scene.settings[0]
    moved = [naive.unpacked(dynamics.perhaps_at_rest(settings, as_gaussian(state))) for state in moved]
    mean, covariance = naive.mixture([0.7, 0.3], moved)
    assert_allclose(tracks[["x", "y", "vx", "vy", "altitude", "climb_rate"]].item(), [*mean[:4], 310, 5])
    acceleration = np.sqrt(naive.agility(settings, (mean, covariance))[0] / settings.manoeuvre_time)
    squared = np.trace(covariance[:2, :2])
    unseen = settings.unlikely * np.repeat([squared, acceleration * np.sqrt(squared) / 2], 2)
    assert_allclose(tracks["covariance"][0], covariance[:4, :4] + np.diag(unseen), rtol=1e-6)
    assert tracks[["track_id", "status"]].item() == (7, COASTING)


def test_two_gaussians_are_fused(random):
    one, other = naive.random_state(random), naive.random_state(random)
    expected, density = naive.kalman(one, np.eye(5)[:4], other[0][:4], other[1][:4, :4])
    fused, evidence = smoother.fuse(as_gaussian(one), as_gaussian(other), np.empty((smoother.SIZE,) * 2))
    assert_state(fused, naive.straight(expected, 0))
    assert evidence == pytest.approx(math.log(density * (2 * math.pi) ** 2))


def test_two_filters_are_fused_by_mode_with_its_prior_counted_once(random, settings):
    (forward, modes, states), (backward, later_modes, later) = hypothesis(random), hypothesis(random)
    pairs = [(a, b) for a in states for b in later]
    fused, densities = zip(*(naive.kalman(a, np.eye(5)[:4], b[0][:4], b[1][:4, :4]) for a, b in pairs), strict=True)
    weights = np.outer(modes, later_modes) / np.where(np.eye(3), [0.6, 0.2, 0.2], 1)
    expected = naive.mixture(weights.ravel() * densities, fused)
    found = smoother._combine(settings, forward, backward, np.empty((smoother.SIZE,) * 2))
    assert_state(found, naive.straight(expected, 0))


def test_with_one_mode_the_smoother_is_that_of_rauch_tung_and_striebel(random):
    alike = {"gentle_noise": 0.003, "hard_noise": 0.003, "onset": 1e12, "turn_end": 0}  # and never steady
    scene = blank_storage(**alike, turn_rate=0, slow_speed=1, recent=1e9, max_speed=700, usual_speed=0.5).scene
    settings, times = scene.settings[0], np.arange(0, 14.1, 0.5)
    seen = (times % 1 == 0) & ((times < 5) | (times > 8))
    places = np.where(np.c_[seen], random.normal([0, 1e3], 2, (len(times), 2)) + np.outer(times, [6, -4]), np.nan)
    plots = np.zeros(seen.sum(), PLOT)
    fill(plots, time=times[seen], x=places[seen, 0], y=places[seen, 1], var_along=4, var_across=4, node=1)
    fill(plots, height=200 + 3 * times[seen], var_height=1, height_density=1e-3, range_rate=np.nan)
    tracks, seen_by = np.zeros(len(times), (np.record, TRACK)), np.zeros((len(times), 3), bool)
    spare, keys = np.zeros(len(times) + 3, HYPOTHESIS), np.empty((len(times), IDENTITIES), int)
    smoother.smooth(scene, plots, times, spare, np.empty((smoother.SIZE,) * 2), tracks, seen_by, keys)
    density, var_velocity = 0.003 * settings.max_acceleration * settings.max_speed, 350**2
    means, covariances = zip(*naive.rts(times, places, 4 * np.eye(2), density, var_velocity), strict=True)
    assert_allclose(tracks[["x", "y", "vx", "vy"]].tolist(), means, atol=1e-3)
    assert_allclose(tracks["covariance"], covariances, atol=1e-3)
    assert_allclose(tracks["altitude"], 200 + 3 * times, atol=0.05)
    assert_allclose(tracks["climb_rate"], 3, atol=0.05)
    assert tracks["status"][[8, 15, 18]].tolist() == [CONFIRMED, COASTING, CONFIRMED]
    assert (seen_by[seen] == [False, True, False]).all()
