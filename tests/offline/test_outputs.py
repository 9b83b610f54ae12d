import json
import os
import resource
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyarrow.parquet
import pytest

from stream_fusion import Frame, InputError
from stream_fusion.domain.frames import COASTING, CONFIRMED, LABEL, TENTATIVE, TRACK
from stream_fusion.formats.outputs import parquet, paths
from stream_fusion.formats.outputs.csv_text import Numbers, join_rows
from stream_fusion.formats.outputs.files import Staging
from stream_fusion.formats.outputs.live import LiveOutputs
from stream_fusion.formats.outputs.targets import TrackOutputs
from stream_fusion.formats.track_fields import TrackFields
from tests.offline.scene import read_csv
from tests.tables.tools import network_of

pytestmark = pytest.mark.usefixtures("scene")
NETWORK = replace(network_of("=1", *"bcdefghij"), origin=(0.0, 179.99))


def frame_at(time, ids=(7,), **values):
    tracks = np.zeros(len(ids), TRACK)
    for name, value in ({"track_id": ids, "status": CONFIRMED, "altitude": np.nan} | values).items():
        tracks[name] = value
    seen_by = np.zeros((len(ids), len(NETWORK.nodes)), bool)
    seen_by[::2, [0, 9]] = True
    nothing = np.empty(0, LABEL)
    return Frame(int(time), float(time), tracks, seen_by, nothing, nothing, nothing)


def write(target, frames):
    with Staging() as staging:
        outputs = TrackOutputs([target], NETWORK, staging)
        for frame in frames:
            outputs.write(frame)
        outputs.end()


def test_the_fields_of_a_track():
    frame = frame_at(1, (1, 2, 3), status=[CONFIRMED, COASTING, TENTATIVE], y=1105.7427, vx=[-3, -1e-9, 0], vy=4)
    first, second = TrackFields(NETWORK).records(frame)
    assert (first["status"], first["speed"], first["course"], first["nodes"]) == ("confirmed", 5, 323.13, ["=1", "j"])
    assert (first["y"], first["lat"], first["lon"], first["altitude"]) == (1105.743, 0.01, 179.99, None)
    assert (second["status"], repr(second["vx"]), second["course"], second["nodes"]) == ("coasting", "0.0", 0, [])
    assert len(TrackFields(NETWORK).records(frame, tentative=True)) == 3
    assert "lat" not in TrackFields(replace(NETWORK, origin=None)).records(frame)[0]


@pytest.mark.parametrize("decimals", [1, 3, 6, 8])
@pytest.mark.parametrize("largest", [0, 6, 9, 30])
def test_a_formatted_number_reads_back_exactly(decimals, largest):
    chance = np.random.default_rng(decimals)
    values = (chance.uniform(-1, 1, 2000) * 10.0 ** chance.integers(-9, largest + 1, 2000)).round(decimals)
    assert list(map(float, join_rows([Numbers(values, decimals)]).split())) == values.tolist()


def test_formatted_numbers_are_short():
    block = Numbers(np.array([0, -0.05, 1200, np.nan, 10.001]), 3)
    assert join_rows([block, block]) == b"0.0,0.0\n-0.05,-0.05\n1200.0,1200.0\n,\n10.001,10.001\n"


def test_node_names_in_tracks_stay_text():
    write("t.csv", [frame_at(1)])
    assert read_csv("t.csv")[0]["nodes"] == "'=1+j"


def test_geojson_has_a_line_for_each_track_cut_at_the_date_line_and_at_its_longest(monkeypatch):
    monkeypatch.setattr(paths, "LONGEST_LINE", 3)
    write("t.geojson", [frame_at(0, (7, 8)), *(frame_at(time, x=500 * time, altitude=9) for time in range(1, 4))])
    start, single, rest = json.loads(Path("t.geojson").read_text())["features"]
    assert single["geometry"] == {"type": "Point", "coordinates": [179.99, 0]}
    assert (start["geometry"]["type"], start["properties"]["track_id"]) == ("LineString", 7)
    assert (start["properties"]["altitudes"], start["properties"]["nodes"]) == ([None, 9, 9], ["=1", "j"])
    assert (start["properties"]["times"], rest["properties"]["times"]) == ([0, 1, 2], [2, 3])
    west, east = rest["geometry"]["coordinates"]
    assert west == [start["geometry"]["coordinates"][-1], [180, 0]]
    assert east == [[-180, 0], pytest.approx([-179.996525, 0], abs=1e-6)]


def test_an_output_keeps_its_link_and_its_permissions():
    Path("real.csv").touch(0o600)
    Path("link.csv").symlink_to("real.csv")
    write("link.csv", [frame_at(1)])
    assert (len(read_csv("real.csv")), os.stat("real.csv").st_mode & 0o777) == (1, 0o600)


@pytest.mark.parametrize("name", ["t.csv", "t.jsonl", "t.ast"])
def test_live_files_grow_at_once_and_equal_offline_ones(name):
    frames = [frame_at(0, ()), frame_at(1), frame_at(2, (7, 8))]
    with LiveOutputs([name], NETWORK) as outputs:
        for count, frame in enumerate(frames, 1):
            outputs.write(frame)
            write(f"offline-{name}", frames[:count])
            assert Path(name).read_bytes() == Path(f"offline-{name}").read_bytes()


def test_a_live_csv_goes_on_after_a_restart_and_after_rotation():
    for time in (1, 2):
        with LiveOutputs(["t.csv"], NETWORK) as outputs:
            outputs.write(frame_at(time))
        with open("t.csv", "a") as file:
            file.write("torn")
    with LiveOutputs(["t.csv"], NETWORK) as outputs:
        os.rename("t.csv", "old.csv")
        outputs.write(frame_at(3))
    assert [row["time"] for row in read_csv("old.csv")] == ["1.0", "torn", "2.0", "torn"]
    assert [row["time"] for row in read_csv("t.csv")] == ["3.0"]


def test_live_geojson_is_the_current_picture():
    with LiveOutputs(["t.geojson"], NETWORK) as outputs:
        outputs.write(frame_at(1))
        outputs.write(frame_at(2, (8, 9)))
    features = json.loads(Path("t.geojson").read_text())["features"]
    assert [(each["properties"]["time"], each["properties"]["track_id"]) for each in features] == [(2, 8), (2, 9)]


def test_a_live_output_outlasts_a_full_disk_with_no_torn_row(caplog):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with LiveOutputs(["t.csv"], NETWORK) as outputs:
        outputs.write(frame_at(1))
        # The limit holds for all files of this process, so it must be far above the size of pytest's own.
        os.truncate("t.csv", 1 << 30)
        resource.setrlimit(resource.RLIMIT_FSIZE, ((1 << 30) + 10, before[1]))
        try:
            outputs.write(frame_at(2))
            outputs.write(frame_at(3))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert os.path.getsize("t.csv") == 1 << 30
        outputs.write(frame_at(4))
    assert os.path.getsize("t.csv") > 1 << 30
    assert [record.levelname for record in caplog.records] == ["ERROR", "WARNING"]
    assert "lacks 2 frames" in caplog.text


@pytest.mark.parametrize(
    ("target", "message"),
    [("plots.csv", "not a table of tracks"), ("t.csv.gz", "compressed"), ("-", "pipe"), ("no/t.geojson", "folder")],
)
def test_a_live_output_that_cannot_work_is_refused_at_the_start(target, message):
    with pytest.raises(InputError, match=message):
        LiveOutputs([target], NETWORK)


NAMED = {"address": "00A5F7", "mode_a": "0021", "callsign": "=<B>&", "length": 4.567, "width": 2, "orientation": 30}


def test_identities_and_extents_are_in_every_file():
    frames = [frame_at(1, altitude=np.nan), frame_at(2, x=-9, altitude=50, **NAMED)]
    for ending in ("csv", "jsonl", "parquet", "geojson", "kml"):
        write(f"t.{ending}", frames)
    expected = NAMED | {"length": 4.57, "mmsi": None}
    row = read_csv("t.csv")[1]
    assert list(row)[-8:] == ["cov_vy_vy", "address", "mode_a", "callsign", "mmsi", "length", "width", "orientation"]
    assert list(row.values())[-7:] == ["00A5F7", "0021", "'=<B>&", "", "4.57", "2.0", "30.0"]
    for record in (
        json.loads(Path("t.jsonl").read_text().splitlines()[1]),
        pyarrow.parquet.read_table("t.parquet").to_pylist()[1],
        json.loads(Path("t.geojson").read_text())["features"][0]["properties"],
    ):
        assert {name: record[name] for name in expected} == expected
    (mark,) = ElementTree.parse("t.kml").iterfind(".//{*}Placemark")
    assert [mark.findtext(f".//{{*}}{tag}") for tag in ("name", "end", "altitudeMode", "coordinates")] == [
        "=<B>&",
        "1970-01-01T00:00:02Z",
        "absolute",
        "179.99000000,0.00000000,50.0 179.98991915,0.00000000,50.0",
    ]
    assert mark.findtext(".//{*}Data[@name='address']/{*}value") == "00A5F7"


def test_parquet_is_whole_with_no_row_group_and_with_several(monkeypatch):
    monkeypatch.setattr(parquet, "GROUP_ROWS", 1)
    write("none.parquet", [])
    write("t.parquet", [frame_at(time, range(3000)) for time in range(4)])
    none, several = (pyarrow.parquet.ParquetFile(name) for name in ("none.parquet", "t.parquet"))
    assert (none.metadata.num_rows, len(several.read()), several.num_row_groups) == (0, 12_000, 2)
    assert none.schema_arrow == several.schema_arrow


def test_a_worker_replaces_kml_and_refuses_parquet():
    with LiveOutputs(["t.kml"], NETWORK) as outputs:
        outputs.write(frame_at(1))
        outputs.write(frame_at(2, ids=(8, 9)))
    assert [name.text for name in ElementTree.parse("t.kml").iterfind(".//{*}name")] == ["8", "9"]
    with pytest.raises(InputError, match="until it is closed"):
        LiveOutputs(["t.parquet"], NETWORK)


def test_a_worker_goes_on_with_a_csv_that_has_no_columns_for_identities(caplog):
    write("t.csv", [frame_at(1)])
    Path("t.csv").write_text("".join(f"{line.rsplit(',', 7)[0]}\n" for line in Path("t.csv").read_text().splitlines()))
    with LiveOutputs(["t.csv"], NETWORK) as outputs:
        outputs.write(frame_at(2, **NAMED))
    first, second = read_csv("t.csv")
    assert second == first | {"time": "2.0"}
    assert "move it away" in caplog.text
