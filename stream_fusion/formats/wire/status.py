"""Status messages, in parts where their nodes do not fit into one."""

from typing import Any

from stream_fusion.formats.wire.codec import encode

MOST_PROBLEMS = 10
"""In one status. The log has them all."""


def encode_status(status: dict[str, Any], room: int, style: str = "msgpack") -> list[bytes]:
    """Each part has all other keys, and some of the ``nodes``."""
    if len(whole := encode(status, style)) <= room:
        return [whole]
    room -= len(encode(status | {"nodes": {}, "part": 10**6, "parts": 10**6}, style))
    shares: list[dict[str, Any]] = [{}]
    used = 0
    for name, node in status["nodes"].items():
        size = len(encode({name: node}, style))
        if shares[-1] and used + size > room:
            shares, used = [*shares, {}], 0
        shares[-1][name], used = node, used + size
    return [
        encode(status | {"nodes": share, "part": part, "parts": len(shares)}, style)
        for part, share in enumerate(shares)
    ]
