"""The sheets of an .xlsx workbook, read with openpyxl, as lines of tab-separated text."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.limits import MAX_LINE_LENGTH, MAX_PACKING, MAX_UNPACKED_BYTES
from stream_fusion.formats.tables.lines import Lines
from stream_fusion.formats.tables.typed import cell_text

MOST_ROWS = 1 << 20
"""A sheet can have no more."""
BATCH_CHARACTERS = 1 << 18
SMALL_BYTES = 1 << 22
"""A workbook that unpacks to no more is harmless, however tightly it is packed."""

_BREAKS = re.compile(r"[\t\r\n]")


def read_sheets(file: BinaryIO, source: str) -> dict[str, Iterator[Lines]]:
    """The visible sheets by name. Lines have the numbers of their rows."""
    import openpyxl

    with _refusing(source):
        parts = zipfile.ZipFile(file).infolist()
        packed, unpacked = sum(part.compress_size for part in parts), sum(part.file_size for part in parts)
        if unpacked > min(MAX_UNPACKED_BYTES, max(SMALL_BYTES, MAX_PACKING * packed)):
            raise InputError(
                f"{source}: the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB, "
                f"or {MAX_PACKING} times its size; save the sheet as CSV"
            )
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        return {sheet.title: _lines(sheet, source) for sheet in book.worksheets if sheet.sheet_state == "visible"}


def _lines(sheet: Any, source: str) -> Iterator[Lines]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    rows, number, width = islice(sheet.values, MOST_ROWS + 1), 1, 0
    while True:
        texts, size = list[str](), 0
        with _refusing(source):
            for row in rows:
                cells = [_BREAKS.sub(" ", cell_text(value)) for value in row]
                if number + len(texts) > MOST_ROWS or sum(map(len, cells)) > MAX_LINE_LENGTH:
                    raise InputError(
                        f"{source}, row {number + len(texts)}: past the limit of {MOST_ROWS:,} rows, "
                        f"or of {MAX_LINE_LENGTH:,} characters in one"
                    )
                width = max(width, len(cells))
                quoted = ['"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in cells]
                texts.append("\t".join(quoted + [""] * (width - len(cells))) if any(cells) else "")
                if (size := size + len(texts[-1]) + 1) > BATCH_CHARACTERS:
                    break
        if not texts:
            return
        yield Lines(number, texts)
        number += len(texts)


@contextmanager
def _refusing(source: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like, which are not read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part leads to
        raise InputError(f"{source}: the workbook is damaged ({str(error)[:200]!r})") from None
