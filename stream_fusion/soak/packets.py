"""Finding the published messages in the bytes that an MQTT 3.1.1 client sends."""

from collections.abc import Iterator

_PUBLISH = 3
_QOS_BITS = 0b0110


class PublishReader:
    """Reads one connection's bytes, in pieces of any size."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[tuple[str, bytes]]:
        """The topic and payload of each PUBLISH packet that ``data`` completes."""
        self._buffer += data
        while extent := self._first_packet():
            start, end = extent
            header, body = self._buffer[0], bytes(self._buffer[start:end])
            del self._buffer[:end]
            if header >> 4 == _PUBLISH:
                topic_end = 2 + int.from_bytes(body[:2])
                packet_id_length = 2 if header & _QOS_BITS else 0
                yield body[2:topic_end].decode(errors="replace"), body[topic_end + packet_id_length :]

    def _first_packet(self) -> tuple[int, int] | None:
        """Where its body starts and ends, once all of it is here. Its length is in base 128, low digits first."""
        length = 0
        for place, digit in enumerate(self._buffer[1:5]):
            length |= (digit & 0x7F) << (7 * place)
            if digit < 0x80:
                start = place + 2
                return (start, start + length) if len(self._buffer) >= start + length else None
        return None
