"""stream-fusion demo"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING

import click

from stream_fusion.domain.errors import FusionError
from stream_fusion.shell.commands import Number
from stream_fusion.view.options import USUAL_HOST, USUAL_PORT

if TYPE_CHECKING:
    from stream_fusion.view.picture import Picture
    from stream_fusion.view.server import PictureServer

FIRST_TRACK_PATIENCE = 120.0
"""Seconds from the start of the nodes. It takes about ten."""


@click.command()
@click.option(
    "--duration",
    metavar="S",
    type=Number(0),
    help="Stop this many seconds after the first track appears. [default: at Ctrl-C]",
)
def command(duration: float | None) -> None:
    """Run a broker, simulated sensors, the worker and the viewer on this machine, and show the tracks.

    The broker takes port 1883 and the viewer 8080, or free ports where those are taken.
    """
    from stream_fusion.demo.pipeline import Pipeline
    from stream_fusion.mqtt.broker import Broker
    from stream_fusion.shell.processes import stop_requests
    from stream_fusion.view.feed import Feed
    from stream_fusion.view.picture import Picture
    from stream_fusion.view.table import TrackTable

    logging.disable(logging.WARNING)  # a log line would tear the table
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        pipeline = stack.enter_context(Pipeline())
        feed = stack.enter_context(Feed(Broker(pipeline.broker.url), pipeline.network, with_plots=True))
        picture = Picture(feed.summary())
        address = f"The picture is at {stack.enter_context(_server(picture)).url}  Ctrl-C stops the demo."

        def run_until(done: Callable[[], object], seconds: float = math.inf) -> bool:
            """Returns False if the time ran out."""
            deadline = time.monotonic() + seconds
            while not (stop.is_set() or done()):
                if time.monotonic() >= deadline:
                    return False
                pipeline.check()
                picture.update(feed.poll(), feed.summary())
            return True

        click.echo(f"The broker ({pipeline.broker.kind}) is at {pipeline.broker.url}\n{address}")
        click.echo("Starting the worker. The first time, it compiles its kernels, which can take a minute.")
        run_until(lambda: feed.worker_online)
        if stop.is_set():
            return
        click.echo(f"Starting the sensors: {', '.join(pipeline.network.node_names)}.\n")
        pipeline.start_nodes()
        if not run_until(lambda: feed.tracks and feed.tracks.confirmed, FIRST_TRACK_PATIENCE):
            raise FusionError(f"no track came within {FIRST_TRACK_PATIENCE:g} s. {feed.summary().condition.detail}")
        with TrackTable(feed, address) as table:
            run_until(table.refresh, math.inf if duration is None else duration)


def _server(picture: Picture) -> PictureServer:
    from stream_fusion.view.server import PictureServer

    try:
        return PictureServer(picture, USUAL_HOST, USUAL_PORT)
    except FusionError:
        return PictureServer(picture, USUAL_HOST, 0)
