"""From bytes to numbered lines of text."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import marked_encoding
from stream_fusion.formats.limits import MAX_LINE_LENGTH
from stream_fusion.formats.reading import Report
from stream_fusion.formats.sources import Source

CHUNK_BYTES = 1 << 18
"""Read at once. It is less than the longest line, so only a line that spans chunks can be too long."""
BATCH_LINES = 4096
"""Enough to spread the cost of a batch, and few enough to stay in the processor's cache."""
COMMENT_MARKS = ("#", "//", "```")
LONGEST_MARK = 4
"""Bytes of a byte-order mark."""
TEXT_SAMPLE_BYTES = 4096
MOST_CONTROL_SHARE = 0.05
"""Of the bytes of a text. Random bytes have twice as many, and binary formats mostly far more."""

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


class Lines(NamedTuple):
    first: int
    """The number of the first, counted from 1."""
    texts: list[str]

    def after(self, count: int) -> "Lines":
        return Lines(self.first + count, self.texts[count:])


def read_lines(stream: BinaryIO, source: str, encoding: str | None, report: Report) -> Iterator[Lines]:
    """Whole lines, as soon as they have arrived. Bytes that are not UTF-8 are kept as surrogates: see ``readable``."""
    number, unfinished, too_long = 1, "", False
    for text in read_text(stream, source, encoding):
        texts = text.split("\n")
        texts[0] = "" if too_long else unfinished + texts[0]
        if len(texts[0]) > MAX_LINE_LENGTH:
            report.bad_row(source, number, f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters")
            report.refuse_bad_rows()
            texts[0], too_long = "", True
        unfinished = texts.pop()
        too_long = too_long and not texts
        for start in range(0, len(texts), BATCH_LINES):
            yield Lines(number + start, texts[start : start + BATCH_LINES])
        number += len(texts)
    if unfinished:
        yield Lines(number, [unfinished])


def refuse_binary(source: Source, expected: str) -> None:
    """Raise ``InputError`` for a file whose first bytes are not text, unless it is a workbook or Parquet."""
    if source.kind:
        return
    head = source.head
    start = head[:TEXT_SAMPLE_BYTES].rstrip(b"\0") or head
    if not marked_encoding(head) and len(_CONTROL.findall(start)) > max(2, len(start) * MOST_CONTROL_SHARE):
        raise InputError(f"{source.name} is not in a known format: it is not {expected}")


def read_text(stream: BinaryIO, source: str, encoding: str | None) -> Iterator[str]:
    read = getattr(stream, "read1", stream.read)
    chunk = b""
    while len(chunk) < LONGEST_MARK and (more := read(CHUNK_BYTES)):
        chunk += more
    encoding = marked_encoding(chunk) or encoding
    characters = codecs.getincrementaldecoder(encoding or "utf-8")(
        "surrogateescape" if _is_utf8(encoding) else "replace"
    )
    # A pipe may pause between \r and \n, so a last \r waits for the next chunk.
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    try:
        while chunk:
            yield decoder.decode(chunk)
            chunk = read(CHUNK_BYTES)
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise InputError(f"{source} cannot be read as {encoding}: {error}") from None


def _is_utf8(encoding: str | None) -> bool:
    return codecs.lookup(encoding or "utf-8").name.startswith("utf-8")
