"""The model's priors and tolerances. None has a length or a time in it, so they hold at any scale.

Times are counted in one of three units:

- a *scan* is a node's ``scan_period``;
- the *manoeuvre time* is ``max_speed / max_acceleration``;
- a track's *beat* is the scan of the quickest node that sees it, and at least ``least_beat`` manoeuvre times.
"""

from typing import NamedTuple


class Priors(NamedTuple):
    # Motion. Noise densities are shares of max_acceleration squared times the manoeuvre time.
    steady_noise: float = 3e-6
    """A straight course, or standing still."""
    turning_noise: float = 0.0083
    """The change of speed in a turn."""
    hard_noise: float = 0.025
    """Anything else that the target can do."""
    climb_noise: float = 0.003
    """Vertical manoeuvres are gentle."""
    turn_rate: float = 0.5
    """The sigma of a new turn's acceleration, as a share of max_acceleration."""
    turn_drift: float = 0.25
    """The variance that a turn rate gains in a manoeuvre time, as a share of a new turn's."""
    turn_onset: float = 0.057
    """Turns that begin in a manoeuvre time."""
    hard_onset: float = 0.023
    """Hard manoeuvres that begin in a manoeuvre time."""
    turn_end: float = 1.4
    """The rate at which a turn ends, in a manoeuvre time."""
    hard_end: float = 0.42
    """The same for a hard manoeuvre."""
    manoeuvring: float = 0.31
    """The share of its time for which a new target is expected to manoeuvre. Each then learns its own."""
    least_manoeuvring: float = 0.013
    """The least share that is learnt."""
    unseen_manoeuvring: float = 6.0
    """What stands for that share while a fast target is lost. Over 1, its root scales the noise densities too."""
    manoeuvre_memory: float = 1.8
    """Manoeuvre times over which it learns that."""
    unseen_onset: float = 0.08
    """The weight in a reported covariance of a manoeuvre that does not yet show."""
    rest_agility: float = 0.02
    """The share of the noise densities that a target at rest has."""
    agile_speed: float = 0.3
    """The share of max_speed from which it has them in full."""
    birth_speed: float = 0.42
    """The sigma of each component of a new target's velocity, as a share of max_speed."""
    slow_share: float = 0.25
    """The share of new targets that are all but at rest."""
    slow_speed: float = 0.01
    """The same sigma for those."""

    # Births and deaths.
    least_beat: float = 0.1
    """Manoeuvre times. A quicker sensor does not make targets come and go more quickly."""
    lifetime: float = 200.0
    """Beats for which a target stays in view on average. It then ends, or fades from all sensors for a while."""
    returning: float = 0.3
    """The share that only fade, until it is learnt."""
    recent: float = 10.0
    """Beats over which a track's recent past counts."""
    fade_time: float = 8.0
    """Beats for which a fade lasts on average."""
    memory: float = 50.0
    """Beats without a plot after which a track is forgotten."""
    undetected: float = 0.096
    """The odds that a plot of a node's first scan is a target's."""
    undetected_decay: float = 1.0
    """The rate in a scan at which targets that were there all along are found."""
    birth_share: float = 3e-4
    """The least odds that an unexplained plot is a new target's."""
    birth_rate: float = 0.0098
    """New targets in a scan for each that a node holds, until it has learnt the rate."""
    confirm: float = 0.9
    """The probability of existing at which a track is confirmed."""
    evidence: float = 410.0
    """The likelihood ratio of target to clutter that it needs as well, since the odds of a birth are only a guess."""
    tentative: float = 0.1
    """The probability at which it is first reported, as tentative."""
    shown: float = 0.2
    """The probability of being in view below which a confirmed track is not reported."""
    coasting: float = 3.5
    """Its usual gaps between plots for which a track is reported without one."""

    # Sensors.
    detection: float = 0.8
    """A node's detection probability until it is learnt."""
    most_detection: float = 0.97
    """No real sensor is perfect."""
    detection_weight: float = 20.0
    """Looks: the weight of the coarser estimate in a finer one."""
    clutter_weight: float = 1.0
    """Plots: the same for the maps of clutter and births."""
    clutter_memory: float = 8.9
    """Scans: short enough to follow a rain cell."""
    node_memory: float = 200.0
    """Scans over which all else about a node is averaged."""
    stray: float = 0.022
    """A target's split and wild plots for each true one, until they are learnt."""
    most_stray: float = 0.5
    """The most that is learnt. More are a second target's."""
    stray_spread: float = 5.0
    """Their variance over that of a true plot."""
    stray_weight: float = 5.0
    """Plots: the weight of the node's rate of them in a track's own."""
    stray_birth: float = 0.01
    """The odds that what looks like a stray plot is of a second target."""
    wild: float = 0.01
    """The share of heights and range rates that say nothing."""
    weak_cloud: float = 0.5
    """The share of the usual number of points that is as likely from a target as from a mirror image of one."""
    mirror_time: float = 1.0
    """Manoeuvre times for which such an image lasts."""
    roughness_gain: float = 0.15
    """How quickly a track learns that its plots scatter more than their node's others, as in multipath."""
    north_sigma: float = 1.0
    """Degrees: of a node's north, if that is wrong."""
    site_sigma: float = 0.002
    """Of its ranges and its site, if they are wrong, as a share of its reach."""
    clock_sigma: float = 0.4
    """Scans: of its clock, if that is wrong."""
    first_doubt: float = 0.25
    """The share of those variances that plots are given until there is evidence."""
    fault: float = 0.05
    """The odds that any one of those is wrong."""

    # The search.
    gate: float = 6.0
    """Sigmas about the prediction of a hard manoeuvre."""
    surprise: float = 20.0
    """Squared sigmas of error beyond which a plot's label waits for the next plot."""
    prune: float = 1e-2
    """A hypothesis is dropped at this probability, given that its track exists."""
    abandon: float = 0.1
    """A track is dropped when its odds of existing fall to this share of those that it began with."""
    k1: float = 0.25
    k2: float = 1.0
    k3: float = 1.0
    k4: float = 5.0
    k5: float = 0.4
    k6: float = 1.0
    k7: float = 1.0
    first_looks: float = 1.0
    step_looks: float = 4.0
    """At any one target in a step. A longer hop is fitted in steps, so that hypotheses are pruned before they crowd."""
    lag: float = 2.0
    """Later plots of a track after which a plot's label is decided."""
