"""The EM loop. Each line has one contiguous row of the posterior, so that every inner loop is vectorised.

All helpers of fast-math kernels are inlined. One that is called has two copies, which round differently: the process
that compiled it runs one, and a process that loads the kernel from the cache runs the other.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.jit import inlined, kernel

SLOPE, INTERCEPT, VARIANCE, WEIGHT = range(4)
"""The columns of a ``lines`` array, which has a row for each line."""

SMALLEST_EXPONENT = -200.0
"""A posterior below e^-200 is zero, so that no product is a slow subnormal number."""

_LOG_2 = math.log(2)
# 2^f for |f| <= 1/2, with a relative error under 1e-13: the ninth-degree polynomial through the Chebyshev points.
_SERIES = tuple(np.polynomial.Chebyshev.interpolate(np.exp2, 9, [-0.5, 0.5]).convert(kind=np.polynomial.Polynomial))
_POINTS_PER_LOG = 64  # each factor is between 1 and the number of lines, so the product cannot overflow
_LOST = 1e-4  # a difference this small beside its terms has lost four digits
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


@kernel
def run_em(points: Points, lines: Floats, posterior: Floats, settings: Settings) -> tuple[float, int]:
    """Improve ``lines`` in place and fill ``posterior``. Returns the log-likelihood and the number of M-steps."""
    log_likelihood = expect(points, lines, posterior)
    iterations = 0
    while iterations < settings.max_iterations:
        iterations += 1
        maximise(points, posterior, lines)
        previous, log_likelihood = log_likelihood, expect(points, lines, posterior)
        if abs(log_likelihood - previous) < settings.tolerance * abs(log_likelihood):
            break
    return log_likelihood, iterations


@inlined
def expect(points: Points, lines: Floats, posterior: Floats) -> float:
    """The E-step: p_n(l) = pi_l f(y_n | l) / sum_k pi_k f(y_n | k). Returns the log-likelihood."""
    count = len(points.x)
    peak, total = np.empty(count), np.empty(count)
    for n in range(count):
        peak[n], total[n] = -np.inf, 0.0
    for line in range(len(lines)):
        log_densities(points, lines[line], posterior[line], peak)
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


@inlined
def maximise(points: Points, posterior: Floats, lines: Floats) -> None:
    """The M-step. The paper's updates of a_l, b_l and sigma_l^2 are weighted least squares."""
    for line in range(len(lines)):
        regress(points, posterior[line], lines[line])


@inlined
def regress(points: Points, weights: Floats, line: Floats) -> None:
    """Refit one line, by regressing its residuals on x. Where the sums lose their digits, again about the new mean."""
    mean_x = 0.0
    for _ in range(2):
        support, sum_x, sum_r, sum_xx, sum_xr, sum_rr = weighted_sums(points, weights, line, mean_x)
        # pi_l = sum_n p_n(l) / N
        line[WEIGHT] = max(support, _NO_SUPPORT) / len(points.x)
        if support < _NO_SUPPORT:
            return
        spread, covariation = sum_xx - sum_x * sum_x / support, sum_xr - sum_x * sum_r / support
        turn = covariation / spread if spread > max(support * points.least_x_variance, _LOST * sum_xx) else 0.0
        squares = sum_rr - sum_r * sum_r / support - turn * covariation
        mean_x += sum_x / support
        line[SLOPE] += turn
        line[INTERCEPT] += sum_r / support - turn * mean_x
        line[VARIANCE] = max(squares / support, points.least_variance)
        if spread > _LOST * sum_xx and squares > _LOST * sum_rr:
            return


@inlined
def weighted_sums(points: Points, weights: Floats, line: Floats, origin: float) -> tuple[float, ...]:
    """Of 1, x, r, x^2, x r and r^2, with x measured from ``origin`` and r from the line."""
    x, y, slope, intercept = points.x, points.y, line[SLOPE], line[INTERCEPT]
    support = sum_x = sum_r = sum_xx = sum_xr = sum_rr = 0.0
    for n in range(len(x)):
        across, residual = x[n] - origin, y[n] - slope * x[n] - intercept
        weighted_x, weighted_r = weights[n] * across, weights[n] * residual
        support += weights[n]
        sum_x += weighted_x
        sum_r += weighted_r
        sum_xx += weighted_x * across
        sum_xr += weighted_x * residual
        sum_rr += weighted_r * residual
    return support, sum_x, sum_r, sum_xx, sum_xr, sum_rr


@inlined
def exp(value: float) -> float:
    """e^value for value <= 0, as 2^k 2^f with k whole: arithmetic only, which LLVM can vectorise."""
    exponent = max(value, SMALLEST_EXPONENT) / _LOG_2
    power = np.rint(exponent)
    rest, c = exponent - power, _SERIES
    # Even and odd terms apart, so that each multiplication waits for half as many others.
    square = rest * rest
    even = (((c[8] * square + c[6]) * square + c[4]) * square + c[2]) * square + c[0]
    odd = (((c[9] * square + c[7]) * square + c[5]) * square + c[3]) * square + c[1]
    two_to_power = np.int64((np.int32(power) + 1023) << 52).view(np.float64)
    return (even + rest * odd) * two_to_power if value > SMALLEST_EXPONENT else 0.0


@inlined
def log_densities(points: Points, line: Floats, row: Floats, peak: Floats) -> None:
    """Fill ``row`` with log(pi_l f(y_n | l)), and raise ``peak`` to it."""
    x, y, slope, intercept = points.x, points.y, line[SLOPE], line[INTERCEPT]
    height = math.log(line[WEIGHT]) - 0.5 * math.log(2 * math.pi * line[VARIANCE])
    sharpness = 0.5 / line[VARIANCE]
    for n in range(len(x)):
        residual = y[n] - slope * x[n] - intercept
        value = height - sharpness * residual * residual
        row[n] = value
        peak[n] = max(peak[n], value)


@inlined
def _sum_of_logs(values: Floats) -> float:
    total = 0.0
    for start in range(0, len(values), _POINTS_PER_LOG):
        block, product = values[start : start + _POINTS_PER_LOG], 1.0
        for n in range(len(block)):
            product *= block[n]
        total += math.log(product)
    return total
