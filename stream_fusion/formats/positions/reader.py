"""Telling the two formats from tables, and reading a log of either."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.domain.text import marked_encoding
from stream_fusion.domain.titles import Schema
from stream_fusion.domain.vocabulary import PLOT_FIELDS
from stream_fusion.formats.asterix.survey import Survey
from stream_fusion.formats.limits import MAX_TITLE_ROWS
from stream_fusion.formats.positions.basestation import BaseStationDecoder
from stream_fusion.formats.positions.decoder import LONGEST_LINE, NO_TIME, LineDecoder
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.tables.layout import DELIMITERS, SPACES, split_line
from stream_fusion.formats.tables.lines import read_lines
from stream_fusion.formats.tables.plots import NEEDS

MOST_LISTED = 20
"""Reasons in one message."""

_AIS = re.compile(r"[!$][A-Z]{2}VD[MO],\d,\d,")
_BASESTATION = re.compile(r'^"?(MSG|MLAT)"?, ?"?\d"?,[^,\n]*,[^,\n]*, ?"?~?[0-9A-Fa-f]{6}"?,', re.MULTILINE)


def decoder_for(text: str) -> type[LineDecoder] | None:
    """By the first line of either format in a text."""
    # A plain search is many times as quick as the patterns, and rules out most tables.
    if ("MSG" in text or "MLAT" in text) and _BASESTATION.search(text):
        return BaseStationDecoder
    if "VD" not in text or not _AIS.search(text):
        return None
    # Imported here because pyais takes a tenth of a second to load.
    from stream_fusion.formats.positions.ais import AisDecoder

    return AisDecoder


def decoder_of_log(head: bytes, options: ReadOptions) -> type[LineDecoder] | None:
    """``None`` for a table of plots, even if it keeps in a column the sentences that they came from."""
    text = head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff").replace("\r", "\n")
    decoder = None if options.columns or text.lstrip().startswith(('{"', "[{")) else decoder_for(text)
    return None if decoder and any(map(is_header, text.split("\n")[:MAX_TITLE_ROWS])) else decoder


def is_header(line: str) -> bool:
    """Whether it is that of a table of plots."""
    schema = Schema(list(PLOT_FIELDS.values()), NEEDS)
    cells = (split_line(line[:LONGEST_LINE], mark) for mark in (*DELIMITERS, SPACES) if mark in line)
    return not decoder_for(line) and any(not schema.missing(titles) for titles in cells)


def read_positions(
    kind: type[LineDecoder],
    file: BinaryIO,
    source: str,
    network: Network | None,
    options: ReadOptions,
    report: Report,
    survey: Survey,
) -> Iterator[Plots]:
    """The plots of a file, in its order. Raises ``InputError`` if it holds none."""
    skipped: Counter[str] = Counter()
    try:
        decoder = kind(network, options, skipped, lambda text: report.note(f"{source}: {text}"))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if kind is BaseStationDecoder and not options.receiver_zone:
        report.note(f"{source}: its times were taken as UTC; if the receiver wrote local time, give --receiver-zone")
    count = 0
    for lines in read_lines(file, source, options.encoding, report):
        for line in lines.texts:
            decoder.add(line)
        count += len(plots := decoder.take())
        yield plots
    decoder.end()
    report.skipped.update(skipped)
    survey.flight_levels += decoder.flight_levels
    survey.geometric_heights += decoder.geometric_heights
    if not count and skipped[NO_TIME]:
        raise InputError(
            f"{source}: its {kind.TITLE} lines have no time that can be read. If they have time stamps, give their "
            "form with --time-format; if not, record the feed with time stamps, or take it live with radar-node listen"
        )
    if not count:
        found = ", ".join(f"{reason}: {number:,}" for reason, number in skipped.most_common(MOST_LISTED))
        raise InputError(f"{source}: it holds no {kind.TITLE} report with a position ({found})")
