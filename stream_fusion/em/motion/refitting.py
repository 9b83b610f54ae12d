"""When a node's biases have become much better known, its plots are corrected anew and the tracks filtered again."""

import math

from stream_fusion.domain.arrays import Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import branching, dynamics, gaussian, sensors
from stream_fusion.em.motion.records import CLOCK, Record, Scene
from stream_fusion.em.motion.rows import hypotheses_of, plot_of


@lean.helper
def correct_window(scene: Scene) -> None:
    """Correct the plots of the nodes whose doubt has fallen to a half, from a size that matters beside their noise."""
    settings, progress = scene.settings[0], scene.progress[0]
    speed, progress.refitting = settings.usual_speed * settings.max_speed, False
    for node in scene.nodes:
        node.refit = False
        if node.reach > 0:
            noise, doubt = sensors.widest(settings, node, node.reach / 2, speed)
            node.refit = node.fitted_doubt > max(2 * doubt, settings.plausible * noise)
            node.fitted_doubt = doubt if node.refit else max(doubt, node.fitted_doubt)
            progress.refitting |= node.refit
    for number in range(progress.first_plot, progress.fresh_plot if progress.refitting else 0):
        plot = plot_of(scene, number)
        node, x, y, time = scene.nodes[plot.node], plot.x, plot.y, plot.time
        if node.refit:
            sensors.correct_place(node, plot, plot.x + plot.shift_x, plot.y + plot.shift_y)
            plot.time, plot.shift_time = plot.time + plot.shift_time - node.bias[CLOCK], node.bias[CLOCK]
            plot.doubt_along, plot.doubt_across = sensors.doubt(node, plot.ux, plot.uy, plot.range)
        plot.moved = (plot.x - x) ** 2 + (plot.y - y) ** 2 + (speed * (plot.time - time)) ** 2


@lean.helper
def filter_plot(scene: Scene, h: Record, plot: Record, first: bool, shared: bool) -> None:
    """Take a plot that is known to be the target's. Unless it is the first, ``h`` has been brought to its time."""
    if first:
        branching.begin(scene, h, plot, shared)
        return
    h.node, z = plot.node, sensors.measured(scene, plot, h, shared)
    error = gaussian.difference(z, gaussian.place(gaussian.load(h.merged)))
    branching.take(scene, h, plot, gaussian.widened(z, gaussian.outlier_variance(error, 2 * scene.settings[0].gate)))
    branching.learn_roughness(scene.settings[0], h, error)


@lean.helper
def _refilter(scene: Scene, track: Record, h: Record, decided: Ints) -> None:
    """From the decided plots, which come latest first, and the open ones. Its weight and identities stay."""
    slowness, vertical = h.slowness, dynamics.load_vertical(h.vertical)
    for place in range(-len(decided), h.count):
        plot, first = plot_of(scene, decided[-1 - place] if place < 0 else h.plots[place]), place == -len(decided)
        if not first:
            dynamics.coast(scene.settings[0], h, plot.time, dynamics.IN_VIEW)
        filter_plot(scene, h, plot, first, track.shared)
    h.slowness = slowness
    if math.isnan(h.vertical[0]):
        dynamics.store_vertical(h.vertical, vertical)


@lean.helper
def refit(scene: Scene, decided: Ints, start: int, stop: int) -> None:
    """Filter these tracks again from their plots in the window. ``decided`` is scratch.

    One with earlier plots forgets those, which pays only if its plots have moved by more than its own uncertainty.
    """
    for track in scene.tracks[start:stop]:
        count, number, moved, stale = 0, track.last_plot, 0.0, False
        while number >= scene.progress[0].first_plot and count < len(decided):
            plot = plot_of(scene, number)
            decided[count], count, number = number, count + 1, plot.previous
            moved, stale = max(moved, plot.moved), stale or scene.nodes[plot.node].refit
        for h in scene.hypotheses[hypotheses_of(track)]:
            g = gaussian.load(h.merged)
            for number in h.plots[: h.count]:
                plot = plot_of(scene, number)
                moved, stale = max(moved, plot.moved), stale or scene.nodes[plot.node].refit
            if stale and (count == track.hits or moved > g.xx + g.yy):
                _refilter(scene, track, h, decided[:count])
