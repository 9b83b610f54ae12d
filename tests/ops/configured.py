"""Mosquitto on a file from broker/, changed only to use free loopback ports and a test's own folder."""

import re
from contextlib import contextmanager

from stream_fusion.mqtt.local_broker import free_port, is_listening
from stream_fusion.shell.processes import Child
from tests.data import ROOT
from tests.needs import require
from tests.waiting import DEADLINE


def localise(name, folder):
    """The path of the copy, and the port that stands for each port of the original."""
    text = (ROOT / "broker" / name).read_text().replace("/etc/mosquitto/fusion", str(folder))
    ports = {int(port): free_port() for port in re.findall(r"^listener (\d+)", text, re.MULTILINE)}
    text = re.sub(r"^listener (\d+).*", lambda m: f"listener {ports[int(m[1])]} 127.0.0.1", text, flags=re.MULTILINE)
    # Started by root, Mosquitto would become a user who cannot read the folder.
    (folder / name).write_text(text + "user root\n")
    return folder / name, ports


@contextmanager
def configured_mosquitto(name, folder):
    path, ports = localise(name, folder)
    with Child("mosquitto", [require("mosquitto"), "-v", "-c", path], folder / "mosquitto.log") as child:
        child.wait_until(lambda: all(map(is_listening, ports.values())), "listen", DEADLINE)
        yield child, ports
