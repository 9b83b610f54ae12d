"""What the tracker gives at the end of each window."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Records
from stream_fusion.domain.identities import IDENTITIES

STATUS_NAMES = ("tentative", "confirmed", "coasting")
TENTATIVE, CONFIRMED, COASTING = range(3)
"""A coasting track is a confirmed one that has lately had no plot."""

CLUTTER = -1
"""The track id of a plot that belongs to no confirmed track."""

TRACK = np.dtype(
    [
        ("track_id", "i8"),
        ("status", "i8"),  # an index into STATUS_NAMES
        ("x", "f8"),
        ("y", "f8"),
        ("vx", "f8"),
        ("vy", "f8"),
        ("covariance", "f8", (4, 4)),  # of x, y, vx, vy
        ("altitude", "f8"),  # NaN where no plot has given a height
        ("climb_rate", "f8"),
        ("last_seen", "f8"),  # the time of its latest plot
        *((name, f"U{length}") for name, length in IDENTITIES.items()),  # empty where it has none
        ("length", "f8"),  # the extent of a target that gives many points; NaN for a point
        ("width", "f8"),
        ("orientation", "f8"),  # of the length: degrees clockwise from north, 0 to 180
    ]
)


def blank_tracks(count: int) -> Records:
    """``TRACK`` records with no identity and no extent."""
    tracks = np.zeros(count, TRACK)
    tracks["length"] = tracks["width"] = tracks["orientation"] = np.nan
    return tracks


CLUSTERED = np.dtype(
    [("time", "f8"), ("node", "i8"), ("x", "f8"), ("y", "f8"), ("track_id", "i8"), ("posterior", "f8")]
)
"""A plot in the common plane, with its most probable label and that label's probability."""

LABEL = np.dtype([("row", "i8"), ("track_id", "i8")])

NODE_ESTIMATE = np.dtype(
    [
        ("range_bias", "f8"),  # metres by which the node's ranges are too long
        ("range_bias_sigma", "f8"),
        ("azimuth_bias", "f8"),  # degrees by which its azimuths are too far clockwise
        ("azimuth_bias_sigma", "f8"),
        ("detection_probability", "f8"),
        ("clutter_per_scan", "f8"),
        ("noise_scale", "f8"),  # its real noise over its stated sigmas
        ("x_bias", "f8"),  # metres by which its stated site is too far east
        ("x_bias_sigma", "f8"),
        ("y_bias", "f8"),  # and too far north
        ("y_bias_sigma", "f8"),
        ("clock_bias", "f8"),  # seconds by which its clock is ahead
        ("clock_bias_sigma", "f8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Frame:
    """The picture at one window end. The arrays are NumPy structured arrays: ``frame.tracks["x"]`` is a column."""

    number: int
    """``time / hop``: the same in every run, and one more for each window."""
    time: float
    tracks: Records
    """``TRACK`` records in order of id, tentative ones included."""
    seen_by: Bools
    """Tracks by nodes: whether the node gave the track a plot in this window."""
    plots: Records
    """``CLUSTERED`` records: the plots that this fit was the first to see. Labels may be of tentative tracks."""
    labels: Records
    """``LABEL`` records: the final labels of the plots that have now left the window."""
    nodes: Records
    """``NODE_ESTIMATE`` records in the network's order; NaN where the model has no estimate."""
    extra: dict[str, Floats] = field(default_factory=dict)
    """More columns of ``tracks`` that only one model has, such as a line's slope and intercept."""

    @property
    def confirmed(self) -> Records:
        """The tracks that are confirmed, coasting ones included."""
        return self.tracks[self.tracks["status"] != TENTATIVE]
