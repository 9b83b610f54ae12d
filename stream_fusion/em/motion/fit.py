"""The EM loop, run apart for each group of tracks that share plots."""

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import prefetch
from stream_fusion.em.motion.expectation import expect
from stream_fusion.em.motion.maximisation import filter_forward, smooth_backward
from stream_fusion.em.motion.records import ENDED, NONE, Scene

SWEEPS = 3
"""Rounds of messages in one E-step, where tracks compete."""


@lean.helper
def _fit_group(scene: Scene, group: Ints) -> None:
    iterations = int(scene.settings[0].max_iterations)
    for iteration in range(iterations):
        for _ in range(SWEEPS if len(group) > 1 else 1):
            for slot in group:
                expect(scene, scene.tracks[slot])
        converged = True
        for slot in group:
            if scene.tracks[slot].changed:
                converged = False
                filter_forward(scene, slot)
                if iteration < iterations - 1:
                    smooth_backward(scene, slot)
        if converged:
            break


@lean.kernel
def fit_groups(scene: Scene, members: Ints, starts: Ints, first: int, last: int) -> None:
    """Fit the groups from ``first`` up to ``last``. Groups share nothing, so calls may run side by side."""
    for group in range(first, last):
        if group + 2 < last:
            prefetch.looks(scene, members[starts[group + 2]], prefetch.WHOLE)
            prefetch.plots(scene, members[starts[group + 1]], prefetch.BRIEF)
        _fit_group(scene, members[starts[group] : starts[group + 1]])


@lean.inlined
def _root(tracks: Records, slot: int) -> int:
    while tracks[slot].group != slot:
        tracks[slot].group = tracks[tracks[slot].group].group
        slot = tracks[slot].group
    return slot


@lean.helper
def _join_rivals(scene: Scene) -> None:
    """Union tracks that link to one plot. The plots' claims are summed anew, so that no rounding builds up."""
    clock, tracks = scene.clock[0], scene.tracks
    for index in range(clock.first_plot, clock.plot_count):
        scene.plots[index].owner, scene.plots[index].claim = NONE, scene.plots[index].held
    for slot in range(clock.track_count):
        tracks[slot].group = slot
        prefetch.ahead(scene, slot)
        index = scene.looks[tracks[slot].head].next
        while index != NONE:
            look = scene.looks[index]
            for link in range(look.count):
                plot = scene.plots[look.plot[link]]
                plot.claim += look.message[link]
                if plot.owner != NONE:
                    tracks[_root(tracks, plot.owner)].group = _root(tracks, slot)
                plot.owner = slot
            index = look.next


@lean.kernel
def find_groups(scene: Scene, members: Ints, starts: Ints, place: Ints) -> int:
    """List the groups in which something has changed: group g is ``members[starts[g]:starts[g + 1]]``."""
    _join_rivals(scene)
    tracks, count, groups = scene.tracks, scene.clock[0].track_count, 0
    for slot in range(count):
        tracks[slot].group, place[slot], members[slot] = _root(tracks, slot), 0, 0
    for slot in range(count):
        if tracks[slot].phase != ENDED:
            place[tracks[slot].group] += 1
            members[tracks[slot].group] |= tracks[slot].changed
    starts[0] = 0
    for slot in range(count):
        size, place[slot] = place[slot], NONE
        if members[slot]:
            place[slot], starts[groups + 1] = starts[groups], starts[groups] + size
            groups += 1
    for slot in range(count):
        root = tracks[slot].group
        if place[root] != NONE and tracks[slot].phase != ENDED:
            members[place[root]] = slot
            place[root] += 1
    return groups


@lean.kernel
def refit_tracks(scene: Scene, first: int) -> None:
    """An M-step alone for the tracks from ``first`` on, which leaves them due for an E-step."""
    for slot in range(first, scene.clock[0].track_count):
        filter_forward(scene, slot)
        smooth_backward(scene, slot)
        scene.tracks[slot].changed = True
