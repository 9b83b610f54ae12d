"""From the model's state to the records of a frame."""

import math

from stream_fusion.domain.arrays import Bools, Floats, Ints, Records
from stream_fusion.domain.frames import COASTING, CONFIRMED, TENTATIVE
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import dynamics, gaussian, sensors
from stream_fusion.em.motion.gaussian import Gaussian
from stream_fusion.em.motion.records import (
    ACROSS,
    ALONG,
    CLOCK,
    CLUTTER_MAP,
    EAST_SITE,
    IDENTITIES,
    MAX_VIEWS,
    NONE,
    NORTH,
    NORTH_SITE,
    RANGE,
    Record,
    Scene,
)
from stream_fusion.em.motion.rows import best_of, hypotheses_of, part_of, plot_of
from stream_fusion.em.reference import by_reference


@lean.helper
def fill_covariance(c: Floats, g: Gaussian) -> None:
    c[0, 0], c[0, 1], c[0, 2], c[0, 3] = g.xx, g.xy, g.xu, g.xv
    c[1, 0], c[1, 1], c[1, 2], c[1, 3] = g.xy, g.yy, g.yu, g.yv
    c[2, 0], c[2, 1], c[2, 2], c[2, 3] = g.xu, g.yu, g.uu, g.uv
    c[3, 0], c[3, 1], c[3, 2], c[3, 3] = g.xv, g.yv, g.uv, g.vv


@lean.helper
def fill_state(out: Record, g: Gaussian) -> None:
    out.x, out.y, out.vx, out.vy = g.x, g.y, g.u, g.v
    fill_covariance(out.covariance, g)


@lean.helper
def fill_extent(out: Record, extent: Floats) -> None:
    """The axes of the ellipse over which points of this scatter would be spread evenly."""
    out.length = out.width = out.orientation = math.nan
    if extent[0] > 0:
        xx, xy, yy = extent[1], extent[2], extent[3]
        middle, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
        out.length, out.width = 4 * math.sqrt(middle + half), 4 * math.sqrt(max(middle - half, 0.0))
        out.orientation = math.degrees(math.atan2(2 * xy, yy - xx)) / 2 % 180


@lean.helper
def _fill_seen_by(scene: Scene, track: Record, h: Record, seen_by: Bools) -> None:
    progress = scene.progress[0]
    since = progress.now - scene.settings[0].window
    for view in range(track.view_count):
        seen_by[track.view_node[view]] = track.view_time[view] > since
    for number in h.plots[: h.count]:
        seen_by[plot_of(scene, number).node] = True
    number = track.last_plot
    while track.view_count == MAX_VIEWS and number >= progress.first_plot:
        plot = plot_of(scene, number)
        seen_by[plot.node], number = True, plot.previous


@lean.kernel
def list_reported(scene: Scene, estimates: Records, slots: Ints, ids: Ints) -> tuple[int, bool]:
    """Describe the nodes, and list the tracks that have an id and are in view or not yet confirmed.

    Returns their number, and whether any has an identity.
    """
    report_nodes(scene, estimates)
    count, named = 0, False
    for slot in range(scene.progress[0].track_count):
        track = scene.tracks[slot]
        if track.id and (track.shown or (not track.confirmed and track.in_view > scene.settings[0].rare)):
            slots[count], ids[count], count = slot, track.id, count + 1
            for key in best_of(scene, track).identity:
                named |= key != 0
    return count, named


@lean.kernel
def rank(tracks: Records, slots: Ints, ids: Ints, order: Ints, places: Ints) -> int:
    """Give the listed tracks their places in the frame, in this order of their ids. Returns the number of places.

    Of those with one id, only the one whose plots come most often has a place.
    """
    count, kept = 0, NONE
    for listed in order:
        if kept == NONE or ids[listed] != ids[kept]:
            places[listed], count, kept = count, count + 1, listed
        elif tracks[slots[listed]].gap < tracks[slots[kept]].gap:
            places[listed], places[kept], kept = places[kept], NONE, listed
        else:
            places[listed] = NONE
    return count


@lean.kernel
def report_tracks(
    tables: Scene,
    slots: Ints,
    places: Ints,
    tracks: Records,
    seen_by: Bools,
    identities: Ints,
    spare: Records,
    part: int,
    parts: int,
) -> None:
    """Describe the tracks in these slots at their places. A state is the mean of a track's likely hypotheses.

    ``spare`` is scratch, with a row for each thread.
    """
    scene = by_reference(tables)
    settings, now, moved = scene.settings[0], scene.progress[0].now, spare[part]
    for listed in range(*part_of(0, len(slots), part, parts)):
        track, place = scene.tracks[slots[listed]], places[listed]
        if place == NONE:
            continue
        out = tracks[place]
        best = best_of(scene, track)
        g, total = gaussian.load(best.merged), 0.0
        for index, h in enumerate(scene.hypotheses[hypotheses_of(track)]):
            share = h.visible * h.message + dynamics.TINY
            if share > track.in_view * settings.prune or index == track.best:
                spare[part] = h
                dynamics.coast(settings, moved, now, dynamics.IN_VIEW)
                total += share
                g = gaussian.merge(g, dynamics.perhaps_at_rest(settings, gaussian.load(moved.merged)), share / total)
        fill_state(out, dynamics.with_unseen_onset(settings, g))
        fill_extent(out, track.extent)
        v = dynamics.load_vertical(best.vertical)
        out.altitude, out.climb_rate = (
            v.height + v.climb * (now - best.time),
            math.nan if math.isnan(v.height) else v.climb,
        )
        out.track_id, out.last_seen = track.id, min(best.last_seen, now)
        coasting = now - best.last_seen > settings.overdue * track.period
        out.status = TENTATIVE if not track.shown else COASTING if coasting else CONFIRMED
        _fill_seen_by(scene, track, best, seen_by[place])
        for kind in range(IDENTITIES):
            identities[place, kind] = best.identity[kind]


@lean.helper
def report_plots(scene: Scene, arrivals: Records, places: Ints, clustered: Records, start: int, stop: int) -> None:
    """Describe this step's plots, in the order in which they came."""
    for index in range(start, stop):
        plot, out = plot_of(scene, scene.progress[0].fresh_plot + places[index]), clustered[index]
        located = arrivals[index]
        out.time, out.node, out.x, out.y = located.time, plot.node, located.x - plot.shift_x, located.y - plot.shift_y
        clutter = max(1 - plot.claim, 0.0)
        if plot.label >= 0 and (plot.best > clutter or plot.confirmed):
            out.track_id, out.posterior = plot.label, min(plot.best, 1.0)
        else:
            out.track_id, out.posterior = -1, clutter


@lean.helper
def report_nodes(scene: Scene, estimates: Records) -> None:
    for index in range(len(scene.nodes)):
        node, out = scene.nodes[index], estimates[index]
        bias, variance = node.bias, node.bias_variance
        out.range_bias, out.range_bias_sigma = bias[RANGE], math.sqrt(variance[RANGE])
        out.azimuth_bias, out.azimuth_bias_sigma = math.degrees(bias[NORTH]), math.degrees(math.sqrt(variance[NORTH]))
        out.x_bias, out.x_bias_sigma = bias[EAST_SITE], math.sqrt(variance[EAST_SITE])
        out.y_bias, out.y_bias_sigma = bias[NORTH_SITE], math.sqrt(variance[NORTH_SITE])
        out.clock_bias, out.clock_bias_sigma = bias[CLOCK], math.sqrt(variance[CLOCK])
        out.detection_probability = sensors.mean_detection(scene.settings[0], node)
        out.clutter_per_scan = max(node.total[CLUTTER_MAP], 0.0) / max(
            node.exposure[CLUTTER_MAP], node.gain[CLUTTER_MAP]
        )
        out.noise_scale = math.sqrt(math.sqrt(node.noise[ALONG] * node.noise[ACROSS]))
