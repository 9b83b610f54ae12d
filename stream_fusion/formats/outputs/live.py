"""The outputs of a worker, which has no end and must outlast a full disk."""

import logging
import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.formats.asterix.udp import UdpSender
from stream_fusion.formats.outputs import geojson, kml
from stream_fusion.formats.outputs.files import STANDARD_OUTPUT, OutputFile, Staging, is_special, refuse_overwriting
from stream_fusion.formats.outputs.tables import CsvTracks
from stream_fusion.formats.outputs.targets import ENCODERS, UDP, format_of
from stream_fusion.formats.track_fields import TrackFields

LONGEST_HEADER = 4096
"""Bytes: many times the header of a CSV of tracks."""

_log = logging.getLogger(__name__)


class LiveOutputs:
    """Each frame is written at once. A write that fails is logged, with the number of frames lost, and never raised."""

    def __init__(self, targets: Sequence[str], network: Network) -> None:
        refuse_overwriting(targets, ())
        with ExitStack() as stack:
            self._outputs = {target: _open(target, network, stack) for target in targets}
            self._stack = stack.pop_all()
        self._lost = dict.fromkeys(targets, 0)

    def write(self, frame: Frame) -> None:
        for target, output in self._outputs.items():
            try:
                output.write(frame)
            except (FusionError, OSError) as error:
                if not self._lost[target]:
                    _log.error("%s gets no tracks for now: %s", target, str(error).removeprefix(f"{target}: "))
                self._lost[target] += 1
            else:
                self._tell_lost(target)

    def _tell_lost(self, target: str) -> None:
        if self._lost[target]:
            _log.warning("%s lacks %d frames that could not be written", target, self._lost[target])
            self._lost[target] = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for target in self._outputs:
            self._tell_lost(target)
        self._stack.close()


class _Datagrams:
    def __init__(self, sender: UdpSender, network: Network) -> None:
        self._sender, self._encoder = sender, ENCODERS["cat062"](network)

    def write(self, frame: Frame) -> None:
        for block in self._encoder.encode([frame]):
            self._sender.write(block)


class _Picture:
    """A GeoJSON or KML file that is replaced by each frame, for a map to poll."""

    def __init__(self, path: str, kind: str, network: Network) -> None:
        self._path, self._fields = path, TrackFields(network)
        self._picture = kml.picture if kind == "kml" else geojson.picture
        self._replace([])

    def write(self, frame: Frame) -> None:
        self._replace([frame])

    def _replace(self, frames: list[Frame]) -> None:
        with Staging() as staging:
            staging.open(self._path).write(self._picture(self._fields, frames))


class _Growing:
    """A file that is appended to. It is opened for each frame, so that it can be moved away to rotate it."""

    def __init__(self, path: str, kind: str, network: Network) -> None:
        self._path = path
        self._encoder = ENCODERS[kind](network)
        self._append(b"")
        if is_special(path):
            return
        if kind == "csv" and (first := self._first_line()) and not first.startswith(b"time,track_id,"):
            raise InputError(f"{path} is not a table of tracks, so nothing is added to it; choose another name")
        if kind != "cat062":
            self._end_torn_line()

    def write(self, frame: Frame) -> None:
        if isinstance(self._encoder, CsvTracks) and not is_special(self._path):
            self._encoder.header = self._first_line()
        self._append(b"".join(self._encoder.encode([frame])))

    def _append(self, data: bytes) -> None:
        with OutputFile(self._path, "a", self._path) as file:
            before = os.fstat(file.fileno()).st_size
            try:
                while data:
                    data = data[file.write(data) :]
            except FusionError:
                with suppress(OSError):
                    file.truncate(before)
                raise

    def _first_line(self) -> bytes:
        with suppress(FileNotFoundError), open(self._path, "rb") as file:
            return file.readline(LONGEST_HEADER)
        return b""

    def _end_torn_line(self) -> None:
        """End a last line that a kill has left unfinished, so that it does not spoil the next."""
        with open(self._path, "rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 1))
            last = file.read(1)
        if last not in (b"", b"\n"):
            _log.warning("the last line of %s is cut short", self._path)
            self._append(b"\n")


def _open(target: str, network: Network, stack: ExitStack) -> _Datagrams | _Picture | _Growing:
    kind = format_of(target, network)
    if target.startswith(UDP):
        return _Datagrams(stack.enter_context(UdpSender(target)), network)
    if kind in ("geojson", "kml"):
        return _Picture(target, kind, network)
    if kind == "parquet":
        raise InputError(f"{target}: Parquet cannot be read until it is closed; give a .csv or .jsonl file")
    if target == STANDARD_OUTPUT or Path(target).is_fifo():
        raise InputError(f"{target}: a pipe with a slow reader would hold up the worker; give a file, and use tail -F")
    if target.lower().endswith(".gz"):
        raise InputError(f"{target}: a file that grows while it is read cannot be compressed; leave out .gz")
    return _Growing(target, kind, network)
