"""stream-fusion run"""

import gc
import os
import signal
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Literal

import click

from stream_fusion.cli.options import anonymous_option
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.options import broker_options, log_option, network_option, packet_option
from stream_fusion.shell.commands import Number


@click.command()
@network_option
@broker_options
@packet_option(None, "1000000 if a trial packet passes the broker, or else 100000")
@click.option("--hop", type=float, metavar="S", help="Seconds between window ends.  [default: the shortest scan]")
@click.option("--model", type=click.Choice(["motion", "line"]), default="motion", show_default=True)
@anonymous_option
@click.option(
    "--format",
    "style",
    type=click.Choice(["msgpack", "json"]),
    default="msgpack",
    show_default=True,
    help="Of what is published. Both are always read.",
)
@click.option(
    "--state",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep a checkpoint here, and go on from it after a restart.",
)
@click.option(
    "--wait",
    metavar="S",
    type=Number(0, 86400, min_open=True),
    help="Seconds to wait for a silent node.  [default: 5, or 1.25 scans if that is longer]",
)
@click.option("--threads", type=int, metavar="N", help="For the fit.  [default: all cores]")
@click.option("--metrics", metavar="[HOST:]PORT", help="Serve /metrics and /health, on loopback unless HOST is given.")
@click.option(
    "--out",
    "targets",
    metavar="TARGET",
    multiple=True,
    help="Also write the tracks to a .csv, .jsonl, .geojson or .ast (CAT062) file, or as CAT062 to udp://HOST:PORT. "
    "Can be repeated.",
)
@log_option
def command(
    network_file: str,
    broker: Broker,
    max_packet: int | None,
    hop: float | None,
    model: Literal["motion", "line"],
    anonymous: bool,
    style: str,
    state: Path | None,
    wait: float | None,
    threads: int | None,
    metrics: str | None,
    targets: tuple[str, ...],
) -> None:
    """Fuse a network's plots from a broker, and publish the tracks on fusion/NAME/tracks."""
    # Nothing is open yet that needs closing, and a compiling kernel cannot be interrupted any other way.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    from stream_fusion.formats.network_file import load_network
    from stream_fusion.formats.outputs.live import LiveOutputs
    from stream_fusion.shell.processes import stop_requests
    from stream_fusion.tracking.sliding import SlidingWindow
    from stream_fusion.worker.engine import Engine
    from stream_fusion.worker.loop import Worker
    from stream_fusion.worker.store import Store

    with ExitStack() as stack:
        network = load_network(network_file)
        server = None
        if metrics:
            from stream_fusion.worker.metrics import MetricsServer

            server = stack.enter_context(MetricsServer(metrics))
        engine = Engine(SlidingWindow(network, hop=hop, model=model, threads=threads, anonymous=anonymous), model)
        stop = stack.enter_context(stop_requests())
        store = stack.enter_context(closing(Store(state, engine.settings))) if state else None
        outputs = stack.enter_context(LiveOutputs(targets, network))
        worker = Worker(
            engine,
            broker,
            style=style,
            wait=wait,
            max_packet=max_packet,
            store=store,
            on_frame=outputs.write,
            on_status=server.show if server else lambda status: None,
        )
        gc.freeze()  # or each full collection would stop the worker to walk through all of numba
        worker.run(stop)
