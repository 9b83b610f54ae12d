"""Plots from lines that are still being written, in whichever format the first lines show."""

import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, BinaryIO, cast

from nodes.listening.devices import JSON_START, DeviceLines
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.domain.text import readable
from stream_fusion.formats.positions.decoder import LineDecoder
from stream_fusion.formats.positions.reader import decoder_for, is_header
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.tables.lines import Lines, read_lines
from stream_fusion.formats.tables.plots import PlotTable

MOST_UNKNOWN_LINES = 10
"""After so many that show no format, the reader of tables takes over, and says what they lack."""
MOST_HELD = 1000
"""Batches of lines that wait until the format is known. Those before them held nothing to read."""

_BESIDE_POSITIONS = re.compile(r"\$[A-Z]{4,5},|^(SEL|ID|AIR|STA|CLK),")
"""What a ship's instruments and BaseStation write, for any time before the first report."""
_RAW_MODE_S = re.compile(r"\x1a[1-3]|[*@][0-9A-Fa-f]+;$")


def live_plots(
    stream: Any, source: str, network: Network | None, options: ReadOptions, report: Report
) -> Iterator[Plots]:
    """``stream`` has the ``read`` or ``read1`` of a pipe."""

    def note(text: str) -> None:
        report.note(f"{source}: {text}")

    device, batches = DeviceLines(options, note), read_lines(stream, source, options.encoding, report)
    kind, held = _recognise(batches, source, device, options)
    lines = chain(held, (each.texts for each in batches))
    if isinstance(kind, type):
        decoder = kind(network, options, report.skipped, note)
        for texts in lines:
            arrival = time.time()
            for text in texts:
                decoder.add(text, arrival)
            yield decoder.take()
        decoder.end()
    else:
        rewrite = device.record if kind == "json" else device.row
        chunks = ([rewrite(text, arrival) for text in texts] for texts in lines for arrival in [time.time()])
        table_options = replace(device.options, encoding=None)
        yield from PlotTable(cast(BinaryIO, _Chunks(chunks)), source, network, table_options, report)


def _recognise(
    batches: Iterator[Lines], source: str, device: DeviceLines, options: ReadOptions
) -> tuple[type[LineDecoder] | str, list[list[str]]]:
    """A decoder, "json" or "table", and the lines that were read to tell."""
    held: list[list[str]] = []
    unknown = 0
    for _, texts in batches:
        held.append(texts)
        for text in filter(readable, texts):
            if JSON_START.match(readable(text)):
                return "json", held
            if decoder := decoder_for(text):
                return decoder, held
            if _RAW_MODE_S.match(text):
                raise InputError(f"{source} gives raw Mode S; take the receiver's BaseStation lines, on port 30003")
            unknown += not _BESIDE_POSITIONS.search(text)
            is_numbered = any(title.partition(":")[0].isdecimal() for title in (options.columns or {}).values())
            if is_numbered or device.is_header(text) or is_header(text) or unknown >= MOST_UNKNOWN_LINES:
                return "table", held
        held = held[-MOST_HELD:]
    return "table", held


class _Chunks:
    """Lists of lines as a pipe."""

    def __init__(self, chunks: Iterable[list[str]]) -> None:
        self._chunks = filter(None, chunks)

    def read(self, size: int) -> bytes:
        return "".join(f"{text}\n" for text in next(self._chunks, [])).encode("utf-8", "surrogateescape")
