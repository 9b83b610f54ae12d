"""What a listener tells its operator about the feed."""

import logging
import time
from collections import Counter

REPORTING = 60.0
"""Seconds between reports of counts that have grown."""
FIRST_REASONS = 20
"""How many reasons are reported as soon as they occur. A feed of noise has no end of them."""

_log = logging.getLogger(__name__)


class Tally:
    def __init__(self) -> None:
        self.taken = 0
        self.late: Counter[str] = Counter()
        """By node, the plots that came after the promise that there would be none."""
        self._reported: Counter[str] = Counter()
        self._next_report = 0.0

    def report(self, skipped: Counter[str]) -> None:
        counts = skipped + self.late
        new_reason = len(self._reported) < min(len(counts), FIRST_REASONS)
        if counts != self._reported and (new_reason or time.monotonic() >= self._next_report):
            self._reported, self._next_report = counts, time.monotonic() + REPORTING
            self._warn(skipped)

    def summarise(self, skipped: Counter[str]) -> None:
        _log.info("Plots taken from the feed: %s.", f"{self.taken:,}", extra={"event": "taken"})
        self._warn(skipped)

    def _warn(self, skipped: Counter[str]) -> None:
        if reasons := (+skipped).most_common(FIRST_REASONS):
            text = "; ".join(f"{reason}: {count:,}" for reason, count in reasons)
            _log.warning("Left out so far: %s.", text, extra={"event": "skipped"})
        for node, count in self.late.items():
            text = "Plots of %s that came later than promised: %d. The worker may count them as late; raise --delay."
            _log.warning(text, node, count, extra={"event": "late"})
