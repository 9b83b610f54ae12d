"""The shell round the tracker: one thread that reads, decides, fits and publishes in turn."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from stream_fusion.domain.frames import Frame
from stream_fusion.formats.checkpoint import CHECKPOINT, CHECKPOINT_NAME, SENSELESS, Checkpoint
from stream_fusion.formats.wire.codec import encode
from stream_fusion.formats.wire.detections import encode_ack
from stream_fusion.formats.wire.frames import FrameEncoder
from stream_fusion.formats.wire.journal import JournalEntry, decode_entry, encode_entry
from stream_fusion.formats.wire.pieces import cut
from stream_fusion.formats.wire.status import encode_status
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.link import Link, Message
from stream_fusion.mqtt.topics import Topics
from stream_fusion.worker.engine import Batch, Engine, build
from stream_fusion.worker.intake import Intake, step_arrival
from stream_fusion.worker.outbox import Outbox
from stream_fusion.worker.presence import Presence
from stream_fusion.worker.room import Room
from stream_fusion.worker.status import Reporter
from stream_fusion.worker.store import Store
from stream_fusion.worker.timeline import Step

IDLE_POLL, BUSY_POLL = 0.05, 0.01
"""Seconds to wait for a message: with nothing else to do, and while waiting for the disk or the broker."""
ACK_INTERVAL = 0.2
STATUS_INTERVAL = 1.0
PARTING = 2.0
"""Seconds for which a worker that stops waits for the broker."""
LOG_INTERVAL = 10.0
"""Seconds between log lines about rejected messages."""

_log = logging.getLogger(__name__)


class Worker:
    def __init__(
        self,
        engine: Engine,
        broker: Broker,
        *,
        style: str,
        wait: float | None,
        max_packet: int | None,
        store: Store | None,
        on_frame: Callable[[Frame], None],
        on_status: Callable[[dict[str, Any]], None],
    ) -> None:
        tracker = engine.tracker
        self._engine, self._store, self._style = engine, store, style
        self._on_frame, self._on_status = on_frame, on_status
        self._topics = topics = Topics(tracker.network.name)
        self._intake = Intake(tracker.network, tracker.clock.hop, tracker.clock.window, tracker.clock.end_of, wait)
        self._encoder = cache(partial(FrameEncoder, tracker.network, style))
        self._reporter = Reporter(engine, self._intake)
        self._presence = Presence(topics, style)
        will = (topics.worker_status, encode({"online": False, "worker": self._presence.name}, style))
        self._link = Link(broker, [topics.worker_status, topics.detections("+"), topics.echo], will)
        self._outbox = Outbox(self._link)
        self._room = Room(broker, topics, self._link, self._presence.padded, max_packet)
        self._lineage = self._presence.name
        self._work: Iterator[None] | None = None
        """The step in hand. Each turn of it fits and publishes a slice."""
        self._unsecured = False
        """Whether something has been settled that the nodes have not yet been allowed to forget."""
        self._connections, self._last_connected = 0, time.monotonic()
        self._lag = self._next_acks = self._next_status = self._next_log = 0.0
        self._announced = False
        self._is_first = True
        """Whether no earlier worker, or connection, is known to have had the broker's retained messages."""
        if store:
            self._resume(store)

    def run(self, stop: threading.Event) -> None:
        with self._link:
            try:
                busy = False
                while not stop.is_set():
                    waiting = self._unsecured or self._work or not self._outbox.is_clear(time.monotonic())
                    self._receive(self._link.poll(0 if busy else BUSY_POLL if waiting else IDLE_POLL))
                    busy = self._presence.active and self._outbox.is_clear(time.monotonic()) and self._advance()
                    self._keep_house(time.monotonic())
                self._finish()
            finally:
                if self._presence.active:
                    self._publish_status(online=False)

    def _resume(self, store: Store) -> None:
        checkpoint, records = store.checkpoint, store.records
        if checkpoint is None:
            store.begin(self._snapshot(store))
            return
        try:
            self._engine.restore(checkpoint.counts, checkpoint.arrays)
            self._intake.restore(records[-1].books if records else checkpoint.books)
            steps = [[(decode_entry(payload), payload) for payload in record.entries] for record in records]
        except SENSELESS as error:
            raise CHECKPOINT.damaged(store.folder / CHECKPOINT_NAME, f"it cannot be used: {error!r:.100}") from None
        self._lineage, store.checkpoint, store.records = checkpoint.lineage, None, []
        self._is_first = False
        _log.info("Going on from the checkpoint in %s.", store.folder, extra={"event": "resumed"})
        if checkpoint.build != build():
            self._take_over(store, [entry for step in steps for entry in step])
        elif any(steps):
            self._work = (turn for step in steps for turn in self._fit(step, again=step is not steps[-1]))
        if any(steps):
            self._outbox.reconnected(0, time.monotonic())

    def _take_over(self, store: Store, entries: list[tuple[JournalEntry, bytes]]) -> None:
        """Another release has published the journal's frames, and ours would differ: fit them, and publish none."""
        for entry, _ in entries:
            for _ in self._engine.apply(entry):
                pass
        store.begin(self._snapshot(store))
        self._work = map(self._publish_entry, [payload for _, payload in entries])
        _log.info("Another release made it; frames up to number %s are not published again.", self._engine.frame)

    def _receive(self, messages: list[Message]) -> None:
        intake, link, now = self._intake, self._link, time.monotonic()
        intake.clock = now
        if link.connections != self._connections:
            if self._connections:
                self._outbox.reconnected(now - self._last_connected, now)
                self._is_first = False
            self._connections, self._next_status = link.connections, now
            self._presence.reconnected(link, now)
            intake.timeline.wait_again(intake.now)
        if link.connected:
            self._last_connected = now
        for topic, payload, retained in messages:
            if topic == self._topics.worker_status:
                self._presence.on_status(payload, now)
                self._is_first &= not retained
            elif topic == self._topics.echo:
                if not retained:
                    self._presence.on_echo(payload, now)
                    intake.now = self._presence.hearing
            elif not retained or self._is_first:
                intake.receive(topic.rpartition("/")[2], payload)
            elif link.connections == 1:
                _log.warning(
                    "The retained message on %s is left out, as an earlier worker may have fused it.",
                    topic,
                    extra={"event": "retained"},
                )

    def _advance(self) -> bool:
        """Do a slice of work, if there is any."""
        if self._work is None:
            closed = self._intake.timeline.closed
            step = self._intake.next_step(time.time())
            if step is None:
                return False
            self._work = self._take(step, closed)
        if next(self._work, StopIteration) is StopIteration:
            self._work = None
        return True

    def _take(self, step: Step, closed: float) -> Iterator[None]:
        engine, intake, began = self._engine, self._intake, time.monotonic()
        plots = intake.book(step, closed, engine.late_until(step.run))
        entries = [
            (entry, encode_entry(entry, self._style))
            for entry in engine.entries(self._presence.name, step.run, plots, step.until)
        ]
        self._unsecured = True
        if entries and step.run != engine.run:
            _log.info("Time has started again: run %d begins.", step.run, extra={"event": "new_run", "run": step.run})
        if self._store and entries:
            self._store.append([payload for _, payload in entries], intake.books())
        arrived, count, closes = step_arrival(step, began), len(plots), step.until is not None
        del step, plots
        yield from self._fit(entries)
        if closes:
            now = time.monotonic()
            self._lag = now - arrived
            intake.shedder.measure(count, now - began, now)

    def _fit(self, entries: list[tuple[JournalEntry, bytes]], again: bool = False) -> Iterator[None]:
        for entry, payload in entries:
            for batch in self._engine.apply(entry):
                self._publish_frames(batch)
                for frame in () if again else batch.frames:
                    self._on_frame(frame)
                if again or batch.frames[-1].time != entry.until:
                    yield
            self._publish_entry(payload)

    def _publish_frames(self, batch: Batch) -> None:
        given, wholes = (batch.frames, batch.run, batch.previous), len(batch.frames)
        for message in self._room.fit(lambda room: self._encoder(room).tracks(*given), wholes):
            self._outbox.publish(self._topics.tracks, message, time.monotonic(), retain=True)
        for message in self._room.fit(lambda room: self._encoder(room).clusters(*given), wholes):
            self._outbox.publish(self._topics.clusters, message, time.monotonic())

    def _publish_entry(self, payload: bytes) -> None:
        for piece in cut(payload, self._room.size, self._style):
            self._outbox.publish(self._topics.journal, piece, time.monotonic())

    def _keep_house(self, now: float) -> None:
        self._presence.call(self._link, now)
        self._outbox.tend(self._presence.confirmed, now)
        if self._presence.active:
            self._secure(now)
            if not self._link.congested:
                self._acknowledge(now)
            self._report(now)
        if now >= self._next_status or self._presence.active != self._announced:
            self._next_status = now + STATUS_INTERVAL
            self._publish_status(online=True)

    def _secure(self, now: float) -> None:
        """Between steps, move what is settled towards the disk, and from there to the acknowledgements."""
        store, intake = self._store, self._intake
        if self._unsecured and self._work is None and (store is None or store.can_sync(now)):
            books, self._unsecured = intake.books(), False
            if store is None:
                intake.secure(books)
            else:
                store.append([], books)
                store.sync(books, now)
        if store:
            if synced := store.synced():
                intake.secure(synced)
            if self._work is None and not self._unsecured and store.wants_checkpoint(now):
                store.stage(self._snapshot(store), now)
            store.save(self._outbox.delivered(self._presence.confirmed))

    def _snapshot(self, store: Store) -> Checkpoint:
        engine = self._engine
        return Checkpoint(
            engine.settings, self._lineage, store.serial, self._intake.books(), *engine.snapshot(), build()
        )

    def _acknowledge(self, now: float) -> None:
        routine = now >= self._next_acks
        if routine:
            self._next_acks = now + ACK_INTERVAL
        # A new name with each connection tells the nodes that what has gathered meanwhile is a backlog.
        for node, ack in self._intake.acks(f"{self._presence.name}.{self._connections}", routine):
            self._link.publish(self._topics.acks(node), encode_ack(ack, self._style))

    def _report(self, now: float) -> None:
        reports, self._intake.reports = self._intake.reports, []
        for report in reports:
            report["source"] = self._topics.detections(report["node"])
            if not self._link.congested:
                self._link.publish(self._topics.rejected, encode(report, self._style))
            if now >= self._next_log:
                self._next_log = now + LOG_INTERVAL
                _log.warning("Rejected on %(source)s: %(reason)s", report, extra={"event": "rejected", **report})

    def _publish_status(self, online: bool) -> None:
        presence, link = self._presence, self._link
        hears = link.connected and not presence.deaf
        problems = [] if hears else ["no connection to the broker"]
        problems += [self._store.problem] if self._store and self._store.problem else []
        status = {"online": online, "worker": presence.name, "lineage": self._lineage}
        status |= self._reporter.status(problems, self._lag, presence.size_problem(time.monotonic()))
        self._on_status(status | {"online": online and hears and presence.active})
        if presence.active and not (link.congested and online):
            for part in self._room.fit(lambda room: encode_status(status, room, self._style), 1):
                link.publish(self._topics.worker_status, part, retain=True)
        if presence.active and not self._announced:
            self._announced = True
            _log.info("Ready: waiting for plots on %s.", self._topics.detections("<node>"), extra={"event": "ready"})

    def _finish(self) -> None:
        """Finish the step in hand and save, so that not even a plain client's waiting plots are lost."""
        if not self._presence.active:
            return
        store, clear = self._store, self._outbox.is_clear(time.monotonic())
        if not clear and self._work:
            return  # the journal has the step
        for _ in self._work or ():
            pass
        if store and (step := self._intake.timeline.hand_over()):
            for _ in self._take(step, self._intake.timeline.closed):
                pass
        if store:
            store.append([], self._intake.books())
            if clear and self._outbox.is_clear(time.monotonic()):
                store.stage(self._snapshot(store), time.monotonic())
                store.save(self._last_confirmation())
        _log.info("Stopped after %d frames.", self._engine.frames, extra={"event": "stopped"})

    def _last_confirmation(self) -> float:
        """Wait for an echo, which shows that the broker has all frames. With none, the journal makes them again."""
        presence, link, began = self._presence, self._link, time.monotonic()
        presence.hurry()
        while presence.confirmed < began and link.connected and time.monotonic() < began + PARTING:
            presence.call(link, time.monotonic())
            for topic, payload, _ in link.poll(BUSY_POLL):
                if topic == self._topics.echo:
                    presence.on_echo(payload, time.monotonic())
        return presence.confirmed
