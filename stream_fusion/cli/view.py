"""stream-fusion view"""

from pathlib import Path

import click

from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.options import log_option
from stream_fusion.view.options import USUAL_HOST, USUAL_PORT, feed_options


@click.command()
@click.option("--host", metavar="ADDRESS", default=USUAL_HOST, show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=USUAL_PORT,
    show_default=True,
    help="The port to listen on; 0 takes a free one.",
)
@feed_options
@log_option
def command(host: str, port: int, network: Path | None, broker: Broker) -> None:
    """Serve a network's live radar picture to a browser, until Ctrl-C."""
    from stream_fusion.formats.network_file import load_network
    from stream_fusion.shell.processes import stop_requests
    from stream_fusion.view.feed import Feed
    from stream_fusion.view.picture import Picture
    from stream_fusion.view.server import PictureServer

    with stop_requests() as stop, Feed(broker, load_network(network) if network else None, with_plots=True) as feed:
        picture = Picture(feed.summary())
        with PictureServer(picture, host, port) as server:
            click.echo(f"The picture is at {server.url}  Ctrl-C stops the viewer.")
            if not server.local:
                click.echo("It asks for no login: anyone who can reach that address can see the tracks.", err=True)
            while not stop.is_set():
                picture.update(feed.poll(), feed.summary())
