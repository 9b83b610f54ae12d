"""How targets move: an interacting multiple model filter (Blom and Bar-Shalom 1988) of three modes, and a height."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import gaussian
from stream_fusion.em.motion.gaussian import Gaussian, Point, load, merge, store
from stream_fusion.em.motion.records import HARD, LANES, STEADY, TURNING, Record

TINY = 1e-100
"""Stands in for a weight of zero, so that ratios stay defined."""
IN_VIEW: Any = np.False_
"""For ``lost``. For a literal, numba would compile the prediction a second time."""

Value = TypeVar("Value")


class Vertical(NamedTuple):
    """Height and climb rate, with their covariance. The height is NaN until a plot has given one."""

    height: float
    climb: float
    hh: float
    hc: float
    cc: float


class Doppler(NamedTuple):
    """A measurement of dx u + dy v. The speed is NaN where there is none."""

    dx: float
    dy: float
    speed: float
    variance: float
    background: float
    """The density of that speed in clutter."""


@lean.inlined
def _unit_noise(settings: Record, g: Gaussian) -> float:
    """The density of acceleration noise that the modes' shares refer to. A slow target has little of it."""
    speed = math.sqrt(g.u * g.u + g.v * g.v + abs(g.uu + g.vv))
    slow, usual = settings.slow_speed * settings.max_speed, settings.usual_speed * settings.max_speed
    agility = min((slow + speed) * (1 / usual), 1.0)
    return agility * (settings.max_acceleration * settings.max_speed)


@lean.inlined
def _new_turn(settings: Record, g: Gaussian) -> float:
    """The variance of the rate of a turn that begins."""
    squared_speed = max(g.u * g.u + g.v * g.v + g.uu + g.vv, (settings.usual_speed * settings.max_speed / 2) ** 2)
    return (settings.turn_rate * settings.max_acceleration) ** 2 / squared_speed


@lean.inlined
def _along_course(settings: Record, g: Gaussian, noise: float) -> Point:
    """Noise that changes the speed, and hardly the course. Where the course is unknown, it is the same all round."""
    uu, uv, vv = g.u * g.u + g.uu, g.u * g.v + g.uv, g.v * g.v + g.vv
    along = noise / (abs(uu + vv) + TINY)
    return gaussian.widened(Point(0.0, 0.0, along * uu, along * uv, along * vv), settings.rare * noise)


@lean.inlined
def set_merged(settings: Record, h: Record, g: Gaussian) -> None:
    store(h.merged, g)
    h.unit_noise, h.new_turn = _unit_noise(settings, g), _new_turn(settings, g)


@lean.helper
def _merge_modes(settings: Record, h: Record) -> None:
    steady, turning, hard = load(h.state[:, STEADY]), load(h.state[:, TURNING]), load(h.state[:, HARD])
    s, t, m = h.mode[STEADY], h.mode[TURNING], h.mode[HARD]
    set_merged(settings, h, merge(merge(steady, turning, t / (s + t + TINY)), hard, m / (s + t + m + TINY)))


@lean.helper
def begin(settings: Record, h: Record, time: float, g: Gaussian) -> None:
    """Start all modes from one Gaussian, with no height."""
    h.time, h.manoeuvring, h.slowness, h.roughness = time, settings.plausible, 1.0, 0.0
    h.mode[STEADY], h.mode[TURNING], h.mode[HARD] = 1 - h.manoeuvring, h.manoeuvring / 2, h.manoeuvring / 2
    set_merged(settings, h, g)
    for mode in range(LANES):
        store(h.state[:, mode], gaussian.spread(g, 0.0, 0.0, h.new_turn if mode == TURNING else 0.0))
    store_vertical(h.vertical, Vertical(math.nan, 0.0, 0.0, 0.0, 0.0))


@lean.inlined
def _slow_density(settings: Record, g: Gaussian) -> float:
    """The density at a state's velocity of a prior in which each order of magnitude of speed is as likely."""
    squared = g.u * g.u + g.v * g.v + abs(g.uu + g.vv) / 2 + (settings.slow_speed * settings.max_speed) ** 2
    return 1 / (2 * math.pi * settings.speed_span * squared)


@lean.inlined
def slowness(settings: Record, g: Gaussian) -> float:
    """The factor that turns a young track's weight under the normal prior of velocity into that under the true one.

    The true one is a mixture of that normal and the slow one.
    """
    over_normal = _slow_density(settings, g) * 2 * math.pi * (settings.usual_speed * settings.max_speed) ** 2
    return 1 - settings.plausible + settings.plausible * over_normal


@lean.inlined
def _at_rest(settings: Record, g: Gaussian) -> tuple[Gaussian, float]:
    """The state if the target does not move at all, and the odds of that."""
    still = (settings.unlikely * settings.slow_speed * settings.max_speed) ** 2
    resting = gaussian.observe_speed(gaussian.observe_speed(g, 1.0, 0.0, 0.0, still)[0], 0.0, 1.0, 0.0, still)[0]
    at_zero = gaussian.density(Point(g.u, g.v, g.uu + still, g.uv, g.vv + still))
    return resting, settings.plausible * at_zero / _slow_density(settings, g)


@lean.inlined
def perhaps_at_rest(settings: Record, g: Gaussian) -> Gaussian:
    """Allow for a target that does not move at all. Its place is then the mean of its plots, and twice as exact."""
    resting, odds = _at_rest(settings, g)
    return merge(g, resting, odds / (1 + odds))


@lean.helper
def stay(settings: Record, h: Record, time: float) -> bool:
    """Bring a lost target that is probably at rest to a time, unmoved: had it left its shadow, it would be seen."""
    resting, odds = _at_rest(settings, load(h.merged))
    if odds > 2:
        h.time = time
        set_merged(settings, h, resting)
        for mode in range(LANES):
            store(h.state[:, mode], resting)
    return odds > 2


@lean.inlined
def _of_mode(values: tuple[Value, Value, Value], mode: int) -> Value:
    """Unlike an index, this can be vectorised. The spare lane follows the hard mode."""
    return values[STEADY] if mode == STEADY else values[TURNING] if mode == TURNING else values[HARD]


@lean.helper
def predict(settings: Record, h: Record, time: float, lost: bool) -> None:
    """Mix the modes and move each to a time, which for a late plot is an earlier one. ``merged`` is left stale.

    No manoeuvre ends while a target is ``lost``, so the steady mode stays the narrow forecast of a straight course.
    """
    dt = time - h.time
    elapsed = abs(dt) / settings.manoeuvre_time
    noise, merged = h.unit_noise, load(h.merged)
    turning, hard = load(h.state[:, TURNING]), load(h.state[:, HARD])

    # A manoeuvre may begin in any mode. Otherwise one may end. Rates r become probabilities r / (1 + r).
    begins, ending = settings.onset * h.manoeuvring * elapsed, 0.0 if lost else settings.turn_end
    # A turn ends after some angle, so a tight one is short, unless the target keeps on turning.
    ends = ending * (abs(turning.w * dt) + settings.plausible * elapsed) * max(1 - h.manoeuvring, 0.0) ** 2
    hard_ends = ending * settings.unlikely * elapsed
    kept = 1 / (1 + 2 * begins)
    s, t, m = h.mode[STEADY] * kept, h.mode[TURNING] * kept / (1 + ends), h.mode[HARD] * kept / (1 + hard_ends)
    begun = begins * kept + TINY
    h.mode[STEADY], h.mode[TURNING], h.mode[HARD] = s + t * ends + m * hard_ends, t + begun, m + begun

    # What enters each mode, its share there, and the mode's own noise.
    ended = merge(turning, hard, m * hard_ends / (t * ends + m * hard_ends + TINY))
    starting = gaussian.spread(merged, 0.0, 0.0, h.new_turn)
    shares = (t * ends + m * hard_ends) / (h.mode[STEADY] + TINY), begun / (t + begun), begun / (m + begun)
    cruising = _along_course(settings, merged, settings.steady_noise * noise)
    noises = cruising, gaussian.even(settings.gentle_noise * noise), gaussian.even(settings.hard_noise * noise)
    turn = gaussian.arc_of(turning.w + shares[TURNING] * (merged.w - turning.w), dt)
    for mode in range(LANES):  # vectorised, so the straight modes too go round, at no rate
        g = merge(load(h.state[:, mode]), ended if mode == STEADY else starting, _of_mode(shares, mode))
        g, arc = (g, turn) if mode == TURNING else (gaussian.without_turn(g), gaussian.Arc(1.0, 0.0, dt, 0.0))
        store(h.state[:, mode], gaussian.diffuse(gaussian.go_round(g, dt, arc), dt, _of_mode(noises, mode)))

    h.manoeuvring += (1 - h.mode[STEADY] - h.manoeuvring) * hard_ends / (1 + hard_ends)
    h.manoeuvring = max(h.manoeuvring, settings.rare)
    store_vertical(h.vertical, climbed(settings, load_vertical(h.vertical), dt, noise))
    h.time = time


@lean.helper
def coast(settings: Record, h: Record, time: float, lost: bool) -> None:
    predict(settings, h, time, lost)
    _merge_modes(settings, h)


@lean.inlined
def with_unseen_onset(settings: Record, g: Gaussian) -> Gaussian:
    """The state with the variance of a manoeuvre that has begun but does not yet show in the plots.

    The modes' priors make manoeuvres rarer than they are, since that gives the better means; the covariance must not.
    """
    # An acceleration a shows when it has moved the target by the sigma s of its place, by when its speed is off by
    # the root of 2 a s.
    agility = math.sqrt(_unit_noise(settings, g) / settings.manoeuvre_time)
    squared = g.xx + g.yy
    return gaussian.spread(g, settings.unlikely * squared, settings.unlikely * agility * math.sqrt(squared) / 2, 0.0)


@lean.helper
def _heed_speed(settings: Record, h: Record, doppler: Doppler) -> None:
    """Take a range rate, which may be a wild one."""
    for mode in range(3):
        g = load(h.state[:, mode])
        heeded, squared, variance = gaussian.observe_speed(g, doppler.dx, doppler.dy, doppler.speed, doppler.variance)
        ratio = math.exp(-squared / 2) / (math.sqrt(2 * math.pi * variance) * doppler.background)
        store(h.state[:, mode], merge(g, heeded, ratio / (ratio + settings.rare)))
        h.mode[mode] *= ratio + settings.rare


@lean.helper
def update(settings: Record, h: Record, z: Point, doppler: Doppler) -> float:
    """Take a plot into predicted modes. Returns its place's density, times the likelihood ratio of its range rate."""
    for mode in range(3):
        h.mode[mode] *= gaussian.density(gaussian.difference(z, gaussian.place(load(h.state[:, mode]))))
    for mode in range(LANES):  # vectorised
        store(h.state[:, mode], gaussian.observe_place(load(h.state[:, mode]), z))
    if not math.isnan(doppler.speed):
        _heed_speed(settings, h, doppler)
    total = 0.0
    for mode in range(3):
        h.mode[mode] += TINY
        total += h.mode[mode]
    for mode in range(3):
        h.mode[mode] /= total
    _merge_modes(settings, h)
    return total


@lean.inlined
def load_vertical(a: Floats) -> Vertical:
    return Vertical(a[0], a[1], a[2], a[3], a[4])


@lean.inlined
def store_vertical(a: Floats, v: Vertical) -> None:
    a[0], a[1], a[2], a[3], a[4] = v


@lean.inlined
def climbed(settings: Record, v: Vertical, dt: float, noise: float) -> Vertical:
    added = settings.gentle_noise * noise * abs(dt)
    hc = v.hc + dt * v.cc
    hh = v.hh + dt * (v.hc + hc) + added * dt * dt / 3
    return Vertical(v.height + dt * v.climb, v.climb, hh, hc + added * dt / 2, v.cc + added)


@lean.helper
def update_height(settings: Record, h: Record, height: float, noise: float, background: float) -> float:
    """Take a plot's height. Returns its likelihood over ``background``, its density in clutter."""
    v = load_vertical(h.vertical)
    if math.isnan(v.height):
        var_climb = settings.gentle_noise * settings.max_speed**2
        store_vertical(h.vertical, Vertical(height, 0.0, noise, 0.0, var_climb))
        return 1.0
    error, variance = height - v.height, v.hh + noise
    ratio = gaussian.normal(error, variance) / background
    true = ratio / (ratio + settings.rare)
    # The mixture of a true height and a wild one. A wild one also casts doubt on the track's, or a track that began
    # with a wild height would never take a true one.
    step, shrink = true * error / variance, true * (1 - (1 - true) * error * error / variance) / variance
    hh = v.hh - shrink * v.hh * v.hh + (1 - true) * settings.rare * error * error
    hc, cc = v.hc - shrink * v.hh * v.hc, v.cc - shrink * v.hc * v.hc
    store_vertical(h.vertical, Vertical(v.height + step * v.hh, v.climb + step * v.hc, hh, hc, cc))
    return ratio + settings.rare


@lean.inlined
def forecast(settings: Record, h: Record, time: float) -> tuple[Point, float]:
    """A quick prediction of the place from ``merged``, and the variance that a hard manoeuvre would add to it."""
    g, dt = load(h.merged), time - h.time
    growth, bend = h.unit_noise * abs(dt) ** 3 * (1 / 3), g.w * dt * dt / 2
    p = gaussian.place_ahead(g, dt)
    usual = settings.steady_noise + h.mode[TURNING] * settings.gentle_noise + h.mode[HARD] * settings.hard_noise
    turned = (g.u * g.u + g.v * g.v) * (dt * dt / 2) ** 2
    p = Point(p.x - bend * g.v, p.y + bend * g.u, p.xx, p.xy, p.yy)
    wide = growth * settings.hard_noise + turned * h.new_turn / 2
    return gaussian.widened(p, growth * usual + turned * g.ww / 2), min(wide, (settings.max_speed * dt) ** 2)
