"""From the paper's fit of a window to the groups of plots that may be targets."""

import math
from itertools import combinations

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints, Records
from stream_fusion.em.lines.fit import MAX_ITERATIONS, TOLERANCE, fit_valid
from stream_fusion.em.lines.loop import Settings
from stream_fusion.em.lines.starts import FEWEST_POINTS
from stream_fusion.tracking.line_moments import TIME, Moments, X, coordinates, noise

MOST_LINES = 24
"""In a window. Every plot is weighed against every line, and endless lines in greater number cross too often."""
LOOSEST_FIT = 3.0
"""Sigmas, root mean square, by which a target's plots may miss their line: stated noise may be wrong by this."""


def find_groups(plots: Records, seed: int, gate: float, max_speed: float) -> tuple[list[Ints], Floats]:
    """The indices of each line's plots, and each plot's posterior for its line.

    The paper gives every plot to some line. Here, plots that do not move with their line are left out, and so are
    lines that are far wider than the sensors' noise.
    """
    if len(plots) < FEWEST_POINTS:
        return [], np.ones(len(plots))
    settings = Settings(TOLERANCE, MAX_ITERATIONS, True)
    fit = fit_valid(plots["x"], plots["y"], None, MOST_LINES, math.log(len(plots)), settings, seed)
    groups = []
    for line in range(len(fit.slope)):
        groups += _targets_on_line(plots, np.flatnonzero(fit.labels == line), gate, max_speed)
    return _merged(plots, groups, max_speed), fit.posterior.max(axis=1)


def _targets_on_line(plots: Records, members: Ints, gate: float, max_speed: float) -> list[Ints]:
    if len(members) < FEWEST_POINTS:
        return []
    steady = members[_steady(plots[members], gate, max_speed)]
    if len(steady) >= max(FEWEST_POINTS, len(members) / 2):
        return [steady]
    # The paper does not ask for a constant speed along the line.
    thin = Moments.of(plots[members]).thickness() < LOOSEST_FIT**2 * len(members)
    return [members] if thin else []


def _steady(plots: Records, gate: float, max_speed: float) -> np.ndarray:
    """Which plots, given in time order, lie within the gate of the steady motion that most of them share."""
    values, half = coordinates(plots), len(plots) // 2
    values -= values[0]
    steps = values[half:] - values[: len(plots) - half]
    steps = steps[steps[:, TIME] > 0]
    velocity = np.median(steps[:, X:] / steps[:, :X], axis=0) if len(steps) else np.zeros(2)
    offsets = values[:, X:] - values[:, :X] * velocity
    inside = ((offsets - np.median(offsets, axis=0)) ** 2).sum(axis=1) < 2 * gate**2 * noise(plots)
    return inside & (np.hypot(*velocity) <= 2 * max_speed)


def _merged(plots: Records, groups: list[Ints], max_speed: float) -> list[Ints]:
    """Join groups that move as one: a steep or a bent track is often fitted as two lines."""
    moments = {index: Moments.of(plots[group]) for index, group in enumerate(groups)}
    for first, second in combinations(range(len(groups)), 2):
        if first in moments and second in moments and move_as_one(moments[first], moments[second], max_speed):
            moments[first] = moments[first].joined(moments.pop(second))
            groups[first] = np.union1d(groups[first], groups[second])
    return [groups[index] for index in moments]


def move_as_one(first: Moments, second: Moments, max_speed: float) -> bool:
    """Whether one steady motion fits both sets of plots about as well as the sensors' noise, or as two do."""
    both = first.joined(second)
    together, apart = both.misfit(max_speed).trace(), (first.misfit(max_speed) + second.misfit(max_speed)).trace()
    # Each plot adds 2 to the misfit on average.
    return together < 1.5 * max(2 * both.plots, apart) and np.hypot(*both.velocity(max_speed)) <= 2 * max_speed
