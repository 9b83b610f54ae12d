"""Names the likeliest cause when plots contradict the network file, or give next to no tracks.

It only watches: nothing here changes a track.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Ints, Records
from stream_fusion.domain.frames import CLUTTER, TENTATIVE, Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.domain.text import listing
from stream_fusion.tracking import revisits
from stream_fusion.tracking.samples import Sample
from stream_fusion.tracking.symptoms import FEWEST_PLOTS, SAMPLE_PLOTS, Examination, Symptom, examine, learnt_fault

DIGEST_PLOTS = 8192
"""Plots that wait to be sorted by node: enough to spread NumPy's overhead."""
EXAMINED_AT_ONCE = 4
"""Nodes of a live stream, for each call. One takes under a millisecond."""
RECENT = 4096
"""A live stream's counts are halved when they pass this, so that a finding goes when its cause has gone."""
NEXT_TO_NONE, TOO_FEW = 0.005, 0.5
"""Shares of the plots in tracks. Too few counts only where most plots are plainly of targets."""
EMPTY_SHARE, FEWEST_EMPTY = 0.01, 5
"""Of a node's plots, at exactly 0. A target may start there, but does not come back to it."""
FRAME_STEP, TRACK_SAMPLE = 16, 64
"""One frame in so many, and so many of its tracks, show which nodes see the same targets."""
FEWEST_OVERLAPS, SHARED_SHARE = 12, 0.1
"""Of a node's tracks in another's coverage: how many tell something, and the least share that both should see."""
LEFT_OUT_SHARE = 0.05
"""Of a node's plots in tracks. One that sees targets has several times as many."""
TIME_ZONE = 1800.0
"""Seconds. Time zones differ by multiples of it."""


class Finding(NamedTuple):
    cause: str
    """A word that stays the same while the figures in the text change."""
    nodes: tuple[str, ...]
    text: str


class Diagnosis:
    """Give it the plots that the tracker gets and the frames that it gives. ``findings`` is empty while all is well.

    A ``live`` stream is judged by its recent past, and a few nodes at a time, so that every call is short.
    """

    def __init__(self, network: Network, *, live: bool = False) -> None:
        self._network, self._live, self._names = network, live, network.node_names
        count = len(network.nodes)
        self._waiting: list[Plots] = []
        self._waiting_count = 0
        self._samples: dict[int, Sample] = defaultdict(Sample)
        self._examined = [Examination()] * count
        self._plots, self._empty, self._examined_at = np.zeros((3, count), np.int64)
        self._first, self._last = np.full(count, np.inf), np.full(count, -np.inf)
        self._reach = np.zeros(count)
        self._sites = np.array([complex(node.x, node.y) for node in network.nodes])
        self._all_round = np.array([node.kind == "plots" and not node.field_of_view for node in network.nodes])
        self._sampled = np.zeros((4, count))
        self._overlaps, self._shared, self._fitted, self._tracked = self._sampled
        self._frames = self._labelled = self._in_tracks = 0
        self._uncounted: list[Ints] = []
        self._estimates: Records | None = None
        if live:
            revisits.warm_up()

    def add_plots(self, plots: Plots) -> None:
        """Valid plots, in any order. Those of unknown nodes are ignored."""
        self._waiting.append(plots)
        self._waiting_count += len(plots) + 1
        if self._waiting_count >= DIGEST_PLOTS:
            self._digest()

    def add_frame(self, frame: Frame) -> None:
        self._uncounted.append(frame.labels["track_id"])
        self._frames, self._estimates = self._frames + 1, frame.nodes
        is_sampled = self._frames % FRAME_STEP == 0
        if is_sampled or self._live:
            self._count_labels()
        if is_sampled and len(self._names) > 1:
            self._count_overlaps(frame)

    def _count_labels(self) -> None:
        if not self._uncounted:
            return
        labels, self._uncounted = np.concatenate(self._uncounted), []
        self._labelled += len(labels)
        self._in_tracks += int(np.count_nonzero(labels != CLUTTER))
        if self._live and self._labelled > RECENT:
            self._labelled, self._in_tracks = self._labelled // 2, self._in_tracks // 2

    def findings(self, open_labels: Records | None = None) -> list[Finding]:
        """One for each cause, however many nodes have it. At the end of a log, give the labels that no frame has."""
        self._count_labels()
        self._digest()
        self._examine()
        still_open = np.empty(0) if open_labels is None else open_labels["track_id"]
        labelled = self._labelled + len(still_open)
        share = (self._in_tracks + np.count_nonzero(still_open != CLUTTER)) / labelled if labelled else 1.0
        by_cause: dict[str, list[tuple[str, str]]] = {}
        for code in self._suspects():
            for cause, text in filter(None, [self._unused_slots(code), self._symptom(code, share)]):
                by_cause.setdefault(cause, []).append((self._names[code], text))
        found = [_merged(cause, texts) for cause, texts in by_cause.items()]
        is_telling = labelled >= FEWEST_PLOTS or open_labels is not None
        if share < NEXT_TO_NONE and is_telling and not by_cause.keys() - {"unused slots"}:
            found.append(Finding("no tracks", (), f"next to no plot is in a track: {self._why_no_tracks()}"))
        return found

    def _suspects(self) -> list[int]:
        """The nodes that have had a plot, or of which the tracker knows something from before a restart."""
        is_suspect = (self._plots > 0) | (self._overlaps > 0)
        if self._estimates is not None:
            for name in ("x_bias", "y_bias", "clock_bias"):
                is_suspect |= np.abs(self._estimates[name]) > 0
        return np.flatnonzero(is_suspect).tolist()

    def _digest(self) -> None:
        if not self._waiting:
            return
        plots, self._waiting, self._waiting_count = Plots.concatenate(self._waiting), [], 0
        node = plots.codes_in(self._names)
        if plots.optional.keys() & {"sensor_x", "sensor_lat"}:
            moving = node[~(np.isnan(plots["sensor_x"]) & np.isnan(plots["sensor_lat"]))]
            self._all_round[moving[moving >= 0]] = False
        counts = np.bincount(node + 1, minlength=len(self._names) + 1)
        order, counts = node.astype(np.int16).argsort(kind="stable")[counts[0] :], counts[1:]
        if not len(order):
            return
        heard = counts.nonzero()[0]
        starts = (counts.cumsum() - counts)[heard]
        columns = plots.values[:5].take(order, axis=1)
        time, slant, _, x, y = columns
        distance = np.where(np.isnan(slant), np.abs(x) + np.abs(y), slant)
        self._plots += counts
        self._first[heard] = np.minimum(self._first[heard], np.minimum.reduceat(time, starts))
        self._last[heard] = np.maximum(self._last[heard], np.maximum.reduceat(time, starts))
        self._reach[heard] = np.fmax(self._reach[heard], np.fmax.reduceat(distance, starts))
        if "lat" in plots.optional:
            columns = np.vstack([columns, plots["lat"][order], plots["lon"][order]])
        if (is_empty := distance == 0).any():
            empty = np.bincount(node[order[is_empty]], minlength=len(counts))
            self._empty += empty
            columns, counts = columns[:, ~is_empty], counts - empty
        for code, count, end in zip(
            heard.tolist(), counts[heard].tolist(), counts[heard].cumsum().tolist(), strict=True
        ):
            self._samples[code].add(columns[:, end - count : end])

    def _examine(self) -> None:
        new = self._plots - self._examined_at
        due = np.flatnonzero(new > (np.minimum(self._examined_at // 4, SAMPLE_PLOTS) if self._live else 0))
        for code in due[np.argsort(-new[due], kind="stable")][: EXAMINED_AT_ONCE if self._live else None].tolist():
            self._examined[code] = examine(self._samples[code].latest(), self._network.nodes[code], self._network)
            self._examined_at[code] = self._plots[code]

    def _count_overlaps(self, frame: Frame) -> None:
        self._digest()
        tracks, count = frame.tracks, len(self._names)
        confirmed = (tracks["status"] != TENTATIVE).nonzero()[0]
        self._fitted += np.bincount(frame.plots["node"], minlength=count)
        if len(confirmed):
            ids, labels = tracks["track_id"][confirmed], frame.plots["track_id"]
            is_tracked = ids.take(ids.searchsorted(labels), mode="clip") == labels
            self._tracked += np.bincount(frame.plots["node"], is_tracked, count)
        chosen = confirmed[:: len(confirmed) // TRACK_SAMPLE + 1]
        seen = frame.seen_by[chosen]
        seeing = seen.any(axis=0).nonzero()[0]
        seen, place = seen[:, seeing], tracks["x"][chosen] + 1j * tracks["y"][chosen]
        # Half of the farthest plot's range is well inside what the node can see.
        covers = (np.abs(place[:, None] - self._sites[seeing]) < self._reach[seeing] / 2) & self._all_round[seeing]
        self._overlaps[seeing] += (seen & (covers.sum(axis=1, keepdims=True) > covers)).sum(axis=0)
        self._shared[seeing] += seen[seen.sum(axis=1) > 1].sum(axis=0)
        if self._live:
            self._sampled[:, self._sampled.max(axis=0) > RECENT / FRAME_STEP] /= 2

    def _unused_slots(self, code: int) -> Symptom | None:
        empty, plots = self._empty[code], self._plots[code]
        if empty < max(FEWEST_EMPTY, EMPTY_SHARE * plots):
            return None
        text = (
            f"{empty:,} of its {plots:,} plots are at exactly 0, as a device's unused slots are, and count as clutter"
        )
        return Symptom("unused slots", text)

    def _symptom(self, code: int, share_in_tracks: float) -> Symptom | None:
        examined, node = self._examined[code], self._network.nodes[code]
        return (
            examined.contradiction
            or (examined.hindrance if share_in_tracks < TOO_FEW else None)
            or self._time_zone(code)
            or (learnt_fault(self._estimates[code], node, self._network) if self._estimates is not None else None)
            or self._apart(code)
            or self._left_out(code, share_in_tracks)
        )

    def _time_zone(self, code: int) -> Symptom | None:
        """A log that starts and ends a whole number of half hours from that of the busiest node."""
        busiest = int(self._plots.argmax())
        if self._live or self._plots[code] < FEWEST_PLOTS:
            return None
        shifts = np.array([self._first[code] - self._first[busiest], self._last[code] - self._last[busiest]])
        zones = round(shifts.mean() / TIME_ZONE)
        if not 0 < abs(zones) <= 28 or np.abs(shifts - zones * TIME_ZONE).max() > TIME_ZONE / 30:
            return None
        return Symptom(
            "time zone",
            f"its plots start and end {abs(zones) / 2:g} h {'after' if zones > 0 else 'before'} those of "
            f"{self._names[busiest]}; if they were recorded together, give all times in UTC",
        )

    def _apart(self, code: int) -> Symptom | None:
        if self._overlaps[code] < FEWEST_OVERLAPS or self._shared[code] >= SHARED_SHARE * self._overlaps[code]:
            return None
        return Symptom(
            "apart",
            "no other node sees its tracks, though they are in reach, so each target may have two; "
            "check the nodes' sites, headings and clocks",
        )

    def _left_out(self, code: int, share_in_tracks: float) -> Symptom | None:
        is_hidden = self._network.min_speed or self._network.exclude
        if is_hidden or not self._examined[code].has_targets or share_in_tracks < 2 * LEFT_OUT_SHARE:
            return None
        if self._fitted[code] < FEWEST_PLOTS or self._tracked[code] >= LEFT_OUT_SHARE * self._fitted[code]:
            return None
        return Symptom(
            "left out",
            "it sees targets, but next to none of its plots is in a track; check its site, heading and clock",
        )

    def _why_no_tracks(self) -> str:
        periods = np.array([node.scan_period for node in self._network.nodes])
        if (scans := float(((self._last - self._first) / periods).max())) < 3:
            return f"the plots span only {max(scans, 0):.2g} scans; check the unit of their times, and scan_period"
        if self._network.min_speed or self._network.exclude:
            return "min_speed or exclude may hide every target; try without them"
        return "if there are targets, check that the sigmas, max_speed and max_acceleration are not too small"


def _merged(cause: str, texts: list[tuple[str, str]]) -> Finding:
    (first, text), names = texts[0], tuple(name for name, _ in texts)
    return Finding(cause, names, f"node {first}: {text}" + (f" (likewise {listing(names[1:])})" if names[1:] else ""))
