"""Kalman steps on position (x, y) and velocity (u, v), written out so that they stay in registers."""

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
    xx: float
    xy: float
    yy: float
    xu: float
    xv: float
    yu: float
    yv: float
    uu: float
    uv: float
    vv: float


class Point(NamedTuple):
    """A two-dimensional value with its covariance."""

    x: float
    y: float
    xx: float
    xy: float
    yy: float


Column = tuple[float, float, float, float]


@lean.inlined
def load(a: Floats) -> Gaussian:
    return Gaussian(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13])


@lean.inlined
def store(a: Floats, g: Gaussian) -> None:
    a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13] = g


@lean.inlined
def vague(x: float, y: float, var_position: float, var_velocity: float) -> Gaussian:
    return Gaussian(
        x, y, 0.0, 0.0, var_position, 0.0, var_position, 0.0, 0.0, 0.0, 0.0, var_velocity, 0.0, var_velocity
    )


@lean.inlined
def distance(p: Point) -> tuple[float, float]:
    """The squared Mahalanobis distance from zero, and the normal density's peak."""
    inverse = 1.0 / (p.xx * p.yy - p.xy * p.xy)
    squared = (p.x * p.x * p.yy - 2.0 * p.x * p.y * p.xy + p.y * p.y * p.xx) * inverse
    return squared, math.sqrt(inverse) * (0.5 / math.pi)


@lean.inlined
def innovation(g: Gaussian, z: Point) -> Point:
    return Point(z.x - g.x, z.y - g.y, z.xx + g.xx, z.xy + g.xy, z.yy + g.yy)


@lean.inlined
def predict(g: Gaussian, dt: float, noise: float) -> Gaussian:
    """Constant velocity under white acceleration noise, forwards or backwards in time."""
    # P' = F P F' + q [[|dt|^3 / 3, dt |dt| / 2], [dt |dt| / 2, |dt|]]
    q = noise * abs(dt)
    cross, far = 0.5 * q * dt, q * dt * dt / 3.0
    xu, xv, yu, yv = g.xu + dt * g.uu, g.xv + dt * g.uv, g.yu + dt * g.uv, g.yv + dt * g.vv
    xx, xy, yy = g.xx + dt * (g.xu + xu) + far, g.xy + dt * (g.yu + xv), g.yy + dt * (g.yv + yv) + far
    x, y = g.x + dt * g.u, g.y + dt * g.v
    return Gaussian(x, y, g.u, g.v, xx, xy, yy, xu + cross, xv, yu, yv + cross, g.uu + q, g.uv, g.vv + q)


@lean.inlined
def _correct(g: Gaussian, a: Column, b: Column, e: Point) -> Gaussian:
    """The Kalman update for an innovation ``e``, where ``a`` and ``b`` are the columns of P H'."""
    inverse = 1.0 / (e.xx * e.yy - e.xy * e.xy)
    aa, ab, bb = e.yy * inverse, -e.xy * inverse, e.xx * inverse
    # K = P H' S^-1, in the columns k and m
    k = (a[0] * aa + b[0] * ab, a[1] * aa + b[1] * ab, a[2] * aa + b[2] * ab, a[3] * aa + b[3] * ab)
    m = (a[0] * ab + b[0] * bb, a[1] * ab + b[1] * bb, a[2] * ab + b[2] * bb, a[3] * ab + b[3] * bb)
    return Gaussian(
        g.x + k[0] * e.x + m[0] * e.y,
        g.y + k[1] * e.x + m[1] * e.y,
        g.u + k[2] * e.x + m[2] * e.y,
        g.v + k[3] * e.x + m[3] * e.y,
        g.xx - k[0] * a[0] - m[0] * b[0],
        g.xy - k[0] * a[1] - m[0] * b[1],
        g.yy - k[1] * a[1] - m[1] * b[1],
        g.xu - k[0] * a[2] - m[0] * b[2],
        g.xv - k[0] * a[3] - m[0] * b[3],
        g.yu - k[1] * a[2] - m[1] * b[2],
        g.yv - k[1] * a[3] - m[1] * b[3],
        g.uu - k[2] * a[2] - m[2] * b[2],
        g.uv - k[2] * a[3] - m[2] * b[3],
        g.vv - k[3] * a[3] - m[3] * b[3],
    )


@lean.inlined
def observe(g: Gaussian, z: Point) -> Gaussian:
    """Update with a measured position."""
    return _correct(g, (g.xx, g.xy, g.xu, g.xv), (g.xy, g.yy, g.yu, g.yv), innovation(g, z))


@lean.inlined
def rate_along(g: Gaussian, east: float, north: float) -> tuple[float, float]:
    """The mean and variance of the velocity in a direction."""
    return east * g.u + north * g.v, east * east * g.uu + 2.0 * east * north * g.uv + north * north * g.vv


@lean.inlined
def observe_rate(g: Gaussian, east: float, north: float, rate: float, variance: float) -> Gaussian:
    """Update with the velocity measured in one direction."""
    mean, spread = rate_along(g, east, north)
    column = (
        east * g.xu + north * g.xv,
        east * g.yu + north * g.yv,
        east * g.uu + north * g.uv,
        east * g.uv + north * g.vv,
    )
    return _correct(g, column, (0.0, 0.0, 0.0, 0.0), Point(rate - mean, 0.0, spread + variance, 0.0, 1.0))


@lean.inlined
def fuse(first: Gaussian, second: Gaussian) -> tuple[Gaussian, Point]:
    """The product of two independent estimates, and the innovation of the velocity once the positions agree."""
    s = second
    g = observe(first, Point(s.x, s.y, s.xx, s.xy, s.yy))
    # In the second, velocity - G position is independent of position, for G = P_vp P_pp^-1.
    inverse = 1.0 / (s.xx * s.yy - s.xy * s.xy)
    ux, uy = (s.xu * s.yy - s.yu * s.xy) * inverse, (s.yu * s.xx - s.xu * s.xy) * inverse
    vx, vy = (s.xv * s.yy - s.yv * s.xy) * inverse, (s.yv * s.xx - s.xv * s.xy) * inverse
    a = (
        g.xu - ux * g.xx - uy * g.xy,
        g.yu - ux * g.xy - uy * g.yy,
        g.uu - ux * g.xu - uy * g.yu,
        g.uv - ux * g.xv - uy * g.yv,
    )
    b = (
        g.xv - vx * g.xx - vy * g.xy,
        g.yv - vx * g.xy - vy * g.yy,
        g.uv - vx * g.xu - vy * g.yu,
        g.vv - vx * g.xv - vy * g.yv,
    )
    e = Point(
        s.u - g.u - ux * (s.x - g.x) - uy * (s.y - g.y),
        s.v - g.v - vx * (s.x - g.x) - vy * (s.y - g.y),
        a[2] - ux * a[0] - uy * a[1] + s.uu - ux * s.xu - uy * s.yu,
        a[3] - vx * a[0] - vy * a[1] + s.uv - ux * s.xv - uy * s.yv,
        b[3] - vx * b[0] - vy * b[1] + s.vv - vx * s.xv - vy * s.yv,
    )
    return _correct(g, a, b, e), e


@lean.inlined
def blend(a: Gaussian, b: Gaussian, share: float) -> Gaussian:
    """The mean and covariance of a mixture that has this share of ``b``."""
    x, y, u, v = b.x - a.x, b.y - a.y, b.u - a.u, b.v - a.v
    rest = 1.0 - share
    return Gaussian(
        a.x + share * x,
        a.y + share * y,
        a.u + share * u,
        a.v + share * v,
        a.xx + share * (b.xx - a.xx + rest * x * x),
        a.xy + share * (b.xy - a.xy + rest * x * y),
        a.yy + share * (b.yy - a.yy + rest * y * y),
        a.xu + share * (b.xu - a.xu + rest * x * u),
        a.xv + share * (b.xv - a.xv + rest * x * v),
        a.yu + share * (b.yu - a.yu + rest * y * u),
        a.yv + share * (b.yv - a.yv + rest * y * v),
        a.uu + share * (b.uu - a.uu + rest * u * u),
        a.uv + share * (b.uv - a.uv + rest * u * v),
        a.vv + share * (b.vv - a.vv + rest * v * v),
    )
