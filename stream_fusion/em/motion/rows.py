"""Where things are in the model's tables."""

from stream_fusion.em.jit import lean
from stream_fusion.em.motion.records import Record, Scene


@lean.inlined
def plot_of(scene: Scene, number: int) -> Record:
    """Of a number in the window. One of the lap before counts back from the ring's end."""
    return scene.plots[number - scene.progress[0].lap]


@lean.inlined
def hypotheses_of(track: Record) -> slice:
    return slice(track.first, track.first + track.count)


@lean.inlined
def best_of(scene: Scene, track: Record) -> Record:
    return scene.hypotheses[track.first + track.best]


@lean.inlined
def links_of(track: Record) -> slice:
    return slice(track.first_link, track.first_link + track.links)


@lean.inlined
def holds_of(track: Record) -> slice:
    return slice(track.first_hold, track.first_hold + track.hold_count)


@lean.inlined
def part_of(start: int, stop: int, part: int, parts: int) -> tuple[int, int]:
    """One thread's share of some rows."""
    return start + (stop - start) * part // parts, start + (stop - start) * (part + 1) // parts
