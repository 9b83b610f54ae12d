"""radar-node listen"""

from __future__ import annotations

import logging
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from nodes.options import publisher_options
from stream_fusion.domain.errors import InputError
from stream_fusion.mqtt.options import network_option
from stream_fusion.shell.commands import Number
from stream_fusion.shell.log_options import log_options

if TYPE_CHECKING:
    from nodes.listening.feed import Feed
    from nodes.publisher import Delivery
    from stream_fusion.domain.network import Network
    from stream_fusion.formats.reading import ReadOptions

_log = logging.getLogger(__name__)


@click.command("listen")
@network_option
@click.option(
    "--udp",
    "addresses",
    multiple=True,
    metavar="[HOST:]PORT",
    help="Take ASTERIX, AIS or BaseStation datagrams here. HOST is a multicast group or an address of this machine: "
    "0.0.0.0 for all, 127.0.0.1 by default. Can be repeated.",
)
@click.option(
    "--tcp",
    "servers",
    multiple=True,
    metavar="[HOST:]PORT",
    help="Take lines from this server, such as an AIS receiver or port 30003 of dump1090. Can be repeated.",
)
@click.option(
    "--interface",
    "interfaces",
    multiple=True,
    metavar="NAME",
    help="Join multicast groups on this interface, by name or address. Can be repeated.",
)
@click.option(
    "--delay",
    type=Number(0, 3600),
    metavar="S",
    help="How far a plot may trail a later one, beyond what the feed has shown.  [default: half a scan, 1 s or more]",
)
@click.option(
    "--synchronised",
    is_flag=True,
    help="The radars have this machine's time, so heartbeats need not wait until they have been heard.",
)
@log_options
@publisher_options
def command(
    network_file: str,
    addresses: tuple[str, ...],
    servers: tuple[str, ...],
    interfaces: tuple[str, ...],
    delay: float | None,
    synchronised: bool,
    reading: dict[str, Any],
    delivery: Delivery,
) -> None:
    """Publish a live feed from --udp and --tcp, or else from standard input.

    Datagrams are ASTERIX, AIS or BaseStation. Lines are AIS, BaseStation, JSON or CSV; one with no time gets that of
    its arrival. Each radar is matched to a node by its SAC/SIC; --node takes that node alone. Once a node has been
    heard, it sends heartbeats while its sky is empty, so that the worker does not wait for it.

    \b
      radar-node listen --network n.toml --udp 239.1.1.1:8600 --interface eth1
      radar-node listen --network n.toml --tcp 127.0.0.1:30003
      mosquitto_sub -t room/radar | radar-node listen --network n.toml --column x=x:mm --column y=y:mm
    """
    from nodes.listening.relay import Relay
    from stream_fusion.formats.network_file import load_network
    from stream_fusion.formats.reading import ReadOptions
    from stream_fusion.shell.processes import stop_requests

    network = _narrowed(load_network(network_file), reading["node"], network_file)
    with stop_requests() as stop, ExitStack() as stack:
        feed = _open_feed(addresses, servers, interfaces, network, ReadOptions(**reading), stack)
        _log.info("Listening on %s.", ", ".join(addresses + servers) or "standard input", extra={"event": "listening"})
        Relay(delivery, network, delay, synchronised).run(feed, stop)


def _narrowed(network: Network, name: str | None, path: str) -> Network:
    nodes = tuple(node for node in network.nodes if name in (None, node.name))
    if not nodes:
        raise InputError(f'node "{name}" is not in {path} (it has {", ".join(network.node_names)})')
    return replace(network, nodes=nodes)


def _open_feed(
    addresses: tuple[str, ...],
    servers: tuple[str, ...],
    interfaces: tuple[str, ...],
    network: Network,
    options: ReadOptions,
    stack: ExitStack,
) -> Feed:
    from nodes.listening.datagrams import DatagramFeed
    from nodes.listening.feed import GATHERING, JoinedFeed
    from nodes.listening.lines import LineFeed
    from nodes.listening.sockets import Receiver
    from nodes.listening.tcp import TcpStream

    receivers = [stack.enter_context(closing(Receiver(address, interfaces))) for address in addresses]
    if interfaces and not any(receiver.multicast for receiver in receivers):
        raise InputError("--interface is for a multicast group; give one with --udp GROUP:PORT")
    streams: dict[str, Any] = {f"tcp://{server.removeprefix('tcp://')}": TcpStream(server) for server in servers}
    if receivers:
        datagrams = DatagramFeed(receivers, network, options)
        return JoinedFeed(datagrams, LineFeed(streams, network, options, 0)) if streams else datagrams
    # Not sys.stdin itself, which Python cannot close at exit while a thread is waiting to read from it.
    streams = streams or {"standard input": open(sys.stdin.fileno(), "rb", closefd=False)}  # noqa: SIM115
    return LineFeed(streams, network, options, GATHERING)
