"""A crowd of plots that neither the tracks nor the clutter map explain.

It is clutter that has just begun, such as a shower, unless its plots come back to the same spots more often than
chance would have them. Then it is of targets at rest, as in a marina.
"""

import math

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import gaussian, grid
from stream_fusion.em.motion.looks import same_look
from stream_fusion.em.motion.records import PLOTS, RATE, Record, Scene
from stream_fusion.em.motion.rows import plot_of
from stream_fusion.em.motion.sensors import place_of

RADIUS = 20.0
"""Sigmas of a plot within which other plots are its crowd."""
CHANCE = 2.0
"""Plots of a crowd that are put down to chance, and sigmas by which its spots must recur."""
WIDER = 6.0
"""The variance of the kernel that shows what chance would give, over that of a target's plots."""


@lean.inlined
def _expected(plot: Record) -> float:
    """The density at a plot of the plots that the tracks expect."""
    return plot.rivalry * plot.clutter / (1 + plot.odds)


@lean.inlined
def _surroundings(scene: Scene, plot: Record) -> tuple[float, grid.Box]:
    """The squared radius of a plot's crowd, and the cells that it touches."""
    squared = RADIUS**2 * math.sqrt(plot.var_along * plot.var_across)
    r = math.sqrt(squared)
    return squared, grid.box_of(
        plot.x - r, plot.x + r, plot.y - r, plot.y + r, scene.settings[0].cell, scene.progress[0].side
    )


@lean.inlined
def _near(plot: Record, other: Record, squared_radius: float) -> bool:
    return (other.x - plot.x) ** 2 + (other.y - plot.y) ** 2 < squared_radius


@lean.helper
def _weigh_crowd(scene: Scene, number: int, starts: Ints, expected: Floats) -> None:
    plot, fresh, count = plot_of(scene, number), scene.progress[0].fresh_plot, 0
    squared, box = _surroundings(scene, plot)
    node, area, rates = scene.nodes[plot.node], math.pi * squared, 0.0
    var_rate = 2 * node.noise[RATE] * node.var_rate
    if _expected(plot) * area > len(expected):
        return
    for run in range(grid.runs(box)):
        for place in grid.run_of(box, run, starts):
            other = plot_of(scene, fresh + place)
            if _near(plot, other, squared) and fresh + place != number and same_look(scene, plot, other):
                expected[count % len(expected)], count = _expected(other), count + 1
                if not math.isnan(plot.range_rate + other.range_rate):
                    rates += gaussian.normal(plot.range_rate - other.range_rate, var_rate)
    if count > CHANCE:
        plot.rate_density = max(plot.rate_density, 2 * rates / count)  # a shower drifts as one
        # EM for the density of clutter beside that of the tracks, from the assumption that all is clutter.
        clutter = plot.crowd = count / area
        for _ in range(3):
            share = 0.0
            for density in expected[: min(count, len(expected))]:
                share += clutter / (clutter + density + plot.clutter * scene.settings[0].prune)
            clutter = share / min(count, len(expected)) * plot.crowd
        # A plot at the edge of a shower has half of its surroundings dry.
        plot.crowding = max(2 * (clutter - CHANCE / area) / plot.clutter, 1.0)


@lean.helper
def weigh_crowds(scene: Scene, starts: Ints, expected: Floats, start: int, stop: int) -> None:
    """Find by how much clutter is denser round each of these new plots than the map says."""
    for place in range(start, stop):
        number = scene.progress[0].fresh_plot + place
        if scene.nodes[plot_of(scene, number).node].kind == PLOTS:
            _weigh_crowd(scene, number, starts, expected)


@lean.helper
def _index_crowds(scene: Scene, members: Ints, cells: Ints, starts: Ints) -> int:
    """Put the plots of crowds in the last two scans into a grid, if any new plot is in a crowd. Returns how many."""
    settings, progress, count, longest = scene.settings[0], scene.progress[0], 0, 0.0
    for number in range(progress.fresh_plot, progress.next_plot):
        plot = plot_of(scene, number)
        if plot.crowd:
            plot.earlier_crowded, progress.last_crowded = progress.last_crowded, number
            longest = max(longest, scene.nodes[plot.node].period)
    if longest == 0:
        return 0
    number = progress.last_crowded
    while number >= progress.first_plot and plot_of(scene, number).entered >= progress.now - 2 * longest:
        plot = plot_of(scene, number)
        cells[count], count = grid.cell_of(plot.x, plot.y, settings.cell, progress.side), count + 1
        number = plot.earlier_crowded
    grid.sort_by_cell(cells[:count], starts)
    number = progress.last_crowded
    for place in cells[:count]:
        members[place], number = number, plot_of(scene, number).earlier_crowded
    return count


@lean.helper
def _count_recurrences(scene: Scene, plot: Record, members: Ints, starts: Ints) -> None:
    """Sum exp(-d^2 / 2) over the plots of other looks; what chance would make of that; and what a target would add."""
    squared, box = _surroundings(scene, plot)
    own, near, chance, others = place_of(plot), 0.0, 0.0, 0
    for run in range(grid.runs(box)):
        for place in grid.run_of(box, run, starts):
            other = plot_of(scene, members[place])
            if _near(plot, other, squared) and not same_look(scene, plot, other):
                distance, others = gaussian.distance(gaussian.difference(own, place_of(other))), others + 1
                if distance < 8 * WIDER:  # where plots are spread evenly, both sums have the same mean
                    near, chance = near + math.exp(-distance / 2), chance + math.exp(-distance / (2 * WIDER)) / WIDER
    plot.recurrence[0], plot.recurrence[1] = near, chance
    plot.recurrence[2] = others / (plot.crowd * math.pi * squared) / 2


@lean.helper
def _weigh_recurrences(scene: Scene, plot: Record, members: Ints, starts: Ints) -> None:
    settings, near, chance, resting = scene.settings[0], 0.0, 0.0, 0.0
    squared, box = _surroundings(scene, plot)
    for run in range(grid.runs(box)):
        for place in grid.run_of(box, run, starts):
            other = plot_of(scene, members[place])
            if _near(plot, other, squared):
                near, chance = near + other.recurrence[0], chance + other.recurrence[1]
                resting += other.recurrence[2]
    # Plots recur a little more than by chance in a crowd that is merely uneven.
    excess = near - (1 + settings.unlikely) * chance - CHANCE * math.sqrt(chance + 1)
    if excess > 0 and resting > 0:
        share = min(5 * excess / resting, 1.0)  # the margins above take most of a true excess
        plot.crowding = max(plot.crowding * (1 - share), 1.2 - share)
        plot.birth = max(plot.birth, share * settings.unlikely * plot.clutter * plot.crowding) * (plot.birth > 0)
        plot.new_share = 1.0


@lean.helper
def find_resting(scene: Scene, members: Ints, cells: Ints, starts: Ints) -> None:
    """Take the share of each crowd that is at rest from its clutter, and give it to births. The arrays are scratch."""
    progress = scene.progress[0]
    crowded = members[: _index_crowds(scene, members, cells, starts[: progress.side**2 + 1])]
    for number in crowded:
        if number >= progress.fresh_plot:
            _count_recurrences(scene, plot_of(scene, number), members, starts)
    for number in crowded:
        if number >= progress.fresh_plot:
            _weigh_recurrences(scene, plot_of(scene, number), members, starts)
