"""From the paper's fit of a window to the groups of plots that may be targets."""

import math
from itertools import combinations

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints, Records
from stream_fusion.em.lines.fit import MAX_ITERATIONS, TOLERANCE, fit_valid
from stream_fusion.em.lines.loop import Settings
from stream_fusion.em.lines.starts import FEWEST_POINTS
from stream_fusion.tracking.line_moments import Moments, X, coordinates, noise, squared_miss

MOST_LINES = 24
"""In a window. Every plot is weighed against every line, and endless lines in greater number cross too often."""
MOST_SEARCHED = 50 * MOST_LINES
"""Plots among which the lines are looked for, so that a crowded window is still fitted within its hop."""
MOST_ON_A_LINE = 4
"""Targets that are looked for on one line. Any two that stand still share one."""
PLOTS_PAIRED = 12
"""Of a line's plots, spread over the window. Each pair of them is tried as its motion."""
STEADY_SHARE = 2 / 3
"""Of a line's plots. Where so many move steadily, the rest are another target's or clutter."""
SPEED_MARGIN = 2.0
"""Times the network's max_speed, which a speed from a few noisy plots may reach."""
LOOSEST_FIT = 3.0
"""Sigmas, root mean square, by which a target's plots may miss their line: stated noise may be wrong by this."""


def find_groups(plots: Records, seed: int, gate: float, max_speed: float) -> tuple[list[Ints], Floats]:
    """The indices of each group's plots, and each plot's posterior for its line.

    The paper gives every plot to some line, and takes every line for one target. Here the plots' times settle which
    of a line's plots move together; the others are in no group.
    """
    if len(plots) < FEWEST_POINTS:
        return [], np.ones(len(plots))
    settings = Settings(TOLERANCE, MAX_ITERATIONS)
    fit = fit_valid(
        plots["x"], plots["y"], range(1, MOST_LINES + 1), math.log(len(plots)), settings, seed, MOST_SEARCHED
    )
    groups = []
    for line in range(len(fit.slope)):
        groups += _targets_on_line(plots, np.flatnonzero(fit.labels == line), gate, max_speed)
    groups = sorted(groups, key=len, reverse=True)[: 2 * MOST_LINES]
    return _merged(plots, groups, max_speed)[:MOST_LINES], fit.posterior.max(axis=1)


def _targets_on_line(plots: Records, members: Ints, gate: float, max_speed: float) -> list[Ints]:
    """The steadily moving groups among a line's plots, or all its plots where they are one target changing speed."""
    groups: list[Ints] = []
    rest = members
    while len(rest) >= FEWEST_POINTS and len(groups) < MOST_ON_A_LINE:
        steady = _steady(plots[rest], gate, max_speed)
        if np.count_nonzero(steady) < FEWEST_POINTS:
            break
        groups.append(rest[steady])
        rest = rest[~steady]
    if len(members) < FEWEST_POINTS or (groups and len(groups[0]) >= STEADY_SHARE * len(members)):
        return groups
    # The paper does not ask for a constant speed along the line.
    thin = Moments.of(plots[members]).thickness() < LOOSEST_FIT**2 * len(members)
    return [members] if thin and not _several_targets(plots, groups, len(members), max_speed) else groups


def _several_targets(plots: Records, groups: list[Ints], count: int, max_speed: float) -> bool:
    """Whether most of a line's ``count`` plots are in groups as tight as the sensors' noise, and seen at one time."""
    # Plots are in time order, and each adds 2 to the misfit on average.
    tight = [group for group in groups if Moments.of(plots[group]).misfit(max_speed).trace() < 4 * len(group)]
    together = any(one[0] < other[-2] and other[0] < one[-2] for one, other in combinations(tight, 2))
    return together and sum(map(len, tight)) >= STEADY_SHARE * count


def _steady(plots: Records, gate: float, max_speed: float) -> Bools:
    """Which plots lie within the gate of the steady motion, through two of them, that the most share."""
    values, limit = coordinates(plots), gate**2 * noise(plots)
    tried = values[np.linspace(0, len(plots) - 1, min(len(plots), PLOTS_PAIRED)).astype(int)]
    first, second = np.triu_indices(len(tried), 1)
    steps = tried[second] - tried[first]
    velocity = steps[:, X:] / np.where(steps[:, :X] > 0, steps[:, :X], np.inf)
    # A guess from two plots has their noise as well.
    missed = np.minimum(squared_miss(values, tried[first, None], velocity[:, None]) / limit, 2)
    cost = np.where(np.hypot(*velocity.T) <= SPEED_MARGIN * max_speed, missed.sum(axis=1), np.inf)
    if not np.isfinite(cost.min()):
        return np.zeros(len(plots), bool)
    moments = Moments.of(plots[missed[cost.argmin()] < 2])
    return squared_miss(values, moments.mean, moments.velocity(max_speed)) < limit


def _merged(plots: Records, groups: list[Ints], max_speed: float) -> list[Ints]:
    """Join groups that move as one: a steep or a bent track is often fitted as two lines."""
    moments = {index: Moments.of(plots[group]) for index, group in enumerate(groups)}
    # One steady motion fits two groups that are not steady no worse than two do, so those are never joined.
    steady = [i for i, own in moments.items() if own.misfit(max_speed).trace() < 2 * LOOSEST_FIT**2 * own.plots]
    for first, second in combinations(steady, 2):
        if first in moments and second in moments and move_as_one(moments[first], moments[second], max_speed):
            moments[first] = moments[first].joined(moments.pop(second))
            groups[first] = np.union1d(groups[first], groups[second])
    return [groups[index] for index in moments]


def move_as_one(first: Moments, second: Moments, max_speed: float) -> bool:
    """Whether one steady motion fits both sets of plots about as well as the sensors' noise, or as two do."""
    both = first.joined(second)
    together, apart = both.misfit(max_speed).trace(), (first.misfit(max_speed) + second.misfit(max_speed)).trace()
    # Each plot adds 2 to the misfit on average.
    return (
        together < 1.5 * max(2 * both.plots, apart) and np.hypot(*both.velocity(max_speed)) <= SPEED_MARGIN * max_speed
    )
