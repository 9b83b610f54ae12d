"""The M-step for a node's noise: how far its stated sigmas are from the scatter of its plots about their tracks."""

import math

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import expectation, gaussian, window
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import ACROSS, ALONG, HEIGHT, RATE, Record

PRIOR_PLOTS, RECENT_PLOTS = 20.0, 200.0
"""The number of plots that a stated sigma is worth, and the number over which the noise is averaged."""
POSITION_LIMITS = (0.5, 5.0)
"""Of the learnt sigma over the stated. Real errors are correlated, and look smaller from scan to scan than they are."""
SIDE_LIMITS = (0.5, 10.0)
"""The same for height and range rate, whose sigmas are often defaults."""
CLIPPED = 9.0
"""Squared sigmas: the most that one residual counts for. It takes 0.5% off the mean of normal ones."""
ROUGH, MOST_ROUGHNESS = 2.0, 100.0
"""The variance, over the expected, above which one track's plots count as rough; and the most that they can be."""
ROUGHENING, ROUGHEST_PLOT = 0.1, 15.0
"""The step of a track's roughness for each plot, and the most variance that one plot counts for."""


@lean.inlined
def _rescale(scale: Floats, error: float, noise: float, spread: float, limits: tuple[float, float]) -> None:
    """One scoring step on a variance scale and its information, from a residual of variance noise + spread."""
    part = noise / (noise + spread)
    scale[1] = min(scale[1] + part * part, RECENT_PLOTS)
    step = part * (min(error * error / (noise + spread), CLIPPED) - 0.995) / (scale[1] + PRIOR_PLOTS)
    scale[0] = min(max(scale[0] * (1.0 + step), limits[0] ** 2), limits[1] ** 2)


@lean.helper
def learn(node: Record, sight: Record, look: Record, plot: Record) -> None:
    """From a plot that is surely a look's."""
    cavity, (east, north) = look.cavity, window.bearing(node, plot)
    seen = expectation.as_seen(plot, sight, cavity[2], cavity[3], look.time)
    dx, dy, cross = seen.x - cavity[0], seen.y - cavity[1], 2.0 * east * north * cavity[5]
    spread = east * east * cavity[4] + cross + north * north * cavity[6] + sight.slack
    _rescale(node.noise[ALONG], east * dx + north * dy, plot.var_along * node.noise[ALONG, 0], spread, POSITION_LIMITS)
    spread = north * north * cavity[4] - cross + east * east * cavity[6] + sight.slack
    error = north * dx - east * dy
    _rescale(node.noise[ACROSS], error, plot.var_across * node.noise[ACROSS, 0], spread, POSITION_LIMITS)
    squared = gaussian.distance(Point(dx, dy, seen.xx + cavity[4], seen.xy + cavity[5], seen.yy + cavity[6]))[0]
    step = ROUGHENING * (min(0.5 * squared, ROUGHEST_PLOT) - ROUGH)
    sight.roughness = min(max(sight.roughness * (1.0 + step), 1.0), MOST_ROUGHNESS)
    error = plot.height - look.expected_height
    if not math.isnan(error):
        _rescale(node.noise[HEIGHT], error, plot.var_height, look.expected_var_height, SIDE_LIMITS)
    if not math.isnan(plot.range_rate):
        rate, spread = gaussian.rate_along(gaussian.load(look.predicted), plot.rate_x, plot.rate_y)
        error = expectation.level_rate(plot, look.vertical[1]) - rate
        _rescale(node.noise[RATE], error, node.var_rate, spread + plot.rate_z**2 * look.vertical[4], SIDE_LIMITS)
        node.var_rate = node.stated_var_rate * node.noise[RATE, 0]
