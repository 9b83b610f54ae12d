"""stream-fusion soak"""

import logging
import re
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from stream_fusion.domain.errors import InputError
from stream_fusion.mqtt.broker import OWN_BROKER_PACKET_BYTES, PACKET_BYTES, Broker
from stream_fusion.mqtt.options import broker_options

SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}
SHORTEST, LONGEST = 5, 30 * SECONDS["d"]


def _duration(_context: click.Context, _option: click.Parameter, text: str) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([smhd]?)", text)
    if not match or not SHORTEST <= (seconds := float(match[1]) * SECONDS[match[2]]) <= LONGEST:
        raise click.BadParameter(f'give a time from 5s to 30d, such as 90s, 10m or 2h, not "{text}"')
    return seconds


def _prepare(keep: Path | None, json_file: Path | None) -> None:
    """A path that cannot be written must be found now, and not after the test."""
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        if any(keep.iterdir()):
            raise InputError(f"{keep} is not empty: give --keep a new folder")
    if json_file:
        try:
            json_file.open("a").close()
        except OSError as error:
            raise InputError(f"{json_file} cannot be written: {error.strerror}") from None


@click.command()
@click.option("--duration", default="10m", callback=_duration, metavar="TIME", show_default=True, help="90s, 10m, 2h.")
@click.option("--nodes", type=click.IntRange(1, 64), default=8, show_default=True, help="How many node processes.")
@click.option(
    "--rate",
    type=click.IntRange(10, 1_000_000),
    default=2000,
    show_default=True,
    help="Plots a second, of all nodes together.",
)
@click.option("--faults", is_flag=True, help="Kill processes, cut and slow links, and send repeats and garbage.")
@click.option("--no-redelivery", is_flag=True, help="Have nodes send each message once. With --faults, the test fails.")
@click.option(
    "--wait",
    metavar="S",
    type=click.IntRange(1, 3600),
    help="How long the worker waits for a silent node. Less than an outage can make plots late.  [default: its own]",
)
@click.option("--mixed", is_flag=True, help="Make three of the nodes a moving radar, position reports and a cloud.")
@click.option(
    "--packet-limit",
    metavar="BYTES",
    type=click.IntRange(PACKET_BYTES),
    default=OWN_BROKER_PACKET_BYTES,
    show_default=True,
    help="Of the test's own broker.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the scene and the faults.")
@click.option(
    "--json", "json_file", type=click.Path(dir_okay=False, path_type=Path), help="Write the report here too, as JSON."
)
@click.option(
    "--keep",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the scene, each process's log and the report in this new folder.",
)
@broker_options
def command(broker: Broker, no_redelivery: bool, json_file: Path | None, keep: Path | None, **others: Any) -> None:
    """Run a broker, a worker and node processes under load, and account for every plot.

    Reports the plot ledger, latency, memory and accuracy. Exits with 1 if a plot is unexplained, a frame is missing
    or changed, a process ends by itself, or memory grows.
    """
    given = click.get_current_context().get_parameter_source("broker") is ParameterSource.COMMANDLINE
    if others["mixed"] and others["nodes"] < 4:
        raise click.UsageError("--mixed needs --nodes 4 or more")
    if given and others["packet_limit"] != OWN_BROKER_PACKET_BYTES:
        raise click.UsageError("--packet-limit sets the test's own broker, so leave out --broker")
    _prepare(keep, json_file)

    from stream_fusion.shell.processes import stop_requests
    from stream_fusion.soak.run import soak
    from stream_fusion.soak.settings import Settings

    settings = Settings(redelivery=not no_redelivery, broker=broker if given else None, **others)
    logging.disable(logging.WARNING)  # of lost connections, which are the test's own doing
    with stop_requests() as stop, ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stream-fusion-soak-")))
        report = soak(settings, folder.resolve(), stop, partial(click.echo, err=True))
    for path in filter(None, [json_file, keep and keep / "report.json"]):
        path.write_text(report.to_json())
    report.show()
    if report.failures:
        raise SystemExit(1)


# A load test must never reach a working broker by default, or because the environment names one.
for _option in command.params:
    if isinstance(_option, click.Option) and _option.name == "broker":
        _option.envvar, _option.show_default = None, False
        _option.help = "Use this broker, which is never killed, in place of one of the test's own."
