import pytest

from stream_fusion import Network
from stream_fusion.formats.network_file import format_network
from tests.needs import require
from tests.view.stage import Stage, chromium

RADAR = {"sigma_range": 10.0, "sigma_azimuth": 0.2, "scan_period": 1.0, "max_range": 10_000.0}
LIMITS = {"max_speed": 300.0, "max_acceleration": 8.0}
NETWORK = Network.from_dict({"name": "test", "targets": LIMITS, "nodes": {"r1": RADAR}})


@pytest.fixture(scope="module")
def browser():
    with chromium(require("chromium")) as running:
        yield running


@pytest.fixture
def network_file(tmp_path):
    (tmp_path / "network.toml").write_text(format_network(NETWORK))
    return tmp_path / "network.toml"


@pytest.fixture
def client(mosquitto, subscribe):
    return subscribe(mosquitto, "unused")


@pytest.fixture
def stage(client):
    return Stage(client, NETWORK)
