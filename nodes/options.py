"""The options of every command that publishes plots."""

import functools
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.options import Command, broker_options, log_option, packet_option
from stream_fusion.shell.commands import Number


def _speed(_context: Any, _option: Any, text: str) -> float:
    with suppress(ValueError):
        if (speed := math.inf if text == "max" else float(text)) > 0:
            return speed
    raise click.BadParameter(f'"{text}" is neither a positive number nor max')


speed_option = click.option(
    "--speed", metavar="FACTOR|max", default="1", show_default=True, callback=_speed, help="Times real time."
)
redelivery_option = click.option(
    "--no-redelivery",
    is_flag=True,
    help="Send each message once and wait for no worker. Plots can then be lost uncounted.",
)


def publisher_options(command: Command) -> Command:
    """Add the broker's and the spool's options, passed to the command as one ``delivery``."""

    @broker_options
    @click.option(
        "--spool",
        metavar="DIR",
        type=click.Path(file_okay=False, path_type=Path),
        help="Keep unacknowledged plots in this folder and not in memory, so that they survive a restart.",
    )
    @click.option(
        "--spool-size",
        metavar="MB",
        type=Number(0.001, 1e7),
        default=256,
        show_default=True,
        help="The most that is kept for each node. Past it, new plots are dropped and counted.",
    )
    @redelivery_option
    @packet_option()
    @log_option
    @functools.wraps(command)
    def with_delivery(
        *, broker: Broker, spool: Path | None, spool_size: float, no_redelivery: bool, max_packet: int, **others: Any
    ) -> Any:
        from nodes.publisher import Delivery

        return command(delivery=Delivery(broker, spool, int(spool_size * 1e6), not no_redelivery, max_packet), **others)

    return with_delivery
