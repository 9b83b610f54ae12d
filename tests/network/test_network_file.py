import contextlib
import json
import math
import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from stream_fusion import InputError, Network
from stream_fusion.domain.network import Node, Overrides
from stream_fusion.formats.network_file import format_network, write_network
from tests.damage import damaged
from tests.data import DATA, ROOT
from tests.needs import needs

SAMPLE = ROOT / "tests/samples/network-v1.toml"
TEXT = SAMPLE.read_text()


@pytest.fixture
def load(tmp_path):
    def load(content):
        (path := tmp_path / "n.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Network.load(path)

    return load


def with_sites(**sites):
    nodes = {name: {"sigma_position": 1, "scan_period": 1, **site} for name, site in sites.items()}
    return Network.from_dict({"name": "n", "targets": {"max_speed": 1, "max_acceleration": 1}, "nodes": nodes})


def test_the_version_1_sample_opens():
    network = Network.load(SAMPLE)
    tower, quay = network.nodes
    assert (network.name, network.max_speed, network.max_acceleration) == ("estuary", 25, 0.5)
    assert network.origin == (53.9, 8.7)
    assert network.tracking == Overrides(hop=2.5, window=15, gate=5, confirm=0.99, coast=30, align=False)
    assert quay == Node("quay", 0.5, x=-1500, y=1000, sigma_position=4)
    assert (tower.sac, tower.sic, tower.altitude, tower.max_range) == (98, 7, 40, 20000)
    assert (tower.sigma_altitude, tower.sigma_elevation, tower.sigma_range_rate) == (15, 1.5, 0.4)
    # 0.05 degrees along the parallel of 53.9 degrees north, which curves away to the north.
    assert (tower.x, tower.y) == pytest.approx((3286.7, 1.2), abs=0.1)


@needs("data")
def test_the_scenes_open_without_a_warning(caplog):
    paths = list(DATA.glob("*/network.toml"))
    assert [Network.load(path).name for path in paths] == [path.parent.name for path in paths] != []
    assert len([Network.load(path) for path in DATA.glob("sensors/*/network.toml")]) >= 10
    assert not caplog.text


def test_the_sample_with_every_kind_of_sensor_opens_and_is_written_back(tmp_path):
    network = Network.load(SAMPLE.with_name("network-v1-sensors.toml"))
    gate, mlat, adsb = network.nodes
    assert (network.size, network.min_speed) == (40, 1.5)
    assert (gate.kind, gate.heading, gate.field_of_view, gate.min_range, gate.max_elevation) == (
        "cloud",
        90,
        120,
        2,
        30,
    )
    assert [(node.kind, node.sic, node.category) for node in (mlat, adsb)] == [("reports", 7, 20), ("reports", 7, 21)]
    ((outline, hole),) = network.exclude
    # A hundredth of a degree is 557 m to the east and 1,114 m to the north, at 60 degrees north.
    assert np.array(outline) == pytest.approx(np.array([(0, 0), (558, 0), (558, 1114), (0, 1114), (0, 0)]), abs=0.5)
    write_network(network, tmp_path / "n.toml")
    again = Network.load(tmp_path / "n.toml")
    assert replace(again, exclude=network.exclude) == network
    assert np.array(again.exclude[0][1]) == pytest.approx(np.array(hole), abs=1e-6)


@pytest.mark.parametrize(
    ("lat", "lon", "sign"),
    [
        ("41°18'02.5\"N", "2°06'07.4\"E", 1),
        ("411802.5N", "0020607.4E", 1),
        ("411802,5 s", "020607,4 w", -1),
        ("S 41° 18\u2032 02.5\u2033", "W002 06 07.4", -1),
        ("-41:18:02.5", "\u22122:06:07.4", -1),
        ("41-18-02.5N", "2º06\u201907.4''E", 1),
        ("4118.04167N", "00206.12333E", 1),
        ("41 18.04167 N", "2.1020556 E", 1),
        ("41.3006944", "2.1020556°", 1),
    ],
)
def test_a_site_can_have_minutes_and_seconds(lat, lon, sign):
    (node,) = with_sites(a={"lat": lat, "lon": lon}).nodes
    assert (node.lat, node.lon) == pytest.approx((sign * 41.3006944, sign * 2.1020556), abs=2e-7)


def polygon(*corners):
    return json.dumps({"type": "Polygon", "coordinates": [corners]})


@pytest.fixture
def excluding(load, tmp_path):
    def excluding(areas, on_earth=True):
        (tmp_path / "land.json").write_bytes(areas if isinstance(areas, bytes) else areas.encode("utf-16"))
        text = TEXT if on_earth else re.sub(r"(?m)^(lat|lon|\[origin).*", "", TEXT)
        return load(text.replace("[targets]", '[targets]\nexclude = "land.json"')).exclude

    return excluding


def test_areas_of_a_flat_network_are_in_metres(excluding):
    assert excluding(polygon((0, 0), (90, 0), (0, 50, 7)), on_earth=False) == ((((0, 0), (90, 0), (0, 50), (0, 0)),),)
    with pytest.raises(InputError, match="seem to be in degrees"):
        excluding(polygon((8, 53), (9, 53), (9, 54)), on_earth=False)


def test_a_long_edge_follows_its_parallel(excluding):
    ((outline,),) = excluding(polygon((7.7, 53.9), (9.7, 53.9), (8.7, 55)))
    assert min(math.hypot(*corner) for corner in outline) < 1


@pytest.mark.parametrize(
    ("areas", "message"),
    [
        ("<kml>", "not GeoJSON"),
        ("[" * 100_000, "not GeoJSON"),
        ('{"type": "LineString", "coordinates": [[8, 53], [9, 53]]}', "no Polygon"),
        (polygon((8, 53), (9, 53)), "three or more corners"),
        (polygon((5e5, 6e6), (6e5, 6e6), (6e5, 7e6)), "save it in WGS84"),
        (polygon(*[(-170, 0), (170, 1)] * 100), "limit of 1,000,000 corners"),
    ],
    ids=range(6),
)
def test_a_fault_in_the_areas_is_named(excluding, areas, message):
    with pytest.raises(InputError, match=rf"land\.json.*{message}"):
        excluding(areas)


def test_damaged_areas_give_polygons_or_a_refusal(excluding):
    opened = 0
    for content in damaged(SAMPLE.with_name("network-v1-land.geojson").read_bytes(), 200):
        with contextlib.suppress(InputError):
            opened += bool(excluding(content))
    assert 0 < opened < 200


def test_a_written_network_loads_the_same():
    network = Network.from_dict(tomllib.loads(TEXT.replace("nodes.quay", "nodes.'Käi \"1\"'")))
    assert Network.from_dict(tomllib.loads(format_network(network))) == network


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        ("# Küste, 5°\n" + TEXT).encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" =", "\u00a0="),
        TEXT.replace("max_speed", "Max-Speed").replace("[targets]", "[TARGETS]"),
        TEXT.replace("25.0", "25").replace("sac = 98", "sac = 98.0"),
    ],
    ids=lambda _: "",
)
def test_other_ways_to_save_it_give_the_same(load, content, caplog):
    assert load(content) == Network.load(SAMPLE)
    assert not caplog.text


def test_a_name_in_a_code_page_is_read_with_a_warning(load, caplog):
    assert load(TEXT.replace("estuary", "Küste").encode("cp1252")).name == "Küste"
    assert "Windows-1252" in caplog.text
    with pytest.raises(InputError, match="save the file as UTF-8"):
        load(TEXT.replace("estuary", "Маяк").encode("cp1251"))


def test_an_accent_has_one_form(load):
    assert load(TEXT.replace("estuary", "Ku\u0308ste")).name == "K\u00fcste"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sigma_range =", "sigma_rnage =", r'\[nodes.tower\]: unknown key "sigma_rnage"; did you mean "sigma_range"'),
        ("[targets]", "[target]", 'did you mean "targets"'),
        ("[nodes.quay]", "[node.quay]", 'did you mean "nodes"'),
        ("lat = 53.9\nlon = 8.75", "latitude = 53.9\nlon = 8.75", 'did you mean "lat"'),
        ("x = -1500.0", "colour = 1", "the keys here are scan_period, x, y"),
        ("[targets]\n", "", r'"max_speed" belongs under \[targets\]'),
        ("version = 1", "version = 2\nnovelty = 1", "version 2 is newer"),
        ('name = "estuary"', "", '"name" is missing'),
        ('"estuary"', "estuary", "line 3: .* put text in quotes"),
        ('"estuary"', '"a/b"', 'holds "/"'),
        ('"estuary"', '""', "is empty"),
        ("nodes.quay", 'nodes."#"', 'holds "#"'),
        ("nodes.quay", 'nodes."a+"', r'holds "\+"'),
        ("nodes.quay", r'nodes."a\u0000"', r'holds "\\x00"'),
        ("nodes.quay", 'nodes.".."', "only dots"),
        ("nodes.quay", "nodes." + "a" * 65, "longer than 64"),
        ("nodes.quay", "nodes.worker", "kept for the worker"),
        ("nodes.quay", "nodes.tower", "given twice"),
        ("25.0", "25,0", "line 6: .* decimal point"),
        ("20000.0", "20 km", "leave the unit out"),
        ("25.0", '"25"', 'max_speed must be a number, not the text "25"'),
        ("25.0", "true", "must be a number, not true"),
        ("25.0", "nan", "finite"),
        ("25.0", "9" * 400, "finite"),
        ("25.0", "[" * 4000, "nested too deeply"),
        ("25.0", "0" * 20_000, "line 6: longer than the limit"),
        ("scan_period = 0.5", "scan_period = 0", r"\[nodes.quay\]: scan_period must be at least"),
        ("scan_period = 0.5", "", '"scan_period" is missing'),
        ("sigma_range = 8.0", "sigma_range = -8.0", "more than 0, not -8"),
        ("sigma_range = 8.0", "", '"sigma_range" is missing'),
        ("sigma_position = 4.0", "", "add sigma_range and sigma_azimuth, or sigma_position"),
        ("lon = 8.75", "", '"lon" is missing'),
        ("lon = 8.75", "lon = 8.75\nx = 1", "site is given twice"),
        ("lat = 53.9", "lat = 93.9", "at most 90"),
        ("sac = 98", "sac = 256", "at most 255"),
        ("sac = 98", "sac = 1.5", "whole number"),
        ("x = -1500.0", "x = 1\nsac = 98\nsic = 7", '"tower" and "quay" both have sac = 98'),
        ("window = 15.0", "window = 1.0", "at least one hop"),
        ("confirm = 0.99", "confirm = 1", "less than 1"),
        ("x = -1500.0", 'kind = "sonar"', "kind must be one of plots, cloud, reports"),
        ("x = -1500.0", "field_of_view = 0", "more than 0"),
        ("sac = 98", "sac = 98\nmin_range = 20000", "min_range must be less than 20000"),
        ("[targets]", "[targets]\nmin_speed = 25", "min_speed must be less than 25"),
        ("lon = 8.75", 'lon = "8 45 N"', "letter must be E or W"),
        ("lon = 8.75", 'lon = "8 75 E"', "below 60"),
        ("lon = 8.75", 'lon = "-8 45 W"', "such as"),
        ("lat = 53.9", 'lat = "53540N"', "at most 90"),
        ("lon = 8.75", "lon = 8°45'E", "put it in quotes"),
        ("lon = 8.75", 'lon = "8°45\'00"E"', "put it in quotes"),
        ("align = false", "align = 0", "true or false"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(load, old, new, message):
    with pytest.raises(InputError, match=rf"n\.toml.*{message}"):
        load(TEXT.replace(old, new))


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"absent\.toml: cannot be read"):
        Network.load(tmp_path / "absent.toml")


@pytest.mark.parametrize("document", [None, [], {}, {"name": "n", "nodes": [{}]}, {"name": "n", "nodes": {"a": 1}}])
def test_a_mapping_of_the_wrong_shape_is_bad_input(document):
    with pytest.raises(InputError):
        Network.from_dict(document)


@pytest.mark.parametrize(("west", "east", "mean"), [(2, 5, 3.5), (179, -178, -179.5), (-1, 3, 1), (358, 4, 1)])
def test_the_origin_is_the_mean_of_the_sites(west, east, mean):
    network = with_sites(a={"lat": -17, "lon": west}, b={"lat": -19, "lon": east})
    assert network.origin == pytest.approx((-18, mean))
    assert -400e3 < network.nodes[0].x < -100e3 < 100e3 < network.nodes[1].x < 400e3


def test_x_and_y_are_from_the_one_site_on_the_earth(caplog):
    network = with_sites(a={"lat": 41, "lon": 2}, b={"x": 5, "y": 6})
    assert [(round(node.x), round(node.y)) for node in network.nodes] == [(0, 0), (5, 6)]
    assert not caplog.text


def test_a_node_that_hangs_on_the_mean_of_other_sites_is_warned_of(caplog):
    with_sites(a={"lat": 41, "lon": 2}, b={"lat": 42, "lon": 2}, c={})
    assert "[nodes.c]" in caplog.text
    assert "add [origin]" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_damage_gives_a_network_or_a_refusal(load, encoding):
    opened = 0
    for content in damaged(TEXT.encode(encoding), 300):
        with contextlib.suppress(InputError):
            opened += bool(load(content).nodes)
    assert 0 < opened < 300
