"""stream-fusion score: compare tracks with the user's own truth."""

import json
from typing import Any

import click

from stream_fusion.shell.commands import Number
from stream_fusion.shell.log_options import log_options
from stream_fusion.shell.logs import warnings_said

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
@click.option(
    "--network", type=_TABLE, help="The network file, for a truth in lat and lon, or for a LOG that needs it."
)
@click.option("--labels", type=_TABLE, help="The plots' labels, from track --labels.")
@click.option(
    "--plot-targets", type=_TABLE, help="A column target with a row for each plot: -1 for clutter, -2 for unknown."
)
@click.option(
    "--identities",
    multiple=True,
    metavar="LOG",
    help="The log that was tracked with --anonymous: its plots' identities are the truth. Can be repeated.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@log_options
def command(
    tracks: str | None,
    truth: str | None,
    cutoff: float | None,
    hop: float | None,
    network: str | None,
    labels: str | None,
    plot_targets: str | None,
    identities: tuple[str, ...],
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Compare tracks with truth. Give either group of files, or both.

    \b
    GOSPA and switches:  TRACKS.csv --truth truth.csv --cutoff 50
    IDF1:                --labels labels.csv --plot-targets targets.csv
                    or:  --labels labels.csv --identities LOG

    --column names columns of --truth, or else of --plot-targets or the LOG, where there is no --truth.
    """
    _all_or_none({"TRACKS": tracks, "--truth": truth, "--cutoff": cutoff})
    by_plot: dict[str, Any] = {"--identities": identities} if identities else {"--plot-targets": plot_targets}
    _all_or_none({"--labels": labels} | by_plot)
    if not (tracks or labels):
        raise click.UsageError("give TRACKS with --truth and --cutoff, or --labels with --plot-targets or --identities")
    from stream_fusion.offline.scores import score

    by_plot = {"labels": labels, "plot_targets": plot_targets, "identities": identities or None}
    with warnings_said():
        scores = score(tracks, truth, cutoff=cutoff, hop=hop, network=network, **by_plot, **reading)
    click.echo(json.dumps(scores) if as_json else "\n".join(_WORDING[k].format(v) for k, v in scores.items()))


def _all_or_none(group: dict[str, Any]) -> None:
    absent = [name for name, value in group.items() if value is None]
    if 0 < len(absent) < len(group):
        raise click.UsageError(f"{next(name for name in group if name not in absent)} needs {' and '.join(absent)}")
