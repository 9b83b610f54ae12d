"""A JSON document as JSON Lines: each object of an array, or each object that spans lines, becomes a line."""

import json
import re
from collections.abc import Iterator

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import marked_encoding, quote
from stream_fusion.formats.limits import MAX_MESSAGE_BYTES, MAX_NESTING
from stream_fusion.formats.tables.lines import Lines

_START = re.compile(r'\s*(\[\s*[{\]]|\{[ \t]*[\r\n]|\{\s*"[^\r\n]*[\[{,:][ \t]*[\r\n]\s*[^\s{]|\{\s*"[^\r\n]{60000})')
_BETWEEN = re.compile(r"[\s,\[\]\0\x1a]*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def is_json_document(head: bytes) -> bool:
    return _START.match(head.decode(marked_encoding(head) or "latin-1", "ignore")) is not None


def read_objects(chunks: Iterator[str], source: str) -> Iterator[Lines]:
    """Lines are numbered by object. An array can be of any length, since only one object is held at a time."""
    text, number, depth, is_over = "", 1, 0, False
    while not is_over:
        # Doubling what is held keeps the cost of trying a long object again in proportion.
        wanted = 2 * len(text)
        while not (is_over := (chunk := next(chunks, None)) is None) and len(text := text + (chunk or "")) < wanted:
            pass
        objects: list[str] = []
        at = 0
        while True:
            between = _BETWEEN.match(text, at)[0]  # type: ignore[index]
            at, depth = at + len(between), depth + between.count("[") - between.count("]")
            if at == len(text) or not (end := _end(text, at, is_over, f"{source}, object {number + len(objects)}")):
                break
            objects.append(text[at:end])
            at = end
        text = text[at:]
        if objects:
            yield Lines(number, objects)
            number += len(objects)
    if depth:
        raise InputError(f"{source}: the JSON array is cut short after object {number - 1}")


def _end(text: str, at: int, is_over: bool, place: str) -> int | None:
    """Where the object that begins here ends, or None if more of it may yet come."""
    if text[at] != "{":
        raise InputError(f"{place}: {quote(text[at : at + 20])} stands where an object is needed")
    try:
        return _DECODER.raw_decode(text, at)[1]
    except RecursionError:
        raise InputError(f"{place}: nested deeper than the limit of {MAX_NESTING} levels") from None
    except json.JSONDecodeError as error:
        is_unfinished = error.pos > len(text) - 10 or error.msg.startswith("Unterminated")
        if is_over or not is_unfinished:
            fault = "it is cut short" if is_unfinished else error.msg.removesuffix(" at")
            raise InputError(f"{place}: not valid JSON: {fault}") from None
    if len(text) - at > MAX_MESSAGE_BYTES:
        raise InputError(f"{place}: longer than the limit of {MAX_MESSAGE_BYTES >> 20} MiB; write an array of objects")
    return None
