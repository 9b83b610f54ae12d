"""The options of every command that talks to a broker."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from stream_fusion.domain.errors import InputError
from stream_fusion.mqtt.broker import PACKET_BYTES, Broker
from stream_fusion.shell.logs import start_logging

Command = Callable[..., Any]

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_BROKER_OPTIONS = (
    click.option(
        "--broker",
        metavar="URL",
        default="mqtt://127.0.0.1:1883",
        envvar="STREAM_FUSION_BROKER",
        show_default=True,
        help="mqtt://host:port, or mqtts://host:port for TLS.",
    ),
    click.option("--username", metavar="NAME", envvar="STREAM_FUSION_USERNAME", help="The user to log in as."),
    click.option("--password-file", type=_FILE, help="A file that holds the password. Or set STREAM_FUSION_PASSWORD."),
    click.option("--ca-file", type=_FILE, help="The authority that signed the broker's certificate, if not public."),
    click.option("--cert-file", type=_FILE, help="This client's certificate."),
    click.option("--key-file", type=_FILE, help="The key of this client's certificate."),
)

network_option = click.option("--network", "network_file", required=True, metavar="FILE", help="The network file.")
log_option = click.option(
    "--log-format",
    type=click.Choice(["text", "json"]),
    default="text",
    show_default=True,
    expose_value=False,
    callback=lambda _context, _option, value: start_logging(value),
    help="How log lines are written to standard error.",
)


def packet_option(default: int | None = PACKET_BYTES, shown: str | bool = True) -> Callable[[Command], Command]:
    return click.option(
        "--max-packet",
        metavar="BYTES",
        type=click.IntRange(2000, 16_000_000),
        default=default,
        envvar="STREAM_FUSION_MAX_PACKET",
        show_default=shown,
        help="Send no larger packet. Set it to the broker's limit, if that is lower.",
    )


def broker_options(command: Command) -> Command:
    """Add the broker's address and credentials, passed to the command as one ``broker``."""

    @functools.wraps(command)
    def with_broker(*, broker: str, username: str | None, password_file: Path | None, **others: Any) -> Any:
        files = {name: others.pop(name) for name in ("ca_file", "cert_file", "key_file")}
        return command(broker=Broker(broker, username, _password(password_file), **files), **others)

    decorated: Command = with_broker
    for option in reversed(_BROKER_OPTIONS):
        decorated = option(decorated)
    return decorated


def _password(file: Path | None) -> str | None:
    if file is None:
        return os.environ.get("STREAM_FUSION_PASSWORD") or None
    try:
        password = file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        password = ""
    if not password or "\n" in password:
        raise InputError(f"{file}: a password file holds the password alone, as one line of UTF-8")
    return password
