"""Writing a network's messages to the native log."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.domain.network import Network
from stream_fusion.formats.native_log import JOURNAL_TOPIC, LOG, SUFFIX, encode_record
from stream_fusion.formats.records import RecordWriter, lock_folder, numbered_files, sync_folder
from stream_fusion.formats.wire.codec import decode
from stream_fusion.formats.wire.pieces import Joiner
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.link import Link
from stream_fusion.mqtt.topics import Topics

SYNC_INTERVAL = 1.0
"""Seconds: the most that a power cut can take from the log."""
LINGER = 0.5
"""Seconds of recording after a request to stop, for what was already on its way."""
POLL = 0.1

_log = logging.getLogger(__name__)


class RotatingLog:
    """Numbered files in a folder. None is ever opened again, so a torn record is always a file's last."""

    def __init__(self, folder: Path, most_bytes: float, most_seconds: float) -> None:
        self.written = 0
        self.lost = 0
        self._folder, self._most_bytes, self._most_seconds = folder, most_bytes, most_seconds
        self._lock = lock_folder(folder, "recorder")
        self._number = max((number for number, _ in numbered_files(folder, f"{SUFFIX}*")), default=0)
        self.continues = self._number > 0
        """Whether the folder holds an earlier recording."""
        self._writer: RecordWriter | None = None
        self._opened = 0.0
        self._failing = False

    def append(self, record: bytes) -> None:
        """A message that the disk does not take is counted, and the next is tried all the same."""
        age = time.monotonic() - self._opened
        if self._writer and not self._failing and (self._writer.size >= self._most_bytes or age >= self._most_seconds):
            self.rotate()
        try:
            if self._writer is None:
                self._writer = RecordWriter(self._folder / f"{self._number + 1:08d}{SUFFIX}", LOG)
                self._number, self._opened = self._number + 1, time.monotonic()
                sync_folder(self._folder)
            self._writer.append(record)
        except OSError as error:
            self.lost += 1
            self._fail(error)
            return
        self.written += 1
        if self._failing:
            self._failing = False
            _log.warning("Recording again; %d messages have been lost.", self.lost, extra={"event": "disk_ok"})

    def sync(self) -> None:
        try:
            if self._writer:
                self._writer.sync()
        except OSError as error:
            self._fail(error)

    def rotate(self) -> None:
        self.sync()
        if self._writer:
            self._writer.close()
        self._writer = None

    def close(self) -> None:
        self.rotate()
        self._lock.close()

    def _fail(self, error: OSError) -> None:
        if not self._failing:
            _log.error("Cannot write to %s (%s).", self._folder, error.strerror, extra={"event": "disk_failed"})
        self._failing = True


def record(network: Network, broker: Broker, log: RotatingLog, stop: threading.Event) -> None:
    """Until ``stop`` is set. Raises ``FusionError`` at the end if the disk has lost messages."""
    topics, runs, next_sync, announced = Topics(network.name), _Runs(), 0.0, False
    joiners: defaultdict[str, Joiner] = defaultdict(Joiner)
    with Link(broker, [topics.journal, *map(topics.detections, network.node_names)]) as link:
        deadline = math.inf
        while time.monotonic() < deadline:
            if stop.is_set():
                deadline = min(deadline, time.monotonic() + LINGER)
            for message in link.poll(POLL):
                topic = message.topic.removeprefix(topics.prefix)
                seen_before = message.retained and (log.continues or link.connections > 1)
                if seen_before or (payload := joiners[topic].add(message.payload)) is None:
                    continue
                if topic == JOURNAL_TOPIC and runs.begins_another(payload):
                    log.rotate()
                log.append(encode_record(time.time(), topic, payload))
            if link.connected and not announced:
                announced = True
                _log.info("Recording %s.", topics.prefix, extra={"event": "ready"})
            if time.monotonic() >= next_sync:
                log.sync()
                next_sync = time.monotonic() + SYNC_INTERVAL
    _log.info("Recorded %d messages.", log.written, extra={"event": "stopped"})
    if log.lost:
        raise FusionError(f"{log.lost} messages could not be written, and are missing from the log")


class _Runs:
    """Notices where the worker's tracker begins afresh, so that each run can be replayed by itself."""

    def __init__(self) -> None:
        self._worker: object = None
        self._run: int | None = None

    def begins_another(self, payload: bytes) -> bool:
        with suppress(InputError, KeyError, TypeError, ValueError, OverflowError):
            entry = decode(payload)
            run, afresh = int(entry["run"]), entry["index"] == 0 and entry["worker"] != self._worker
            if afresh or self._run is None or run > self._run:
                before, self._worker, self._run = self._run, entry["worker"], run
                return before is not None
        return False
