"""Proposals for new tracks: the line through a new unexplained plot on which most other unexplained plots agree."""

import math

from stream_fusion.domain.arrays import Floats, Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, clutter, expectation, gaussian, grid, manoeuvre, visibility
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.grid import Grid
from stream_fusion.em.motion.records import MAX_MEMBERS, Record, Scene

MAX_NEIGHBOURS = 40
"""Unexplained plots that are weighed for one seed: the likeliest, so that dense clutter has a bounded cost."""
MAX_PARTNERS = 12
"""Lines that are tried for one seed."""
NOISE_REACH = 3.5
"""Sigmas by which two plots may be further apart than max_speed allows."""
SPEEDING = 1.3
"""Of max_speed: the fastest new target that is found, as a stated limit may be a little low."""
CLEAR = 8.0
"""The likelihood ratio that a perfect plot must reach. In clutter thicker than that, no track starts."""
DEEPEST_SHADOW = 1e-3
"""The least probability that all of a target's silent nodes are shadowed at once: shadows come together."""


@lean.inlined
def speed_variance(settings: Record) -> float:
    """Of each velocity component of a new target."""
    return 0.25 * settings.max_speed**2


@lean.inlined
def _is_free(settings: Record, plot: Record) -> bool:
    return plot.counted > settings.unexplained and not (plot.gone or plot.settled)


@lean.inlined
def _offset(scene: Scene, seed: Record, plot: Record) -> Point:
    """A plot's place from the seed, with its own covariance and the slack between their nodes."""
    slack = 0.0
    if plot.node != seed.node:
        first, second = scene.nodes[seed.node], scene.nodes[plot.node]
        slack = first.disagreement + second.disagreement
        slack += visibility.bias_slack(first, seed.x, seed.y) + visibility.bias_slack(second, seed.x, seed.y)
    return Point(plot.x - seed.x, plot.y - seed.y, plot.xx + slack, plot.xy, plot.yy + slack)


@lean.helper
def _ratio(settings: Record, node: Record, seed: Record, plot: Record, error: Point) -> float:
    """The likelihood ratio of a plot that is so far from a line through the seed."""
    squared, peak = gaussian.distance(error)
    ratio = peak * expectation.bell(settings, squared) * plot.counted / plot.density
    rise = plot.height - seed.height
    if not math.isnan(rise):
        climb = manoeuvre.CLIMB_SHARE * settings.max_speed * (plot.time - seed.time)
        ratio *= expectation.side_ratio(
            settings, rise, plot.var_height + seed.var_height + climb**2, plot.height_density
        )
    return ratio * node.detection / (1.0 - node.detection)


@lean.helper
def _find_neighbours(scene: Scene, cells: Grid, seed: Record, found: Ints, ratios: Floats) -> int:
    """Keep at the front of ``found`` the earlier plots that the seed's target could have made, likeliest first."""
    settings, kept = scene.settings[0], 0
    spread = 2.0 * (seed.xx + seed.yy + scene.nodes[seed.node].disagreement)
    radius = SPEEDING * settings.max_speed * settings.window + NOISE_REACH * math.sqrt(spread)
    for index in found[: grid.search(cells, seed.x, seed.y, radius, found)]:
        plot = scene.plots[index]
        node, dt = scene.nodes[plot.node], seed.time - plot.time
        if dt < 0.0 or (plot.node == seed.node and chain.same_look(node, seed.time, plot.time)):
            continue
        z = _offset(scene, seed, plot)
        reach = SPEEDING * settings.max_speed * dt + NOISE_REACH * math.sqrt(max(z.xx + seed.xx, z.yy + seed.yy))
        if z.x * z.x + z.y * z.y > reach * reach:
            continue
        travel = speed_variance(settings) * dt * dt
        error = Point(z.x, z.y, z.xx + seed.xx + travel, z.xy + seed.xy, z.yy + seed.yy + travel)
        ratio = _ratio(settings, node, seed, plot, error)
        if kept == MAX_NEIGHBOURS and ratio <= ratios[kept - 1]:
            continue
        kept = min(kept + 1, MAX_NEIGHBOURS)
        place = kept - 1
        while place > 0 and ratios[place - 1] < ratio:
            found[place], ratios[place] = found[place - 1], ratios[place - 1]
            place -= 1
        found[place], ratios[place] = index, ratio
    return kept


@lean.helper
def _enlist(scene: Scene, line: Record, gains: Floats, index: int, gain: float) -> None:
    """Add a plot to a line, unless the line has a better one from the same look."""
    plot = scene.plots[index]
    for place in range(1, line.count):
        other = scene.plots[line.member[place]]
        if other.node == plot.node and chain.same_look(scene.nodes[plot.node], other.time, plot.time):
            if place > 1 and gain > gains[place]:
                line.member[place], gains[place] = index, gain
            return
    if line.count < MAX_MEMBERS:
        line.member[line.count], gains[line.count] = index, gain
        line.count += 1


@lean.helper
def _gather(scene: Scene, line: Record, neighbours: Ints, gains: Floats) -> None:
    """Add to a line of two plots the neighbours that agree with it."""
    settings, seed, partner = scene.settings[0], scene.plots[line.member[0]], scene.plots[line.member[1]]
    z, dt = _offset(scene, seed, partner), partner.time - seed.time
    state = gaussian.observe(
        gaussian.vague(0.0, 0.0, 1e4 * (seed.xx + seed.yy), speed_variance(settings)),
        Point(0.0, 0.0, seed.xx, seed.xy, seed.yy),
    )
    noise = manoeuvre.noise_at(settings, 1) * 4.0
    state = gaussian.observe(gaussian.predict(state, dt, noise), z)
    for index in neighbours:
        plot = scene.plots[index]
        at = gaussian.predict(state, plot.time - partner.time, noise)
        gain = _ratio(settings, scene.nodes[plot.node], seed, plot, gaussian.innovation(at, _offset(scene, seed, plot)))
        if gain > 1.0:
            _enlist(scene, line, gains, index, gain)


@lean.helper
def _judge(scene: Scene, line: Record, gains: Floats) -> None:
    """Set a line's prior odds, and its log-odds in view of its plots and of the looks that gave none."""
    settings, clock, seed = scene.settings[0], scene.clock[0], scene.plots[line.member[0]]
    source, span, score, shadow = scene.nodes[seed.node], 0.0, 0.0, 1.0
    for place in range(1, line.count):
        span, score = max(span, seed.time - scene.plots[line.member[place]].time), score + math.log(gains[place])
    for index in range(len(scene.nodes)):
        node, contributes = scene.nodes[index], False
        for member in line.member[: line.count]:
            contributes |= scene.plots[member].node == index
        if contributes:
            score -= node.miss_rate * span
        elif visibility.covers(node, seed.x, seed.y) and clutter.is_looking(node, clock.now):
            shadow *= visibility.unseen_likelihood(node, settings.shadow, span)
    # New targets are as common, against clutter, as they have lately been.
    share = max(source.births, clock.map_gain) / (max(source.clutter, 0.0) + 2.0 * clock.map_gain)
    line.odds = max(share, settings.birth_share) * clutter.broad_density(scene, seed) * max(shadow, DEEPEST_SHADOW)
    line.score = score + math.log(line.odds * seed.counted / seed.density)


@lean.kernel
def index_unexplained(scene: Scene, cells: Grid, seeds: Ints) -> int:
    """Put the unexplained plots into a grid, and list the new ones among them that may seed a track."""
    clock, settings, count = scene.clock[0], scene.settings[0], 0
    grid.clear(cells)
    for index in range(clock.first_plot, clock.plot_count):
        plot = scene.plots[index]
        if _is_free(settings, plot):
            grid.insert(cells, index, plot.x, plot.y)
            peak = gaussian.distance(Point(0.0, 0.0, plot.xx, plot.xy, plot.yy))[1]
            if index >= clock.fresh_plot and peak > CLEAR * plot.density:
                seeds[count] = index
                count += 1
    return count


@lean.kernel
def propose(
    scene: Scene, cells: Grid, seeds: Ints, proposals: Records, found: Ints, ratios: Floats, trial: Records
) -> None:
    """Find the best line through each seed. It changes nothing in the scene, so calls may run side by side."""
    line, gains = trial[0], ratios[MAX_NEIGHBOURS:]
    for place in range(len(seeds)):
        proposals[place].score = -math.inf
        count = _find_neighbours(scene, cells, scene.plots[seeds[place]], found, ratios)
        for partner in range(min(count, MAX_PARTNERS)):
            line.member[0], line.member[1], gains[1], line.count = seeds[place], found[partner], ratios[partner], 2
            _gather(scene, line, found[:count], gains)
            _judge(scene, line, gains)
            if line.score > proposals[place].score:
                proposals[place] = line
