"""The embedded broker's process: ``python -m stream_fusion.service.embedded_broker HOST PORT``."""

import logging
import sys

LARGEST_PACKET = 268_435_455
"""Bytes: MQTT's own limit, which is Mosquitto's default too. iotcore's default is 20 kB."""


def serve(host: str, port: int) -> None:
    from iotcore import IotCoreBroker

    # rumqttd logs every packet that it routes at the level of an error.
    logging.getLogger("rumqttd").setLevel(logging.CRITICAL)
    IotCoreBroker(listen=host, port=port, max_payload_size=LARGEST_PACKET).run_forever()


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
