"""The clutter density of each node and place.

Plots count by their clutter posteriors in a pyramid of grids. Each cell's rate has a gamma prior about that of the
coarser level, so the map is smooth where plots are few and sharp inside a rain cell.
"""

import math

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.jit import lean
from stream_fusion.em.motion.records import HEIGHT_LAYER, MAP_LEVELS, MAP_SIDE, RATE_LAYER, STILL_LAYER, Record, Scene

COARSER = 3.0
"""The side of a level's cells over that of the level below."""
SILENT = 3.0
"""Scans without a plot after which a node is not taken to be looking."""
RESCALE = 1e6
"""The gain at which all counts are scaled back."""
PRIOR_MOMENTS, MOST_TRUST = 10.0, 0.9
"""The plots at which a fit to clutter's heights or range rates is half trusted, and the most that it ever is."""
SPAN = 10.0
"""The prior spread of clutter's heights, in scans of travel at max_speed (13 km for airliners) and in sigmas."""
CROWDED = 5.0
"""Plots in one of the finest cells, above which its neighbours are taken to be as thick with clutter."""
STILL_LIMITS, STILL_PRIOR = (0.4, 0.6), 8.0
"""The mean stillness between which a cell's plots turn from clutter into a crowd at rest, such as moored boats; and
the plots of no stillness that a cell starts with."""
PRIOR_PLOTS = 0.5
"""Unexplained plots that a node is credited with, so that its density is never zero."""


@lean.inlined
def is_looking(node: Record, now: float) -> bool:
    return now - node.last_plot < SILENT * node.period


@lean.helper
def forget(scene: Scene, maps: Floats) -> None:
    """Move the maps on to the window's end."""
    clock, settings = scene.clock[0], scene.settings[0]
    clock.map_epoch = min(clock.map_epoch, clock.now)
    clock.map_gain = math.exp(min((clock.now - clock.map_epoch) / (settings.clutter_memory * settings.scan), 60.0))
    if clock.map_gain > RESCALE:
        scale, flat = 1.0 / clock.map_gain, maps.flat
        for cell in range(maps.size):
            if flat[cell] != 0.0:
                flat[cell] = flat[cell] * scale if abs(flat[cell] * scale) > 1e-6 else 0.0
        for node in scene.nodes:
            node.scans, node.clutter, node.births = node.scans * scale, node.clutter * scale, node.births * scale
            for moment in range(3):
                node.height_moments[moment] *= scale
                node.rate_moments[moment] *= scale
        clock.map_epoch, clock.map_gain = clock.now, 1.0
    for node in scene.nodes:
        if is_looking(node, clock.now):
            node.scans += clock.map_gain * clock.step / node.period


@lean.inlined
def _gain_of(scene: Scene, plot: Record) -> float:
    settings, clock = scene.settings[0], scene.clock[0]
    return math.exp((plot.time - clock.map_epoch) / (settings.clutter_memory * settings.scan))


@lean.inlined
def _cell(node: Record, plot: Record, side: float) -> tuple[int, int]:
    mask = MAP_SIDE - 1
    return math.floor((plot.raw_x - node.x) / side + 0.5) & mask, math.floor((plot.raw_y - node.y) / side + 0.5) & mask


@lean.inlined
def _add_moments(moments: Floats, value: float, weight: float) -> None:
    moments[0] += weight
    moments[1] += weight * value
    moments[2] += weight * value * value


@lean.helper
def _refine(density: float, moments: Floats, value: float, noise: float, own: float, gain: float) -> float:
    """Mix a density of heights or range rates with a normal fit to moments, as far as their count earns trust."""
    count = moments[0] - own
    if count < gain:
        return density
    mean = (moments[1] - own * value) / count
    variance = max((moments[2] - own * value * value) / count - mean * mean, noise)
    fitted = math.exp(-0.5 * (value - mean) ** 2 / variance) / math.sqrt(2.0 * math.pi * variance)
    return density + MOST_TRUST * count / (count + PRIOR_MOMENTS * gain) * (fitted - density)


@lean.helper
def count(scene: Scene, maps: Floats, plot: Record, share: float) -> None:
    """Make a plot count with this share, whatever it counted before."""
    node = scene.nodes[plot.node]
    weight, side = (share - plot.counted) * _gain_of(scene, plot), node.map_cell
    for level in range(MAP_LEVELS):
        column, row = _cell(node, plot, side)
        maps[plot.node, level, column, row] += weight
        side *= COARSER
    node.clutter, plot.counted = node.clutter + weight, share
    column, row = _cell(node, plot, COARSER * node.map_cell)
    if not math.isnan(plot.height):
        _add_moments(node.height_moments, plot.height, weight)
        _add_moments(maps[plot.node, HEIGHT_LAYER:, column, row], plot.height, weight)
    if not math.isnan(plot.range_rate):
        _add_moments(node.rate_moments, plot.range_rate, weight)
        _add_moments(maps[plot.node, RATE_LAYER:, column, row], plot.range_rate, weight)


@lean.helper
def count_stillness(scene: Scene, maps: Floats, plot: Record, stillness: float) -> None:
    node = scene.nodes[plot.node]
    column, row = _cell(node, plot, COARSER * node.map_cell)
    _add_moments(maps[plot.node, STILL_LAYER:, column, row], stillness, _gain_of(scene, plot))


@lean.inlined
def broad_density(scene: Scene, plot: Record) -> float:
    """The node's mean density at a plot's range: half spread evenly over its area, half over range and azimuth."""
    node, gain = scene.nodes[plot.node], scene.clock[0].map_gain
    shape = (0.5 / node.reach + 0.25 / max(plot.range, node.map_cell)) / (math.pi * node.reach)
    return shape * (max(node.clutter, 0.0) + PRIOR_PLOTS * gain) / max(node.scans, gain)


@lean.inlined
def _others_near(cells: Floats, x: float, y: float, own: float) -> tuple[float, float]:
    """The count at a place, given in cells, and that of the fullest cell round it; both without the plot's own."""
    west, south, mask = math.floor(x), math.floor(y), MAP_SIDE - 1
    x, y = x - west, y - south
    a, b = cells[west & mask, south & mask], cells[(west + 1) & mask, south & mask]
    c, d = cells[west & mask, (south + 1) & mask], cells[(west + 1) & mask, (south + 1) & mask]
    between = (1.0 - y) * (a + x * (b - a)) + y * (c + x * (d - c))
    return max(between - own * max(x, 1.0 - x) * max(y, 1.0 - y), 0.0), max(max(a, b, c, d) - own, 0.0)


@lean.inlined
def _density(scene: Scene, layers: Floats, plot: Record, own: float) -> float:
    """Of unexplained plots, from the coarsest level down."""
    node, gain = scene.nodes[plot.node], scene.clock[0].map_gain
    scans, prior = max(node.scans, gain), scene.settings[0].clutter_prior * gain
    density, side = broad_density(scene, plot), node.map_cell * COARSER ** (MAP_LEVELS - 1)
    for level in range(MAP_LEVELS - 1, -1, -1):
        others, fullest = _others_near(layers[level], (plot.raw_x - node.x) / side, (plot.raw_y - node.y) / side, own)
        if level == 0:
            # Interpolation blurs the edge of a rain cell, and false tracks would thrive just inside it.
            others += (fullest - others) * fullest / (fullest + CROWDED * gain)
        # The posterior mean of a Poisson rate: (count + a) / (exposure + a / prior mean).
        density *= (others + prior) / (scans * side * side * density + prior)
        side /= COARSER
    return density


@lean.helper
def read(scene: Scene, maps: Floats, plot: Record) -> None:
    """Set a plot's clutter densities, leaving its own count out."""
    settings, node, gain = scene.settings[0], scene.nodes[plot.node], scene.clock[0].map_gain
    own = plot.counted * _gain_of(scene, plot) if plot.counted > 0.0 else 0.0
    column, row = _cell(node, plot, COARSER * node.map_cell)
    density, here = _density(scene, maps[plot.node], plot, own), maps[plot.node, :, column, row]
    stillness = here[STILL_LAYER + 1] / (here[STILL_LAYER] + STILL_PRIOR * gain)
    at_rest = (stillness - STILL_LIMITS[0]) / (STILL_LIMITS[1] - STILL_LIMITS[0])
    plot.still_density = density * min(max(at_rest, 0.0), MOST_TRUST)
    plot.density, plot.density_time = density - plot.still_density, scene.clock[0].now
    if not math.isnan(plot.height):
        flat = 1.0 / (SPAN * (settings.max_speed * settings.scan + math.sqrt(plot.var_height)))
        broad = _refine(flat, node.height_moments, plot.height, plot.var_height, own, gain)
        plot.height_density = _refine(broad, here[HEIGHT_LAYER:], plot.height, plot.var_height, own, gain)
    if not math.isnan(plot.range_rate):
        flat = 1.0 / (2.0 * settings.max_speed + SPAN * math.sqrt(node.var_rate))
        broad = _refine(flat, node.rate_moments, plot.range_rate, node.var_rate, own, gain)
        plot.rate_density = _refine(broad, here[RATE_LAYER:], plot.range_rate, node.var_rate, own, gain)
