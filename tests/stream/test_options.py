"""What is refused before any connection is made, and how a node is interrupted."""

import signal

import click
import pytest
from click.testing import CliRunner

from nodes.interrupts import Interrupts
from stream_fusion import InputError
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.options import broker_options


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"url": "localhost:1883"}, "must be mqtt://host:port"),
        ({"url": "mqtt://localhost:port"}, "must be mqtt://host:port"),
        ({"url": "mqtt://"}, "must be mqtt://host:port"),
        ({"url": "mqtt://me:hunter2@localhost"}, "must not hold a login"),
        ({"url": "mqtt://localhost", "ca_file": "ca.pem"}, "use mqtts://"),
        ({"url": "mqtts://localhost", "key_file": "key.pem"}, "needs --cert-file"),
        ({"url": "mqtt://localhost", "password": "hunter2"}, "no user"),
    ],
)
def test_a_wrong_address_is_refused_without_showing_a_password(arguments, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        Broker(**arguments)
    assert "hunter2" not in str(refusal.value)


def test_a_password_comes_from_a_file_before_the_environment_and_is_never_printed(tmp_path):
    brokers, environment = [], {"STREAM_FUSION_USERNAME": "r1", "STREAM_FUSION_PASSWORD": "from the environment"}
    command = click.command()(broker_options(lambda broker: brokers.append(broker)))
    (tmp_path / "password").write_bytes(b"from a file \r\n")
    for arguments in ([], ["--password-file", str(tmp_path / "password"), "--broker", "mqtts://[::1]"]):
        CliRunner().invoke(command, arguments, env=environment, catch_exceptions=False)
    assert [broker.password for broker in brokers] == ["from the environment", "from a file "]
    assert (brokers[1].host, brokers[1].port) == ("::1", 8883)
    assert "from" not in repr(brokers).replace(str(tmp_path), "")


def test_an_interrupt_waits_until_a_message_is_written():
    interrupts, written = Interrupts(), []
    with interrupts.caught(), pytest.raises(KeyboardInterrupt), interrupts.held_back():
        signal.raise_signal(signal.SIGTERM)
        written.append("all of it")
    assert written
