"""The M-step for the nodes' biases: range, north, site and clock.

Two nodes' plots of one target, a moment apart, differ by J2 b2 - J1 b1 and noise, whatever the target's place. All
such pairs make one set of normal equations. Each bias is zero unless the evidence says otherwise (a spike and slab
prior, Mitchell and Beauchamp 1988), which puts a fault on the one node that explains it, not on all the others.
"""

import math

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import dynamics, gaussian, sensors
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import (
    BIASES,
    CLOCK,
    JITTER,
    NORTH,
    PLOTS,
    RANGE,
    REPORTS,
    STEADY,
    Alignment,
    Record,
    Scene,
)
from stream_fusion.em.motion.rows import plot_of
from stream_fusion.em.reference import by_reference


@lean.helper
def prior_variance(settings: Record, node: Record, bias: int) -> float:
    """Of a bias, if there is one. It is 0 for those that a kind of node cannot have."""
    if not settings.align:
        return 0.0
    if bias == CLOCK:
        return (settings.clock_sigma * min(node.period, settings.least_beat * settings.manoeuvre_time * 2)) ** 2
    if node.kind == REPORTS or (bias == RANGE and node.kind != PLOTS):
        return 0.0
    if bias == NORTH:
        return math.radians(settings.north_sigma) ** 2
    return max(settings.site_sigma * node.reach, node.sigma_range) ** 2


@lean.helper
def sweep(matrix: Floats, k: int, sign: float) -> None:
    """The symmetric sweep operator (Goodnight 1979), or with a sign of -1 its reverse."""
    inverse = 1 / matrix[k, k]
    for row in range(len(matrix)):
        factor = matrix[row, k] * inverse
        if row != k and factor != 0:
            for column in range(len(matrix)):
                matrix[row, column] -= factor * matrix[k, column]
            matrix[row, k] = sign * factor
    for column in range(len(matrix)):
        matrix[k, column] *= sign * inverse
    matrix[k, k] = -inverse


@lean.helper
def renew_doubt(settings: Record, node: Record, information: Floats, blank: bool) -> None:
    """Invert the node's own block of the equations, with the prior. That is all in units of the prior's sigmas."""
    c = node.doubt
    for a in range(BIASES):
        node.prior_sigma[a] = math.sqrt(prior_variance(settings, node, a))
    for a in range(BIASES):
        for b in range(BIASES):
            c[a, b] = 0.0 if blank else information[a, b] * node.prior_sigma[a] * node.prior_sigma[b]
        c[a, a] += 1 / settings.plausible  # until there is evidence, a fault is no more than that
    for a in range(BIASES):
        sweep(c, a, 1.0)
    for a in range(BIASES):
        for b in range(BIASES):
            c[a, b] *= -node.prior_sigma[a] * node.prior_sigma[b]
        if blank:
            node.bias_variance[a] = node.prior_sigma[a] ** 2


@lean.inlined
def _jacobian(plot: Record, x: float, y: float, u: float, v: float) -> tuple:
    """How each bias moves a plot of a target that is truly at x, y: first in x, then in y."""
    dx, dy = x - plot.x + plot.range * plot.ux, y - plot.y + plot.range * plot.uy
    ground = math.sqrt(dx * dx + dy * dy + plot.var_along)
    return (dx / ground, dy, 1.0, 0.0, -u), (dy / ground, -dx, 0.0, 1.0, -v)


@lean.inlined
def _noise(node: Record, plot: Record) -> Point:
    along, across = plot.var_along + node.misfit, plot.var_across + node.misfit
    return gaussian.oriented(plot.x, plot.y, plot.ux, plot.uy, along, across)


@lean.helper
def _add_pair(scene: Scene, alignment: Alignment, first: Record, second: Record, h: Record) -> None:
    """Add the equations of two plots that follow each other in a track."""
    a, b, settings = first.node, second.node, scene.settings[0]
    if a == b:
        return
    one, other, g = scene.nodes[a], scene.nodes[b], gaussian.load(h.merged)
    for node, plot in ((one, first), (other, second)):
        if plot.entered < node.solved + scene.progress[0].step / 2:  # its biases have changed since
            sensors.correct_place(node, plot, plot.x + plot.shift_x, plot.y + plot.shift_y)
    dt, ago = second.time - first.time, (first.time + second.time) / 2 - h.time
    # The velocity half way between them, and the variance of its error.
    u, v = g.u - g.w * ago * g.v, g.v + g.w * ago * g.u
    unsure = (g.uu + g.vv) / 2 + (1 - h.mode[STEADY]) * settings.hard_noise * h.unit_noise * (abs(ago) + abs(dt) / 2)
    d = gaussian.difference(_noise(other, second), _noise(one, first))
    jitter = one.noise[JITTER] * one.period**2 + other.noise[JITTER] * other.period**2
    d = Point(d.x - u * dt, d.y - v * dt, d.xx + jitter * u * u, d.xy + jitter * u * v, d.yy + jitter * v * v)
    d = gaussian.widened(d, unsure * dt * dt)

    doubted = (first.doubt_along + first.doubt_across + second.doubt_along + second.doubt_across) / 2
    doubted -= one.misfit + other.misfit
    doubted = max(doubted, 0.0) + (one.doubt[CLOCK, CLOCK] + other.doubt[CLOCK, CLOCK]) * (u * u + v * v) / 2
    # While the biases are in doubt, so is the pairing: such pairs count for little, and later ones outweigh them.
    d = gaussian.widened(d, doubted)
    # The error is a Student's t, since some pairs are of two targets.
    squared, degrees = gaussian.distance(d), settings.degrees
    weight = (degrees + 2) / (degrees + max(squared, 2.0)) / gaussian.determinant(d)
    # Each plot is in two pairs, so each pair counts half.
    wxx, wxy, wyy = weight * d.yy / 2, -weight * d.xy / 2, weight * d.xx / 2

    # Taken at the track's state, and at rest unless it clearly moves: the plots' own noise would pass for a bias.
    moving = max(1 - settings.outlier**2 * unsure / (u * u + v * v + dynamics.TINY), 0.0)
    x, y = g.x + ago * (g.u + u) / 2, g.y + ago * (g.v + v) / 2
    ax, ay = _jacobian(first, x - u * dt / 2, y - v * dt / 2, moving * u, moving * v)
    bx, by = _jacobian(second, x + u * dt / 2, y + v * dt / 2, moving * u, moving * v)
    # The equations are linear about the biases that were taken off.
    late = moving * (second.shift_time - first.shift_time)
    ex, ey = d.x - late * u, d.y - late * v
    for i in range(CLOCK):
        ex, ey = ex + bx[i] * other.bias[i] - ax[i] * one.bias[i], ey + by[i] * other.bias[i] - ay[i] * one.bias[i]
    information = alignment.information
    for i in range(BIASES):
        px, py = wxx * ax[i] + wxy * ay[i], wxy * ax[i] + wyy * ay[i]
        qx, qy = wxx * bx[i] + wxy * by[i], wxy * bx[i] + wyy * by[i]
        alignment.evidence[a, i] -= px * ex + py * ey
        alignment.evidence[b, i] += qx * ex + qy * ey
        for j in range(BIASES):
            information[a, a, i, j] += px * ax[j] + py * ay[j]
            information[b, b, i, j] += qx * bx[j] + qy * by[j]
            information[a, b, i, j] -= px * bx[j] + py * by[j]
    alignment.paired[a, b] = alignment.paired[b, a] = True
    excess = (min(squared, 2 * degrees) - 2 - settings.unlikely) / 2 * math.sqrt(gaussian.determinant(d)) / 2
    for node in (one, other):
        node.new_pairs += 1
        node.step_pairs += 1
        node.pair_variance += (math.sqrt(gaussian.determinant(d)) / 2 - node.pair_variance) / settings.prior_weight
        node.excess += excess


@lean.helper
def add_pairs(scene: Scene, alignment: Alignment, track: Record, h: Record) -> None:
    """Pair each new plot of a sure track's likeliest hypothesis with the one before it."""
    settings, progress, before = scene.settings[0], scene.progress[0], track.last_plot
    if settings.align and track.in_view > settings.confirm and track.hits + h.count > 3:
        for number in h.plots[: h.count]:
            if number >= progress.fresh_plot and before >= progress.first_plot:
                _add_pair(scene, alignment, plot_of(scene, before), plot_of(scene, number), h)
            before = number


@lean.helper
def renew_misfit(settings: Record, node: Record) -> None:
    """Follow the disagreement between a node's plots and the others' that its biases do not explain.

    A node that holds its own tracks but misses all the others' may be too far off to make any pairs. Its plots are
    then doubted as widely as the prior allows. If no pairs come of that, the next try waits twice as long.
    """
    if node.step_pairs:
        # Its sum may go below zero, by one plot's variance, so that chance seldom lifts it above.
        node.disagreement += node.excess / (node.step_pairs + settings.lifetime)
        node.disagreement = max(node.disagreement, -node.pair_variance)
    else:
        node.disagreement *= math.exp(-node.scans / settings.recent)
    node.excess = node.step_pairs = 0.0
    node.misfit = max(node.disagreement, 0.0)
    hits, looks = node.shared_hits, node.shared_looks
    if looks[0] + looks[1] < settings.memory * 2.0**node.tries:
        return
    comparable = min(looks[0], looks[1]) > settings.plausible * max(looks[0], looks[1])
    apart = comparable and hits[1] / looks[1] > max(0.6, 2 * hits[0] / looks[0])
    node.changed = apart and settings.align
    node.tries = node.tries + 1 if apart else 0
    if node.changed:
        node.disagreement = max(node.misfit, (math.radians(settings.north_sigma) * node.reach / 2) ** 2)
    hits[:], looks[:] = 0.0, 0.0


@lean.helper
def next_group(scene: Scene, alignment: Alignment, group: Ints) -> None:
    """Fill ``group`` with a node whose pairs have grown by a tenth, and all that pairs join it to."""
    count = 0
    for index in range(len(scene.nodes)):
        node = scene.nodes[index]
        if node.new_pairs > scene.settings[0].unlikely * node.pairs or node.changed:
            group[0], count = index, 1
            break
    done = 0
    while done < count:
        for index in range(len(scene.nodes)):
            if alignment.paired[group[done], index] and index not in group[:count]:
                group[count], count = index, count + 1
        done += 1
    scene.progress[0].group_size = count


@lean.helper
def select(matrix: Floats, chosen: np.ndarray, fault: float) -> None:
    """Sweep in and out the biases that most raise the evidence, one at a time.

    The matrix has the information, the unit prior included, and the evidence in its last row and column.
    """
    size = len(chosen)
    for _ in range(4 * size):
        best, most = -1, 1e-6
        for k in range(size):
            information = -1 / matrix[k, k] if chosen[k] else matrix[k, k]
            # The log-odds of this bias being there, given the others that are.
            odds = matrix[k, size] ** 2 / abs(matrix[k, k]) / 2 - math.log(max(information, 1.0)) / 2 + math.log(fault)
            if (-odds if chosen[k] else odds) > most:
                best, most = k, -odds if chosen[k] else odds
        if best < 0:
            return
        sweep(matrix, best, -1.0 if chosen[best] else 1.0)
        chosen[best] = not chosen[best]


@lean.helper
def _solve(scene: Scene, alignment: Alignment, group: Ints, matrix: Floats, chosen: np.ndarray) -> None:
    """Renew the biases of a group of nodes. ``matrix`` and ``chosen`` are scratch."""
    settings, now, size, information = scene.settings[0], scene.progress[0].now, len(chosen), alignment.information
    scans = 0.0
    for a in group:
        node = scene.nodes[a]
        renew_doubt(settings, node, information[a, a], False)
        scans += (now - node.solved) / max(node.period, settings.least_beat * settings.manoeuvre_time) / len(group)
    for k in range(size):
        a, i = group[k // BIASES], k % BIASES
        for column in range(size):
            b, j = group[column // BIASES], column % BIASES
            value = information[a, a, i, j] if a == b else information[a, b, i, j] + information[b, a, j, i]
            matrix[k, column] = value * scene.nodes[a].prior_sigma[i] * scene.nodes[b].prior_sigma[j] + (k == column)
        matrix[k, size] = matrix[size, k] = alignment.evidence[a, i] * scene.nodes[a].prior_sigma[i]
        chosen[k] = False
    matrix[size, size] = 0.0
    # Where several biases are wrong, the network was not surveyed with care, and any other may well be wrong too.
    faults = 0
    for a in group:
        for i in range(BIASES):
            faults += scene.nodes[a].bias[i] != 0
    fault = min(settings.fault + max(faults - 2, 0) / len(group), 0.5)
    select(matrix, chosen, fault)
    for k in range(size):
        node, i = scene.nodes[group[k // BIASES]], k % BIASES
        node.bias[i] = matrix[k, size] * node.prior_sigma[i] if chosen[k] else 0.0
        node.bias_variance[i] = (-matrix[k, k] if chosen[k] else 1 / max(matrix[k, k], 1.0)) * node.prior_sigma[i] ** 2
        if not chosen[k]:  # what the evidence suggests but does not yet show is left in the plots
            node.doubt[i, i] += max(matrix[k, size] ** 2 / matrix[k, k] - 2, 0.0) * node.bias_variance[i]
    kept = max(math.exp(-max(scans, 0.0) / settings.lifetime), 1 - 2 * settings.unlikely)
    for a in group:
        if scene.nodes[a].changed:  # what was learnt no longer holds
            kept, scene.nodes[a].changed = settings.prune, False
    for a in group:
        node = scene.nodes[a]
        node.pairs, node.new_pairs, node.solved = (node.pairs + node.new_pairs) * kept, 0.0, now
        for i in range(BIASES):
            alignment.evidence[a, i] *= kept
            for b in group:
                for j in range(BIASES):
                    information[a, b, i, j] *= kept


@lean.kernel
def solve(scene: Scene, alignment: Alignment, group: Ints, matrix: Floats, chosen: np.ndarray) -> None:
    """Renew the biases of the nodes that ``next_group`` has put in ``group``, and find the next ones."""
    tables, equations = by_reference(scene), by_reference(alignment)
    _solve(tables, equations, group[: scene.progress[0].group_size], matrix, chosen)
    next_group(tables, equations, group)
