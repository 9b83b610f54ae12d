"""After the E-step: the labels that are sure, or can wait no longer, are decided, and hypotheses are pruned."""

import math

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import clouds, learning, lifecycle, merging
from stream_fusion.em.motion.association import claim_plots
from stream_fusion.em.motion.branching import normalise
from stream_fusion.em.motion.records import CLOUD, MAX_VIEWS, NONE, REPORTS, Alignment, Record, Scene, Work
from stream_fusion.em.motion.rows import holds_of, hypotheses_of, links_of, plot_of


@lean.inlined
def _likeliest(own: Records, allowed: int) -> int:
    best = NONE
    for index in range(len(own)):
        if allowed >> index & 1 and (best == NONE or own[index].posterior > own[best].posterior):
            best = index
    return best


@lean.inlined
def _mark_due(scene: Scene, track: Record, holds: Records) -> None:
    settings, own = scene.settings[0], scene.hypotheses[hypotheses_of(track)]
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
def _award(scene: Scene, track: Record, number: int) -> None:
    """Make a plot the track's for good."""
    settings, plot = scene.settings[0], plot_of(scene, number)
    plot.decided, plot.previous = True, track.last_plot
    learning.recount(scene, plot, 1 - track.existence)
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
def _decide(scene: Scene, track: Record, holds: Records) -> None:
    """Choose the likeliest hypothesis whose due plots are free, and keep those that agree with it on all of them."""
    settings, own = scene.settings[0], scene.hypotheses[hypotheses_of(track)]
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
                _award(scene, track, number)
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
def settle(scene: Scene, holds: Records, start: int, stop: int) -> None:
    """Decide for those of these tracks that concern no other track and no node, and so need no E-step."""
    for slot in range(start, stop):
        track, own = scene.tracks[slot], holds[holds_of(scene.tracks[slot])]
        track.settled = track.labelled and not (track.disputed or learning.in_turn(scene, track))
        track.settled = track.settled and _only_sure_plots(scene, track, holds)
        if track.settled:
            for hold in own:
                plot_of(scene, hold.plot).claim = 0.0
            claim_plots(scene, slot, own)
            _mark_due(scene, track, own)
            learning.note_hits(scene, track, own)
            _decide(scene, track, own)
            _label(scene, track, own)


@lean.helper
def list_unsettled(scene: Scene, slots: Ints) -> int:
    count = 0
    for slot in range(scene.progress[0].track_count):
        slots[count] = slot
        count += not scene.tracks[slot].settled
    return count


@lean.helper
def decide(scene: Scene, work: Work, alignment: Alignment, unsettled: Ints) -> None:
    """Decide for the tracks that the E-step has weighed, and then judge all."""
    for slot in unsettled:
        if scene.tracks[slot].count:
            _mark_due(scene, scene.tracks[slot], work.holds[holds_of(scene.tracks[slot])])
    for slot in unsettled:
        track, own = scene.tracks[slot], work.holds[holds_of(scene.tracks[slot])]
        if track.count:
            learning.note_hits(scene, track, own)
            if track.existence > 0.5 and learning.in_turn(scene, track):
                learning.learn_from(scene, alignment, track, own)
            _decide(scene, track, own)
    rivals = 0
    for slot in range(scene.progress[0].track_count):
        track, name = scene.tracks[slot], scene.tracks[slot].id
        if track.count:
            lifecycle.judge(scene, track)
        if track.count and track.id and not (track.settled and track.id == name):
            _label(scene, track, work.holds[holds_of(track)])
        work.moves[rivals] = slot
        rivals += track.existence > 0.5 and not (track.settled and track.links == track.hold_count)
    for slot in work.moves[:rivals]:
        if scene.tracks[slot].count:
            merging.merge_twin(scene, slot, work.links[links_of(scene.tracks[slot])])
    learning.learn_from_plots(scene)
    learning.renew_nodes(scene)
