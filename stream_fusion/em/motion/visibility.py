"""Which nodes should see a track, and so what a time without plots says about it."""

import math

from stream_fusion.em.jit import lean
from stream_fusion.em.motion.clutter import is_looking
from stream_fusion.em.motion.records import Record, Scene

RANGE_MARGIN = 1.02
"""A target this far past max_range may still give a plot, through noise and bias."""
FADE = 0.02
"""The probability that a node which has seen a target can no longer see it."""
FAINT = 1e-6
"""The least probability of detection in range: it marks the node as one whose plots are worth a search."""


@lean.inlined
def covers(node: Record, x: float, y: float) -> bool:
    return (x - node.x) ** 2 + (y - node.y) ** 2 < (RANGE_MARGIN * node.max_range) ** 2


@lean.inlined
def unseen_likelihood(node: Record, hidden: float, seconds: float) -> float:
    """The probability that a node gives no plot for so long, where ``hidden`` is that of its being unable to."""
    return hidden + (1.0 - hidden) * math.exp(math.floor(seconds / node.period) * math.log(1.0 - node.detection))


@lean.inlined
def stated_variance(node: Record, x: float, y: float) -> float:
    """Of a node's plot at a place, in the direction in which it is larger."""
    return max(node.sigma_range**2, node.sigma_angle**2 * ((x - node.x) ** 2 + (y - node.y) ** 2))


@lean.inlined
def bias_slack(node: Record, x: float, y: float) -> float:
    """The variance that doubt about a node's bias adds at a place, when it is compared with another node."""
    return max(node.range_slack, node.angle_slack * ((x - node.x) ** 2 + (y - node.y) ** 2))


@lean.helper
def survey(scene: Scene, slot: int) -> None:
    """Set each node's probability of detecting a track and its slack, and the track's miss rate."""
    settings, track, now = scene.settings[0], scene.tracks[slot], scene.clock[0].now
    lead, rate = scene.nodes[track.lead], 0.0
    track.period, track.look_rate = lead.period, 0.0
    lead_slack = bias_slack(lead, track.x, track.y)
    for index in range(len(scene.nodes)):
        node, sight = scene.nodes[index], scene.sights[slot, index]
        sight.detection, seen = 0.0, sight.last_hit > -math.inf
        if index != track.lead:
            if not (covers(node, track.x, track.y) and (seen or is_looking(node, now))):
                continue
            offset_var = sight.offset_var if seen else node.disagreement + lead.disagreement
            sight.slack = offset_var + lead_slack + bias_slack(node, track.x, track.y)
        # Only a silence through which other nodes saw the target speaks of shadow; the rest may mean that it is gone.
        silence = track.last_seen - max(sight.last_hit, track.born, node.first_plot)
        sight.detection = node.detection
        if silence > node.period:
            hidden = FADE if seen else settings.shadow
            sight.detection *= max(1.0 - hidden / unseen_likelihood(node, hidden, silence), FAINT)
            rate -= math.log(1.0 - sight.detection) / node.period
        else:
            rate += node.miss_rate
        if seen and sight.detection > 0.5 * node.detection:
            track.period, track.look_rate = min(track.period, node.period), track.look_rate + 1.0 / node.period
    track.miss_rate = max(rate, 0.1 / lead.period)
