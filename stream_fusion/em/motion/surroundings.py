"""The unexplained plots round a seed: which could be of its target, and what kind of place it is in."""

import math

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, clutter, expectation, gaussian, visibility
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import Record, Scene

TAKEN = -2
"""Marks, in a plot's ``owner``, that a track which starts in this window has it."""
MAX_NEIGHBOURS = 40
"""Plots that are weighed for one seed: the likeliest, so that dense clutter has a bounded cost."""
NOISE_REACH = 3.5
"""Sigmas by which two plots may be further apart than speed allows."""
SPEEDING = 1.3
"""Of max_speed: the fastest new target that is found, as a stated limit may be a little low."""
MOVING, STANDING = 0.5, 0.02
"""Of max_speed: the sigma of the velocity of the two kinds of new target."""
CLIMB = 0.2
"""The sigma of a new target's climb rate, over that of its velocity."""
HUMP = 0.1
"""The share by which clutter may be thicker under the narrow kernel, in the middle of a small rain cell."""
USUAL_DETECTION = 0.8
"""Stands in for the learnt detection probability, which false tracks would lower, and so breed more of their kind."""
BURST = 4.0
"""Plots to a look within one map cell, from which on they may be rain that the map has yet to learn."""


@lean.inlined
def offset(scene: Scene, seed: Record, plot: Record) -> Point:
    """A plot's place from the seed, with its own covariance and the slack between their nodes."""
    slack = 0.0
    if plot.node != seed.node:
        first, second = scene.nodes[seed.node], scene.nodes[plot.node]
        slack = first.disagreement + second.disagreement
        slack += visibility.bias_slack(first, seed.x, seed.y) + visibility.bias_slack(second, seed.x, seed.y)
    return Point(plot.x - seed.x, plot.y - seed.y, plot.xx + slack, plot.xy, plot.yy + slack)


@lean.inlined
def apart(scene: Scene, seed: Record, plot: Record, speed: float) -> Point:
    """A plot's place from the seed, with the covariance that it has if one target of unknown course made both."""
    z, travel = offset(scene, seed, plot), (speed * (plot.time - seed.time)) ** 2
    return Point(z.x, z.y, z.xx + seed.xx + travel, z.xy + seed.xy, z.yy + seed.yy + travel)


@lean.helper
def ratio(settings: Record, node: Record, seed: Record, plot: Record, error: Point, speed: float) -> float:
    """The likelihood ratio of a plot that is so far from a line through the seed."""
    squared, peak = gaussian.distance(error)
    if squared > expectation.STRANGER:
        return 0.0
    gain = peak * expectation.bell(settings, squared) * plot.counted / plot.density
    rise = plot.height - seed.height
    if not math.isnan(rise):
        variance = plot.var_height + seed.var_height + (CLIMB * speed * (plot.time - seed.time)) ** 2
        gain *= expectation.side_ratio(settings, rise, variance, plot.height_density)
    return gain * node.detection / (1.0 - node.detection)


@lean.inlined
def search_radius(scene: Scene, seed: Record) -> float:
    spread = 2.0 * (seed.xx + seed.yy + scene.nodes[seed.node].disagreement)
    return SPEEDING * scene.settings[0].max_speed * scene.settings[0].window + NOISE_REACH * math.sqrt(spread)


@lean.helper
def stillness(scene: Scene, seed: Record, around: Ints) -> float:
    """About 1 where a seed is of a target at rest, and on average 0 in clutter, however thick.

    It is the excess of plots from other looks under a narrow kernel over those under one twice as wide.
    """
    settings, now, excess, looks = scene.settings[0], scene.clock[0].now, 0.0, 0.0
    for index in around:
        plot = scene.plots[index]
        if plot.node != seed.node or not chain.same_look(scene.nodes[plot.node], seed.time, plot.time):
            squared = gaussian.distance(apart(scene, seed, plot, 0.0))[0]
            if squared < 2.0 * expectation.STRANGER:
                wide = math.exp(-0.125 * squared)
                excess += wide**4 - 0.25 * (1.0 + HUMP) * wide
    for node in scene.nodes:
        if visibility.covers(node, seed.x, seed.y) and clutter.is_looking(node, now):
            looks += USUAL_DETECTION * min(now - node.first_plot, settings.window) / node.period
    # One more plot of the same target adds 1/2 - 1/5 on average.
    return min(excess / (0.3 * max(looks - 0.5, 2.0)), 2.0)


@lean.helper
def in_burst(scene: Scene, seed: Record, around: Ints) -> bool:
    """Whether the seed's own look, or the last three, hold many more plots near it than the map expects."""
    node, own, three = scene.nodes[seed.node], -1.0, -1.0
    for index in around:
        plot = scene.plots[index]
        if plot.node == seed.node and (plot.x - seed.x) ** 2 + (plot.y - seed.y) ** 2 < node.map_cell**2:
            own += chain.same_look(node, seed.time, plot.time)
            three += seed.time - plot.time < 2.5 * node.period
    mapped = (seed.density + seed.still_density) * math.pi * node.map_cell**2
    return own >= max(BURST, 2.0 * mapped) or three >= 3.0 * max(BURST, 1.25 * mapped)


@lean.helper
def keep_neighbours(scene: Scene, seed: Record, around: Ints, ranks: Floats) -> int:
    """Keep at the front of ``around`` the earlier plots that the seed's target could have made, likeliest first."""
    settings, kept = scene.settings[0], 0
    for index in around:
        plot = scene.plots[index]
        node, dt = scene.nodes[plot.node], seed.time - plot.time
        if dt < 0.0 or plot.owner == TAKEN or (plot.node == seed.node and chain.same_look(node, seed.time, plot.time)):
            continue
        z = apart(scene, seed, plot, 0.0)
        reach = SPEEDING * settings.max_speed * dt + NOISE_REACH * math.sqrt(max(z.xx, z.yy))
        if z.x * z.x + z.y * z.y > reach * reach:
            continue
        speed = (STANDING if seed.still_density > seed.density else MOVING) * settings.max_speed
        rank = ratio(settings, node, seed, plot, apart(scene, seed, plot, speed), speed)
        if rank <= (ranks[kept - 1] if kept == MAX_NEIGHBOURS else 0.0):
            continue
        kept = min(kept + 1, MAX_NEIGHBOURS)
        place = kept - 1
        while place > 0 and ranks[place - 1] < rank:
            around[place], ranks[place] = around[place - 1], ranks[place - 1]
            place -= 1
        around[place], ranks[place] = index, rank
    return kept
