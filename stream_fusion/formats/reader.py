"""The one reader of logs. It tells each file's format from its content, and merges the files by time."""

from __future__ import annotations

import datetime
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.domain.optional import OPTIONAL, is_given
from stream_fusion.domain.plots import FIELDS, Plots
from stream_fusion.domain.text import listing, quote
from stream_fusion.formats.asterix.reader import is_asterix, read_asterix
from stream_fusion.formats.asterix.survey import Survey
from stream_fusion.formats.native_log import NativeLog, is_native_log
from stream_fusion.formats.positions.reader import decoder_of_log, read_positions
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.sorting import Sorter
from stream_fusion.formats.sources import PathName, Source, list_files, open_source
from stream_fusion.formats.tables.delimited import Scanner
from stream_fusion.formats.tables.lines import refuse_binary
from stream_fusion.formats.tables.memory import read_memory
from stream_fusion.formats.tables.plots import PlotTable

Step = TypeVar("Step", bound=Plots | float)

_FORMATS = "a table (CSV, TSV, JSON, a workbook, Parquet), ASTERIX, a packet capture or a log of stream-fusion record"


def read_plots(
    paths: PathName | Iterable[PathName],
    network: Network | None = None,
    *,
    date: datetime.date | None = None,
    columns: Mapping[str, str] | None = None,
    node: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
    skip_bad_rows: bool = False,
    receiver_zone: str | None = None,
) -> PlotLog:
    """Read one or more logs of any known format. Iterating the result gives ``Plots`` in order of time.

    The keywords are the options of the commands, as docs/formats.md has them. All input is checked by this call,
    which raises ``InputError``. Plots wait in a temporary file, so memory does not grow with the logs. What had to
    be assumed is logged as a warning.
    """
    options = ReadOptions(date, columns, node, encoding, decimal, time_format, skip_bad_rows, receiver_zone)
    return load_log(paths, network, options)


class PlotLog:
    """The plots of some logs. It can be iterated any number of times."""

    def __init__(self) -> None:
        self.count = 0
        self.start: float | None = None
        """The time of the first plot."""
        self.end: float | None = None
        self.node_names: tuple[str, ...] = ()
        """The nodes that have plots."""
        self.skipped: Counter[str] = Counter()
        """How much of the input gave no plot, by reason."""
        self._given: list[str] = []
        """The fields after the time that any plot has. Only these are stored."""
        self._blank = _blank_record([])
        self._flight_levels: bool | None = None
        self._recording: NativeLog | None = None
        self._sorter = Sorter(self._blank.dtype, "time")

    def __iter__(self) -> Iterator[Plots]:
        for records in self._sorter:
            absent = np.full(len(records), np.nan)
            values = np.stack([records[name] if name in ("time", *self._given) else absent for name in FIELDS])
            optional = {name: records[name].copy() for name in self._given if name in OPTIONAL}
            yield Plots(values, records["node"].astype(np.int32), self.node_names, records["row"].copy(), optional)

    def _add(self, plots: Plots) -> None:
        if not len(plots):
            return
        names = [plots.names[code] for code in np.flatnonzero(np.bincount(plots.node))]
        self.node_names = tuple(dict.fromkeys([*self.node_names, *names]))
        new = [
            name for name in (*FIELDS[1:], *plots.optional) if name not in self._given and is_given(plots[name]).any()
        ]
        if new:
            self._given = [name for name in (*FIELDS, *OPTIONAL) if name in self._given or name in new]
            self._blank = _blank_record(self._given)
            self._sorter.widen(self._blank)
        records = np.empty(len(plots), self._blank.dtype)
        for name in ("time", *self._given):
            records[name] = plots[name]
        records["node"], records["row"] = plots.codes_in(self.node_names), plots.row
        self._sorter.add(records)
        self.count += len(plots)
        self.start = min(float(plots.time.min()), math.inf if self.start is None else self.start)
        self.end = max(float(plots.time.max()), -math.inf if self.end is None else self.end)


def _blank_record(fields: list[str]) -> Records:
    """How a plot with these fields is stored, with no value in any."""
    empty = {name: Plots.empty()[name].dtype for name in ("time", *fields)}
    blank = np.zeros(1, [*empty.items(), ("node", "i4"), ("row", "i8")])
    for name, dtype in empty.items():
        blank[name] = "" if dtype.kind == "U" else np.nan
    return blank


def given_fields(log: PlotLog) -> list[str]:
    """The fields after the time that any plot has; with no plots, those of a usual header."""
    return log._given or ["range", "azimuth"]


def has_flight_levels(log: PlotLog) -> bool | None:
    """Whether its altitudes are flight levels, where its formats tell."""
    return log._flight_levels


def live_recording(log: PlotLog) -> NativeLog | None:
    """The recording of a live run that the log was read from, if it was."""
    return log._recording


def tracker_steps(log: PlotLog) -> Iterator[Plots | float]:
    """Plots to add, and times up to which to close windows. A recorded live run is followed step for step."""
    if log._recording is not None:
        yield from _numbered(log._recording, 0)
        return
    for plots in log:
        yield plots
        # The next batch may begin at the very time at which this one ends.
        yield math.nextafter(plots.time[-1], -math.inf)


def load_log(
    paths: PathName | Iterable[PathName],
    network: Network | None,
    options: ReadOptions,
    *,
    say: Callable[[str], None] | None = None,
    on_read: Callable[[int], None] | None = None,
    survey: Survey | None = None,
    scan: Scanner | None = None,
) -> PlotLog:
    """``read_plots``, with ways to hear its notes and its progress in bytes."""
    files, log, report = list_files(paths), PlotLog(), Report.following(options, say)
    log.skipped = report.skipped
    first_row, recorded, survey = 0, [], Survey() if survey is None else survey
    for path in files:
        with open_source(path, on_read) as source:
            if is_native_log(source.head):
                recorded.append(path)
            elif not source.kind and is_asterix(source.head):
                first_row += _add_asterix(log, source, first_row, network, options, report, survey)
            elif decoder := decoder_of_log(source.head, options):
                reports = read_positions(decoder, source.file, source.name, network, options, report, survey)
                first_row += _add_in_order_of_time(log, reports, first_row)
            else:
                refuse_binary(source, _FORMATS)
                first_row += _add_table(log, PlotTable(source, source.name, network, options, report, scan), first_row)
    log._flight_levels = survey.has_flight_levels
    if recorded and len(recorded) < len(files):
        raise InputError(
            f"{recorded[0]} is the record of a live run, and cannot be merged with other kinds of log; "
            "turn it into a table first with stream-fusion convert"
        )
    if recorded:
        _add_recording(log, NativeLog(recorded), str(recorded[0]), network)
    return log


def log_of_tables(
    tables: Iterable[Any], network: Network | None, options: ReadOptions, say: Callable[[str], None]
) -> PlotLog:
    """``load_log``, for DataFrames, mappings of columns and ``Plots``."""
    log, report, first_row = PlotLog(), Report.following(options, say), 0
    log.skipped = report.skipped
    for table in tables:
        if isinstance(table, Plots):
            table.check()
            log._add(replace(table, row=np.arange(first_row, first_row + len(table))))
            first_row += len(table)
        else:
            first_row += _add_table(log, read_memory(table, network, options, report), first_row)
    return log


def _add_table(log: PlotLog, table: PlotTable, first_row: int) -> int:
    for plots in table:
        log._add(replace(plots, row=plots.row + first_row))
    return table.rows


def _add_asterix(
    log: PlotLog,
    source: Source,
    first_row: int,
    network: Network | None,
    options: ReadOptions,
    report: Report,
    survey: Survey | None,
) -> int:
    batches = read_asterix(
        source.file,
        source.name,
        network=network,
        date=options.date,
        skipped=report.skipped,
        note=report.note,
        survey=survey,
    )
    return _add_in_order_of_time(log, batches, first_row)


def _add_in_order_of_time(log: PlotLog, batches: Iterable[Plots], first_row: int) -> int:
    """A recording has no rows that a user can see, so its plots are counted in order of time, as convert lists them."""
    own = PlotLog()
    for plots in _numbered(batches, 0):
        own._add(plots)
    for plots in _numbered(own, first_row):
        log._add(plots)
    return own.count


def _add_recording(log: PlotLog, recording: NativeLog, source: str, network: Network | None) -> None:
    # With no worker there were no windows to follow, and the plots are tracked in order of time like any others.
    log._recording = None if recording.hop is None else recording
    for plots in _numbered((step for step in recording if isinstance(step, Plots)), 0):
        log._add(plots)
    for name in log.node_names:
        if network and name not in network.node_names:
            raise InputError(
                f"{source}: node {quote(name)} is not in the network (it has {listing(network.node_names)})"
            )


def _numbered(steps: Iterable[Step], row: int) -> Iterator[Step]:
    for step in steps:
        if isinstance(step, Plots):
            yield cast(Step, replace(step, row=np.arange(row, row + len(step))))
            row += len(step)
        else:
            yield step
