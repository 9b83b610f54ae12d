"""Each track's hypotheses branch on the plots in its gate.

A hypothesis's weight is its likelihood over that of all its plots being clutter (Reid 1979; Williams 2015).
"""

import math
from typing import NamedTuple

from stream_fusion.domain.arrays import Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import dynamics, gating, gaussian, identity, looks, sensors
from stream_fusion.em.motion.dynamics import TINY
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import MAX_HYPOTHESES, MAX_OPEN, REPORTS, STEADY, Record, Scene
from stream_fusion.em.motion.rows import plot_of


class Residual(NamedTuple):
    """A plot's errors against the prediction, with their variances."""

    x: float
    y: float
    xx: float
    xy: float
    yy: float
    height: float
    var_height: float
    rate: float
    var_rate: float


@lean.inlined
def weight(h: Record) -> float:
    return h.visible + h.faded + h.ended


@lean.inlined
def scale_weight(h: Record, factor: float) -> None:
    h.visible, h.faded, h.ended = h.visible * factor, h.faded * factor, h.ended * factor


@lean.inlined
def _rank(h: Record) -> float:
    """Half way, in logarithms, between its weight if it wins its new plots and if it loses them."""
    return weight(h) * h.message * h.outlook


@lean.inlined
def _miss(settings: Record, track: Record, h: Record, beats: float) -> float:
    """The probability of no plot in this step. A shadow that the maps have yet to learn repeats a node's misses."""
    shaded = h.shaded + (settings.rare - h.shaded) * beats / (beats + settings.memory)
    in_shadow = shaded * track.shaded_miss * track.vouched
    miss = (1 - shaded) * track.miss + in_shadow
    h.shaded = in_shadow / (miss + TINY)
    return miss


@lean.inlined
def _age(scene: Scene, track: Record, h: Record) -> None:
    """Let a step pass in which the target may fade, return or end, and gives no plot."""
    settings, progress = scene.settings[0], scene.progress[0]
    beats = (max(progress.now - track.born, 0.0) if track.new else progress.step) / track.beat
    stops = beats * (progress.lost + 1) / (progress.watched + settings.lifetime)
    returning = min((progress.found + settings.plausible) / (progress.lost + 1), settings.most_detection)
    fades, returns = stops * returning * track.confirmed, beats / settings.recent
    visible, faded = h.visible / (1 + stops), h.faded / (1 + returns)
    h.visible, h.faded = (visible + faded * returns) * _miss(settings, track, h, beats), faded + visible * fades
    h.ended += visible * (stops - fades)
    h.discount = h.outlook = 1.0


@lean.helper
def _has_look(scene: Scene, track: Record, h: Record, plot: Record) -> bool:
    """Whether the hypothesis already has a plot of this look."""
    for place in range(h.count):
        if looks.same_look(scene, plot, plot_of(scene, h.plots[place])):
            return True
    return looks.of_one_look(scene.nodes[plot.node], looks.last_view(track, plot.node), plot.time)


@lean.helper
def take(scene: Scene, h: Record, plot: Record, z: Point) -> float:
    """Update a predicted hypothesis with a plot. Returns the density of all that the plot measures, but identities."""
    settings, likelihood = scene.settings[0], 1.0
    v = dynamics.load_vertical(h.vertical)
    doppler = sensors.doppler(scene.nodes[plot.node], plot, v.climb, v.cc)
    h.residual[5], h.residual[6] = plot.height - v.height, v.hh + plot.var_height
    if not math.isnan(plot.height):
        likelihood = dynamics.update_height(settings, h, plot.height, plot.var_height, plot.height_density)
    g = gaussian.load(h.state[:, STEADY])
    h.residual[7] = doppler.speed - doppler.dx * g.u - doppler.dy * g.v
    h.residual[8] = doppler.variance + gaussian.variance_along(
        Point(0.0, 0.0, g.uu, g.uv, g.vv), doppler.dx, doppler.dy
    )
    likelihood *= dynamics.update(settings, h, z, doppler)
    if plot.named:
        identity.update(h, plot)
    if plot.time >= h.last_seen:
        h.last_seen, h.node = plot.time, plot.node
    return likelihood


@lean.inlined
def learn_roughness(settings: Record, h: Record, error: Point) -> None:
    """Errors that alternate in sign are noise, where a manoeuvre's would persist (Mehra 1970)."""
    alternation = -(error.x * h.residual[0] + error.y * h.residual[1])
    if not math.isnan(alternation):
        expected = error.xx + error.yy - h.roughness
        h.roughness = max(h.roughness + (max(alternation, 0.0) - expected) / (2 * settings.recent), 0.0)
    h.residual[0], h.residual[1], h.residual[2], h.residual[3], h.residual[4] = error


@lean.inlined
def _odds_of_detection(scene: Scene, track: Record, h: Record, plot: Record) -> tuple[float, float]:
    """Those of a plot against a miss, and the probability of a shadow once the plot is taken."""
    settings, node = scene.settings[0], scene.nodes[plot.node]
    if (
        plot.odds == 0
        or plot.node == h.node
        or not looks.has_lost(node, looks.last_plot_time(scene, plot.node, track, h))
    ):
        return plot.odds, h.shaded
    odds = (1 - h.shaded) * plot.odds + h.shaded * settings.rare
    return odds, h.shaded * settings.rare / odds


@lean.helper
def _extend(scene: Scene, track: Record, own: Records, parent: int, child: int, link: Record, least: float) -> bool:
    """Make ``child`` the hypothesis that the plot is ``parent``'s next, unless its weight would be under ``least``."""
    settings, h, plot = scene.settings[0], own[parent], plot_of(scene, link.plot)
    named = gating.named_ratio(settings, h, plot)
    own_report = named >= identity.SURE and scene.nodes[plot.node].kind == REPORTS
    if h.count == MAX_OPEN or (not own_report and _has_look(scene, track, h, plot)):
        return False
    p, manoeuvre = dynamics.forecast(settings, h, plot.time)
    z = sensors.measured(scene, plot, h, track.shared)
    error = gaussian.difference(z, p)
    allowance = identity.allowance(settings, named, gaussian.widened(error, manoeuvre))
    odds, shaded = _odds_of_detection(scene, track, h, plot)
    factor = h.visible * named * odds / sensors.background_of(plot)
    bonus = 1.0 if math.isnan(plot.height) and math.isnan(plot.range_rate) else 1 / settings.rare
    if factor * bonus * h.message * gating.likelihood_bound(settings, error, manoeuvre + allowance) <= least:
        return False
    own[child] = h
    h = own[child]
    dynamics.predict(settings, h, plot.time, dynamics.IN_VIEW)
    h.visible, h.faded, h.ended = factor * take(scene, h, plot, gaussian.widened(z, allowance)), 0.0, 0.0
    if named < 1 or (named < identity.SURE and gaussian.distance(error) > settings.gate**2 / 2):
        # A new target may explain such a plot far better in the end, so it must not be decided on its own.
        h.visible = min(h.visible, weight(own[parent]) * settings.plausible / settings.prune)
    h.shaded = shaded
    learn_roughness(settings, h, error)
    h.plots[h.count] = link.plot
    h.count += 1
    h.discount /= 1 + max(plot.rivalry - link.odds, 0.0) / plot.crowding
    h.outlook /= 1 + max(plot.demand - link.demand, 0.0) / plot.crowding
    g = gaussian.load(h.merged)
    if track.hits + h.count <= MAX_OPEN:
        slowness = dynamics.slowness(settings, g)
        h.visible, h.slowness = h.visible * slowness / h.slowness, slowness
    least_speed = math.sqrt(g.u * g.u + g.v * g.v) - 2 * math.sqrt(abs(g.uu + g.vv))
    return h.visible * h.message > least and least_speed < (1 + settings.plausible) * settings.max_speed


@lean.inlined
def _floor(settings: Record, own: Records, count: int, owed: float) -> float:
    """The weight under which a hypothesis cannot matter, however the contested plots go.

    A target in view bears many looks' misses until their plots are taken. One out of view must not outweigh it for that
    alone, so its weight counts times ``owed``.
    """
    best = 0.0
    for h in own[:count]:
        best = max(best, (h.visible + owed * (h.faded + h.ended)) * h.message * h.discount)
    return best * settings.prune


@lean.helper
def _prune(own: Records, count: int, least: float) -> int:
    for index in range(count - 1, -1, -1):
        if weight(own[index]) * own[index].message < least:
            count -= 1
            if index < count:
                own[index] = own[count]
    return count


@lean.helper
def _branch(scene: Scene, track: Record, links: Records, own: Records) -> int:
    """Returns the number of hypotheses in ``own``."""
    settings, count, look_ends = scene.settings[0], track.count, 0
    for place in range(track.links):
        # Each weight has all of this step's misses in it, which only a later plot can make good.
        last = place + 1 == track.links
        hopeless = track.least * track.absent * (settings.unlikely if last else track.miss)
        owed = 1.0 if last else min(track.miss / settings.rare, 1.0)
        link, least = links[place], max(_floor(settings, own, count, owed), hopeless)
        for parent in range(count):
            h = own[parent]
            if (h.count == 0 or h.plots[h.count - 1] != link.plot) and _extend(
                scene, track, own, parent, count, link, least
            ):
                if count < MAX_HYPOTHESES:
                    count += 1
                    continue
                worst = 0
                for index in range(1, count + 1):
                    if _rank(own[index]) < _rank(own[worst]):
                        worst = index
                own[worst] = own[count]
        # A hypothesis without this plot must stay until the look's other plots have been tried.
        plot = plot_of(scene, link.plot)
        for later in range(place + 1, track.links):
            if looks.same_look(scene, plot, plot_of(scene, links[later].plot)):
                look_ends = max(look_ends, later)
        if place >= look_ends:
            count = _prune(own, count, _floor(settings, own, count, owed))
    return count


@lean.inlined
def normalise(track: Record, own: Records) -> None:
    """Scale the weights so that the posteriors add up to one, and sum them up."""
    total = track.absent
    for h in own:
        total += weight(h) * h.message
    scale = 1 / (total + TINY)
    track.absent, track.existence, track.in_view = max(track.absent * scale, TINY), 0.0, 0.0
    for h in own:
        scale_weight(h, scale)
        h.posterior = weight(h) * h.message
        track.existence += h.posterior
        track.in_view += h.visible * h.message


@lean.helper
def _coast(settings: Record, track: Record, h: Record, now: float) -> None:
    """Bring a state without plots nearer to the present, since a mode can change at any time in a long gap."""
    usual, lost = h.manoeuvring, now - h.last_seen > settings.coasting / 2 * max(track.beat, track.gap)
    if lost and dynamics.stay(settings, h, now - track.beat):
        return
    if lost:
        moving = min(math.hypot(h.merged[2], h.merged[3]) / (settings.usual_speed * settings.max_speed), 1.0)
        h.manoeuvring = max(settings.rare, settings.unseen_manoeuvring * moving**2)
    dynamics.coast(settings, h, now - track.beat, lost)
    h.manoeuvring = min(h.manoeuvring, max(usual, settings.plausible))


@lean.helper
def make_room(scene: Scene, start: int, stop: int) -> None:
    """Set aside rows for all that these tracks can need: each link at most doubles a track's hypotheses."""
    progress = scene.progress[0]
    rows, holds = progress.rows, progress.holds
    for track in scene.tracks[start:stop]:
        track.next_first, track.first_hold = rows, holds
        rows += min(track.count << track.links, MAX_HYPOTHESES) + 1
        holds += track.hold_count + track.links
    progress.rows_needed, progress.holds_needed = rows, holds


@lean.helper
def branch(scene: Scene, track: Record, links: Records, own: Records) -> None:
    """Write a track's new hypotheses to the start of ``own``."""
    settings, now = scene.settings[0], scene.progress[0].now
    for index in range(track.count):
        own[index] = scene.hypotheses[track.first + index]
        _age(scene, track, own[index])
    track.count, track.new = _branch(scene, track, links, own), False
    for h in own[: track.count]:
        if now - h.time > 2 * track.beat:
            _coast(settings, track, h, now)
    normalise(track, own[: track.count])


@lean.helper
def begin(scene: Scene, h: Record, plot: Record, shared: bool) -> None:
    """Start a hypothesis's motion from one plot."""
    settings = scene.settings[0]
    along, across = plot.var_along + shared * plot.doubt_along, plot.var_across + shared * plot.doubt_across
    z = gaussian.oriented(plot.x, plot.y, plot.ux, plot.uy, along, across)
    g = gaussian.at_rest(z, (settings.usual_speed * settings.max_speed) ** 2)
    if not math.isnan(plot.range_rate):
        doppler = sensors.doppler(scene.nodes[plot.node], plot, 0.0, settings.gentle_noise * settings.max_speed**2)
        g, _, _ = gaussian.observe_speed(g, doppler.dx, doppler.dy, doppler.speed, doppler.variance)
    dynamics.begin(settings, h, plot.time, g)
    if not math.isnan(plot.height):
        dynamics.update_height(settings, h, plot.height, plot.var_height, 1.0)
    h.last_seen, h.node = plot.time, plot.node
    h.residual[:] = math.nan
