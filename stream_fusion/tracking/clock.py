"""When windows end, and which plots come too late for them."""

import math
from dataclasses import dataclass


@dataclass
class WindowClock:
    """Window ``n`` ends at ``n * hop``, rounded to microseconds, and holds the ``window`` seconds before that."""

    hop: float
    window: float
    closed: int | None = None
    """The number of the last window that was fitted."""

    @property
    def time(self) -> float | None:
        """The end of the last closed window."""
        return None if self.closed is None else self.end(self.closed)

    @property
    def late_until(self) -> float:
        """Plots up to this time are too late for the next window."""
        return -math.inf if self.closed is None else self.end(self.closed + 1) - self.window

    def end(self, number: int) -> float:
        return round(number * self.hop, 6)

    def number(self, time: float) -> int:
        """The first window that ends at or after a time."""
        number = round(float(time) / self.hop)
        return number + bool(self.end(number) < time)

    def end_of(self, time: float) -> float:
        """The first window end at or after a time."""
        return self.end(self.number(time))
