"""Tracks as CSV and JSON Lines, and labels as CSV."""

import io
import json
import logging
from collections.abc import Iterable, Sequence

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import CLUTTER, Frame
from stream_fusion.domain.network import Network
from stream_fusion.formats.outputs.csv_text import Choice, Numbers, join_rows
from stream_fusion.formats.spreadsheet import text_cell
from stream_fusion.formats.track_fields import DECIMALS, TrackFields, covariance_columns


class CsvTracks:
    """A row for each confirmed track of each frame."""

    def __init__(self, network: Network) -> None:
        self._fields = TrackFields(network)
        self.header = b""
        """The header that the file has so far."""
        self._told = False
        join_rows([Numbers(np.empty(0), 0)])  # so that the first frame does not wait for the kernel

    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        cells: dict[str, Numbers | Choice] = {}
        for name, column in self._fields.columns(frames).items():
            cells |= self._cells(name, column)
        if self.header == _header(older := list(cells)[: list(cells).index("address")]):
            self._tell_older()
            cells = {name: cells[name] for name in older}
        header, rows = _header(cells), join_rows(list(cells.values()))
        if not self.header:
            self.header = header
            return [header + rows]
        if header != self.header:
            raise InputError("the file has other columns than this network and model give; move it away")
        return [rows]

    def end(self) -> bytes:
        return b"" if self.header else self.encode([])[0]

    def _tell_older(self) -> None:
        if not self._told:
            self._told = True
            logging.getLogger(__name__).warning(
                "a CSV of tracks goes on without columns for identities and extents; move it away to get them"
            )

    def _cells(self, name: str, column: np.ndarray) -> dict[str, Numbers | Choice]:
        if name == "covariance":
            return {title: Numbers(part, DECIMALS[name]) for title, part in covariance_columns(column).items()}
        if texts := self._fields.as_texts(name, column):
            return {name: Choice(list(map(text_cell, texts[0])), texts[1])}
        return {name: Numbers(column, 0 if name == "track_id" else DECIMALS.get(name))}


class JsonLinesTracks:
    """An object for each confirmed track of each frame: a track of the tracks topic, with the frame's time."""

    def __init__(self, network: Network) -> None:
        self._fields = TrackFields(network)

    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        records = self._fields.as_records(self._fields.columns(frames))
        return ["".join(f"{compact_json(record)}\n" for record in records).encode()]

    def end(self) -> bytes:
        return b""


compact_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def write_labels(file: io.BufferedIOBase, batches: Iterable[Records]) -> None:
    file.write(b"row,track_id\n")
    for labels in batches:
        track_id = labels["track_id"]
        file.write(join_rows([Numbers(labels["row"], 0), Numbers(np.where(track_id == CLUTTER, np.nan, track_id), 0)]))


def _header(titles: Iterable[str]) -> bytes:
    return f"{','.join(titles)}\n".encode()
