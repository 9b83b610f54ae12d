"""Kalman steps on position (x, y), velocity (u, v) and turn rate w, written out so that they stay in registers."""

import math
from typing import NamedTuple

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.jit import lean


class Gaussian(NamedTuple):
    """A mean, and the upper triangle of its covariance."""

    x: float
    y: float
    u: float
    v: float
    w: float
    xx: float
    xy: float
    xu: float
    xv: float
    xw: float
    yy: float
    yu: float
    yv: float
    yw: float
    uu: float
    uv: float
    uw: float
    vv: float
    vw: float
    ww: float


class Vector(NamedTuple):
    x: float
    y: float
    u: float
    v: float
    w: float


class Arc(NamedTuple):
    """A turn's angle, and the metres by which it moves a target for each metre a second of its speed."""

    cos: float
    sin: float
    ahead: float
    aside: float


class Point(NamedTuple):
    """A place, or a difference of places, with its covariance."""

    x: float
    y: float
    xx: float
    xy: float
    yy: float


# fmt: off
@lean.inlined
def load(a: Floats) -> Gaussian:
    return Gaussian(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9],
                    a[10], a[11], a[12], a[13], a[14], a[15], a[16], a[17], a[18], a[19])


@lean.inlined
def store(a: Floats, g: Gaussian) -> None:
    (a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9],
     a[10], a[11], a[12], a[13], a[14], a[15], a[16], a[17], a[18], a[19]) = g


@lean.inlined
def at_rest(p: Point, var_velocity: float) -> Gaussian:
    return Gaussian(p.x, p.y, 0.0, 0.0, 0.0,
                    p.xx, p.xy, 0.0, 0.0, 0.0,
                    p.yy, 0.0, 0.0, 0.0,
                    var_velocity, 0.0, 0.0,
                    var_velocity, 0.0,
                    0.0)


@lean.inlined
def _rank_one(g: Gaussian, c: Vector, step: float, k: float) -> Gaussian:
    """The mean plus step c, and the covariance plus k c c'."""
    x, y, u, v, w = k * c.x, k * c.y, k * c.u, k * c.v, k * c.w
    return Gaussian(g.x + step * c.x, g.y + step * c.y, g.u + step * c.u, g.v + step * c.v, g.w + step * c.w,
                    g.xx + x * c.x, g.xy + x * c.y, g.xu + x * c.u, g.xv + x * c.v, g.xw + x * c.w,
                    g.yy + y * c.y, g.yu + y * c.u, g.yv + y * c.v, g.yw + y * c.w,
                    g.uu + u * c.u, g.uv + u * c.v, g.uw + u * c.w,
                    g.vv + v * c.v, g.vw + v * c.w,
                    g.ww + w * c.w)


@lean.inlined
def merge(a: Gaussian, b: Gaussian, q: float) -> Gaussian:
    """The Gaussian with the moments of the mixture (1 - q) a + q b."""
    p = 1.0 - q
    within = Gaussian(
        a.x, a.y, a.u, a.v, a.w,
        p * a.xx + q * b.xx, p * a.xy + q * b.xy, p * a.xu + q * b.xu, p * a.xv + q * b.xv, p * a.xw + q * b.xw,
        p * a.yy + q * b.yy, p * a.yu + q * b.yu, p * a.yv + q * b.yv, p * a.yw + q * b.yw,
        p * a.uu + q * b.uu, p * a.uv + q * b.uv, p * a.uw + q * b.uw,
        p * a.vv + q * b.vv, p * a.vw + q * b.vw,
        p * a.ww + q * b.ww)
    return _rank_one(within, Vector(b.x - a.x, b.y - a.y, b.u - a.u, b.v - a.v, b.w - a.w), q, p * q)


@lean.inlined
def diffuse(g: Gaussian, dt: float, q: Point) -> Gaussian:
    """Add white acceleration noise with q's covariance over dt, which may be negative."""
    vv = abs(dt)
    pv, pp = vv * dt / 2, vv * dt * dt * (1 / 3)
    return Gaussian(g.x, g.y, g.u, g.v, g.w,
                    g.xx + pp * q.xx, g.xy + pp * q.xy, g.xu + pv * q.xx, g.xv + pv * q.xy, g.xw,
                    g.yy + pp * q.yy, g.yu + pv * q.xy, g.yv + pv * q.yy, g.yw,
                    g.uu + vv * q.xx, g.uv + vv * q.xy, g.uw,
                    g.vv + vv * q.yy, g.vw,
                    g.ww)


@lean.inlined
def spread(g: Gaussian, var_place: float, var_velocity: float, var_turn: float) -> Gaussian:
    """Add variances in every direction."""
    return Gaussian(g.x, g.y, g.u, g.v, g.w,
                    g.xx + var_place, g.xy, g.xu, g.xv, g.xw,
                    g.yy + var_place, g.yu, g.yv, g.yw,
                    g.uu + var_velocity, g.uv, g.uw,
                    g.vv + var_velocity, g.vw,
                    g.ww + var_turn)


@lean.inlined
def place_ahead(g: Gaussian, dt: float) -> Point:
    """At constant velocity."""
    xu, xv, yv = g.xu + dt * g.uu, g.xv + dt * g.uv, g.yv + dt * g.vv
    return Point(g.x + dt * g.u, g.y + dt * g.v,
                 g.xx + dt * (g.xu + xu), g.xy + dt * (g.yu + xv), g.yy + dt * (g.yv + yv))


@lean.inlined
def _swing(arc: Arc, by_rate: Vector, a: Vector) -> Vector:
    """The Jacobian of a turn, times a vector."""
    cos, sin, ahead, aside = arc
    return Vector(a.x + ahead * a.u - aside * a.v + by_rate.x * a.w,
                  a.y + aside * a.u + ahead * a.v + by_rate.y * a.w,
                  cos * a.u - sin * a.v + by_rate.u * a.w,
                  sin * a.u + cos * a.v + by_rate.v * a.w,
                  a.w)


@lean.inlined
def _sinc_and_cos(angle: float) -> tuple[float, float]:
    """sin(angle) / angle and cos(angle). Nearly all angles are small enough for their series, which need no call."""
    s = angle * angle
    if s > 1 / 16:
        return math.sin(angle) / angle, math.cos(angle)
    return (1 + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880)))),
            1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320)))))


@lean.inlined
def without_turn(g: Gaussian) -> Gaussian:
    return Gaussian(g.x, g.y, g.u, g.v, 0.0,
                    g.xx, g.xy, g.xu, g.xv, 0.0,
                    g.yy, g.yu, g.yv, 0.0,
                    g.uu, g.uv, 0.0,
                    g.vv, 0.0,
                    0.0)


@lean.inlined
def arc_of(rate: float, dt: float) -> Arc:
    """Of a turn that is anticlockwise for a positive rate."""
    half = rate * dt / 2
    sinc, cos = _sinc_and_cos(half)
    sin, chord = sinc * half, sinc * dt
    return Arc(cos * cos - sin * sin, 2 * sin * cos, chord * cos, chord * sin)


@lean.inlined
def go_round(g: Gaussian, dt: float, arc: Arc) -> Gaussian:
    """A coordinated turn by the arc of its mean rate, linearised about the mean."""
    m = _swing(arc, Vector(0.0, 0.0, 0.0, 0.0, 0.0), Vector(g.x, g.y, g.u, g.v, g.w))
    # A faster turn swings the chord by half the extra angle. That it also shortens it is of second order.
    by_rate = Vector((g.y - m.y) * dt / 2, (m.x - g.x) * dt / 2, -m.v * dt, m.u * dt, 1.0)
    # F P F', as F times the columns of P and then times the rows of that.
    x = _swing(arc, by_rate, Vector(g.xx, g.xy, g.xu, g.xv, g.xw))
    y = _swing(arc, by_rate, Vector(g.xy, g.yy, g.yu, g.yv, g.yw))
    u = _swing(arc, by_rate, Vector(g.xu, g.yu, g.uu, g.uv, g.uw))
    v = _swing(arc, by_rate, Vector(g.xv, g.yv, g.uv, g.vv, g.vw))
    w = _swing(arc, by_rate, Vector(g.xw, g.yw, g.uw, g.vw, g.ww))
    x, y, u, v = (_swing(arc, by_rate, Vector(x.x, y.x, u.x, v.x, w.x)),
                  _swing(arc, by_rate, Vector(x.y, y.y, u.y, v.y, w.y)),
                  _swing(arc, by_rate, Vector(x.u, y.u, u.u, v.u, w.u)),
                  _swing(arc, by_rate, Vector(x.v, y.v, u.v, v.v, w.v)))
    return Gaussian(m.x, m.y, m.u, m.v, m.w,
                    x.x, x.y, x.u, x.v, x.w,
                    y.y, y.u, y.v, y.w,
                    u.u, u.v, u.w,
                    v.v, v.w,
                    g.ww)


@lean.inlined
def observe_place(g: Gaussian, z: Point) -> Gaussian:
    """The state after a measured place."""
    # As two scalar measurements with independent noise: x, and y less its regression on x.
    first, inverse = z.x - g.x, 1.0 / (g.xx + z.xx)
    g = _rank_one(g, Vector(g.xx, g.xy, g.xu, g.xv, g.xw), first * inverse, -inverse)
    k = z.xy / z.xx
    c = Vector(g.xy - k * g.xx, g.yy - k * g.xy, g.yu - k * g.xu, g.yv - k * g.xv, g.yw - k * g.xw)
    second, variance = z.y - g.y - k * (z.x - g.x), max(c.y - k * c.x, 0.0) + max(z.yy - k * z.xy, ROUNDING * z.yy)
    return _rank_one(g, c, second / variance, -1.0 / variance)


@lean.inlined
def observe_speed(g: Gaussian, dx: float, dy: float, speed: float, noise: float) -> tuple[Gaussian, float, float]:
    """The state after a measurement of dx u + dy v; and the innovation's square in sigmas, and its variance."""
    c = Vector(dx * g.xu + dy * g.xv, dx * g.yu + dy * g.yv,
               dx * g.uu + dy * g.uv, dx * g.uv + dy * g.vv, dx * g.uw + dy * g.vw)
    error, variance = speed - dx * g.u - dy * g.v, max(dx * c.u + dy * c.v, 0.0) + noise
    return _rank_one(g, c, error / variance, -1.0 / variance), error * error / variance, variance
# fmt: on


ROUNDING = 1e-12
"""The share of a variance that rounding may take."""


@lean.inlined
def place(g: Gaussian) -> Point:
    return Point(g.x, g.y, g.xx, g.xy, g.yy)


@lean.inlined
def even(variance: float) -> Point:
    """No offset, and this variance in every direction."""
    return Point(0.0, 0.0, variance, 0.0, variance)


@lean.inlined
def oriented(x: float, y: float, ux: float, uy: float, along: float, across: float) -> Point:
    """A place with these variances along a unit vector and across it."""
    excess = along - across
    return Point(x, y, across + excess * ux * ux, excess * ux * uy, across + excess * uy * uy)


@lean.inlined
def difference(a: Point, b: Point) -> Point:
    return Point(a.x - b.x, a.y - b.y, a.xx + b.xx, a.xy + b.xy, a.yy + b.yy)


@lean.inlined
def widened(p: Point, variance: float) -> Point:
    return Point(p.x, p.y, p.xx + variance, p.xy, p.yy + variance)


@lean.inlined
def variance_along(p: Point, ux: float, uy: float) -> float:
    return p.xx * ux * ux + 2 * p.xy * ux * uy + p.yy * uy * uy


@lean.inlined
def determinant(p: Point) -> float:
    return max(p.xx * p.yy - p.xy * p.xy, ROUNDING * p.xx * p.yy)


@lean.inlined
def distance(p: Point) -> float:
    """The squared Mahalanobis distance of a difference from zero."""
    return max(variance_along(p, p.y, -p.x), 0.0) / determinant(p)


@lean.inlined
def outlier_variance(error: Point, sigmas: float) -> float:
    """The variance to add so that an error is at most about so many sigmas, as the tails of a Student's t would."""
    return max(1 - sigmas**2 / (distance(error) + ROUNDING), 0.0) * (error.x**2 + error.y**2) / sigmas**2


@lean.inlined
def density(p: Point) -> float:
    return math.exp(-distance(p) / 2) / (2 * math.pi * math.sqrt(determinant(p)))


@lean.inlined
def normal(error: float, variance: float) -> float:
    return math.exp(-error * error / (2 * variance)) / math.sqrt(2 * math.pi * variance)
