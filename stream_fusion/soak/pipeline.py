"""The processes under test, each behind its own link, and the ways to break them."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from stream_fusion.domain.errors import FusionError
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.local_broker import LocalBroker
from stream_fusion.mqtt.topics import WORKER
from stream_fusion.shell.processes import RADAR_NODE, STOP_GRACE, STREAM_FUSION, Child
from stream_fusion.soak.faults import BROKER, CUTS, SLOWDOWNS, Fault
from stream_fusion.soak.proxy import Proxies
from stream_fusion.soak.scene import Scene
from stream_fusion.soak.settings import Settings

HARNESS = "soak"
TRUTH_TIMEOUT = 600.0


class Pipeline:
    """A broker (unless the user gave one), a worker and the nodes. Nothing outlives the ``with`` block."""

    def __init__(self, settings: Settings, scene: Scene, folder: Path) -> None:
        self._settings, self._scene, self._folder = settings, scene, folder
        self._own_broker: LocalBroker | None = None
        self._children: dict[str, Child] = {}
        self._killed: tuple[str, ...] = ()
        self._started: dict[str, float] = {}
        """When each process was last started."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._settings.broker:
                self.broker, self.broker_kind = self._settings.broker, "given"
            else:
                self._own_broker = stack.enter_context(LocalBroker(packet_limit=self._settings.packet_limit))
                self._children[BROKER] = self._own_broker.child
                self.broker, self.broker_kind = Broker(self._own_broker.url), self._own_broker.kind
            proxies = stack.enter_context(Proxies(self.broker))
            self.tap = proxies.tap
            self._links = {name: proxies.add() for name in (WORKER, *self._settings.node_names)}
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        with self._stack:
            self.stop_clients()

    def start_worker(self) -> None:
        wait = self._settings.wait
        options = ["--network", self._scene.network_file, *(["--wait", wait] if wait else [])]
        self._launch(WORKER, [*STREAM_FUSION, "run", *options, "--state", self._folder / "state"])

    def start_nodes(self, start: float) -> None:
        for node in self._settings.node_names:
            delivery = ["--spool", self._folder / "spool", *([] if self._settings.redelivery else ["--no-redelivery"])]
            self._launch(node, [*self._simulate(start, self._settings.duration), "--node", node, *delivery])

    def write_truth(self, start: float, duration: float) -> Path:
        path = self._folder / "truth.csv"
        command = [*self._simulate(start, duration), "--truth", path, "--truth-only"]
        with Child("the writer of the truth", command, self._folder / "truth.log") as writer:
            if writer.wait(TRUTH_TIMEOUT):
                writer.check()
        return path

    @contextmanager
    def broken(self, fault: Fault) -> Iterator[None]:
        """A link is cut or slow, or processes are dead, until the block ends."""
        if fault.kind in CUTS + SLOWDOWNS:
            link = self._links[fault.victims[0]]
            (link.cut if fault.kind in CUTS else link.slow)()
            try:
                yield
            finally:
                link.mend()
            return
        for name in fault.victims:
            self._children[name].kill()
        self._killed = fault.victims
        yield
        for name in fault.victims:
            self._start(name)
        self._killed = ()

    def stop_clients(self) -> None:
        clients = [child for name, child in self._children.items() if name != BROKER and child.running]
        for child in clients:
            child.process.terminate()
        deadline = time.monotonic() + STOP_GRACE
        for child in clients:
            with suppress(FusionError):
                child.wait(max(deadline - time.monotonic(), 0))
            child.kill()

    def stop_worker(self) -> None:
        if self._children[WORKER].stop() != 0:
            self._children[WORKER].check()

    def check(self, nodes_may_end: bool = False) -> None:
        """Raise ``FusionError`` for a process that has ended by itself."""
        for name, child in self._children.items():
            done = nodes_may_end and name in self._settings.node_names and child.process.poll() in (0, None)
            if name not in self._killed and not done:
                child.check()

    def running_nodes(self) -> list[str]:
        return [node for node in self._settings.node_names if self._children[node].running]

    def pids(self, last_heard: dict[str, float]) -> dict[str, int]:
        """Of this process and those that have finished loading, which a client shows by publishing its status."""
        return {
            name: child.process.pid
            for name, child in self._children.items()
            if child.running and (name == BROKER or last_heard.get(name, 0) > self._started[name])
        } | {HARNESS: os.getpid()}

    def _simulate(self, start: float, duration: float) -> list[Any]:
        return [*RADAR_NODE, "simulate", self._scene.scenario_file, "--start", start, "--duration", duration]

    def _launch(self, name: str, command: list[Any]) -> None:
        login = {"STREAM_FUSION_USERNAME": self.broker.username, "STREAM_FUSION_PASSWORD": self.broker.password}
        self._children[name] = Child(
            "the worker" if name == WORKER else f"node {name}",
            [*command, "--broker", self._links[name].url],
            self._folder / f"{name}.log",
            {key: value or "" for key, value in login.items()},
        )
        self._start(name)

    def _start(self, name: str) -> None:
        self._started[name] = time.time()
        (self._own_broker if name == BROKER and self._own_broker else self._children[name]).start()
