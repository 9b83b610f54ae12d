"""CSV made a column at a time. Formatting cell by cell would cost as much as tracking.

A block holds one column: ``block[:, row]`` are the bytes of a cell, with zero bytes as padding.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stream_fusion.domain.arrays import Bools, Floats, Ints

Block = NDArray[np.uint8]

EXACT_BELOW = 2.0**51
"""Up to here, a rounded float times its power of ten gives back the very digits."""


def integer_block(values: Ints, shown: Bools | None = None) -> Block:
    """Numbers that are not negative. Cells that are not ``shown`` are empty."""
    block = _digits(np.maximum(values, 0), 1)
    return block if shown is None else block * shown


def number_block(values: Floats, decimals: int | None) -> Block:
    """Text that reads back as exactly these values, which have been rounded to ``decimals``. NaN is left empty."""
    known = np.isfinite(values)
    steps = np.rint(np.abs(np.where(known, values, 0)) * 10.0 ** (decimals or 0))
    if decimals is None or steps.max(initial=0) >= EXACT_BELOW:
        return _block(list(map(repr, values.tolist()))) * known
    digits = _digits(steps.astype(np.int64), decimals + 1)
    trailing = np.ones(len(values), bool)
    for place in digits[:-decimals:-1]:
        trailing &= place == ord("0")
        place *= ~trailing
    sign, point = (values < 0) * np.uint8(ord("-")), np.full(len(values), ord("."), np.uint8)
    return np.vstack([sign, digits[:-decimals], point, digits[-decimals:]]) * known


def choice_block(cells: Sequence[str], index: Ints) -> Block:
    """For each row, one of a few cells."""
    return _block([cell.encode() for cell in cells])[:, index]


def join_rows(blocks: Sequence[Block]) -> bytes:
    count = blocks[0].shape[1]
    comma, newline = (np.full((1, count), ord(sign), np.uint8) for sign in ",\n")
    parts = [part for block in blocks for part in (block, comma)]
    return np.concatenate([*parts[:-1], newline]).T.tobytes().translate(None, b"\0")


def _block(cells: Sequence[str | bytes]) -> Block:
    padded = np.array(cells, "S")
    return padded.view(np.uint8).reshape(len(padded), padded.itemsize).T


def _digits(values: Ints, least: int) -> Block:
    """Decimal digits, with zeros in front up to a length of ``least``."""
    largest = values.max(initial=0)
    block = np.empty((max(least, len(str(largest))), len(values)), np.uint8)
    left = values.astype(np.min_scalar_type(largest))
    for place, row in enumerate(block[::-1]):
        rest = left // 10
        # Arithmetic on the lowest bytes alone is right, since a digit fits into one.
        row[:] = left.astype(np.uint8) - rest.astype(np.uint8) * 10 + ord("0")
        if place >= least:
            row *= left > 0
        left = rest
    return block
