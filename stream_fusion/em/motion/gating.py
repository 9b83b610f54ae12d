"""Which plots a track could have made."""

import math

from stream_fusion.domain.arrays import Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, expectation, gaussian, grid, manoeuvre, maximisation, prefetch, visibility
from stream_fusion.em.motion.gaussian import Gaussian
from stream_fusion.em.motion.grid import Grid
from stream_fusion.em.motion.records import ACROSS, ACTIVE, ALONG, NONE, Record, Scene

WORTH_A_LINK = 0.01
"""The likelihood ratio, were the target to turn hard, below which a plot is left to clutter."""


@lean.helper
def _search_radius(scene: Scene, slot: int, state: Gaussian, earliest: float, latest: float) -> float:
    """About the middle of the path between two times, which are counted from the state's."""
    settings, track, worst = scene.settings[0], scene.tracks[slot], 0.0
    for index in range(len(scene.nodes)):
        node, sight = scene.nodes[index], scene.sights[slot, index]
        if sight.detection > 0.0:
            scale = max(node.noise[ALONG, 0], node.noise[ACROSS, 0]) * sight.roughness
            noise = scale * visibility.stated_variance(node, track.x, track.y)
            worst = max(worst, noise + sight.slack + (sight.dx**2 + sight.dy**2) / settings.gate)
    far = gaussian.predict(
        state, latest if latest > -earliest else earliest, manoeuvre.noise_at(settings, manoeuvre.HARD)
    )
    travel = 0.5 * (latest - earliest) * math.sqrt(state.u**2 + state.v**2)
    return travel + settings.gate * math.sqrt(worst + max(far.xx, far.yy))


@lean.inlined
def _absorb(track: Record, sight: Record, plot: Record, odds: float) -> None:
    """Label a plot that is older than a track's prior. The looks since have left nothing for it to add."""
    if track.confirmed and odds > plot.best:
        plot.claim, plot.held, sight.last_hit = plot.claim + odds, plot.held + odds, max(sight.last_hit, plot.time)
        plot.best, plot.label, plot.confirmed, plot.settled = odds, track.id, True, True


@lean.helper
def _try_link(scene: Scene, slot: int, index: int, last: Record, state: Gaussian) -> None:
    """Link a plot that is in the gate about ``state``, which is that of the look ``last``."""
    settings, track, plot = scene.settings[0], scene.tracks[slot], scene.plots[index]
    sight, dt = scene.sights[slot, plot.node], plot.time - last.time
    turning = gaussian.predict(state, dt, manoeuvre.noise_at(settings, manoeuvre.HARD))
    squared, peak = gaussian.distance(gaussian.innovation(turning, expectation.as_seen(plot, sight, 0.0, 0.0, 0.0)))
    gate = settings.gate**2 if sight.last_hit > -math.inf else min(settings.gate**2, expectation.STRANGER)
    if not squared < gate or peak * expectation.bell(settings, squared) < WORTH_A_LINK * plot.density:
        return
    found = chain.look_at(scene, track, plot)
    if found == NONE:
        _absorb(track, sight, plot, peak * expectation.bell(settings, squared) / plot.density)
        return
    look, dt = scene.looks[found], scene.looks[found].time - last.time
    predicted = gaussian.predict(state, dt, manoeuvre.mean_noise(settings, last, dt))
    if look.count == 0:
        look.detection = max(sight.detection, settings.shadow)
        look.support = maximisation.odds_after(settings, last.odds, track.miss_rate, max(dt, 0.0))
        maximisation.expect_height(settings, last, look)
        maximisation.set_cavity(look, predicted)
    ratio = expectation.likelihood(settings, scene.nodes[plot.node], sight, look, plot, predicted)
    chain.add_link(scene, look, index, ratio)
    track.changed = True


@lean.kernel
def link_plots(scene: Scene, cells: Grid, found: Ints, first_plot: int, first_track: int) -> int:
    """Link the plots from ``first_plot`` on to the tracks from ``first_track`` on.

    Returns the track at which it stopped because the pool of looks was short, or else the number of tracks.
    """
    clock, earliest = scene.clock[0], math.inf
    grid.clear(cells)
    for index in range(first_plot, clock.plot_count):
        plot = scene.plots[index]
        if not (plot.gone or plot.settled):
            grid.insert(cells, index, plot.x, plot.y)
            earliest = min(earliest, plot.time)
    for slot in range(first_track, clock.track_count if earliest < math.inf else 0):
        prefetch.looks(scene, slot + 2, prefetch.BRIEF)
        prefetch.tail(scene, slot + 2)
        if scene.tracks[slot].phase != ACTIVE:
            continue
        last = scene.looks[scene.tracks[slot].tail]
        state, start, end = manoeuvre.filtered(last), earliest - last.time, clock.now - last.time
        x, y = state.x + 0.5 * (start + end) * state.u, state.y + 0.5 * (start + end) * state.v
        radius = _search_radius(scene, slot, state, start, end)
        count = grid.search(cells, x, y, radius, found)
        if clock.look_count + count + chain.BATCH > len(scene.looks):
            return slot
        for index in found[:count]:
            if (scene.plots[index].x - x) ** 2 + (scene.plots[index].y - y) ** 2 < radius * radius:
                _try_link(scene, slot, index, last, state)
    return clock.track_count
