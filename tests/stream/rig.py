"""The worker's pure half, with clocks that the test moves. Windows are 5 s long and end on whole seconds."""

import math

from stream_fusion import Network
from stream_fusion.formats.wire.codec import encode
from stream_fusion.worker.intake import Intake

WINDOW = 5.0
WALL = 1.8e9
DAY = 86400.0


def network(names="abc", **keys):
    nodes = {name: {"sigma_position": 5.0, "scan_period": 1.0} | keys.get(name, {}) for name in names}
    return Network.from_dict({"name": "rig", "targets": {"max_speed": 50, "max_acceleration": 2}, "nodes": nodes})


class Rig:
    def __init__(self, names="abc", **keys):
        self.intake = Intake(network(names, **keys), 1.0, WINDOW, lambda time: float(math.ceil(time)), None)
        self.timeline = self.intake.timeline
        self.fused = []
        """Run, node, time and x of each plot that the tracker would use."""
        self.closes = []

    @property
    def closed(self):
        return self.timeline.closed

    def send(self, node, time=None, step=True, **keys):
        plots = {} if time is None else {"time": time, "x": 1.0, "y": 2.0}
        self.intake.receive(node, encode(plots | keys))
        if step:
            self.step()

    def step(self):
        while True:
            closed = self.closed
            if (step := self.intake.next_step(WALL + self.intake.clock)) is None:
                return
            late_until = closed + 1 - WINDOW
            plots = self.intake.book(step, closed, late_until)
            rows = zip(plots.node.tolist(), plots.time.tolist(), plots["x"].tolist(), strict=True)
            self.fused += [(step.run, plots.names[node], time, x) for node, time, x in rows if time > late_until]
            self.closes += [] if step.until is None else [step.until]

    def wait(self, seconds):
        for _ in range(round(seconds / 0.25)):
            self.intake.clock = self.intake.now = self.intake.now + 0.25
            self.step()

    def play(self, seconds, start=0.0, **offsets):
        """Each named node sends a plot and a promise each second, by a clock that is wrong by its offset."""
        for _ in range(seconds):
            for node, offset in offsets.items():
                time = start + self.intake.clock + offset
                self.send(node, time - 0.5, until=time)
            self.wait(1)

    def replay(self, session, times, nodes="abc"):
        keys = {"session": session, "kind": "replay", "first": 0}
        for seq, time in enumerate(times):
            for node in nodes:
                self.send(node, time, until=time, seq=seq, **keys)
        for node in nodes:
            self.send(node, end=True, seq=len(times), **keys)

    def state(self, node):
        return self.timeline.state(node, self.intake.now)

    def notice(self, node, event):
        return self.intake.accounts[node].notices.get(event, [None])[0]

    def ledger(self, node):
        """Without its zeros."""
        ledger = self.intake.ledger(node)
        assert ledger.pop("received") == sum(ledger.values())
        return {fate: count for fate, count in ledger.items() if count}
