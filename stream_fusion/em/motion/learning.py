"""The M-step for each node's clutter, detection probability, stray plots and noise."""

import math

from stream_fusion.domain.arrays import Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import calibration, dynamics, gaussian, maps, sensors
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.looks import last_view
from stream_fusion.em.motion.records import (
    ACROSS,
    ALONG,
    BIRTH_MAP,
    CLUTTER_MAP,
    HEIGHT,
    JITTER,
    NONE,
    RATE,
    REPORTS,
    Alignment,
    Record,
    Scene,
)
from stream_fusion.em.motion.rows import best_of, hypotheses_of, plot_of

NOISE_SCALES = (0.25, 100.0)
"""The least and the most that a learnt variance may be of the stated one."""


@lean.inlined
def recount(scene: Scene, plot: Record, share: float) -> None:
    """Make a plot count for this much in its node's clutter map."""
    node, change = scene.nodes[plot.node], share - plot.counted
    if abs(change) > scene.settings[0].prune:
        age = (scene.progress[0].now - plot.entered) / (node.period * scene.settings[0].recent)
        maps.count(node, scene.maps[plot.node], CLUTTER_MAP, plot.x, plot.y, change * math.exp(-age))
        plot.counted = share


@lean.inlined
def _roughen(scene: Scene, track: Record, plot: Record) -> None:
    """A stray plot in a look that gave no other is the true one, and rougher than was thought."""
    for h in scene.hypotheses[hypotheses_of(track)]:
        p, _ = dynamics.forecast(scene.settings[0], h, plot.time)
        h.roughness += max(((plot.x - p.x) ** 2 + (plot.y - p.y) ** 2) / 2 - h.roughness, 0.0) / 2


@lean.helper
def learn_from_plots(scene: Scene) -> None:
    """Share out what no hypothesis has claimed of the new plots between clutter and the tracks' strays."""
    progress = scene.progress[0]
    for number in range(progress.fresh_plot, progress.next_plot):
        plot = plot_of(scene, number)
        node, left = scene.nodes[plot.node], 1 - plot.claim
        if plot.confirmed:
            node.claimed, node.contested = node.claimed + plot.claim, node.contested + plot.claim - plot.best
        if left <= scene.settings[0].prune:
            continue
        if not plot.decided:
            recount(scene, plot, left * (1 - plot.stray / sensors.background_of(plot)))
        if plot.stray_owner != NONE:
            track, share = scene.tracks[plot.stray_owner], left * plot.best_stray / sensors.background_of(plot)
            track.strays += share
            if share > 0.5:
                plot.label, plot.confirmed, plot.best = track.id, track.labelled, share
                if not plot.doubled:
                    _roughen(scene, track, plot)


@lean.inlined
def _score(settings: Record, node: Record, source: int, error: float, variance: float, part: float) -> None:
    """Fisher scoring of the logarithm of one source's variance, which is ``part`` of the error's."""
    if not math.isnan(error + variance) and variance > 0:
        share = min(part / variance, 1.0)
        node.noise_score[source] += share * (min(error * error / variance, settings.outlier**2) - 1)
        node.noise_news[source] += share * share


@lean.helper
def _learn_noise(scene: Scene, h: Record, plot: Record) -> None:
    settings, node, r, g = scene.settings[0], scene.nodes[plot.node], h.residual, gaussian.load(h.merged)
    error = Point(r[0], r[1], r[2], r[3], r[4])
    for source, ux, uy, part in (ALONG, plot.ux, plot.uy, plot.var_along), (ACROSS, plot.uy, -plot.ux, plot.var_across):
        off = error.x * ux + error.y * uy
        _score(settings, node, source, off, gaussian.variance_along(error, ux, uy), part)
    _score(settings, node, HEIGHT, r[5], r[6], plot.var_height)
    _score(settings, node, RATE, r[7], r[8], node.noise[RATE] * node.var_rate)
    if node.kind == REPORTS:
        part = node.noise[JITTER] * node.period**2 * (g.u * g.u + g.v * g.v) ** 2
        ahead = error.x * g.u + error.y * g.v
        _score(settings, node, JITTER, ahead, gaussian.variance_along(error, g.u, g.v), part)


@lean.helper
def _count_looks(scene: Scene, index: int, x: float, y: float, height: float, hits: float, looks: float) -> None:
    settings, node, counts = scene.settings[0], scene.nodes[index], scene.detections
    band, cell = sensors.detection_cell(settings, node, x, y, height)
    node.hits, node.looks = node.hits + hits, node.looks + looks
    for place in (cell, sensors.SIDE**2):
        kept = 1 - looks / settings.most_weight if place != cell else 1 - looks / settings.lifetime
        counts[index, band, place, 0] = counts[index, band, place, 0] * kept + hits
        counts[index, band, place, 1] = counts[index, band, place, 1] * kept + looks


@lean.helper
def _count_hits(scene: Scene, track: Record, h: Record, holds: Records, weight: int) -> None:
    """Count a track's looks and plots of this step, for each node that covers it."""
    settings, progress = scene.settings[0], scene.progress[0]
    g, dt = gaussian.load(h.merged), progress.now - progress.step / 2 - h.time
    x, y, height = g.x + dt * g.u, g.y + dt * g.v, h.vertical[0]
    for place in range(scene.nodes[h.node].neighbour_count):
        index = scene.neighbours[h.node, place]
        node, hits = scene.nodes[index], 0.0
        if not node.fresh:
            continue
        for hold in holds:
            if hold.plot >= progress.fresh_plot and plot_of(scene, hold.plot).node == index:
                hits += hold.claim
        node.fresh_hits += hits * weight
        if node.kind == REPORTS:
            node.hits += hits
            node.looks += node.scans * (progress.now - track.last_report < track.beat)
        elif sensors.coverage(node, x, y, height, node.sigma_range) > 0.5:
            _count_looks(scene, index, x, y, height, hits, node.scans)
            if track.shared and g.u * g.u + g.v * g.v > (settings.usual_speed * settings.max_speed / 2) ** 2:
                held = int(last_view(track, index) > node.heard_before - settings.recent * node.period / 2)
                node.shared_hits[held] += hits
                node.shared_looks[held] += node.scans


@lean.inlined
def _turns(scene: Scene, track: Record) -> int:
    """A node with more targets than it needs learns from them in turns."""
    return 1 + int(2 * scene.nodes[track.node].last_hits / scene.settings[0].lifetime)


@lean.inlined
def in_turn(scene: Scene, track: Record) -> bool:
    return (track.id + scene.progress[0].steps) % _turns(scene, track) == 0


@lean.inlined
def note_hits(scene: Scene, track: Record, holds: Records) -> None:
    """Count a track's new plots, against which its strays are weighed."""
    settings, hits = scene.settings[0], 0.0
    if track.confirmed and track.in_view >= settings.plausible:
        for hold in holds:
            hits += hold.claim * (hold.plot >= scene.progress[0].fresh_plot)
        kept = settings.recent / (hits + settings.recent)
        track.recent_hits, track.strays = track.recent_hits * kept + hits, track.strays * kept


@lean.helper
def learn_from(scene: Scene, alignment: Alignment, track: Record, holds: Records) -> None:
    """Add what a track shows of its nodes in this step."""
    h = best_of(scene, track)
    if track.confirmed and track.in_view >= scene.settings[0].plausible:
        _count_hits(scene, track, h, holds, _turns(scene, track))
        if h.count and h.plots[h.count - 1] >= scene.progress[0].fresh_plot:
            _learn_noise(scene, h, plot_of(scene, h.plots[h.count - 1]))
    calibration.add_pairs(scene, alignment, track, h)


@lean.helper
def renew_nodes(scene: Scene) -> None:
    settings = scene.settings[0]
    for node in scene.nodes:
        if not node.fresh:
            continue
        for which in (CLUTTER_MAP, BIRTH_MAP):
            # A first look of which all plots have one time spans no time, but is a whole scan.
            node.exposure[which] += node.gain[which] * (node.scans if node.scans or node.exposure[which] else 1.0)
        kept = math.exp(-node.scans / settings.lifetime)
        node.hits, node.looks = node.hits * kept, node.looks * kept
        node.targets += (node.fresh_hits - node.scans * node.targets) / (node.scans + settings.recent)
        node.last_hits, node.fresh_hits = node.fresh_hits, 0.0
        calibration.renew_misfit(settings, node)
        for source in range(len(node.noise)):
            weight = min(node.noise_weight[source] * kept, settings.most_weight) + node.noise_news[source]
            change = node.noise_score[source] / (weight + settings.prior_weight)
            # Evidence that was gathered about a far other variance says little about this one.
            node.noise_weight[source] = weight * math.exp(-settings.recent * change * change - abs(change))
            least, most = (settings.rare**2, 1.0) if source == JITTER else NOISE_SCALES
            if node.noise_news[source]:
                node.noise[source] = min(max(node.noise[source] * max(1 + change, 0.5), least), most)
            node.noise_score[source] = node.noise_news[source] = 0.0
