"""A message that is too large for the broker and cannot be made smaller, cut into pieces of its bytes.

That is a step of the journal, and a message that a node spooled under a higher limit.
"""

from base64 import b64decode, b64encode
from zlib import crc32

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.limits import MAX_MESSAGE_BYTES
from stream_fusion.formats.wire.codec import decode, encode

_HEAD_BYTES = 100
"""More than the keys of a piece take."""
_MARKS = (b"\x85\xa1v\x01\xa5piece", b'{"v":1,"piece":')


def cut(payload: bytes, room: int, style: str = "msgpack") -> list[bytes]:
    """Messages of at most ``room`` bytes: the payload itself, if it fits."""
    if len(payload) <= room:
        return [payload]
    size = (room - _HEAD_BYTES) // 4 * (3 if style == "json" else 4)
    contents = [payload[start : start + size] for start in range(0, len(payload), size)]
    head = {"pieces": len(contents), "checksum": crc32(payload)}
    return [
        encode({"piece": index, **head, "bytes": b64encode(content).decode() if style == "json" else content}, style)
        for index, content in enumerate(contents)
    ]


class Joiner:
    """Of one topic. A message with a piece lost is lost whole, as if it had never been cut."""

    def __init__(self) -> None:
        self._gathered = bytearray()

    def add(self, payload: bytes) -> bytes | None:
        """The message that a payload is or completes. A damaged piece is given as it is, for its reader to refuse."""
        if not payload.startswith(_MARKS):
            return payload
        try:
            body = decode(payload)
            if body["piece"] == 0 or len(self._gathered) > MAX_MESSAGE_BYTES:
                self._gathered.clear()
            self._gathered += b64decode(body["bytes"]) if isinstance(body["bytes"], str) else body["bytes"]
            if body["piece"] + 1 != body["pieces"]:
                return None
            whole, self._gathered = bytes(self._gathered), bytearray()
            return whole if crc32(whole) == body["checksum"] else None
        except (InputError, KeyError, TypeError, ValueError):
            return payload
