"""The motion model's state: flat tables, which kernels change in place."""

from typing import Any, NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints, Records
from stream_fusion.em.motion.priors import Priors

Record = Any
"""One row of a table. It is a reference, and its fields are attributes."""

NONE = -1
MAX_HYPOTHESES = 31
"""Of one track. A set of them is a bit mask."""
MAX_OPEN = 12
"""Plots of one hypothesis whose labels are not yet decided."""
MAX_LINKS = 32
"""Plots in one track's gate in one step; the least likely give way."""
MAX_VIEWS = 16
"""Nodes whose latest plot a track remembers."""

PLOTS, CLOUD, REPORTS = range(3)
"""A node's kind, in the order of ``domain.network.KINDS``."""
STEADY, TURNING, HARD = range(3)
"""The modes of motion."""
LANES = 4
"""The modes' states lie side by side, with a spare one, so that one vector instruction works on them all."""
ALONG, ACROSS, HEIGHT, RATE, JITTER = range(5)
"""The sources of a plot's noise: along and across the beam, its height, its range rate and its time stamp."""
RANGE, NORTH, EAST_SITE, NORTH_SITE, CLOCK, BIASES = range(6)
"""A node's biases, and their number."""
ADDRESS, MODE_A, CALLSIGN, MMSI, CALLSIGN_REST, IDENTITIES = range(6)
"""A target's identities, and their number. Each is an integer key, and 0 where there is none."""
CLUTTER_MAP, BIRTH_MAP = range(2)


def _table(*groups: tuple[str, Any]) -> np.dtype:
    """A record from pairs of names and their type, in this order."""
    return np.dtype((np.record, np.dtype([(name, kind) for names, kind in groups for name in names.split()], True)))


SETTINGS = _table(
    (" ".join(Priors._fields), "f8"),
    ("max_speed max_acceleration manoeuvre_time min_speed length window coast", "f8"),
    ("cell", "f8"),  # metres: the side of the search grid's cells, a little larger than a gate
    ("speed_span", "f8"),  # the logarithm of the usual speed over the slow one
    ("curvature", "f8"),  # of the ground; 0 for a network that is not placed on the Earth
    ("align anonymous", "?"),
)

PROGRESS = _table(
    ("now step", "f8"),  # the end of this step, and the seconds since the one before
    ("earliest latest", "f8"),  # the times of this step's plots
    ("first_plot fresh_plot next_plot", "i8"),  # plots are numbered; the window has these, and the step the last ones
    ("track_count known living", "i8"),  # known, living: the tracks before this step, and after it
    ("lap", "i8"),  # the number of the plot at the start of the ring
    ("retired_plot last_crowded", "i8"),  # the first plot that this step retires; the latest that is in a crowd
    ("seed_count next_id steps", "i8"),
    ("rows holds rows_needed holds_needed", "i8"),  # of hypotheses and holds: those written, and the most to come
    ("side", "i8"),  # cells along an edge of this step's grid
    ("group_size", "i8"),  # nodes whose biases are to be renewed
    ("refitting", "?"),  # some node's plots have been corrected anew
    ("watched lost found", "f8"),  # confirmed tracks that went out of view, and those that came back
)

NODE = _table(
    ("x y vx vy altitude heading pose_time pose_x pose_y", "f8"),
    ("reach max_range min_range cos_half_view tan_elevation area", "f8"),  # reach: max_range, or else learnt
    ("period sigma_range sigma_angle var_rate", "f8"),
    ("kind neighbour_count", "i8"),
    ("heard heard_before", "f8"),  # the time of its latest plot, now and before this step
    ("scans fresh", "f8"),  # this step's scans and plots
    ("farthest map_cell", "f8"),  # the range of its tracks' farthest plot; the side of its maps' finest cells
    ("undetected", "f8"),  # the odds that a plot is of a target that was there all along
    ("targets fresh_hits last_hits", "f8"),  # its tracks' plots: in a scan, in this step and in the last
    ("claimed contested", "f8"),  # its latest plots of confirmed tracks, and those probably given to the wrong one
    ("gain exposure total", ("f8", 2)),  # of each map: the weight of a count made now, and the sums of scans and counts
    ("mean_density", ("f8", 2)),  # of each map
    ("hits looks detection", "f8"),
    ("miss_rate", "f8"),  # at which its misses lower the log-odds of a target
    ("range_moments height_moments rate_moments", ("f8", 3)),  # of all its plots: the count, mean and variance
    ("noise noise_weight noise_score noise_news", ("f8", 5)),  # each learnt variance over the stated, and its evidence
    ("bias bias_variance prior_sigma", ("f8", BIASES)),
    ("doubt", ("f8", (BIASES, BIASES))),  # the covariance of its biases, were those of the other nodes known
    ("fitted_doubt", "f8"),  # the variance that this gave its plots when they were last corrected
    ("misfit", "f8"),  # the variance between it and other nodes that no bias explains
    ("disagreement pair_variance excess step_pairs tries", "f8"),  # from which that is learnt
    ("pairs new_pairs solved", "f8"),  # its pairs before and since the time at which its biases were solved for
    ("shared_hits shared_looks", ("f8", 2)),  # at moving tracks that others see: those it has lost, those it holds
    ("changed refit", "?"),  # its biases are to be learnt anew; its plots are being corrected anew
    ("points points_weight", "f8"),  # of a cloud: the usual number from one target in a look
)

PLOT = _table(
    ("time x y", "f8"),  # less the node's biases
    ("node holder", "i4"),  # holder: the head of its list of the tracks that hold it open
    ("claim best", "f8"),  # the tracks' posteriors of having made it: their sum, and the largest
    ("owner stray_owner", "i4"),  # the tracks with that largest posterior, and with the largest part of ``stray``
    ("due decided", "?"),  # its label must be decided now; it is a track's for good
    ("confirmed sure", "?"),  # of its label's track
    ("named doubled", "?"),  # it has an identity; its ``stray_owner`` has another plot in the same look
    ("counted", "f8"),  # its weight in the clutter map
    ("entered", "f8"),  # the end of its first step
    ("label previous row", "i8"),  # previous: its track's plot before
    ("ux uy range", "f8"),  # its direction and distance from the site
    ("var_along var_across doubt_along doubt_across", "f8"),  # doubt: from unknown biases
    ("clutter birth stray best_stray", "f8"),  # densities in a scan
    ("crowd crowding", "f8"),  # the density of plots round it, if more than by chance; how much that raises ``clutter``
    ("earlier_crowded", "i8"),  # if it is in a crowd, the last such plot before it
    ("new_share", "f8"),  # of ``birth``: targets that are new, and were not there all along
    ("odds", "f8"),  # of a target here being detected
    ("rivalry demand", "f8"),  # the tracks' rough odds on it, before and after their other plots of that look
    ("height var_height height_density range_rate rate_density uz", "f8"),
    ("recurrence", ("f4", 3)),
    ("site_x site_y", "f8"),
    ("shift_x shift_y shift_time", "f8"),  # what was taken off for the biases
    ("moved", "f8"),  # the square of the distance by which it was corrected anew
    ("cloud", ("f8", 4)),  # as in LOCATED
    ("identity", ("i8", IDENTITIES)),
)

HYPOTHESIS = _table(
    ("visible faded ended", "f8"),  # its weight, by what has become of the target
    ("message", "f8"),  # the share of that weight which other tracks leave it
    ("discount outlook", "f8"),  # the same for its new plots, before the E-step: at the worst, and probably
    ("posterior", "f8"),
    ("shaded", "f8"),  # the share of ``visible`` in which only the nodes that have lately seen it can see it
    ("time last_seen manoeuvring slowness roughness", "f8"),
    ("count node", "i4"),  # of open plots; the node of its latest
    ("plots", ("i8", MAX_OPEN)),
    ("merged", ("f8", 20)),  # a Gaussian of all modes
    ("unit_noise new_turn", "f8"),  # for that state: see ``dynamics``
    ("mode", ("f8", 3)),
    ("state", ("f8", (20, LANES))),  # a Gaussian in each column
    ("vertical", ("f8", 5)),  # a Vertical
    ("residual", ("f8", 9)),  # a Residual, of its latest plot
    ("identity rival_identity", ("i8", IDENTITIES)),  # the rival takes over if the next plot has it too
)
"""One account of which plots a track has made, with the state that follows from it."""

TRACK = _table(
    ("x y", "f8"),
    ("next_first", "i8"),  # a row that its hypotheses of this step need not begin after
    ("first count", "i8"),  # its hypotheses
    ("best view_count", "i4"),  # the likeliest among them; the nodes in ``view_node``
    ("absent", "f8"),  # the weight of there never having been such a target
    ("existence in_view", "f8"),  # the probability that there was one, and that it is still there and not faded
    ("prior least", "f8"),  # the odds that it began with, and the probability at which it is dropped
    ("id key last_plot hits", "i8"),  # id is 0 until it is reported; last_plot is its latest decided one
    ("born born_x born_y born_share", "f8"),  # born_share: how far it is a birth, and not a target found late
    ("node born_node first_link links first_hold hold_count", "i4"),
    ("period beat last_report last_time", "f8"),
    ("gap report_gap", "f8"),  # its usual seconds between plots, and between reports
    ("miss covered", "f8"),  # the probability of no plot in this step, and of being in any node's coverage
    ("shaded_miss", "f8"),  # ``miss``, by the nodes that have lately seen it
    ("strays recent_hits strength", "f8"),  # strength: the log-likelihood ratio of its clouds' sizes
    ("pace", "f8"),  # the beats by which it has been faster than min_speed
    ("extent", ("f8", 4)),  # the weight of its cloud's scatter, and that scatter's xx, xy and yy
    ("confirmed shown shared lost fast labelled", "?"),  # shared: several nodes see it
    ("vouched", "?"),  # it is no ghost, since two nodes have seen it of late; or it is too young to tell
    ("settled", "?"),  # this step has decided for it without an E-step
    ("new disputed", "?"),  # it has not yet been through a step; another track holds one of its plots
    ("view_node", ("i2", MAX_VIEWS)),
    ("view_time", ("f8", MAX_VIEWS)),
)

LINK = _table(("plot", "i8"), ("odds demand stray", "f8"))
"""A plot in a track's gate, with the track's rough odds on it and the density of the track's stray plots there."""

SEED = _table(("plot", "i8"), ("margin miss_rate doubt", "f8"))
"""A plot that may start a track. ``margin`` is the factor by which its odds can fall before it is given up."""

PART = _table(("x y xx xy yy doubt points", "f8"), ("plot", "i8"))
"""A component of a cloud's mixture. ``doubt`` is the variance of its mean."""

HOLD = _table(("plot", "i8"), ("track first next mask", "i4"), ("claim odds free", "f8"))
"""A plot that some of a track's hypotheses hold open."""


class Scene(NamedTuple):
    """What most kernels work on. ``settings`` and ``progress`` have one row."""

    settings: Records
    progress: Records
    nodes: Records
    neighbours: Ints
    """For each node, those that share some of its coverage and have been heard, itself among them."""
    detections: np.ndarray
    """Hits and looks, by node, band of elevation and place."""
    maps: np.ndarray
    """Counts of clutter and of births, by node, cell and map."""
    plots: Records
    """A ring."""
    tracks: Records
    hypotheses: Records


class Work(NamedTuple):
    """What only some stages of a step use. All but ``seeds`` is scratch."""

    tracks: Records
    hypotheses: Records
    """The step writes its results to these two, which then change places with the scene's."""
    seeds: Records
    links: Records
    holds: Records
    places: Ints
    """Of each arrival among the new plots."""
    sources: Ints
    """Of each new plot among the arrivals."""
    starts: Ints
    """Of each cell of the grid among the new plots."""
    slots: Ints
    moves: Ints
    """Two numbers for each track, which stages use as they need."""
    numbers: Ints
    """For each thread, of a track's plots."""
    members: Ints
    cells: Ints
    crowd_starts: Ints
    densities: Floats
    labels: Records
    """Of the plots that have left the window."""
    group: Ints


class Alignment(NamedTuple):
    """The normal equations of all nodes' biases."""

    information: Floats
    """By node, node, bias and bias."""
    evidence: Floats
    paired: Bools
