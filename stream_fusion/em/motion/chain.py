"""The pool of looks, and each track's chain through it."""

from stream_fusion.em.jit import lean
from stream_fusion.em.motion.records import LEVELS, MAX_LINKS, MAX_OWNED, NONE, Record, Scene

BATCH = 3
"""Looks that a track takes from the pool at a time."""
SAME_LOOK = 0.3
"""Scans. Plots of one node that are closer in time than this came from one pass of the beam."""


@lean.inlined
def same_look(node: Record, first_time: float, second_time: float) -> bool:
    return abs(first_time - second_time) < SAME_LOOK * node.period


@lean.inlined
def spare_look(scene: Scene, track: Record, index: int) -> None:
    """Keep a look for the track's own later use, so that its chain stays in one stretch of memory."""
    scene.looks[index].next, track.spare = track.spare, index


@lean.helper
def new_look(scene: Scene, track: Record, time: float, node: int) -> int:
    """An empty look. The caller has made room for ``BATCH`` more in the pool."""
    clock = scene.clock[0]
    for _ in range(BATCH if track.spare == NONE else 0):
        index = clock.free_look
        if index == NONE:
            index = clock.look_count
            clock.look_count += 1
        else:
            clock.free_look = scene.looks[index].next
        spare_look(scene, track, index)
        track.owned[track.owned_count % MAX_OWNED] = index
        track.owned_count += 1
    index = track.spare
    look = scene.looks[index]
    track.spare = look.next
    look.time, look.node, look.previous, look.next, look.count = time, node, NONE, NONE, 0
    look.weight, look.support, look.stale, look.learnt = 0.0, 0.0, True, False
    return index


@lean.helper
def drop_looks(scene: Scene, track: Record) -> None:
    """Give all of a track's plots back."""
    index = scene.looks[track.head].next
    while index != NONE:
        look = scene.looks[index]
        for link in range(look.count):
            scene.plots[look.plot[link]].claim -= look.message[link]
        following = look.next
        spare_look(scene, track, index)
        index = following
    scene.looks[track.head].next, track.tail = NONE, track.head


@lean.helper
def release(scene: Scene, track: Record) -> None:
    """Return all of a track's looks to the pool."""
    clock = scene.clock[0]
    drop_looks(scene, track)
    spare_look(scene, track, track.head)
    while track.spare != NONE:
        index, track.spare = track.spare, scene.looks[track.spare].next
        scene.looks[index].next, clock.free_look = clock.free_look, index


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
    index = new_look(scene, track, plot.time, plot.node)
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
