"""Which nodes look at a track in a step, and how likely they are to miss it."""

import math

from stream_fusion.em.jit import lean
from stream_fusion.em.motion import dynamics, gaussian, sensors
from stream_fusion.em.motion.records import CLOCK, REPORTS, Record, Scene
from stream_fusion.em.motion.rows import plot_of


@lean.inlined
def scans_at(node: Record, track: Record) -> float:
    """The node's scans in this step; or, for a new track, those since its first plot."""
    return max(node.heard - track.born, 0.0) / node.period if track.new else node.scans


@lean.inlined
def last_view(track: Record, index: int) -> float:
    """The time of a track's latest decided plot from a node, or minus infinity."""
    for view in range(track.view_count):
        if track.view_node[view] == index:
            return track.view_time[view]
    return -math.inf


@lean.inlined
def last_plot_time(scene: Scene, index: int, track: Record, h: Record) -> float:
    """Of a hypothesis's latest plot from a node, or minus infinity."""
    for place in range(h.count - 1, -1, -1):
        if plot_of(scene, h.plots[place]).node == index:
            return plot_of(scene, h.plots[place]).time
    return last_view(track, index)


@lean.inlined
def has_lost(node: Record, seen: float) -> bool:
    """Whether a node has missed a target twice since it was ``seen``, and so may have it in a shadow."""
    return node.kind != REPORTS and seen < node.heard_before - 2 * node.period


@lean.inlined
def _looks_at(settings: Record, node: Record, track: Record, seen: float) -> float:
    """How many of those scans looked at the track. The beam comes round whole scans after it was ``seen``.

    Where there has been no plot of late, or the node has paused, the looks are spread evenly.
    """
    scans = scans_at(node, track)
    if scans == 0:
        return 0.0
    since = (node.heard - node.bias[CLOCK] - seen) / node.period + settings.prune
    if since > settings.recent or node.heard - node.heard_before > (node.scans + settings.prune) * node.period:
        return scans
    return max(math.floor(since), 0) - max(math.floor(since - scans), 0)


@lean.inlined
def of_one_look(node: Record, time: float, other_time: float) -> bool:
    """Whether a node's plots at these times are of one look."""
    return abs(time - other_time) <= (0.0 if node.kind == REPORTS else node.period / 2)


@lean.inlined
def same_look(scene: Scene, one: Record, other: Record) -> bool:
    return one.node == other.node and of_one_look(scene.nodes[one.node], one.time, other.time)


@lean.helper
def expect(scene: Scene, track: Record, h: Record) -> float:
    """Find how likely the track is to give no plot in this step. Returns the largest variance of its plots."""
    settings, progress, g = scene.settings[0], scene.progress[0], gaussian.load(h.merged)
    p, _ = dynamics.forecast(settings, h, progress.now - progress.step / 2)
    speed, height = math.sqrt(g.u * g.u + g.v * g.v), h.vertical[0]
    sigma = math.sqrt((p.xx + p.yy) / 2 + (speed * progress.step / 4) ** 2)
    reporting = progress.now - track.last_report < settings.coasting * track.report_gap
    own, miss, covered, period, watchers = scene.nodes[h.node], 1.0, 0.0, math.inf, 0
    alone = shared = 0.0
    track.shaded_miss, track.vouched = 1.0, progress.now - progress.step - track.born < settings.overdue * own.period
    for place in range(own.neighbour_count):
        index = scene.neighbours[h.node, place]
        node = scene.nodes[index]
        squared = (p.x - node.x) ** 2 + (p.y - node.y) ** 2
        if node.kind != REPORTS and index != h.node and squared > (node.reach + 4 * sigma) ** 2:
            continue
        noise, doubt = sensors.widest(settings, node, math.sqrt(squared), speed)
        alone, shared = max(alone, noise + doubt * (node.kind != own.kind)), max(shared, noise + doubt)
        seen = last_plot_time(scene, index, track, h)
        track.vouched |= index != h.node and seen > node.heard - settings.memory * node.period
        if node.kind == REPORTS:
            usual = max(track.report_gap, node.period)
            if index == h.node and not track.key:  # weak evidence: the rate is that of its longer gaps
                unheard = math.exp(-scans_at(node, track) * node.period / usual)
                miss, track.shaded_miss = miss * unheard, track.shaded_miss * unheard
            if index == h.node or reporting:
                covered, period, watchers = 1.0, min(period, usual), watchers + 1
            continue
        inside = sensors.coverage(node, p.x, p.y, height, sigma)
        covered = max(covered, 1.0 if index == h.node and math.isinf(node.max_range) else inside)
        if inside > 0 and (index == h.node or sensors.is_up(settings, node, progress.now)):
            detection, looks = sensors.detection(scene, index, p.x, p.y, height), _looks_at(settings, node, track, seen)
            if looks > 0:
                unseen = 1 - inside + inside * (1 - detection if looks == 1 else (1 - detection) ** looks)
                miss *= unseen
                track.shaded_miss *= 1.0 if index != h.node and has_lost(node, seen) else unseen
            if index == h.node or inside * detection > settings.plausible:
                period, watchers = min(period, node.period), watchers + 1
    track.miss, track.covered, track.shared = miss, covered, watchers > 1
    if watchers:
        track.period = period
    track.beat = max(track.period, settings.least_beat * settings.manoeuvre_time)
    return (shared if track.shared else alone) + h.roughness
