"""What a soak test is asked to do."""

from dataclasses import dataclass

from stream_fusion.mqtt.broker import Broker


@dataclass(frozen=True)
class Settings:
    duration: float
    """Seconds."""
    nodes: int
    rate: float
    """Plots a second, of all nodes together."""
    faults: bool
    redelivery: bool
    wait: float
    """Seconds for which the worker waits for a silent node."""
    seed: int
    broker: Broker | None
    """None for a broker of the test's own."""

    @property
    def node_names(self) -> list[str]:
        return [f"r{number + 1}" for number in range(self.nodes)]
