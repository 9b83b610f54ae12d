"""A plain MQTT client that keeps what it hears. It shares no code with the product's."""

import json
import threading
import uuid
from dataclasses import dataclass
from functools import cached_property

import msgpack
from paho.mqtt import client as mqtt

from tests.waiting import DEADLINE, wait_for


@dataclass
class Heard:
    topic: str
    payload: bytes
    retained: bool

    @cached_property
    def body(self):
        return json.loads(self.payload) if self.payload.lstrip()[:1] == b"{" else msgpack.unpackb(self.payload)


class Subscriber:
    """Subscribed once it is built, and again after each reconnection. ``prepare`` can set TLS and a login."""

    def __init__(self, port, *filters, prepare=None):
        self.messages = []
        self.subscribed = threading.Event()
        self._filters = filters or ("fusion/#",)
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, f"test-{uuid.uuid4().hex[:16]}")
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in self._filters])
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_disconnect = lambda *_: self.subscribed.clear()
        client.on_message = lambda _, __, m: self.messages.append(Heard(m.topic, m.payload, bool(m.retain)))
        client.reconnect_delay_set(0.05, 0.2)
        if prepare:
            prepare(client)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert self.subscribed.wait(DEADLINE), "the broker did not confirm the subscription"

    def bodies(self, topic="#"):
        """The decoded messages so far whose topics match a filter, in order of arrival."""
        return [m.body for m in list(self.messages) if m.payload and mqtt.topic_matches_sub(topic, m.topic)]

    def wait_for(self, topic="#", where=lambda body: True, timeout=DEADLINE):
        """The first decoded message, past or to come, that matches."""
        found = wait_for(lambda: [b for b in self.bodies(topic) if where(b)], f"a message on {topic}", timeout)
        return found[0]

    def publish(self, topic, message, retain=False, wait=True):
        """Send bytes or text as they are, and anything else as msgpack. Waits until the broker has it."""
        payload = message if isinstance(message, bytes | str) else msgpack.packb(message)
        sending = self._client.publish(topic, payload, qos=1, retain=retain)
        if wait:
            sending.wait_for_publish(DEADLINE)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
