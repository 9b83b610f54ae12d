"""The log of ``stream-fusion record``: a network's messages as they came, in files of checksummed records.

A record is the time of arrival (a double), the length of the topic (16 bits), the topic below the network's
prefix, and the payload.
"""

from __future__ import annotations

import logging
import math
import struct
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.records import FileKind, RecordReader
from stream_fusion.formats.sequence import SeenNumbers
from stream_fusion.formats.sources import PathName, list_files, open_source
from stream_fusion.formats.wire.detections import decode_detections
from stream_fusion.formats.wire.journal import JournalEntry, decode_entry
from stream_fusion.formats.wire.pieces import Joiner

LOG = FileKind("log", b"SFRECORD", 2, "cut the file off at that byte to use what comes before, or leave it out")
SUFFIX = ".sflog"
JOURNAL_TOPIC = "journal"

_DETECTIONS_TOPIC = "detections/"
_HEAD = struct.Struct("<dH")
_log = logging.getLogger(__name__)


class _Message(NamedTuple):
    source: str
    topic: str
    payload: bytes


def is_native_log(head: bytes) -> bool:
    return head.startswith(LOG.magic)


def encode_record(arrived: float, topic: str, payload: bytes) -> bytes:
    name = topic.encode()
    return b"".join([_HEAD.pack(arrived, len(name)), name, payload])


class NativeLog:
    """Gives plots, and times up to which to close windows, in the order in which the live worker took them.

    Where no worker ran, ``hop`` and ``model`` are None, and it gives just the nodes' plots, each once.
    """

    def __init__(self, paths: PathName | Iterable[PathName]) -> None:
        self._files = list_files(paths)
        self._said: set[str] = set()
        for path in self._files:
            if not path.is_file():
                raise InputError(f"{path}: a recorded log is read more than once, so it must be a file")
        first = next(self._entries(), None)
        self.hop = first[1].hop if first else None
        self.model = first[1].model if first else None
        self.anonymous = bool(first and first[1].anonymous)

    def __iter__(self) -> Iterator[Plots | float]:
        return self._plots() if self.hop is None else self._steps()

    def _messages(self) -> Iterator[_Message]:
        joiners: defaultdict[str, Joiner] = defaultdict(Joiner)
        for path in self._files:
            with open_source(path) as source:
                reader = RecordReader(source.file, source.name, LOG)
                for record in reader:
                    if len(record) < _HEAD.size:
                        raise LOG.damaged(source.name, f"a record before byte {reader.offset} is too short")
                    end = _HEAD.size + _HEAD.unpack_from(record)[1]
                    topic = record[_HEAD.size : end].decode(errors="replace")
                    if (payload := joiners[topic].add(record[end:])) is not None:
                        yield _Message(source.name, topic, payload)
                if reader.torn:
                    self._say(f"{source.name}: the last record is cut short, as a kill leaves it, and is left out")

    def _entries(self) -> Iterator[tuple[str, JournalEntry]]:
        latest: dict[str, int] = {}
        for source, topic, payload in self._messages():
            if topic != JOURNAL_TOPIC:
                continue
            try:
                entry = decode_entry(payload)
            except InputError as error:
                self._say(f"{source}: a message on the journal topic is left out: {error}", once="foreign")
                continue
            if entry.index > latest.get(entry.worker, -1):
                latest[entry.worker] = entry.index
                yield source, entry

    def _steps(self) -> Iterator[Plots | float]:
        index, closed = 0, -math.inf
        for source, entry in self._entries():
            if entry.until is not None and entry.until <= closed:
                raise InputError(
                    f"{source}: time starts again here, as when a log is replayed twice; each run begins a new file, "
                    "so give the files of one run at a time"
                )
            if entry.index != index:
                self._say(f"{source}: {_describe_break(index, entry.index)}, so tracks may differ from the live ones")
            index = entry.index + 1
            if len(entry.plots):
                yield entry.plots
            if entry.until is not None:
                yield (closed := entry.until)

    def _plots(self) -> Iterator[Plots]:
        seen: defaultdict[tuple[str, str], SeenNumbers] = defaultdict(SeenNumbers)
        faults: Counter[str] = Counter()
        for source, topic, payload in self._messages():
            if not topic.startswith(_DETECTIONS_TOPIC):
                continue
            try:
                message = decode_detections(payload, node := topic.removeprefix(_DETECTIONS_TOPIC))
            except InputError:
                faults[source] += 1
                continue
            if message.session is None or message.seq is None or seen[node, message.session].add(message.seq):
                faults[source] += bool(message.fault)
                if len(message.plots):
                    yield message.plots
        for source, count in (+faults).items():
            self._say(f"{source}: malformed messages left out, in whole or in part: {count}")

    def _say(self, text: str, once: str | None = None) -> None:
        if (once or text) not in self._said:
            self._said.add(once or text)
            _log.warning("%s", text)


def _describe_break(expected: int, index: int) -> str:
    if expected == 0:
        return "the log begins after the worker did"
    if index > expected:
        return f"the recorder missed {index - expected} of the worker's steps"
    return "the worker started afresh here"
