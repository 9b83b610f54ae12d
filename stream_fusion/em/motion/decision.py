"""After the E-step: the labels that are sure, or can wait no longer, are decided, and hypotheses are pruned."""

import math

import numpy as np

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import clouds, grid, learning, lifecycle, merging
from stream_fusion.em.motion.association import claim_plots, held_by
from stream_fusion.em.motion.branching import normalise
from stream_fusion.em.motion.records import CLOUD, MAX_VIEWS, NONE, REPORTS, Alignment, Record, Scene
from stream_fusion.em.motion.sensors import plot_of


@lean.inlined
def _likeliest(own: Records, allowed: int) -> int:
    best = NONE
    for index in range(len(own)):
        if allowed >> index & 1 and (best == NONE or own[index].posterior > own[best].posterior):
            best = index
    return best


@lean.inlined
def _mark_due(scene: Scene, track: Record, holds: Records) -> None:
    settings, own = scene.settings[0], scene.hypotheses[track.first : track.first + track.count]
    track.best = _likeliest(own, -1)
    best = own[track.best]
    settled, lag = -math.inf, int(settings.lag)
    if best.count > lag:
        settled = plot_of(scene, best.plots[best.count - lag - 1]).time
    for hold in holds:
        plot = plot_of(scene, hold.plot)
        plot.due |= hold.claim > 1 - settings.prune or plot.entered <= scene.progress[0].now - settings.window
        if plot.time <= settled and hold.mask >> track.best & 1 and hold.claim >= settings.plausible * plot.best:
            plot.due = True
        plot.label, plot.confirmed = CLUTTER, False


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
        gap = min(abs(plot.time - track.last_time), settings.memory * track.beat)
        track.gap += (gap - track.gap) / min(track.hits + 1, settings.recent)
    if node.kind == REPORTS:
        if track.last_report > -math.inf:  # quick to rise, since a target that stops reports far less often
            track.report_gap = max(plot.time - track.last_report, track.report_gap * (1 - 1 / settings.recent))
        track.last_report = max(plot.time, track.last_report)
    if node.kind == CLOUD:
        clouds.learn_extent(settings, track.extent, plot)
        track.strength += math.log(clouds.strength(settings, node, plot.cloud[0]))
    if track.confirmed and not track.settled:
        node.farthest = max(node.farthest, plot.range)
    track.last_plot, track.last_time, track.hits = number, plot.time, track.hits + 1
    _note_view(track, plot)


@lean.helper
def _decide(scene: Scene, counts: np.ndarray, track: Record, holds: Records) -> None:
    """Choose the likeliest hypothesis whose due plots are free, and keep those that agree with it on all of them."""
    settings, own = scene.settings[0], scene.hypotheses[track.first : track.first + track.count]
    keep, due = -1, 0
    for hold in holds:
        plot = plot_of(scene, hold.plot)
        if plot.due:
            due += 1
            if plot.decided or hold.claim < settings.plausible * plot.best:
                keep &= ~hold.mask
    best = _likeliest(own, keep)
    if best == NONE or own[best].posterior < settings.prune * own[track.best].posterior:
        if not track.confirmed:
            track.count = 0
            return
        best, keep = track.best, -1  # a plot that two tracks use does less harm than the loss of one
    least = max(settings.prune * own[best].posterior, settings.plausible * track.least)
    for index in range(track.count):
        if index != best and own[index].posterior < least:
            keep &= ~(1 << index)
    if due:
        for hold in holds:
            if plot_of(scene, hold.plot).due:
                keep &= hold.mask if hold.mask >> best & 1 else ~hold.mask
        for number in own[best].plots[: own[best].count]:
            if plot_of(scene, number).due and not plot_of(scene, number).decided:
                _award(scene, counts, track, number)
        for h in own:
            left = 0
            for number in h.plots[: h.count]:
                if not plot_of(scene, number).due:
                    h.plots[left], left = number, left + 1
            h.count = left
    for hold in holds:
        hold.mask = hold.mask >> best & 1
    _reduce(track, own, keep, best)


@lean.inlined
def _reduce(track: Record, own: Records, keep: int, best: int) -> None:
    """Keep the hypotheses of a mask. The track stays as likely: a choice among them is no evidence against it."""
    count, kept = 0, 0.0
    for index in range(len(own)):
        if keep >> index & 1:
            if index == best:
                track.best = count
            if index != count:
                own[count] = own[index]
            count, kept = count + 1, kept + own[count].posterior
    if count < len(own):
        track.count, track.absent = count, track.absent * kept / track.existence
        normalise(track, own[:count])


@lean.inlined
def _label(scene: Scene, track: Record, holds: Records) -> None:
    """Give the track's id to the plots of its chosen hypothesis, which are those that still have a mask."""
    settings = scene.settings[0]
    for hold in holds:
        plot = plot_of(scene, hold.plot)
        if hold.mask and hold.claim >= plot.best * (settings.plausible if plot.label == CLUTTER else 1.0):
            plot.label, plot.confirmed = track.id, track.labelled and (plot.decided or hold.claim > settings.plausible)
            plot.sure = track.existence > 1 - settings.prune**2 and track.hits > settings.lag


@lean.inlined
def _only_sure_plots(scene: Scene, track: Record, holds: Records) -> bool:
    """Whether all of a track's open plots are new, surely its own, and held by no other."""
    for place in range(track.first_hold, track.first_hold + track.hold_count):
        hold = holds[place]
        if hold.plot < scene.progress[0].fresh_plot or hold.claim <= 1 - scene.settings[0].prune:
            return False
        if hold.next != NONE or plot_of(scene, hold.plot).holder != place:
            return False
    return True


@lean.helper
def settle(scene: Scene, counts: np.ndarray, holds: Records, start: int, stop: int) -> None:
    """Decide for those of these tracks that concern no other track and no node, and so need no E-step."""
    for slot in range(start, stop):
        track, own = scene.tracks[slot], holds[held_by(scene.tracks[slot])]
        track.settled = track.labelled and not (track.disputed or learning.in_turn(scene, track))
        track.settled = track.settled and _only_sure_plots(scene, track, holds)
        if track.settled:
            for hold in own:
                plot_of(scene, hold.plot).claim = 0.0
            claim_plots(scene, slot, own)
            _mark_due(scene, track, own)
            learning.note_hits(scene, track, own)
            _decide(scene, counts, track, own)
            _label(scene, track, own)


@lean.helper
def decide(scene: Scene, counts: np.ndarray, alignment: Alignment, links: Records, holds: Records) -> None:
    tracks = scene.tracks[: scene.progress[0].track_count]
    for track in tracks:
        if track.count and not track.settled:
            _mark_due(scene, track, holds[held_by(track)])
    learning.count_clutter(scene, counts)
    for track in tracks:
        own, name = holds[held_by(track)], track.id
        if track.count and not track.settled:
            learning.note_hits(scene, track, own)
            if track.existence > 0.5 and learning.in_turn(scene, track):
                learning.learn_from(scene, alignment, track, own)
            _decide(scene, counts, track, own)
        if track.count:
            lifecycle.judge(scene, counts, track)
        if track.count and track.id and not (track.settled and track.id == name):
            _label(scene, track, own)
    for slot in range(len(tracks)):
        track = tracks[slot]
        if track.count and track.existence > 0.5 and not (track.settled and track.links == track.hold_count):
            merging.merge_twin(scene, slot, links[slot])
    learning.label_strays(scene)
    learning.renew_nodes(scene)


@lean.helper
def compact(scene: Scene, target: Records, places: Ints, starts: Ints) -> None:
    """Copy the living tracks to ``target`` in the order of the grid, so that neighbours in space are so in memory."""
    settings, progress = scene.settings[0], scene.progress[0]
    count = 0
    for track in scene.tracks[: progress.track_count]:
        if track.count:
            places[count], count = grid.cell_of(track.x, track.y, settings.cell, progress.side), count + 1
    grid.sort_by_cell(places[:count], starts[: progress.side**2 + 1])
    count = 0
    for track in scene.tracks[: progress.track_count]:
        if track.count:
            target[places[count]], count = track, count + 1
    progress.track_count = count


@lean.helper
def retire(scene: Scene, labels: Ints) -> None:
    """Give the final labels of the plots that leave the window."""
    settings, progress, count = scene.settings[0], scene.progress[0], 0
    while progress.first_plot < progress.next_plot:
        plot = plot_of(scene, progress.first_plot)
        if plot.entered > progress.now - settings.window:
            break
        labels[2 * count], labels[2 * count + 1] = plot.row, plot.label if plot.confirmed else CLUTTER
        progress.first_plot, count = progress.first_plot + 1, count + 1
