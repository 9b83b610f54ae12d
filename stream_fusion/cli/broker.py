"""stream-fusion broker"""

import click

from stream_fusion.mqtt.broker import OWN_BROKER_PACKET_BYTES


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=1883, show_default=True, help="The port to listen on.")
@click.option("--embedded", is_flag=True, help="Use the embedded broker even where Mosquitto is installed.")
def command(port: int, embedded: bool) -> None:
    """Run an MQTT broker for this machine alone, until Ctrl-C.

    It is Mosquitto where that is installed, and otherwise the embedded one. It listens on 127.0.0.1 and asks for no
    password. To serve other machines, run Mosquitto as docs/security.md describes.
    """
    from stream_fusion.mqtt.local_broker import LocalBroker
    from stream_fusion.shell.processes import stop_requests

    with stop_requests() as stop, LocalBroker(port, "embedded" if embedded else "auto") as broker:
        name = "Mosquitto" if broker.kind == "mosquitto" else "The embedded broker"
        click.echo(f"{name} is listening on {broker.url}. Ctrl-C stops it.")
        click.echo(f"It takes packets of up to {OWN_BROKER_PACKET_BYTES:,} bytes.")
        while not stop.wait(0.2):
            broker.child.check()
