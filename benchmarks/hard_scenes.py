"""Accuracy on the scenes of benchmarks/hard/, which the project's simulator makes and its scorer scores.

    python -m benchmarks.hard_scenes [NAME...] [--seeds 1,2,3] [--length FACTOR] [--time FACTOR] [--smooth]

Figures are means over the seeds. --length and --time rescale all lengths and times, and should change nothing.
"""

import argparse
import time
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np

from nodes.simulation import Scenario, Simulator
from stream_fusion import Network, Plots
from stream_fusion.domain.plots import FIELDS
from stream_fusion.tracking.scoring import Positions, score_labels, score_positions
from stream_fusion.tracking.sliding import SlidingWindow
from stream_fusion.tracking.smoothing import SmoothingWindow

FOLDER = Path(__file__).with_name("hard")
NAMES = tuple(sorted(path.stem for path in FOLDER.glob("*.toml")))

UNITS = {
    (1, 0): "x y z range altitude sensor_x sensor_y min_range max_range size sigma_range sigma_position sigma_altitude",
    (0, 1): "time scan_period",
    (1, -1): "range_rate sigma_range_rate min_speed max_speed",
    (1, -2): "max_acceleration",
}
"""The columns and keys that have each pair of powers of length and time."""


@dataclass(frozen=True)
class Scene:
    """The network and plots are rescaled. The truth, the hop and the cut-off are not."""

    network: Network
    plots: Plots
    targets: np.ndarray
    truth: Positions
    hop: float
    cutoff: float
    length: float
    time: float


@dataclass(frozen=True)
class Score:
    gospa: float
    """In the metres of the scenario file, however the scene was rescaled."""
    missed_pct: float
    false_pct: float
    switches: float
    idf1: float
    cpu_seconds: float


def simulate(name, seed, length=1.0, time=1.0):
    """One seed gives the same scene at every scale, with lengths multiplied by ``length`` and times by ``time``."""
    scenario = replace(Scenario.load(FOLDER / f"{name}.toml"), seed=seed)
    simulator, scoring = Simulator(scenario), scenario.scoring
    plots, targets = next(simulator.batches(scenario.duration))
    times = scoring.hop * np.arange(1, scenario.duration // scoring.hop + 1)
    truths = [truth[truth["age"] >= scoring.settle] for truth in map(simulator.truth, times)]
    factors = {key: length**a * time**b for (a, b), keys in UNITS.items() for key in keys.split()}
    plots = replace(
        plots,
        values=plots.values * np.array([factors.get(field, 1) for field in FIELDS])[:, None],
        optional={key: column * factors[key] if key in factors else column for key, column in plots.optional.items()},
    )
    network = _rescaled(scenario.network, factors)
    network = replace(network, nodes=tuple(_rescaled(node, factors) for node in network.nodes))
    truth = _positions(times, truths, "target")
    return Scene(network, plots, targets, truth, scoring.hop, scoring.cutoff, length, time)


def score(scene, smooth=False, **options):
    """Track a scene and score it. ``options`` are those of ``Tracker``."""
    window = SmoothingWindow if smooth else SlidingWindow
    tracker, began = window(scene.network, hop=scene.hop * scene.time, **{"threads": 1} | options), time.process_time()
    tracker.add(scene.plots)
    frames = list(tracker.finish())
    spent = time.process_time() - began
    labels = np.concatenate([frame.labels for frame in frames] + [tracker.open_labels()])
    found = _positions([frame.time / scene.time for frame in frames], [frame.confirmed for frame in frames], "track_id")
    near = score_positions(
        scene.truth, found._replace(x=found.x / scene.length, y=found.y / scene.length), scene.cutoff
    )
    idf1 = score_labels(scene.targets, labels["track_id"][labels["row"].argsort()])
    return Score(near.gospa, near.missed_pct, near.false_pct, near.switches, idf1, spent)


def measure(name, seeds=(1, 2, 3), length=1.0, time=1.0, **options):
    """The mean ``Score`` of a scene over the seeds."""
    scores = [astuple(score(simulate(name, seed, length, time), **options)) for seed in seeds]
    return Score(*np.mean(scores, axis=0).tolist())


def _rescaled(record, factors):
    return replace(
        record, **{key: value * factors[key] for key, value in vars(record).items() if value and key in factors}
    )


def _positions(times, tables, name):
    rows = np.concatenate(tables)
    return Positions(np.repeat(times, [len(table) for table in tables]), rows[name], rows["x"], rows["y"])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--seeds", type=lambda text: [int(seed) for seed in text.split(",")], default=[1, 2, 3])
    parser.add_argument("--length", type=float, default=1.0)
    parser.add_argument("--time", type=float, default=1.0)
    parser.add_argument("--smooth", action="store_true")
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"there is no scene {', '.join(sorted(unknown))}; the scenes are {', '.join(NAMES)}")
    print("| scene | GOSPA, m | missed, % | false, % | switches | IDF1 | CPU s |\n|---|---|---|---|---|---|---|")
    for name in given.names or NAMES:
        figures = astuple(measure(name, given.seeds, given.length, given.time, smooth=given.smooth))
        print(
            "|", " | ".join([name, f"{figures[0]:.3g}", *(f"{figure:.1f}" for figure in figures[1:])]), "|", flush=True
        )


if __name__ == "__main__":
    main()
