"""Which lines, and how many: EM from the consensus start, and moves that take it out of a poor local optimum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.em.lines.loop import INTERCEPT, VARIANCE, WEIGHT, Points, Settings, run_em
from stream_fusion.em.lines.starts import FEWEST_POINTS, consensus

LEAST_SUPPORT = 5
"""Points that a line with any noise needs in order to count as a target: one more than its parameters."""
SUSPECT_VARIANCE = 2.0
"""Times the median. A wider line may be two that were taken for one, or may cut across several."""
QUICK_CONVERGENCE = 6
"""Iterations. From the true lines EM needs two or three; where it needs many, the start was off."""
ROUNDS_WITHOUT_GAIN = 2
"""Rounds of moves, each with new random pairs, after which the search ends."""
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

    def criterion(self, penalty: float) -> float:
        """-2 log-likelihood + p(L), where each line costs ``penalty``."""
        return penalty * self.size - 2 * self.log_likelihood


def converge(points: Points, start: Floats, settings: Settings) -> Mixture:
    lines = start.copy()
    lines[:, WEIGHT] /= lines[:, WEIGHT].sum()
    posterior = np.empty((len(lines), len(points.x)))
    return Mixture(lines, posterior, *run_em(points, lines, posterior, settings))


class Search:
    """Looks for the mixture with the lowest criterion among those whose number of lines is in ``sizes``."""

    def __init__(self, points: Points, sizes: range, penalty: float, settings: Settings, seed: int) -> None:
        self._points, self._sizes, self._penalty, self._settings, self._seed = points, sizes, penalty, settings, seed

    def best(self) -> Mixture:
        believable = max(len(self._points.x) // (2 * LEAST_SUPPORT), self._sizes[0])
        start = self._peel(self._points, min(self._sizes[-1], believable))
        best = self._settle(start)
        if len(self._sizes) == 1 and len(start) >= best.size and self._plain(best):
            return best
        failures = 0
        # Each gain is at least one unit of the criterion, which is bounded below, so this ends.
        while failures < ROUNDS_WITHOUT_GAIN:
            moved = (self._settle(lines) for lines in self._moves(best, failures))
            better = next((mixture for mixture in moved if self._better(mixture, best)), None)
            best, failures = (best, failures + 1) if better is None else (better, 0)
        return best

    def _moves(self, mixture: Mixture, attempt: int) -> Iterator[Floats]:
        """Other starts: a wide line as two, or as several abreast; the wide lines peeled anew; all peeled anew."""
        lines = mixture.lines
        widest = np.argsort(-lines[:, VARIANCE] * lines[:, WEIGHT] ** 2)
        if attempt < mixture.size:
            yield self._split(mixture, widest[attempt])
            yield _abreast(lines, widest[attempt])
        wide = lines[:, VARIANCE] > SUSPECT_VARIANCE * _typical(lines)
        if wide.any() and len((own := self._points_of(mixture, wide)).x) >= FEWEST_POINTS:
            anew = self._peel(own, int(wide.sum()) + 1 + attempt)
            anew[:, WEIGHT] *= lines[wide, WEIGHT].sum()
            yield np.concatenate([lines[~wide], anew])
        yield self._peel(self._points, mixture.size + 2 * attempt)

    def _peel(self, points: Points, expected: int) -> Floats:
        """With some lines to spare: a surplus line is easier to find afterwards than a missing one."""
        return consensus(points, expected, expected + 2 + expected // 4, True, self._next_seed())

    def _split(self, mixture: Mixture, line: int) -> Floats:
        halves, own = mixture.lines[[line, line]], self._points_of(mixture, np.arange(mixture.size) == line)
        if len(own.x) > FEWEST_POINTS:
            halves[:] = consensus(own, 2, 2, False, self._next_seed())
        halves[:, WEIGHT] = mixture.lines[line, WEIGHT] / 2
        return np.concatenate([np.delete(mixture.lines, line, axis=0), halves])

    def _settle(self, start: Floats) -> Mixture:
        """Run EM, bring the number of lines into range, and take more away while that helps."""
        mixture = self._converge(start)
        while mixture.size < self._sizes[0]:
            widest = (mixture.lines[:, VARIANCE] * mixture.lines[:, WEIGHT] ** 2).argmax()
            mixture = self._converge(self._split(mixture, int(widest)))
        while mixture.size > self._sizes[-1]:
            mixture = self._shrink(mixture)
        best = mixture
        # Taking one line away may not pay until another has followed.
        while mixture.size > self._sizes[0] and (best.size - mixture.size < 2 or self._unsupported(best).any()):
            mixture = self._shrink(mixture)
            best = min(mixture, best, key=self._rank)
        return best

    def _shrink(self, mixture: Mixture) -> Mixture:
        """Refit without the line whose loss costs the least likelihood; an unsupported one goes first."""
        # Without line l, a point's density is (1 - p_n(l)) / (1 - pi_l) of what it was.
        kept = np.log(1 - np.minimum(mixture.posterior, _SURE)).sum(axis=1)
        kept -= len(self._points.x) * np.log(1 - np.minimum(mixture.lines[:, WEIGHT], _SURE))
        line = np.lexsort([kept, self._unsupported(mixture)])[-1]
        return self._converge(np.delete(mixture.lines, line, axis=0))

    def _plain(self, mixture: Mixture) -> bool:
        """Whether the fit shows no sign of a poor optimum."""
        even = mixture.lines[:, VARIANCE].max() <= SUSPECT_VARIANCE * _typical(mixture.lines)
        return even and mixture.iterations <= QUICK_CONVERGENCE and not self._unsupported(mixture).any()

    def _unsupported(self, mixture: Mixture) -> Bools:
        """Which lines rest on too few points to be believed."""
        exact = mixture.lines[:, VARIANCE] <= self._points.least_variance
        support = mixture.lines[:, WEIGHT] * len(self._points.x) + 0.5
        return (support < np.where(exact, FEWEST_POINTS, LEAST_SUPPORT)) & (mixture.size > 1)

    def _rank(self, mixture: Mixture) -> tuple[int, float]:
        # A line k times thinner than the widest has k^2 times as many places in which to meet a few points by chance.
        thinness = np.log(mixture.lines[:, VARIANCE].max() / mixture.lines[:, VARIANCE]).sum()
        return int(self._unsupported(mixture).sum()), mixture.criterion(self._penalty) + 2 * thinness

    def _better(self, new: Mixture, old: Mixture) -> bool:
        """Better by more than the same optimum, reached twice, would be."""
        unsupported, criterion = self._rank(new)
        return (unsupported, criterion + 1) < self._rank(old)

    def _converge(self, start: Floats) -> Mixture:
        return converge(self._points, start, self._settings)

    def _points_of(self, mixture: Mixture, lines: Bools) -> Points:
        own = lines[mixture.posterior.argmax(axis=0)]
        return self._points._replace(x=self._points.x[own], y=self._points.y[own])

    def _next_seed(self) -> int:
        # An odd step near 2^63 / golden ratio keeps the streams of neighbouring seeds apart.
        self._seed = (self._seed + 0x4F1BBCDCBFA53E0B) % 2**63
        return self._seed


def _abreast(lines: Floats, line: int) -> Floats:
    """The lines, with one of them parted into four parallel ones that evenly fill its width."""
    parts = lines[[line] * 4]
    parts[:, INTERCEPT] += np.sqrt(lines[line, VARIANCE]) * np.array([-1.35, -0.45, 0.45, 1.35])
    parts[:, VARIANCE] /= 16
    parts[:, WEIGHT] /= 4
    return np.concatenate([np.delete(lines, line, axis=0), parts])


def _typical(lines: Floats) -> float:
    """The median variance."""
    return np.sort(lines[:, VARIANCE])[len(lines) // 2]
