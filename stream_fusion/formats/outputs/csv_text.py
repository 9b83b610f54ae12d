"""Columns as the rows of a CSV."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Ints
from stream_fusion.em.text import CHOICE, EXACT_BELOW, LONGEST_NUMBER, write_rows
from stream_fusion.formats.outputs.plots_csv import number_cells


class Numbers(NamedTuple):
    values: np.ndarray
    decimals: int | None
    """To which the values have been rounded. None for all their digits."""


class Choice(NamedTuple):
    """For each row, one of a few cells."""

    cells: Sequence[str]
    which: Ints


def join_rows(columns: Sequence[Numbers | Choice]) -> bytes:
    """Numbers read back as exactly their values, and NaN is left empty."""
    count = len(columns[0].values if isinstance(columns[0], Numbers) else columns[0].which)
    values, decimals = np.empty((len(columns), count)), np.full(len(columns), CHOICE)
    texts: list[bytes] = []
    width = 0
    for place, column in enumerate(columns):
        if isinstance(column, Numbers) and column.decimals is not None:
            values[place] = column.values
            if np.fmax.reduce(np.abs(values[place]), initial=0) < EXACT_BELOW / 10**column.decimals:
                decimals[place], width = column.decimals, width + LONGEST_NUMBER
                continue
        cells, index = column if isinstance(column, Choice) else (number_cells(column.values), np.arange(count))
        values[place], own = index + len(texts), [cell.encode() for cell in cells]
        texts, width = texts + own, width + max(map(len, own), default=0) + 1
    out, ends = np.empty(count * width, np.uint8), np.cumsum([0, *map(len, texts)])
    return out[: write_rows(values, decimals, np.frombuffer(b"".join(texts), np.uint8), ends, out)].tobytes()
