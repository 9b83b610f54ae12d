"""The course of a soak test: start, load and break, drain, count."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty

from stream_fusion.domain.errors import FusionError
from stream_fusion.mqtt.topics import WORKER, Topics
from stream_fusion.soak.accuracy import TrackSample
from stream_fusion.soak.faults import Fault, Kind, plan_faults
from stream_fusion.soak.ledger import total
from stream_fusion.soak.memory import SAMPLE_INTERVAL, MemoryLog
from stream_fusion.soak.noise import Noise
from stream_fusion.soak.observer import Observer
from stream_fusion.soak.pipeline import Pipeline
from stream_fusion.soak.records import Records
from stream_fusion.soak.report import Report
from stream_fusion.soak.scene import HOP, Scene
from stream_fusion.soak.settings import Settings

START_TIMEOUT = 900.0
"""Seconds for the worker's first start, in which it may have to compile its kernels."""
NODE_START = 0.5
"""Seconds allowed for each node to load before the scene begins. One that is slower joins it late."""
DRAIN_TIMEOUT = 120.0
"""Seconds, beside the worker's own wait, in which the last plots must be delivered and fused."""
PROGRESS_INTERVAL = 60.0
TICK = 0.05


def soak(settings: Settings, folder: Path, stop: threading.Event, say: Callable[[str], None]) -> Report:
    """Run one test, with its files in ``folder``. ``stop`` ends it early, as a failure."""
    scene = Scene(settings, folder)
    with Pipeline(settings, scene, folder) as pipeline, Observer(pipeline.broker, Topics(scene.name)) as observer:
        return _Soak(settings, scene, folder, pipeline, observer, stop, say).run()


class _Soak:
    def __init__(
        self,
        settings: Settings,
        scene: Scene,
        folder: Path,
        pipeline: Pipeline,
        observer: Observer,
        stop: threading.Event,
        say: Callable[[str], None],
    ) -> None:
        self._settings, self._scene, self._pipeline, self._observer = settings, scene, pipeline, observer
        self._stop, self._say = stop, say
        self._topics = Topics(scene.name)
        self._noise = Noise(self._topics, settings.node_names, settings.seed)
        self._sample = TrackSample(folder / "tracks.sample", scene.scoring_step)
        self._records = Records(self._topics, settings.node_names, self._noise, self._sample)
        self._memory = MemoryLog()
        self._injected: list[Fault] = []
        self._noise_sent: Counter[Kind] = Counter()
        self._start = math.inf
        self._next_sample, self._next_progress = 0.0, PROGRESS_INTERVAL

    def run(self) -> Report:
        self._begin()
        try:
            self._load_and_break()
            self._drain()
            broken_off = None
        except FusionError as error:
            broken_off = f"the test ended after {max(self._elapsed, 0):.0f} s, with plots still on their way: {error}"
        finally:
            self._clear_broker()
        return self._report(broken_off)

    @property
    def _elapsed(self) -> float:
        return time.time() - self._start

    def _begin(self) -> None:
        self._say(f"Starting the worker on {self._pipeline.broker.url}. Its first start on a machine takes a minute.")
        self._pipeline.start_worker()
        self._until(lambda: self._records.status[WORKER].get("online"), "the worker did not start", START_TIMEOUT)
        self._start = math.ceil((time.time() + NODE_START * self._settings.nodes) / HOP) * HOP
        self._pipeline.start_nodes(self._start)
        self._say(
            f"The nodes watch {self._scene.targets:,} targets for {self._settings.duration:g} s, "
            f"at {self._settings.rate:,.0f} plots a second."
        )

    def _load_and_break(self) -> None:
        nodes, heard = set(self._settings.node_names), self._records.last_heard
        self._until(lambda: nodes <= heard.keys(), "some nodes did not start", START_TIMEOUT)
        for fault in plan_faults(self._settings):
            self._until_second(fault.start)
            # On a busy machine a fault may come late. It keeps its length, if the test has that much left.
            delay = self._elapsed - fault.start
            if fault.end + delay < self._settings.duration:
                self._inject(replace(fault, start=round(fault.start + delay, 2), end=round(fault.end + delay, 2)))
        self._until_second(self._settings.duration)

    def _inject(self, fault: Fault) -> None:
        self._note(str(fault))
        self._injected.append(fault)
        if fault.kind in (Kind.REPEATS, Kind.GARBAGE):
            self._until(lambda: self._observer.connected, "the subscriber did not connect again", DRAIN_TIMEOUT)
            messages = self._noise.repeats() if fault.kind is Kind.REPEATS else self._noise.garbage()
            self._noise_sent[fault.kind] += self._observer.send(messages)
        else:
            with self._pipeline.broken(fault):
                self._until_second(fault.end)

    def _drain(self) -> None:
        """A node ends once all its plots are acknowledged, and the worker then has nothing pending."""
        self._note("waiting for the last plots")
        timeout, status = DRAIN_TIMEOUT + (self._settings.wait or 0), self._records.status
        self._until(lambda: not self._pipeline.running_nodes(), "some nodes' last plots were not acknowledged", timeout)
        ended = time.time()
        self._until(
            lambda: self._records.last_heard[WORKER] > ended and status[WORKER]["plots"]["pending"] == 0,
            "the worker did not fuse its last plots",
            timeout,
        )
        self._pipeline.stop_worker()
        deadline = time.monotonic() + DRAIN_TIMEOUT
        while status[WORKER]["online"]:
            if time.monotonic() > deadline:
                raise FusionError("the worker ended without a last status message")
            self._read_tap()

    def _clear_broker(self) -> None:
        """Leave no retained message on a broker that others use. A will would come after, so clients stop first."""
        self._pipeline.stop_clients()
        retained = [self._topics.tracks, *map(self._topics.status, self._records.status)]
        self._observer.send(((topic, b"") for topic in retained), retain=True)

    def _until_second(self, second: float) -> None:
        while self._elapsed < second:
            self._tick()

    def _until(self, condition: Callable[[], object], complaint: str, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise FusionError(f"{complaint} within {timeout:g} s")
            self._tick()

    def _tick(self) -> None:
        self._read_tap()
        if self._stop.is_set():
            raise FusionError("it was interrupted")
        self._observer.check()
        self._pipeline.check(nodes_may_end=self._elapsed > self._settings.duration - HOP)
        if self._next_sample <= self._elapsed <= self._settings.duration:
            self._next_sample = self._elapsed + SAMPLE_INTERVAL
            self._memory.sample(self._elapsed, self._pipeline.pids(self._records.last_heard))
        if self._elapsed >= self._next_progress:
            self._next_progress += PROGRESS_INTERVAL
            plots = total(list(self._records.accounts().values()))
            self._note(f"{plots.accepted:,} plots accepted, {plots.fused:,} fused")

    def _read_tap(self) -> None:
        deadline = time.monotonic() + TICK
        with suppress(Empty):
            while (left := deadline - time.monotonic()) > 0:
                self._records.add(self._pipeline.tap.get(timeout=left))

    def _note(self, text: str) -> None:
        self._say("{:3}:{:02}  {}".format(*divmod(int(self._elapsed), 60), text))

    def _report(self, broken_off: str | None) -> Report:
        settings, records, memory = self._settings, self._records, self._memory.summary()
        failures = [broken_off] if broken_off else records.failures()
        failures += [f"the memory of {name} grew by {use.growth} MB" for name, use in memory.items() if use.grew]
        accounts, span = records.accounts(), (self._start, self._start + settings.duration)
        truth = None if broken_off else self._pipeline.write_truth(self._start, settings.duration)
        return Report(
            failures,
            vars(settings) | {"broker": self._pipeline.broker_kind, "targets": self._scene.targets},
            total(list(accounts.values())),
            accounts,
            frames={
                "published": records.tracks.whole,
                "never_published": records.tracks.missing,
                "at_the_subscriber": self._observer.frames,
            },
            messages={
                "resent_by_nodes": records.sent.sent_again,
                "resent_by_the_worker": records.tracks.parts_again + records.clusters.parts_again,
                "repeats_injected": self._noise_sent[Kind.REPEATS],
                "garbage_injected": self._noise_sent[Kind.GARBAGE],
                "rejected_by_the_worker": records.status[WORKER].get("rejected_messages", 0),
            },
            faults=self._injected,
            latency_ms={
                "all": self._observer.latency(*span),
                "between_faults": self._observer.latency(*span, clear_of=self._injected),
            },
            memory_mb=memory,
            accuracy=self._sample.score(truth, self._start) if truth else None,
        )
