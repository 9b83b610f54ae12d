"""A step's plots enter the window: corrected for their node's biases, and weighed as clutter and as births."""

import math

from stream_fusion.domain.arrays import Floats, Ints, Records
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.em.jit import lean
from stream_fusion.em.motion import calibration, clouds, gaussian, grid, maps, sensors
from stream_fusion.em.motion.records import (
    ACROSS,
    ALONG,
    BIRTH_MAP,
    CLOCK,
    CLOUD,
    CLUTTER_MAP,
    HEIGHT,
    IDENTITIES,
    NONE,
    REPORTS,
    Record,
    Scene,
)
from stream_fusion.em.motion.rows import plot_of


@lean.inlined
def _average(settings: Record, moments: Floats, value: float) -> None:
    """Add to a running count, mean and variance."""
    if not math.isnan(value):
        moments[0] = min(moments[0] + 1, settings.most_weight)
        error = value - moments[1]
        moments[1] += error / moments[0]
        moments[2] += (error * (value - moments[1]) - moments[2]) / moments[0]


@lean.inlined
def background(moments: Floats, value: float, noise: float) -> float:
    """The density of a height or a range rate among all of a node's plots, held level beyond two sigmas."""
    variance = moments[2] + noise
    return gaussian.normal(min(abs(value - moments[1]), 2 * math.sqrt(variance)), variance)


@lean.helper
def _hear(settings: Record, node: Record, located: Record) -> None:
    """Learn from one plot how long its node has looked, where it is and how far it sees."""
    gap = (located.time - node.heard) / node.period
    if gap > settings.overdue:
        unseen = 1.0 if math.isinf(gap) else gap / (gap + settings.lifetime)
        node.undetected = max(node.undetected, settings.unlikely * unseen)
    if math.isinf(gap):
        node.heard_before = node.solved = located.time
    elif gap > 0:
        # After a longer gap the node may have been down, so its silence says nothing more about any target.
        node.scans += min(gap, settings.overdue)
    if gap >= 0:
        if located.time - node.pose_time >= node.period / 2:
            if not math.isinf(node.pose_time):
                node.vx = (located.site_x - node.pose_x) / (located.time - node.pose_time)
                node.vy = (located.site_y - node.pose_y) / (located.time - node.pose_time)
            node.pose_time, node.pose_x, node.pose_y = located.time, located.site_x, located.site_y
        node.heard, node.x, node.y, node.heading = located.time, located.site_x, located.site_y, located.heading
    node.fresh += 1
    # By logarithms, which one wild range hardly moves.
    squared = (located.x - node.x) ** 2 + (located.y - node.y) ** 2 + node.sigma_range**2
    if math.isinf(node.max_range):
        _average(settings, node.range_moments, math.log(squared) / 2)
    _average(settings, node.height_moments, located.height)
    _average(settings, node.rate_moments, located.range_rate)


@lean.helper
def _survey(scene: Scene, index: int) -> None:
    """Renew the reach and the mean densities of a node that has new plots."""
    settings, node = scene.settings[0], scene.nodes[index]
    node.reach = node.max_range
    if math.isinf(node.max_range):
        node.reach = max(2 * math.exp(node.range_moments[1]), node.farthest, maps.SIDE / 4 * node.sigma_range)
    node.area = math.acos(node.cos_half_view) * node.reach**2
    if not maps.SIDE / 5 * node.map_cell < node.reach < maps.SIDE * 0.7 * node.map_cell:
        if node.map_cell > 0:
            maps.scale(node, scene.maps[index], CLUTTER_MAP, 0.0)
            maps.scale(node, scene.maps[index], BIRTH_MAP, 0.0)
            scene.detections[index] = 0.0
        node.map_cell = 2 * node.reach / maps.SIDE
    maps.age(node, scene.maps[index], CLUTTER_MAP, settings.recent)
    maps.age(node, scene.maps[index], BIRTH_MAP, settings.lifetime)
    # Until there is a map, all plots are taken for clutter.
    exposure, gain = node.exposure[CLUTTER_MAP], node.gain[CLUTTER_MAP]
    total = max(node.total[CLUTTER_MAP], 0.0) + gain
    if exposure < gain:
        total, exposure = total + node.fresh * gain, exposure + max(node.scans, 1.0 - exposure / gain) * gain
    node.mean_density[CLUTTER_MAP] = total / exposure / node.area
    gain = node.gain[BIRTH_MAP]
    expected = settings.rare * (node.targets + 2.5)  # births in a scan, before any is counted
    node.mean_density[BIRTH_MAP] = (
        (node.total[BIRTH_MAP] + gain) / (node.exposure[BIRTH_MAP] + gain / expected) / node.area
    )
    node.detection = sensors.mean_detection(settings, node)
    node.miss_rate = -math.log(1 - min(node.detection, settings.most_detection)) / node.period
    if node.pairs == 0:
        calibration.renew_doubt(settings, node, node.doubt, True)


@lean.helper
def find_neighbours(scene: Scene) -> None:
    nodes = scene.nodes
    for index in range(len(nodes)):
        node = nodes[index]
        node.neighbour_count = 0
        for other in range(len(nodes) if node.reach > 0 else 0):
            near = nodes[other]
            anywhere = node.kind == REPORTS or near.kind == REPORTS
            if near.reach > 0 and (
                anywhere or (near.x - node.x) ** 2 + (near.y - node.y) ** 2 < (node.reach + near.reach) ** 2
            ):
                scene.neighbours[index, node.neighbour_count] = other
                node.neighbour_count += 1


@lean.kernel
def longest_step(table: Records, nodes: Records, arrivals: Records) -> float:
    """Seconds: what the nodes of these plots allow. ``table`` is that of the settings."""
    settings, longest = table[0], math.inf
    for node in nodes:
        node.fresh = 0
    for located in arrivals:
        nodes[located.node].fresh = 1
    for node in nodes:
        if node.fresh:
            rate = slowest = 0.0
            for other in nodes:
                reach = (1 + settings.plausible) * max(node.max_range, other.max_range)
                if other.fresh and (other.x - node.x) ** 2 + (other.y - node.y) ** 2 <= reach * reach:
                    period = other.period
                    if other.kind == REPORTS:  # a target that manoeuvres may report far more often than is usual
                        period = min(period, settings.least_beat * settings.manoeuvre_time / 2)
                    rate, slowest = rate + 1 / period, max(slowest, other.period)
            # Where tracks are rivals for their plots, as while all are new, their hypotheses must not multiply.
            rivals = node.undetected > settings.prune or node.contested > settings.unlikely * node.claimed / 2
            looks = 1.0 if node.reach == 0 or rivals else settings.step_looks
            longest = min(longest, looks / rate, slowest)
    return longest


@lean.helper
def hear(scene: Scene, arrivals: Records) -> None:
    """Begin a step."""
    settings, progress = scene.settings[0], scene.progress[0]
    progress.fresh_plot, progress.known, progress.steps = progress.next_plot, progress.track_count, progress.steps + 1
    progress.rows = progress.holds = 0
    for node in scene.nodes:
        if node.scans:
            kept = math.exp(-node.scans)
            node.undetected, node.claimed, node.contested = (
                node.undetected * kept,
                node.claimed * kept,
                node.contested * kept,
            )
        node.heard_before, node.scans, node.fresh = node.heard, 0.0, 0
    for located in arrivals:
        _hear(settings, scene.nodes[located.node], located)
    for index in range(len(scene.nodes)):
        if scene.nodes[index].fresh:
            _survey(scene, index)
    find_neighbours(scene)


@lean.helper
def correct(settings: Record, node: Record, located: Record, plot: Record) -> None:
    """Fill in what a plot measures, less the node's biases and with its learnt noise."""
    plot.site_x, plot.site_y = located.site_x, located.site_y
    sensors.correct_place(node, plot, located.x, located.y)
    plot.time, plot.shift_time, plot.node, plot.row = (
        located.time - node.bias[CLOCK],
        node.bias[CLOCK],
        located.node,
        located.row,
    )
    ground, ux, uy = plot.range, plot.ux, plot.uy
    for entry in range(4):
        plot.cloud[entry] = located.cloud[entry]
    body = settings.length**2 / 16  # a plot is of any part of its target
    plot.var_along = (node.sigma_range**2 + body) * node.noise[ALONG]
    if located.var_along > node.sigma_range**2:  # a slant range, whose height is as noisy as has been learnt
        stated, learnt = located.var_height, located.var_height * node.noise[HEIGHT]
        plot.var_along += (located.var_along - node.sigma_range**2) * node.noise[HEIGHT]
        plot.var_along += 2 * learnt * max(learnt - stated, 0.0) / (ground * ground + learnt)
    plot.var_across = (located.var_across + body) * node.noise[ACROSS]
    plot.doubt_along, plot.doubt_across = sensors.doubt(node, ux, uy, ground)
    plot.height, plot.var_height = located.height, located.var_height * node.noise[HEIGHT]
    plot.range_rate, plot.uz, plot.height_density, plot.rate_density = located.range_rate, 0.0, 1.0, 1.0
    if not math.isnan(located.height):
        rise = located.height - node.altitude
        plot.uz = rise / math.sqrt(ground * ground + rise * rise + located.var_height)
        plot.height_density = background(node.height_moments, located.height, plot.var_height)
    if not math.isnan(located.range_rate):
        plot.rate_density = background(node.rate_moments, located.range_rate, node.var_rate)
    plot.named = False
    for kind in range(IDENTITIES):
        plot.identity[kind] = located.identity[kind]
        plot.named |= located.identity[kind] != 0


@lean.helper
def _weigh(scene: Scene, located: Record, plot: Record) -> None:
    """Fill in how likely such a plot is as clutter, as a new target's and as a known target's."""
    settings, node, x, y = scene.settings[0], scene.nodes[plot.node], plot.x, plot.y
    clutter = maps.density(node, scene.maps[plot.node], CLUTTER_MAP, x, y)
    born = maps.density(node, scene.maps[plot.node], BIRTH_MAP, x, y)
    if abs(node.reach - plot.range) < settings.max_speed * node.period:
        born /= settings.unlikely  # most targets come in over the edge
    birth = born + (node.undetected + settings.birth_share) * clutter
    plot.crowding, plot.crowd = 1.0, 0.0
    plot.clutter, plot.birth, plot.new_share = clutter + birth, 0.0 if located.excluded else birth, born / birth
    if node.kind == CLOUD:
        plot.clutter /= clouds.strength(settings, node, plot.cloud[0])
    if node.kind == REPORTS:
        plot.odds = 1.0
    else:
        detection = sensors.detection(scene, plot.node, x, y, plot.height)
        plot.odds = detection / (1 - detection * sensors.coverage(node, x, y, plot.height, node.sigma_range))
        if plot.range == 0:  # no sensor sees its own antenna: this is a device's empty slot
            plot.odds = plot.birth = 0.0


@lean.helper
def arrange(scene: Scene, arrivals: Records, places: Ints, sources: Ints, starts: Ints) -> None:
    """Give the plots their places in the window, cell by cell."""
    settings, progress = scene.settings[0], scene.progress[0]
    progress.earliest, progress.latest = math.inf, -math.inf
    progress.side = grid.side_for(max(len(arrivals), progress.track_count // grid.SPARSENESS))
    progress.next_plot += len(arrivals)
    for index in range(len(arrivals)):
        located = arrivals[index]
        node = scene.nodes[located.node]
        time, x, y = located.time - node.bias[CLOCK], located.x, located.y
        progress.earliest, progress.latest = min(progress.earliest, time), max(progress.latest, time)
        wrong_x, wrong_y = sensors.biased(node, x, y)  # to first order, which is enough to find a plot again
        places[index] = grid.cell_of(2 * x - wrong_x, 2 * y - wrong_y, settings.cell, progress.side)
    grid.sort_by_cell(places, starts[: progress.side**2 + 1])
    for index in range(len(arrivals)):
        sources[places[index]] = index


@lean.helper
def admit(scene: Scene, arrivals: Records, sources: Ints, start: int, stop: int) -> None:
    settings, progress = scene.settings[0], scene.progress[0]
    for place in range(start, stop):
        located, plot = arrivals[sources[place]], plot_of(scene, progress.fresh_plot + place)
        correct(settings, scene.nodes[located.node], located, plot)
        _weigh(scene, located, plot)
        plot.entered, plot.label, plot.previous, plot.holder = progress.now, CLUTTER, NONE, NONE
        plot.stray = plot.rivalry = plot.demand = plot.claim = plot.best = plot.best_stray = plot.counted = 0.0
        plot.owner = plot.stray_owner = NONE
        plot.sure = plot.doubled = plot.decided = plot.due = plot.confirmed = False
