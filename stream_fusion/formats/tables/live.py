"""A table that is still being written, such as a pipe."""

from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.tables.plots import PlotTable


def read_live(
    stream: BinaryIO, network: Network | None = None, *, on_bad_row: Callable[[str], None], **reading: Any
) -> Iterator[Plots]:
    """Plots in the order of their lines, as soon as those have arrived. A bad row is reported, and reading goes on."""
    yield from PlotTable(stream, "standard input", network, ReadOptions(**reading), Report(on_bad_row=on_bad_row))
