"""A DataFrame, or a mapping of columns, read by the rules of a table in a file."""

from typing import Any

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import OWN_NAMES, Plots, codes_of, named_columns
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.tables.plots import PlotTable
from stream_fusion.formats.tables.typed import IN_MEMORY, typed_table


def read_memory(table: Any, network: Network | None, options: ReadOptions, report: Report) -> PlotTable:
    return PlotTable(typed_table(table), IN_MEMORY, network, options, report)


def read_batch(batch: Any, network: Network, report: Report) -> Plots:
    """One of many batches for a tracker. Where columns of other names make no sense, those of our own are enough."""
    columns = named_columns(batch)
    own = {title: column for title, column in columns.items() if title in OWN_NAMES}
    plain: Plots | InputError
    try:
        only_node = network.nodes[0].name if len(network.nodes) == 1 else None
        plain = Plots.from_columns(own, only_node, unusable=report.unusable(IN_MEMORY))
    except InputError as error:
        plain = error
    known = codes_of(network.node_names).keys()
    is_sound = isinstance(plain, Plots) and not plain.faulty().any() and known >= set(plain.names)
    if isinstance(plain, Plots) and is_sound and len(own) == len(columns):
        return plain
    try:
        plots = Plots.concatenate(list(read_memory(columns, network, ReadOptions(), report.afresh()).batches()))
    except InputError as error:
        if isinstance(plain, InputError):
            raise InputError(f"{plain}\n{error}" if len(own) == len(columns) else str(error)) from None
        if is_sound:
            report.note(f"only the columns {', '.join(own)} are used, because {error}", kind="own columns")
        elif len(own) < len(columns):
            raise
        return plain
    return Plots(plots.values, plots.node, plots.names, np.full(len(plots), -1), plots.optional)
