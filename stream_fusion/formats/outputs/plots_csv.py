"""Plots as CSV."""

import io
import math
from collections.abc import Iterable, Sequence

import numpy as np

from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.spreadsheet import text_cell


def write_plots(file: io.BufferedIOBase, batches: Iterable[Plots], fields: Sequence[str]) -> None:
    """``fields`` are the columns after time and node. Numbers keep all their digits."""
    file.write(f"{','.join(['time', 'node', *fields])}\n".encode())
    for plots in batches:
        time, *others = (
            _text_cells(plots[name].tolist()) if name in IDENTITIES else number_cells(plots[name])
            for name in ("time", *fields)
        )
        node = _text_cells([plots.names[code] for code in plots.node.tolist()])
        file.write("".join(f"{','.join(row)}\n" for row in zip(time, node, *others, strict=True)).encode())


def number_cells(values: np.ndarray) -> list[str]:
    return [repr(value) if math.isfinite(value) else "" for value in values.tolist()]


def _text_cells(texts: list[str]) -> list[str]:
    return list(map({text: text_cell(text) for text in set(texts)}.__getitem__, texts))
