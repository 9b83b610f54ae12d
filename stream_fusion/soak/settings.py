"""What a soak test is asked to do."""

from dataclasses import dataclass

from stream_fusion.mqtt.broker import OWN_BROKER_PACKET_BYTES, Broker

MOVING, REPORTS, CLOUD = MIXED = ("moving", "reports", "cloud")


@dataclass(frozen=True)
class Settings:
    duration: float
    """Seconds."""
    nodes: int
    rate: float
    """Plots a second, of all nodes together."""
    faults: bool
    redelivery: bool
    wait: float | None
    """Seconds for which the worker waits for a silent node. None leaves it the default."""
    seed: int
    broker: Broker | None
    """None for a broker of the test's own."""
    mixed: bool = False
    """Whether the last three nodes are those of ``MIXED``."""
    packet_limit: int = OWN_BROKER_PACKET_BYTES
    """Of the test's own broker."""

    @property
    def node_names(self) -> list[str]:
        others = MIXED if self.mixed else ()
        return [*(f"r{number + 1}" for number in range(self.nodes - len(others))), *others]
