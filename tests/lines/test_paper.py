"""fit_lines against the paper: its equations, and its scenarios."""

import numpy as np
import pytest

from stream_fusion import fit_lines
from stream_fusion.em.lines.loop import SMALLEST_EXPONENT, exp
from tests import naive
from tests.paper_scenarios import FIVE, SEVEN, TEN, THREE, draw, right


def assert_same(fit, twin):
    assert fit.iterations == twin.iterations
    for name in ("slope", "intercept", "variance", "weight", "log_likelihood"):
        np.testing.assert_allclose(getattr(fit, name), getattr(twin, name), rtol=1e-6)
    np.testing.assert_allclose(fit.posterior, twin.posterior, atol=1e-6)
    np.testing.assert_array_equal(fit.labels, twin.labels)


@pytest.mark.parametrize("lines", [THREE, FIVE, TEN], ids=len)
@pytest.mark.parametrize("stopping", [{}, {"max_iterations": 0}, {"max_iterations": 3}, {"tolerance": 1e-3}], ids=str)
def test_paper_start_follows_the_printed_equations(lines, stopping):
    for seed in range(3):
        x, y, _ = draw(lines, seed)
        twin = naive.fit_lines(x, y, len(lines), **stopping)
        assert_same(fit_lines(x, y, len(lines), init="paper", **stopping), twin)


@pytest.mark.parametrize("choice", [{"criterion": "aic"}, {}, {"criterion": "gic"}, {"criterion": "gic", "rho": 300}])
def test_criteria_choose_as_printed(choice):
    for seed in range(4):
        x, y, _ = draw(THREE, seed)
        settings = {"max_targets": 5, "max_iterations": 30, **choice}
        assert_same(fit_lines(x, y, init="paper", **settings), naive.fit_lines(x, y, **settings))


def test_exp_is_exact_to_thirteen_digits():
    values = np.concatenate([np.linspace(SMALLEST_EXPONENT + 1e-9, 0, 5000), -np.logspace(-20, 0, 100)])
    np.testing.assert_allclose([exp(value) for value in values], np.exp(values), rtol=1e-13)
    assert exp(-1e4) == exp(-np.inf) == 0


def test_likelihood_never_falls():
    x, y, _ = draw(FIVE, 0)
    steps = [fit_lines(x, y, 5, init="paper", max_iterations=count).log_likelihood for count in range(40)]
    assert np.diff(steps).min() >= -1e-9
    assert steps[-1] > steps[0] + 100


@pytest.mark.parametrize(("lines", "goal"), [(FIVE, 0.983), (TEN, 0.993)], ids=["five", "ten"])
def test_points_right_with_a_known_number(lines, goal):
    trials = (draw(lines, seed) for seed in range(1000))
    assert np.mean([right(fit_lines(x, y, len(lines)).labels, truth).mean() for x, y, truth in trials]) >= goal


@pytest.mark.parametrize("lines", [THREE[:1], THREE, SEVEN], ids=len)
def test_number_of_targets_is_right(lines):
    sizes = np.array([len(fit_lines(*draw(lines, seed)[:2]).slope) for seed in range(200)])
    assert np.mean(sizes == len(lines)) >= 0.99


def test_result_is_a_consistent_mixture():
    x, y, _ = draw(FIVE, 0)
    fit = fit_lines(x, y)
    posterior, log_likelihood = naive.expect(x, y, fit.slope, fit.intercept, fit.variance, fit.weight)
    np.testing.assert_allclose(fit.posterior, posterior, atol=1e-10)
    np.testing.assert_array_equal(fit.labels, posterior.argmax(axis=1))
    np.testing.assert_allclose([fit.log_likelihood, fit.weight.sum()], [log_likelihood, 1])
    np.testing.assert_allclose(fit.slope, FIVE[:, 0], atol=0.03)
