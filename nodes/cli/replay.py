"""radar-node replay"""

import logging
from typing import Any

import click

from nodes.options import redelivery_option, speed_option
from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.options import broker_options, log_option, network_option, packet_option
from stream_fusion.shell.log_options import log_options

_FATES = {
    "late": "came after their windows had closed (is another node or replay ahead of this one?)",
    "rejected": "were rejected (the worker's log says why)",
    "shed": "were shed in an overload",
}
_log = logging.getLogger(__name__)


@click.command()
@click.argument("logs", nargs=-1, required=True, metavar="LOG...")
@network_option
@speed_option
@click.option("--only", metavar="NODE", multiple=True, help="Send only this node's plots. Can be repeated.")
@broker_options
@redelivery_option
@packet_option()
@log_options
@log_option
def command(
    logs: tuple[str, ...],
    network_file: str,
    speed: float,
    only: tuple[str, ...],
    broker: Broker,
    no_redelivery: bool,
    max_packet: int,
    reading: dict[str, Any],
) -> None:
    """Publish the plots of recorded logs, and end when the worker has fused them all.

    A LOG is anything that `stream-fusion track` reads. Several are merged by time. A worker that cannot keep up
    slows the replay down; nothing is dropped. If a plot was not fused, it says why and exits with 1.
    """
    from nodes.publisher import Delivery, Publisher
    from nodes.replay import batches
    from stream_fusion.domain.text import listing, quote
    from stream_fusion.formats.network_file import load_network
    from stream_fusion.formats.reader import read_plots
    from stream_fusion.formats.wire.detections import LATE_AS_RECORDED

    network = load_network(network_file)
    log = read_plots(logs, network, **reading)
    for reason, count in log.skipped.items():
        _log.info("Skipped %s: %s", reason, f"{count:,}")
    if not log.count:
        raise InputError(f"{listing(logs)}: there are no plots to replay")
    for name in only:
        if name not in log.node_names:
            raise InputError(f"--only {quote(name)} has no plots in the log (it has {listing(log.node_names)})")
    nodes = tuple(dict.fromkeys(only)) or log.node_names
    _log.info("Replaying %s to %s.", listing(nodes), broker.url)
    delivery = Delivery(broker, redelivery=not no_redelivery, max_packet=max_packet)
    publisher = Publisher(delivery, network.name, nodes, "replay", replay=True)
    try:
        with publisher:
            for plots, until, after in batches(log, speed):
                publisher.publish(plots.take(plots.codes_in(nodes) >= 0) if only else plots, until, after)
    except KeyboardInterrupt:
        raise FusionError("interrupted before the end of the log") from None
    sent, unfused = sum(ledger["accepted"] for ledger in publisher.ledger().values()), publisher.unfused()
    _log.info("Sent %s plots.", f"{sent:,}")
    if as_recorded := unfused.pop(LATE_AS_RECORDED, 0):
        _log.info("%s of them were late, as they were in the recorded run.", f"{as_recorded:,}")
    if unfused:
        causes = "; ".join(f"{count:,} {_FATES.get(fate, fate)}" for fate, count in sorted(unfused.items()))
        raise FusionError(f"{unfused.total():,} of the {sent:,} plots were not fused: {causes}")
