"""The M-step: each trajectory is fitted to its plots, weighted by their posteriors.

A forward filter from the track's prior gives its state and its odds of existence. A backward filter then gives each
look the trajectory as all other looks see it, so that no plot ever votes for itself.
"""

import math

from stream_fusion.domain.arrays import Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, expectation, gaussian, manoeuvre
from stream_fusion.em.motion.gaussian import Gaussian, Point
from stream_fusion.em.motion.records import NONE, Record, Scene

NEGLIGIBLE = 0.003
"""A look whose plots have less posterior than this, all together, measures nothing."""
WILD = 12.0
"""Squared sigmas. A measurement further off than this is widened until it is this far off."""
VAGUE = 100.0
"""The variance with which the backward filter starts, over that of the forward one."""


@lean.inlined
def odds_after(settings: Record, odds: float, miss_rate: float, dt: float) -> float:
    """The odds of existence after a time without plots, in which the target was missed or has gone."""
    # d(1 / odds) / dt = miss_rate / odds + hazard
    floor = 1.0 / (settings.lifetime * settings.scan * miss_rate)
    return 1.0 / ((1.0 / odds + floor) * math.exp(min(miss_rate * dt, 50.0)) - floor + 1e-30) + 1e-30


@lean.inlined
def expect_height(settings: Record, before: Record, look: Record) -> None:
    height, climb, hh, _, cc = manoeuvre.predict_height(settings, before, look.time - before.time)
    look.expected_height, look.expected_var_height, look.vertical[1], look.vertical[4] = height, hh, climb, cc


@lean.inlined
def set_cavity(look: Record, state: Gaussian) -> None:
    cavity = look.cavity
    cavity[0], cavity[1], cavity[2], cavity[3], cavity[4], cavity[5], cavity[6] = state[:7]


@lean.helper
def _blend_positions(plots: Records, sight: Record, look: Record) -> None:
    """Make one measurement of a look's plots. Doubt between them, and over whether any is right, widens it."""
    weight = x = y = xx = xy = yy = 0.0
    cavity = look.cavity
    for link in range(look.count):
        seen = expectation.as_seen(plots[look.plot[link]], sight, cavity[2], cavity[3], look.time)
        share, dx, dy = look.posterior[link], seen.x - cavity[0], seen.y - cavity[1]
        weight, x, y = weight + share, x + share * dx, y + share * dy
        xx, xy, yy = (
            xx + share * (seen.xx + dx * dx),
            xy + share * (seen.xy + dx * dy),
            yy + share * (seen.yy + dy * dy),
        )
    look.weight = min(weight, 1.0) if weight > NEGLIGIBLE else 0.0
    if look.weight > 0.0:
        inverse, doubt = 1.0 / weight, 1.0 - look.weight
        x, y = x * inverse, y * inverse
        look.x, look.y = cavity[0] + x, cavity[1] + y
        # R' = (R + spread + (1 - w) P) / w gives w times the gain of a sure plot.
        look.xx = (xx * inverse - x * x + doubt * cavity[4]) * inverse
        look.xy = (xy * inverse - x * y + doubt * cavity[5]) * inverse
        look.yy = (yy * inverse - y * y + doubt * cavity[6]) * inverse


@lean.inlined
def _temper(settings: Record, look: Record, before: Gaussian, dt: float) -> None:
    """Widen a measurement that not even a hard manoeuvre explains, so that one wild plot cannot throw a track."""
    if look.weight > 0.0:
        turning = gaussian.predict(before, dt, manoeuvre.noise_at(settings, manoeuvre.HARD))
        error = gaussian.innovation(turning, Point(look.x, look.y, look.xx, look.xy, look.yy))
        excess = 1.0 / WILD - 1.0 / max(gaussian.distance(error)[0], WILD)
        look.xx += excess * error.x * error.x
        look.xy += excess * error.x * error.y
        look.yy += excess * error.y * error.y


@lean.helper
def _measure_rate(node: Record, look: Record, plot: Record, weight: float, predicted: Gaussian) -> None:
    """Take the range rate of a look's likeliest plot. A garbled one pulls no harder than one at four sigmas."""
    look.var_rate = 0.0
    if weight > 0.5 and not math.isnan(plot.range_rate):
        rate, spread = gaussian.rate_along(predicted, plot.rate_x, plot.rate_y)
        look.rate_x, look.rate_y = plot.rate_x, plot.rate_y
        look.range_rate = expectation.level_rate(plot, look.vertical[1])
        total = spread + node.var_rate + plot.rate_z**2 * look.vertical[4]
        look.var_rate = max(total, (look.range_rate - rate) ** 2 / 16.0) / weight - spread


@lean.inlined
def _evidence(
    settings: Record, plots: Records, node: Record, sight: Record, look: Record, predicted: Gaussian
) -> float:
    """By how much a look raises the log-odds of existence: EM's lower bound on its likelihood ratio.

    The plain sum over its plots would be too kind, since later looks have helped to choose among them.
    """
    bound, rest = 0.0, 1.0
    for link in range(look.count):
        share = look.posterior[link]
        if share > NEGLIGIBLE:
            ratio = expectation.likelihood(settings, node, sight, look, plots[look.plot[link]], predicted)
            # sum over sources of w log(L / w), where a miss has L = 1
            bound += share * math.log(ratio * expectation.available(plots, look, link) / share + 1e-9)
            rest -= share
    return bound - rest * math.log(rest) if rest > NEGLIGIBLE else bound


@lean.helper
def filter_forward(scene: Scene, slot: int) -> None:
    """Refit a track from its first stale look on."""
    settings, looks, plots, track = scene.settings[0], scene.looks, scene.plots, scene.tracks[slot]
    index = looks[track.head].next
    while index != NONE and track.confirmed and not looks[index].stale:
        index = looks[index].next
    while index != NONE:
        look = looks[index]
        before, node, sight = looks[look.previous], scene.nodes[look.node], scene.sights[slot, look.node]
        dt, merged = look.time - before.time, manoeuvre.filtered(before)
        predicted = gaussian.predict(merged, dt, manoeuvre.mean_noise(settings, before, dt))
        gaussian.store(look.predicted, predicted)
        expect_height(settings, before, look)
        look.prior_odds = odds_after(settings, before.odds, track.miss_rate, dt)
        gain = _evidence(settings, plots, node, sight, look, predicted)
        look.odds, look.evidence = look.prior_odds * math.exp(gain), before.evidence + gain - track.miss_rate * dt
        best = chain.strongest_link(look)
        plot, weight = plots[look.plot[best]], look.posterior[best]
        _blend_positions(plots, sight, look)
        _temper(settings, look, merged, dt)
        _measure_rate(node, look, plot, weight, predicted)
        manoeuvre.advance(settings, before, look, merged)
        weight = 0.0 if math.isnan(plot.height) else weight
        manoeuvre.advance_height(settings, before, look, plot.height, plot.var_height, weight)
        look.stale, index = False, look.next
    track.changed = False


@lean.helper
def smooth_backward(scene: Scene, slot: int) -> None:
    """Renew the likelihood of every link of a freshly filtered track, from the looks before and after its own."""
    settings, looks, track = scene.settings[0], scene.looks, scene.tracks[slot]
    index, started, support = track.tail, False, 0.0
    later, later_time, noise = gaussian.vague(0.0, 0.0, 1.0, 1.0), 0.0, 0.0
    while index != track.head:
        look = looks[index]
        cavity = gaussian.load(look.predicted)
        if started:
            later = gaussian.predict(later, look.time - later_time, noise)
            cavity = gaussian.fuse(cavity, later)[0]
        set_cavity(look, cavity)
        node, sight = scene.nodes[look.node], scene.sights[slot, look.node]
        for link in range(look.count):
            look.likelihood[link] = expectation.likelihood(
                settings, node, sight, look, scene.plots[look.plot[link]], cavity
            )
        support = max(support, look.prior_odds)
        look.support = max(support, looks[track.tail].odds * look.prior_odds / look.odds)
        if look.weight > 0.0:
            if not started:
                spread = VAGUE * (look.xx + look.yy + cavity.xx + cavity.yy)
                later, started = gaussian.vague(look.x, look.y, spread, VAGUE * settings.max_speed**2), True
            later = gaussian.observe(later, Point(look.x, look.y, look.xx, look.xy, look.yy))
        later_time, noise, index = look.time, manoeuvre.mean_noise(settings, look, 0.0), look.previous
