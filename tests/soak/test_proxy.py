import time
from types import SimpleNamespace

import pytest

from stream_fusion.mqtt.broker import Broker
from stream_fusion.soak.proxy import SLOW_CHUNK_BYTES, SLOW_DELAY, Proxies
from tests.waiting import DEADLINE, wait_for


@pytest.fixture
def link(mosquitto, subscribe):
    with Proxies(Broker(mosquitto.url)) as proxies:
        proxy = proxies.add()
        yield SimpleNamespace(proxy=proxy, tap=proxies.tap, near=subscribe(proxy), far=subscribe(mosquitto))


def test_it_shows_what_its_client_publishes_and_nothing_else(link):
    link.far.publish("fusion/far", b"from afar")
    link.near.publish("fusion/near", b"x" * 1_000_000)
    assert link.tap.get(timeout=DEADLINE)[:2] == ("fusion/near", b"x" * 1_000_000)
    wait_for(lambda: len(link.near.messages) == len(link.far.messages) == 2)


def test_a_slow_link_is_slow_and_loses_nothing(link):
    link.proxy.slow()
    link.near.publish("fusion/first", b"this one meets a read that began before the fault")
    start = time.monotonic()
    link.near.publish("fusion/near", {"filler": b"x" * 4 * SLOW_CHUNK_BYTES})
    assert time.monotonic() - start >= 4 * SLOW_DELAY
    assert link.far.wait_for("fusion/near")


def test_a_cut_link_loses_messages_and_its_client_connects_again(link):
    link.proxy.cut()
    link.far.publish("fusion/far", {"lost": True})
    link.far.wait_for("fusion/far")
    link.far.publish("fusion/other", {})
    link.proxy.mend()

    def heard_again():
        link.far.publish("fusion/again", {})
        return link.near.bodies("fusion/again")

    wait_for(heard_again)
    assert link.near.bodies("fusion/far") == []
