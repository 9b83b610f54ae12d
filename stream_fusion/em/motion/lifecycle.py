"""When a track gets its id, is confirmed, is reported, and is dropped."""

import math

from stream_fusion.em.jit import lean
from stream_fusion.em.motion import gaussian, identity, maps
from stream_fusion.em.motion.records import BIRTH_MAP, CLOUD, Record, Scene
from stream_fusion.em.motion.rows import best_of, hypotheses_of, plot_of


@lean.helper
def label_past(scene: Scene, track: Record, label: int) -> None:
    """Label a track's decided plots that are still in the window."""
    number = track.last_plot
    while number >= scene.progress[0].first_plot:
        plot = plot_of(scene, number)
        plot.label, plot.confirmed, number = label, True, plot.previous


@lean.helper
def _adopt_id(scene: Scene, track: Record) -> bool:
    """Share an id with an older track of the same address. False if this one may be made of wild reports.

    Two such tracks are one target that was lost, or that two nodes put in different places. Only one is reported.
    """
    settings = scene.settings[0]
    for other in scene.tracks[: scene.progress[0].track_count]:
        if other.key == track.key and other.confirmed and other.count and other.id != track.id:
            apart = math.hypot(other.x - track.x, other.y - track.y)
            if other.shown and apart > settings.max_speed * settings.manoeuvre_time / 2:
                return track.hits >= settings.recent
            track.id = other.id = min(track.id, other.id)
    return True


@lean.inlined
def _memory(scene: Scene, track: Record, silence: float) -> float:
    """Seconds without a plot for which a track is kept."""
    settings = scene.settings[0]
    if track.key < 0:  # an MMSI: a ship at anchor reports only every few minutes
        return settings.lifetime * track.beat
    if not (track.confirmed or track.key):
        return max(settings.recent * track.period, settings.window)
    if track.confirmed and track.key and track.last_report >= scene.progress[0].now - silence:
        return settings.memory * max(track.beat / 2, track.report_gap)  # a transponder that was switched off
    return settings.memory * track.beat


@lean.inlined
def _forgotten(scene: Scene, track: Record, silence: float) -> bool:
    settings, alive = scene.settings[0], 0.0
    for h in scene.hypotheses[hypotheses_of(track)]:
        alive += (h.visible + h.faded) * h.message
    # A target may be hidden from all nodes but one, so a young track waits for the next look of the node that saw it.
    least = track.least * (settings.unlikely if silence < scene.nodes[track.born_node].period else 1.0)
    named = track.key and (track.confirmed or track.existence > 0.5)
    return silence > (settings.coast or _memory(scene, track, silence)) or (alive < least and not named)


@lean.inlined
def _proven(scene: Scene, track: Record, h: Record, in_view: float) -> bool:
    """Whether a nameless track's plots make it a target, were the odds of its birth less than they were taken to be."""
    settings = scene.settings[0]
    if scene.nodes[h.node].kind == CLOUD:  # not a mirror image, which is weak and does not last
        lasted = (h.last_seen - track.born) / settings.manoeuvre_time
        if track.strength + lasted < settings.recent / 2:
            return False
    return track.hits + h.count > 2 and in_view > settings.evidence * min(track.prior, 1.0) * (1 - in_view)


@lean.inlined
def _count_losses(scene: Scene, track: Record, shown: bool, lost: bool) -> None:
    """The M-step for how often nameless tracks go out of view, and how many of them come back."""
    settings, progress = scene.settings[0], scene.progress[0]
    if lost and not track.lost:
        kept = 1 - 1 / settings.lifetime
        progress.watched, progress.found = progress.watched * kept, progress.found * kept
        progress.lost = progress.lost * kept + 1
    progress.found += track.lost and shown
    if shown and progress.watched < settings.recent * settings.lifetime * (progress.lost + 1):
        progress.watched += progress.step / track.beat
    track.lost = lost or (track.lost and not shown)


@lean.inlined
def _judge_speed(scene: Scene, track: Record, h: Record) -> None:
    """A track is fast once it has clearly been over min_speed for ``pace`` beats more than it has not."""
    settings, g = scene.settings[0], gaussian.load(h.merged)
    sigmas = (math.sqrt(g.u * g.u + g.v * g.v) - settings.min_speed) / math.sqrt(abs(g.uu + g.vv) / 2)
    track.pace += min(max(sigmas - 0.5, -1.0), 1.0) * scene.progress[0].step / track.beat
    track.pace = min(max(track.pace, -settings.pace / 2), 2 * settings.pace)
    track.fast = track.pace > (0.0 if track.fast else settings.pace)


@lean.helper
def judge(scene: Scene, track: Record) -> None:
    settings, progress, h = scene.settings[0], scene.progress[0], best_of(scene, track)
    key, silence = 0 if settings.anonymous else identity.unique(h.identity), progress.now - h.last_seen
    track.x, track.y, track.key, renamed = h.merged[0], h.merged[1], key, key != track.key
    track.node = h.node
    if _forgotten(scene, track, silence):
        track.count = 0
        return
    if not track.id and track.existence > settings.unlikely and track.hits + h.count > 1:
        track.id, progress.next_id = progress.next_id, progress.next_id + 1
    if not track.id:
        return

    in_view = track.in_view
    if track.confirmed and renamed and key:
        _adopt_id(scene, track)
    elif not track.confirmed and in_view > settings.confirm:
        track.confirmed = _adopt_id(scene, track) if key else _proven(scene, track, h, in_view)
        if track.confirmed:
            track.least, first = settings.unlikely * settings.prune, track.born_node
            maps.count(scene.nodes[first], scene.maps[first], BIRTH_MAP, track.born_x, track.born_y, track.born_share)
    if settings.min_speed > 0 and silence <= track.period:
        _judge_speed(scene, track, h)

    gap = track.gap if track.last_report > -math.inf else min(track.gap, settings.coasting * track.period)
    heard = silence <= settings.coasting * max(track.period, gap)
    covered = track.covered >= 0.5 or silence < track.period * (0.5 + track.covered)
    # Even odds are not enough: a track that has missed its plots is probably misplaced as well.
    shown = track.confirmed and in_view > 0.5 + settings.unlikely and heard and covered
    if track.confirmed and not key:
        if not heard and not track.lost:  # where targets come to rest and vanish, others appear: a port, an apron
            resting = max(1 - math.hypot(h.merged[2], h.merged[3]) / (settings.usual_speed * settings.max_speed), 0.0)
            if track.covered > 0:
                maps.count(scene.nodes[h.node], scene.maps[h.node], BIRTH_MAP, track.x, track.y, 2 * resting)
        _count_losses(scene, track, shown, not heard and in_view < 0.5)
    if track.confirmed and track.fast and not track.labelled:
        label_past(scene, track, track.id)
    track.shown, track.labelled = shown and track.fast, track.confirmed and track.fast
