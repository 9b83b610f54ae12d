"""Proposals for new tracks: the line through a new unexplained plot on which most other unexplained plots agree."""

import math

from stream_fusion.domain.arrays import Floats, Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, clutter, gaussian, grid, manoeuvre, surroundings, visibility
from stream_fusion.em.motion.gaussian import Gaussian, Point
from stream_fusion.em.motion.grid import Grid
from stream_fusion.em.motion.records import MAX_MEMBERS, Record, Scene
from stream_fusion.em.motion.surroundings import MAX_NEIGHBOURS, MOVING, STANDING, TAKEN

MAX_PARTNERS = 12
"""Moving lines that are tried for one seed."""
STANDING_SHARE = 0.3
"""Of new targets."""
BENDING = 4.0
"""The process noise of a moving line, over the gentle level: a target may appear in a turn."""
CLEAR, OPAQUE = 8.0, 1.5
"""The likelihood ratio that a perfect plot must reach to start a track, and to be looked at at all."""
DEEPEST_SHADOW = 1e-3
"""The least probability that all of a target's silent nodes are shadowed at once: shadows come together."""


@lean.inlined
def _contrast(plot: Record) -> float:
    return gaussian.distance(Point(0.0, 0.0, plot.xx, plot.xy, plot.yy))[1] / plot.density


@lean.helper
def _enlist(scene: Scene, line: Record, gains: Floats, index: int, gain: float) -> None:
    """Add a plot to a line, unless the line has a better one from the same look."""
    plot = scene.plots[index]
    for place in range(1, line.count):
        other = scene.plots[line.member[place]]
        if other.node == plot.node and chain.same_look(scene.nodes[plot.node], other.time, plot.time):
            if gain > gains[place]:
                line.member[place], gains[place] = index, gain
            return
    if line.count < MAX_MEMBERS:
        line.member[line.count], gains[line.count] = index, gain
        line.count += 1


@lean.helper
def _gather(scene: Scene, line: Record, neighbours: Ints, gains: Floats) -> None:
    """Add to a line the neighbours that agree with it. It has the seed alone if it stands, or else a partner too."""
    settings, seed, last = scene.settings[0], scene.plots[line.member[0]], scene.plots[line.member[line.count - 1]]
    spread, noise = line.speed**2, manoeuvre.noise_at(settings, manoeuvre.GENTLE)
    state = Gaussian(0.0, 0.0, 0.0, 0.0, seed.xx, seed.xy, seed.yy, 0.0, 0.0, 0.0, 0.0, spread, 0.0, spread)
    if line.count > 1:
        noise *= BENDING
        state = gaussian.observe(
            gaussian.predict(state, last.time - seed.time, noise), surroundings.offset(scene, seed, last)
        )
    for index in neighbours:
        plot = scene.plots[index]
        if plot.node == last.node and chain.same_look(scene.nodes[plot.node], plot.time, last.time):
            continue
        error = gaussian.innovation(
            gaussian.predict(state, plot.time - last.time, noise), surroundings.offset(scene, seed, plot)
        )
        gain = surroundings.ratio(settings, scene.nodes[plot.node], seed, plot, error, line.speed)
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
    density = max(share, settings.birth_share) * clutter.broad_density(scene, seed)
    if line.speed < MOVING * settings.max_speed:
        density = STANDING_SHARE * density + settings.crowd * seed.still_density
    else:
        density *= 1.0 - STANDING_SHARE
    line.odds = density * max(shadow, DEEPEST_SHADOW)
    line.score = score + math.log(line.odds * seed.counted / seed.density)


@lean.inlined
def _are_rivals(first: Record, second: Record) -> bool:
    """Whether two lines have only their seed in common."""
    shared = 0
    for one in first.member[: first.count]:
        for other in second.member[: second.count]:
            shared += one == other
    return shared == 1


@lean.kernel
def index_unexplained(scene: Scene, cells: Grid, seeds: Ints) -> int:
    """Put the unexplained plots into a grid, and list the new ones among them that may seed a track."""
    clock, settings, count = scene.clock[0], scene.settings[0], 0
    grid.clear(cells)
    for index in range(clock.first_plot, clock.plot_count):
        plot = scene.plots[index]
        if plot.counted > settings.unexplained and not (plot.gone or plot.settled):
            grid.insert(cells, index, plot.x, plot.y)
            if index >= clock.fresh_plot and _contrast(plot) > OPAQUE:
                seeds[count] = index
                count += 1
    return count


@lean.helper
def _choose_line(scene: Scene, seed: int, neighbours: Ints, gains: Floats, lines: Records) -> None:
    """Try a line at rest and a line through each partner in ``lines[0]``, and keep the best in ``lines[1]``."""
    settings, plot, line, best, rival = scene.settings[0], scene.plots[seed], lines[0], lines[1], -math.inf
    for partner in range(-1, min(len(neighbours), MAX_PARTNERS)):
        line.member[0], line.count, line.speed = seed, 1, STANDING * settings.max_speed
        if partner >= 0:
            other = scene.plots[neighbours[partner]]
            line.member[1], line.count, line.speed = neighbours[partner], 2, MOVING * settings.max_speed
            error = surroundings.apart(scene, plot, other, line.speed)
            gains[1] = surroundings.ratio(settings, scene.nodes[other.node], plot, other, error, line.speed)
        _gather(scene, line, neighbours, gains)
        if line.count > 1:
            _judge(scene, line, gains)
            if _are_rivals(line, best):
                rival = max(rival, min(line.score, best.score))
            if line.score > best.score:
                lines[1] = line
    best.margin = best.score - rival if best.count else 0.0


@lean.kernel
def propose(scene: Scene, cells: Grid, seeds: Ints, out: Records, found: Ints, room: Floats, lines: Records) -> None:
    """Find the best line through each seed. It changes nothing in the scene, so calls may run side by side."""
    for place in range(len(seeds)):
        seed = scene.plots[seeds[place]]
        around = found[: grid.search(cells, seed.x, seed.y, surroundings.search_radius(scene, seed), found)]
        stillness, lines[1].score, lines[1].count = surroundings.stillness(scene, seed, around), -math.inf, 0
        if seed.owner != TAKEN and _contrast(seed) > CLEAR and not surroundings.in_burst(scene, seed, around):
            neighbours = around[: surroundings.keep_neighbours(scene, seed, around, room)]
            _choose_line(scene, seeds[place], neighbours, room[MAX_NEIGHBOURS:], lines)
        out[place] = lines[1]
        out[place].stillness = stillness


@lean.kernel
def map_stillness(scene: Scene, maps: Floats, seeds: Ints, proposals: Records) -> None:
    for place in range(len(seeds)):
        clutter.count_stillness(scene, maps, scene.plots[seeds[place]], proposals[place].stillness)
