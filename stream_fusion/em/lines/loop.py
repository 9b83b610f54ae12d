"""The EM loop. Each line has one contiguous row of the posterior, so that every inner loop is vectorised."""

import math
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.jit import helper, inlined, kernel

SLOPE, INTERCEPT, VARIANCE, WEIGHT = range(4)
"""The columns of a ``lines`` array, which has a row for each line."""

POINTS_PER_DECADE = 5.0
"""Points that a line needs for each factor of ten by which its variance is below those of all larger lines."""

_SMALLEST_EXPONENT = -200.0  # a posterior below e^-200 is zero, so that no product is a slow subnormal number
_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))  # relative error under 1e-14
_LOG_2 = math.log(2)
_POINTS_PER_LOG = 64  # each factor is between 1 and the number of lines, so the product cannot overflow
_NO_SUPPORT = 1e-60  # points: too little weight to move a line


class Points(NamedTuple):
    """Coordinates about their mean, and the variances below which a spread is only rounding."""

    x: Floats
    y: Floats
    least_x_variance: float
    least_variance: float


class Settings(NamedTuple):
    tolerance: float
    max_iterations: int
    bounded: bool
    """Whether small lines are kept from growing thin; see ``bound_variances``."""


@kernel
def run_em(points: Points, lines: Floats, posterior: Floats, settings: Settings) -> tuple[float, int]:
    """Improve ``lines`` in place and fill ``posterior``. Returns the log-likelihood and the number of M-steps."""
    log_likelihood = expect(points, lines, posterior)
    iterations = 0
    while iterations < settings.max_iterations:
        iterations += 1
        maximise(points, posterior, lines)
        if settings.bounded:
            bound_variances(lines, len(points.x))
        previous, log_likelihood = log_likelihood, expect(points, lines, posterior)
        if abs(log_likelihood - previous) < settings.tolerance * abs(log_likelihood):
            break
    return log_likelihood, iterations


@helper
def expect(points: Points, lines: Floats, posterior: Floats) -> float:
    """The E-step: p_n(l) = pi_l f(y_n | l) / sum_k pi_k f(y_n | k). Returns the log-likelihood."""
    count = len(points.x)
    peak, total = np.empty(count), np.empty(count)
    for n in range(count):
        peak[n], total[n] = -np.inf, 0.0
    for line in range(len(lines)):
        _log_density(points, lines[line], posterior[line], peak)
    for line in range(len(lines)):
        row = posterior[line]
        for n in range(count):
            row[n] = exp(row[n] - peak[n])
            total[n] += row[n]
    log_likelihood = _sum_of_logs(total)
    for n in range(count):
        log_likelihood += peak[n]
        total[n] = 1 / total[n]
    for line in range(len(lines)):
        row = posterior[line]
        for n in range(count):
            row[n] *= total[n]
    return log_likelihood


@helper
def maximise(points: Points, posterior: Floats, lines: Floats) -> None:
    """The M-step. The paper's updates of a_l, b_l and sigma_l^2 are weighted least squares."""
    for line in range(len(lines)):
        regress(points, posterior[line], lines[line])


@helper
def regress(points: Points, weights: Floats, line: Floats) -> None:
    """Refit one line. The sums are about the weighted mean and the line's old slope, so that they keep their digits."""
    x, y = points.x, points.y
    support = sum_x = sum_y = 0.0
    for n in range(len(x)):
        support += weights[n]
        sum_x += weights[n] * x[n]
        sum_y += weights[n] * y[n]
    # pi_l = sum_n p_n(l) / N
    line[WEIGHT] = max(support, _NO_SUPPORT) / len(x)
    if support < _NO_SUPPORT:
        return
    mean_x, mean_y, slope = sum_x / support, sum_y / support, line[SLOPE]
    spread = covariation = squares = 0.0
    for n in range(len(x)):
        across = x[n] - mean_x
        residual = y[n] - mean_y - slope * across
        spread += weights[n] * across * across
        covariation += weights[n] * across * residual
        squares += weights[n] * residual * residual
    turn = covariation / spread if spread > support * points.least_x_variance else 0.0
    line[SLOPE] = slope + turn
    line[INTERCEPT] = mean_y - line[SLOPE] * mean_x
    line[VARIANCE] = max((squares - turn * covariation) / support, points.least_variance)


@helper
def bound_variances(lines: Floats, count: int) -> None:
    """Some few points always lie nearly on a line by chance, and its likelihood has no upper bound. This gives one."""
    for line in range(len(lines)):
        thinnest = np.inf
        for other in range(len(lines)):
            if lines[other, WEIGHT] > lines[line, WEIGHT]:
                thinnest = min(thinnest, lines[other, VARIANCE])
        if thinnest < np.inf:
            decades = lines[line, WEIGHT] * count / POINTS_PER_DECADE
            lines[line, VARIANCE] = max(lines[line, VARIANCE], thinnest * 10.0**-decades)


@inlined
def exp(value: float) -> float:
    """e^value for value <= 0, as 2^k e^r with |r| <= log(2) / 2: arithmetic only, which LLVM can vectorise."""
    held = max(value, _SMALLEST_EXPONENT)
    power = np.floor(held / _LOG_2 + 0.5)
    rest = held - power * _LOG_2
    series = 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    two_to_power = np.int64((np.int32(power) + 1023) << 52).view(np.float64)
    return series * two_to_power if value > _SMALLEST_EXPONENT else 0.0


@helper
def _log_density(points: Points, line: Floats, row: Floats, peak: Floats) -> None:
    """Fill ``row`` with log(pi_l f(y_n | l)), and raise ``peak`` to it."""
    x, y, slope, intercept = points.x, points.y, line[SLOPE], line[INTERCEPT]
    height = math.log(line[WEIGHT]) - 0.5 * math.log(2 * math.pi * line[VARIANCE])
    sharpness = 0.5 / line[VARIANCE]
    for n in range(len(x)):
        residual = y[n] - slope * x[n] - intercept
        value = height - sharpness * residual * residual
        row[n] = value
        peak[n] = max(peak[n], value)


@helper
def _sum_of_logs(values: Floats) -> float:
    total = 0.0
    for start in range(0, len(values), _POINTS_PER_LOG):
        block, product = values[start : start + _POINTS_PER_LOG], 1.0
        for n in range(len(block)):
            product *= block[n]
        total += math.log(product)
    return total
