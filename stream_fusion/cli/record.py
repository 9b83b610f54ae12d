"""stream-fusion record"""

from contextlib import closing
from pathlib import Path

import click

from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.options import broker_options, log_option, network_option
from stream_fusion.shell.commands import Number


@click.command()
@network_option
@broker_options
@click.option(
    "--out", required=True, metavar="DIR", type=click.Path(file_okay=False, path_type=Path), help="The log's folder."
)
@click.option(
    "--rotate-size",
    metavar="MB",
    type=Number(0, min_open=True),
    default=256,
    show_default=True,
    help="Begin a new file at this size.",
)
@click.option(
    "--rotate-time",
    metavar="S",
    type=Number(0, min_open=True),
    default=3600,
    show_default=True,
    help="Begin a new file after this long.",
)
@log_option
def command(network_file: str, broker: Broker, out: Path, rotate_size: float, rotate_time: float) -> None:
    """Write a network's messages to a log, until Ctrl-C.

    Give the folder to `stream-fusion track` or `radar-node replay` to get the live run's tracks again.
    """
    from stream_fusion.formats.network_file import load_network
    from stream_fusion.mqtt.recorder import RotatingLog, record
    from stream_fusion.shell.processes import stop_requests

    network = load_network(network_file)
    with stop_requests() as stop, closing(RotatingLog(out, rotate_size * 1e6, rotate_time)) as log:
        record(network, broker, log, stop)
