"""Sliding the window: plots come in, and old looks are folded into their tracks' priors."""

import math

from stream_fusion.domain.arrays import Floats, Records
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, clutter, gaussian, manoeuvre, prefetch, visibility
from stream_fusion.em.motion.records import ACROSS, ACTIVE, ALONG, HEIGHT, NONE, Record, Scene

RECOUNT = 0.1
"""The change in a plot's clutter posterior at which the map is corrected."""
KEPT_PLOTS, DECIDED = 6.5, 0.01
"""Looks before a track's latest plots join its prior early, if no posterior in them is further than this from 0 or 1.
It spares time and memory where labels are clear, and leaves the whole window to those that are not."""
REACH_STEPS = (0.999, 1.5)
"""The most by which one plot shortens or lengthens the reach of a node that states no max_range."""
THINNEST = 1e-6
"""The least ratio of a plot's two variances, so that its covariance can be inverted."""


@lean.inlined
def unbiased(node: Record, x: float, y: float, range_bias: float, angle_bias: float) -> tuple[float, float]:
    """Where a plot belongs if its node's ranges are too long, and its azimuths too far clockwise, by so much."""
    if range_bias == 0.0 and angle_bias == 0.0:
        return x, y
    east, north = x - node.x, y - node.y
    scale = max(1.0 - range_bias / max(math.sqrt(east * east + north * north), 1e-9), 0.0)
    sine, cosine = scale * math.sin(angle_bias), scale * math.cos(angle_bias)
    return node.x + cosine * east - sine * north, node.y + cosine * north + sine * east


@lean.inlined
def bearing(node: Record, plot: Record) -> tuple[float, float]:
    """The unit vector from the site to a plot; north for a plot on the site."""
    if plot.range < 1e-9:
        return 0.0, 1.0
    return (plot.raw_x - node.x) / plot.range, (plot.raw_y - node.y) / plot.range


@lean.helper
def place(node: Record, plot: Record) -> None:
    """Apply what has been learnt of a node to one of its plots."""
    plot.x, plot.y = unbiased(node, plot.raw_x, plot.raw_y, node.range_applied, node.angle_applied)
    east, north = bearing(node, plot)
    along, across = plot.var_along * node.noise[ALONG, 0], plot.var_across * node.noise[ACROSS, 0]
    along, across = max(along, THINNEST * across), max(across, THINNEST * along)
    plot.xx, plot.yy = along * east * east + across * north * north, along * north * north + across * east * east
    plot.xy = (along - across) * east * north
    rise = 0.0 if math.isnan(plot.height) else plot.height - node.altitude
    inverse = 1.0 / max(math.sqrt(plot.range**2 + rise**2), 1e-9)
    plot.rate_x, plot.rate_y, plot.rate_z = east * plot.range * inverse, north * plot.range * inverse, rise * inverse


@lean.helper
def _take(node: Record, plot: Record, located: Record) -> None:
    plot.time, plot.raw_x, plot.raw_y, plot.node, plot.row = (
        located.time,
        located.x,
        located.y,
        located.node,
        located.row,
    )
    plot.var_along, plot.var_across, plot.range_rate = located.var_along, located.var_across, located.range_rate
    plot.height, plot.var_height = located.height, located.var_height * node.noise[HEIGHT, 0]
    plot.range = math.sqrt((located.x - node.x) ** 2 + (located.y - node.y) ** 2)
    plot.claim, plot.held, plot.best, plot.counted, plot.label = 0.0, 0.0, 1.0, 0.0, CLUTTER
    plot.confirmed, plot.settled, plot.gone = False, False, False
    if not clutter.is_looking(node, plot.time):
        node.first_plot = plot.time
    node.last_plot = max(node.last_plot, plot.time)
    if node.max_range == math.inf:
        # It follows the furthest plots in bounded steps, so that one wild range does not thin the clutter out.
        node.reach = max(REACH_STEPS[0] * node.reach, min(plot.range, REACH_STEPS[1] * node.reach), node.map_cell)
    place(node, plot)


@lean.kernel
def admit(scene: Scene, maps: Floats, arrivals: Records, end: float, step: float) -> None:
    """Move the clock to ``end``, take the arrivals in, and say where each track is expected and who should see it."""
    clock = scene.clock[0]
    clock.now, clock.step, clock.fresh_plot = end, step, clock.plot_count
    for located in arrivals:
        _take(scene.nodes[located.node], scene.plots[clock.plot_count], located)
        clock.plot_count += 1
    clutter.forget(scene, maps)
    for index in range(clock.fresh_plot, clock.plot_count):
        clutter.read(scene, maps, scene.plots[index])
    for slot in range(clock.track_count):
        track = scene.tracks[slot]
        prefetch.tail(scene, slot + 2)
        if track.phase == ACTIVE:
            last = scene.looks[track.tail]
            state, dt = manoeuvre.filtered(last), end - last.time
        else:
            state, dt = gaussian.load(track.sure), end - track.sure_time
        track.x, track.y = state.x + dt * state.u, state.y + dt * state.v
        if track.phase == ACTIVE:
            visibility.survey(scene, slot)


@lean.kernel
def map_clutter(scene: Scene, maps: Floats) -> None:
    """The M-step of the clutter map: count each plot by its posterior, and renew the density at unexplained ones."""
    clock, settings = scene.clock[0], scene.settings[0]
    for index in range(clock.first_plot, clock.plot_count):
        plot = scene.plots[index]
        share = 1.0 / (1.0 + max(plot.claim, 0.0))
        if not plot.gone and abs(share - plot.counted) > RECOUNT:
            clutter.count(scene, maps, plot, share)
    for index in range(clock.first_plot, clock.plot_count):
        plot = scene.plots[index]
        if index >= clock.fresh_plot:
            due = plot.counted > RECOUNT
        else:
            due = clock.now - plot.density_time > settings.scan and not (plot.confirmed or plot.gone)
        if due:
            clutter.read(scene, maps, plot)


@lean.helper
def _label_plots(scene: Scene) -> None:
    """Give each plot its most probable source."""
    clock = scene.clock[0]
    for plot in scene.plots[clock.first_plot : clock.plot_count]:
        if not plot.settled:
            plot.best, plot.label, plot.confirmed = 1.0, CLUTTER, False
    for slot, track in enumerate(scene.tracks[: clock.track_count]):
        prefetch.ahead(scene, slot)
        index = scene.looks[track.head].next
        while index != NONE:
            look = scene.looks[index]
            for link in range(look.count):
                if look.message[link] >= 1.0 and look.message[link] >= scene.plots[look.plot[link]].best:
                    plot = scene.plots[look.plot[link]]
                    plot.best, plot.label, plot.confirmed = look.message[link], track.id, track.confirmed
            index = look.next


@lean.inlined
def _is_decided(look: Record) -> bool:
    doubt = 0.0
    for link in range(look.count):
        doubt += min(look.posterior[link], 1.0 - look.posterior[link])
    return doubt < DECIDED


@lean.helper
def _last_to_fold(scene: Scene, track: Record, cutoff: float) -> int:
    """The last look with a plot that is leaving, or a later one where all up to it are decided and not recent."""
    settings, looks, index, last = scene.settings[0], scene.looks, scene.looks[track.head].next, track.head
    while index != NONE and looks[index].time <= cutoff + chain.SAME_LOOK * settings.longest_scan:
        for link in range(looks[index].count):
            if scene.plots[looks[index].plot[link]].time <= cutoff:
                last = index
        index = looks[index].next
    recent, kept = track.tail, 0.0
    while recent != last and (kept < KEPT_PLOTS or scene.clock[0].now - looks[recent].time <= settings.scan):
        kept, recent = kept + looks[recent].weight, looks[recent].previous
    while track.confirmed and last != recent and _is_decided(looks[looks[last].next]):
        last = looks[last].next
    return last


@lean.helper
def _fold_looks(scene: Scene, track: Record, last: int) -> None:
    """Make a look the track's prior. What it and the earlier ones said of their plots stays with the plots."""
    while track.head != last:
        index = scene.looks[track.head].next
        chain.spare_look(scene, track, track.head)
        look, track.head = scene.looks[index], index
        for link in range(look.count):
            plot = scene.plots[look.plot[link]]
            plot.held, plot.settled = plot.held + look.message[link], plot.settled or look.message[link] >= plot.best
        look.previous, look.count = NONE, 0


@lean.kernel
def retire(scene: Scene, cutoff: float, labels: Records) -> int:
    """Label all plots, and let those up to ``cutoff`` leave. Returns how many went into ``labels``."""
    clock, count = scene.clock[0], 0
    _label_plots(scene)
    for slot, track in enumerate(scene.tracks[: clock.track_count]):
        prefetch.ahead(scene, slot)
        _fold_looks(scene, track, _last_to_fold(scene, track, cutoff))
    for index in range(clock.first_plot, clock.plot_count):
        plot = scene.plots[index]
        if plot.time <= cutoff and not plot.gone:
            plot.gone = True
            labels[count].row, labels[count].track_id = plot.row, plot.label if plot.confirmed else CLUTTER
            count += 1
    while clock.first_plot < clock.plot_count and scene.plots[clock.first_plot].gone:
        clock.first_plot += 1
    return count
