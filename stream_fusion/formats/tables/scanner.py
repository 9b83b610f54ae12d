"""The compiled way through plain lines of CSV, for callers that load numba anyway."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stream_fusion.domain.titles import Column
from stream_fusion.em.text import NUMBER, SKIPPED, TEXT, read_rows

LONGEST_TEXT = 24
"""Characters of a text cell. A batch with a longer one takes the slow way."""


def scan(lines: Sequence[str], width: int, columns: Mapping[int, Column]) -> dict[Column, Any] | None:
    """Arrays of numbers and lists of texts, or None if any line is not plain."""
    text = "\n".join(lines)
    if not text.isascii():
        return None
    kinds = np.full(width, SKIPPED)
    for place, column in columns.items():
        kinds[place] = TEXT if column.field.units is None else NUMBER
    numeric, textual = ([columns[place] for place in np.flatnonzero(kinds == kind).tolist()] for kind in (NUMBER, TEXT))
    numbers, letters = np.empty((len(numeric), len(lines))), np.zeros((len(textual), len(lines), LONGEST_TEXT), "u4")
    if not read_rows(np.frombuffer(f"{text}\n".encode(), np.uint8), kinds, numbers, letters):
        return None
    texts = letters.view(f"U{LONGEST_TEXT}")[..., 0].tolist()
    return dict(zip([*numeric, *textual], [*numbers, *texts], strict=True))
