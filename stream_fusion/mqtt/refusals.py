"""Why a broker turns a client away. MQTT 3.1.1 has no word for most causes: the broker just hangs up."""

import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from paho.mqtt.client import Client

from stream_fusion.mqtt.broker import Broker

CERTIFICATE_ADVICE = "check that --cert-file and --key-file give a client certificate that it trusts"
NAME_ADVICE = (
    "check its access list, and which characters it allows in a topic: some refuse a dot or a space, "
    "so keep the names in the network file to letters, digits, - and _"
)
TRIAL_TIMEOUT = 2.0
"""Seconds for which a trial connection waits for the broker's answer."""


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


def will_fault(
    broker: Broker, will: Will, build_client: Callable[[Will | None], Client]
) -> Literal["retain", "topic"] | None:
    """What is wrong with a will, found by trying with and without it: twice, as the broker may just be starting."""

    def answers(trial: Will | None) -> bool:
        client, reasons = build_client(trial), []
        client.on_connect = lambda _client, _data, _flags, reason, _properties: reasons.append(reason)
        with suppress(OSError):
            client.connect(broker.host, broker.port)
            deadline = time.monotonic() + TRIAL_TIMEOUT
            while not reasons and time.monotonic() < deadline and client.loop(0.1) == 0:
                pass
            client.disconnect()
        return bool(reasons) and reasons[0] != "Server unavailable"

    if not all(answers(None) and not answers(will) for _ in range(2)):
        return None
    if will.retain and answers(will._replace(retain=False)):
        return "retain"
    return "topic" if answers(None) else None


class TlsSocket(ssl.SSLSocket):
    """Keeps the error that ended it, which paho reports only as a lost connection."""

    failure: OSError | None = None

    def read(self, *arguments: Any) -> Any:
        try:
            return super().read(*arguments)
        except ssl.SSLError as error:
            self.failure = error
            raise


def tls_refusal(error: OSError | None) -> str | None:
    """What to tell the user of a TLS error that trying again cannot cure."""
    reason = getattr(error, "reason", None) or ""
    words = reason.lower().replace("_", " ")
    if "ALERT" in reason:
        return f"the broker refused the TLS connection ({words}); {CERTIFICATE_ADVICE}"
    if reason in ("WRONG_VERSION_NUMBER", "UNSUPPORTED_PROTOCOL"):
        return f"the broker does not speak TLS 1.2 or later on this port ({words})"
    return None
