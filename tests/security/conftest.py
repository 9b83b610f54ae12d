"""Mosquitto on broker/secured.conf and broker/access.acl, with files made as docs/security.md says."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pytest

from stream_fusion.shell.processes import Child
from tests.data import ROOT
from tests.needs import require
from tests.ops.configured import configured_mosquitto

USERS = ("worker", "viewer", "recorder", "r1", "r2")
NETWORK = """
name = "site"
targets = {max_speed = 30.0, max_acceleration = 1.0}
nodes.r1 = {sigma_position = 1.0, scan_period = 1.0}
"""


@dataclass
class Secured:
    folder: Path
    child: Child
    password_port: int
    certificate_port: int

    @staticmethod
    def password(user):
        return f"pässword of {user} 7Qx"

    def login(self, user):
        """The flags of a command that logs in with a password."""
        return [
            *("--broker", f"mqtts://127.0.0.1:{self.password_port}", "--ca-file", self.folder / "ca.crt"),
            *("--username", user, "--password-file", self.folder / f"{user}.password"),
        ]

    def certificate(self, stem):
        """The flags of a command that shows a certificate, or none at the port that needs one."""
        shown = ["--cert-file", self.folder / f"{stem}.crt", "--key-file", self.folder / f"{stem}.key"] if stem else []
        return ["--broker", f"mqtts://127.0.0.1:{self.certificate_port}", "--ca-file", self.folder / "ca.crt", *shown]


def make_certificates(folder):
    """Runs the manual's own commands, with this machine as the broker's host."""
    require("openssl")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/security.md").read_text(), re.DOTALL)
    script = "".join(block for block in blocks if block.startswith("openssl"))
    script = script.replace("DNS:broker.example.org", "IP:127.0.0.1")
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    (folder / "other").mkdir()
    make_certificates(folder)
    make_certificates(folder / "other")
    for user in USERS:
        (folder / f"{user}.password").write_text(Secured.password(user) + "\n")
    (folder / "passwords").write_text("".join(f"{user}:{Secured.password(user)}\n" for user in USERS))
    subprocess.run([require("mosquitto_passwd"), "-U", folder / "passwords"], check=True, capture_output=True)
    shutil.copy(ROOT / "broker/access.acl", folder)
    (folder / "network.toml").write_text(NETWORK)
    (folder / "scenario.toml").write_text('network = "network.toml"\ntargets = [{x = 100, y = 0, vx = 5, vy = 5}]\n')
    (folder / "plots.csv").write_text("time,node,x,y\n" + "".join(f"{t}.5,r1,{5 * t},{7 * t}\n" for t in range(30)))
    with configured_mosquitto("secured.conf", folder) as (child, ports):
        yield Secured(folder, child, ports[8883], ports[8884])


@pytest.fixture
def client(secured, subscribe):
    """``client("viewer")`` is a plain MQTT client that asks for every topic."""

    def start(user):
        def prepare(mqtt):
            mqtt.tls_set(secured.folder / "ca.crt")
            mqtt.username_pw_set(user, secured.password(user))

        return subscribe(SimpleNamespace(port=secured.password_port), "#", prepare=prepare)

    return start
