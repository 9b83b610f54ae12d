"""The end of a step: the living tracks are put in order, and the oldest plots leave the window."""

from stream_fusion.domain.arrays import Ints
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import grid
from stream_fusion.em.motion.records import Scene, Work
from stream_fusion.em.motion.rows import part_of, plot_of


@lean.helper
def arrange(scene: Scene, slots: Ints, places: Ints, starts: Ints) -> None:
    """List the living tracks, with places in the order of the grid: neighbours in space are then so in memory."""
    settings, progress, count = scene.settings[0], scene.progress[0], 0
    for slot in range(progress.track_count):
        track = scene.tracks[slot]
        if track.count:
            slots[count], places[count] = slot, grid.cell_of(track.x, track.y, settings.cell, progress.side)
            count += 1
    grid.sort_by_cell(places[:count], starts[: progress.side**2 + 1])
    progress.living, progress.retired_plot, stop = count, progress.first_plot, progress.next_plot
    while progress.first_plot < stop:  # bisect for the first plot that stays
        middle = (progress.first_plot + stop) // 2
        if plot_of(scene, middle).entered > progress.now - settings.window:
            stop = middle
        else:
            progress.first_plot = middle + 1


@lean.helper
def close(scene: Scene, work: Work, part: int, parts: int) -> None:
    """Move the tracks to those places, and give the final labels of the plots that have left."""
    progress = scene.progress[0]
    for index in range(*part_of(0, progress.living, part, parts)):
        work.tracks[work.moves[index]] = scene.tracks[work.slots[index]]
    for number in range(*part_of(progress.retired_plot, progress.first_plot, part, parts)):
        plot, out = plot_of(scene, number), work.labels[number - progress.retired_plot]
        out.row, out.track_id = plot.row, plot.label if plot.confirmed else CLUTTER
