"""Which of a step's plots a track could have made."""

import math

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import dynamics, gaussian, grid, identity, looks, sensors
from stream_fusion.em.motion.gaussian import Point
from stream_fusion.em.motion.records import MAX_LINKS, REPORTS, Record, Scene
from stream_fusion.em.motion.rows import best_of, hypotheses_of, links_of, plot_of


@lean.inlined
def likelihood_bound(settings: Record, error: Point, manoeuvre: float) -> float:
    """About the most that any mode makes of a plot's error; 0 outside the gate."""
    squared = gaussian.distance(gaussian.widened(error, manoeuvre))
    if squared > settings.gate**2:
        return 0.0
    return math.exp(-squared / 2) / (2 * math.pi * math.sqrt(gaussian.determinant(error)))


@lean.inlined
def named_ratio(settings: Record, h: Record, plot: Record) -> float:
    return identity.likelihood_ratio(h, plot) if plot.named and not settings.anonymous else 1.0


@lean.inlined
def _stray_density(scene: Scene, track: Record, h: Record, plot: Record, predicted: Point, z: Point) -> float:
    settings, k = scene.settings[0], scene.settings[0].stray_spread
    error = gaussian.difference(Point(z.x, z.y, k * z.xx, k * z.xy, k * z.yy), predicted)
    if track.in_view <= settings.plausible or gaussian.distance(error) > settings.gate**2:
        return 0.0
    density = stray_rate(settings, scene.nodes[plot.node], track) * track.in_view * gaussian.density(error)
    if math.isnan(plot.height + h.vertical[0]):
        return density
    v = dynamics.climbed(settings, dynamics.load_vertical(h.vertical), plot.time - h.time, 0.0)
    by_height = gaussian.normal(plot.height - v.height, v.hh + plot.var_height) / plot.height_density
    return density * (by_height + settings.rare)


@lean.helper
def _weigh_link(scene: Scene, track: Record, plot: Record) -> tuple[float, float]:
    """A track's rough odds on a plot, and the density of its stray plots there."""
    settings, odds, stray = scene.settings[0], 0.0, 0.0
    for index, h in enumerate(scene.hypotheses[hypotheses_of(track)]):
        if (
            plot.node == h.node
            and looks.of_one_look(scene.nodes[plot.node], plot.time, h.last_seen)
            and not track.confirmed
        ):
            continue
        p, manoeuvre = dynamics.forecast(settings, h, plot.time)
        z = sensors.measured(scene, plot, h, track.shared)
        error, named = gaussian.difference(z, p), named_ratio(settings, h, plot)
        in_view = h.message * (h.visible + h.faded / settings.recent)
        bound = likelihood_bound(settings, error, manoeuvre + identity.allowance(settings, named, error))
        odds += in_view * bound * named
        if index == track.best and track.confirmed and named < identity.SURE:
            stray = _stray_density(scene, track, h, plot, p, z) * named
    return odds * plot.odds / plot.clutter, stray


@lean.inlined
def stray_rate(settings: Record, node: Record, track: Record) -> float:
    """A gamma posterior. Reports are not split, so the rate of their wild ones stays at the prior."""
    if node.kind == REPORTS:
        return settings.stray
    weight = settings.recent / 2
    return min((track.strays + weight * settings.stray) / (track.recent_hits + weight), settings.plausible)


@lean.inlined
def _keep(track: Record, links: Records, number: int, odds: float, stray: float) -> None:
    place = track.links
    if place == MAX_LINKS:
        place = 0
        for other in range(1, MAX_LINKS):
            if links[other].odds < links[place].odds:
                place = other
        if links[place].odds >= odds:
            return
    else:
        track.links += 1
    links[place].plot, links[place].odds, links[place].stray = number, min(odds, 1 / dynamics.TINY), stray


@lean.helper
def _search(scene: Scene, track: Record, starts: Ints, links: Records, noise: float) -> None:
    settings, progress = scene.settings[0], scene.progress[0]
    west = south = math.inf
    east = north = -math.inf
    # Little is lost by a narrower gate for what is probably no target at all.
    gate = settings.gate if track.existence > settings.unlikely else settings.outlier
    for h in scene.hypotheses[hypotheses_of(track)]:
        for time in (max(progress.earliest, track.born), progress.latest):
            p, manoeuvre = dynamics.forecast(settings, h, time)
            wide, high = gate * math.sqrt(p.xx + manoeuvre + noise), gate * math.sqrt(p.yy + manoeuvre + noise)
            west, east = min(west, p.x - wide), max(east, p.x + wide)
            south, north = min(south, p.y - high), max(north, p.y + high)
    box = grid.box_of(west, east, south, north, settings.cell, progress.side)
    for run in range(grid.runs(box)):
        for place in grid.run_of(box, run, starts):
            plot = plot_of(scene, progress.fresh_plot + place)
            if west <= plot.x <= east and south <= plot.y <= north and (plot.time >= track.born or track.confirmed):
                odds, stray = _weigh_link(scene, track, plot)
                if odds > min(settings.prune * track.existence, track.least) or stray > settings.prune * plot.clutter:
                    _keep(track, links, progress.fresh_plot + place, odds, stray)


@lean.helper
def gate(scene: Scene, starts: Ints, links: Records, start: int, stop: int) -> None:
    """Fill the links of these tracks, in order of time, side by side."""
    progress = scene.progress[0]
    row = start * MAX_LINKS
    for track in scene.tracks[start:stop]:
        own, track.first_link = links[row:], row
        noise = looks.expect(scene, track, best_of(scene, track))
        track.links = 0
        if progress.next_plot > progress.fresh_plot:
            _search(scene, track, starts, own, noise)
        row += track.links
        for place in range(1, track.links):
            number, odds, stray = own[place].plot, own[place].odds, own[place].stray
            while place and plot_of(scene, own[place - 1].plot).time > plot_of(scene, number).time:
                own[place], place = own[place - 1], place - 1
            own[place].plot, own[place].odds, own[place].stray = number, odds, stray
        for link in own[: track.links]:
            plot, others = plot_of(scene, link.plot), 1.0
            for other in own[: track.links]:
                if other.plot != link.plot and looks.same_look(scene, plot, plot_of(scene, other.plot)):
                    others += other.odds
            link.demand = link.odds / others


@lean.helper
def tally(scene: Scene, links: Records, start: int, stop: int) -> None:
    """Tell each plot what these tracks make of it."""
    for slot in range(start, stop):
        for link in links[links_of(scene.tracks[slot])]:
            plot = plot_of(scene, link.plot)
            plot.rivalry += link.odds
            plot.demand += link.demand
            plot.stray += link.stray
            if link.stray > plot.best_stray:
                plot.best_stray, plot.stray_owner = link.stray, slot
