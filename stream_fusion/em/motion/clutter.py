"""The clutter density of each node and place.

Plots count by their clutter posteriors in a pyramid of grids. Each cell's rate has a gamma prior about that of the
coarser level, so the map is smooth where plots are few and sharp inside a rain cell.
"""

import math

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.jit import lean
from stream_fusion.em.motion.records import MAP_LEVELS, MAP_SIDE, Record, Scene

COARSER = 3.0
"""The side of a level's cells over that of the level below."""
SILENT = 3.0
"""Scans without a plot after which a node is not taken to be looking."""
RESCALE = 1e6
"""The gain at which all counts are scaled back."""
PRIOR_PLOTS = 0.5
"""Unexplained plots that a node is credited with, so that its density is never zero."""


@lean.inlined
def is_looking(node: Record, now: float) -> bool:
    return now - node.last_plot < SILENT * node.period


@lean.helper
def forget(scene: Scene, maps: Floats) -> None:
    """Move the maps on to the window's end."""
    clock, settings = scene.clock[0], scene.settings[0]
    clock.map_gain = math.exp(min((clock.now - clock.map_epoch) / (settings.clutter_memory * settings.scan), 60.0))
    if clock.map_gain > RESCALE:
        scale, flat = 1.0 / clock.map_gain, maps.flat
        for cell in range(maps.size):
            flat[cell] = flat[cell] * scale if flat[cell] * scale > 1e-4 else 0.0
        for node in scene.nodes:
            node.scans, node.clutter, node.births = node.scans * scale, node.clutter * scale, node.births * scale
        clock.map_epoch, clock.map_gain = clock.now, 1.0
    for node in scene.nodes:
        if is_looking(node, clock.now):
            node.scans += clock.map_gain * clock.step / node.period


@lean.inlined
def _gain_of(scene: Scene, plot: Record) -> float:
    settings, clock = scene.settings[0], scene.clock[0]
    return math.exp((plot.time - clock.map_epoch) / (settings.clutter_memory * settings.scan))


@lean.inlined
def _add_moments(moments: Floats, value: float, weight: float, keep: float) -> None:
    if not math.isnan(value):
        moments[0] = keep * moments[0] + weight
        moments[1] = keep * moments[1] + weight * value
        moments[2] = keep * moments[2] + weight * value * value


@lean.inlined
def _side_density(moments: Floats, value: float, noise: float, prior_variance: float) -> float:
    """Clutter's density of a height or a range rate: a normal fit, with a wide share that rests on the prior."""
    count = moments[0] + 1e-9
    mean = moments[1] / count
    variance = max(moments[2] / count - mean * mean, noise)
    trust, wide = 0.9 * count / (count + 10.0), variance + prior_variance
    fitted = math.exp(-0.5 * (value - mean) ** 2 / variance) / math.sqrt(variance)
    return (trust * fitted + (1.0 - trust) / math.sqrt(wide)) / math.sqrt(2.0 * math.pi)


@lean.helper
def count(scene: Scene, maps: Floats, plot: Record, share: float, fresh: bool) -> None:
    """Make a plot count with this share, whatever it counted before."""
    node = scene.nodes[plot.node]
    weight, side = (share - plot.counted) * _gain_of(scene, plot), node.map_cell
    for level in range(MAP_LEVELS):
        column = math.floor((plot.raw_x - node.x) / side + 0.5) & (MAP_SIDE - 1)
        row = math.floor((plot.raw_y - node.y) / side + 0.5) & (MAP_SIDE - 1)
        maps[plot.node, level, column, row] += weight
        side *= COARSER
    node.clutter, plot.counted = node.clutter + weight, share
    if fresh:
        _add_moments(node.height_moments, plot.height, share, 1.0 - 0.002 * share)
        _add_moments(node.rate_moments, plot.range_rate, share, 1.0 - 0.002 * share)


@lean.inlined
def broad_density(scene: Scene, plot: Record) -> float:
    """The node's mean density at a plot's range: half spread evenly over its area, half over range and azimuth."""
    node, gain = scene.nodes[plot.node], scene.clock[0].map_gain
    shape = (0.5 / node.reach + 0.25 / max(plot.range, node.map_cell)) / (math.pi * node.reach)
    return shape * (max(node.clutter, 0.0) + PRIOR_PLOTS * gain) / max(node.scans, gain)


@lean.helper
def read(scene: Scene, maps: Floats, plot: Record) -> None:
    """Set a plot's clutter densities, leaving its own count out."""
    settings, clock, node = scene.settings[0], scene.clock[0], scene.nodes[plot.node]
    own = plot.counted * _gain_of(scene, plot) if plot.counted > 0.0 else 0.0
    scans, prior = max(node.scans, clock.map_gain), settings.clutter_prior * clock.map_gain
    density, side = broad_density(scene, plot), node.map_cell * COARSER ** (MAP_LEVELS - 1)
    for level in range(MAP_LEVELS - 1, -1, -1):
        cells, x, y = maps[plot.node, level], (plot.raw_x - node.x) / side, (plot.raw_y - node.y) / side
        west, south = math.floor(x), math.floor(y)
        x, y, mask = x - west, y - south, MAP_SIDE - 1
        below = (1.0 - x) * cells[west & mask, south & mask] + x * cells[(west + 1) & mask, south & mask]
        above = (1.0 - x) * cells[west & mask, (south + 1) & mask] + x * cells[(west + 1) & mask, (south + 1) & mask]
        others = (1.0 - y) * below + y * above - own * max(x, 1.0 - x) * max(y, 1.0 - y)
        # The posterior mean of a Poisson rate: (count + a) / (exposure + a / prior mean).
        density *= (max(others, 0.0) + prior) / (scans * side * side * density + prior)
        side /= COARSER
    plot.density, plot.density_time = density, clock.now
    if not math.isnan(plot.height):
        span = 3.0 * settings.max_speed * settings.scan
        plot.height_density = _side_density(node.height_moments, plot.height, plot.var_height, span * span)
    if not math.isnan(plot.range_rate):
        plot.rate_density = _side_density(node.rate_moments, plot.range_rate, node.var_rate, settings.max_speed**2)
