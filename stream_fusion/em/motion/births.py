"""Plots that no track surely explains start new tracks.

Most are clutter, and would die at the next look. So one that is probably clutter first waits as a *seed*, which costs
next to nothing, and becomes a track only when a later plot could be of the same target.
"""

import math

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import branching, gaussian, grid, identity, looks, sensors
from stream_fusion.em.motion.records import CLOCK, NONE, PLOTS, REPORTS, Record, Scene
from stream_fusion.em.motion.rows import links_of, plot_of
from stream_fusion.em.motion.sensors import place_of


@lean.inlined
def _birth_odds(settings: Record, plot: Record) -> float:
    """That a plot is a new target's, if it is no track's. A second plot in a track's look may be a neighbour's."""
    second = settings.unlikely * plot.stray if plot.doubled and plot.birth > 0 else 0.0
    return (plot.birth * (1 + (plot.crowding - 1) * (1 - plot.new_share)) + second) / sensors.background_of(plot)


@lean.inlined
def _least(settings: Record, odds: float) -> float:
    """The probability of existing under which a track that began with these odds is dropped."""
    return settings.unlikely * min(max(odds, 3 * settings.birth_share), settings.prune)


@lean.helper
def _watching(scene: Scene, plot: Record) -> tuple[bool, float]:
    """Whether another node looks at a plot's place, and the rate at which misses there would lower a track's odds."""
    shared, miss_rate = False, 0.0
    for index in scene.neighbours[plot.node, : scene.nodes[plot.node].neighbour_count]:
        node = scene.nodes[index]
        if node.kind != REPORTS and sensors.coverage(node, plot.x, plot.y, plot.height, node.sigma_range) > 0.5:
            shared |= index != plot.node
            miss_rate += node.miss_rate * sensors.is_up(scene.settings[0], node, scene.progress[0].now)
    return shared, miss_rate


@lean.helper
def _start(scene: Scene, number: int) -> None:
    """Add a track. Its hypothesis takes a row from the start of the table, since the older tracks have left that."""
    settings, progress, plot = scene.settings[0], scene.progress[0], plot_of(scene, number)
    row, odds = progress.track_count - progress.known, _birth_odds(settings, plot)
    track, h = scene.tracks[progress.track_count], scene.hypotheses[row]
    progress.track_count += 1
    track.first, track.count, track.best, track.hold_count, track.absent = row, 1, 0, 1, 1.0
    track.born, track.born_x, track.born_y, track.born_node = plot.time, plot.x, plot.y, plot.node
    track.born_share, track.least, track.prior, track.new = plot.new_share, _least(settings, odds), odds, True
    track.node = plot.node
    track.id, track.key, track.last_plot, track.hits, track.view_count = 0, 0, NONE, 0, 0
    track.period = track.beat = track.gap = track.report_gap = scene.nodes[plot.node].period
    track.strays = track.recent_hits = track.pace = track.strength = track.extent[0] = 0.0
    track.extent[1] = track.extent[2] = track.extent[3] = 0.0
    track.confirmed = track.shown = track.lost = track.labelled = track.disputed = False
    track.last_report, track.fast = -math.inf, settings.min_speed == 0
    branching.begin(scene, h, plot, _watching(scene, plot)[0])
    identity.begin(h, plot)
    h.visible, h.faded, h.ended, h.message, h.count, h.plots[0] = odds, 0.0, 0.0, 1.0, 1, number
    h.shaded = settings.rare
    branching.normalise(track, scene.hypotheses[row : row + 1])


@lean.inlined
def _sow(scene: Scene, seed: Record, number: int, margin: float) -> None:
    plot = plot_of(scene, number)
    shared, seed.miss_rate = _watching(scene, plot)
    seed.plot, seed.margin, seed.doubt = number, margin, shared * max(plot.doubt_along, plot.doubt_across)


@lean.helper
def _sprouts(scene: Scene, seed: Record, starts: Ints) -> bool:
    """Whether a new plot would give the seed's track a weight that is worth keeping."""
    settings, progress, plot = scene.settings[0], scene.progress[0], plot_of(scene, seed.plot)
    var_speed, own = (settings.usual_speed * settings.max_speed) ** 2, place_of(plot)
    noise = max(plot.var_along, plot.var_across) + seed.doubt
    reach = settings.outlier * math.sqrt(var_speed * (progress.latest - plot.time) ** 2 + 2 * noise)
    waited = max(progress.now - progress.step - plot.time, 0.0)
    margin = seed.margin * settings.plausible * max(math.exp(-seed.miss_rate * waited), settings.unlikely)
    box = grid.box_of(plot.x - reach, plot.x + reach, plot.y - reach, plot.y + reach, settings.cell, progress.side)
    for run in range(grid.runs(box)):
        for place in grid.run_of(box, run, starts):
            other = plot_of(scene, progress.fresh_plot + place)
            if (other.x - plot.x) ** 2 + (other.y - plot.y) ** 2 < reach**2 and other.time >= plot.time:
                spread = var_speed * (other.time - plot.time) ** 2 + 2 * seed.doubt
                error = gaussian.widened(gaussian.difference(place_of(other), own), spread)
                worth = margin * other.odds * (1 - other.claim) / sensors.background_of(other)
                if not looks.same_look(scene, plot, other) and worth * gaussian.density(error) > 1:
                    return True
    return False


@lean.inlined
def _withered(scene: Scene, seed: Record) -> bool:
    """A target may be hidden from all nodes but one, so a seed waits at least for that one's next look."""
    progress, plot = scene.progress[0], plot_of(scene, seed.plot)
    node = scene.nodes[plot.node]
    looked = node.heard - node.bias[CLOCK] - plot.time > node.period * scene.settings[0].overdue
    return looked and seed.miss_rate * (progress.now - plot.time) > math.log(seed.margin)


@lean.inlined
def _mark_doubled(scene: Scene, plot: Record, links: Records) -> None:
    """Whether a track that may have strayed to this plot has another in the same look."""
    if plot.stray_owner != NONE and scene.nodes[plot.node].kind != REPORTS and plot.claim < 0.5:
        for link in links[links_of(scene.tracks[plot.stray_owner])]:
            other = plot_of(scene, link.plot)
            plot.doubled |= other.claim > 0.5 and looks.same_look(scene, plot, other)


@lean.helper
def start_tracks(scene: Scene, starts: Ints, links: Records, seeds: Records) -> None:
    settings, progress = scene.settings[0], scene.progress[0]
    for number in range(progress.fresh_plot, progress.next_plot):
        plot = plot_of(scene, number)
        if 1 - plot.claim < settings.unlikely * settings.prune:
            continue
        _mark_doubled(scene, plot, links)
        odds = _birth_odds(settings, plot)
        margin = odds * (1 - plot.claim) / _least(settings, odds)
        if margin > 1 and (odds > settings.prune or plot.named or scene.nodes[plot.node].kind != PLOTS):
            _start(scene, number)
        elif margin > 1:
            _sow(scene, seeds[progress.seed_count], number, margin)
            progress.seed_count += 1
    waiting, progress.seed_count = progress.seed_count, 0
    for seed in seeds[:waiting]:
        if seed.plot < progress.first_plot or plot_of(scene, seed.plot).decided:
            continue
        if progress.next_plot > progress.fresh_plot and _sprouts(scene, seed, starts):
            _start(scene, seed.plot)
        elif not _withered(scene, seed):
            seeds[progress.seed_count] = seed
            progress.seed_count += 1
