"""``stream_fusion.score``: tracks against truth, from files or from tables in memory."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.errors import InputError
from stream_fusion.formats.network_file import as_network
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.formats.scoring_tables import read_labels, read_plot_targets, read_tracks, read_truth
from stream_fusion.formats.tables.columns import name_of
from stream_fusion.offline.library import Result, read_log
from stream_fusion.tracking.identity_truth import targets_by_identity
from stream_fusion.tracking.scoring import TIME_DECIMALS, Positions, interpolate, score_labels, score_positions


def score(
    tracks: Any = None,
    truth: Any = None,
    *,
    cutoff: float | None = None,
    hop: float | None = None,
    network: Any = None,
    labels: Any = None,
    plot_targets: Any = None,
    identities: Any = None,
    **reading: Any,
) -> dict[str, float]:
    """The figures of ``stream-fusion score --json``. Each table is a path, a DataFrame or a mapping of columns.

    ``truth`` and ``cutoff`` score the positions of ``tracks``. ``plot_targets``, or the plots that were tracked as
    ``identities``, score ``labels``. A ``Result`` as ``tracks`` gives the labels and the network too.
    """
    if isinstance(tracks, Result):
        labels, network = tracks.labels if labels is None else labels, network or tracks.network
        tracks = tracks.tracks
    if truth is None and plot_targets is None and identities is None:
        raise InputError("give truth and cutoff, or plot_targets, or identities")
    if truth is not None and (tracks is None or cutoff is None):
        raise InputError("truth needs tracks and cutoff")
    if plot_targets is not None and identities is not None:
        raise InputError("give the plots' true targets or their identities, not both")
    if labels is None and (plot_targets is not None or identities is not None):
        raise InputError("plot_targets and identities need labels")
    say, network = logging.getLogger(__name__).warning, as_network(network)
    usual_titles = reading | {"columns": None}
    scores: dict[str, float] = {}
    if truth is not None and cutoff is not None:
        found, true = Positions(*read_tracks(tracks, usual_titles)), Positions(*read_truth(truth, network, reading))
        true = interpolate(true, hop) if hop else true
        _check_times(found.time, true.time, name_of(tracks), name_of(truth), say)
        scores |= asdict(score_positions(true, found, cutoff))
        reading = usual_titles
    if plot_targets is not None:
        targets = read_plot_targets(plot_targets, reading)
        scores["idf1"] = score_labels(targets, read_labels(labels, np.arange(len(targets)), usual_titles))
    if identities is not None:
        rows, targets = targets_by_identity(read_log(identities, network, ReadOptions(**reading), say))
        scores["idf1"] = score_labels(targets, read_labels(labels, rows, {}))
    return scores


def _check_times(found: Floats, true: Floats, tracks: str, truth: str, say: Callable[[str], None]) -> None:
    """A truth on another clock or time step would pass for a tracker that misses everything."""
    found, true = (np.unique(times.round(TIME_DECIMALS)) for times in (found, true))
    absent = np.count_nonzero(~np.isin(true, found))
    advice = "If the truth is not at the tracks' times, give the tracks' hop with --hop."
    if len(found) and absent == len(true):
        spans = f"{tracks} ({found[0]:.3f} to {found[-1]:.3f}) and {truth} ({true[0]:.3f} to {true[-1]:.3f})"
        raise InputError(f"{spans} have no time in common. {advice}")
    if absent:
        say(f"There is no track at {absent} of the truth's {len(true)} times. {advice}")
