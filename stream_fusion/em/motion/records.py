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
MAX_OWNED = 21
"""Looks of one track that are prefetched."""
MAX_MEMBERS = 16
"""Plots in the consensus that seeds a track."""
MAP_LEVELS, MAP_SIDE = 4, 128
"""A node's clutter map is a pyramid of square grids, which wrap round at their edges."""
HEIGHT_LAYER, RATE_LAYER, STILL_LAYER, MAP_LAYERS = (MAP_LEVELS + 3 * place for place in range(4))
"""After the pyramid come the count, sum and sum of squares of clutter's heights, range rates and stillness."""

ALONG, ACROSS, HEIGHT, RATE = range(4)
"""What a plot measures."""
ACTIVE, LOST, ENDED = range(3)
"""A lost track takes no plots, but a new one may resume it. An ended one only labels the plots that it has."""


def _layout(*groups: tuple[str, Any]) -> np.dtype:
    """A record from pairs of names and their type, in this order."""
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


SETTINGS = _layout((" ".join(Settings._fields), "f8"))

CLOCK = _layout(
    ("now step", "f8"),  # the end of the window, and the seconds since the one before
    ("map_epoch map_gain", "f8"),  # the clutter map forgets by weighting new counts with map_gain, which grows
    ("first_plot fresh_plot plot_count", "i8"),  # the window is plots[first_plot:plot_count]; arrivals come last
    ("track_count look_count free_look next_id", "i8"),
)

# In plots and looks, what every pass reads comes first and so shares a cache line.
PLOT = _layout(
    ("time", "f8"),
    ("claim held best", "f8"),  # of the looks' messages: their sum, the sum of those folded away, the strongest
    ("label", "i8"),
    ("owner node", "i4"),  # owner is scratch: a track that links to the plot
    ("counted", "f4"),  # its weight in the clutter map
    ("confirmed settled gone", "?"),  # its label's track is confirmed; its label is fixed; it has left the window
    ("density_time", "f8"),
    ("x y xx xy yy", "f8"),  # less the node's bias, with the node's learnt noise
    ("density still_density", "f8"),  # for each scan: of clutter, and of targets at rest that have no track yet
    ("height range_rate", "f8"),
    ("raw_x raw_y range", "f8"),  # as located
    ("var_along var_across var_height height_density rate_density", "f4"),
    ("rate_x rate_y rate_z", "f4"),  # the unit vector from the site, along which range_rate is measured
    ("row", "i8"),
)

LOOK = _layout(
    ("time", "f8"),
    ("previous next node count", "i4"),
    ("plot", ("i4", MAX_LINKS)),
    ("weight", "f8"),  # the probability that one of its plots is the target's
    ("stale learnt", "?"),  # its posteriors have moved since it was filtered; its node has learnt from it
    ("detection", "f4"),  # the probability that this look detects the target
    ("posterior", ("f4", MAX_LINKS)),  # given that the target exists
    ("message", ("f4", MAX_LINKS)),  # the odds with which the look claims the plot
    ("likelihood", ("f4", MAX_LINKS)),  # over that of the plot being clutter and the target missed
    ("prior_odds odds support", "f8"),  # of existence: before the look, after it, and in view of the whole window
    ("evidence", "f8"),  # the log-odds that there ever was a target, which the chance of its ending does not cap
    ("x y xx xy yy", "f8"),  # its plots, blended into one measurement
    ("range_rate var_rate rate_x rate_y expected_height expected_var_height", "f4"),
    ("cavity", ("f8", 7)),  # from all other looks: x, y, vx, vy and the position's covariance
    ("predicted", ("f8", 14)),  # from earlier looks alone
    ("share", ("f8", LEVELS)),  # the probability of each noise level
    ("habit", ("f4", LEVELS)),  # its average over the track's life, from which the level is drawn anew
    ("vertical", ("f8", 5)),  # height, climb rate and their covariance
    ("state", ("f8", (LEVELS, 14))),  # filtered, one Gaussian to a noise level
)
"""One pass of one node's beam over one track. A track's looks form a chain in time, whose first is its prior."""

TRACK = _layout(
    ("id head tail spare group phase", "i8"),  # spare: a chain of its unused looks
    ("lead", "i8"),  # the node in whose view of the world the track is kept
    ("confirmed shown changed suspect", "?"),  # changed: it needs a fit; suspect: it may be another track's double
    ("x y born last_seen hits odds", "f8"),
    ("miss_rate", "f8"),  # the log-odds that a second without plots costs
    ("period look_rate", "f8"),  # the shortest scan period among the nodes that see it, and their looks in a second
    ("owned_count", "i4"),
    ("owned", ("i4", MAX_OWNED)),  # the looks that it has taken from the pool, for prefetching
    ("sure_time sure_evidence", "f8"),
    ("sure", ("f8", 14)),  # its state when it was last surely seen
)

SIGHT = _layout(
    ("last_hit", "f8"),
    ("detection", "f4"),
    ("dx dy offset_var", "f4"),  # its disagreement with the lead node
    ("slack", "f4"),  # the variance that this and the two nodes' biases add to a plot
    ("roughness", "f4"),  # the variance of its plots of this track over that of its others, which multipath raises
)
"""How one node sees one track."""

NODE = _layout(
    ("x y altitude period max_range reach sigma_range sigma_angle stated_var_rate var_rate map_cell", "f8"),
    ("first_plot last_plot", "f8"),  # the times between which it has been sending without a break
    ("scans clutter births", "f8"),  # forgetting sums, weighted like the map
    ("height_moments rate_moments", ("f8", 3)),
    ("hits chances detection miss_rate", "f8"),
    ("noise", ("f8", (4, 2))),  # for each measurement: its learnt variance over the stated, and the information in that
    ("range_bias angle_bias range_applied angle_applied range_var angle_var range_slack angle_slack", "f8"),
    ("pair_count pair_excess disagreement", "f8"),  # disagreement: the variance that no bias explains
)

PROPOSAL = _layout(
    ("score margin", "f8"),  # its log-odds, and their lead over the next line through the seed
    ("odds speed", "f8"),  # the prior density of such a target, and the sigma of its velocity
    ("stillness", "f8"),  # of the seed, whatever the line
    ("count", "i8"),
    ("member", ("i8", MAX_MEMBERS)),  # the seed comes first
)
"""A line through unexplained plots."""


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
