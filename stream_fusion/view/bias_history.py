"""How each node's bias estimates have moved, so that a browser which opens late still sees a radar come into line."""

import math
from collections import deque
from typing import Any

BIASES = ("range_bias", "azimuth_bias")
SAMPLES = 120
SAMPLE_INTERVAL = 1.0
"""Seconds of plot time, at least: the worker reports no more often."""
NOTABLE = 4.0
"""Sigmas from zero, which chance does not reach, at which a bias is pointed out."""

Estimate = tuple[float, float]


class BiasHistory:
    def __init__(self) -> None:
        self._samples: deque[dict[tuple[str, str], Estimate]] = deque(maxlen=SAMPLES)
        self._sampled = -math.inf

    def add(self, time: float, nodes: list[dict[str, Any]]) -> None:
        if time >= self._sampled + SAMPLE_INTERVAL:
            self._sampled = time
            self._samples.append(_estimates(nodes))

    def notable(self, nodes: list[dict[str, Any]]) -> list[tuple[str, dict[str, list[Estimate]]]]:
        """For each node, the past estimates and sigmas of those of its biases that are now clearly not zero."""
        histories: dict[str, dict[str, list[Estimate]]] = {}
        for (name, key), (bias, sigma) in _estimates(nodes).items():
            if abs(bias) > NOTABLE * sigma:
                past = [sample[name, key] for sample in self._samples if (name, key) in sample]
                histories.setdefault(name, {})[key] = [*past, (bias, sigma)]
        return list(histories.items())


def _estimates(nodes: list[dict[str, Any]]) -> dict[tuple[str, str], Estimate]:
    return {
        (node["name"], key): (node[key], node[f"{key}_sigma"])
        for node in nodes
        for key in BIASES
        if node.get(key) is not None and node.get(f"{key}_sigma") is not None
    }
