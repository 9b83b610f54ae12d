"""The motion model's numbers. Each is a probability or is counted in sigmas or scans, so that it holds at any scale."""

from typing import NamedTuple


class Settings(NamedTuple):
    """Those down to ``confirm`` follow from the network file; the rest are the same for every network."""

    max_speed: float
    max_acceleration: float
    scan: float
    """Seconds: the network's typical scan period, the unit of all times below."""
    longest_scan: float
    """Seconds: the slowest node's."""
    window: float
    """Seconds."""
    coast: float
    """Seconds without a plot after which a track is forgotten."""
    cell: float
    """Metres: the side of a search grid's cells, about the size of a gate."""
    align: float = 1.0
    """0 switches the estimation of biases off."""
    gate: float = 8.0
    """Sigmas about the prediction of a hard manoeuvre."""
    confirm: float = 0.995
    """The probability of existence at which a track is confirmed."""

    # Motion. Each track switches between three levels of white acceleration noise.
    hard_noise: float = 0.7
    """Of max_acceleration squared times a scan: the change of velocity that one scan of the hardest turn makes."""
    gentle_noise: float = 0.02
    """Of the same: a routine turn uses about a seventh of the limit."""
    steady_noise: float = 0.0002
    """Of the same: a straight course, or standing still."""
    hard_share: float = 0.2
    """The prior probability of each level; steady has the rest."""
    gentle_share: float = 0.3
    sojourn: float = 20.0
    """Scans after which a track draws its level anew."""
    habit: float = 0.8
    """How far that draw follows what the track has done so far, rather than the prior."""
    habit_memory: float = 20.0
    """Scans over which the track's past counts."""
    climb_noise: float = 0.03
    """Of the same as the levels: vertical manoeuvres are gentle."""
    tail: float = 0.02
    """The share of plots with errors well beyond their sigmas, as real radars give."""
    wild: float = 0.001
    """The share of plots that are far off, through garbling or multipath."""

    # EM.
    max_iterations: float = 4
    """In one window. A plot stays for several windows, and the iterations go on in each."""
    tolerance: float = 0.04
    """A trajectory is refitted when a posterior has moved by this much."""

    # The number of targets.
    lifetime: float = 300.0
    """Scans for which a target lasts on average."""
    propose: float = 0.02
    """The odds of existence at which a line through unexplained plots becomes a tentative track."""
    abandon: float = 0.002
    """The odds below which a track stops taking plots."""
    unexplained: float = 0.3
    """The clutter posterior above which a plot may seed a track: under a half, as when one track spans two targets."""
    birth_share: float = 0.003
    """The least share of unexplained plots that is taken to come from new targets."""
    crowd: float = 0.03
    """The share of the plots of a crowd at rest that are taken to be the first of a new target."""
    resume: float = 0.05
    """The prior probability that a lost target is still there, to be found again by a new track."""
    shadow: float = 0.1
    """The probability that a node cannot see a target within its range, as behind a hill."""

    # What is learnt about nodes.
    clutter_memory: float = 5.0
    """Scans: short enough to follow a rain cell."""
    clutter_prior: float = 1.0
    """Plots: the weight that a map cell gives to the coarser cell round it."""
    node_memory: float = 100.0
    """Scans over which detection probability, noise and bias are averaged."""
