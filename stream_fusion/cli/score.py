"""stream-fusion score: compare tracks with the user's own truth."""

import json
from dataclasses import asdict
from typing import Any

import click

from stream_fusion.domain.errors import InputError
from stream_fusion.shell.commands import Number
from stream_fusion.shell.log_options import table_options

_TABLE = click.Path(exists=True, dir_okay=False)
_POSITIVE = Number(0, min_open=True)
_WORDING = {
    "gospa": "GOSPA       {:9.2f} m for each true position",
    "mean_error": "mean error  {:9.2f} m",
    "missed_pct": "missed      {:9.2f} %",
    "false_pct": "false       {:9.2f} %",
    "switches": "switches    {:6}",
    "idf1": "IDF1        {:9.2f} %",
}


@click.command()
@click.argument("tracks", type=_TABLE, required=False)
@click.option("--truth", type=_TABLE, help="True positions: time, target, and x, y or lat, lon.")
@click.option("--cutoff", type=_POSITIVE, metavar="METRES", help="A track further from a target is not its track.")
@click.option(
    "--hop",
    type=_POSITIVE,
    metavar="SECONDS",
    help="The tracks' hop. Interpolates the truth to its multiples; without it, the truth's own times are scored.",
)
@click.option("--network", type=_TABLE, help="The network file, where the truth is in lat and lon.")
@click.option("--labels", type=_TABLE, help="The plots' labels, from track --labels.")
@click.option(
    "--plot-targets", type=_TABLE, help="A column target with a row for each plot: -1 for clutter, -2 for unknown."
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@table_options
def command(
    tracks: str | None,
    truth: str | None,
    cutoff: float | None,
    hop: float | None,
    network: str | None,
    labels: str | None,
    plot_targets: str | None,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Compare tracks with truth. Give either group of files, or both.

    \b
    GOSPA and switches:  TRACKS.csv --truth truth.csv --cutoff 50
    IDF1:                --labels labels.csv --plot-targets targets.csv

    --column names columns of --truth, or of --plot-targets where there is no --truth.
    """
    _all_or_none({"TRACKS": tracks, "--truth": truth, "--cutoff": cutoff})
    _all_or_none({"--labels": labels, "--plot-targets": plot_targets})
    if not (tracks or labels):
        raise click.UsageError("give TRACKS with --truth and --cutoff, or --labels with --plot-targets")
    usual_titles = reading | {"columns": None}
    scores: dict[str, float] = {}
    if tracks and truth and cutoff:
        scores |= _position_scores(tracks, usual_titles, truth, reading, cutoff, hop, network)
    if labels and plot_targets:
        from stream_fusion.formats.scoring_tables import read_labels, read_plot_targets
        from stream_fusion.tracking.scoring import score_labels

        targets = read_plot_targets(plot_targets, usual_titles if truth else reading)
        scores["idf1"] = score_labels(targets, read_labels(labels, len(targets), usual_titles))
    click.echo(json.dumps(scores) if as_json else "\n".join(_WORDING[k].format(v) for k, v in scores.items()))


def _all_or_none(group: dict[str, Any]) -> None:
    absent = [name for name, value in group.items() if value is None]
    if 0 < len(absent) < len(group):
        raise click.UsageError(f"{next(name for name in group if name not in absent)} needs {' and '.join(absent)}")


def _position_scores(
    tracks: str,
    track_reading: dict[str, Any],
    truth: str,
    truth_reading: dict[str, Any],
    cutoff: float,
    hop: float | None,
    network: str | None,
) -> dict[str, float]:
    from stream_fusion.formats.network_file import load_network
    from stream_fusion.formats.scoring_tables import read_tracks, read_truth
    from stream_fusion.tracking.scoring import Positions, interpolate, score_positions

    found = Positions(*read_tracks(tracks, track_reading))
    true = Positions(*read_truth(truth, load_network(network) if network else None, truth_reading))
    if hop:
        true = interpolate(true, hop)
    _check_times(found.time, true.time, tracks, truth)
    return asdict(score_positions(true, found, cutoff))


def _check_times(found: Any, true: Any, tracks: str, truth: str) -> None:
    """A truth on another clock or time step would pass for a tracker that misses everything."""
    import numpy as np

    from stream_fusion.tracking.scoring import TIME_DECIMALS

    found, true = (np.unique(times.round(TIME_DECIMALS)) for times in (found, true))
    absent = np.count_nonzero(~np.isin(true, found))
    advice = "If the truth is not at the tracks' times, give the tracks' hop with --hop."
    if len(found) and absent == len(true):
        spans = f"{tracks} ({found[0]:.3f} to {found[-1]:.3f}) and {truth} ({true[0]:.3f} to {true[-1]:.3f})"
        raise InputError(f"{spans} have no time in common. {advice}")
    if absent:
        click.echo(f"There is no track at {absent} of the truth's {len(true)} times. {advice}", err=True)
