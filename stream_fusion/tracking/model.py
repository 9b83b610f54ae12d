"""What the tracker asks of a model."""

from typing import Protocol

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.frames import Frame

LONGEST_IDLE_RUN = 1000
"""Windows. A longer stretch with no plot and no track is jumped over, not given as empty frames."""


class Model(Protocol):
    """Holds the plots of the current window and the tracks. It is built as ``Model(network, hop, threads)``."""

    window: float
    """Seconds, at least one hop. The window that ends at t holds the plots in (t - window, t]."""

    @property
    def idle(self) -> bool:
        """True with no plot and no track. A fit of no plots must then change nothing, so that it can be skipped."""

    def fit(self, arrivals: Records, number: int, end: float) -> Frame:
        """Slide the window to ``end`` and fit it.

        ``arrivals`` are ``LOCATED`` records inside the window, in canonical order. Late ones are older than plots
        that the model already holds. Each row comes back exactly once, in a frame's labels or in ``open_labels``.
        """

    def open_labels(self) -> Records:
        """``LABEL`` records of the plots that are still in the window."""

    def snapshot(self) -> dict[str, np.ndarray]:
        """Copies of all state, as arrays without objects."""

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Go on exactly as the model that gave the snapshot would have."""
