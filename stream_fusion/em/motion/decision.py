"""After the E-step: labels that are sure or old are decided, and tracks are confirmed, hidden or dropped."""

import math

import numpy as np

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import (
    calibration,
    clouds,
    gaussian,
    grid,
    identity,
    learning,
    maps,
    merging,
    sensors,
)
from stream_fusion.em.motion.branching import normalise
from stream_fusion.em.motion.records import BIRTH_MAP, CLOUD, MAX_VIEWS, NONE, REPORTS, Alignment, Record, Scene
from stream_fusion.em.motion.sensors import plot_of

NAMED_MEMORY = 5.0
"""How much longer a track with an address is remembered: it cannot be mistaken for a newcomer."""
PACE = (-4.0, 3.0, 12.0)
"""Sigmas times beats by which a track has been faster than min_speed: the least, that to report it, and the most."""


@lean.inlined
def _likeliest(own: Records) -> int:
    best = 0
    for index in range(1, len(own)):
        if own[index].posterior > own[best].posterior:
            best = index
    return best


@lean.helper
def _mark_due(scene: Scene, slot: int, holds: Records) -> None:
    settings, now, track = scene.settings[0], scene.progress[0].now, scene.tracks[slot]
    own = scene.hypotheses[track.first : track.first + track.count]
    best = own[_likeliest(own)]
    for number in best.plots[: max(best.count - int(settings.lag), 0)]:
        plot_of(scene, number).due |= plot_of(scene, number).owner == slot
    for hold in holds[track.first_hold : track.first_hold + track.hold_count]:
        plot = plot_of(scene, hold.plot)
        plot.due |= hold.claim > 1 - settings.prune or plot.entered <= now - settings.window


@lean.helper
def _note_view(track: Record, plot: Record) -> None:
    """Keep the time of each node's latest plot; the node that has been silent longest gives way."""
    place = 0
    for view in range(track.view_count + 1):
        if view == track.view_count:
            if view < MAX_VIEWS:
                place, track.view_count = view, view + 1
        elif track.view_node[view] == plot.node:
            track.view_time[view] = max(track.view_time[view], plot.time)
            return
        elif track.view_time[view] < track.view_time[place]:
            place = view
    track.view_node[place], track.view_time[place] = plot.node, plot.time


@lean.helper
def _award(scene: Scene, counts: np.ndarray, track: Record, number: int) -> None:
    """Make a plot the track's for good."""
    settings, plot = scene.settings[0], plot_of(scene, number)
    plot.decided, plot.previous = True, track.last_plot
    learning.recount(scene, counts, plot, 1 - track.existence)
    node = scene.nodes[plot.node]
    if track.hits:
        track.gap += (min(abs(plot.time - track.last_time), settings.memory * track.beat) - track.gap) / min(
            track.hits + 1, settings.fade_time
        )
    if node.kind == REPORTS:
        if track.last_report > -math.inf:  # quick to rise, since a target that stops reports far less often
            track.report_gap = max(plot.time - track.last_report, track.report_gap * (1 - 1 / settings.fade_time))
        track.last_report = max(plot.time, track.last_report)
    if node.kind == CLOUD:
        clouds.learn_extent(settings, track.extent, plot)
        # Looks in quick succession show the same image, so the evidence counts by time.
        beats = node.period / track.beat
        track.strength += beats * math.log(clouds.strength(settings, node, plot.cloud[0]))
    if track.confirmed:
        node.farthest = max(node.farthest, plot.range)
    track.last_plot, track.last_time, track.hits = number, plot.time, track.hits + 1
    _note_view(track, plot)


@lean.helper
def _decide(scene: Scene, counts: np.ndarray, slot: int, holds: Records) -> None:
    """Keep the hypotheses that agree with the likeliest on all plots that are due, and put that one first."""
    settings, track = scene.settings[0], scene.tracks[slot]
    own = scene.hypotheses[track.first : track.first + track.count]
    best, keep, any_due = _likeliest(own), 0, False
    for index in range(track.count):
        if own[index].posterior >= max(settings.prune * own[best].posterior, track.least / 4):
            keep |= 1 << index
    for hold in holds[track.first_hold : track.first_hold + track.hold_count]:
        plot, wanted = plot_of(scene, hold.plot), hold.mask >> best & 1
        if plot.owner == slot:
            plot.label = track.id if track.id else CLUTTER
            plot.confirmed = False
        if plot.due:
            any_due = True
            keep &= hold.mask if wanted else ~hold.mask
            if wanted and plot.owner != slot and not track.confirmed:
                keep = 0
    if not keep >> best & 1:
        track.count = 0
        return
    if any_due:
        for number in own[best].plots[: own[best].count]:
            if plot_of(scene, number).due and plot_of(scene, number).owner == slot:
                _award(scene, counts, track, number)
        for h in own:
            left = 0
            for number in h.plots[: h.count]:
                if not plot_of(scene, number).due:
                    h.plots[left], left = number, left + 1
            h.count = left
    _reduce(settings, track, own, keep, best)


@lean.helper
def _reduce(settings: Record, track: Record, own: Records, keep: int, best: int) -> None:
    """Drop all hypotheses but those of a mask.

    The track stays as likely as it was: the choice between its hypotheses is no evidence against it.
    """
    count, kept = 0, 0.0
    for index in range(len(own)):
        if keep >> index & 1:
            if index == best:
                track.best = count
            if index != count:
                own[count] = own[index]
            count, kept = count + 1, kept + own[count].posterior
    track.count, track.absent = count, track.absent * kept / track.existence
    if count < len(own):
        normalise(track, own[:count])


@lean.helper
def _label_past(scene: Scene, track: Record, label: int) -> None:
    number = track.last_plot
    while number >= scene.progress[0].first_plot:
        plot = plot_of(scene, number)
        plot.label, plot.confirmed, number = label, True, plot.previous


@lean.helper
def _adopt_id(scene: Scene, track: Record) -> bool:
    """Give a track the id of an older one with its address. False if it must wait, as perhaps made of wild reports.

    Two such tracks are one target that was lost, or that two nodes put in different places. Only one is reported.
    """
    settings = scene.settings[0]
    for other in scene.tracks[: scene.progress[0].track_count]:
        if other.key == track.key and other.confirmed and other.count and other.id != track.id:
            apart = math.hypot(other.x - track.x, other.y - track.y)
            if other.shown and apart > settings.max_speed * settings.manoeuvre_time / 2:
                return track.hits >= settings.fade_time
            track.id = other.id = min(track.id, other.id)
    return True


@lean.helper
def _judge(scene: Scene, counts: np.ndarray, slot: int) -> None:
    """Decide whether a track lives, and whether it is reported."""
    settings, progress, track = scene.settings[0], scene.progress[0], scene.tracks[slot]
    h = scene.hypotheses[track.first + track.best]
    g, silence, alive = gaussian.load(h.merged), progress.now - h.last_seen, 0.0
    key = 0 if settings.anonymous else identity.unique(h.identity)
    track.x, track.y, track.key, renamed = g.x, g.y, key, key != track.key
    for other in scene.hypotheses[track.first : track.first + track.count]:
        alive += (other.visible + other.faded * track.confirmed) * other.message
    named = key != 0
    memory = settings.coast if settings.coast else settings.memory * track.beat * (NAMED_MEMORY if named else 1.0)
    if not track.confirmed and not named:
        memory = min(memory, max(settings.fade_time * track.period, settings.window))
    if silence > memory or (alive < track.least and not (named and track.confirmed)):
        track.count = 0
        return
    if not track.id and track.existence > settings.tentative and track.hits + h.count > 1:
        track.id, progress.next_id = progress.next_id, progress.next_id + 1

    # The look at which the last plot's node next passes has been charged in part, though it has not come yet.
    node = scene.nodes[h.node]
    early = (node.heard - h.last_seen) / node.period + 0.01
    early = (
        (1 - min(sensors.mean_detection(settings, node), settings.most_detection)) ** -(early % 1.0)
        if node.kind != REPORTS and not track.shared
        else 1.0
    )
    in_view = track.in_view * early / (track.in_view * early + 1 - track.in_view)
    lasted = (h.last_seen - track.born) / (settings.mirror_time * settings.manoeuvre_time)
    real = node.kind != CLOUD or track.strength + lasted > settings.fade_time / 2
    real = real and in_view > settings.evidence * min(track.prior, 1.0) * (1 - in_view)
    if track.confirmed and named and renamed:
        _adopt_id(scene, track)
    if (
        track.id
        and not track.confirmed
        and in_view > settings.confirm
        and (_adopt_id(scene, track) if named else track.hits + h.count > 2 and real)
    ):
        track.least = settings.abandon * settings.prune
        track.confirmed, first = True, scene.nodes[track.born_node]
        maps.count(first, counts[track.born_node], BIRTH_MAP, track.born_x, track.born_y, track.born_share)
    usual = max(track.period, min(track.gap, settings.fade_time * track.period))
    shown = track.confirmed and in_view > 0.5 and silence <= settings.coasting * usual
    shown = shown and (
        track.covered >= 0.5 or silence < track.period / 2 or (track.covered > 0 and silence < track.period)
    )
    lost = track.confirmed and silence > settings.coasting * usual and track.covered > 0
    if lost and not track.lost and not named:
        kept = 1 - 1 / settings.node_memory
        progress.watched, progress.lost, progress.found = (
            progress.watched * kept,
            progress.lost * kept + 1,
            progress.found * kept,
        )
    elif track.lost and shown and not named:
        progress.found += 1
    if shown and not named and progress.watched < 20 * settings.lifetime * (progress.lost + 1):
        progress.watched += progress.step / track.beat
    track.lost = lost or (track.lost and not shown)
    if settings.min_speed > 0:
        speed = math.sqrt(g.u * g.u + g.v * g.v)
        lead = (speed - settings.min_speed) / math.sqrt(abs(g.uu + g.vv) / 2)
        if silence <= track.period:
            track.pace = min(
                max(track.pace + min(max(lead - 1.0, -1.0), 3.0) * progress.step / track.beat, PACE[0]), PACE[2]
            )
        track.fast = track.pace > (0.0 if track.fast else PACE[1])
    track.shown = shown and track.fast
    if track.confirmed and track.fast and not track.labelled:
        _label_past(scene, track, track.id)
    track.labelled = track.confirmed and track.fast


@lean.helper
def _merge(scene: Scene, one: Record, other: Record) -> None:
    """The track with the latest plot goes on, under the id of the one that has had more in all."""
    elder = one if (one.confirmed, one.key != 0, one.hits) >= (other.confirmed, other.key != 0, other.hits) else other
    kept, dropped = (
        (one, other)
        if (one.key != 0, scene.hypotheses[one.first + one.best].last_seen)
        >= (other.key != 0, scene.hypotheses[other.first + other.best].last_seen)
        else (other, one)
    )
    kept.id, kept.confirmed, kept.fast, kept.hits = elder.id, elder.confirmed, elder.fast, elder.hits
    kept.shown, kept.labelled, kept.pace = one.shown or other.shown, elder.labelled, elder.pace
    if kept.labelled:
        for track in (one, other):
            _label_past(scene, track, kept.id)
            h = scene.hypotheses[track.first + track.best]
            for number in h.plots[: h.count]:
                plot_of(scene, number).label, plot_of(scene, number).confirmed = kept.id, True
    dropped.count = 0


@lean.kernel
def decide(scene: Scene, counts: np.ndarray, alignment: Alignment, links: Records, holds: Records) -> None:
    settings, count = scene.settings[0], scene.progress[0].track_count
    for slot in range(count):
        if scene.tracks[slot].count:
            _mark_due(scene, slot, holds)
    learning.count_clutter(scene, counts)
    for slot in range(count):
        track = scene.tracks[slot]
        if track.count:
            best = scene.hypotheses[track.first + _likeliest(scene.hypotheses[track.first : track.first + track.count])]
            learning.learn_from(scene, track, best)
            calibration.add_pairs(scene, alignment, track, best)
            _decide(scene, counts, slot, holds)
        if track.count:
            _judge(scene, counts, slot)
        for hold in holds[track.first_hold : track.first_hold + track.hold_count]:
            plot = plot_of(scene, hold.plot)
            if plot.owner == slot and track.id and track.count:
                plot.label, plot.confirmed = track.id, track.labelled and (plot.decided or hold.claim > 0.5)
                plot.sure = track.existence > 1 - settings.prune**2 and track.hits > settings.lag
    for slot in range(count):
        if scene.tracks[slot].count and scene.tracks[slot].existence > 0.5:
            twin = merging.find_twin(scene, slot, links[slot])
            if twin != NONE:
                _merge(scene, scene.tracks[slot], scene.tracks[twin])
    learning.label_strays(scene)
    learning.renew_nodes(scene)


@lean.kernel
def compact(scene: Scene, target: Records, places: Ints, starts: Ints) -> None:
    """Copy the living tracks to ``target`` in the order of the grid, so that neighbours in space are so in memory."""
    settings, progress = scene.settings[0], scene.progress[0]
    count = 0
    for track in scene.tracks[: progress.track_count]:
        if track.count:
            places[count], count = grid.cell_of(track.x, track.y, settings.cell, progress.side), count + 1
    grid.sort_by_cell(places[:count], starts)
    count = 0
    for track in scene.tracks[: progress.track_count]:
        if track.count:
            target[places[count]], count = track, count + 1
    progress.track_count = count


@lean.kernel
def retire(scene: Scene, labels: Records) -> int:
    """Give the final labels of the plots that leave the window, and count them."""
    settings, progress, count = scene.settings[0], scene.progress[0], 0
    while progress.first_plot < progress.next_plot:
        plot = plot_of(scene, progress.first_plot)
        if plot.entered > progress.now - settings.window:
            break
        labels[count].row, labels[count].track_id = plot.row, plot.label if plot.confirmed else CLUTTER
        progress.first_plot, count = progress.first_plot + 1, count + 1
    return count
