"""The plots that are kept of each node for the diagnosis."""

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.tracking.symptoms import SAMPLE_PLOTS


class Sample:
    """A node's latest plots, in a ring, with the rows that ``examine`` takes."""

    def __init__(self) -> None:
        self._ring, self._count = np.full((7, SAMPLE_PLOTS), np.nan), 0
        self._rows = 0
        """Those that have ever held a value."""

    def add(self, columns: Floats) -> None:
        """The rows of lat and lon can be left out."""
        columns, rows = columns[:, -SAMPLE_PLOTS:], len(columns)
        self._rows = max(self._rows, rows)
        while columns.size:
            start = self._count % SAMPLE_PLOTS
            room = self._ring[: self._rows, start : start + columns.shape[1]]
            room[:rows], room[rows:] = columns[:, : room.shape[1]], np.nan
            columns, self._count = columns[:, room.shape[1] :], self._count + room.shape[1]

    def latest(self) -> Floats:
        """In the order of their arrival."""
        start = self._count % SAMPLE_PLOTS
        return np.concatenate([self._ring[:, start : self._count], self._ring[:, :start]], axis=1)
