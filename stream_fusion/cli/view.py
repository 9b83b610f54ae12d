"""stream-fusion view"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from stream_fusion.cli.options import anonymous_option, hop_option, smooth_option
from stream_fusion.domain.errors import FusionError
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.options import broker_options, log_option
from stream_fusion.shell.log_options import log_options
from stream_fusion.view.options import USUAL_HOST, USUAL_PORT, map_options

if TYPE_CHECKING:
    from stream_fusion.domain.network import Network
    from stream_fusion.view.maps.chart import Chart
    from stream_fusion.view.picture import Picture
    from stream_fusion.view.server import PictureServer


@click.command()
@click.argument("logs", nargs=-1, metavar="[LOG]...")
@click.option(
    "--network",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The network file.  [default: drafted from the logs; live, the first network that is heard]",
)
@click.option("--host", metavar="ADDRESS", default=USUAL_HOST, show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=USUAL_PORT,
    show_default=True,
    help="The port to listen on; 0 takes a free one.",
)
@map_options
@hop_option
@smooth_option
@anonymous_option
@log_options
@broker_options
@log_option
def command(
    logs: tuple[str, ...],
    network: Path | None,
    host: str,
    port: int,
    chart: Chart,
    reading: dict[str, Any],
    broker: Broker,
    **settings: Any,
) -> None:
    """Show recorded logs on a map in a browser, or with no LOG a live network, until Ctrl-C.

    A LOG is whatever stream-fusion track reads. It needs no network file, broker or worker.
    """
    from stream_fusion.formats.network_file import load_network

    if logs and _was_given("broker"):
        raise click.UsageError("give a LOG to see a recording or --broker to see a live network, not both")
    if not logs and any((settings | reading).values()):
        raise click.UsageError(
            "the options of reading and tracking need a LOG; a live network is tracked by its worker"
        )
    known = load_network(network) if network else None
    if logs:
        _show_recording(logs, known, chart, (host, port), reading, settings)
    else:
        _show_live(broker, known, chart, (host, port))


def _show_live(broker: Broker, network: Network | None, chart: Chart, address: tuple[str, int]) -> None:
    from stream_fusion.shell.processes import stop_requests
    from stream_fusion.view.feed import Feed
    from stream_fusion.view.picture import Picture
    from stream_fusion.view.server import PictureServer

    if network:
        chart.cover(network)
    with stop_requests() as stop, Feed(broker, network, with_plots=True) as feed:
        picture = Picture(feed.summary(), chart)
        with PictureServer(picture, *address) as server:
            _announce(server)
            while not stop.is_set():
                picture.update(feed.poll(), feed.summary())


def _show_recording(
    logs: tuple[str, ...],
    network: Network | None,
    chart: Chart,
    address: tuple[str, int],
    reading: dict[str, Any],
    settings: dict[str, Any],
) -> None:
    import time
    from contextlib import suppress

    from stream_fusion.formats.reading import ReadOptions
    from stream_fusion.offline.opening import open_logs
    from stream_fusion.offline.run import Run, Settings
    from stream_fusion.shell.progress import Progress, describe_skipped, interrupt_on_terminate, say
    from stream_fusion.view.recording import Recording

    notes: list[str] = []

    def tell(note: str) -> None:
        notes.append(note)
        say(note)

    with interrupt_on_terminate():
        with Progress() as progress:
            log, network = open_logs(logs, network, ReadOptions(**reading), tell, progress)
        recording = Recording(logs[0], network, chart, notes)
        with suppress(KeyboardInterrupt), _server(recording.picture, *address) as server:
            _announce(server)
            with Progress() as progress:
                run = Run(log, network, Settings(**settings), tell, progress)
                recording.begin(log, log.count, run.hop)
                for frame in run:
                    recording.add(frame)
            recording.finish()
            say("\n".join([run.summary.brief(), *describe_skipped(run.summary.skipped)]))
            while True:
                time.sleep(3600)


def _server(picture: Picture, host: str, port: int) -> PictureServer:
    """Where the usual port is taken, as by another recording, a free one does."""
    from stream_fusion.view.server import PictureServer

    try:
        return PictureServer(picture, host, port)
    except FusionError:
        if _was_given("port"):
            raise
        return PictureServer(picture, host, 0)


def _announce(server: PictureServer) -> None:
    click.echo(f"The picture is at {server.url}  Ctrl-C stops the viewer.")
    if not server.local:
        click.echo("It asks for no login: anyone who can reach that address can see the tracks.", err=True)


def _was_given(option: str) -> bool:
    return click.get_current_context().get_parameter_source(option) is ParameterSource.COMMANDLINE
