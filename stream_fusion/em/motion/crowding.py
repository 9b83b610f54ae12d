"""Clutter that the map does not yet know, such as a shower that has just begun, shows in the look itself."""

import math

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import grid
from stream_fusion.em.motion.gating import same_look
from stream_fusion.em.motion.records import PLOTS, Record, Scene
from stream_fusion.em.motion.sensors import plot_of

RADIUS = 20.0
"""Sigmas of a plot within which its look's other plots are counted."""
CHANCE = 2.0
"""So many of them are put down to chance."""
ROOM = 32
"""The most that are looked at one by one."""


@lean.inlined
def _expected(plot: Record) -> float:
    """The density at a plot of the plots that the tracks expect."""
    return plot.rivalry * plot.clutter / (1 + plot.odds)


@lean.helper
def _local_clutter(scene: Scene, plot: Record, starts: Ints, expected: Floats) -> float:
    settings, progress = scene.settings[0], scene.progress[0]
    radius = RADIUS * (plot.var_along * plot.var_across) ** 0.25
    area, count = math.pi * radius**2, 0
    if _expected(plot) * area > ROOM:
        return 0.0
    box = grid.box_of(plot.x - radius, plot.x + radius, plot.y - radius, plot.y + radius, settings.cell, progress.side)
    for run in range(grid.runs(box)):
        for place in grid.run_of(box, run, starts):
            other = plot_of(scene, progress.fresh_plot + place)
            if 0 < (other.x - plot.x) ** 2 + (other.y - plot.y) ** 2 < radius**2 and same_look(scene, plot, other):
                expected[count % ROOM], count = _expected(other), count + 1
    # EM for the density of clutter beside that of the tracks, from the assumption that all is clutter.
    clutter = count / area
    for _ in range(3 if count > CHANCE else 0):
        share = 0.0
        for density in expected[: min(count, ROOM)]:
            share += clutter / (clutter + density + plot.clutter * settings.prune) / min(count, ROOM)
        clutter = share * count / area
    return clutter - CHANCE / area


@lean.kernel
def weigh_crowds(scene: Scene, starts: Ints, scratch: Floats, start: int, stop: int) -> None:
    """Find by how much clutter is denser round each of these new plots than the map says."""
    for place in range(start, stop):
        plot = plot_of(scene, scene.progress[0].fresh_plot + place)
        if scene.nodes[plot.node].kind == PLOTS:
            plot.crowding = max(_local_clutter(scene, plot, starts, scratch[start]) / plot.clutter, 1.0)
