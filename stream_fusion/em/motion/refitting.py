"""When a node's biases have become much better known, its plots are corrected anew and the tracks filtered again."""

import math

from stream_fusion.domain.arrays import Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import branching, dynamics, gaussian, sensors
from stream_fusion.em.motion.records import CLOCK, Record, Scene
from stream_fusion.em.motion.sensors import plot_of


@lean.helper
def correct_window(scene: Scene) -> None:
    """Mark the nodes whose doubt has fallen to a half, from more than their noise, and correct their plots."""
    settings, progress = scene.settings[0], scene.progress[0]
    progress.refitting = False
    for node in scene.nodes:
        node.refit = False
        if node.reach > 0:
            noise, doubt = sensors.widest(settings, node, node.reach / 2, settings.usual_speed * settings.max_speed)
            node.refit = node.fitted_doubt > max(2 * doubt, noise * settings.plausible)
            node.fitted_doubt = doubt if node.refit else max(doubt, node.fitted_doubt)
            progress.refitting |= node.refit
    for number in range(progress.first_plot, progress.fresh_plot if progress.refitting else 0):
        plot = plot_of(scene, number)
        node = scene.nodes[plot.node]
        if node.refit:
            sensors.correct_place(node, plot, plot.x + plot.shift_x, plot.y + plot.shift_y)
            plot.time, plot.shift_time = plot.time + plot.shift_time - node.bias[CLOCK], node.bias[CLOCK]
            plot.doubt_along, plot.doubt_across = sensors.doubt(node, plot.ux, plot.uy, plot.range)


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
def refit(scene: Scene, decided: Ints, start: int, stop: int) -> None:
    """Filter these tracks' hypotheses from their plots in the window. Their weights stay. ``decided`` is scratch."""
    for track in scene.tracks[start:stop]:
        count, number, stale = 0, track.last_plot, False
        while number >= scene.progress[0].first_plot and count < len(decided):
            decided[count], count, number = number, count + 1, plot_of(scene, number).previous
            stale |= scene.nodes[plot_of(scene, decided[count - 1]).node].refit
        for h in scene.hypotheses[track.first : track.first + track.count]:
            if stale and count + h.count > 2:
                slowness, vertical = h.slowness, dynamics.load_vertical(h.vertical)
                for place in range(-count, h.count):
                    plot = plot_of(scene, decided[-1 - place] if place < 0 else h.plots[place])
                    if place > -count:
                        dynamics.coast(scene.settings[0], h, plot.time, False)
                    filter_plot(scene, h, plot, place == -count, track.shared)
                h.slowness = slowness
                if math.isnan(h.vertical[0]):
                    dynamics.store_vertical(h.vertical, vertical)
