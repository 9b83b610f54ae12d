"""One target, one id: a new track resumes a lost one, and two tracks of one target become one."""

import math

from stream_fusion.domain.arrays import Ints
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, clutter, gaussian, grid, lifecycle, manoeuvre, visibility
from stream_fusion.em.motion.gaussian import Gaussian, Point
from stream_fusion.em.motion.grid import Grid
from stream_fusion.em.motion.records import ACTIVE, ENDED, LEVELS, NONE, Record, Scene

ALIKE = 16.0
"""The squared distance in position and velocity within which two tracks may be one: 99.7% of chi-squared(4)."""
TOGETHER = 0.2
"""The share of the weaker track's plots that may come in a look in which the other has one too."""
SKEW = 0.06
"""How far two nodes can disagree, as a share of range and of speed: 3.5 degrees."""
LAG = 2.0
"""Scans of the target's travel by which they can disagree besides, through clocks, sites and slant."""
TAXI = 0.1
"""Of max_speed: the speed at which targets leave a port."""
USUAL_GAP = 3.0
"""Scans. Gaps much longer than this are rare."""
CLEAR_SPEED = 4.0
"""Sigmas by which a speed must differ from zero."""
STRAY = 8.0
"""Scans of travel at max_speed: how far from its straight course a lost target is looked for."""
TWIN_AGE = 2.0
"""Scans for which each track's node must have failed to see the other."""


@lean.helper
def _compare(first: Gaussian, second: Gaussian) -> tuple[float, float]:
    """The squared distance between two estimates of one time, and the peak density of their difference."""
    apart, peak = gaussian.distance(
        gaussian.innovation(first, Point(second.x, second.y, second.xx, second.xy, second.yy))
    )
    unlike, speed_peak = gaussian.distance(gaussian.fuse(first, second)[1])
    return apart + unlike, peak * speed_peak


@lean.helper
def _state_now(scene: Scene, track: Record) -> Gaussian:
    return manoeuvre.extrapolated(scene.settings[0], scene.looks[track.tail], scene.clock[0].now)


@lean.inlined
def _heights_differ(scene: Scene, first: Record, second: Record) -> bool:
    one, other = scene.looks[first.tail], scene.looks[second.tail]
    height, _, variance, _, _ = manoeuvre.predict_height(scene.settings[0], one, other.time - one.time)
    return (height - other.vertical[0]) ** 2 > 2.0 * ALIKE * (variance + other.vertical[2])


@lean.inlined
def _hit_rate(scene: Scene, track: Record) -> float:
    return track.hits / (scene.clock[0].now - scene.looks[track.head].time + scene.settings[0].scan)


@lean.helper
def _seen_together(scene: Scene, first: Record, second: Record) -> float:
    """The expected number of looks that gave both tracks a plot, which one target cannot do."""
    looks, total, index = scene.looks, 0.0, scene.looks[first.head].next
    while index != NONE:
        look, other = looks[index], looks[second.head].next
        while other != NONE and look.weight > 0.0:
            if looks[other].node == look.node and chain.same_look(scene.nodes[look.node], looks[other].time, look.time):
                total += max(look.weight + looks[other].weight - 1.0, 0.0)
            other = looks[other].next
        index = look.next
    return total


@lean.helper
def _resumption_odds(scene: Scene, lost: Record, new: Record) -> float:
    """The odds that a new track is a lost one's target, against its being a new target."""
    settings, dt, gap = scene.settings[0], new.sure_time - lost.sure_time, max(new.born - lost.last_seen, 0.0)
    if lost.sure_time > new.born + settings.scan or dt <= 0.0:
        return 0.0
    then, now, density = gaussian.load(lost.sure), gaussian.load(new.sure), 0.0
    for level in range(LEVELS):
        squared, peak = _compare(gaussian.predict(then, dt, manoeuvre.noise_at(settings, level)), now)
        density += manoeuvre.prior_share(settings, level) * peak * math.exp(-0.5 * squared) * (squared < 1.5 * ALIKE)
    last = scene.looks[new.tail]
    plot = scene.plots[last.plot[chain.strongest_link(last)]]
    # Targets appear anywhere at any speed, and slow ones above all where others vanish: at airports and harbours.
    anywhere = clutter.broad_density(scene, plot) / (math.pi * settings.max_speed**2)
    port = gaussian.vague(then.x, then.y, (settings.max_speed * settings.scan) ** 2, (TAXI * settings.max_speed) ** 2)
    squared, peak = _compare(port, now)
    prior = settings.resume / (1.0 + (gap / (USUAL_GAP * settings.longest_scan)) ** 2)
    return prior * density / (anywhere + peak * math.exp(-0.5 * squared))


@lean.helper
def _twin_distance(scene: Scene, slot: int, other: int) -> float:
    """How unlike two tracks are, below 1 if they are one target as two groups of nodes see it."""
    settings, first, second = scene.settings[0], scene.tracks[slot], scene.tracks[other]
    since = max(scene.clock[0].now - settings.window, first.born, second.born)
    for index in range(len(scene.nodes)):
        if min(scene.sights[slot, index].last_hit, scene.sights[other, index].last_hit) > since:
            return math.inf
    one, two = scene.nodes[first.lead], scene.nodes[second.lead]
    overlap = min(first.last_seen, second.last_seen) - max(first.born, second.born)
    if overlap < TWIN_AGE * max(one.period, two.period):
        return math.inf
    if not (visibility.covers(one, second.x, second.y) and visibility.covers(two, first.x, first.y)):
        return math.inf
    a, b = _state_now(scene, first), _state_now(scene, second)
    skew = SKEW**2 * (a.u**2 + a.v**2) / ALIKE
    unlike = gaussian.distance(Point(a.u - b.u, a.v - b.v, a.uu + b.uu + skew, a.uv + b.uv, a.vv + b.vv + skew))[0]
    reach = SKEW * math.sqrt(max((a.x - one.x) ** 2 + (a.y - one.y) ** 2, (b.x - two.x) ** 2 + (b.y - two.y) ** 2))
    reach += LAG * settings.scan * math.sqrt(a.u**2 + a.v**2)
    # Any two things that stand still move alike, so only a clear velocity is evidence.
    reach *= a.u**2 + a.v**2 > CLEAR_SPEED**2 * 0.25 * (a.uu + a.vv + b.uu + b.vv)
    # Sensors see different points of one body, so a plot's worth of offset does not average away.
    spread = visibility.stated_variance(one, a.x, a.y) + visibility.stated_variance(two, b.x, b.y)
    reach += 3.0 * math.sqrt(spread + one.disagreement + two.disagreement + a.xx + a.yy + b.xx + b.yy)
    return ((a.x - b.x) ** 2 + (a.y - b.y) ** 2) / reach**2 + unlike / ALIKE


@lean.helper
def _unite(scene: Scene, kept: Record, other: Record) -> None:
    """End one track in favour of another, which takes the id that users have known for longer."""
    if other.confirmed and (not kept.confirmed or other.id < kept.id):
        kept.id = other.id
    kept.confirmed, other.id, other.phase, other.confirmed = True, kept.id, ENDED, True


@lean.helper
def _adopt_twin(scene: Scene, slot: int, other: int) -> None:
    """Take over the nodes that see a track's twin, with the offset at which they see it."""
    a, b = _state_now(scene, scene.tracks[slot]), _state_now(scene, scene.tracks[other])
    for index in range(len(scene.nodes)):
        sight, theirs = scene.sights[slot, index], scene.sights[other, index]
        if theirs.last_hit > sight.last_hit and index != scene.tracks[slot].lead:
            sight.last_hit, sight.dx, sight.dy = theirs.last_hit, theirs.dx + b.x - a.x, theirs.dy + b.y - a.y
            sight.offset_var = theirs.offset_var + 0.5 * (a.xx + a.yy + b.xx + b.yy)
    _unite(scene, scene.tracks[slot], scene.tracks[other])


@lean.helper
def _settle(scene: Scene, slot: int, others: Ints, ripe: bool) -> None:
    """Join a track with the best of the others that is the same target, if any is."""
    track, state = scene.tracks[slot], _state_now(scene, scene.tracks[slot])
    twin, nearest, resumed, best_odds = NONE, 1.0, NONE, 1.0
    for index in others:
        other = scene.tracks[index]
        if index == slot or other.phase == ENDED or not other.confirmed or _heights_differ(scene, track, other):
            continue
        if other.phase == ACTIVE:
            alike = _compare(state, _state_now(scene, other))[0] < ALIKE
            if alike and _seen_together(scene, track, other) < TOGETHER * min(track.hits, other.hits):
                kept, dropped = (track, other) if _hit_rate(scene, track) > _hit_rate(scene, other) else (other, track)
                chain.drop_looks(scene, dropped)
                kept.changed = True
                _unite(scene, kept, dropped)
                return
            distance = _twin_distance(scene, slot, index) if min(track.odds, other.odds) > 1.0 else math.inf
            if distance < nearest:
                twin, nearest = index, distance
        odds = _resumption_odds(scene, other, track) if ripe else 0.0
        if odds > best_odds:
            resumed, best_odds = index, odds
    if resumed != NONE:
        _unite(scene, track, scene.tracks[resumed])
    elif twin != NONE:
        _adopt_twin(scene, twin, slot)


@lean.kernel
def settle_identities(scene: Scene, cells: Grid, found: Ints) -> None:
    """Confirm the tracks that have earned it, and join those that follow one target."""
    settings, clock = scene.settings[0], scene.clock[0]
    grid.clear(cells)
    for slot in range(clock.track_count):
        if scene.tracks[slot].confirmed:
            grid.insert(cells, slot, scene.tracks[slot].x, scene.tracks[slot].y)
    for slot in range(clock.track_count):
        track = scene.tracks[slot]
        ripe = lifecycle.is_ripe(scene, track)
        if not (ripe or (track.suspect and track.phase == ACTIVE)):
            continue
        lead = scene.nodes[track.lead]
        radius = settings.cell + SKEW * math.sqrt((track.x - lead.x) ** 2 + (track.y - lead.y) ** 2)
        radius += settings.max_speed * settings.scan * (STRAY if ripe else LAG)
        _settle(scene, slot, found[: grid.search(cells, track.x, track.y, radius, found)], ripe)
        if ripe and track.phase == ACTIVE:
            grid.insert(cells, slot, track.x, track.y)
            for index in range(len(scene.nodes)):
                scene.nodes[index].births += clock.map_gain * (scene.sights[slot, index].last_hit > -math.inf)
            track.confirmed = True
