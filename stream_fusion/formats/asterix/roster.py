"""Which node the records of a SAC/SIC and a category stand for."""

from collections.abc import Callable
from typing import NamedTuple

from stream_fusion.domain.network import Network, Node

REPORTING = (20, 21)
"""Multilateration and ADS-B. They often share a SAC/SIC with another sensor, and are never the same node as it."""
_SERVED = {2: (1, 48), 34: (1, 48)}
"""The categories of plots that go with those of service messages."""


class Source(NamedTuple):
    sac: int
    sic: int
    category: int

    @property
    def name(self) -> str:
        """That of its node where there is no network file."""
        return f"{self.sac}-{self.sic}" + (f"-cat{self.category:03}" if self.category in REPORTING else "")

    def __str__(self) -> str:
        return f"{self.sac}/{self.sic}" + (f" in CAT{self.category:03}" if self.category in REPORTING else "")


def describe_codes(network: Network) -> str:
    codes = [
        f"{node.name} is {node.sac}/{node.sic}" + (f" in CAT{node.category:03}" if node.category else "")
        for node in network.nodes
        if node.sac is not None
    ]
    return ", ".join(codes) or "none of its nodes has sac and sic"


class Roster:
    """The nodes that have been heard. Without a network every source is a node, named by its SAC/SIC."""

    def __init__(self, network: Network | None, note: Callable[[str], None]) -> None:
        self.names: list[str] = []
        self._network, self._note = network, note
        self._codes: dict[Source, int | None] = {}
        self._owners: dict[str, str] = {}
        """By node, the name of the source that it was given to."""

    def code(self, source: Source, claim: bool = True) -> int | None:
        """The index in ``names`` of the node of a source, or ``None`` where the network has no such node.

        In a network of one node without codes, that node is the first source to ``claim`` it.
        """
        if source in self._codes:
            return self._codes[source]
        name = source.name
        if self._network:
            node = _find_node(self._network, source) or self._sole_node(self._network, source, claim)
            if node is None or self._owners.get(node.name, name) != name:
                return self._codes.setdefault(source, None) if claim else None
            name = node.name
        if name not in self._owners:
            self._owners[name] = source.name
            self.names.append(name)
        return self._codes.setdefault(source, self.names.index(name))

    def node(self, code: int) -> Node | None:
        return self._network.nodes[self._network.node_names.index(self.names[code])] if self._network else None

    def _sole_node(self, network: Network, source: Source, claim: bool) -> Node | None:
        node, *others = network.nodes
        if others or node.sac is not None or not _takes(node, source.category) or not (claim or self.names):
            return None
        if not self.names:
            self._note(f'node "{node.name}" has no sac and sic, so it was taken to be the first radar, {source}')
        return node


def _find_node(network: Network, source: Source) -> Node | None:
    """One with these codes, else one without codes that is named after them. One that states the category is first."""
    coded = [node for node in network.nodes if (node.sac, node.sic) == source[:2] and _takes(node, source.category)]
    named = (node for node in network.nodes if node.sac is None and node.name == source.name)
    return min(coded, key=lambda node: node.category is None, default=None) or next(named, None)


def _takes(node: Node, category: int) -> bool:
    if node.category is None:
        return category not in REPORTING or node.kind == "reports"
    return node.category in _SERVED.get(category, (category,))
