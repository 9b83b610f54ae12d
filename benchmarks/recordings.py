"""Accuracy on real recordings of an airport, of ships' sensors and of people before mmWave radars. One core.

    python -m benchmarks.recordings FOLDER [SCENE...] [--smooth]

FOLDER is data/sensors of the test data. A scene is judged by what it has: true positions, identities or a head count.
"""

import argparse
import logging
import time
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from stream_fusion import Network, Tracker, read_plots, score, track
from stream_fusion.formats.scoring_tables import read_plot_targets

DOUBLE, MOVING = 40.0, 3.0
"""Metres within which a nameless track is a double of a named one, and metres a second from which that one moves."""
SETTLE = 2.0
"""Seconds, after which people are counted."""


def by_positions(folder, tracked, scoring):
    figures = score(tracked(), folder / "truth.csv", cutoff=scoring["cutoff"])
    return {"GOSPA, m": figures["gospa"], "missed, %": figures["missed_pct"], "false, %": figures["false_pct"]}


def by_identities(folder, tracked, _):
    named, truth = tracked(), folder / "plot_targets.csv"
    pairs = pd.DataFrame({"target": read_plot_targets(truth, {}), "track": named.labels["track_id"]})
    return {
        "ids to a target": pairs[(pairs >= 0).all(axis=1)].groupby("target")["track"].nunique().mean(),
        "IDF1": score(named, plot_targets=truth)["idf1"],
        "IDF1, anonymous": score(tracked(anonymous=True), plot_targets=truth)["idf1"],
        "doubled, %": 100 * doubled(pd.DataFrame(named.tracks), named.hop),
    }


def doubled(tracks, hop):
    """The share of the rows of moving, named tracks that have a nameless track beside them."""
    named = tracks[["address", "mode_a", "callsign", "mmsi"]].notna().any(axis=1)
    # With time as a third axis, the rows of other frames are out of reach.
    places = np.column_stack([tracks["x"], tracks["y"], (tracks["time"] - tracks["time"].min()) / hop * 2 * DOUBLE])
    distance, _ = KDTree(places[~named]).query(places[named & (tracks["speed"] > MOVING)], distance_upper_bound=DOUBLE)
    return np.isfinite(distance).mean()


def by_head_count(folder, tracked, scoring):
    network = Network.load(folder / "network.toml")
    times = np.concatenate([plots.time for plots in read_plots(folder / "plots.csv", network)])
    Tracker(network)  # loads the kernels
    began = time.process_time()
    tracks = tracked().tracks
    spent = time.process_time() - began
    first, last = round((times.min() + SETTLE) / scoring["hop"]), int(times.max() / scoring["hop"])
    frames = np.rint(tracks["time"] / scoring["hop"]).astype(int)
    counted = (frames >= first) & (frames < last)
    counts = np.bincount(frames[counted] - first, minlength=last - first)
    return {
        "right count, %": 100 * np.mean(counts == scoring["people"]),
        "ids to a person": len(set(tracks["track_id"][counted])) / scoring["people"],
        "times real time, reading included": np.ptp(times) / spent,
    }


def measure(folder, smooth):
    scoring = tomllib.loads((folder / "scoring.toml").read_text())
    judge = by_head_count if "people" in scoring else by_positions if "cutoff" in scoring else by_identities
    tracked = partial(
        track, folder / "plots.csv", folder / "network.toml", hop=scoring["hop"], smooth=smooth, threads=1
    )
    return judge(folder, tracked, scoring)


def show(name, figures):
    print(f"{name}:", "; ".join(f"{title} {value:.2f}" for title, value in figures.items()), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("scenes", nargs="*", metavar="SCENE")
    parser.add_argument("--smooth", action="store_true")
    given, families = parser.parse_args(), {}
    logging.disable(logging.WARNING)
    scenes = given.scenes or sorted(path.parent.name for path in given.folder.glob("*/scoring.toml"))
    if not scenes:
        parser.error(f"no folder in {given.folder} has a scoring.toml")
    for scene in scenes:
        figures = measure(given.folder / scene, given.smooth)
        families.setdefault("rooms" if "ids to a person" in figures else scene.split("-")[0], []).append(figures)
        show(scene, figures)
    for family, members in families.items():
        if len(members) > 1:
            show(f"{family}, mean of {len(members)}", pd.DataFrame(members).mean())


if __name__ == "__main__":
    main()
