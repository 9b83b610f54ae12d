"""``fit_lines``: checks its input, moves it to the origin, and runs the search."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.domain.errors import InputError
from stream_fusion.em.lines.loop import INTERCEPT, SLOPE, VARIANCE, WEIGHT, Points, Settings
from stream_fusion.em.lines.search import Mixture, Search, converge
from stream_fusion.em.lines.starts import FEWEST_POINTS, algorithm_1

PARAMETERS_PER_LINE = 4
"""Slope, intercept, variance and weight."""
TOLERANCE = 1e-5
"""The paper's epsilon."""
MAX_ITERATIONS = 250
"""The paper's h_max for ten targets."""
LARGEST = 1e30
"""Coordinates up to this size, and spreads down to its inverse, can be squared and divided without overflow."""
FINEST_NOISE = 1e-9
"""Of the spread of the points. A line with less noise than this is exact."""
_DECIMALS = 10.0 ** np.arange(5)
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class LineFit:
    """Lines y = slope x + intercept, with one entry for each line in the first four arrays."""

    slope: Floats
    intercept: Floats
    variance: Floats
    """Of y about the line."""
    weight: Floats
    """The line's share of the points; the weights add up to one."""
    labels: Ints
    """For each point, the index of its most probable line."""
    posterior: Floats
    """Points by lines: the probability that the point belongs to the line."""
    log_likelihood: float
    iterations: int
    """Of the EM run that ended in these lines."""


def fit_lines(
    x: ArrayLike,
    y: ArrayLike,
    targets: int | None = None,
    *,
    max_targets: int = 10,
    criterion: Literal["aic", "bic", "gic"] = "bic",
    init: Literal["consensus", "paper"] = "consensus",
    seed: int = 0,
    rho: float = 3.0,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> LineFit:
    """Cluster points into straight lines by expectation-maximisation.

    ``targets`` is the number of lines. Without it, ``criterion`` chooses between 1 and ``max_targets``; each
    parameter costs 2 (AIC), log N (BIC) or 1 + ``rho`` (GIC).

    ``init="paper"`` is the paper's method, started by its Algorithm 1. ``"consensus"`` starts from random pairs
    of points, drawn from ``seed``, finds the true lines far more often, and gives them in order of slope.

    EM stops when the log-likelihood changes by less than ``tolerance`` of itself, or after ``max_iterations``.
    Raises ``InputError``, a ``ValueError``, where the points cannot give such lines.
    """
    x, y = _coordinates(x, y)
    for name, whole, least in (("max_targets", max_targets, 1), ("max_iterations", max_iterations, 0)):
        _check_number(name, whole, Integral, least)
    _check_number("seed", seed, Integral, 0)
    _check_number("rho", rho, Real, 1)
    _check_number("tolerance", tolerance, Real, 0)
    prices = {"aic": 2.0, "bic": math.log(len(x)), "gic": 1.0 + rho}
    if criterion not in prices:
        raise InputError(f'criterion must be "aic", "bic" or "gic", not {criterion!r}')
    if init not in ("consensus", "paper"):
        raise InputError(f'init must be "consensus" or "paper", not {init!r}')
    if targets is not None:
        _check_number("targets", targets, Integral, 1)
    settings = Settings(float(tolerance), min(int(max_iterations), 2**62))
    sizes = range(targets, targets + 1) if targets else range(1, max_targets + 1)
    return fit_valid(x, y, sizes, prices[criterion], settings, None if init == "paper" else int(seed))


def fit_valid(
    x: Floats, y: Floats, sizes: range, price: float, settings: Settings, seed: int | None, sample: int | None = None
) -> LineFit:
    """Fit a number of lines in ``sizes`` to one or more finite points; where x has no spread they are level.

    ``price`` is the criterion's for a parameter. With no ``seed``, the start is the paper's. With a ``sample``, the
    search sees at most so many points, and only the last EM run sees them all.
    """
    mean_x, mean_y = x.sum() / len(x), y.sum() / len(y)
    points = _centred(x, y, mean_x, mean_y)
    distinct = _distinct(points)
    fewest, room = sizes.start, max(len(distinct.x) // 2, 1)
    if fewest > room:
        raise InputError(f"{fewest} lines need {2 * fewest} different points, and there are {len(distinct.x)}")
    sizes, penalty = range(fewest, min(sizes.stop, room + 1)), PARAMETERS_PER_LINE * price
    if seed is None:
        fits = (converge(points, algorithm_1(points, size), settings) for size in sizes)
        mixture = min(fits, key=lambda fit: (_collapsed(fit, points), fit.criterion(penalty)))
        return _result(mixture, np.arange(mixture.size), mean_x, mean_y)
    # Copies of two points, or points that were rounded to one y, would pass for exact lines. The search sees neither.
    rounding = _decimal_step(y) ** 2 / 12
    searched = distinct._replace(least_variance=rounding) if rounding > points.least_variance else distinct
    if sample and sample < len(searched.x):
        chosen = np.random.default_rng(seed % 2**63).choice(len(searched.x), sample, replace=False)
        searched = searched._replace(x=searched.x[chosen], y=searched.y[chosen])
    mixture = Search(searched, sizes, penalty, settings, seed).best()
    if searched is not points:
        mixture = converge(points, mixture.lines, settings)
    return _result(mixture, np.argsort(mixture.lines[:, SLOPE]), mean_x, mean_y)


def _collapsed(mixture: Mixture, points: Points) -> bool:
    """Whether a line has shrunk onto two points, where the likelihood has no bound and a criterion means nothing."""
    exact = mixture.lines[:, VARIANCE] <= points.least_variance
    return bool((exact & (mixture.lines[:, WEIGHT] * len(points.x) < FEWEST_POINTS - 0.5)).any())


def _decimal_step(y: Floats) -> float:
    """The power of ten, from 1 down, to which all values seem to have been rounded; 0 if there is none."""
    for values in (y[:4], y):  # the first few usually show that there is none
        scaled = np.multiply.outer(_DECIMALS, values)
        whole = (np.abs(scaled - np.rint(scaled)) <= _ROUNDING * np.abs(scaled)).all(axis=1)
        if not whole.any():
            return 0.0
    return float(1 / _DECIMALS[whole.argmax()])


def _result(mixture: Mixture, order: Ints, mean_x: float, mean_y: float) -> LineFit:
    lines, posterior = mixture.lines[order].T.copy(), mixture.posterior[order].T
    np.minimum(posterior, 1.0, out=posterior)
    return LineFit(
        slope=lines[SLOPE],
        intercept=lines[INTERCEPT] + mean_y - lines[SLOPE] * mean_x,
        variance=lines[VARIANCE],
        weight=lines[WEIGHT],
        labels=posterior.argmax(axis=1),
        posterior=posterior,
        log_likelihood=mixture.log_likelihood,
        iterations=mixture.iterations,
    )


def _centred(x: Floats, y: Floats, mean_x: float, mean_y: float) -> Points:
    x, y = x - mean_x, y - mean_y
    reach_x, reach_y = np.abs(x).max(), np.abs(y).max()
    finest_x = max(_ROUNDING * (abs(mean_x) + reach_x), 1 / LARGEST)
    rounding_y = _ROUNDING * abs(mean_y) + reach_y * finest_x / max(reach_x, finest_x)
    finest_y = max(FINEST_NOISE * reach_y, rounding_y, 1 / LARGEST)
    return Points(x, y, float(finest_x**2), float(finest_y**2))


def _distinct(points: Points) -> Points:
    """Each point once; the same object where none is repeated."""
    # Sorting one number for each point is a quick proof that all differ.
    keys = np.sort(points.x + math.pi * points.y)
    if (keys[1:] != keys[:-1]).all():
        return points
    first = np.sort(np.unique(points.x + 1j * points.y, return_index=True)[1])
    return points._replace(x=points.x[first], y=points.y[first])


def _coordinates(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    x, y = _column("x", x), _column("y", y)
    if len(x) != len(y):
        raise InputError(f"x has {len(x)} values and y has {len(y)}; they must be as many")
    if len(x) < 2:
        raise InputError(f"a line needs at least 2 points, and there {'is 1' if len(x) else 'are none'}")
    if np.ptp(x) <= 4 * max(_ROUNDING * abs(x[0]), 1 / LARGEST):
        if np.ptp(y) == 0:
            raise InputError(f"all points are the same, ({x[0]:g}, {y[0]:g}); a line needs two different ones")
        raise InputError(f"all x are equal ({x[0]:g}), and y = a x + b cannot be vertical; swap x and y")
    return x, y


def _column(name: str, values: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        column = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else np.asarray(values, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None
    if column.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, not of shape {column.shape}")
    usable = np.abs(column) <= LARGEST
    if not usable.all():
        index = int(usable.argmin())
        value = "NaN" if np.isnan(column[index]) else f"{column[index]:g}"
        raise InputError(f"{name}[{index}] is {value}; coordinates must be finite and within {LARGEST:g}")
    return column


def _check_number(name: str, value: Any, kind: type, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, kind) or not least <= value < math.inf:  # type: ignore[operator]
        noun = "a whole number" if kind is Integral else "a number"
        raise InputError(f"{name} must be {noun}, {least} or more, not {value!r}")
