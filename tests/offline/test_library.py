"""The library reads, tracks and scores as the commands do."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest

import stream_fusion
from stream_fusion import InputError, Network, Plots, Tracker
from stream_fusion.domain.geometry import Plane
from stream_fusion.tracking.identity_truth import targets_by_identity
from tests.offline.scene import START, TARGETS, run, scene_rows

pytestmark = pytest.mark.usefixtures("scene")
ROWS = pd.DataFrame(scene_rows(), columns=["time", "node", "x", "y", "target"])
PLOTS = ROWS.drop(columns="target")
TRUTH = pd.DataFrame(
    [(START + t, k, x + vx * t, y + vy * t) for k, (x, y, vx, vy) in enumerate(TARGETS) for t in range(10, 31)],
    columns=["time", "target", "x", "y"],
)


def last_tracks(batches):
    return list(Tracker(Network.load("n.toml")).run(batches))[-1].confirmed


def assert_same_table(found, path):
    expected = pd.read_csv(
        path,
    )
    found, expected = (table.astype(object).where(table.notna(), None) for table in (found, expected))
    assert list(found) == list(expected)
    assert found.values.tolist() == expected.values.tolist() != []


@pytest.mark.parametrize("given", [PLOTS, "plots.csv", [Path("plots.csv")], [PLOTS[:99], PLOTS[99:]]], ids=type)
def test_track_gives_the_tables_of_the_command(given):
    run("track plots.csv --network n.toml --out t.csv --out t.parquet --labels l.csv")
    result = stream_fusion.track(given, "n.toml")
    assert_same_table(pd.DataFrame(result.tracks), "t.csv")
    assert_same_table(pd.read_parquet("t.parquet"), "t.csv")
    assert pd.DataFrame(result.labels).values.tolist() == pd.read_csv("l.csv").fillna(-1).values.tolist()
    assert result.notes == ()


def test_smoothed_tracks_start_at_the_first_plot_and_are_nearer_the_truth():
    run("track plots.csv --network n.toml --smooth --out t.csv")
    live, smooth = (stream_fusion.track(PLOTS, "n.toml", smooth=smooth) for smooth in (False, True))
    assert_same_table(pd.DataFrame(smooth.tracks), "t.csv")
    assert smooth.tracks["time"][:3].tolist() == [START + 1] * 3
    assert smooth.labels["row"].tolist() == list(range(len(PLOTS)))
    live_error, smooth_error = (stream_fusion.score(result, TRUTH, cutoff=50)["gospa"] for result in (live, smooth))
    assert smooth_error < 0.8 * live_error


def test_an_archive_is_tracked_again_when_it_is_to_be_smoothed():
    run("track plots.csv --out out/")
    assert "0 tracked, 1 finished before" in run("track plots.csv --out out/").stderr
    assert "1 tracked, 0 finished before" in run("track plots.csv --out out/ --smooth").stderr


def test_anonymous_tracks_follow_motion_whatever_the_plots_are_called():
    swapped = np.where(ROWS.time > START + 15, (ROWS.target + 1) % 3, ROWS.target)
    named = PLOTS.assign(address=np.where(ROWS.target < 0, "", [f"A0000{target}" for target in swapped]))
    named.to_csv("named.csv", index=False)
    run("track named.csv --network n.toml --anonymous --out t.csv")
    assert pd.read_csv("t.csv")["x"].tolist() == stream_fusion.track(PLOTS, "n.toml").tracks["x"].tolist()
    assert set(stream_fusion.track(named[:100], "n.toml").tracks["address"][-3:]) == {"A00000", "A00001", "A00002"}


def test_plots_in_lat_and_lon_give_the_same_tracks():
    lat, lon = Plane((50, 4)).to_lat_lon((PLOTS.x + 500 * (PLOTS.node == "b")).values, PLOTS.y.values)
    result = stream_fusion.track(PLOTS[["time", "node"]].assign(lat=lat, lon=lon), "n.toml")
    assert stream_fusion.score(result, TRUTH, cutoff=50)["gospa"] < 3
    assert result.notes == ()


def test_labels_follow_the_rows_in_any_order():
    shuffled = PLOTS.sample(frac=1, random_state=0)
    labels = stream_fusion.track(shuffled, "n.toml").labels["track_id"]
    assert labels.tolist() == stream_fusion.track(PLOTS, "n.toml").labels["track_id"][shuffled.index].tolist()


def test_a_network_is_drafted_and_no_plots_give_empty_tables():
    result = stream_fusion.track(PLOTS)
    assert len(set(result.tracks["track_id"])) == 3
    assert "guessed" in result.notes[0]
    assert list(pd.DataFrame(stream_fusion.track(PLOTS[:0], result.network).tracks)) == list(result.tracks.dtype.names)


STAMPS = pd.to_datetime(PLOTS.time, unit="s", utc=True)
SPELLINGS = {
    "other names": PLOTS.rename(columns={"time": "Timestamp", "node": "sensor", "x": "east"}),
    "units": PLOTS.drop(columns="x").assign(x_km=PLOTS.x / 1000),
    "timedelta": PLOTS.assign(time=STAMPS - pd.Timestamp(0, tz="UTC")),
    "zone": PLOTS.assign(time=STAMPS.dt.tz_convert("Asia/Tokyo")),
    "index": PLOTS.assign(time=STAMPS).set_index("time"),
    "nullable": PLOTS.convert_dtypes(),
    "records": PLOTS.to_records(index=False),
    "arrow": pyarrow.table(PLOTS),
}
AS_TEXT = {
    "iso": PLOTS.assign(time=STAMPS.map(pd.Timestamp.isoformat)),
    "milliseconds": PLOTS.assign(time=PLOTS.time * 1000),
    "upper case": PLOTS.assign(node=PLOTS.node.str.upper()),
}


@pytest.mark.parametrize("name", SPELLINGS | AS_TEXT)
def test_a_table_in_memory_is_read_like_one_in_a_file(name):
    table, expected = (SPELLINGS | AS_TEXT)[name], last_tracks([PLOTS])
    np.testing.assert_array_equal(last_tracks(table)["x"], expected["x"])
    assert stream_fusion.track(table, "n.toml").tracks["x"][-3:].tolist() == expected["x"].round(3).tolist()
    if name in SPELLINGS:
        np.testing.assert_array_equal(Plots.from_columns(table).values, Plots.from_columns(PLOTS).values)


@pytest.mark.parametrize(("title", "value"), [("alt", 304.8), ("height", 304.8), ("Altitude (ft)", 1000)])
def test_a_height_is_kept_under_any_of_its_names(title, value, caplog):
    table = PLOTS.assign(**{title: value, "snr": 9})
    assert last_tracks([table[:99], table[99:]])["altitude"] == pytest.approx([304.8] * 3, abs=1)
    assert caplog.messages == ["the table: columns that are not used: snr"]
    assert Plots.from_columns(table)["altitude"][0] == 304.8


@pytest.mark.parametrize("others", [{"height": "tall"}, {"alt": 1, "height": 2}, {"el": 200}])
def test_other_columns_that_make_no_sense_do_not_stop_a_tracker(others, caplog):
    assert len(last_tracks(PLOTS.assign(**others))) == 3
    assert "only the columns time, node, x, y are used" in caplog.text


def test_batches_out_of_order_lose_no_plot_or_say_so(caplog):
    by_node = [table for _, table in PLOTS.groupby("node")]
    np.testing.assert_array_equal(last_tracks(by_node)["x"], last_tracks(PLOTS)["x"])
    assert caplog.messages == []
    last_tracks(iter(by_node))
    assert "plots came after their windows had closed" in caplog.text


def test_a_tracker_warns_of_plots_that_contradict_the_network(caplog):
    last_tracks(PLOTS.assign(time=PLOTS.time % 1000 * 5))
    assert "set scan_period = 5" in caplog.text


def test_what_is_no_table_is_refused():
    with pytest.raises(InputError, match="DataFrame or a mapping of columns, not int"):
        stream_fusion.track(5, "n.toml")


def test_score_takes_a_result_and_gives_the_figures_of_the_command():
    scores = stream_fusion.score(stream_fusion.track(PLOTS, "n.toml"), TRUTH, cutoff=50, plot_targets=ROWS.target)
    assert scores["gospa"] < 3
    assert scores["idf1"] > 95
    TRUTH.to_csv("truth.csv"), ROWS.to_csv("targets.csv")
    run("track plots.csv --network n.toml --out t.csv --labels l.csv")
    said = run("score t.csv --truth truth.csv --cutoff 50 --labels l.csv --plot-targets targets.csv --json").stdout
    assert json.loads(said) == pytest.approx(scores)


def test_identities_can_be_the_truth():
    PLOTS.assign(icao24=ROWS.target.map({0: "4ca5f7", 1: "00a001", 2: "342384"})).to_csv("named.csv", index=False)
    pd.DataFrame({"row": ROWS.index, "track_id": ROWS.target.replace({2: 1, -1: 9})}).to_csv("l.csv", index=False)
    assert json.loads(run("score --labels l.csv --identities named.csv --json").stdout) == {"idf1": 200 / 3}
    assert "no plot has an address" in run("score --labels l.csv --identities plots.csv", status=2).stderr


def test_a_long_silence_ends_a_target_and_a_shared_code_names_none():
    columns = {"time": [0, 100, 300, 1, 2], "x": 1, "y": 1, "mode_a": [21, 21, 21, 7000, None]}
    assert targets_by_identity([Plots.from_columns(columns, "a")])[1].tolist() == [1, 1, 2, -2, -2]
