"""Tracks as CSV and JSON Lines, and labels and plots as CSV."""

import io
import json
import logging
from collections.abc import Iterable, Sequence

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import CLUTTER, Frame
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.outputs.csv_text import Block, choice_block, integer_block, join_rows, number_block
from stream_fusion.formats.spreadsheet import text_cell
from stream_fusion.formats.track_fields import DECIMALS, TrackFields, covariance_columns, distinct_texts


class CsvTracks:
    """A row for each confirmed track of each frame."""

    def __init__(self, network: Network) -> None:
        self._fields = TrackFields(network)
        self.header = b""
        """The header that the file has so far."""
        self._told = False

    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        blocks: dict[str, Block] = {}
        for name, column in self._fields.columns(frames).items():
            blocks |= self._blocks(name, column)
        if self.header == _header(older := list(blocks)[: list(blocks).index("address")]):
            self._tell_older()
            blocks = {name: blocks[name] for name in older}
        header, rows = _header(blocks), join_rows(list(blocks.values()))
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

    def _blocks(self, name: str, column: np.ndarray) -> dict[str, Block]:
        if name == "covariance":
            return {title: number_block(part, DECIMALS[name]) for title, part in covariance_columns(column).items()}
        if texts := self._fields.as_texts(name, column):
            return {name: choice_block(list(map(text_cell, texts[0])), texts[1])}
        return {name: integer_block(column) if name == "track_id" else number_block(column, DECIMALS.get(name))}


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
        file.write(join_rows([integer_block(labels["row"]), integer_block(track_id, track_id != CLUTTER)]))


def write_plots(file: io.BufferedIOBase, batches: Iterable[Plots], fields: Sequence[str]) -> None:
    """``fields`` are the columns after time and node. Numbers keep all their digits."""
    file.write(_header(["time", "node", *fields]))
    for plots in batches:
        node = choice_block([text_cell(name) for name in plots.names], plots.node)
        time, *others = (
            _text_block(plots[name]) if name in IDENTITIES else number_block(plots[name], None)
            for name in ("time", *fields)
        )
        file.write(join_rows([time, node, *others]))


def _header(titles: Iterable[str]) -> bytes:
    return f"{','.join(titles)}\n".encode()


def _text_block(column: np.ndarray) -> Block:
    texts, index = distinct_texts(column)
    return choice_block([text_cell(text) for text in texts], index)
