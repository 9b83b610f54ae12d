"""The pool of looks, and each track's chain through it."""

from stream_fusion.em.jit import lean
from stream_fusion.em.motion.records import LEVELS, MAX_LINKS, NONE, Record, Scene

SAME_LOOK = 0.3
"""Scans. Plots of one node that are closer in time than this came from one pass of the beam."""


@lean.inlined
def same_look(node: Record, first_time: float, second_time: float) -> bool:
    return abs(first_time - second_time) < SAME_LOOK * node.period


@lean.helper
def new_look(scene: Scene, time: float, node: int) -> int:
    """Take an empty look from the pool, in which the caller has made room."""
    clock = scene.clock[0]
    index = clock.free_look
    if index == NONE:
        index = clock.look_count
        clock.look_count += 1
    else:
        clock.free_look = scene.looks[index].next
    look = scene.looks[index]
    look.time, look.node, look.previous, look.next, look.count = time, node, NONE, NONE, 0
    look.weight, look.support, look.stale, look.learnt = 0.0, 0.0, True, False
    return index


@lean.inlined
def free_look(scene: Scene, index: int) -> None:
    scene.looks[index].next = scene.clock[0].free_look
    scene.clock[0].free_look = index


@lean.helper
def look_at(scene: Scene, track: Record, plot: Record) -> int:
    """The track's look that a plot falls in, made if it is new. NONE for a plot from before the track's prior."""
    looks, node = scene.looks, scene.nodes[plot.node]
    index, before = track.tail, NONE
    while index != NONE and (before == NONE or plot.time - looks[index].time < SAME_LOOK * node.period):
        if looks[index].node == plot.node and same_look(node, looks[index].time, plot.time):
            return NONE if index == track.head else index
        if before == NONE and looks[index].time <= plot.time:
            before = index
        index = looks[index].previous
    if before == NONE:
        return NONE
    index = new_look(scene, plot.time, plot.node)
    after = looks[before].next
    looks[index].previous, looks[index].next, looks[before].next = before, after, index
    if after == NONE:
        track.tail = index
    else:
        looks[after].previous = index
    return index


@lean.helper
def add_link(scene: Scene, look: Record, plot: int, likelihood: float) -> int:
    """Make a plot a candidate in a look. Returns its place there, or NONE where it was in already or is not taken."""
    weakest = 0
    for link in range(look.count):
        if look.plot[link] == plot:
            return NONE
        if look.likelihood[link] < look.likelihood[weakest]:
            weakest = link
    link = look.count
    if link < MAX_LINKS:
        look.count += 1
    elif likelihood > look.likelihood[weakest]:
        link = weakest
        scene.plots[look.plot[link]].claim -= look.message[link]
    else:
        return NONE
    look.plot[link], look.likelihood[link], look.message[link], look.posterior[link] = plot, likelihood, 0.0, 0.0
    look.stale = True
    return link


@lean.inlined
def strongest_link(look: Record) -> int:
    best = 0
    for link in range(1, look.count):
        if look.posterior[link] > look.posterior[best]:
            best = link
    return best


@lean.helper
def shift(scene: Scene, track: Record, dx: float, dy: float) -> None:
    """Move a whole trajectory, and have it refitted."""
    index = track.head
    while index != NONE:
        look = scene.looks[index]
        for level in range(LEVELS):
            look.state[level, 0] += dx
            look.state[level, 1] += dy
        look.stale, index = True, look.next
    track.sure[0] += dx
    track.sure[1] += dy
    track.x, track.y, track.changed = track.x + dx, track.y + dy, True
