"""A track's states from all its plots: a forward and a backward filter, fused by mode (Helmick and others 1995)."""

import math

from stream_fusion.domain.arrays import Bools, Floats, Ints, Records
from stream_fusion.domain.frames import COASTING, CONFIRMED
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import calibration, clouds, dynamics, gaussian, identity, refitting, report, sensors
from stream_fusion.em.motion.gaussian import Gaussian
from stream_fusion.em.motion.records import IDENTITIES, STEADY, Record, Scene

SIZE = 9
"""Of the matrix that is swept: the difference of two states, the forward state, and the means."""


@lean.helper
def fuse(one: Gaussian, other: Gaussian, matrix: Floats) -> tuple[Gaussian, float]:
    """The product of two Gaussians in place and velocity, and the logarithm of its integral, less a constant."""
    report.fill_covariance(matrix[:4, :4], other)
    report.fill_covariance(matrix[4:8, 4:8], one)
    for row in range(4):
        for column in range(4):
            matrix[row, column] += matrix[4 + row, 4 + column]
            matrix[row, 4 + column] = matrix[4 + row, column] = matrix[4 + row, 4 + column]
    means = (one.x - other.x, one.y - other.y, one.u - other.u, one.v - other.v, one.x, one.y, one.u, one.v, 0.0)
    for row in range(SIZE):
        matrix[row, 8] = matrix[8, row] = means[row]
    evidence = 0.0
    for row in range(4):
        matrix[row, row] = max(matrix[row, row], dynamics.TINY)
        evidence -= math.log(matrix[row, row]) / 2
        calibration.sweep(matrix, row, 1.0)
    x, y, u, v = matrix[4], matrix[5], matrix[6], matrix[7]
    # fmt: off
    return Gaussian(x[8], y[8], u[8], v[8], 0.0,
                    x[4], x[5], x[6], x[7], 0.0,
                    y[5], y[6], y[7], 0.0,
                    u[6], u[7], 0.0,
                    v[7], 0.0,
                    0.0), evidence + matrix[8, 8] / 2
    # fmt: on


@lean.helper
def _combine(settings: Record, forward: Record, backward: Record, matrix: Floats) -> Gaussian:
    g, total = gaussian.load(forward.merged), -math.inf
    for pair in range(9):
        ahead, behind = pair // 3, pair % 3
        fused, weight = fuse(gaussian.load(forward.state[:, ahead]), gaussian.load(backward.state[:, behind]), matrix)
        # Both filters hold the mode's prior, which must count once. Modes that differ have changed about now.
        prior = 1 - forward.manoeuvring if ahead == STEADY else forward.manoeuvring / 2
        weight += math.log(
            forward.mode[ahead] * backward.mode[behind] / (prior if ahead == behind else 1.0) + dynamics.TINY
        )
        total = max(total, weight) + math.log1p(math.exp(-abs(total - weight)))
        g = gaussian.merge(g, fused, math.exp(weight - total))
    return g


@lean.helper
def _advance(scene: Scene, h: Record, time: float) -> None:
    """Predict to a time, in stages across a gap."""
    settings = scene.settings[0]
    beat = max(scene.nodes[h.node].period, settings.least_beat * settings.manoeuvre_time)
    stages = int(min(abs(time - h.time) / beat, 2 * settings.recent))
    for left in range(stages, 1, -1):
        dynamics.coast(settings, h, h.time + (time - h.time) / left, dynamics.IN_VIEW)
    dynamics.coast(settings, h, time, dynamics.IN_VIEW)


@lean.helper
def _filter(scene: Scene, h: Record, plot: Record, first: bool) -> None:
    if first:
        identity.begin(h, plot)
    else:
        _advance(scene, h, plot.time)
    refitting.filter_plot(scene, h, plot, first, False)


@lean.helper
def _describe(scene: Scene, forward: Record, backward: Record, both: bool, matrix: Floats, out: Record) -> None:
    report.fill_state(
        out, _combine(scene.settings[0], forward, backward, matrix) if both else gaussian.load(forward.merged)
    )
    a, b = dynamics.load_vertical(forward.vertical), dynamics.load_vertical(backward.vertical)
    out.altitude, out.climb_rate = a.height, math.nan if math.isnan(a.height) else a.climb
    if both and math.isnan(a.height) and not math.isnan(b.height):
        out.altitude, out.climb_rate = b.height, b.climb
    elif both and not math.isnan(b.height):
        # a + A (A + B)^-1 (b - a)
        d = gaussian.Point(b.height - a.height, b.climb - a.climb, a.hh + b.hh, a.hc + b.hc, a.cc + b.cc)
        by_height, by_climb = d.yy * d.x - d.xy * d.y, d.xx * d.y - d.xy * d.x
        out.altitude += (a.hh * by_height + a.hc * by_climb) / gaussian.determinant(d)
        out.climb_rate += (a.hc * by_height + a.cc * by_climb) / gaussian.determinant(d)
    out.last_seen = forward.last_seen
    coasting = forward.time - forward.last_seen > scene.settings[0].overdue * scene.nodes[forward.node].period
    out.status = COASTING if coasting else CONFIRMED


@lean.kernel
def smooth(
    scene: Scene,
    plots: Records,
    times: Floats,
    spare: Records,
    matrix: Floats,
    tracks: Records,
    seen_by: Bools,
    keys: Ints,
) -> None:
    """Describe one track at these times, none before its first plot. ``spare`` has a row for each, and two more."""
    h, moved, done = spare[len(times)], spare[len(times) + 1], len(plots)
    for plot in plots:
        sensors.correct_place(scene.nodes[plot.node], plot, plot.x + plot.shift_x, plot.y + plot.shift_y)
    for place in range(len(times) - 1, -1, -1):
        while done and plots[done - 1].time > times[place]:
            done -= 1
            _filter(scene, h, plots[done], done == len(plots) - 1)
        if done < len(plots):
            spare[place] = h
            _advance(scene, spare[place], times[place])
    done, extent = 0, spare[len(times) + 2].merged
    extent[:] = 0.0
    for place in range(len(times)):
        while done < len(plots) and (plots[done].time <= times[place] or not done):
            _filter(scene, h, plots[done], done == 0)
            clouds.learn_extent(scene.settings[0], extent, plots[done])
            done += 1
        spare[len(times) + 1] = h
        _advance(scene, moved, times[place])
        both = plots[-1].time > times[place] and done < len(plots)
        _describe(scene, moved, spare[place], both, matrix, tracks[place])
        report.fill_extent(tracks[place], extent)
        for kind in range(IDENTITIES):
            keys[place, kind] = h.identity[kind] if h.identity[kind] or not both else spare[place].identity[kind]
        for earlier in range(done - 1, -1, -1):
            if plots[earlier].time <= times[place] - scene.settings[0].window:
                break
            seen_by[place, plots[earlier].node] = True
