"""The M-step for the nodes: detection probability, and how each disagrees with the others."""

import math

from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, expectation, gaussian, manoeuvre, noise, prefetch, window
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import ACTIVE, NONE, Alignment, Record, Scene

PRIOR_DETECTION, PRIOR_LOOKS = 0.8, 20.0
"""The detection probability that a node starts with, and the number of looks that this is worth."""
DETECTION_LIMITS = (0.15, 0.95)
"""Real misses come in runs, so even the best radar's silence is not taken as proof."""
IN_SIGHT = 6.0
"""Scans since a node's last plot of a track, during which its misses count against its detection probability."""
MATURE = 1.0
"""Scans after which a look has neighbours on both sides, and is learnt from."""
SURE = 0.7
"""The posterior that a plot needs in order to be learnt from."""
OFFSET_DRIFT = 0.04
"""The share by which a disagreement about one target changes in a scan, as the target moves."""
DOUBTFUL = 0.3
"""The least sigma of such a disagreement, as a share of it, while the two nodes agree about other targets."""
EXPLAINED = 2.0
"""Squared differences between nodes, up to this many times what their noise explains, are not disagreement."""
OUTLYING = 6.0
"""Squared sigmas past which a pair counts for less, as it may be of two targets: 95% of chi-squared(2)."""
PRIOR_PAIRS = 3.0
"""Pairs in agreement that a node starts with, so that one odd pair does not open its gates."""
REPEATS = 10.0
"""Pairs of plots that share one disagreement, and so say no more about a bias than one does."""


@lean.inlined
def _sensitivity(node: Record, plot: Record, parameter: int) -> tuple[float, float]:
    """How a node's range bias (0) or angle bias (1) moves its plot."""
    if parameter == 0:
        return window.bearing(node, plot)
    return plot.y - node.y, node.x - plot.x


@lean.helper
def _add_pair(scene: Scene, alignment: Alignment, first: Record, second: Record, e: Point, weight: float) -> None:
    """Add e = J_1 b_1 - J_2 b_2 + noise to the normal equations, where b is the bias that is not yet applied."""
    scale = weight / (e.xx * e.yy - e.xy * e.xy)
    for i in range(4):
        one, sign = (first, 1.0) if i < 2 else (second, -1.0)
        x, y = _sensitivity(scene.nodes[one.node], one, i & 1)
        x, y = sign * scale * (e.yy * x - e.xy * y), sign * scale * (e.xx * y - e.xy * x)
        row = 2 * one.node + (i & 1)
        alignment.evidence[row] += x * e.x + y * e.y
        for j in range(4):
            other, sign = (first, 1.0) if j < 2 else (second, -1.0)
            node = scene.nodes[other.node]
            u, v = _sensitivity(node, other, j & 1)
            term = sign * (x * u + y * v)
            alignment.information[row, 2 * other.node + (j & 1)] += term
            alignment.evidence[row] += term * (node.angle_applied if j & 1 else node.range_applied)


@lean.helper
def _learn_pair(scene: Scene, alignment: Alignment, slot: int, first: Record, second: Record) -> None:
    """Compare two nodes' plots of one target, a moment apart. The target's position cancels."""
    settings, last = scene.settings[0], scene.looks[scene.tracks[slot].tail]
    state, dt = manoeuvre.filtered(last), first.time - second.time
    state = gaussian.predict(state, first.time - last.time, manoeuvre.mean_noise(settings, last, 0.0))
    x, y = first.x - second.x - state.u * dt, first.y - second.y - state.v * dt
    xx, yy = first.xx + second.xx + state.uu * dt * dt, first.yy + second.yy + state.vv * dt * dt
    xy = first.xy + second.xy + state.uv * dt * dt
    one, two = scene.sights[slot, first.node], scene.sights[slot, second.node]
    slack = one.slack + two.slack
    surprise = gaussian.distance(Point(x - one.dx + two.dx, y - one.dy + two.dy, xx + slack, xy, yy + slack))[0]
    weight, apart = OUTLYING / max(surprise, OUTLYING), 0.0
    for node in (scene.nodes[first.node], scene.nodes[second.node]):
        node.pair_count += 1.0
        node.pair_excess += 0.25 * (weight * (x * x + y * y) - EXPLAINED * (xx + yy))
        apart += REPEATS * node.disagreement
    # Each plot is in two pairs, so a pair counts half.
    _add_pair(scene, alignment, first, second, Point(x, y, xx + apart, xy, yy + apart), 0.5 * weight)


@lean.helper
def _learn_offset(scene: Scene, slot: int, look: Record, plot: Record) -> None:
    """Follow what is left of a node's disagreement with the lead node about one target."""
    node, sight, cavity = scene.nodes[look.node], scene.sights[slot, look.node], look.cavity
    disagreement = node.disagreement + scene.nodes[scene.tracks[slot].lead].disagreement
    size, scatter = sight.dx**2 + sight.dy**2, 0.5 * (plot.xx + plot.yy + cavity[4] + cavity[6])
    if disagreement == 0.0 and size < scatter:
        sight.dx, sight.dy, sight.offset_var = 0.0, 0.0, 0.0
        return
    seen = expectation.as_seen(plot, sight, cavity[2], cavity[3], look.time)
    if disagreement == 0.0:
        sight.offset_var = max(sight.offset_var, DOUBTFUL**2 * size)
    gain = sight.offset_var / (sight.offset_var + scatter)
    sight.dx, sight.dy = sight.dx + gain * (seen.x - cavity[0]), sight.dy + gain * (seen.y - cavity[1])
    sight.offset_var += OFFSET_DRIFT**2 * (disagreement + size) - gain * sight.offset_var


@lean.helper
def _learn_track(scene: Scene, alignment: Alignment, slot: int) -> None:
    settings, clock, looks, track = scene.settings[0], scene.clock[0], scene.looks, scene.tracks[slot]
    index, earlier = looks[track.head].next, NONE
    while index != NONE:
        look = looks[index]
        link = chain.strongest_link(look)
        if look.posterior[link] > SURE:
            plot = scene.plots[look.plot[link]]
            if look.plot[link] >= clock.fresh_plot and look.node != track.lead:
                _learn_offset(scene, slot, look, plot)
            if not look.learnt and clock.now - look.time > MATURE * settings.scan:
                look.learnt = True
                noise.learn(scene.nodes[look.node], scene.sights[slot, look.node], look, plot)
                if earlier != NONE and scene.plots[earlier].node != look.node:
                    _learn_pair(scene, alignment, slot, plot, scene.plots[earlier])
            earlier = look.plot[link]
        index = look.next


@lean.helper
def _learn_detection(scene: Scene, slot: int) -> None:
    """Count the step's looks at a track, and the plots that they gave."""
    clock, track = scene.clock[0], scene.tracks[slot]
    for index in range(len(scene.nodes)):
        node, sight = scene.nodes[index], scene.sights[slot, index]
        if sight.detection > 0.0 and clock.now - sight.last_hit < IN_SIGHT * node.period:
            node.chances += clock.step / node.period
    index = track.tail
    while index != track.head and scene.looks[index].time > clock.now - clock.step:
        scene.nodes[scene.looks[index].node].hits += scene.looks[index].weight
        index = scene.looks[index].previous


@lean.kernel
def calibrate(scene: Scene, alignment: Alignment) -> None:
    """Learn about the nodes from the confirmed tracks."""
    settings, clock = scene.settings[0], scene.clock[0]
    for slot in range(clock.track_count):
        track = scene.tracks[slot]
        prefetch.looks(scene, slot + 2, 5 * prefetch.CACHE_LINE)
        prefetch.tail(scene, slot + 2)
        prefetch.plots(scene, slot + 1, prefetch.BRIEF)
        if track.confirmed and track.phase == ACTIVE and track.odds > 1.0:
            _learn_track(scene, alignment, slot)
            if track.born < clock.now - settings.window:
                _learn_detection(scene, slot)
    keep = math.exp(-clock.step / (settings.node_memory * settings.scan))
    brief = math.exp(-clock.step / (settings.clutter_memory * settings.scan))
    for node in scene.nodes:
        node.hits, node.chances = keep * node.hits, keep * node.chances
        detection = (node.hits + PRIOR_DETECTION * PRIOR_LOOKS) / (node.chances + PRIOR_LOOKS)
        node.detection = min(max(detection, DETECTION_LIMITS[0]), DETECTION_LIMITS[1])
        node.miss_rate = -math.log(1.0 - node.detection) / node.period
        node.disagreement = max(node.pair_excess, 0.0) / (node.pair_count + PRIOR_PAIRS)
        node.pair_count, node.pair_excess = brief * node.pair_count, brief * node.pair_excess
