"""Which lines, and how many: EM from a start, and moves that take it out of a poor local optimum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.lines.loop import VARIANCE, WEIGHT, Points, Settings, run_em
from stream_fusion.em.lines.starts import FEWEST_POINTS, algorithm_1, consensus

LEAST_SUPPORT = 5
"""Points that a line with any noise needs in order to count as a target: one more than its parameters."""
SUSPECT_WIDTH = 1.5
"""A line whose sigma times weight is this many times the median may be two lines that were taken for one."""
SPLITS_TRIED = 3
"""Lines, the widest first, that are tried as two."""
_SURE = 1 - 1e-15  # the highest posterior that is told from one


class Mixture(NamedTuple):
    lines: Floats
    posterior: Floats
    """A row for each line."""
    log_likelihood: float
    iterations: int

    @property
    def size(self) -> int:
        return len(self.lines)


@dataclass(frozen=True)
class Search:
    """The fits of one set of points. ``penalty`` is the criterion's price of one line."""

    points: Points
    settings: Settings
    penalty: float
    seed: int

    def converge(self, start: Floats) -> Mixture:
        lines = start.copy()
        lines[:, WEIGHT] /= lines[:, WEIGHT].sum()
        posterior = np.empty((len(lines), len(self.points.x)))
        return Mixture(lines, posterior, *run_em(self.points, lines, posterior, self.settings))

    def criterion(self, mixture: Mixture) -> float:
        """-2 log-likelihood + p(L)."""
        return self.penalty * mixture.size - 2 * mixture.log_likelihood

    def by_paper(self, sizes: range) -> Mixture:
        """EM from Algorithm 1 for each number of lines; the one with the lowest criterion."""
        return min((self.converge(algorithm_1(self.points, size)) for size in sizes), key=self.criterion)

    def of_size(self, targets: int) -> Mixture:
        """The likeliest mixture found of so many lines."""
        mixture = self._first(targets)
        while mixture.size > targets:
            mixture = self._shrink(mixture)
        while mixture.size < targets:
            mixture = min(self._splits(mixture, 0.0), key=self._rank)
        return self._repair(mixture)

    def of_any_size(self, most: int) -> Mixture:
        """The mixture with the lowest criterion found, by taking away and splitting lines while that helps."""
        mixture = self._first(most)
        while mixture.size > most:
            mixture = self._shrink(mixture)
        best = self._prune(mixture)
        for _ in range(most):
            if best.size == most:
                return self._prune(self._repair(best))
            # One split may not pay until another has followed, as where three lines were taken for one.
            once = min(self._splits(best, 0.0), key=self._rank)
            further = self._splits(once, 0.0) if once.size < most and self._rank(once) >= self._rank(best) else []
            grown = self._prune(min([once, *further], key=self._rank))
            if not self._better(grown, best):
                break
            best = grown
        return best

    def _first(self, expected: int) -> Mixture:
        """Some lines to spare: a surplus line is easier to find afterwards than a missing one."""
        return self.converge(consensus(self.points, expected, expected + 2 + expected // 4, True, self.seed))

    def _prune(self, mixture: Mixture) -> Mixture:
        """The best of a mixture and its smaller ones, down to two sizes past the last that was better."""
        best = mixture
        while mixture.size > 1 and (best.size - mixture.size < 2 or self._unsupported(best)):
            mixture = self._shrink(mixture)
            best = min(mixture, best, key=self._rank)
        return best

    def _repair(self, mixture: Mixture) -> Mixture:
        """Split a suspect line and take away the least useful one, while that helps."""
        for _ in range(mixture.size):
            swaps = (self._shrink(split) for split in self._splits(mixture, SUSPECT_WIDTH))
            better = next((swap for swap in swaps if self._better(swap, mixture)), None)
            if better is None:
                break
            mixture = better
        return mixture

    def _shrink(self, mixture: Mixture) -> Mixture:
        """Refit without the line whose loss costs the least likelihood."""
        # Without line l, a point's density is (1 - p_n(l)) / (1 - pi_l) of what it was.
        kept = np.log1p(-np.minimum(mixture.posterior, _SURE)).sum(axis=1)
        kept -= len(self.points.x) * np.log1p(-np.minimum(mixture.lines[:, WEIGHT], _SURE))
        return self.converge(np.delete(mixture.lines, kept.argmax(), axis=0))

    def _splits(self, mixture: Mixture, least_width: float) -> Iterator[Mixture]:
        """Refits with one of the widest lines parted in two. ``least_width`` is in multiples of the median."""
        width = np.sqrt(mixture.lines[:, VARIANCE]) * mixture.lines[:, WEIGHT]
        order = np.argsort(-width)
        for line in order[:SPLITS_TRIED]:
            if width[line] < least_width * width[order[len(order) // 2]]:
                return
            own = mixture.posterior.argmax(axis=0) == line
            halves = mixture.lines[[line, line]]
            if np.count_nonzero(own) > FEWEST_POINTS:
                part = self.points._replace(x=self.points.x[own], y=self.points.y[own])
                halves[:] = consensus(part, 2, 2, False, self.seed)
            halves[:, WEIGHT] = mixture.lines[line, WEIGHT] / 2
            yield self.converge(np.concatenate([np.delete(mixture.lines, line, axis=0), halves]))

    def _unsupported(self, mixture: Mixture) -> int:
        """How many lines rest on too few points to be believed."""
        exact = mixture.lines[:, VARIANCE] <= self.points.least_variance
        support = np.rint(mixture.lines[:, WEIGHT] * len(self.points.x))
        return int(np.count_nonzero(support < np.where(exact, FEWEST_POINTS, LEAST_SUPPORT))) if len(exact) > 1 else 0

    def _rank(self, mixture: Mixture) -> tuple[int, float]:
        return self._unsupported(mixture), self.criterion(mixture)

    def _better(self, new: Mixture, old: Mixture) -> bool:
        """Better by more than the same optimum reached twice would be."""
        unsupported, criterion = self._rank(new)
        return (unsupported, criterion + 1) < self._rank(old)
