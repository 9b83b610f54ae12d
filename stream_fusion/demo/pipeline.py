"""A broker, a worker and one process for each sensor, started as a deployment would start them."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from stream_fusion.domain.errors import FusionError
from stream_fusion.formats.network_file import load_network
from stream_fusion.mqtt.local_broker import LocalBroker
from stream_fusion.shell.processes import RADAR_NODE, STREAM_FUSION, Child

NETWORK_FILE = Path(__file__).with_name("network.toml")
SCENARIO_FILE = Path(__file__).with_name("scenario.toml")
USUAL_BROKER_PORT = 1883

# A login that is meant for the user's real broker has no place on this one.
_NO_LOGIN = {"STREAM_FUSION_USERNAME": "", "STREAM_FUSION_PASSWORD": ""}


class Pipeline:
    """Entering it starts the broker and the worker. Leaving it ends every process."""

    def __init__(self) -> None:
        self.network = load_network(NETWORK_FILE)
        self._children: list[Child] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._stack = stack
            self._logs = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stream-fusion-demo-")))
            try:
                self.broker = stack.enter_context(LocalBroker(USUAL_BROKER_PORT))
            except FusionError:
                self.broker = stack.enter_context(LocalBroker())
            self._start("the worker", *STREAM_FUSION, "run", "--network", NETWORK_FILE)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start_nodes(self) -> None:
        for name in self.network.node_names:
            self._start(f"the node {name}", *RADAR_NODE, "simulate", SCENARIO_FILE, "--node", name)

    def check(self) -> None:
        """Raise ``FusionError``, with its last output, if a process has ended."""
        for child in (self.broker.child, *self._children):
            child.check()

    def _start(self, name: str, *command: object) -> None:
        log = self._logs / f"{len(self._children)}.log"
        child = Child(name, [*command, "--broker", self.broker.url], log, _NO_LOGIN)
        # It keeps nothing that a gentler end would save, and the worker may be deep in compiling.
        self._stack.callback(child.kill)
        self._children.append(child.start())
