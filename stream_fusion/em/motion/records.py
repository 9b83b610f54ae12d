"""The motion model's state: structured arrays, which kernels change in place."""

from typing import Any, NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats, Records
from stream_fusion.em.motion.settings import Settings

Record = Any
"""One element of a structured array. Inside a kernel it is a reference, and its fields are attributes."""

NONE = -1
"""The end of a chain, or no index."""
LEVELS = 3
"""Of process noise: steady, gentle, hard."""
MAX_LINKS = 6
"""Candidate plots in one look; the least likely give way."""
MAX_MEMBERS = 16
"""Plots in the consensus that seeds a track."""
MAP_LEVELS, MAP_SIDE = 4, 128
"""A node's clutter map is a pyramid of square grids, which wrap round at their edges."""
HEIGHT_LAYER, RATE_LAYER, STILL_LAYER, MAP_LAYERS = (MAP_LEVELS + 3 * place for place in range(4))
"""After the pyramid come the count, sum and sum of squares of clutter's heights, range rates and stillness."""

ACTIVE, LOST, ENDED = range(3)
"""A lost track takes no plots, but a new one may resume it. An ended one only labels the plots that it has."""


def _layout(floats: str = "", ints: str = "", flags: str = "", **arrays: tuple[Any, ...]) -> np.dtype:
    scalars = [(name, kind) for names, kind in ((floats, "f8"), (ints, "i8"), (flags, "?")) for name in names.split()]
    return np.dtype([(name, *shape) for name, shape in arrays.items()] + scalars, align=True)


SETTINGS = _layout(" ".join(Settings._fields))

CLOCK = _layout(
    "now step "  # the end of the window, and the seconds since the one before
    "map_epoch map_gain",  # the clutter map forgets by weighting new counts with map_gain, which grows
    "first_plot fresh_plot plot_count "  # the window is plots[first_plot:plot_count]; arrivals start at fresh_plot
    "track_count look_count free_look next_id",
)

PLOT = _layout(
    "time raw_x raw_y range var_along var_across height var_height range_rate "  # as located
    "x y xx xy yy "  # less the node's bias, with its learnt noise
    "rate_x rate_y rate_z "  # the unit vector from the site, along which range_rate is measured
    "density density_time height_density rate_density "  # of clutter, for each scan
    "still_density "  # of targets at rest that have no track yet
    "claim held "  # the sum of all looks' messages, and of those that have left the window
    "best counted",  # the strongest message; the weight that the plot has in the clutter map
    "node row label owner",  # owner is scratch: a track that links to the plot
    "confirmed settled gone",  # its label's track is confirmed; a look at it has left the window; it has left itself
)

LOOK = _layout(
    "time detection "  # the probability that this look detects the target
    "prior_odds odds support "  # of existence: before the look, after it, and in view of the whole window
    "weight x y xx xy yy range_rate var_rate rate_x rate_y "  # its plots, blended into one measurement
    "expected_height expected_var_height",
    "node previous next count",
    "stale learnt",  # its posteriors have moved since it was filtered; its node has learnt from it
    plot=("i4", MAX_LINKS),
    likelihood=("f8", MAX_LINKS),  # over that of the plot being clutter and the target missed
    message=("f8", MAX_LINKS),  # the odds with which the look claims the plot
    posterior=("f8", MAX_LINKS),  # given that the target exists
    share=("f8", LEVELS),  # the probability of each noise level
    habit=("f8", LEVELS),  # its average over the track's life, from which the level is drawn anew
    state=("f8", (LEVELS, 14)),  # filtered, one Gaussian to a noise level
    vertical=("f8", 5),
    predicted=("f8", 14),  # from earlier looks alone
    cavity=("f8", 7),  # from all other looks: x, y, vx, vy and the position's covariance
)
"""One pass of one node's beam over one track. A track's looks form a chain in time, whose first is its prior."""

TRACK = _layout(
    "born last_seen hits odds miss_rate "  # miss_rate: the log-odds that a second without plots costs
    "period look_rate "  # the shortest scan period among the nodes that see it, and their looks in a second
    "x y sure_time sure_odds",
    "id head tail lead phase group",  # lead: the node in whose view of the world the track is kept
    "confirmed shown changed suspect",  # changed: it needs a fit; suspect: it may be another track's double
    sure=("f8", 14),  # its state when it was last surely seen
)

SIGHT = _layout("last_hit detection dx dy offset_var slack roughness")
"""How one node sees one track. dx, dy is a disagreement with the lead node, and slack the variance left in it.

roughness is the variance of its plots of this track over that of its others, which multipath can raise.
"""

NODE = _layout(
    "x y altitude period max_range reach sigma_range sigma_angle var_rate map_cell "
    "last_plot first_plot scans clutter births "  # forgetting sums, weighted like the map
    "hits chances detection miss_rate "
    "scale_along scale_across along_information across_information "  # learnt variance over stated
    "range_bias angle_bias range_applied angle_applied range_var angle_var range_slack angle_slack "
    "pair_count pair_excess disagreement",  # disagreement: the variance that no bias explains
    height_moments=("f8", 3),
    rate_moments=("f8", 3),
)

PROPOSAL = _layout("score margin odds speed stillness", "count", member=("i8", MAX_MEMBERS))
"""A line through unexplained plots, newest first.

``score`` is its log-odds, ``margin`` its lead over the next line through the newest plot, and ``odds`` the prior
density of a new target, whose velocity has the sigma ``speed`` in each direction. ``stillness`` is the
newest plot's, whatever the line.
"""


class Scene(NamedTuple):
    """All that the kernels share. The clock and the settings are arrays of one record."""

    settings: Records
    clock: Records
    nodes: Records
    plots: Records
    tracks: Records
    sights: Records
    """Tracks by nodes."""
    looks: Records


class Alignment(NamedTuple):
    """The normal equations of all nodes' biases: range, then angle, for each node."""

    information: Floats
    evidence: Floats
