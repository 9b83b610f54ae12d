"""stream-fusion watch"""

from pathlib import Path

import click

from stream_fusion.mqtt.broker import Broker
from stream_fusion.view.options import feed_options


@click.command()
@feed_options
def command(network: Path | None, broker: Broker) -> None:
    """Show a network's nodes and tracks as a live table, until Ctrl-C.

    Where the output is not a terminal, a table is printed every five seconds.
    """
    import logging

    from stream_fusion.formats.network_file import load_network
    from stream_fusion.shell.processes import stop_requests
    from stream_fusion.view.feed import Feed
    from stream_fusion.view.table import TrackTable

    # The table itself says when the broker is away, and a log line would tear it.
    logging.disable(logging.WARNING)
    with (
        stop_requests() as stop,
        Feed(broker, load_network(network) if network else None) as feed,
        TrackTable(feed) as table,
    ):
        while not stop.is_set():
            feed.poll()
            table.refresh()
