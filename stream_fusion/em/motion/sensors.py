"""All that the model knows of a sensor: where it looks, how likely it is to detect, and how well it measures."""

import math

from stream_fusion.em.jit import lean
from stream_fusion.em.motion import gaussian
from stream_fusion.em.motion.dynamics import Doppler
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.grid import cell_of
from stream_fusion.em.motion.records import (
    ACROSS,
    ALONG,
    CLOCK,
    EAST_SITE,
    JITTER,
    NORTH,
    NORTH_SITE,
    RANGE,
    RATE,
    REPORTS,
    Record,
    Scene,
)

SIDE = 16
"""Cells along an edge of a node's map of detection probability, which moves with it."""
BANDS = (0.005, 0.5)
"""Tangents of elevation. Below the first a horizon may hide a target, and above the second a cone of silence."""
DETECTIONS = (len(BANDS) + 1, SIDE**2 + 1, 2)
"""The shape of that map: for each band its cells and then their sum, as hits and looks."""


@lean.inlined
def place_of(plot: Record) -> Point:
    return gaussian.oriented(plot.x, plot.y, plot.ux, plot.uy, plot.var_along, plot.var_across)


@lean.inlined
def background_of(plot: Record) -> float:
    """The density at a plot of all that is no track's own plot: clutter, new targets and strays."""
    return plot.clutter * plot.crowding + plot.stray


@lean.inlined
def _inside(margin: float, sigma: float) -> float:
    """Roughly the probability that a normal error stays within a margin."""
    return min(max(0.5 + margin / (4 * sigma), 0.0), 1.0)


@lean.inlined
def coverage(node: Record, x: float, y: float, height: float, sigma: float) -> float:
    """The probability that a place, known to a sigma, is within the node's stated limits."""
    dx, dy = x - node.x, y - node.y
    ground = math.sqrt(dx * dx + dy * dy)
    margin = node.reach - ground
    if node.min_range > 0:
        margin = min(margin, ground - node.min_range)
    if node.cos_half_view > -1:
        ahead = (dx * math.sin(node.heading) + dy * math.cos(node.heading)) / (ground + sigma * 1e-9)
        margin = min(margin, ground * (math.acos(node.cos_half_view) - math.acos(min(max(ahead, -1.0), 1.0))))
    if height - node.altitude > 0 and node.tan_elevation > 0:
        margin = min(margin, ground - (height - node.altitude) / node.tan_elevation)
    return _inside(margin, sigma)


@lean.inlined
def is_up(settings: Record, node: Record, now: float) -> bool:
    return now - node.heard < settings.coasting * node.period + settings.window


@lean.inlined
def detection_cell(settings: Record, node: Record, x: float, y: float, height: float) -> tuple[int, int]:
    """A place's band and cell in the node's map of detection probability."""
    dx, dy, band = x - node.x, y - node.y, 1
    if not math.isnan(height):
        ground = math.sqrt(dx * dx + dy * dy)
        rise = height - node.altitude - settings.curvature * ground * ground / 2
        band = int(rise > BANDS[0] * ground) + int(rise > BANDS[1] * ground)
    return band, cell_of(dx, dy, 8 * node.map_cell, SIDE)


@lean.inlined
def mean_detection(settings: Record, node: Record) -> float:
    weight = settings.prior_weight
    return min((node.hits + weight * settings.detection) / (node.looks + weight), 1.0)


@lean.inlined
def detection(scene: Scene, index: int, x: float, y: float, height: float) -> float:
    """The probability that a look detects a target within the limits: a beta posterior about each coarser one."""
    settings, node = scene.settings[0], scene.nodes[index]
    band, cell = detection_cell(settings, node, x, y, height)
    value, weight, counts = node.detection, settings.prior_weight, scene.detections
    value = (counts[index, band, SIDE**2, 0] + weight * value) / (counts[index, band, SIDE**2, 1] + weight)
    value = (counts[index, band, cell, 0] + weight * value) / (counts[index, band, cell, 1] + weight)
    return min(max(value, 1 - settings.most_detection), settings.most_detection)


@lean.inlined
def correct_place(node: Record, plot: Record, x: float, y: float) -> None:
    """Give a plot the place that was measured, less the node's biases."""
    dx, dy = x - plot.site_x, y - plot.site_y
    plot.range = math.sqrt(dx * dx + dy * dy)
    ux, uy = (dx / plot.range, dy / plot.range) if plot.range > 0 else (0.0, 1.0)
    ground, turn = plot.range - node.bias[RANGE], node.bias[NORTH]
    if turn != 0:
        ux, uy = ux * math.cos(turn) - uy * math.sin(turn), uy * math.cos(turn) + ux * math.sin(turn)
    plot.x, plot.y = plot.site_x - node.bias[EAST_SITE] + ground * ux, plot.site_y - node.bias[NORTH_SITE] + ground * uy
    plot.ux, plot.uy, plot.shift_x, plot.shift_y = ux, uy, x - plot.x, y - plot.y


@lean.inlined
def biased(node: Record, x: float, y: float) -> tuple[float, float]:
    """Where a node puts a true place, to first order."""
    dx, dy = x - node.x, y - node.y
    stretch = node.bias[RANGE] / math.sqrt(dx * dx + dy * dy + node.sigma_range**2)
    turn = node.bias[NORTH]
    return x + node.bias[EAST_SITE] + stretch * dx + turn * dy, y + node.bias[NORTH_SITE] + stretch * dy - turn * dx


@lean.inlined
def doubt(node: Record, ux: float, uy: float, ground: float) -> tuple[float, float]:
    """The variances along and across the beam that come of not knowing the node's biases, its clock apart."""
    c = node.doubt
    site = Point(0.0, 0.0, c[EAST_SITE, EAST_SITE], c[EAST_SITE, NORTH_SITE], c[NORTH_SITE, NORTH_SITE])
    along = c[RANGE, RANGE] + 2 * (ux * c[RANGE, EAST_SITE] + uy * c[RANGE, NORTH_SITE])
    across = ground * (ground * c[NORTH, NORTH] + 2 * (uy * c[NORTH, EAST_SITE] - ux * c[NORTH, NORTH_SITE]))
    along, across = along + gaussian.variance_along(site, ux, uy), across + gaussian.variance_along(site, uy, -ux)
    return max(along, 0.0) + node.misfit, max(across, 0.0) + node.misfit


@lean.inlined
def widest(settings: Record, node: Record, ground: float, speed: float) -> tuple[float, float]:
    """About the largest variance, in any direction, of the node's plot of a target; and what its biases may add."""
    across = max((ground * node.sigma_angle) ** 2, node.sigma_range**2 * (node.sigma_angle == 0))
    variance = max(node.noise[ALONG] * node.sigma_range**2, node.noise[ACROSS] * across) + settings.length**2 / 16
    variance += node.noise[JITTER] * (speed * node.period) ** 2
    return variance, max(doubt(node, 1.0, 0.0, ground)) + node.doubt[CLOCK, CLOCK] * speed**2


@lean.inlined
def measured(scene: Scene, plot: Record, h: Record, shared: bool) -> Point:
    """A plot's place and covariance, if it is of this target. Biases matter only where several nodes see it."""
    node = scene.nodes[plot.node]
    x, y, along, across = plot.x, plot.y, plot.var_along + h.roughness, plot.var_across + h.roughness
    var_time = node.noise[JITTER] * node.period**2
    if shared:
        along, across, var_time = (
            along + plot.doubt_along,
            across + plot.doubt_across,
            var_time + node.doubt[CLOCK, CLOCK],
        )
    elif node.kind == REPORTS and h.node != plot.node:  # the track so far rests on the other node's biases
        other = scene.nodes[h.node]
        extra = max(doubt(other, 1.0, 0.0, math.hypot(x - other.x, y - other.y)))
        along, across = along + extra, across + extra
    z, g = gaussian.oriented(x, y, plot.ux, plot.uy, along, across), gaussian.load(h.merged)
    return Point(x, y, z.xx + var_time * g.u * g.u, z.xy + var_time * g.u * g.v, z.yy + var_time * g.v * g.v)


@lean.inlined
def doppler(node: Record, plot: Record, climb: float, var_climb: float) -> Doppler:
    """A plot's range rate, as a measurement of the velocity over the ground."""
    level = math.sqrt(max(1.0 - plot.uz**2, 0.0))
    dx, dy = level * plot.ux, level * plot.uy
    speed = plot.range_rate - plot.uz * climb + dx * node.vx + dy * node.vy
    return Doppler(dx, dy, speed, node.noise[RATE] * node.var_rate + plot.uz**2 * var_climb, plot.rate_density)
