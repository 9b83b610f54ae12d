"""Where tracks go: files, whose names tell their format, and UDP."""

import io
from collections.abc import Callable, Sequence
from typing import Protocol

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.formats.asterix.cat062 import Cat062Encoder
from stream_fusion.formats.asterix.udp import UdpSender
from stream_fusion.formats.extras import require
from stream_fusion.formats.outputs.files import CSV_ENDINGS, Staging, kind_of
from stream_fusion.formats.outputs.geojson import GeoJsonTracks
from stream_fusion.formats.outputs.kml import KmlTracks
from stream_fusion.formats.outputs.parquet import ParquetTracks
from stream_fusion.formats.outputs.tables import CsvTracks, JsonLinesTracks

UDP = "udp://"
BATCH_ROWS = 4096
"""Tracks and frames that are gathered before they are encoded, where nobody waits for them."""

_FORMATS = {
    **dict.fromkeys(CSV_ENDINGS, "csv"),
    **dict.fromkeys([".jsonl", ".ndjson"], "jsonl"),
    ".geojson": "geojson",
    ".kml": "kml",
    ".parquet": "parquet",
    **dict.fromkeys([".ast", ".asterix"], "cat062"),
}


class Encoder(Protocol):
    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        """Pieces to write, each in one go."""

    def end(self) -> bytes:
        """What closes the output."""


class _Cat062Tracks:
    def __init__(self, network: Network) -> None:
        self.records = Cat062Encoder(network)

    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        return [block for frame in frames for block in self.records.encode(frame)]

    def end(self) -> bytes:
        return b""


ENCODERS: dict[str, Callable[[Network], Encoder]] = {
    "csv": CsvTracks,
    "jsonl": JsonLinesTracks,
    "geojson": GeoJsonTracks,
    "kml": KmlTracks,
    "parquet": ParquetTracks,
    "cat062": _Cat062Tracks,
}


def format_of(target: str, network: Network | None) -> str:
    """Raises ``InputError`` for a target that cannot take this network's tracks."""
    if target.startswith(UDP):
        return "cat062"
    name = None if "://" in target else _FORMATS.get(kind_of(target))
    if name is None:
        raise InputError(
            f"{target}: the name does not tell a format; end it in .csv, .jsonl, .parquet, .geojson, .kml or .ast "
            "(ASTERIX CAT062), or give udp://HOST:PORT"
        )
    if name == "parquet":
        require("pyarrow", "parquet", f"{target}: Parquet")
    if name in ("geojson", "kml") and network and network.origin is None:
        raise InputError(
            f"{target}: a map needs latitude and longitude; add [origin] with lat and lon to the network file, "
            "or give its nodes lat and lon"
        )
    return name


class TrackOutputs:
    """The outputs of a run that has an end. Its files appear when ``staging`` ends."""

    def __init__(self, targets: Sequence[str], network: Network, staging: Staging) -> None:
        self._outputs: list[tuple[Encoder, io.BufferedIOBase | UdpSender]] = []
        for target in targets:
            encoder = ENCODERS[format_of(target, network)](network)
            sink = staging.keep(UdpSender(target)) if target.startswith(UDP) else staging.open(target)
            self._outputs.append((encoder, sink))
        # A burst of datagrams would overflow the receiver.
        self._batch_rows = 0 if any(target.startswith(UDP) for target in targets) else BATCH_ROWS
        self._frames: list[Frame] = []
        self._rows = 0

    def describe_heights(self, flight_levels: bool | None) -> None:
        """Whether the plots' altitudes are flight levels, where the logs tell."""
        for encoder, _ in self._outputs:
            if isinstance(encoder, _Cat062Tracks):
                encoder.records.flight_levels = flight_levels

    def write(self, frame: Frame) -> None:
        self._frames.append(frame)
        # Plots and labels are not written, but are held with their frame; a track takes the room of eight.
        self._rows += len(frame.tracks) + (len(frame.plots) + len(frame.labels)) // 8 + 1
        if self._rows >= self._batch_rows:
            self._flush()

    def end(self) -> None:
        self._flush()
        for encoder, sink in self._outputs:
            if closing := encoder.end():
                sink.write(closing)

    def _flush(self) -> None:
        for encoder, sink in self._outputs if self._frames else ():
            for piece in encoder.encode(self._frames):
                sink.write(piece)
        self._frames, self._rows = [], 0
