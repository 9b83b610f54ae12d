"""A message is a map, as msgpack or JSON. Decoding takes bounded time and memory, whatever the bytes."""

import json
import threading
from collections.abc import Mapping
from typing import Any

import msgpack

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.limits import MAX_MESSAGE_BYTES, MAX_NESTING, MAX_PLOTS_PER_MESSAGE

VERSION = 1
MAX_CONTAINERS = 100_000
"""Lists and maps in one message. Each costs some 60 bytes in memory for one on the wire."""

_local = threading.local()
_JSON = json.JSONEncoder(separators=(",", ":"))
_MAP_MARKS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])
_TOO_DEEP = f"lists and maps are nested more than {MAX_NESTING} deep"
_TOO_MANY = f"the message has more than {MAX_CONTAINERS:,} lists and maps"


def encode(body: Mapping[str, Any], style: str = "msgpack") -> bytes:
    """The message as "msgpack" or "json", with its version."""
    message = {"v": VERSION, **body}
    return as_json(message) if style == "json" else _pack(message)


def extend(payload: bytes, more: Mapping[str, Any]) -> bytes:
    """Add keys to a message of at most 15, without decoding it. A value in bytes is encoded already."""
    if payload.startswith(b"{"):
        pairs = (b",%b:%b" % (as_json(key), v if type(v) is bytes else as_json(v)) for key, v in more.items())
        return b"".join([memoryview(payload)[:-1], *pairs, b"}"])
    added = [
        part for key, value in more.items() for part in (_pack(key), value if type(value) is bytes else _pack(value))
    ]
    count = (payload[0] & 0x0F) + len(more)
    return b"".join([b"\xde", count.to_bytes(2, "big"), memoryview(payload)[1:], *added])


def as_json(value: Any) -> bytes:
    return _JSON.encode(value).encode()


def decode(payload: bytes) -> dict[str, Any]:
    """The map in a message of either encoding. Raises ``InputError`` with the reason for anything else."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"the message has {len(payload):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
    if not payload:
        raise InputError("the message is empty")
    body, containers = _from_msgpack(payload) if payload[0] in _MAP_MARKS else _from_json(payload)
    if not isinstance(body, dict):
        raise InputError("the message must be a map of keys and values")
    if containers > MAX_NESTING:
        _check_nesting(body)
    version = body.get("v", VERSION)
    if version != VERSION:
        raise InputError(f"the message has version {version!r:.20}; this release reads version {VERSION}")
    return body


def _pack(value: Any) -> bytes:
    """Making a packer costs more than most messages do, so each thread keeps one."""
    if not hasattr(_local, "packer"):
        _local.packer = msgpack.Packer()
    return _local.packer.pack(value)


def _from_msgpack(payload: bytes) -> tuple[Any, int]:
    containers = 0

    def count(container: Any) -> Any:
        nonlocal containers
        containers += 1
        if containers > MAX_CONTAINERS:
            raise InputError(_TOO_MANY)
        return container

    try:
        if len(payload) > 4096:
            # Room for a list is made from its stated length. This pass makes none, and finds lengths that lie.
            walker = msgpack.Unpacker(max_buffer_size=len(payload))
            walker.feed(payload)
            walker.skip()
        longest = min(len(payload), MAX_PLOTS_PER_MESSAGE)
        body = msgpack.unpackb(payload, list_hook=count, object_hook=count, max_array_len=longest, max_map_len=longest)
    except InputError:
        raise
    except msgpack.StackError:
        raise InputError(_TOO_DEEP) from None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        if "exceeds max_" in str(error) and len(payload) > MAX_PLOTS_PER_MESSAGE:
            raise InputError(f"a list has more than {MAX_PLOTS_PER_MESSAGE:,} entries; split the message") from None
        raise InputError(f"the message is not valid msgpack: {str(error) or type(error).__name__:.100}") from None
    return body, containers


def _from_json(payload: bytes) -> tuple[Any, int]:
    containers = payload.count(b"[") + payload.count(b"{")
    if containers > MAX_CONTAINERS:
        raise InputError(_TOO_MANY)
    try:
        return json.loads(payload), containers
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"the message is neither a msgpack map nor JSON: {error!s:.100}") from None


def _check_nesting(body: dict[str, Any]) -> None:
    level: list[Any] = [body]
    for _ in range(MAX_NESTING):
        level = [
            inner
            for outer in level
            for inner in (outer.values() if type(outer) is dict else outer)
            if type(inner) is list or type(inner) is dict
        ]
        if not level:
            return
    raise InputError(_TOO_DEEP)
