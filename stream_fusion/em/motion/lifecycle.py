"""Confirming, losing and removing tracks."""

import math

from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, gaussian, manoeuvre, maximisation, prefetch, visibility
from stream_fusion.em.motion.records import ACTIVE, ENDED, LOST, NONE, Record, Scene

LEAST_HITS = 2.5
"""Expected plots before a track can be confirmed: any two plots make a line, so it takes a third."""
LEAST_SPAN, KNOWN_VELOCITY = (0.3, 0.9), 0.2
"""Scans that its plots must span, if its velocity is known to this share of max_speed and if not: three nodes' plots
of one moment show a target, but not how it moves."""
SURE_ODDS = 20.0
"""Of existence, and with SURE_WEIGHT, what makes a look one that a lost track can be resumed from."""
SURE_WEIGHT = 0.8
GRACE_SCANS, GRACE_LOOKS = 2.2, 3.5
"""A confirmed track coasts at least until both have passed without a plot: a target can fade for all nodes at once."""
STARVED, SHADOWED = 0.7, 0.1
"""The shares of its expected plots, from all nodes or from one, below which a track is compared with its neighbours."""
HANDOVER = 3.0
"""Scans for which the lead node may miss a track before another node leads."""


@lean.helper
def _take_stock(scene: Scene, slot: int) -> None:
    """Note when the track was seen, by whom, and how surely it exists now."""
    settings, track, looks = scene.settings[0], scene.tracks[slot], scene.looks
    index, sure, track.hits = looks[track.head].next, NONE, 0.0
    while index != NONE:
        look = looks[index]
        track.hits += look.weight
        # Posteriors suppose that the target exists, so a track that is surely false can have them too.
        if look.weight > 0.5 and (look.odds > 1.0 or not track.confirmed):
            sight = scene.sights[slot, look.node]
            if sight.last_hit == -math.inf:
                sight.offset_var = scene.nodes[look.node].disagreement + scene.nodes[track.lead].disagreement
            sight.last_hit, track.last_seen = max(sight.last_hit, look.time), max(track.last_seen, look.time)
            if not track.confirmed or (look.weight > SURE_WEIGHT and look.prior_odds > SURE_ODDS):
                sure = index
        index = look.next
    if sure != NONE:
        gaussian.store(track.sure, manoeuvre.filtered(looks[sure]))
        track.sure_time, track.sure_evidence = looks[sure].time, looks[sure].evidence
    last = looks[track.tail]
    track.odds = maximisation.odds_after(settings, last.odds, track.miss_rate, scene.clock[0].now - last.time)


@lean.helper
def _hand_over(scene: Scene, slot: int) -> None:
    """Let the node that saw the track last lead it, once the lead node has lost sight of it."""
    track, sights = scene.tracks[slot], scene.sights[slot]
    if track.last_seen - sights[track.lead].last_hit < HANDOVER * scene.nodes[track.lead].period:
        return
    old = track.lead
    for index in range(len(sights)):
        track.lead = index if sights[index].last_hit > sights[track.lead].last_hit else track.lead
    lead = sights[track.lead]
    dx, dy = lead.dx, lead.dy
    sights[old].offset_var, lead.offset_var, lead.slack = lead.offset_var, 0.0, 0.0
    if dx != 0.0 or dy != 0.0:
        chain.shift(scene, track, dx, dy)
        for sight in sights:
            if sight.last_hit > -math.inf:
                sight.dx, sight.dy = sight.dx - dx, sight.dy - dy


@lean.helper
def _is_suspect(scene: Scene, slot: int) -> bool:
    """Whether a track gets so few plots that another one may be taking the rest."""
    track, now, expected = scene.tracks[slot], scene.clock[0].now, 0.0
    span = now - max(scene.looks[track.head].time, now - scene.settings[0].window)
    for index in range(len(scene.nodes)):
        node, sight = scene.nodes[index], scene.sights[slot, index]
        if sight.detection > 0.0:
            if sight.detection < SHADOWED * node.detection and visibility.covers(node, track.x, track.y):
                return True
            expected += node.detection * span / node.period
    return track.hits < STARVED * expected


@lean.inlined
def _may_be_fading(scene: Scene, track: Record) -> bool:
    silence = scene.clock[0].now - track.last_seen
    grace = max(GRACE_SCANS * track.period, GRACE_LOOKS / max(track.look_rate, 1.0 / track.period))
    return track.confirmed and silence < grace and visibility.covers(scene.nodes[track.lead], track.x, track.y)


@lean.helper
def _remove(scene: Scene, slot: int) -> None:
    clock = scene.clock[0]
    chain.release(scene, scene.tracks[slot])
    clock.track_count -= 1
    scene.tracks[slot] = scene.tracks[clock.track_count]
    for index in range(len(scene.nodes)):
        scene.sights[slot, index] = scene.sights[clock.track_count, index]


@lean.helper
def is_ripe(scene: Scene, track: Record) -> bool:
    """Whether a tentative track has earned confirmation."""
    confirm = scene.settings[0].confirm
    earned = track.sure_evidence > math.log(confirm / (1.0 - confirm))
    state = gaussian.load(track.sure)
    course_known = state.uu + state.vv < (KNOWN_VELOCITY * scene.settings[0].max_speed) ** 2
    span = (track.last_seen - track.born) / track.period
    earned &= span > LEAST_SPAN[1] or (course_known and span > LEAST_SPAN[0])
    return earned and not track.confirmed and track.phase == ACTIVE and track.hits > LEAST_HITS and track.odds > 1.0


@lean.kernel
def review_tracks(scene: Scene) -> None:
    """Bring each track's odds up to the window's end, and let go of those that nothing supports."""
    settings, now = scene.settings[0], scene.clock[0].now
    for slot in range(scene.clock[0].track_count - 1, -1, -1):
        track = scene.tracks[slot]
        prefetch.looks(scene, slot - 2, prefetch.BRIEF)
        prefetch.tail(scene, slot - 2)
        if track.phase == ACTIVE:
            _take_stock(scene, slot)
            _hand_over(scene, slot)
            track.suspect = track.confirmed and _is_suspect(scene, slot)
            track.shown = track.odds > 1.0 or (track.shown and _may_be_fading(scene, track))
            stale = not track.confirmed and now - track.last_seen > settings.window
            if stale or (track.odds < settings.abandon and not track.shown):
                track.phase = LOST
        if now - track.last_seen > settings.coast:
            track.phase = ENDED
        if (track.phase != ACTIVE and not track.confirmed) or (track.phase == ENDED and track.head == track.tail):
            _remove(scene, slot)
