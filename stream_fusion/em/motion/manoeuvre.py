"""One step of a trajectory: interacting multiple models at three noise levels, and height."""

import math

from stream_fusion.em.jit import lean
from stream_fusion.em.motion import gaussian
from stream_fusion.em.motion.gaussian import Gaussian, Point
from stream_fusion.em.motion.records import LEVELS, Record

STEADY, GENTLE, HARD = range(LEVELS)
WILD_HEIGHT = 4.0
"""Sigmas. A height further off than this is probably garbled, and pulls no harder than one at this distance."""


@lean.inlined
def noise_at(settings: Record, level: int) -> float:
    share = (settings.steady_noise, settings.gentle_noise, settings.hard_noise)[level]
    return share * settings.max_acceleration**2 * settings.scan


@lean.inlined
def prior_share(settings: Record, level: int) -> float:
    return (1.0 - settings.gentle_share - settings.hard_share, settings.gentle_share, settings.hard_share)[level]


@lean.inlined
def _switching(settings: Record, dt: float) -> float:
    """The probability that the level is drawn anew within ``dt``."""
    return abs(dt) / (abs(dt) + settings.sojourn * settings.scan)


@lean.inlined
def mean_noise(settings: Record, look: Record, dt: float) -> float:
    """The expected process noise over ``dt`` from a look."""
    switching, noise = _switching(settings, dt), 0.0
    for level in range(LEVELS):
        share = look.share[level] + switching * (look.habit[level] - look.share[level])
        noise += share * noise_at(settings, level)
    return noise


@lean.helper
def filtered(look: Record) -> Gaussian:
    """A look's state, over all levels."""
    calm = look.share[0] + look.share[1]
    state = gaussian.blend(gaussian.load(look.state[0]), gaussian.load(look.state[1]), look.share[1] / calm)
    return gaussian.blend(state, gaussian.load(look.state[2]), look.share[2])


@lean.helper
def extrapolated(settings: Record, look: Record, time: float) -> Gaussian:
    """A look's state, carried on to a later time."""
    dt = time - look.time
    return gaussian.predict(filtered(look), dt, mean_noise(settings, look, dt))


@lean.helper
def advance(settings: Record, before: Record, look: Record, merged: Gaussian) -> None:
    """Filter from one look, whose state over all levels is ``merged``, through the next one's measurement."""
    dt = look.time - before.time
    switching, total = _switching(settings, dt), 0.0
    measured = Point(look.x, look.y, look.xx, look.xy, look.yy)
    for level in range(LEVELS):
        entering = switching * before.habit[level]
        share = (1.0 - switching) * before.share[level] + entering
        state = gaussian.blend(gaussian.load(before.state[level]), merged, entering / share)
        state = gaussian.predict(state, dt, noise_at(settings, level))
        if look.weight > 0.0:
            squared, peak = gaussian.distance(gaussian.innovation(state, measured))
            state = gaussian.observe(state, measured)
            if look.var_rate > 0.0:
                rate, spread = gaussian.rate_along(state, look.rate_x, look.rate_y)
                squared += (look.range_rate - rate) ** 2 / (spread + look.var_rate)
                peak /= math.sqrt(spread + look.var_rate)
                state = gaussian.observe_rate(state, look.rate_x, look.rate_y, look.range_rate, look.var_rate)
            share *= peak * (math.exp(-0.5 * squared) + 1e-9)
        gaussian.store(look.state[level], state)
        look.share[level] = share
        total += share
    learning = dt / (dt + settings.habit_memory * settings.scan)
    for level in range(LEVELS):
        look.share[level] = look.share[level] / total + 1e-12
        lately = settings.habit * look.share[level] + (1.0 - settings.habit) * prior_share(settings, level)
        look.habit[level] = before.habit[level] + learning * (lately - before.habit[level])


@lean.inlined
def predict_height(settings: Record, look: Record, dt: float) -> tuple[float, float, float, float, float]:
    """Height, climb rate and their covariance, ``dt`` after a look. The height is NaN until a plot has given one."""
    height, climb, hh, hc, cc = look.vertical[0], look.vertical[1], look.vertical[2], look.vertical[3], look.vertical[4]
    q = settings.climb_noise * settings.max_acceleration**2 * settings.scan * abs(dt)
    return height + dt * climb, climb, hh + dt * (2.0 * hc + dt * (cc + q / 3.0)), hc + dt * (cc + 0.5 * q), cc + q


@lean.helper
def advance_height(
    settings: Record, before: Record, look: Record, measured: float, variance: float, weight: float
) -> None:
    """Filter the height through a look whose plots, with this total posterior, gave ``measured``."""
    height, climb, hh, hc, cc = predict_height(settings, before, look.time - before.time)
    if math.isnan(height):
        if weight > 0.5:
            height, climb, hh, hc = measured, 0.0, variance, 0.0
    elif weight > 0.0:
        error = measured - height
        inverse = weight / max(hh + variance, (error / WILD_HEIGHT) ** 2)
        height, climb = height + hh * inverse * error, climb + hc * inverse * error
        hh, hc, cc = hh - hh * hh * inverse, hc - hh * hc * inverse, cc - hc * hc * inverse
    look.vertical[0], look.vertical[1], look.vertical[2], look.vertical[3], look.vertical[4] = height, climb, hh, hc, cc
