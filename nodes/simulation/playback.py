"""Playing a scene against the wall clock."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from nodes.simulation.scenario import Scenario
from stream_fusion.domain.errors import InputError

TICK = 0.1
"""Seconds of wall clock between batches. A plot waits at most this long to be sent."""
LONGEST_STEP = 1.0
"""Seconds of scene in one batch, so that catching up takes no more memory than keeping up."""


@dataclass(frozen=True)
class Playback:
    """Which stretch of a scene is played, and when. ``first`` and ``last`` are times as stamped on the plots."""

    start: float
    first: float
    last: float
    speed: float
    on_the_clock: bool
    """Whether each plot is sent at the time that it bears, so that separate processes keep in step."""
    own_clock: bool = False
    """Whether ``start`` was taken from this process's launch, so that no other shares it."""

    @classmethod
    def plan(
        cls,
        scenario: Scenario,
        speed: float,
        start: float | None,
        skip: float | None,
        duration: float | None,
        now: float,
    ) -> "Playback":
        """``start``, ``skip`` and ``duration`` are the --start, --from and --duration of the command."""
        end = scenario.until(duration).duration
        if skip is not None and skip >= end:
            raise InputError(f"--from {skip:g} is not before the end of the scene, at {end:g} s")
        if start is None and speed == 1 and scenario.perpetual and skip is None:
            return cls(0.0, now, now + end, speed, on_the_clock=True)
        still_on = scenario.start is not None and now < scenario.start + end
        on_the_clock = speed == 1 and (start is not None or still_on)
        own_clock = start is None and scenario.start is None
        if start is None:
            start = math.floor(now - (skip or 0)) if scenario.start is None else scenario.start
        first = max(start, now) if on_the_clock and skip is None else start + (skip or 0)
        return cls(start, first, start + end, speed, on_the_clock, own_clock)

    def steps(self) -> Iterator[tuple[float, float]]:
        """Consecutive stretches (after, until], each given once its time has come."""
        after, began = self.first, time.monotonic()
        while after < self.last:
            due = time.time() if self.on_the_clock else self.first + (time.monotonic() - began + 1e-9) * self.speed
            until = min(due, after + LONGEST_STEP, self.last)
            if until > after:
                yield after, until
                after = until
            if after >= due:
                # On a common beat, so that the nodes pass a window's end together.
                time.sleep(TICK - time.time() % TICK)
