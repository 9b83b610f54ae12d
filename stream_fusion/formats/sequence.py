"""Telling a repeat from a straggler among numbered messages, in bounded memory."""

MAX_GAPS = 256
"""Gaps that are remembered. A straggler from an older one is taken for a repeat."""


class SeenNumbers:
    """All numbers below ``next``, but for some gaps."""

    def __init__(self, start: int = 0) -> None:
        self.next = start
        self._gaps: list[range] = []

    def __contains__(self, number: int) -> bool:
        return number < self.next and not any(number in gap for gap in self._gaps)

    def add(self, number: int) -> bool:
        """Whether the number is new."""
        if number in self:
            return False
        if number >= self.next:
            pieces, self.next = [range(self.next, number)], number + 1
        else:
            gap = next(gap for gap in self._gaps if number in gap)
            self._gaps.remove(gap)
            pieces = [range(gap.start, number), range(number + 1, gap.stop)]
        self._gaps += filter(None, pieces)
        del self._gaps[:-MAX_GAPS]
        return True
