"""The topics of one network."""

WORKER = "worker"
"""The worker's name on the status topic."""


class Topics:
    """A node's name is always the last level, so that one ACL pattern confines each node to itself."""

    def __init__(self, network: str) -> None:
        self._prefix = f"fusion/{network}/"
        self.tracks = self._prefix + "tracks"
        self.clusters = self._prefix + "clusters"
        self.rejected = self._prefix + "rejected"
        self.journal = self._prefix + "journal"
        self.echo = self._prefix + "echo"
        self.worker_status = self.status(WORKER)

    def detections(self, node: str) -> str:
        return f"{self._prefix}detections/{node}"

    def acks(self, node: str) -> str:
        return f"{self._prefix}acks/{node}"

    def status(self, client: str) -> str:
        return f"{self._prefix}status/{client}"
