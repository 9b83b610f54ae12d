"""Least squares on plots in time and space, from sums that can be added up and faded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats, Records

TIME, X, Y = range(3)
PRIOR_PLOTS = 2.0
"""The stated noise counts as this many plots, so that a line through a few has an honest covariance."""


def coordinates(plots: Records) -> Floats:
    """A row of time, x and y for each plot."""
    return np.stack([plots["time"], plots["x"], plots["y"]], axis=1)


def noise(plots: Records) -> Floats:
    """Each plot's variance along one axis, averaged over directions."""
    return (plots["var_along"] + plots["var_across"]) / 2


def squared_miss(values: Floats, through: Floats, velocity: Floats) -> Floats:
    """The squared distances of plots from where a steady motion through a time, x and y is at their times."""
    offsets = values - through
    missed = offsets[..., X:] - offsets[..., :X] * velocity
    return missed[..., 0] ** 2 + missed[..., 1] ** 2


class Moments(NamedTuple):
    """The mean and scatter of time, x and y, with each plot weighted by the inverse of its noise."""

    plots: float
    weight: float
    mean: Floats
    scatter: Floats

    @classmethod
    def of(cls, plots: Records) -> Moments:
        if not len(plots):
            return NO_MOMENTS
        weights, values = 1 / noise(plots), coordinates(plots)
        mean = values[0] + weights @ (values - values[0]) / weights.sum()
        values -= mean
        return cls(len(plots), weights.sum(), mean, (values.T * weights) @ values)

    def joined(self, other: Moments) -> Moments:
        if not (self.weight and other.weight):
            return self if self.weight else other
        weight, step = self.weight + other.weight, other.mean - self.mean
        scatter = self.scatter + other.scatter + np.outer(step, step) * (self.weight * other.weight / weight)
        return Moments(self.plots + other.plots, weight, self.mean + step * (other.weight / weight), scatter)

    def faded(self, factor: float) -> Moments:
        return Moments(self.plots * factor, self.weight * factor, self.mean, self.scatter * factor)

    def line(self) -> tuple[float, float, float]:
        """The slope and intercept of y on x, and the variance about them; level where x has no spread."""
        slope = self.scatter[X, Y] / self.scatter[X, X] if self.scatter[X, X] > 1e-12 else 0.0
        variance = max(self.scatter[Y, Y] - slope * self.scatter[X, Y], 0.0) / self.weight
        return slope, self.mean[Y] - slope * self.mean[X], variance

    def thickness(self) -> float:
        """The sum of squared sigmas by which the plots lie off their long axis."""
        (xx, xy), (_, yy) = self.scatter[X:, X:]
        return max((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy), 0.0)

    def velocity(self, max_speed: float) -> Floats:
        return self.scatter[TIME, X:] / self._duration(max_speed)

    def misfit(self, max_speed: float) -> Floats:
        """The weighted scatter of x and y about steady motion."""
        return self.scatter[X:, X:] - np.outer(self.velocity(max_speed), self.scatter[TIME, X:])

    def motion(self, time: float, max_speed: float) -> tuple[Floats, Floats]:
        """x, y, vx and vy at a time, and their covariance."""
        velocity, ahead, duration = self.velocity(max_speed), time - self.mean[TIME], self._duration(max_speed)
        spread = (self.misfit(max_speed) + PRIOR_PLOTS * np.eye(2)) / (max(self.plots - 2, 0) + PRIOR_PLOTS)
        design = np.array([[duration / self.weight + ahead**2, ahead], [ahead, 1.0]]) / duration
        return np.concatenate([self.mean[X:] + ahead * velocity, velocity]), np.kron(design, spread)

    def _duration(self, max_speed: float) -> float:
        """The information on velocity; the speed limit supplies some where all plots have one time."""
        return self.scatter[TIME, TIME] + 1 / max_speed**2


NO_MOMENTS = Moments(0.0, 0.0, np.zeros(3), np.zeros((3, 3)))
