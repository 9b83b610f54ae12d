"""stream-fusion init"""

import numpy as np
import pytest
from click.testing import CliRunner

from stream_fusion import Network
from stream_fusion.cli.main import main
from stream_fusion.offline.drafting.sample import Sample
from stream_fusion.offline.drafting.scan_period import estimate_scan_period
from tests.asterix.building import cat034
from tests.data import DATA
from tests.needs import needs


def looks(rng, period, targets, speed, clutter=0, scans=40, site=0j, rotating=True):
    """A radar's times and complex positions from its site, with 5 m of noise and one look in ten missed."""
    world = np.random.default_rng(0)
    start = world.uniform(-3000, 3000, (targets, 2)) @ [1, 1j]
    velocity = speed * np.exp(2j * np.pi * world.random(targets))
    time = np.arange(scans)[:, None] * period + np.zeros(targets + clutter)
    start = np.hstack([np.tile(start, (scans, 1)), rng.uniform(-3000, 3000, (scans, clutter, 2)) @ [1, 1j]]) - site
    velocity = np.append(velocity, np.zeros(clutter))
    time += rotating * period * (np.angle(start + velocity * time) / (-2 * np.pi) % 1)
    position = start + velocity * time + rng.normal(0, 5, (*time.shape, 2)) @ [1, 1j]
    seen = rng.random(time.shape) < 0.9
    order = time[seen].argsort()
    return time[seen][order], position[seen][order]


@pytest.mark.parametrize(
    "scene",
    [
        {"period": 4.8, "targets": 1, "speed": 20},
        {"period": 2.5, "targets": 1, "speed": 0, "scans": 3000},
        {"period": 1.1, "targets": 30, "speed": 15, "clutter": 200},
        {"period": 12, "targets": 0, "speed": 0, "clutter": 50},
        {"period": 0.1, "targets": 10, "speed": 30, "rotating": False},
    ],
)
def test_scan_period_from_plots_alone(scene):
    time, position = looks(np.random.default_rng(1), **scene)
    sample = Sample(np.round(time * 1024) / 1024, position, reach=abs(position).max())
    assert estimate_scan_period(sample, 0.01) == pytest.approx(scene["period"], rel=0.01)


def write_table(path, nodes):
    rows = [f"{t},{name},{p.real},{p.imag}" for name, plots in nodes.items() for t, p in zip(*plots, strict=True)]
    path.write_text("\n".join(["time,node,x,y", *rows]), encoding="utf-8")
    return path


def test_a_table_gives_noise_speed_and_the_offsets_of_nodes_that_share_targets(init, tmp_path):
    rng = np.random.default_rng(2)
    apart = looks(rng, 3, 10, 20)
    plots = {
        "Île 1": looks(rng, 2, 20, 20, clutter=10),
        "two": looks(rng, 3, 20, 20, site=1500 - 700j),
        "apart": (apart[0], apart[1] * 1j),
    }
    network, nodes, said = init(write_table(tmp_path / "my site.csv", plots))
    assert network.name == "my-site"
    assert 20 < network.max_speed < 35
    assert [nodes[name].scan_period for name in plots] == pytest.approx([2, 3, 3], rel=0.02)
    assert [node.sigma_position for node in nodes.values()] == pytest.approx([5] * 3, rel=0.25)
    assert (nodes["two"].x, nodes["two"].y) == pytest.approx((1500, -700), abs=5)
    assert "Fill in the site (lat and lon, or x and y) of apart." in said


@pytest.mark.parametrize("rows", ["5,100,10", "5,0,0\n5,0,0\n6,0,0", "\n".join(f"{t},0,0" for t in range(99))])
def test_the_least_of_tables_gives_a_file_that_loads(init, tmp_path, rows):
    (tmp_path / "few.csv").write_text("time,range,azimuth\n" + rows)
    _, nodes, said = init("few.csv")
    assert list(nodes) == ["radar"] and "Left to do" in said


def test_service_messages_alone_give_the_site_and_the_period(init, tmp_path):
    site = (-12).to_bytes(2, signed=True) + (-(2**21)).to_bytes(3, signed=True) + (-(2**22)).to_bytes(3, signed=True)
    (tmp_path / "empty.ast").write_bytes(b"".join(cat034(100 + 4.75 * turn, more={11: site}) for turn in range(5)))
    _, nodes, said = init("empty.ast", "--name", "quiet")
    node = nodes["7-1"]
    assert (node.sac, node.sic, node.lat, node.lon, node.altitude, node.scan_period) == (7, 1, -45, -90, -12, 4.75)
    assert "Fill in the sigmas of 7-1" in said and "Fill in the site" not in said


def test_a_file_is_replaced_only_on_request(init, tmp_path):
    (tmp_path / "few.csv").write_text("time,x,y\n1,2,3")
    (tmp_path / "network.toml").write_text("mine")
    result = CliRunner().invoke(main, ["init", "few.csv"])
    assert (result.exit_code, (tmp_path / "network.toml").read_text()) == (2, "mine")
    assert "--force" in result.output
    assert init("few.csv", "--force")[0].name == "few"


@needs("data")
def test_real_service_messages(init):
    _, nodes, said = init(DATA / "asterix/cat_034_048.pcap")
    node = nodes["25-12"]
    assert (node.lat, node.lon, node.altitude, node.scan_period) == (43.571026, 16.406064, 780, 4.95)
    assert len(nodes) == 7 and "x and y) of 25-11, 25-13" in said


@needs("data")
def test_a_scene_gives_its_own_network_file(init):
    real = Network.load(DATA / "air/network.toml")
    network, nodes, _ = init(DATA / "air/plots.csv")
    assert network.max_speed == pytest.approx(real.max_speed, rel=0.2)
    for node in real.nodes:
        found = nodes[node.name]
        assert found.scan_period == node.scan_period
        for key in ("sigma_range", "sigma_azimuth", "max_range"):
            assert getattr(found, key) == pytest.approx(getattr(node, key), rel=0.2)
        offset = (found.x - nodes["r1"].x, found.y - nodes["r1"].y)
        assert offset == pytest.approx((node.x - real.nodes[0].x, node.y - real.nodes[0].y), abs=50)
