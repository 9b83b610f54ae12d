"""The one MQTT client: it connects, subscribes again after each loss, and turns a refusal into an error."""

from __future__ import annotations

import logging
import math
import secrets
import select
import socket
import ssl
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from stream_fusion.domain.errors import FusionError
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.refusals import CERTIFICATE_ADVICE, NAME_ADVICE, TlsSocket, Will, tls_refusal, will_fault
from stream_fusion.mqtt.topics import overhead

KEEPALIVE = 10
"""Seconds of quiet before a ping. A dead link is noticed after twice this."""
RETRY_DELAY = 0.25
"""Seconds between attempts to connect: far less than the worker waits for a silent node."""
REMINDER = 60.0
"""Seconds between log lines about one outage."""
POLL_MESSAGES = 1000
POLL_BYTES = 16 << 20
"""The most that one poll reads, so that a flood can neither fill memory nor starve the caller."""
HANGUPS = 5
"""Hang-ups in a row at one point of a connection that mean a refusal. TLS 1.3 may lose its alert."""
SUBSCRIPTIONS_PER_REQUEST = 8
"""The most that AWS IoT takes."""
LARGE_PACKET = 10_000
"""Bytes. A hang-up within a second of a larger packet may be the broker's way of refusing it."""

_log = logging.getLogger(__name__)


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Link:
    """A connection with no thread and no queue of its own: one thread calls ``poll``, and any may ``publish``.

    All is sent at QoS 0, since no QoS survives a broker's crash or full queue; see docs/delivery.md.
    ``will`` is a topic and the payload that the broker retains there if this client dies. A ``quiet`` link does
    not log its outages.
    """

    def __init__(
        self,
        broker: Broker,
        subscriptions: Sequence[str] = (),
        will: tuple[str, bytes] | None = None,
        quiet: bool = False,
    ):
        self.connected = False
        """True once the broker has accepted the login and the subscriptions."""
        self.connections = 0
        self.largest = 0
        """Bytes of the largest packet that was published. The caller may reset it."""
        self._broker, self._will, self._retains = broker, will and Will(*will, retain=True), True
        self._requests: dict[int, list[str]] = {}
        """Subscriptions that the broker has not answered yet."""
        self._turned_down: str | None = None
        """How the broker ended the latest attempt before a login, until that has been looked into."""
        self._last_large = (-math.inf, 0)
        self._subscriptions = list(subscriptions)
        self._lock = threading.RLock()
        self._inbox: list[Message] = []
        self._inbox_bytes = 0
        self._refusal: str | None = None
        self._next_attempt = 0.0
        self._complained = -math.inf
        self._quiet = quiet
        self._hangups = self._suspicions = 0
        self._client = client = self._build_client(self._will)
        client.on_socket_open = self._on_socket_open
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_disconnect = self._on_disconnect

    def __enter__(self) -> Link:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def congested(self) -> bool:
        """Whether the socket has not taken all that was published. A sender of much should pause while it is so."""
        return self._client.want_write()

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> bool:
        """Send now. Returns False, and keeps nothing, when there is no connection."""
        with self._lock:
            if not self.connected:
                return False
            self.largest = max(self.largest, size := len(payload) + overhead(topic))
            if size > LARGE_PACKET:
                self._last_large = (time.monotonic(), size)
            return self._client.publish(topic, payload, retain=retain and self._retains).rc == 0

    def poll(self, timeout: float) -> list[Message]:
        """The messages that have come, waiting up to ``timeout`` seconds for the first.

        Raises ``FusionError`` when the broker refuses the login, a certificate or a subscription.
        """
        connection: Any = self._client.socket()
        if connection is None:
            self._connect(timeout)
        else:
            self._exchange(connection, timeout)
        if self._refusal:
            raise FusionError(f"{self._broker.url}: {self._refusal}")
        messages, self._inbox, self._inbox_bytes = self._inbox, [], 0
        return messages

    def close(self) -> None:
        """Send what is left and disconnect cleanly, so that the broker does not publish the will."""
        with self._lock:
            connection: Any = self._client.socket()
            self._client.on_disconnect = None
            self.connected = False
            if connection is None:
                return
            # Closing with unread data resets the connection, and the broker may then discard our last messages.
            # A second handle keeps it open until the broker has read them and hung up.
            with suppress(OSError), socket.socket(fileno=socket.dup(connection.fileno())) as lingering:
                self._client.disconnect()
                deadline = time.monotonic() + 2
                while (left := deadline - time.monotonic()) > 0:
                    sending = [lingering] if self._client.socket() else []
                    readable, writable, _ = select.select([lingering], sending, [], left)
                    if writable:
                        self._client.loop_write()
                    if readable and not lingering.recv(1 << 16):
                        break
            connection.close()

    def _build_client(self, will: Will | None) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, f"fusion{secrets.token_hex(8)}", reconnect_on_failure=False)
        if self._broker.username is not None:
            client.username_pw_set(self._broker.username, self._broker.password)
        if self._broker.secure:
            context = self._broker.tls_context()
            context.sslsocket_class = TlsSocket
            client.tls_set_context(context)
        if will:
            client.will_set(will.topic, will.payload, retain=will.retain)
        return client

    def _connect(self, timeout: float) -> None:
        delay = self._next_attempt - time.monotonic()
        if delay > 0:
            time.sleep(min(delay, timeout))
            return
        if self._turned_down:
            self._look_into(self._turned_down)
            return
        try:
            self._client.connect(self._broker.host, self._broker.port, KEEPALIVE)
        except ssl.SSLCertVerificationError as error:
            self._refusal = (
                f"the broker's certificate is not trusted ({error.verify_message}); "
                "check the host name, and give its authority with --ca-file"
            )
        except OSError as error:
            self._refusal = tls_refusal(error)
            in_handshake = self._broker.secure and isinstance(error, ssl.SSLError | ConnectionResetError)
            self._complain(f"{error.strerror or error}{'; is that a TLS port?' if in_handshake else ''}")
        self._next_attempt = time.monotonic() + RETRY_DELAY

    def _look_into(self, symptom: str) -> None:
        self._turned_down, will = None, self._will
        fault = will and will_fault(self._broker, will, self._build_client)
        if will and fault == "retain":
            self._will, self._retains, self._hangups = will._replace(retain=False), False, 0
            self._client.will_set(will.topic, will.payload, retain=False)
            _log.warning(
                "%s refuses a retained will, so nothing is retained: a subscriber sees no status or tracks until the "
                "next come. To change that, allow retained messages on the broker (Mosquitto: retain_available).",
                self._broker.url,
                extra={"event": "no_retain"},
            )
        elif will and fault == "topic":
            self._refusal = f"the broker refuses a will on the topic {will.topic}; {NAME_ADVICE}"
        elif self._broker.secure and self._hangups >= HANGUPS and not self.connections:
            self._refusal = f"the broker hangs up after the TLS handshake; {CERTIFICATE_ADVICE}"
        elif self.connections or not (self._broker.secure and self._hangups):
            self._complain(symptom)

    def _exchange(self, connection: Any, timeout: float) -> None:
        buffered = isinstance(connection, ssl.SSLSocket) and connection.pending()
        try:
            writing = [connection] if self.congested else []
            readable, writable, _ = select.select([connection], writing, [], 0 if buffered else timeout)
        except (OSError, ValueError):  # another thread's publish found the connection dead, and closed it
            return
        with self._lock:
            if readable or buffered:
                self._read(connection)
            if writable:
                self._client.loop_write()
            self._client.loop_misc()

    def _read(self, connection: Any) -> None:
        count = -1
        while count < len(self._inbox) < POLL_MESSAGES and self._inbox_bytes < POLL_BYTES:
            count = len(self._inbox)
            self._client.loop_read()
        # A broker that leaves Nagle's algorithm on holds its next message until we acknowledge this one.
        with suppress(OSError, AttributeError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    def _complain(self, cause: str) -> None:
        if not (self._refusal or self._quiet) and time.monotonic() - self._complained > REMINDER:
            self._complained = time.monotonic()
            _log.warning("No connection to %s (%s). Trying again.", self._broker.url, cause, extra={"event": "offline"})

    def _on_socket_open(self, _client: Client, _data: Any, connection: Any) -> None:
        self._socket = connection
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason == "Server unavailable":
            self._turned_down, self._hangups = "the broker says that it is unavailable", 0
        elif reason.is_failure:
            who = f'the login of "{self._broker.username}"' if self._broker.username else "a client with no login"
            self._refusal = (
                f"the broker refused {who} ({reason}); check --username, and STREAM_FUSION_PASSWORD or --password-file"
            )
        elif not self._subscriptions:
            self._ready()
        else:
            for start in range(0, len(self._subscriptions), SUBSCRIPTIONS_PER_REQUEST):
                topics = self._subscriptions[start : start + SUBSCRIPTIONS_PER_REQUEST]
                self._requests[client.subscribe([(topic, 0) for topic in topics])[1] or 0] = topics

    def _on_subscribe(self, _client: Client, _data: Any, request: int, reasons: list[Any], _properties: Any) -> None:
        topics = self._requests.pop(request, [])
        if refused := [topic for topic, reason in zip(topics, reasons, strict=False) if reason.is_failure]:
            self._refusal = f"the broker refused a subscription to {', '.join(refused)}; {NAME_ADVICE}"
        elif topics and not self._requests:
            self._ready()

    def _ready(self) -> None:
        if self._complained > -math.inf:
            _log.info("Connected to %s.", self._broker.url, extra={"event": "connected"})
        self.connected, self._complained, self._hangups = True, -math.inf, 0
        self.connections += 1

    def _on_message(self, _client: Client, _data: Any, message: Any) -> None:
        with suppress(UnicodeDecodeError):  # not a topic that MQTT allows
            self._inbox.append(Message(message.topic, message.payload, bool(message.retain)))
            self._inbox_bytes += len(message.payload)

    def _on_disconnect(self, *_: Any) -> None:
        was_connected, self.connected = self.connected, False
        unanswered, self._requests = next(iter(self._requests.values()), None), {}
        if was_connected:
            sent, size = self._last_large
            self._suspicions = self._suspicions + 1 if time.monotonic() - sent < 1 else 0
            hint = f" again, just after a packet of {size:,} bytes; if the broker takes less, set --max-packet"
            self._complain(f"it was lost{hint if self._suspicions >= HANGUPS else ''}")
        elif not (self._turned_down or self._refusal):
            self._hangups += 1
            if unanswered and self._hangups >= HANGUPS and not self.connections:
                self._refusal = f"the broker hangs up on a subscription to {', '.join(unanswered)}; {NAME_ADVICE}"
            elif unanswered:
                self._complain("the broker hung up on a subscription")
            elif self._broker.secure:
                self._refusal, self._turned_down = tls_refusal(self._socket.failure), "the broker hung up"
            else:
                advice = "" if self.connections else "; if that is a TLS port, use mqtts://"
                self._turned_down = f"the broker hung up{advice}"
