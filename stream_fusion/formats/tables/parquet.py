"""Parquet files, read with pyarrow."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.extras import require
from stream_fusion.formats.limits import MAX_COLUMNS, MAX_UNPACKED_BYTES
from stream_fusion.formats.tables.typed import TypedTable

BATCH_ROWS = 1 << 15


def read_parquet(file: BinaryIO, source: str) -> TypedTable:
    require("pyarrow", "parquet", f"{source} is Parquet, which")
    import pyarrow.parquet as pq

    with _refusing(source):
        metadata = pq.read_metadata(file)
        if metadata.num_columns > MAX_COLUMNS:
            raise InputError(f"{source} has more columns than the limit of {MAX_COLUMNS:,}")
        titles = metadata.schema.to_arrow_schema().names
        leaves = [metadata.schema.column(place) for place in range(metadata.num_columns)]
        # Text stays a dictionary, so that a long cell which many rows share is held once.
        texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY" and leaf.path in titles]
        parquet = pq.ParquetFile(file, metadata=metadata, read_dictionary=texts, buffer_size=1 << 20)

    def read(places: list[int]) -> Iterator[list[np.ndarray]]:
        wanted = [titles[place] for place in places]
        flat = {leaf.path: place for place, leaf in enumerate(leaves) if leaf.path in wanted}
        with _refusing(source):
            for group in map(metadata.row_group, range(metadata.num_row_groups)):
                if any(group.column(place).total_uncompressed_size > MAX_UNPACKED_BYTES for place in flat.values()):
                    raise InputError(
                        f"{source}: a column unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB"
                    )
            for batch in parquet.iter_batches(BATCH_ROWS, columns=list(flat), use_threads=False):
                nested = np.full(batch.num_rows, _NESTED, object)
                yield [_array(batch.column(title)) if title in flat else nested for title in wanted]

    return TypedTable(titles, read)


_NESTED = "\ue000 (a list or a map)"
"""Stands for the cells of a nested column, which is never unpacked. No field can read it."""


def _array(column: Any) -> np.ndarray:
    if not hasattr(column, "dictionary"):
        return column.to_numpy(zero_copy_only=False)
    values = np.array([*column.dictionary.to_pylist(), None], object)
    return values[column.indices.fill_null(-1).to_numpy()]


@contextmanager
def _refusing(source: str) -> Iterator[None]:
    import pyarrow

    try:
        yield
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, IndexError) as error:
        raise InputError(f"{source}: the Parquet file is damaged or cut short ({str(error)[:200]!r})") from None
