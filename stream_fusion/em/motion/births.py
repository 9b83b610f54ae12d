"""Turning proposals into tentative tracks."""

import math

from stream_fusion.domain.arrays import Bools, Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, gaussian, manoeuvre, maximisation, visibility
from stream_fusion.em.motion.records import ACTIVE, LEVELS, NONE, Record, Scene
from stream_fusion.em.motion.surroundings import CLIMB, MOVING, TAKEN

PRIOR_WIDTH = 30.0
"""The variance of a new track's prior position, over its first plot's: wide enough to say nothing."""


@lean.helper
def _start_chain(scene: Scene, track: Record, first: Record, proposal: Record) -> None:
    """Give a track its prior: a target somewhere about its first plot."""
    settings = scene.settings[0]
    track.spare, track.owned_count = NONE, 0
    track.head = track.tail = chain.new_look(scene, track, first.time, NONE)
    prior, spread = scene.looks[track.head], PRIOR_WIDTH * (first.xx + first.yy)
    for level in range(LEVELS):
        # One level allows any velocity, in case a target that seemed to stand is moving after all.
        speed = MOVING * settings.max_speed if level == manoeuvre.HARD else proposal.speed
        gaussian.store(prior.state[level], gaussian.vague(first.x, first.y, spread, speed * speed))
        prior.share[level] = prior.habit[level] = manoeuvre.prior_share(settings, level)
    prior.vertical[0], prior.vertical[1], prior.vertical[2], prior.vertical[3] = math.nan, 0.0, 0.0, 0.0
    prior.vertical[4] = (CLIMB * proposal.speed) ** 2
    prior.odds = proposal.odds * 2.0 * math.pi * spread * (1.0 - scene.nodes[first.node].detection)
    prior.evidence = math.log(prior.odds)


@lean.helper
def _start_track(scene: Scene, proposal: Record) -> None:
    clock, members = scene.clock[0], proposal.member[: proposal.count]
    slot, seed, first = clock.track_count, scene.plots[members[0]], scene.plots[members[0]]
    track = scene.tracks[slot]
    for sight in scene.sights[slot]:
        sight.last_hit, sight.dx, sight.dy, sight.offset_var, sight.slack = -math.inf, 0.0, 0.0, 0.0, 0.0
        sight.roughness = 1.0
    for member in members:
        plot = scene.plots[member]
        first = plot if plot.time < first.time else first
        sight = scene.sights[slot, plot.node]
        sight.last_hit = max(sight.last_hit, plot.time)
        if plot.node != seed.node:
            sight.offset_var = scene.nodes[plot.node].disagreement + scene.nodes[seed.node].disagreement
    track.id, track.phase, track.confirmed, track.lead = clock.next_id, ACTIVE, False, seed.node
    track.born, track.last_seen, track.x, track.y, track.hits = first.time, seed.time, seed.x, seed.y, 0.0
    track.sure_time, track.sure_evidence = first.time, -math.inf
    track.shown = False
    clock.track_count, clock.next_id = slot + 1, clock.next_id + 1
    visibility.survey(scene, slot)
    _start_chain(scene, track, first, proposal)
    for member in members:
        plot = scene.plots[member]
        look = scene.looks[chain.look_at(scene, track, plot)]
        look.posterior[chain.add_link(scene, look, member, 1.0)] = 1.0
        look.detection = scene.nodes[plot.node].detection
        maximisation.set_cavity(look, gaussian.vague(plot.x, plot.y, 0.0, 0.0))


@lean.kernel
def choose_proposals(scene: Scene, proposals: Records, order: Ints, chosen: Bools) -> None:
    """Choose each proposal in turn, unless earlier ones have taken a third of its plots."""
    for place in order:
        members, taken = proposals[place].member[: proposals[place].count], 0
        for member in members:
            taken += scene.plots[member].owner == TAKEN
        chosen[place] = 3 * taken < len(members)
        for member in members[: len(members) * chosen[place]]:
            scene.plots[member].owner = TAKEN


@lean.kernel
def start_tracks(scene: Scene, proposals: Records) -> None:
    for proposal in proposals:
        _start_track(scene, proposal)
