"""The options of the commands that follow a network."""

from pathlib import Path

import click

from stream_fusion.mqtt.options import Command, broker_options

USUAL_HOST = "127.0.0.1"
USUAL_PORT = 8080


def feed_options(command: Command) -> Command:
    """Add --network and the broker's options, passed to the command as ``network`` and ``broker``."""
    return click.option(
        "--network",
        type=click.Path(dir_okay=False, path_type=Path),
        help="The file of the network to follow. [default: the first that is heard on the broker]",
    )(broker_options(command))
