"""One step of the sliding-window EM, as a sequence of stages.

One thread runs them all in one call. Several threads run one stage at a time, and share out the rows of those in
``SHARED``. Each of those writes only to its own rows, so the number of threads changes no result.
"""

from stream_fusion.domain.arrays import Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import (
    admission,
    association,
    births,
    branching,
    calibration,
    closing,
    crowding,
    decision,
    gating,
    refitting,
    report,
)
from stream_fusion.em.motion.records import Alignment, Scene, Work
from stream_fusion.em.motion.rows import links_of, part_of
from stream_fusion.em.reference import by_reference

(HEAR, ADMIT, GATE, TALLY, WEIGH_CROWDS, FIND_RESTING, MAKE_ROOM, BRANCH) = range(8)
"""The stages for the plots and the tracks that there are."""
(START, GATE_NEW, TALLY_NEW, MAKE_ROOM_NEW, BRANCH_NEW, CHAIN, SETTLE, DECIDE, FINISH, DONE) = range(8, 18)
"""Those for the tracks that start on the plots which are left, and then for all."""
SHARED = (ADMIT, GATE, WEIGH_CROWDS, BRANCH, GATE_NEW, BRANCH_NEW, SETTLE, FINISH)


@lean.helper
def _branch(scene: Scene, work: Work, start: int, stop: int) -> None:
    """Write these tracks' new hypotheses side by side, and list the plots that they hold open."""
    row = scene.tracks[start].next_first if start < stop else 0
    for slot in range(start, stop):
        track = scene.tracks[slot]
        branching.branch(scene, track, work.links[links_of(track)], work.hypotheses[row:])
        track.first, row = row, row + track.count
        association.list_holds(track, slot, work.hypotheses[track.first : row], work.holds)


@lean.kernel
def run(
    tables: Scene,
    scratch: Work,
    alignment: Alignment,
    arrivals: Records,
    clustered: Records,
    stages: tuple[int, int],
    part: int,
    parts: int,
) -> int:
    """Returns the stage to go on from. That is an earlier one than was asked for if ``scratch`` needs more room."""
    scene, branched = by_reference(tables), by_reference(Scene(*tables[:-1], scratch.hypotheses))
    work, equations, progress = by_reference(scratch), by_reference(alignment), scene.progress[0]
    first_plot, last_plot = part_of(0, len(arrivals), part, parts)
    for stage in range(*stages):
        first, last = part_of(progress.known if START < stage < SETTLE else 0, progress.track_count, part, parts)
        if stage == HEAR:
            admission.hear(scene, arrivals)
            admission.arrange(scene, arrivals, work.places[: len(arrivals)], work.sources, work.starts)
            refitting.correct_window(scene)
        elif stage == ADMIT:
            admission.admit(scene, arrivals, work.sources, first_plot, last_plot)
            if progress.refitting:
                refitting.refit(scene, work.numbers[part], first, last)
        elif stage in (GATE, GATE_NEW):
            gating.gate(scene, work.starts, work.links, first, last)
        elif stage in (TALLY, TALLY_NEW):
            gating.tally(scene, work.links, first, last)
        elif stage == WEIGH_CROWDS:
            crowding.weigh_crowds(scene, work.starts, work.densities[part], first_plot, last_plot)
        elif stage == FIND_RESTING:
            crowding.find_resting(scene, work.members, work.cells, work.crowd_starts)
        elif stage in (MAKE_ROOM, MAKE_ROOM_NEW):
            branching.make_room(scene, first, last)
            if progress.rows_needed > len(work.hypotheses) or progress.holds_needed > len(work.holds):
                return stage
        elif stage in (BRANCH, BRANCH_NEW):
            _branch(scene, work, first, last)
        elif stage in (START, CHAIN):
            association.chain_holds(scene, work.holds, first, last)
            if stage == START:
                births.start_tracks(scene, work.starts, work.links, work.seeds)
        elif stage == SETTLE:
            decision.settle(branched, work.holds, first, last)
        elif stage == DECIDE:
            unsettled = work.slots[: decision.list_unsettled(branched, work.slots)]
            association.propagate(branched, work.holds, unsettled, work.moves)
            decision.decide(branched, work, equations, unsettled)
            closing.arrange(branched, work.slots, work.moves, work.starts)
            calibration.next_group(branched, equations, work.group)
        else:
            report.report_plots(branched, arrivals, work.places, clustered, first_plot, last_plot)
            closing.close(branched, work, part, parts)
    return stages[1]
