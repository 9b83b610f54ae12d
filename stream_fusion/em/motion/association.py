"""The E-step: the posteriors of all hypotheses, given that no plot has two sources.

Tracks and open plots are the two sides of a graph, and loopy belief propagation gives its marginals (Williams and
Lau 2014). A track sends each plot the odds mu with which it wants it; the plot answers with the probability nu that
the other tracks leave it.
"""

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion.branching import normalise, weight
from stream_fusion.em.motion.dynamics import TINY
from stream_fusion.em.motion.gaussian import ROUNDING
from stream_fusion.em.motion.records import NONE, Record, Scene
from stream_fusion.em.motion.rows import holds_of, hypotheses_of, plot_of

MAX_SWEEPS = 12


@lean.inlined
def list_holds(track: Record, slot: int, own: Records, holds: Records) -> None:
    """List the plots that any of a track's hypotheses holds open."""
    end = track.first_hold
    for index in range(len(own)):
        h = own[index]
        for number in h.plots[: h.count]:
            place = track.first_hold
            while place < end and holds[place].plot != number:
                place += 1
            hold = holds[place]
            if place == end:
                hold.plot, hold.track, hold.mask, hold.claim, hold.odds, end = number, slot, 0, 0.0, 0.0, end + 1
            hold.mask |= 1 << index
            hold.claim += h.posterior
    track.hold_count = end - track.first_hold


@lean.helper
def chain_holds(scene: Scene, holds: Records, start: int, stop: int) -> None:
    """Add these tracks' holds to the lists of their plots, and sum up their first claims on the new plots."""
    progress = scene.progress[0]
    for track in scene.tracks[start:stop]:
        progress.rows, progress.holds = track.first + track.count, track.first_hold + track.hold_count
        for place in range(track.first_hold, progress.holds):
            hold, plot = holds[place], plot_of(scene, holds[place].plot)
            hold.next, plot.holder = plot.holder, place
            if hold.plot >= progress.fresh_plot:
                plot.claim += hold.claim


@lean.helper
def _exchange(scene: Scene, slot: int, holds: Records, changed: Ints, sweep: int) -> bool:
    """Renew a track's messages from and to the plots that it holds open. Says whether a rival has news."""
    track, news = scene.tracks[slot], False
    own, mine = scene.hypotheses[hypotheses_of(track)], holds[holds_of(track)]
    for hold in mine:
        # nu = 1 / (1 + the sum of the other tracks' mu)
        rivals, place = 0.0, hold.first
        while place != NONE:
            rivals, place = rivals + holds[place].odds * (holds[place].track != slot), holds[place].next
        hold.free = 1 / (1 + rivals)
    for index, h in enumerate(own):
        message = 1.0
        for hold in mine:
            message *= hold.free if hold.mask >> index & 1 else 1.0
        h.message = message
    for hold in mine:
        if holds[hold.first].next == NONE:
            continue
        # mu = the weight of the hypotheses that have the plot, before its own message, over that of all the rest
        having, lacking = 0.0, track.absent
        for index in range(track.count):
            share, has = weight(own[index]) * own[index].message, hold.mask >> index & 1
            having, lacking = having + share * has, lacking + share * (1 - has)
        old, hold.odds = hold.odds, min(having / (hold.free * lacking + TINY), 1 / ROUNDING)
        if abs(hold.odds - old) > scene.settings[0].unlikely * (1 + min(old, hold.odds)):
            place, news = hold.first, True
            while place != NONE:
                if holds[place].track != slot:
                    changed[holds[place].track] = sweep + 1
                place = holds[place].next
    return news


@lean.inlined
def _renew_claims(scene: Scene, track: Record, holds: Records) -> None:
    own = scene.hypotheses[hypotheses_of(track)]
    normalise(track, own)
    for hold in holds[holds_of(track)]:
        hold.claim = 0.0
        for index in range(track.count):
            hold.claim += own[index].posterior * (hold.mask >> index & 1)


@lean.inlined
def claim_plots(scene: Scene, slot: int, own: Records) -> None:
    for hold in own:
        plot = plot_of(scene, hold.plot)
        plot.claim, plot.holder = plot.claim + hold.claim, NONE
        if hold.claim > plot.best:
            plot.best, plot.owner = hold.claim, slot


@lean.helper
def propagate(scene: Scene, holds: Records, slots: Ints, changed: Ints) -> None:
    """Find the posterior of these tracks' hypotheses, and from those each open plot's likeliest track.

    ``changed`` is scratch: the sweep in which each track is next looked at. One without rivals never is.
    """
    for slot in slots:
        track, disputed = scene.tracks[slot], False
        for hold in holds[holds_of(track)]:
            plot = plot_of(scene, hold.plot)
            hold.first, plot.claim, plot.best, plot.owner = plot.holder, 0.0, 0.0, NONE
            disputed |= holds[hold.first].next != NONE
        changed[slot], track.disputed = 0 if disputed or track.disputed else NONE, disputed
    for sweep in range(MAX_SWEEPS):
        news = False
        for slot in slots:
            if changed[slot] >= sweep:
                news |= _exchange(scene, slot, holds, changed, sweep)
        if not news:
            break
    for slot in slots:
        if changed[slot] != NONE:
            _renew_claims(scene, scene.tracks[slot], holds)
        claim_plots(scene, slot, holds[holds_of(scene.tracks[slot])])
