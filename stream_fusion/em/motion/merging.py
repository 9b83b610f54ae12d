"""Two tracks that share out one target's plots become one.

A radar's second track of a target dies of its misses. One that lives on reports does not, since no report is only weak
evidence; nor does one that a node holds alone because it disagrees with the others.
"""

import math

from stream_fusion.domain.arrays import Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import dynamics, gaussian, lifecycle
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import MAX_OPEN, NONE, Record, Scene
from stream_fusion.em.motion.rows import best_of, plot_of


@lean.inlined
def _earlier(scene: Scene, track: Record, h: Record, step: int, number: int) -> int:
    """A track's plots from the latest back: first the open ones, then the decided ones."""
    if step < h.count:
        return h.plots[h.count - 1 - step]
    number = track.last_plot if step == h.count else plot_of(scene, number).previous
    return number if number >= scene.progress[0].first_plot else NONE


@lean.helper
def _looks_ratio(scene: Scene, one: Record, a: Record, other: Record, b: Record) -> float:
    """The log-likelihood ratio of one target to two, from how often a look gave a plot to both tracks.

    That is unlikely for one target, and for two as likely as the detection probability makes it.
    """
    settings, ratio = scene.settings[0], 0.0
    if_one, if_two = settings.unlikely, settings.detection / (2 - settings.detection)
    for track, h, rival, r in ((one, a, other, b), (other, b, one, a)):
        step, number = 0, _earlier(scene, track, h, 0, NONE)
        while number != NONE and step < MAX_OPEN and plot_of(scene, number).time >= rival.born:
            plot, double = plot_of(scene, number), False
            back, partner = 0, _earlier(scene, rival, r, 0, NONE)
            node = scene.nodes[plot.node]
            while partner != NONE and plot_of(scene, partner).time >= plot.time - node.period / 2:
                double |= (
                    plot_of(scene, partner).node == plot.node
                    and abs(plot_of(scene, partner).time - plot.time) < node.period / 4
                )
                back += 1
                partner = _earlier(scene, rival, r, back, partner)
            ratio += math.log(if_one / if_two) / 2 if double else math.log((1 - if_one) / (1 - if_two))
            step += 1
            number = _earlier(scene, track, h, step, number)
    return ratio


@lean.helper
def _separation(scene: Scene, a: Record, b: Record, plot: Record, shared: bool) -> float:
    """The squared Mahalanobis distance between two tracks' places, velocities and heights, at a plot that both want."""
    settings, g, k = scene.settings[0], gaussian.load(a.merged), gaussian.load(b.merged)
    place = gaussian.difference(
        dynamics.forecast(settings, a, plot.time)[0], dynamics.forecast(settings, b, plot.time)[0]
    )
    place = gaussian.widened(
        place, shared * plot.doubt_along + settings.length**2 / 4 + scene.nodes[plot.node].sigma_range ** 2
    )
    velocity = Point(g.u - k.u, g.v - k.v, g.uu + k.uu, g.uv + k.uv, g.vv + k.vv)
    velocity = gaussian.widened(velocity, (settings.slow_speed * settings.max_speed) ** 2)
    rise = (a.vertical[0] - b.vertical[0]) ** 2 / (a.vertical[2] + b.vertical[2] + dynamics.TINY)
    return gaussian.distance(place) + gaussian.distance(velocity) + (0.0 if math.isnan(rise) else rise)


@lean.helper
def _find_twin(scene: Scene, slot: int, links: Records) -> int:
    """A track that has taken a plot from this one's gate, and is very likely of the same target."""
    settings, track, tried = scene.settings[0], scene.tracks[slot], NONE
    a = best_of(scene, track)
    for link in links:
        plot = plot_of(scene, link.plot)
        if plot.owner in (NONE, slot, tried) or plot.time - a.last_seen > settings.coasting * max(
            track.period, track.gap
        ):
            continue
        other, tried = scene.tracks[plot.owner], plot.owner
        if other.count and track.key and track.key == other.key:
            return plot.owner
        reporting = (
            max(track.last_report, other.last_report) > -math.inf
            or track.key != other.key
            or (track.shared and scene.nodes[plot.node].misfit > plot.var_across)
        )
        if reporting and other.count and other.existence > 0.5 and not (track.key and other.key):
            b = best_of(scene, other)
            # The separation of one target's tracks is chi-squared, with a mean of about 4.
            agreement = min(2 - _separation(scene, a, b, plot, track.shared) / 2, 0.0)
            least = -math.log(settings.rare)
            if agreement > -2 * least and agreement + _looks_ratio(scene, track, a, other, b) > least:
                return plot.owner
    return NONE


@lean.helper
def merge_twin(scene: Scene, slot: int, links: Records) -> None:
    """The track with the latest plot goes on, under the id of the one that has had more in all."""
    twin = _find_twin(scene, slot, links)
    if twin == NONE:
        return
    one, other = scene.tracks[slot], scene.tracks[twin]
    a, b = best_of(scene, one), best_of(scene, other)
    elder = one if (one.confirmed, one.key != 0, one.hits) >= (other.confirmed, other.key != 0, other.hits) else other
    kept, dropped = (one, other) if (one.key != 0, a.last_seen) >= (other.key != 0, b.last_seen) else (other, one)
    kept.id, kept.confirmed, kept.fast, kept.hits = elder.id, elder.confirmed, elder.fast, elder.hits
    kept.shown, kept.labelled, dropped.count = one.shown or other.shown, elder.labelled, 0
    kept.pace = elder.pace
    if kept.labelled:
        for track, h in ((one, a), (other, b)):
            lifecycle.label_past(scene, track, kept.id)
            for number in h.plots[: h.count]:
                plot_of(scene, number).label, plot_of(scene, number).confirmed = kept.id, True
