"""The E-step: the posteriors of all hypotheses, given that no plot has two sources.

Tracks and open plots are the two sides of a graph, and loopy belief propagation gives its marginals (Williams and
Lau 2014). A track sends each plot the odds mu with which it wants it; the plot answers with the probability nu that
the other tracks leave it.
"""

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion.branching import normalise, weight
from stream_fusion.em.motion.dynamics import TINY
from stream_fusion.em.motion.records import NONE, Scene
from stream_fusion.em.motion.sensors import plot_of

MAX_SWEEPS = 12
TOLERANCE = 0.1
"""The relative change of a message at which its tracks are looked at again."""
MOST_ODDS = 1e12


@lean.kernel
def list_holds(scene: Scene, holds: Records) -> int:
    """List the open plots of each track, and the tracks of each plot. Returns their number, or NONE if out of room."""
    count = 0
    for slot in range(scene.progress[0].track_count):
        track, first = scene.tracks[slot], count
        track.first_hold = first
        for index in range(track.count):
            h = scene.hypotheses[track.first + index]
            if count + h.count > len(holds):
                return NONE
            for number in h.plots[: h.count]:
                place = first
                while place < count and holds[place].plot != number:
                    place += 1
                hold = holds[place]
                if place == count:
                    hold.plot, hold.track, hold.mask, hold.claim, count = number, slot, 0, 0.0, count + 1
                hold.mask |= 1 << index
                hold.claim += h.posterior
        track.hold_count = count - first
    for place in range(count):
        plot = plot_of(scene, holds[place].plot)
        holds[place].next, plot.holder = plot.holder, place
        plot.claim, plot.best, plot.owner = 0.0, 0.0, NONE
    return count


@lean.helper
def _exchange(scene: Scene, slot: int, holds: Records, changed: Ints, sweep: int) -> bool:
    """Renew a track's messages from and to the plots that it holds open. Says whether a rival has news."""
    track, news = scene.tracks[slot], False
    own, mine = (
        scene.hypotheses[track.first : track.first + track.count],
        holds[track.first_hold : track.first_hold + track.hold_count],
    )
    for h in own:
        h.message = 1.0
    for hold in mine:
        # nu = 1 / (1 + the sum of the other tracks' mu)
        rivals, place = 0.0, hold.first
        while place != NONE:
            rivals, place = rivals + holds[place].odds * (holds[place].track != slot), holds[place].next
        hold.free = 1 / (1 + rivals)
        for index in range(track.count if rivals else 0):
            own[index].message *= hold.free if hold.mask >> index & 1 else 1.0
    for hold in mine:
        if holds[hold.first].next == NONE:
            continue
        # mu = the weight of the hypotheses that have the plot, before its own message, over that of all the rest
        having, lacking = 0.0, track.absent
        for index in range(track.count):
            share, has = weight(own[index]) * own[index].message, hold.mask >> index & 1
            having, lacking = having + share * has, lacking + share * (1 - has)
        old, hold.odds = hold.odds, min(having / (hold.free * lacking + TINY), MOST_ODDS)
        if abs(hold.odds - old) > TOLERANCE * (1 + min(old, hold.odds)):
            place, news = hold.first, True
            while place != NONE:
                if holds[place].track != slot:
                    changed[holds[place].track] = sweep + 1
                place = holds[place].next
    return news


@lean.kernel
def propagate(scene: Scene, holds: Records, changed: Ints) -> None:
    """Find the posterior of each hypothesis, and from those each open plot's likeliest track."""
    tracks = scene.tracks[: scene.progress[0].track_count]
    changed[: len(tracks)] = 0
    for hold in holds:
        hold.first, hold.odds = plot_of(scene, hold.plot).holder, 0.0
    for sweep in range(MAX_SWEEPS):
        news = False
        for slot in range(len(tracks)):
            if changed[slot] >= sweep:
                news |= _exchange(scene, slot, holds, changed, sweep)
        if not news:
            break
    for slot in range(len(tracks)):
        track = tracks[slot]
        own = scene.hypotheses[track.first : track.first + track.count]
        normalise(track, own)
        for hold in holds[track.first_hold : track.first_hold + track.hold_count]:
            claim, plot = 0.0, plot_of(scene, hold.plot)
            for index in range(track.count):
                claim += own[index].posterior * (hold.mask >> index & 1)
            hold.claim, plot.holder = claim, NONE
            plot.claim += claim
            if hold.claim > plot.best:
                plot.best, plot.owner = claim, slot
