"""The E-step: which plot came from which target.

A look takes at most one plot and a plot has at most one source. The posteriors under both rules come from belief
propagation between looks and plots.
"""

import math

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import gaussian
from stream_fusion.em.motion.gaussian import Gaussian, Point
from stream_fusion.em.motion.records import NONE, Record, Scene

STRONGEST = 1e11
"""Likelihood ratios stop here, so that one message can be taken out of a sum of them with digits to spare."""
STRANGER = 20.0
"""Squared sigmas. A node's first plot of a target gets no benefit of the tails: it may well be of another target."""
TAIL_WIDTH, WILD_WIDTH = 3.0, 16.0
"""The squared scales of the two tails, over that of the core."""


@lean.inlined
def bell(settings: Record, squared: float) -> float:
    """exp(-squared / 2) with heavy tails: Student's t with 30 degrees of freedom, and wider ones with 6 and 2."""
    core = 1.0 / (1.0 + squared / 30.0)
    tail = 1.0 / (1.0 + squared / (6.0 * TAIL_WIDTH))
    wild = 1.0 / (1.0 + squared / (2.0 * WILD_WIDTH))
    core, tail = core * core, tail * tail
    core, tail = core * core, tail * tail
    core = core * core
    rest = settings.tail / TAIL_WIDTH * tail + settings.wild / WILD_WIDTH * wild * wild
    return (1.0 - settings.tail - settings.wild) * core * core + rest


@lean.inlined
def side_ratio(settings: Record, error: float, variance: float, clutter_density: float) -> float:
    """How much better a target explains a height or a range rate than clutter does. Either may be garbled."""
    density = bell(settings, error * error / variance) / math.sqrt(2.0 * math.pi * variance)
    return settings.tail + (1.0 - settings.tail) * density / clutter_density


@lean.inlined
def as_seen(plot: Record, sight: Record, u: float, v: float, time: float) -> Point:
    """A plot as a measurement of one track at a look's time, given the track's velocity."""
    x, y = plot.x - sight.dx - u * (plot.time - time), plot.y - sight.dy - v * (plot.time - time)
    rough = sight.roughness
    return Point(x, y, rough * plot.xx + sight.slack, rough * plot.xy, rough * plot.yy + sight.slack)


@lean.inlined
def level_rate(plot: Record, climb: float) -> float:
    """A plot's range rate, less the part that climbing makes."""
    return plot.range_rate - plot.rate_z * climb


@lean.helper
def likelihood(settings: Record, node: Record, sight: Record, look: Record, plot: Record, state: Gaussian) -> float:
    """P_d N(plot | state) over (1 - P_d) times the clutter density."""
    squared, peak = gaussian.distance(gaussian.innovation(state, as_seen(plot, sight, state.u, state.v, look.time)))
    ratio = look.detection * peak * bell(settings, squared) / ((1.0 - look.detection) * plot.density)
    error = plot.height - look.expected_height
    if not math.isnan(error):
        ratio *= side_ratio(settings, error, look.expected_var_height + plot.var_height, plot.height_density)
    if not math.isnan(plot.range_rate):
        rate, spread = gaussian.rate_along(state, plot.rate_x, plot.rate_y)
        spread += node.var_rate + plot.rate_z**2 * look.vertical[4]
        ratio *= side_ratio(settings, level_rate(plot, look.vertical[1]) - rate, spread, plot.rate_density)
    return ratio / (1.0 + ratio / STRONGEST)


@lean.inlined
def available(plots: Records, look: Record, link: int) -> float:
    """The message from a plot to a look: the probability that no other look has taken it."""
    return 1.0 / (1.0 + max(plots[look.plot[link]].claim - look.message[link], 0.0))


@lean.helper
def expect(scene: Scene, track: Record) -> None:
    """Renew the messages and posteriors of a track's looks, and mark those whose posteriors have moved."""
    plots, tolerance = scene.plots, scene.settings[0].tolerance
    index = scene.looks[track.head].next
    while index != NONE:
        look = scene.looks[index]
        total = 0.0
        for link in range(look.count):
            total += look.likelihood[link] * available(plots, look, link)
        # The target gave no plot because it was missed (1), or because it does not exist.
        absent = 1.0 + 1.0 / (look.support * (1.0 - look.detection))
        for link in range(look.count):
            own = look.likelihood[link] * available(plots, look, link)
            message = look.likelihood[link] / (absent + max(total - own, 0.0))
            before, look.message[link] = np.float64(look.message[link]), message
            plots[look.plot[link]].claim += np.float64(look.message[link]) - before
            posterior = own / (1.0 + total)
            if look.stale or abs(posterior - look.posterior[link]) > tolerance:
                look.posterior[link], look.stale, track.changed = posterior, True, True
        index = look.next
