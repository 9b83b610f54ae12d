import pytest
from click.testing import CliRunner

from stream_fusion import Network
from stream_fusion.cli.main import main


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = CliRunner().invoke(main, ["init", *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        network = Network.load("network.toml")
        return network, {node.name: node for node in network.nodes}, result.output

    return run
