"""The files of a worker's state folder: one checkpoint, and a journal of the steps since."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zlib import crc32

import msgpack
import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network, Node
from stream_fusion.formats.records import FileKind, RecordReader, RecordWriter, numbered_files, sync_folder

ADVICE = "restore the folder from a copy, or empty it to start afresh with new track ids"
CHECKPOINT = FileKind("checkpoint", b"SFSTATE\n", 2, ADVICE)
JOURNAL = FileKind("checkpoint's journal", b"SFSTEPS\n", 2, ADVICE)
CHECKPOINT_NAME = "checkpoint"
JOURNAL_SUFFIX = ".journal"
SENSELESS = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    EOFError,
    SyntaxError,
    TokenError,
    msgpack.UnpackException,
)
"""What reading raises where the checksums hold and the content is still wrong."""


@dataclass(frozen=True)
class Checkpoint:
    settings: dict[str, Any]
    lineage: str
    """Names the state from its first start on."""
    serial: int
    """Of the last record that it includes."""
    books: dict
    counts: list
    arrays: dict[str, np.ndarray]
    build: str | None = None
    """Names the code that made the frames. Other code cannot make them again. Version 1 does not say."""


@dataclass(frozen=True)
class Record:
    """One step: its encoded journal entries, and the books after it."""

    serial: int
    entries: list[bytes]
    books: dict

    def encode(self) -> bytes:
        return msgpack.packb([self.serial, self.entries, self.books])


def describe_settings(network: Network, hop: float, model: str, anonymous: bool = False) -> dict[str, Any]:
    """All that the frames depend on beside the plots, as a flat map."""
    facts = asdict(replace(network, exclude=()))
    del facts["cat062"]
    nodes, tracking, origin = facts.pop("nodes"), facts.pop("tracking"), facts.pop("origin") or (None, None)
    return {
        "the list of nodes": ", ".join(network.node_names),
        **facts,
        "exclude": _describe_areas(network),
        **{f"nodes.{node['name']}.{key}": value for node in nodes for key, value in node.items()},
        **{f"tracking.{key}": value for key, value in tracking.items()},
        "origin.lat": origin[0],
        "origin.lon": origin[1],
        "the hop": hop,
        "the model": model,
        "--anonymous": anonymous,
    }


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    """A msgpack record, then one in NumPy's .npy format for each array. A crash leaves the old file or the new."""
    draft = folder / f"{CHECKPOINT_NAME}.new"
    draft.unlink(missing_ok=True)
    writer = RecordWriter(draft, CHECKPOINT)
    try:
        writer.append(msgpack.packb(vars(checkpoint) | {"arrays": list(checkpoint.arrays)}))
        for array in checkpoint.arrays.values():
            np.save(packed := io.BytesIO(), array, allow_pickle=False)
            writer.append(packed.getvalue())
        writer.sync()
    except OSError:
        draft.unlink()
        raise
    finally:
        writer.close()
    os.replace(draft, folder / CHECKPOINT_NAME)
    sync_folder(folder)


def read_checkpoint(folder: Path, settings: dict[str, Any]) -> Checkpoint | None:
    """None for a new folder. Raises ``InputError`` if it is damaged, or was made with other settings."""
    path = folder / CHECKPOINT_NAME
    if not path.exists():
        if numbered_files(folder, JOURNAL_SUFFIX):
            raise CHECKPOINT.damaged(path, "it is missing, but its journal is there")
        return None
    with path.open("rb") as file:
        reader = RecordReader(file, path, CHECKPOINT)
        records = list(reader)
    if reader.torn or not records:
        raise CHECKPOINT.damaged(path, "it is cut short")
    try:
        head = msgpack.unpackb(records[0])
        arrays = (np.load(io.BytesIO(record), allow_pickle=False) for record in records[1:])
        checkpoint = Checkpoint(**head | {"arrays": dict(zip(head["arrays"], arrays, strict=True))})
        before = checkpoint.settings | {
            key: _implied(key, value) for key, value in settings.items() if key not in checkpoint.settings
        }
        changed = [key for key, value in before.items() if not _same(value, settings.get(key))]
    except SENSELESS as error:
        raise CHECKPOINT.damaged(path, f"its content makes no sense: {error!r:.100}") from None
    if changed:
        key = changed[0]
        raise InputError(
            f"{path}: the network file or the options have changed since this checkpoint was made: {key} was "
            f"{before[key]} and is now {settings.get(key)}; change it back, or empty the folder to "
            "start afresh with new track ids"
        )
    return checkpoint


def read_journal(folder: Path, serial: int) -> Iterator[Record]:
    """The unbroken chain of records after a serial number. A full disk can leave others, which are of no use."""
    for _, path in numbered_files(folder, JOURNAL_SUFFIX):
        with path.open("rb") as file:
            for content in RecordReader(file, path, JOURNAL):
                try:
                    record = Record(*msgpack.unpackb(content))
                except SENSELESS as error:
                    raise JOURNAL.damaged(path, f"a record makes no sense: {error!r:.100}") from None
                if record.serial == serial + 1:
                    serial += 1
                    yield record


def _describe_areas(network: Network) -> str | None:
    corners = [corner for polygon in network.exclude for ring in polygon for corner in ring]
    checksum = crc32(np.round(corners, 2).tobytes())
    return f"{len(corners)} corners with checksum {checksum:08x}" if corners else None


def _implied(key: str, present: Any) -> Any:
    """The value of a setting that is newer than a checkpoint. Plots had no identities before ``--anonymous``."""
    if key.startswith("nodes."):
        return {field.name: field.default for field in fields(Node)}[key.rpartition(".")[2]]
    return present if key == "--anonymous" else None


def _same(old: Any, new: Any) -> bool:
    """Sites that were projected may differ in their last digits between machines."""
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-12, abs_tol=1e-7)
    return old == new
