"""fit_lines on inputs that the paper does not meet."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_fusion import InputError, fit_lines
from tests.paper_scenarios import FIVE, TEN, THREE, draw, right

STARTS = pytest.mark.parametrize("init", ["consensus", "paper"])
GOOD = {"x": [0, 1, 2, 3], "y": [1, 3, 5, 7]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [], "y": []}, "at least 2 points, and there are none"),
        ({"x": [1], "y": [2]}, "at least 2 points, and there is 1"),
        ({"x": [1] * 9, "y": [2] * 9}, r"all points are the same, \(1, 2\)"),
        ({"x": [0.1] * 4}, "all x are equal .* swap x and y"),
        ({"y": [1, 2, np.nan, 4]}, r"y\[2\] is NaN"),
        ({"y": np.ma.array([1, 2, 3, 4], mask=[0, 1, 0, 0])}, r"y\[1\] is NaN"),
        ({"x": [0, np.inf, 2, 3]}, r"x\[1\] is inf"),
        ({"x": [0, 1e200, 2, 3]}, r"x\[1\] is 1e\+200"),
        ({"x": [0, 1, 2]}, "x has 3 values and y has 4"),
        ({"x": [[0, 1], [2, 3]]}, "flat list"),
        ({"x": list("abcd")}, "real numbers"),
        ({"x": np.arange(4) * 1j}, "complex"),
        ({"targets": 3}, "3 lines need 6 different points, and there are 4"),
        ({"targets": 0}, "targets must be a whole number, 1 or more"),
        ({"targets": 1.5}, "targets must be a whole number"),
        ({"max_targets": 0}, "max_targets"),
        ({"criterion": "mdl"}, '"aic", "bic" or "gic"'),
        ({"init": "random"}, '"consensus" or "paper"'),
        ({"rho": 0.5}, "rho must be a number, 1 or more"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_lines(**GOOD | arguments)


@STARTS
@pytest.mark.parametrize(("x", "slope"), [([0, 1], 2), ([0, 1] * 20, 2), (range(50), 0.1), (range(50), 0)])
def test_one_exact_line(x, slope, init):
    fit = fit_lines(x, slope * np.array(x) + 1, init=init)
    np.testing.assert_allclose(
        [fit.slope, fit.intercept, fit.variance, fit.weight], [[slope], [1], [0], [1]], atol=1e-9
    )


@pytest.mark.parametrize("targets", [None, 5])
@pytest.mark.parametrize("offset", [0, 5e6])
@pytest.mark.parametrize("lines", [FIVE, np.array([(-3, 900), (-1, 300), (0, 7), (1, -100), (2, 0)])])
def test_noise_free_lines(lines, offset, targets):
    x, y, _ = draw(lines, 0, variance=0)
    fit = fit_lines(x + offset, y + offset, targets)
    np.testing.assert_allclose(fit.slope, lines[:, 0], atol=1e-9)
    np.testing.assert_allclose(fit.intercept + (fit.slope - 1) * offset, lines[:, 1], atol=1e-6)
    assert 0 < fit.variance.min() <= fit.variance.max() < 1e-9


@STARTS
def test_map_sized_coordinates_keep_their_digits(init):
    x, y, _ = draw(FIVE, 0)
    near, far = fit_lines(x, y, 5, init=init), fit_lines(x + 5e6, y + 5e6, 5, init=init)
    np.testing.assert_array_equal(far.labels, near.labels)
    np.testing.assert_allclose([far.slope, far.variance], [near.slope, near.variance], rtol=1e-7)


def test_short_line_far_from_the_others_keeps_its_digits():
    x = np.concatenate([np.linspace(0, 1, 50), np.linspace(1e6, 1e6 + 1, 50)])
    y = np.where(x < 2, 3 * x, 5e6 - 2 * (x - 1e6)) + np.random.default_rng(0).normal(0, 0.01, 100)
    fit = fit_lines(x, y, 2)
    np.testing.assert_allclose(fit.slope, [np.polyfit(x[50:] - 1e6, y[50:], 1)[0], np.polyfit(x[:50], y[:50], 1)[0]])


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    x, y, truth = draw(FIVE, 0)
    assert right(fit_lines(x * scale, y * scale).labels, truth).mean() > 0.97


def test_repeated_points_make_no_lines():
    x, y, _ = draw(THREE, 0)
    np.testing.assert_allclose(fit_lines(np.tile(x, 6), np.tile(y, 6)).slope, fit_lines(x, y).slope, atol=1e-3)


def test_rounding_makes_no_lines():
    random = np.random.default_rng(0)
    fit = fit_lines(random.uniform(0, 100, 1000), random.normal(50, 2, 1000).round())
    assert fit.variance == pytest.approx([4], rel=0.15)


@pytest.mark.parametrize(
    ("slopes", "intercepts", "sigmas", "counts"),
    [
        ([1, 1, 1, 1], [0, 35, 70, 105], [7] * 4, [80] * 4),
        ([-2, 0, 1], [900, 0, 300], [5] * 3, [1000, 100, 15]),
        ([-2, 0, 1], [900, 0, 300], [0.1, 30, 3], [60] * 3),
        (np.linspace(-2, 2, 20), np.arange(20) * 7 % 20 * 400, [5] * 20, [50] * 20),
    ],
    ids=["close abreast", "unequal sizes", "unequal noise", "twenty"],
)
def test_harder_scenes(slopes, intercepts, sigmas, counts):
    for seed in range(5):
        random, truth = np.random.default_rng(seed), np.repeat(np.arange(len(counts)), counts)
        x = random.uniform(0, 500, len(truth))
        y = random.normal(np.take(slopes, truth) * x + np.take(intercepts, truth), np.take(sigmas, truth))
        for fit in (fit_lines(x, y, len(counts)), fit_lines(x, y, max_targets=25)):
            assert len(fit.slope) == len(counts)
            assert right(fit.labels, truth).mean() > 0.95


def test_number_of_lines_obeys_its_limits():
    x, y, _ = draw(THREE, 0)
    assert [len(fit_lines(x, y, targets).slope) for targets in (1, 2, 8)] == [1, 2, 8]
    assert [len(fit_lines(x, y, max_targets=most).slope) for most in (1, 3, 10**9)] == [1, 3, 3]


def test_same_seed_same_result_on_any_thread_with_the_input_untouched():
    x, y, _ = draw(TEN, 0)
    x.flags.writeable = y.flags.writeable = False
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda _: fit_lines(x, y, seed=7), range(4)))
    for fit in fits[1:]:
        np.testing.assert_array_equal(fit.posterior, fits[0].posterior)


COORDINATES = st.one_of(st.integers(-2, 2), st.floats(-1e30, 1e30), st.floats(-1, 1), st.floats(5e6, 5e6 + 1e-6))


@STARTS
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(COORDINATES, COORDINATES), min_size=2, max_size=25), st.none() | st.integers(1, 5))
def test_any_points_give_finite_numbers_or_a_clear_error(init, points, targets):
    try:
        fit = fit_lines(*zip(*points, strict=True), targets, init=init)
    except InputError as error:
        assert any(cause in str(error) for cause in ("all x are equal", "the same", "different points"))
        return
    assert all(np.isfinite(value).all() for value in vars(fit).values())
    assert fit.variance.min() > 0
    assert len(fit.slope) == (targets or len(fit.slope))
    np.testing.assert_allclose([fit.weight.sum(), *fit.posterior.sum(axis=1)], 1)
