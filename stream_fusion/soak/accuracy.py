"""A sample of the published frames, kept on disk, and scored against the simulator's truth at the end."""

from pathlib import Path
from typing import Any

import numpy as np

from stream_fusion.soak.scene import CUTOFF, SETTLE
from stream_fusion.tracking.scoring import Positions, PositionScore, score_positions


class TrackSample:
    """The confirmed tracks at multiples of ``step`` seconds."""

    def __init__(self, path: Path, step: int) -> None:
        self._path, self._step = path, step
        path.touch()

    def wants(self, time: float) -> bool:
        return time % self._step == 0

    def add(self, message: dict[str, Any]) -> None:
        rows = [(message["time"], track["track_id"], track["x"], track["y"]) for track in message["tracks"]]
        with self._path.open("ab") as file:
            file.write(np.array(rows, float).tobytes())

    def score(self, truth_file: Path, start: float) -> PositionScore | None:
        """None if the test ended before the tracks could settle. A frame that was never published counts as missed."""
        with truth_file.open() as file:
            header = file.readline().strip().split(",")
            rows = file.readlines()
        if not rows:
            return None
        truth = np.loadtxt(
            rows, delimiter=",", ndmin=2, usecols=[header.index(c) for c in ("time", "target", "x", "y")]
        )
        truth = truth[truth[:, 0] >= start + SETTLE]
        tracks = np.fromfile(self._path).reshape(-1, 4)
        return score_positions(Positions(*truth.T), Positions(*tracks.T), CUTOFF) if len(truth) else None
