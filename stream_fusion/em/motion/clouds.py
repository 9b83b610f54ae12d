"""A cloud's points become plots: the paper's E-step with independent labels, and an extent in the M-step.

Each look is fitted with a mixture of normal components, one for each track in view and one for each group of points
that those leave. A track's component has its extent, the mean scatter of its earlier points (Koch 2008). Each
component then goes on as one plot, whose points share its label.
"""

import math

from stream_fusion.domain.arrays import Floats, Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import dynamics, gaussian, sensors
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import CLOCK, NONE, Record, Scene
from stream_fusion.em.motion.rows import best_of

ITERATIONS = 3


@lean.inlined
def _usual_scatter(settings: Record, point: Record) -> float:
    return settings.length**2 / 16 + max(point.var_along, point.var_across)


@lean.inlined
def _add(parts: Records, count: int, x: float, y: float, xx: float, xy: float, yy: float, doubt: float) -> int:
    part = parts[count]
    part.x, part.y, part.xx, part.xy, part.yy, part.doubt, part.points = x, y, xx, xy, yy, doubt, 1.0
    return count + 1


@lean.helper
def _expect_tracks(scene: Scene, first: Record, parts: Records) -> int:
    """A component where each track should be, in the node's own uncorrected view."""
    settings, node, count = scene.settings[0], scene.nodes[first.node], 0
    usual = _usual_scatter(settings, first)
    for track in scene.tracks[: scene.progress[0].track_count]:
        h = best_of(scene, track)
        if track.shown and sensors.coverage(node, track.x, track.y, math.nan, math.sqrt(usual)) > 0:
            p, _ = dynamics.forecast(settings, h, first.time - node.bias[CLOCK])
            x, y = sensors.biased(node, p.x, p.y)
            own = track.extent[0] / (track.extent[0] + settings.prior_weight)
            xx, xy, yy = own * track.extent[1], own * track.extent[2], own * track.extent[3]
            rest = (1 - own) * usual + own * first.var_along / 4
            count = _add(parts, count, x, y, xx + rest, xy, yy + rest, min((p.xx + p.yy) / 2, usual))
    return count


@lean.helper
def _label(settings: Record, points: Records, parts: Records, count: int, owners: Ints) -> int:
    """The E-step. A point that no component reaches starts a new one. Returns the number of components."""
    for index in range(len(points)):
        point, best, least = points[index], NONE, math.inf
        for place in range(count):
            part = parts[place]
            error = Point(point.x - part.x, point.y - part.y, part.xx + part.doubt, part.xy, part.yy + part.doubt)
            if part.points > 0 and error.x**2 < settings.outlier**2 * error.xx:
                squared = gaussian.distance(error)
                cost = squared + math.log(gaussian.determinant(error) / part.points**2)
                if squared < settings.outlier**2 and cost < least:
                    best, least = place, cost
        if best == NONE:
            usual = _usual_scatter(settings, point)
            best, count = count, _add(parts, count, point.x, point.y, usual, 0.0, usual, usual / 2)
        owners[index] = best
    return count


@lean.helper
def _centre(points: Records, parts: Records, owners: Ints) -> None:
    """The M-step of the means."""
    for part in parts:
        part.points = part.doubt = 0.0
    for index in range(len(points)):
        part = parts[owners[index]]
        part.points += 1
        part.x += (points[index].x - part.x) / part.points
        part.y += (points[index].y - part.y) / part.points


@lean.helper
def _join(settings: Record, parts: Records) -> None:
    """Components whose means are so close that they would take each other's points become one."""
    for later in range(len(parts)):
        for earlier in range(later if parts[later].points > 0 else 0):
            a, b = parts[earlier], parts[later]
            apart = gaussian.distance(Point(a.x - b.x, a.y - b.y, a.xx + b.xx, a.xy + b.xy, a.yy + b.yy))
            if a.points > 0 and apart < (settings.outlier / 2) ** 2:
                share = b.points / (a.points + b.points)
                a.x, a.y = a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)
                a.points, b.points = a.points + b.points, 0.0
                break


@lean.helper
def _summarise(settings: Record, points: Records, parts: Records, owners: Ints, plots: Records, count: int) -> int:
    """Write a plot for each component, and point ``owners`` at the plots. Returns the number of plots in all."""
    for part in parts:
        part.plot = NONE
    for index in range(len(points)):
        point, part = points[index], parts[owners[index]]
        if part.plot == NONE:
            part.plot, count = count, count + 1
            plots[part.plot] = point
            plot = plots[part.plot]
            plot.x, plot.y, plot.row = part.x, part.y, NONE
            plot.height = plot.var_height = plot.range_rate = 0.0
            part.xx = part.xy = part.yy = 0.0
        plot, share, dx, dy = plots[part.plot], 1 / part.points, point.x - part.x, point.y - part.y
        owners[index], plot.time = part.plot, point.time
        plot.height += share * point.height
        plot.var_height += share * point.height**2
        plot.range_rate += share * point.range_rate
        part.xx, part.xy, part.yy = part.xx + share * dx * dx, part.xy + share * dx * dy, part.yy + share * dy * dy
    for part in parts:
        if part.plot != NONE:
            plot = plots[part.plot]
            plot.var_height = max(plot.var_height - plot.height**2, 0.0) + settings.length**2 + plot.var_along
            plot.cloud[0], plot.cloud[1], plot.cloud[2], plot.cloud[3] = part.points, part.xx, part.xy, part.yy
    return count


@lean.kernel
def condense(scene: Scene, points: Records, parts: Records, owners: Ints, plots: Records) -> int:
    """Turn points, in order of node and time, into plots. Returns their number; ``owners`` gets each point's."""
    settings, start, count = scene.settings[0], 0, 0
    while start < len(points):
        first, stop = points[start], start + 1
        node = scene.nodes[first.node]
        until = first.time + node.period / 2
        while stop < len(points) and points[stop].node == first.node and points[stop].time < until:
            stop += 1
        look, own, size = points[start:stop], owners[start:stop], _expect_tracks(scene, first, parts)
        for iteration in range(ITERATIONS):
            size = _label(settings, look, parts, size, own)
            _centre(look, parts[:size], own)
            if iteration < ITERATIONS - 1:
                _join(settings, parts[:size])
        count = _summarise(settings, look, parts[:size], own, plots, count)
        most = 0.0
        for part in parts[:size]:
            most = max(most, part.points)
        node.points_weight = min(node.points_weight + 1, settings.lifetime)
        node.points += (most - node.points) / node.points_weight
        start = stop
    return count


@lean.inlined
def strength(settings: Record, node: Record, points: float) -> float:
    """How much likelier so many points are from a target than from clutter or a target's mirror image."""
    return min(points / (settings.weak_cloud * node.points), 2.0) ** 2


@lean.helper
def learn_extent(settings: Record, extent: Floats, plot: Record) -> None:
    """Add a plot's scatter to the track's. n points about their own mean have n - 1 degrees of freedom."""
    points = plot.cloud[0]
    if points > 1:
        extent[0] = min(extent[0], settings.lifetime) + points - 1
        for entry in range(1, 4):
            extent[entry] += (points * plot.cloud[entry] - (points - 1) * extent[entry]) / extent[0]
