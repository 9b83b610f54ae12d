import pytest

from tests.offline.scene import NETWORK, scene_rows, write_scene


@pytest.fixture
def scene(tmp_path, monkeypatch):
    """The working folder, with n.toml and plots.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "n.toml").write_text(NETWORK)
    write_scene("plots.csv", scene_rows())
    return tmp_path
