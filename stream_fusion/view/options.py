"""The options of the commands that follow a network or draw a map."""

import functools
from pathlib import Path
from typing import Any

import click

from stream_fusion.mqtt.options import Command, broker_options

USUAL_HOST = "127.0.0.1"
USUAL_PORT = 8080

_MAP_OPTIONS = (
    click.option(
        "--map",
        "map_files",
        multiple=True,
        type=click.Path(dir_okay=False, path_type=Path),
        metavar="FILE.geojson",
        help="Your own points, lines and areas, to draw under the tracks. Can be repeated.",
    ),
    click.option("--tiles", metavar="URL", help="Map tiles, as in https://tiles.example/{z}/{x}/{y}.png"),
    click.option("--tile-credit", metavar="TEXT", help="The credit that the tiles' owner asks for."),
)


def map_options(command: Command) -> Command:
    """Add what goes under the picture, passed to the command as one ``chart``."""

    @functools.wraps(command)
    def with_chart(*, map_files: tuple[Path, ...], tiles: str | None, tile_credit: str | None, **others: Any) -> Any:
        from stream_fusion.view.maps.chart import Chart

        return command(chart=Chart(map_files, tiles, tile_credit), **others)

    decorated: Command = with_chart
    for option in reversed(_MAP_OPTIONS):
        decorated = option(decorated)
    return decorated


def feed_options(command: Command) -> Command:
    """Add --network and the broker's options, passed to the command as ``network`` and ``broker``."""
    return click.option(
        "--network",
        type=click.Path(dir_okay=False, path_type=Path),
        help="The file of the network to follow. [default: the first that is heard on the broker]",
    )(broker_options(command))
