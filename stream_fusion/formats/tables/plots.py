"""A table as plots."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import Network
from stream_fusion.domain.optional import usable_optional
from stream_fusion.domain.plots import FIELDS, NEEDS, PLACES, Plots, is_placed
from stream_fusion.domain.text import listing, readable
from stream_fusion.domain.titles import Schema
from stream_fusion.domain.vocabulary import PLOT_FIELDS
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.spreadsheet import unguard
from stream_fusion.formats.tables.cells import Cells
from stream_fusion.formats.tables.delimited import Scanner
from stream_fusion.formats.tables.nodes import NodeMatcher
from stream_fusion.formats.tables.table import Content, Table

ENOUGH_TO_DOUBT = 50
"""Plots. Among so many, values that all stay small hint at a unit that the header leaves out."""
DOUBTFUL_REACH = 1 / 500
"""Of the shortest max_range. Ranges in kilometres or nautical miles stay below it."""


class PlotTable:
    """Iterating gives checked plots in the order of the file. ``row`` counts the rows of data, bad ones included."""

    def __init__(
        self,
        content: Content,
        source: str,
        network: Network | None,
        options: ReadOptions,
        report: Report,
        scan: Scanner | None = None,
    ) -> None:
        self.rows = 0
        self._network, self._source = network, source
        self._unusable = report.unusable(source)
        self._table = Table(
            content, source, Schema(list(PLOT_FIELDS.values()), NEEDS, options.columns), options, report, None, scan
        )
        self._nodes = NodeMatcher(network, options.node, self._table.note)
        self._largest: dict[str, float] = {}
        """Of the ranges and azimuths whose unit is not stated."""
        fields = self._table.fields
        if network and fields and not self._nodes.default and "node" not in fields and not fields >= {"sac", "sic"}:
            raise InputError(
                f"{source} has no node column, and the network has several nodes ({listing(network.node_names)}); "
                "name the column with --column node=TITLE, or the node of all rows with --node NAME"
            )

    def __iter__(self) -> Iterator[Plots]:
        yield from self.batches()
        self._doubt_units()

    def batches(self) -> Iterator[Plots]:
        """Without the doubts about units, which only a whole log can raise."""
        for cells, fields in self._table:
            if cells.unused:
                self._table.note(f"columns that are not used: {listing(cells.unused)}")
            count = len(cells.lines)
            absent, unset = np.full(count, np.nan), np.zeros(count, np.int32)
            values = np.stack([fields.get(name, absent) for name in FIELDS])
            unnamed = Plots(values, unset, (), unset, self._optional(cells, fields, is_placed(values)))
            for index in np.flatnonzero(unnamed.faulty()).tolist():
                cells.problems.setdefault(index, _fault(unnamed, index))
            node = self._nodes.match(_node_cells(cells), count, cells.problems)
            good, meant = self._table.settle(cells)
            plots = Plots(values, node, self._nodes.names, self.rows + np.cumsum(meant) - 1, unnamed.optional)
            self.rows += int(np.count_nonzero(meant))
            if good.any():
                plots = plots if good.all() else plots.take(good)
                self._check_on_earth(plots)
                self._watch_units(cells, plots)
                yield plots

    def _optional(self, cells: Cells, fields: dict[str, Floats], placed: Bools) -> dict[str, np.ndarray]:
        for name, problems in cells.unreadable.items():
            for index, problem in problems.items():
                if name in PLACES[2] and not placed[index]:
                    cells.problems.setdefault(index, problem)
                elif index not in cells.problems:
                    self._unusable(name, 1, problem)
        texts = {name: _plain_texts(column, cells) for name in IDENTITIES if (column := cells.named(name)) is not None}
        return usable_optional(fields | texts, placed, self._unusable)

    def _check_on_earth(self, plots: Plots) -> None:
        if self._network and not self._network.origin and "lat" in plots.optional and not is_placed(plots.values).all():
            raise InputError(
                f"{self._source} gives plots as lat and lon, and the network is not placed on the Earth; "
                "add [origin] with lat and lon to the network file, or give its nodes lat and lon"
            )

    def _watch_units(self, cells: Cells, plots: Plots) -> None:
        for column in cells.columns:
            if (name := column.field.name) in ("range", "azimuth") and column.scale is None:
                self._largest[name] = np.fmax.reduce(np.abs(plots[name]), initial=self._largest.get(name, 0.0))

    def _doubt_units(self) -> None:
        if self.rows < ENOUGH_TO_DOUBT:
            return
        if 1 < self._largest.get("azimuth", 0) <= round(math.tau, 2) + 0.01:
            self._table.note("no azimuth is above 6.29 degrees; if they are radians, give --column azimuth=TITLE:rad")
        reach = min((node.max_range or 0 for node in self._network.nodes), default=0) if self._network else 0
        if 0 < self._largest.get("range", 0) < reach * DOUBTFUL_REACH:
            self._table.note(
                f"no range is above {self._largest['range']:g} m, though the radars reach {reach:g} m; "
                "if the ranges are not in metres, give --column range=TITLE:km or --column range=TITLE:nm"
            )


def _fault(plots: Plots, index: int) -> str:
    """What is wrong with a row. Where it has half a position, that is the other half."""
    plot = plots.take(slice(index, index + 1))
    absent = {name for need in NEEDS for name in need if math.isnan(plot[name][0])}
    halves = [absent.intersection(need[1:]) for need in NEEDS]
    if "time" not in absent and all(halves) and len(half := min(halves, key=len)) == 1:
        return f"{half.pop()} has no value"
    return plots.fault(index)


def _plain_texts(column: Sequence[str], cells: Cells) -> list[str]:
    """Without padding and guards against formulas. The cells of rows that are bad already are left empty."""
    texts = list(map({cell: unguard(readable(cell)) for cell in set(column)}.__getitem__, column))
    for index in cells.problems:
        texts[index] = ""
    return texts


def _node_cells(cells: Cells) -> Sequence[str] | None:
    node, sac, sic = map(cells.named, ("node", "sac", "sic"))
    if node is not None or sac is None or sic is None:
        return node
    return [f"{area.strip()}-{system.strip()}" for area, system in zip(sac, sic, strict=True)]
