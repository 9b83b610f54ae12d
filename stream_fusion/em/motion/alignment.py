"""Each node's range and azimuth bias, solved from all pairs of plots that two nodes gave of one target."""

import math

import numpy as np

from stream_fusion.em.jit import lean
from stream_fusion.em.motion import chain, window
from stream_fusion.em.motion.records import ACROSS, ALONG, Alignment, Record, Scene

PRIOR_ANGLE = math.radians(1.0)
PRIOR_RANGE = 10.0
"""The prior sigma of a range bias, in the node's sigmas of range."""
FIRST_SLACK = 0.3
"""Of the prior sigmas: how far gates are opened between nodes at the start. Larger biases are found by twin tracks."""
WORTH_APPLYING = 0.05
"""Sigmas of a plot: the change in a bias at which the window's plots are placed anew."""
SIGNIFICANT = 2.5
"""Chi-squared for each bias, below which the network is taken to be aligned and nothing is removed."""


def prior_variances(scene: Scene) -> np.ndarray:
    return np.stack([PRIOR_RANGE * scene.nodes["sigma_range"], np.full(len(scene.nodes), PRIOR_ANGLE)], 1).ravel() ** 2


def solve_biases(scene: Scene, alignment: Alignment, seconds: float) -> None:
    """Renew the nodes' biases, forgetting ``seconds`` of evidence. One with no evidence stays at zero."""
    nodes, settings, prior = scene.nodes, scene.settings[0], prior_variances(scene)
    sigma = np.sqrt(prior)
    # In units of the prior sigmas the matrix is well conditioned.
    information, evidence = alignment.information * np.outer(sigma, sigma), alignment.evidence * sigma
    covariance = np.linalg.inv(information + np.eye(len(prior)))
    bias, unknown = covariance @ evidence, covariance.diagonal()
    # Shrink as James and Stein do, so that an aligned network is not moved by the noise of its own estimate.
    bias *= sigma * max(0.0, 1.0 - (SIGNIFICANT * (1.0 - unknown).sum() / (bias @ evidence + 1e-9)) ** 2)
    # What matters in a gate is a bias given the others: two nodes may be wrong together and still agree.
    slack = prior * np.minimum(1.0 / (1.0 + information.diagonal()), FIRST_SLACK**2)
    for name, values in (("bias", bias), ("var", prior * unknown), ("slack", slack)):
        nodes[f"range_{name}"], nodes[f"angle_{name}"] = values[0::2], values[1::2]
    keep = math.exp(-seconds / (settings["node_memory"] * settings["scan"]))
    alignment.information[:] *= keep
    alignment.evidence[:] *= keep


@lean.helper
def _movement(node: Record, x: float, y: float) -> tuple[float, float]:
    """How a node's plots about a place move when its new bias is applied."""
    new_x, new_y = window.unbiased(
        node, x, y, node.range_bias - node.range_applied, node.angle_bias - node.angle_applied
    )
    return new_x - x, new_y - y


@lean.kernel
def apply_biases(scene: Scene) -> None:
    """Where a bias has changed enough to matter, move the window's plots, and the tracks with them."""
    clock, change = scene.clock[0], 0.0
    for node in scene.nodes:
        angle = max(node.sigma_angle, node.sigma_range / node.reach)
        change = max(change, abs(node.range_bias - node.range_applied) / node.sigma_range)
        change = max(change, abs(node.angle_bias - node.angle_applied) / angle)
    if change < WORTH_APPLYING:
        return
    for slot in range(clock.track_count):
        track = scene.tracks[slot]
        dx, dy = _movement(scene.nodes[track.lead], track.x, track.y)
        for index in range(len(scene.nodes)):
            sight = scene.sights[slot, index]
            if sight.dx != 0.0 or sight.dy != 0.0:
                own_x, own_y = _movement(scene.nodes[index], track.x + sight.dx, track.y + sight.dy)
                sight.dx, sight.dy = sight.dx + own_x - dx, sight.dy + own_y - dy
                sight.offset_var += (own_x - dx) ** 2 + (own_y - dy) ** 2
        chain.shift(scene, track, dx, dy)
    for node in scene.nodes:
        node.range_applied, node.angle_applied = node.range_bias, node.angle_bias
        # What was learnt as noise or as disagreement before a large correction was in truth the bias.
        keep = 1.0 / (1.0 + change * change)
        node.noise[ALONG, 1], node.noise[ACROSS, 1] = keep * node.noise[ALONG, 1], keep * node.noise[ACROSS, 1]
        node.pair_count, node.pair_excess = keep * node.pair_count, keep * node.pair_excess
    for plot in scene.plots[clock.first_plot : clock.plot_count]:
        window.place(scene.nodes[plot.node], plot)
