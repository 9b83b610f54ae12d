"""Tracks as Parquet, written with pyarrow."""

import io
from collections.abc import Sequence
from typing import Any

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.formats.track_fields import TrackFields

GROUP_ROWS = 1 << 16
"""Rows that are held until they make a row group."""


class ParquetTracks:
    """The rows and columns of the CSV, with null for unknown."""

    def __init__(self, network: Network) -> None:
        self._fields, self._sink = TrackFields(network), _Sink()
        self._batches: list[Any] = []
        self._writer: Any = None

    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        import pyarrow

        columns = {
            name: pyarrow.array(column, pyarrow.string() if column.dtype == object else None, from_pandas=True)
            for name, column in self._fields.flat_columns(frames).items()
        }
        self._batches.append(pyarrow.table(columns))
        if sum(map(len, self._batches)) >= GROUP_ROWS:
            self._write_group()
        return [self._sink.take()]

    def end(self) -> bytes:
        if not (self._writer or self._batches):
            self.encode([])
        if self._batches:
            self._write_group()
        self._writer.close()
        return self._sink.take()

    def _write_group(self) -> None:
        import pyarrow.parquet

        table, self._batches = pyarrow.concat_tables(self._batches), []
        self._writer = self._writer or pyarrow.parquet.ParquetWriter(self._sink, table.schema, compression="zstd")
        self._writer.write_table(table)


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._pieces.append(bytes(data))
        return len(self._pieces[-1])

    def take(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)
