"""The topics of one network."""

from stream_fusion.domain.names import WORKER


class Topics:
    """A node's name is always the last level, so that one ACL pattern confines each node to itself."""

    def __init__(self, network: str) -> None:
        self.prefix = f"fusion/{network}/"
        self.tracks = self.prefix + "tracks"
        self.clusters = self.prefix + "clusters"
        self.rejected = self.prefix + "rejected"
        self.journal = self.prefix + "journal"
        self.echo = self.prefix + "echo"
        self.worker_status = self.status(WORKER)

    def detections(self, node: str) -> str:
        return f"{self.prefix}detections/{node}"

    def acks(self, node: str) -> str:
        return f"{self.prefix}acks/{node}"

    def status(self, client: str) -> str:
        return f"{self.prefix}status/{client}"


def overhead(topic: str) -> int:
    """The most bytes that a packet takes beside its payload."""
    return 7 + len(topic.encode())
