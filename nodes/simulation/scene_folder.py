"""A scene as files: what a tracker may read, and the truth to score it against."""

import csv
import math
from collections.abc import Sequence
from itertools import repeat
from os import PathLike
from pathlib import Path
from typing import TextIO

import numpy as np

from nodes.simulation.scenario import Scenario
from nodes.simulation.simulator import Simulator
from stream_fusion.domain.errors import InputError
from stream_fusion.formats.network_file import load_network, write_network

TRUTH_COLUMNS = ("x", "y", "vx", "vy", "altitude", "climb_rate")
TRUTH_DECIMALS = 3


class TruthFile:
    """Writes the true states at the multiples of the scoring hop, which is where a tracker's windows end."""

    def __init__(self, file: TextIO, simulator: Simulator, after: float) -> None:
        self._file, self._simulator, self._scoring = file, simulator, simulator.scenario.scoring
        self._number = math.floor(round(after / self._scoring.hop, 6)) + 1
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(("time", "target", *TRUTH_COLUMNS))

    def write_until(self, until: float) -> None:
        while (time := round(self._number * self._scoring.hop, 6)) <= until:
            truth = self._simulator.truth(time)
            truth = truth[truth["age"] >= self._scoring.settle]
            columns = (truth[name].round(TRUTH_DECIMALS).tolist() for name in TRUTH_COLUMNS)
            self._writer.writerows(zip(repeat(time), truth["target"].tolist(), *columns))
            self._number += 1
        self._file.flush()


def write_scene(scenario: Scenario, folder: str | PathLike[str], nodes: Sequence[str] | None = None) -> int:
    """Write plots.csv, network.toml, truth.csv, plot_targets.csv and scoring.toml. Returns the number of plots."""
    _require_end(scenario)
    folder, simulator = Path(folder), Simulator(scenario)
    folder.mkdir(parents=True, exist_ok=True)
    _write_network(scenario, folder / "network.toml")
    (folder / "scoring.toml").write_text(f"hop = {scenario.scoring.hop}\ncutoff = {scenario.scoring.cutoff}\n")
    write_truth(scenario, folder / "truth.csv")
    with open_table(folder / "plots.csv") as plots_file, open_table(folder / "plot_targets.csv") as targets_file:
        return _write_plots(simulator, nodes, plots_file, targets_file)


def write_truth(scenario: Scenario, path: Path, skip: float = 0) -> None:
    """All of the scene's truth after its first ``skip`` seconds."""
    _require_end(scenario)
    simulator = Simulator(scenario)
    with open_table(path) as file:
        TruthFile(file, simulator, simulator.start + skip).write_until(simulator.start + scenario.duration)


def _require_end(scenario: Scenario) -> None:
    if scenario.duration == math.inf:
        raise InputError("this scene has no end, so it cannot be written; give --duration, or a duration in its file")


def open_table(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="")


def _write_network(scenario: Scenario, path: Path) -> None:
    """A file that already says the same may be the scenario's own, with its owner's comments: it is left alone."""
    try:
        if load_network(path) == scenario.network:
            return
    except InputError:
        pass
    write_network(scenario.network, path)


def _write_plots(simulator: Simulator, nodes: Sequence[str] | None, plots_file: TextIO, targets_file: TextIO) -> int:
    fields = [field for field in simulator.fields if field != "time"]
    writer, count = csv.writer(plots_file, lineterminator="\n"), 0
    writer.writerow(("time", "node", *fields))
    targets_file.write("target\n")
    step = max(min(node.scan_period for node in simulator.scenario.network.nodes), 1.0)
    for plots, target in simulator.batches(step, nodes):
        cells = (_cells(plots[field]) for field in fields)
        writer.writerows(zip(plots.time.tolist(), np.array(plots.names, object)[plots.node], *cells, strict=True))
        targets_file.writelines(f"{label}\n" for label in target.tolist())
        count += len(plots)
    return count


def _cells(column: np.ndarray) -> np.ndarray:
    return column if column.dtype.kind == "U" else np.where(np.isnan(column), "", column.astype(object))
