"""An MQTT broker on this machine's loopback address: Mosquitto where it is installed, else the embedded one."""

import os
import random
import shutil
import socket
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from stream_fusion.domain.errors import FusionError
from stream_fusion.mqtt import embedded_broker
from stream_fusion.mqtt.broker import OWN_BROKER_PACKET_BYTES
from stream_fusion.shell.processes import Child

Kind = Literal["auto", "mosquitto", "embedded"]

LOOPBACK = "127.0.0.1"
DAEMON_FOLDERS = ("/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin")
"""Where packages put Mosquitto, which is outside most users' PATH."""
FREE_PORTS = range(15_000, 32_000)
"""Below the ports that the kernel hands out, so that none is given away while its server restarts."""
START_TIMEOUT = 60.0
"""Seconds: far more than a start takes on a loaded machine."""


def own_settings(packet_limit: int = OWN_BROKER_PACKET_BYTES) -> list[str]:
    """Those of broker/local.conf, which gives the reasons."""
    return ["set_tcp_nodelay true", f"max_packet_size {packet_limit}"]


def find_program(name: str) -> str | None:
    return shutil.which(name) or shutil.which(name, path=os.pathsep.join(DAEMON_FOLDERS))


def free_port() -> int:
    for port in random.SystemRandom().sample(FREE_PORTS, 100):
        if _bind_error(port) is None:
            return port
    raise FusionError(f"no free port was found on {LOOPBACK}")


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((LOOPBACK, port)) == 0


def _bind_error(port: int) -> OSError | None:
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError as error:
            return error
    return None


class LocalBroker:
    """A broker process that can be killed, and started again on the same port. It keeps nothing on disk.

    ``settings`` are lines of Mosquitto configuration, in place of ``own_settings``.
    """

    def __init__(
        self,
        port: int | None = None,
        kind: Kind = "auto",
        settings: Sequence[str] | None = None,
        packet_limit: int = OWN_BROKER_PACKET_BYTES,
    ) -> None:
        settings = own_settings(packet_limit) if settings is None else settings
        mosquitto = None if kind == "embedded" else find_program("mosquitto")
        if kind == "mosquitto" and not mosquitto:
            raise FusionError("Mosquitto is not installed (on Debian and Ubuntu: apt-get install mosquitto)")
        self.kind: Kind = "mosquitto" if mosquitto else "embedded"
        self.host = LOOPBACK
        self.port = port or free_port()
        self.url = f"mqtt://{self.host}:{self.port}"
        self._folder = tempfile.TemporaryDirectory(prefix="stream-fusion-broker-")
        folder = Path(self._folder.name)
        if mosquitto:
            # Started by root, Mosquitto would change user, and the kernel would then not end it with its parent.
            lines = [f"listener {self.port} {self.host}", "allow_anonymous true", "user root", *settings]
            (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
            command = [mosquitto, "-c", str(folder / "mosquitto.conf")]
        else:
            (folder / "rumqttd.toml").write_text(embedded_broker.configuration(self.host, self.port, packet_limit))
            command = [sys.executable, "-P", "-m", embedded_broker.__name__, str(folder / "rumqttd.toml")]
        self.child = Child("the broker", command, folder / "broker.log")

    def start(self) -> Self:
        """Start it, and wait until it listens."""
        if error := _bind_error(self.port):
            raise FusionError(
                f"a broker cannot listen on {self.host}:{self.port}: {error.strerror}. "
                f"If one is running there already, use it as {self.url}; otherwise choose another port."
            )
        self.child.start().wait_until(lambda: is_listening(self.port), "listen", START_TIMEOUT)
        return self

    def kill(self) -> None:
        """``kill -9``: sessions, queues and retained messages are lost."""
        self.child.kill()

    def restart(self) -> None:
        self.kill()
        self.start()

    def close(self) -> None:
        self.child.stop()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *error: object) -> None:
        self.close()
