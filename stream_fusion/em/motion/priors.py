"""The model's priors and tolerances. None has a length or a time in it, so they hold at any scale.

Times are counted in one of three units:

- a *scan* is a node's ``scan_period``;
- the *manoeuvre time* is ``max_speed / max_acceleration``;
- a track's *beat* is the scan of the quickest node that sees it, and at least ``least_beat`` manoeuvre times.
"""

from typing import NamedTuple


class Priors(NamedTuple):
    # Where only an order of magnitude is known, one of these stands for it, and is not tuned for each use.
    rare: float = 0.01
    """A probability, as that a height is wild, or that a scan brings a new target for each known one."""
    unlikely: float = 0.1
    """The same, as that a plot of a node's first scan is a target's."""
    plausible: float = 0.25
    """The same, as that a new target is slow or is manoeuvring, or that a lost one returns."""
    outlier: float = 3.2
    """Sigmas beyond which an error is no longer taken to be normal."""
    prior_weight: float = 57.0
    """Observations: the weight of a stated or coarser estimate in a learnt one."""
    most_weight: float = 2000.0
    """The most observations that count in an estimate, so that a change is followed."""

    # Motion. Noise densities are shares of max_acceleration squared times the manoeuvre time.
    steady_noise: float = 5.2e-5
    """The change of speed on a straight course, and standing still."""
    gentle_noise: float = 0.0014
    """What a turn does not explain, and the change of the climb rate."""
    hard_noise: float = 0.035
    """Anything else that the target can do."""
    turn_rate: float = 0.44
    """The sigma of a new turn's acceleration, as a share of max_acceleration."""
    turn_end: float = 3.0
    """The rate for each radian at which a turn ends, for a target that seldom manoeuvres."""
    onset: float = 0.16
    """The rate at which turns begin, and hard manoeuvres too, for a target that has always manoeuvred."""
    unseen_manoeuvring: float = 3.7
    """What stands for the share of its time that a fast target manoeuvres, while it is lost."""
    usual_speed: float = 0.42
    """Of max_speed: the sigma of each component of a new target's velocity. A slower one manoeuvres less."""
    slow_speed: float = 0.007
    """Of max_speed: what is all but at rest."""

    # Times.
    least_beat: float = 0.1
    """Manoeuvre times. A quicker sensor does not make targets come and go more quickly."""
    overdue: float = 1.25
    """Scans without a plot after which a track is coasting, and a node may be down."""
    coasting: float = 3.4
    """Its usual gaps between plots for which a track is reported without one."""
    pace: float = 5.0
    """Beats for which a track must be faster than min_speed: a wake or a sidelobe seldom is."""
    recent: float = 10.0
    """Beats or scans for which what passes quickly is remembered: a rain cell, a fade, a track's roughness."""
    memory: float = 50.0
    """Beats without a plot after which a track is forgotten."""
    lifetime: float = 250.0
    """Beats for which a target stays in view on average, and scans over which a node's figures are averaged."""

    # Births.
    birth_share: float = 0.00084
    """The least odds that an unexplained plot is a new target's."""
    confirm: float = 0.8
    """The probability of existing at which a track is confirmed."""
    evidence: float = 3300.0
    """The likelihood ratio of target to clutter that it needs as well, since the odds of a birth are only a guess."""

    # Sensors.
    detection: float = 0.8
    """A node's detection probability until it is learnt."""
    most_detection: float = 0.97
    """No real sensor is perfect."""
    stray: float = 0.0051
    """A target's split and wild plots for each true one, until they are learnt."""
    stray_spread: float = 2.2
    """Their variance over that of a true plot."""
    weak_cloud: float = 0.4
    """The share of the usual number of points that is as likely from a target as from a mirror image of one."""
    north_sigma: float = 1.0
    """Degrees: of a node's north, if that is wrong."""
    site_sigma: float = 0.0016
    """Of its ranges and its site, if they are wrong, as a share of its reach."""
    clock_sigma: float = 0.4
    """Scans: of its clock, if that is wrong."""
    degrees: float = 5.0
    """Of freedom of the difference between two nodes' plots, which is a Student's t."""
    fault: float = 0.05
    """The odds that any one of those is wrong."""

    # The search.
    gate: float = 6.0
    """Sigmas about the prediction of a hard manoeuvre."""
    prune: float = 0.0068
    """A hypothesis is dropped at this probability, given that its track exists."""
    step_looks: float = 4.0
    """At any one target in a step. A longer hop is fitted in steps, so that hypotheses are pruned before they crowd."""
    lag: float = 3.0
    """Later plots of a track after which a plot's label is decided."""
