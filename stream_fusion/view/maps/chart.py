"""The whole map of one viewer: the atlas, the user's own files, and where tiles come from."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.view.maps import atlas
from stream_fusion.view.maps.overlay import Overlay
from stream_fusion.view.maps.shapes import Place, Shape, tables_of
from stream_fusion.view.packing import pack

RADIUS_OVER_REACH = 3.0
"""So that the map fills a wide screen round the coverage, with some room to pan."""
RADII = (64e3, 8192e3)
"""Metres. The map's radius is one of the doublings from the first to the last."""

_TILE_URL = re.compile(r"(https?://(?:[\w.-]+|\[[\da-f:]+\])(?::\d+)?)/\S*", re.ASCII | re.IGNORECASE)
_INSTALL = 'For coasts and airports: pip install "stream-fusion[maps]"'


class Chart:
    def __init__(self, files: Sequence[Path] = (), tiles: str | None = None, tile_credit: str | None = None) -> None:
        address = _TILE_URL.fullmatch(tiles or "")
        if tiles is not None and not (address and all(f"{{{axis}}}" in tiles for axis in "zxy")):
            raise InputError("--tiles needs an http or https URL with {z}, {x} and {y} in its path, and no login")
        self.tiles, self.tile_credit = tiles, tile_credit
        self.tile_server = address[1] if address else ""
        self._overlays = [Overlay(path) for path in files]
        self._excluded: list[Shape] = []
        self._latest: tuple[Any, bytes] = (None, b"")

    @property
    def is_plain(self) -> bool:
        """Whether the user has added nothing to the atlas."""
        return not (self.tiles or self._overlays)

    def cover(self, network: Network) -> None:
        """Raises ``InputError`` for a file that does not fit the network."""
        for overlay in self._overlays:
            overlay.check(network.origin)
        rings = [(place, np.array(ring)) for polygon in network.exclude for place, ring in enumerate(polygon)]
        self._excluded = [Shape("hole" if place else "excluded", ring) for place, ring in rings]

    def packed(self, origin: tuple[float, float] | None, radius: float) -> bytes:
        latest = self._latest
        if latest[0] != (origin, radius):
            latest = self._latest = (origin, radius), self._pack(origin, radius)
        return latest[1]

    def _pack(self, origin: tuple[float, float] | None, radius: float) -> bytes:
        layers = _layers(origin, radius) if origin and not self.tiles else []
        airports = atlas.airports(origin, radius) if origin else []
        shapes = list(self._excluded)
        places: list[Place] = []
        notes = [
            *(["Coasts: GSHHG, Wessel and Smith"] if layers else []),
            *(["Airports: airportsdata"] if airports else []),
        ]
        if self.is_plain and not layers:
            notes.append(_INSTALL if origin else "No map: the network has no latitude and longitude")
        for overlay in self._overlays:
            try:
                own_shapes, own_places = overlay.placed(origin)
                shapes, places = shapes + own_shapes, places + own_places
            except InputError as error:  # a live network's origin may be known only now
                notes.append(str(error))
        ends = np.cumsum([len(layer.shapes) for layer in layers])
        described = [
            {"radius": own.radius, "accuracy": own.accuracy, "end": end} for own, end in zip(layers, ends, strict=True)
        ]
        shapes = [*(shape for layer in layers for shape in layer.shapes), *shapes]
        return pack({"coasts": described, "notes": notes}, **tables_of(shapes, places + airports))


def _layers(origin: tuple[float, float], radius: float) -> list[atlas.Coasts]:
    """The coasts, narrowest first: towards the origin, where the picture is magnified, they come again, finer."""
    layers: list[atlas.Coasts] = []
    while coasts := atlas.coasts(origin, radius):
        if not layers or coasts.accuracy < layers[0].accuracy:
            layers.insert(0, coasts)
        if radius <= RADII[0] or coasts.accuracy == min(atlas.ACCURACY.values()):
            break
        radius = max(radius / 4, RADII[0])
    return layers


def radius_for(nodes: Sequence[Mapping[str, Any]], extent: Sequence[float] | None) -> float:
    """Of a map round the origin that holds the nodes' coverage and the tracks."""
    reaches = [math.hypot(node.get("x") or 0, node.get("y") or 0) + (node.get("max_range") or 0) for node in nodes]
    needed = max(RADIUS_OVER_REACH * max([*reaches, *map(abs, extent or ())], default=0), RADII[0])
    return min(RADII[0] * 2 ** math.ceil(math.log2(needed / RADII[0])), RADII[1])
