"""The embedded broker's process: ``python -m stream_fusion.mqtt.embedded_broker CONFIGURATION``."""

import logging
import sys

SEGMENT_BYTES = 1 << 20
SEGMENTS = 8
"""Each subscription's log, which is kept even once it is read: several large frames. The default grows to 1 GB."""


def configuration(host: str, port: int, packet_limit: int) -> str:
    """For rumqttd, as TOML."""
    return f"""
id = 0

[router]
max_connections = 10000
max_outgoing_packet_count = 200
max_segment_size = {SEGMENT_BYTES}
max_segment_count = {SEGMENTS}

[v4.local]
name = "local"
listen = "{host}:{port}"
next_connection_delay_ms = 1

[v4.local.connections]
connection_timeout_ms = 60000
max_payload_size = {packet_limit}
max_inflight_count = 100
dynamic_filters = false
"""


def serve(path: str) -> None:
    from iotcore import IotCoreBroker

    # rumqttd logs every packet that it routes at the level of an error.
    logging.getLogger("rumqttd").setLevel(logging.CRITICAL)
    IotCoreBroker(config_path=path).run_forever()


if __name__ == "__main__":
    serve(sys.argv[1])
