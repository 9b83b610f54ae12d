import pytest

from tests.stream.scene import Stage


@pytest.fixture
def stage(mosquitto, spawn, subscribe, tmp_path):
    return Stage(mosquitto, spawn, subscribe, tmp_path)
