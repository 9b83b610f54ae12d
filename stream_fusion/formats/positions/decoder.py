"""What the decoders of both formats share: their node, what they remember of targets, and their plots."""

from abc import ABC, abstractmethod
from collections import Counter, OrderedDict
from collections.abc import Callable
from math import nan
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.names import check_name
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import FIELDS, Plots
from stream_fusion.domain.text import fold, listing, quote
from stream_fusion.formats.positions.stamps import Stamps
from stream_fusion.formats.reading import ReadOptions

LONGEST_LINE = 1000
"""Characters: several times a sentence with its tag block and a recorder's columns."""
MOST_TARGETS = 200_000
"""Whose identities are remembered: about all the ships that send AIS. The one longest unheard is forgotten."""
AIS, ADS_B = "ais", "adsb"
"""The nodes' names where nothing else gives them one."""

TOO_LONG = f"lines longer than the limit of {LONGEST_LINE:,} characters"
NO_POSITION = "reports with no position"
NO_TIME = "reports with no time"
REPEATED = "reports that came twice"
IMPOSSIBLE = "reports with an impossible value"

Key = TypeVar("Key")
Value = TypeVar("Value")


class Position(NamedTuple):
    time: float
    lat: float
    lon: float
    altitude: float = nan
    address: str = ""
    mode_a: str = ""
    callsign: str = ""
    mmsi: str = ""


def remember(recent: OrderedDict[Key, Value], key: Key, value: Value, most: int) -> bool:
    """Returns whether the oldest entry had to go."""
    recent[key] = value
    recent.move_to_end(key)
    return len(recent) > most and bool(recent.popitem(last=False))


class LineDecoder(ABC):
    """Decodes one log or feed. What it leaves out is counted in ``skipped``; what it assumes goes to ``note``."""

    TITLE: ClassVar[str]
    NODE: ClassVar[str]

    def __init__(
        self, network: Network | None, options: ReadOptions, skipped: Counter[str], note: Callable[[str], None]
    ) -> None:
        self.node = self._node_in(network, options.node) if network else check_name(options.node or self.NODE, "node")
        self.flight_levels = self.geometric_heights = 0
        """How many plots had each kind of altitude."""
        self._skipped, self._say = skipped, note
        self._said: set[str] = set()
        self._stamps = Stamps(options, self._note)
        self._positions: list[Position] = []

    def add(self, line: str, arrival: float | None = None) -> None:
        """``arrival`` is the machine's time, for a line of a live feed."""
        if len(line) > LONGEST_LINE:
            self._skipped[TOO_LONG] += 1
        elif (line := line.strip()) and (reason := self._decode(line, arrival)):
            self._skipped[reason] += 1

    def take(self) -> Plots:
        """The plots since the last call."""
        positions, self._positions = self._positions, []
        if not positions:
            return Plots.empty()
        columns = dict(zip(Position._fields, zip(*positions, strict=True), strict=True))
        values = np.array([columns.get(name, [nan] * len(positions)) for name in FIELDS], float)
        optional = {name: np.array(columns[name], float) for name in ("lat", "lon")}
        optional |= {
            name: np.array(columns[name], f"U{size}") for name, size in IDENTITIES.items() if any(columns[name])
        }
        plots = Plots(values, np.zeros(len(positions), np.int32), (self.node,), np.full(len(positions), -1), optional)
        if (faulty := plots.faulty()).any():
            self._skipped[IMPOSSIBLE] += int(faulty.sum())
            return plots.take(~faulty)
        return plots

    def end(self) -> None:  # noqa: B027
        """Count what was left unfinished."""

    @abstractmethod
    def _decode(self, line: str, arrival: float | None) -> str | None:
        """Returns the reason, if the line is of no use."""

    def _note(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._say(text)

    def _node_in(self, network: Network, wanted: str | None) -> str:
        """The first of these that is one node. ``wanted`` may be meant for a radar's table that is read as well."""
        if network.origin is None:
            raise InputError(
                f"{self.TITLE} gives latitudes and longitudes, and the network is not placed on the Earth; "
                "add [origin] with lat and lon to the network file"
            )
        named = [node for node in network.nodes if fold(node.name) == fold(wanted or "")]
        if wanted and not named:
            raise InputError(f"node {quote(wanted)} is not in the network (it has {listing(network.node_names)})")
        reporting = [node for node in network.nodes if node.kind == "reports" and fold(node.name) not in (AIS, ADS_B)]
        for nodes in (
            [node for node in named if node.kind == "reports"],
            [node for node in network.nodes if fold(node.name) == self.NODE],
            [node for node in reporting if node.sac is None],
            named,
            [node for node in network.nodes if node.sigma_range is None and len(network.nodes) == 1],
        ):
            if len(nodes) == 1:
                return nodes[0].name
        raise InputError(
            f"no one node of the network ({listing(network.node_names)}) is for {self.TITLE}; "
            f'name it with --node, or add [nodes.{self.NODE}] with kind = "reports"'
        )
