import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path

from stream_fusion import InputError
from stream_fusion.domain.geometry import Plane
from stream_fusion.view.maps import atlas
from stream_fusion.view.maps.chart import Chart
from stream_fusion.view.packing import unpack
from tests.view.conftest import NETWORK

POINT = {"type": "Point", "coordinates": [2, 41]}
SQUARE = [[2, 41], [2.02, 41], [2.02, 41.02], [2, 41.02], [2, 41]]


def own_map(tmp_path, document, encoding="utf-8"):
    (tmp_path / "own.geojson").write_text(json.dumps(document, ensure_ascii=False), encoding)
    return Chart([tmp_path / "own.geojson"])


@pytest.mark.parametrize(
    ("origin", "land", "sea"),
    [
        ((51.0, 0.0), [(51.5, -1.0), (50.0, 2.5)], [(50.3, 0.0), (52.3, 3.0)]),
        ((66.0, 179.5), [(67.0, 177.0), (67.0, -177.0)], [(63.0, -178.0), (69.8, -177.0)]),
        ((86.0, -40.0), [(82.5, -35.0)], [(89.0, 100.0), (86.0, -40.0)]),
        ((-77.8, 166.7), [(-78.0, 155.0)], [(-75.0, 175.0)]),
    ],
    ids=["greenwich", "date line", "north pole", "antarctica"],
)
def test_land_and_sea_are_where_they_are(monkeypatch, origin, land, sea):
    monkeypatch.setattr(atlas, "RESOLUTIONS", {"l": np.inf})
    areas = [Path(shape.corners) for shape in atlas.coasts(origin, 512e3).shapes if shape.kind == "land"]
    points = [Plane(origin).from_lat_lon(*place) for place in land + sea]
    assert [any(area.contains_point(p) for area in areas) for p in points] == [True] * len(land) + [False] * len(sea)


def test_without_the_packages_the_page_says_how_to_get_them(monkeypatch):
    monkeypatch.setattr(atlas, "find_spec", lambda name: None)
    assert "stream-fusion[maps]" in unpack(Chart().packed((41.3, 2.1), 64e3))["notes"][0]


def test_the_users_shapes_are_named_and_placed_among_the_airports(tmp_path):
    hole = [[2.005, 41.005], [2.01, 41.005], [2.01, 41.01], [2.005, 41.005]]
    shapes = {
        "Zona Ñ": {"type": "MultiPolygon", "coordinates": [[SQUARE, hole]]},
        7: {"type": "Point", "coordinates": [2, 41, 30]},
        "": {"type": "GeometryCollection", "geometries": [{"type": "LineString", "coordinates": SQUARE[:2]}]},
        "nowhere": None,
    }
    features = [{"type": "Feature", "properties": {"NAME": name}, "geometry": shape} for name, shape in shapes.items()]
    whole = unpack(
        own_map(tmp_path, {"type": "FeatureCollection", "features": features}, "utf-16").packed((41, 2), 64e3)
    )
    places = {name: (x, y) for name, x, y in zip(*(whole["places"][key] for key in ("name", "x", "y")), strict=True)}
    assert whole["shapes"]["kind"][-3:].tolist() == ["area", "hole", "line"]
    assert (*places["7"], *places["Zona Ñ"]) == pytest.approx((0, 0, 841, 1111), abs=1)
    assert places["LEBL"] == pytest.approx((6570, 33000), abs=500)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ([1], "not valid GeoJSON"),
        ({"type": "Topology", "coordinates": [1]}, "not valid GeoJSON"),
        ({"type": "LineString", "coordinates": [[0, "east"]]}, "not valid GeoJSON"),
        (
            {"type": "FeatureCollection", "features": [POINT, {"type": "Feature", "geometry": 1}]},
            "feature 2: not valid",
        ),
        ({"type": "Feature", "properties": {"name": "Ñ"}, "geometry": POINT}, "save the file as UTF-8"),
        ({"type": "FeatureCollection", "features": []}, "no points, lines or polygons"),
        ({"type": "Point", "coordinates": [430e3, 4570e3]}, "save it in WGS84"),
    ],
)
def test_a_map_that_cannot_be_drawn_is_refused(tmp_path, document, cause):
    with pytest.raises(InputError, match=f"own.geojson.*{cause}"):
        own_map(tmp_path, document, "cp1252").cover(replace(NETWORK, origin=(41, 2)))
