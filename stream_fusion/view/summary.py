"""The state of things beside the frames, as the page's panels and the table show it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from stream_fusion.domain.network import Network
from stream_fusion.view.messages import SITE_KEYS

UNREPORTED = "unknown"
"""The state of a node that is in the network file, until a worker reports on it."""
DEFAULT_SCAN_PERIOD = 2.0
"""Seconds, until the worker or the network file says."""


class Condition(NamedTuple):
    title: str
    detail: str = ""
    """What is wrong; empty while nothing is."""


@dataclass(frozen=True)
class Summary:
    network: str | None
    condition: Condition
    clock: str | None
    tracks: int
    nodes: list[dict[str, Any]]
    nodes_current: bool
    problems: list[str]
    origin: tuple[float, float] | None = None
    hop: float | None = None
    notes: tuple[str, ...] = ()
    """What had to be assumed to read and track a recording."""
    finished: bool = False
    """Whether a recording has been tracked to its end."""

    @property
    def scan_periods(self) -> list[float]:
        """Of the nodes that scan: a transponder's minutes between reports set no pace for the picture."""
        stated = [node for node in self.nodes if (node.get("scan_period") or 0) > 0]
        scanning = [node for node in stated if node.get("kind") != "reports"]
        return [node["scan_period"] for node in scanning or stated] or [DEFAULT_SCAN_PERIOD]


def sites_of(network: Network) -> dict[str, dict[str, Any]]:
    return {node.name: {key: getattr(node, key) for key in ("kind", *SITE_KEYS)} for node in network.nodes}
