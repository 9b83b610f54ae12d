"""docker-compose.yml and the Dockerfile, with no Docker engine: their own commands are run as local processes."""

import json
import os
import re
import shlex
import subprocess
import sysconfig
from types import SimpleNamespace

import yaml

from stream_fusion.mqtt.local_broker import DAEMON_FOLDERS, free_port
from tests.data import ROOT
from tests.needs import needs, require
from tests.ops.configured import localise

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
NODES = ("north", "east", "west", "adsb")


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


class LocalService:
    """A service with its container's paths turned into local ones, and its ports into free ones on loopback."""

    def __init__(self, name, folder, ports, files):
        self._service, self._swaps = SERVICES[name], {"0.0.0.0": "127.0.0.1", "//mosquitto:": "//127.0.0.1:", **ports}
        for volume in self._service["volumes"]:
            source, target = volume.split(":")[:2]
            local = files.get(source) or (ROOT if source.startswith(".") else folder) / source
            if not source.startswith("."):
                local.mkdir(exist_ok=True)
            self._swaps[target] = str(local)
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"], *DAEMON_FOLDERS])
        self.env = {key: self._local(value) for key, value in self._service.get("environment", {}).items()}
        self.env |= {"PATH": path, "no_proxy": "127.0.0.1"}

    def _local(self, text):
        return re.sub("|".join(map(re.escape, self._swaps)), lambda found: self._swaps[found[0]], text)

    @property
    def command(self):
        given = self._service.get("command")
        return [self._local(word) for word in (shlex.split(given) if given else json.loads(instruction("CMD")[0]))]

    def healthy(self):
        of_the_image = ["CMD", *json.loads(instruction("HEALTHCHECK")[0].partition("CMD")[2])]
        kind, *words = map(self._local, self._service.get("healthcheck", {"test": of_the_image})["test"])
        command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
        return subprocess.run(command, env=os.environ | self.env, capture_output=True).returncode == 0


def test_docker_compose_accepts_the_file():
    # The system's program must not meet this environment's packages.
    env = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    done = subprocess.run([require("docker-compose"), "config"], cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set(yaml.safe_load(done.stdout)["services"]) == {"mosquitto", "worker", "viewer", *NODES}


def test_ports_are_published_on_loopback_alone():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert len(ports) == 3
    assert all(port.startswith("127.0.0.1:") for port in ports)
    assert not any("network_mode" in service for service in SERVICES.values())


def test_the_image_is_not_root_and_compiles_as_its_user():
    assert instruction("USER") == ["fusion"]
    assert DOCKERFILE.index("\nUSER") < DOCKERFILE.index("RUN python -m stream_fusion.tracking.precompile")


def test_what_the_image_copies_is_in_its_context():
    sources = [word for line in instruction("COPY") if "--from" not in line for word in line.split()[:-1]]
    allowed = (ROOT / ".dockerignore").read_text().split()
    assert sources
    assert all((ROOT / source).exists() and f"!{source}" in allowed for source in sources)


@needs("mosquitto", "mosquitto_pub")
def test_the_services_commands_and_health_checks_work(tmp_path, spawn, subscribe):
    config, broker_ports = localise("compose.conf", tmp_path)
    ports = {"1883": str(broker_ports[1883]), "9100": str(free_port()), "8080": str(free_port())}
    services = {name: LocalService(name, tmp_path, ports, {"./broker/compose.conf": config}) for name in SERVICES}
    assert [name for name, service in services.items() if service.healthy()] == []

    children = {name: spawn(*service.command, env=service.env) for name, service in services.items()}
    for name, service in services.items():
        children[name].wait_until(service.healthy, "pass its health check", 300)
    listener = subscribe(SimpleNamespace(port=broker_ports[1883]), "fusion/+/tracks", "fusion/+/status/worker")
    listener.wait_for("fusion/+/tracks", lambda frame: frame["tracks"])
    listener.wait_for("fusion/+/status/worker", lambda s: all(s["nodes"][node]["plots"]["fused"] for node in NODES))

    for name in (*NODES, "viewer", "worker"):
        assert children[name].stop(grace=60) == 0, f"{name} did not end cleanly on SIGTERM"
    assert any(path.stat().st_size for path in (tmp_path / "worker-state").iterdir())
