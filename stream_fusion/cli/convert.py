"""stream-fusion convert"""

from datetime import UTC, datetime
from typing import Any

import click

from stream_fusion.domain.text import listing
from stream_fusion.shell.log_options import log_options

EARLIEST_DATE, LATEST_DATE = 1e7, 1e10
"""Unix seconds: 1970-04-26 and 2286."""


@click.command()
@click.argument("logs", nargs=-1, required=True, metavar="LOG...")
@click.option(
    "--network", "network_file", metavar="FILE", help="The network file. Without it, radars are named SAC-SIC."
)
@click.option("--out", required=True, metavar="FILE", help="The CSV to write, or - for standard output.")
@log_options
def command(logs: tuple[str, ...], network_file: str | None, out: str, reading: dict[str, Any]) -> None:
    """Turn logs of any known format into one CSV of plots, in order of time.

    A LOG is a table (CSV, JSON, .xlsx, Parquet), ASTERIX, a packet capture or the folder of a recorded run,
    compressed or not. The CSV is in metres, degrees and Unix seconds, and reads back as the very same plots.
    """
    from stream_fusion.formats.network_file import load_network
    from stream_fusion.formats.outputs.files import Staging, refuse_other_than_csv, refuse_overwriting
    from stream_fusion.formats.outputs.plots_csv import write_plots
    from stream_fusion.formats.reader import given_fields, load_log
    from stream_fusion.formats.reading import ReadOptions
    from stream_fusion.formats.sources import list_files
    from stream_fusion.shell.progress import Progress, count_of, describe_skipped, interrupt_on_terminate, say

    network = load_network(network_file) if network_file else None
    refuse_other_than_csv(out)
    refuse_overwriting([out], [*list_files(logs), *filter(None, [network_file])])
    with interrupt_on_terminate(), Progress() as progress, Staging() as staging:
        file = staging.open(out)
        log = load_log(logs, network, ReadOptions(**reading), say=say, on_read=progress.reading(logs))
        write_plots(file, progress.through("Writing", log, log.count), given_fields(log))
    written = count_of(log.count, "plot")
    if log.start is not None and log.end is not None:
        written += f" of {listing(log.node_names)}, from {_moment(log.start)} to {_moment(log.end)}"
    say("\n".join([written, *describe_skipped(log.skipped)]))


def _moment(time: float) -> str:
    """A date, unless the time is too near 0 or too far from it to be a Unix time."""
    if not EARLIEST_DATE <= time <= LATEST_DATE:
        return f"{time:.12g} s"
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S} UTC"
