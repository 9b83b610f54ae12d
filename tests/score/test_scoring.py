"""GOSPA, switches and IDF1: worked cases, Stone Soup's GOSPA, and an independent scorer."""

import runpy
from dataclasses import asdict
from datetime import datetime

import numpy as np
import pytest

from stream_fusion import InputError
from stream_fusion.tracking.scoring import Positions, interpolate, score_labels, score_positions
from tests.data import SHARED
from tests.needs import needs

CUTOFF = 10.0


def positions(*rows):
    return Positions(*zip(*rows, strict=True)) if rows else Positions([], [], [], [])


def crowd(seed, targets=15, times=8, across=40):
    """Targets so close together that the matching is not the nearest neighbours', and tracks that miss and swap."""
    random = np.random.default_rng(seed)
    time, name = np.repeat(np.arange(times), targets), np.tile(np.arange(targets), times)
    place = random.uniform(0, across, (targets, 2))[name] + random.normal(0, 2, (len(name), 2))
    true, found = random.random((2, len(name))) < 0.85
    renamed = np.where(time > random.integers(0, 2 * times, targets)[name], name + targets, name)
    tracks = Positions(time[found], renamed[found], *random.normal(place[found], 4).T)
    return Positions(time[true], name[true], *place[true].T), tracks


def test_a_worked_case():
    truth = positions((0, "a", 0, 0), (0, "b", 100, 0), (1, "a", 0, 0), (2, "a", 0, 0))
    tracks = positions((0, 1, 3, 4), (0, 2, 110, 0), (2.0001, 3, 0, 1), (9, 1, 0, 0))
    # Two matched, 5 m and 1 m off; two missed; one false, exactly at the cut-off; time 9 has no truth.
    expected = {"gospa": (6 + 3 * 5) / 4, "mean_error": 3, "missed_pct": 50, "false_pct": 25, "switches": 1}
    assert asdict(score_positions(truth, tracks, CUTOFF)) == expected


def test_perfect_tracks_and_no_tracks():
    truth, _ = crowd(0)
    assert set(asdict(score_positions(truth, truth, CUTOFF)).values()) == {0}
    assert score_positions(truth, positions(), CUTOFF).gospa == CUTOFF / 2


def test_close_targets_do_not_seem_to_swap():
    truth = positions((0, "a", 0, 0), (0, "b", 2, 0), (1, "a", 0, 0), (1, "b", 2, 0))
    score = score_positions(truth, positions((0, 1, 0, 0), (0, 2, 2, 0), (1, 1, 2, 0), (1, 2, 0, 0)), CUTOFF)
    assert (score.gospa, score.switches) == (0, 0)


@pytest.mark.parametrize("seed", range(5))
def test_gospa_is_stone_soups(seed):
    from stonesoup.metricgenerator.ospametric import GOSPAMetric
    from stonesoup.types.state import State

    truth, tracks = crowd(seed)
    total = 0.0
    for time in np.unique(truth.time):
        found, true = (
            [State([x, y], datetime(2020, 1, 1)) for when, _, x, y in zip(*rows, strict=True) if when == time]
            for rows in (tracks, truth)
        )
        total += GOSPAMetric(p=1, c=CUTOFF).compute_gospa_metric(found, true)[0].value["distance"]
    assert score_positions(truth, tracks, CUTOFF).gospa == pytest.approx(total / len(truth.time))


@needs("data")
@pytest.mark.parametrize("seed", range(10))
def test_all_figures_are_the_independent_scorers(seed, tmp_path):
    scorer, random = runpy.run_path(str(SHARED / "tools" / "score_tracks.py")), np.random.default_rng(seed)
    truth, tracks = crowd(seed)
    targets, labels = random.integers(-2, 6, 300), random.integers(-1, 9, 300)
    for name, rows, title in (("truth", truth, "target"), ("tracks", tracks, "track_id")):
        np.savetxt(tmp_path / f"{name}.csv", np.transpose(rows), delimiter=",", header=f"time,{title},x,y", comments="")
    np.savetxt(tmp_path / "plot_targets.csv", targets, "%d", header="target", comments="")
    (tmp_path / "scoring.toml").write_text(f"cutoff = {CUTOFF}")
    labelled = {row: label for row, label in enumerate(labels) if label >= 0}
    expected = scorer["score"](tmp_path, scorer["by_time"](tmp_path / "tracks.csv", "track_id"), labelled)
    ours = asdict(score_positions(truth, tracks, CUTOFF)) | {"idf1": score_labels(targets, labels)}
    assert ours == pytest.approx(expected, abs=0.0051)


def test_thousands_of_targets_score_as_their_parts_do():
    truth, tracks = crowd(0, targets=200, times=3, across=150)

    def tiled(rows):
        shift = np.repeat(np.arange(100) * 1000, len(rows.time))
        time, name, x, y = (np.tile(column, 100) for column in rows)
        return Positions(time, name + shift, x + shift, y)

    part, whole = score_positions(truth, tracks, CUTOFF), score_positions(tiled(truth), tiled(tracks), CUTOFF)
    assert (whole.gospa, whole.switches) == pytest.approx((part.gospa, 100 * part.switches))


def test_idf1_of_a_broken_track():
    # Five plots of the target, three under its best track; five labelled, as the unknown plot does not count.
    assert score_labels([0, 0, 0, 0, 0, -1, -2], [7, 7, 7, 8, -1, 7, 7]) == 60
    assert score_labels([0, 1], [-1, -1]) == 0


def test_interpolation_stays_within_each_targets_life():
    truth = positions((4.5, "a", 40, 0), (0.5, "a", 0, 8), (2, "b", 5, 5), (2.5, "c", 0, 0))
    assert list(zip(*interpolate(truth, 2), strict=True)) == [(2, "a", 15, 5), (4, "a", 35, 1), (2, "b", 5, 5)]


@pytest.mark.parametrize(
    ("truth", "cutoff", "message"),
    [
        (positions(), 1, "no positions"),
        (positions((0, "a", 0, 0)), np.nan, "cut-off"),
        (positions((0, "a", np.nan, 0)), 1, "target a has a time or position that is not a finite number"),
        (positions((0, "a", 0, 0), (0, "a", 1, 1)), 1, "target a has two positions at time 0"),
    ],
)
def test_bad_input(truth, cutoff, message):
    with pytest.raises(InputError, match=message):
        score_positions(truth, positions(), cutoff)
