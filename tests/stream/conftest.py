from contextlib import ExitStack

import pytest

from stream_fusion.mqtt.local_broker import LocalBroker
from tests.needs import require
from tests.stream.scene import Stage


@pytest.fixture
def stage(mosquitto, spawn, subscribe, tmp_path):
    return Stage(mosquitto, spawn, subscribe, tmp_path)


@pytest.fixture
def stage_with(spawn, subscribe, tmp_path):
    """``stage_with("retain_available false")`` has a Mosquitto with those settings."""
    require("mosquitto")
    with ExitStack() as stack:
        yield lambda *settings: Stage(
            stack.enter_context(LocalBroker(kind="mosquitto", settings=settings)), spawn, subscribe, tmp_path
        )
