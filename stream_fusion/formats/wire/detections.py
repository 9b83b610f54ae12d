"""The messages between a node and the worker: detections one way, acknowledgements the other."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.optional import OPTIONAL, OPTIONAL_NUMBERS, is_given
from stream_fusion.domain.plots import FIELDS, PLACES, Plots
from stream_fusion.formats.limits import MAX_PLOTS_PER_MESSAGE
from stream_fusion.formats.wire.codec import decode, encode

LIVE, BACKLOG, REPLAY = KINDS = ("live", "backlog", "replay")
"""Live plots may be shed. A backlog from an outage, and a replay, wait for the worker instead."""
USED, UNUSED = "used", "unused"
LATE_AS_RECORDED = "late_as_recorded"
"""The fate of a replayed plot that was late in the recorded run too."""
ENVELOPE_BYTES = 500
"""More than a message of ``radar-node`` takes beside its plots' values."""

_LATEST_TIME = 1e11
_LONGEST_SESSION = 128
_NUMBER_TYPES = {float, int, type(None)}
_NO_PLOTS = Plots.empty()


@dataclass(slots=True)
class Detections:
    """One message of a node. docs/messages.md describes the keys."""

    plots: Plots = field(default=_NO_PLOTS)
    until: float | None = None
    after: float | None = None
    end: bool = False
    kind: str = LIVE
    session: str | None = None
    sender: str | None = None
    seq: int | None = None
    first: int | None = None
    round: int = 0
    sent: int | None = None
    spool_full: int | None = None
    refused: int = 0
    """How many plots were left out of ``plots``."""
    fault: str | None = None
    """Why plots, or all the content, were refused. Such a message still uses up its number."""
    note: str | None = None
    """Why optional values were left out of plots that are used."""


@dataclass(frozen=True, slots=True)
class Ack:
    """What the worker tells a node of one session."""

    worker: str
    session: str
    next: int
    """Every message before this one has arrived."""
    safe: int
    """Every message before this one can be forgotten."""
    limit: int
    """The first message that must not be sent yet."""
    resend: int | None
    """The round of sending in which a gap was seen."""
    refused: str | None = None
    """Why the worker will take nothing from this node."""
    unfused: dict[str, int] = field(default_factory=dict)
    """By fate, the plots of this session that did not go into the tracker."""
    twin: str | None = None
    """While two senders use the node's name: ``USED`` or ``UNUSED``, for this one."""


def encode_detections(plots: Plots, **keys: Any) -> bytes:
    """The plots of one node, and those of ``keys`` that are not None."""
    body = {key: value for key, value in keys.items() if value is not None}
    if len(plots):
        absent = np.isnan(plots.values).all(axis=1).ravel()
        body |= {name: plots.values[row].tolist() for row, name in enumerate(FIELDS) if not absent[row]}
        body |= {name: column.tolist() for name, column in plots.optional.items() if is_given(column).any()}
    return encode(body)


def most_bytes_per_plot(plots: Plots) -> int:
    """In ``encode_detections``."""
    numbers = np.count_nonzero(~np.isnan(plots.values).all(axis=1))
    # Of the texts only a callsign can hold characters of several bytes.
    texts = {name: plots[name].itemsize // (1 if name == "callsign" else 4) + 2 for name in IDENTITIES}
    return 9 * int(numbers) + sum(texts.get(name, 9) for name in plots.optional)


def decode_detections(payload: bytes, node: str) -> Detections:
    """Raises ``InputError`` only where not even the message's number can be trusted; see ``Detections.fault``."""
    body = decode(payload)
    message = Detections(
        kind=body["kind"] if body.get("kind") in KINDS else LIVE,
        session=_session(body),
        sender=sender if type(sender := body.get("sender")) is str and len(sender) <= _LONGEST_SESSION else None,
        seq=_count(body, "seq"),
        first=_count(body, "first"),
        round=_count(body, "round") or 0,
        sent=_count(body, "sent"),
        spool_full=_count(body, "spool_full"),
    )
    columns = {name: body[name] for name in FIELDS if body.get(name) is not None}
    optional = {name: body[name] for name in OPTIONAL if columns and body.get(name) is not None}
    if not any(first in columns and second in columns for first, second in PLACES):
        columns |= {name: optional.pop(name) for name in PLACES[2] if name in optional}
    try:
        until, after, end = _time(body, "until"), _time(body, "after"), body.get("end") is True
        if not columns and until is None and not end and message.sent is None:
            raise InputError('the message has no plots and no "until"')
        plots, message.note = _plots(columns, optional, node) if columns else (_NO_PLOTS, None)
    except InputError as error:
        message.fault = str(error)
        message.refused = max((len(column) if type(column) is list else 1 for column in columns.values()), default=0)
        return message
    message.plots, message.until, message.after, message.end = plots, until, after, end
    if len(plots) and (faulty := plots.faulty()).any():
        index = int(faulty.argmax())
        message.plots, message.refused = plots.take(~faulty), int(faulty.sum())
        message.fault = f"plot {index}: {plots.fault(index)}"
    return message


def encode_ack(ack: Ack, style: str) -> bytes:
    return encode({key: getattr(ack, key) for key in ack.__slots__}, style)


def decode_ack(payload: bytes) -> Ack:
    body = decode(payload)
    session, following, safe, limit = _session(body), _count(body, "next"), _count(body, "safe"), _count(body, "limit")
    if session is None or following is None or safe is None or limit is None:
        raise InputError('an acknowledgement needs "session", "next", "safe" and "limit"')
    refused = None if body.get("refused") is None else f"{body['refused']!s:.1000}"
    fates = body["unfused"] if type(body.get("unfused")) is dict else {}
    unfused = {f"{fate!s:.40}": _count(fates, fate) or 0 for fate in fates}
    twin = body["twin"] if body.get("twin") in (USED, UNUSED) else None
    return Ack(str(body.get("worker")), session, following, safe, limit, _count(body, "resend"), refused, unfused, twin)


def _plots(columns: dict[str, Any], optional: dict[str, Any], node: str) -> tuple[Plots, str | None]:
    """The plots, and what is wrong with the first of the optional values that they are left without."""
    for name, column in columns.items():
        if type(column) is list and len(column) > MAX_PLOTS_PER_MESSAGE:
            raise InputError(f"the message has {len(column):,} plots; the limit is {MAX_PLOTS_PER_MESSAGE:,}")
        if problem := _why_not_numbers(name, column):
            raise InputError(problem)
    notes = []
    for name, column in optional.items():
        if name in OPTIONAL_NUMBERS and (problem := _why_not_numbers(name, column)):
            notes.append(problem)
        else:
            columns = columns | {name: column}
    plots = Plots.from_columns(columns, node, unusable=lambda _name, _count, problem: notes.append(problem))
    return plots, notes[0] if notes else None


def _why_not_numbers(name: str, column: Any) -> str | None:
    values = column if type(column) is list else [column]
    if _NUMBER_TYPES.issuperset(map(type, values)):
        return None
    wrong = next(value for value in values if type(value) not in _NUMBER_TYPES)
    return f'"{name}" must be a number or a flat list of numbers, but holds {wrong!r:.40}'


def _session(body: dict[str, Any]) -> str | None:
    session = body.get("session")
    if session is None:
        return None
    if type(session) not in (str, int) or len(str(session)) > _LONGEST_SESSION or not str(session).isprintable():
        raise InputError(f'"session" must be text of at most {_LONGEST_SESSION} characters')
    return str(session)


def _count(body: dict[str, Any], key: str) -> int | None:
    value = body.get(key)
    if value is None:
        return None
    if type(value) not in (int, float) or not 0 <= value < 2**62 or value % 1:
        raise InputError(f'"{key}" must be a whole number, 0 or more, not {value!r:.40}')
    return int(value)


def _time(body: dict[str, Any], key: str) -> float | None:
    value = body.get(key)
    if value is None:
        return None
    if type(value) not in (int, float) or not abs(value) <= _LATEST_TIME:
        raise InputError(f'"{key}" must be a time in Unix seconds, not {value!r:.40}')
    return float(value)
