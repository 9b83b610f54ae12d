"""Which node a SAC/SIC stands for."""

from collections.abc import Callable
from math import cos, radians, sin

from stream_fusion.domain.geometry import WGS84
from stream_fusion.domain.network import Network, Node


def source_name(sac: int, sic: int) -> str:
    """The name of a radar where there is no network file."""
    return f"{sac}-{sic}"


def describe_codes(network: Network) -> str:
    codes = [f"{node.name} is {node.sac}/{node.sic}" for node in network.nodes if node.sac is not None]
    return ", ".join(codes) or "none of its nodes has sac and sic"


class Roster:
    """The nodes that have been heard. Without a network every radar is a node, named by its SAC/SIC."""

    def __init__(self, network: Network | None, note: Callable[[str], None]) -> None:
        self.names: list[str] = []
        self._network, self._note = network, note
        self._codes: dict[bytes, int | None] = {}

    def code(self, source: bytes, claim: bool = True) -> int | None:
        """The index in ``names`` of the node of a SAC/SIC, or ``None`` where the network has no such node.

        In a network of one node without codes, that node is the first source to ``claim`` it.
        """
        if source in self._codes:
            return self._codes[source]
        sac, sic = source
        name = source_name(sac, sic)
        if self._network:
            node = _find_node(self._network, sac, sic)
            sole = self._network.nodes[0]
            if node is None and len(self._network.nodes) == 1 and sole.sac is None and not self.names:
                if not claim:
                    return None
                self._note(f'node "{sole.name}" has no sac and sic, so it was taken to be the first radar, {sac}/{sic}')
                node = sole
            if node is None or node.name in self.names:
                return self._codes.setdefault(source, None)
            name = node.name
        self.names.append(name)
        return self._codes.setdefault(source, len(self.names) - 1)

    def place(self, code: int, lat: float, lon: float) -> tuple[float, float] | None:
        """Metres east and north of a node's site, or ``None`` where the site is not on the Earth."""
        network = self._network
        if network is None or network.origin is None:
            return None
        node = network.nodes[network.node_names.index(self.names[code])]
        if node.lat is None:
            return None
        azimuth, _, distance = WGS84.inv(node.lon, node.lat, lon, lat)
        return distance * sin(radians(azimuth)), distance * cos(radians(azimuth))


def _find_node(network: Network, sac: int, sic: int) -> Node | None:
    """The node with these codes, else one without codes that is named after them."""
    coded = (node for node in network.nodes if (node.sac, node.sic) == (sac, sic))
    named = (node for node in network.nodes if node.sac is None and node.name == source_name(sac, sic))
    return next(coded, None) or next(named, None)
