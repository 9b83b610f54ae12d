"""From the model's state to the records of a frame."""

import math

from stream_fusion.domain.arrays import Bools, Floats, Records
from stream_fusion.domain.frames import COASTING, CONFIRMED, TENTATIVE
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import manoeuvre
from stream_fusion.em.motion.gaussian import Gaussian
from stream_fusion.em.motion.records import ACROSS, ACTIVE, ALONG, Record, Scene

COASTS_AFTER = 1.2
"""Scans without any plot."""


@lean.helper
def _fill_covariance(matrix: Floats, g: Gaussian, extra: float) -> None:
    matrix[0, 0], matrix[1, 1], matrix[2, 2], matrix[3, 3] = g.xx + extra, g.yy + extra, g.uu, g.vv
    matrix[0, 1], matrix[0, 2], matrix[0, 3], matrix[1, 2], matrix[1, 3], matrix[2, 3] = (
        g.xy,
        g.xu,
        g.xv,
        g.yu,
        g.yv,
        g.uv,
    )
    for row in range(1, 4):
        for column in range(row):
            matrix[row, column] = matrix[column, row]


@lean.helper
def _describe(scene: Scene, slot: int, out: Record, seen_by: Bools) -> None:
    settings, now, track = scene.settings[0], scene.clock[0].now, scene.tracks[slot]
    last, lead = scene.looks[track.tail], scene.nodes[track.lead]
    state = manoeuvre.extrapolated(settings, last, now)
    dx = dy = count = 0.0
    for index in range(len(scene.nodes)):
        sight = scene.sights[slot, index]
        seen_by[index] = sight.last_hit > now - settings.window
        if seen_by[index]:
            dx, dy, count = dx + sight.dx, dy + sight.dy, count + 1.0
    # Where nodes disagree, the target is put between them.
    count = max(count, 1.0)
    out.track_id, out.last_seen = track.id, track.last_seen
    out.x, out.y, out.vx, out.vy = state.x + dx / count, state.y + dy / count, state.u, state.v
    _fill_covariance(out.covariance, state, lead.disagreement / count)
    out.altitude, climb, _, _, _ = manoeuvre.predict_height(settings, last, now - last.time)
    out.climb_rate = math.nan if math.isnan(out.altitude) else climb
    if not (track.confirmed and track.shown):
        out.status = TENTATIVE
    else:
        out.status = COASTING if now - track.last_seen > COASTS_AFTER * track.period else CONFIRMED


@lean.kernel
def report_tracks(scene: Scene, tracks: Records, seen_by: Bools) -> int:
    """Describe the tracks that take plots, and count them."""
    count = 0
    for slot in range(scene.clock[0].track_count):
        if scene.tracks[slot].phase == ACTIVE:
            _describe(scene, slot, tracks[count], seen_by[count])
            count += 1
    return count


@lean.kernel
def report_plots(scene: Scene, first: int, clustered: Records, estimates: Records) -> None:
    """Describe the plots from ``first`` on, and the nodes."""
    for place in range(len(clustered)):
        plot, out = scene.plots[first + place], clustered[place]
        out.time, out.node, out.x, out.y, out.track_id = plot.time, plot.node, plot.x, plot.y, plot.label
        out.posterior = min(plot.best / (1.0 + max(plot.claim, 0.0)), 1.0)
    for index in range(len(scene.nodes)):
        node, out = scene.nodes[index], estimates[index]
        out.range_bias, out.range_bias_sigma = node.range_applied, math.sqrt(node.range_var)
        out.azimuth_bias, out.azimuth_bias_sigma = (
            math.degrees(node.angle_applied),
            math.degrees(math.sqrt(node.angle_var)),
        )
        out.detection_probability = node.detection
        out.clutter_per_scan = max(node.clutter, 0.0) / max(node.scans, scene.clock[0].map_gain)
        out.noise_scale = math.sqrt(math.sqrt(node.noise[ALONG, 0] * node.noise[ACROSS, 0]))
