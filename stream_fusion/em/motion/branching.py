"""Each track's hypotheses branch on the plots in its gate, and unexplained plots start tracks.

A hypothesis's weight is its likelihood over that of all its plots being clutter (Reid 1979; Williams 2015).
"""

import math
from typing import NamedTuple

from stream_fusion.domain.arrays import Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import dynamics, gating, gaussian, identity, sensors
from stream_fusion.em.motion.dynamics import TINY
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import IDENTITIES, MAX_HYPOTHESES, MAX_OPEN, NONE, REPORTS, Record, Scene
from stream_fusion.em.motion.sensors import plot_of

ROOM = MAX_HYPOTHESES + 1
"""Rows that a track needs while it branches."""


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
def _age(scene: Scene, track: Record, h: Record) -> None:
    """Let a step pass in which the target may fade, return or end, and gives no plot."""
    settings, progress = scene.settings[0], scene.progress[0]
    beats = min(progress.step, max(progress.now - track.born, 0.0)) / track.beat
    stops, returning = (
        beats * (progress.lost + 1) / (progress.watched + settings.lifetime),
        (progress.found + settings.returning) / (progress.lost + 1.0),
    )
    fades, returns = stops * min(returning, settings.most_detection) * track.confirmed, beats / settings.fade_time
    ends = stops - fades
    visible, faded = h.visible / (1 + fades + ends), h.faded / (1 + returns)
    h.visible, h.faded, h.ended = (
        (visible + faded * returns) * track.miss,
        faded + visible * fades,
        h.ended + visible * ends,
    )
    h.discount = h.outlook = 1.0


@lean.helper
def _has_look(scene: Scene, track: Record, h: Record, plot: Record) -> bool:
    """Whether the hypothesis already has a plot of this look."""
    node = scene.nodes[plot.node]
    apart = 0.0 if node.kind == REPORTS else node.period / 2
    for place in range(h.count):
        other = plot_of(scene, h.plots[place])
        if other.node == plot.node and abs(other.time - plot.time) <= apart:
            return True
    return abs(gating.last_view(track, plot.node) - plot.time) <= apart


@lean.helper
def take(scene: Scene, h: Record, plot: Record, z: Point) -> float:
    """Update a predicted hypothesis with a plot. Returns the density of all that the plot measures, but identities."""
    settings, likelihood = scene.settings[0], 1.0
    v, g = dynamics.load_vertical(h.vertical), gaussian.load(h.merged)
    doppler = sensors.doppler(scene.nodes[plot.node], plot, v.climb, v.cc)
    h.residual[5], h.residual[6] = plot.height - v.height, v.hh + plot.var_height
    if not math.isnan(plot.height):
        likelihood = dynamics.update_height(settings, h, plot.height, plot.var_height, plot.height_density)
    g = gaussian.load(h.state[0])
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
        h.roughness = max(h.roughness + settings.roughness_gain * (max(alternation, 0.0) - expected) / 2, 0.0)
    h.residual[0], h.residual[1], h.residual[2], h.residual[3], h.residual[4] = error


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
    allowance = identity.allowance(named, gaussian.widened(error, manoeuvre))
    factor = h.visible * named * plot.odds / sensors.background_of(plot)
    bonus = 1.0 if math.isnan(plot.height) and math.isnan(plot.range_rate) else 1 / settings.wild
    if factor * bonus * h.message * gating.likelihood_bound(settings, error, manoeuvre + allowance) <= least:
        return False
    own[child] = h
    h = own[child]
    dynamics.predict(settings, h, plot.time)
    h.visible, h.faded, h.ended = factor * take(scene, h, plot, gaussian.widened(z, allowance)), 0.0, 0.0
    if named < 1 or (named < identity.SURE and gaussian.distance(error) > settings.surprise):
        # A new target may explain such a plot far better in the end, so it must not be decided on its own.
        h.visible = min(h.visible, weight(own[parent]) / (3 * settings.prune))
    learn_roughness(settings, h, error)
    h.plots[h.count] = link.plot
    h.count += 1
    h.discount /= 1 + max(plot.rivalry - link.odds, 0.0) / plot.crowding
    h.outlook /= 1 + max(plot.demand - link.demand, 0.0) / plot.crowding
    g = gaussian.load(h.merged)
    if track.hits + h.count <= MAX_OPEN:
        slowness = dynamics.slowness(settings, g)
        h.visible, h.slowness = h.visible * slowness / h.slowness, slowness
    too_fast = math.sqrt(g.u * g.u + g.v * g.v) - 2 * math.sqrt(abs(g.uu + g.vv)) > 1.3 * settings.max_speed
    return h.visible * h.message > least and not too_fast


@lean.inlined
def _floor(settings: Record, own: Records, count: int) -> float:
    """The weight under which a hypothesis cannot matter, however the contested plots go."""
    best = 0.0
    for h in own[:count]:
        best = max(best, weight(h) * h.message * h.discount)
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
    hopeless = track.least * track.absent * track.miss
    for place in range(track.links):
        link, least = links[place], max(_floor(settings, own, count), hopeless)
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
            if gating.same_look(scene, plot, plot_of(scene, links[later].plot)):
                look_ends = max(look_ends, later)
        if place >= look_ends:
            count = _prune(own, count, _floor(settings, own, count))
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
    usual = h.manoeuvring
    if now - h.last_seen > settings.coasting * max(track.beat, track.gap):
        moving = min(math.hypot(h.merged[2], h.merged[3]) / (settings.agile_speed * settings.max_speed), 1.0)
        h.manoeuvring = max(usual, settings.unseen_manoeuvring * moving**2)
    dynamics.coast(settings, h, now - track.beat)
    h.manoeuvring = min(h.manoeuvring, max(usual, settings.manoeuvring))


@lean.kernel
def branch(scene: Scene, links: Records, target: Records, start: int, stop: int) -> None:
    """Write the new hypotheses of these tracks to ``target``, side by side from row ``start * ROOM`` on."""
    settings, now, row = scene.settings[0], scene.progress[0].now, start * ROOM
    for slot in range(start, stop):
        track, own = scene.tracks[slot], target[row : row + ROOM]
        for index in range(track.count):
            own[index] = scene.hypotheses[track.first + index]
            _age(scene, track, own[index])
        track.first, track.count = row, _branch(scene, track, links[slot], own)
        for h in own[: track.count]:
            if now - h.time > 2 * track.beat:
                _coast(settings, track, h, now)
        normalise(track, own[: track.count])
        row += track.count


@lean.helper
def begin(scene: Scene, h: Record, plot: Record, shared: bool) -> None:
    """Start a hypothesis from one plot."""
    settings = scene.settings[0]
    along, across = plot.var_along + shared * plot.doubt_along, plot.var_across + shared * plot.doubt_across
    z = gaussian.oriented(plot.x, plot.y, plot.ux, plot.uy, along, across)
    g = gaussian.at_rest(z, (settings.birth_speed * settings.max_speed) ** 2)
    if not math.isnan(plot.range_rate):
        doppler = sensors.doppler(scene.nodes[plot.node], plot, 0.0, settings.climb_noise * settings.max_speed**2)
        g, _, _ = gaussian.observe_speed(g, doppler.dx, doppler.dy, doppler.speed, doppler.variance)
    dynamics.begin(settings, h, plot.time, g)
    if not math.isnan(plot.height):
        dynamics.update_height(settings, h, plot.height, plot.var_height, 1.0)
    h.last_seen, h.node = plot.time, plot.node
    h.residual[:] = math.nan
    for kind in range(IDENTITIES):
        h.identity[kind] = h.rival_identity[kind] = plot.identity[kind]


@lean.inlined
def _birth_odds(settings: Record, plot: Record) -> float:
    second = settings.stray_birth * plot.stray if plot.doubled and plot.birth > 0 else 0.0
    return (plot.birth * (1 + (plot.crowding - 1) * (1 - plot.new_share)) + second) / sensors.background_of(plot)


@lean.inlined
def _least(settings: Record, plot: Record) -> float:
    """The probability of existing under which a track that starts from this plot is dropped."""
    return settings.abandon * min(max(_birth_odds(settings, plot), 3 * settings.birth_share), settings.prune)


@lean.kernel
def find_births(scene: Scene, hypotheses: Records, links: Records, seeds: Records) -> int:
    """Fill ``seeds`` with the new plots that may be a new target's, since the tracks do not surely explain them."""
    settings, progress, count = scene.settings[0], scene.progress[0], 0
    for track in scene.tracks[: progress.track_count]:
        for h in hypotheses[track.first : track.first + track.count]:
            for number in h.plots[: h.count]:
                if number >= progress.fresh_plot:
                    plot_of(scene, number).claim += h.posterior
    for number in range(progress.fresh_plot, progress.next_plot):
        plot = plot_of(scene, number)
        if plot.stray_owner != NONE and scene.nodes[plot.node].kind != REPORTS and plot.claim < 0.5:
            for link in links[plot.stray_owner, : scene.tracks[plot.stray_owner].links]:
                other = plot_of(scene, link.plot)
                plot.doubled |= other.claim > 0.5 and gating.same_look(scene, plot, other)
        if _birth_odds(scene.settings[0], plot) * (1 - plot.claim) > _least(settings, plot):
            seeds[count], count = number, count + 1
    return count


@lean.kernel
def start_tracks(scene: Scene, seeds: Records) -> None:
    """Add a track for each seed. Its hypothesis takes a row from the start of the table, which ``branch`` has read."""
    progress = scene.progress[0]
    for row in range(len(seeds)):
        plot, track, h = plot_of(scene, seeds[row]), scene.tracks[progress.track_count], scene.hypotheses[row]
        progress.track_count += 1
        node = scene.nodes[plot.node]
        blank(scene.settings[0], track, row, plot.time, node.period)
        track.born_x, track.born_y, track.born_node, track.born_share = plot.x, plot.y, plot.node, plot.new_share
        track.least, track.prior = _least(scene.settings[0], plot), _birth_odds(scene.settings[0], plot)
        begin(scene, h, plot, sensors.watched_by_another(scene, plot))
        h.visible, h.faded, h.ended, h.message, h.count, h.plots[0] = (
            _birth_odds(scene.settings[0], plot),
            0.0,
            0.0,
            1.0,
            1,
            seeds[row],
        )
        normalise(track, scene.hypotheses[row : row + 1])


@lean.helper
def blank(settings: Record, track: Record, row: int, time: float, period: float) -> None:
    track.first, track.count, track.absent, track.born = row, 1, 1.0, time
    track.id, track.last_plot, track.hits, track.view_count = 0, NONE, 0, 0
    track.period = track.beat = track.gap = track.report_gap = period
    track.last_report, track.strays, track.recent_hits, track.pace, track.strength = -math.inf, 0.0, 0.0, 0.0, 0.0
    track.extent[:] = 0.0
    track.confirmed = track.shown = track.lost = track.labelled = False
    track.best, track.key, track.fast = 0, 0, settings.min_speed == 0
