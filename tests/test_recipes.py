"""The commands of docs/recipes.md run, and give what the page says."""

import re

import pandas as pd
import pytest

from stream_fusion import Network
from tests.data import ROOT
from tests.test_readme import shell

PAGE = (ROOT / "docs/recipes.md").read_text()
RECIPES = dict(zip(("airport", "ship", "room"), re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL), strict=True))


@pytest.fixture
def follow(tmp_path):
    def follow(name):
        """Each track's last row."""
        (tmp_path / "docs").symlink_to(ROOT / "docs")
        shell(RECIPES[name].splitlines(), tmp_path)
        tracks = pd.read_csv(tmp_path / f"{name}.csv", dtype={"mmsi": str})
        return tracks.groupby("track_id").last()

    return follow


def test_an_airport(follow):
    tracks = follow("airport")
    assert (len(tracks), tracks["address"].nunique()) == (9, 8)
    assert {"ARRIVAL1", "DEPART2"} < set(tracks["callsign"])
    (van,) = tracks[tracks["address"].isna()].itertuples()
    assert (van.vx, van.vy) == pytest.approx((8, 0), abs=1.5)


def test_a_ship(follow):
    assert re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1] in (ROOT / "docs/recipes/ship-network.toml").read_text()
    tracks = follow("ship").sort_values("mmsi")
    assert tracks["mmsi"].fillna("").tolist() == ["235000001", "235000002", ""]
    assert (tracks["vx"] + 1j * tracks["vy"]).tolist() == pytest.approx([7, -5 + 1j, -2 + 6j], abs=1.5)


def test_a_room(follow, tmp_path):
    tracks = follow("room")
    door, window = Network.load(tmp_path / "room.toml").nodes
    assert (window.heading - door.heading) % 360 == pytest.approx(90, abs=2)
    assert tracks["length"].tolist() == pytest.approx([0.6, 0.6], abs=0.25)
