"""The motion model's part of a checkpoint.

It has two parts. The *portable* one, in the layouts below, is what any later model can go on from: the tracks, the
calibration and the labels that are still open. Fields may be added to it, and are zero where a checkpoint lacks them.
The *exact* one is the model's own tables, and is used only by the very code that wrote it.
"""

import hashlib
import math
from functools import cache
from pathlib import Path

import numpy as np

from stream_fusion.domain import identity_keys
from stream_fusion.domain.arrays import Records, by_name, joined, rows_of
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.em.motion import maps, records
from stream_fusion.em.motion.records import ACROSS, ALONG, BIASES, HEIGHT, NONE, NORTH, RANGE, RATE
from stream_fusion.em.motion.storage import POINT, Storage

SAVED_TRACK = np.dtype(
    [
        ("track_id", "i8"),
        ("node", "i8"),  # that of its latest plot
        ("time", "f8"),  # of its state
        ("last_seen", "f8"),
        ("state", "f8", (4,)),  # x, y, vx, vy
        ("covariance", "f8", (4, 4)),
        ("vertical", "f8", (5,)),  # height, climb rate, and the upper triangle of their covariance
        ("identity", "i8", (identity_keys.WORDS,)),
        ("shown", "?"),
    ]
)
SAVED_NODE = np.dtype(
    [
        ("heard", "f8"),  # the time of its latest plot
        ("reach", "f8"),
        ("bias", "f8", (5,)),  # range, north in radians, the site's x and y, and the clock
        ("bias_variance", "f8", (5,)),
        ("noise", "f8", (4,)),  # learnt variances over stated: along and across the beam, height and range rate
        ("detection", "f8"),
    ]
)
SAVED_LABEL = np.dtype([("row", "i8"), ("track_id", "i8"), ("entered", "f8")])

State = dict[str, np.ndarray]
_UPPER = np.triu_indices(5)
"""Where a Gaussian's numbers after its mean stand in its covariance."""


@cache
def _model_digest() -> np.ndarray:
    sources = b"".join(path.read_bytes() for path in sorted(Path(records.__file__).parent.glob("*.py")))
    return np.frombuffer(hashlib.sha256(sources).digest(), np.uint8)


def snapshot(store: Storage) -> State:
    scene, alignment = store.scene, store.alignment
    tracks = rows_of(scene.tracks, np.arange(store.progress.track_count))
    starts = np.cumsum(tracks["count"]) - tracks["count"]
    hypotheses = rows_of(
        scene.hypotheses, np.repeat(tracks["first"] - starts, tracks["count"]) + np.arange(tracks["count"].sum())
    )
    tracks["first"] = starts
    heard = np.flatnonzero(scene.nodes["reach"] > 0)
    counts, pairs = scene.maps[heard].ravel(), np.argwhere(alignment.paired | np.eye(len(scene.nodes), dtype=bool))
    cells = np.flatnonzero(counts != 0)
    progress = scene.progress.copy()
    progress["rows"] = progress["rows_needed"] = progress["holds"] = progress["holds_needed"] = 0
    progress["lap"] = tracks["next_first"] = tracks["first_link"] = 0
    exact = {
        "digest": _model_digest(),
        "progress": progress,
        "nodes": scene.nodes.copy(),
        "tracks": tracks,
        "hypotheses": hypotheses,
        "plots": store.window(),
        "seeds": rows_of(store.work.seeds, np.arange(store.progress.seed_count)),
        "points": store.points.copy(),
        "detections": scene.detections[heard],
        "map_cells": cells,
        "map_counts": counts[cells],
        "pairs": pairs,
        "information": alignment.information[*pairs.T],
        "evidence": alignment.evidence.copy(),
    }
    portable = _portable(store, tracks, hypotheses)
    return {f"portable.{name}": array for name, array in portable.items()} | {
        f"exact.{name}": array for name, array in exact.items()
    }


def restore(store: Storage, state: State) -> None:
    """Fill a new storage."""
    if "looks" in state:
        _go_on(store, _from_version_1(state))
    elif np.array_equal(state["exact.digest"], _model_digest()):
        _restore_exact(store, _part(state, "exact."))
    else:
        _go_on(store, _part(state, "portable."))


def _part(state: State, prefix: str) -> State:
    return {name.removeprefix(prefix): array for name, array in state.items() if name.startswith(prefix)}


def _restore_exact(store: Storage, state: State) -> None:
    store.scene.progress[:], store.scene.nodes[:] = (
        by_name(state["progress"], records.PROGRESS),
        by_name(state["nodes"], records.NODE),
    )
    store.scene = store.scene._replace(
        tracks=by_name(state["tracks"], records.TRACK), hypotheses=by_name(state["hypotheses"], records.HYPOTHESIS)
    )
    store.set_window(by_name(state["plots"], records.PLOT), len(state["plots"]))
    store.points, store.progress.rows = by_name(state["points"], POINT), len(state["hypotheses"])
    store.work = store.work._replace(seeds=by_name(state["seeds"], records.SEED))
    heard = np.flatnonzero(store.scene.nodes["reach"] > 0)
    store.scene.detections[heard] = state["detections"]
    node, cell = np.divmod(state["map_cells"], 2 * maps.CELLS)
    store.scene.maps.reshape(len(store.scene.maps), -1)[heard[node], cell] = state["map_counts"]
    one, other = state["pairs"].T
    store.alignment.information[one, other], store.alignment.evidence[:] = state["information"], state["evidence"]
    store.alignment.paired[one, other] = one != other


def _portable(store: Storage, tracks: Records, hypotheses: Records) -> State:
    tracks = rows_of(tracks, tracks["confirmed"] & tracks["fast"])
    best, saved = rows_of(hypotheses, tracks["first"] + tracks["best"]), np.zeros(len(tracks), SAVED_TRACK)
    saved["track_id"], saved["shown"], saved["state"] = tracks["id"], tracks["shown"], best["merged"][:, :4]
    for name in ("node", "time", "last_seen", "vertical", "identity"):
        saved[name] = best[name]
    covariance = np.empty((len(best), 5, 5))
    covariance[:, *_UPPER] = covariance[:, *_UPPER[::-1]] = best["merged"][:, 5:]
    saved["covariance"] = covariance[:, :4, :4]
    nodes, own = np.zeros(len(store.scene.nodes), SAVED_NODE), store.scene.nodes
    for name in ("heard", "reach", "bias", "bias_variance"):
        nodes[name] = own[name]
    nodes["noise"], nodes["detection"] = own["noise"][:, :4], own["hits"] / np.maximum(own["looks"], 1)
    return {
        "tracks": saved,
        "nodes": nodes,
        "labels": open_labels(store),
        "next_id": store.scene.progress["next_id"].copy(),
    }


def open_labels(store: Storage) -> Records:
    """``SAVED_LABEL`` records of the plots and points in the window."""
    plots = store.window()
    labels = np.empty(len(plots), SAVED_LABEL)
    labels["row"], labels["entered"] = plots["row"], plots["entered"]
    labels["track_id"] = np.where(plots["confirmed"], plots["label"], CLUTTER)
    of_points = labels[store.points["plot"] - store.progress.first_plot]
    of_points["row"] = store.points["row"]
    return joined([labels[labels["row"] != NONE], of_points], SAVED_LABEL)


def _go_on(store: Storage, state: State) -> None:
    """Start from the portable part. The maps are learnt anew, in a few scans."""
    labels = np.sort(by_name(state["labels"], SAVED_LABEL), order="entered", kind="stable")
    plots = np.zeros(len(labels), records.PLOT)
    plots["row"], plots["label"], plots["entered"] = labels["row"], labels["track_id"], labels["entered"]
    plots["confirmed"] = labels["track_id"] != CLUTTER
    store.progress.next_id, store.progress.next_plot = state["next_id"][0], len(plots)
    store.set_window(plots, len(plots))
    _take_nodes(store, by_name(state["nodes"], SAVED_NODE))
    _take_tracks(store, by_name(state["tracks"], SAVED_TRACK))


def _take_nodes(store: Storage, saved: Records) -> None:
    settings = store.scene.settings[0]
    for index in np.flatnonzero(np.isfinite(saved["heard"])):
        node, old = store.scene.nodes[index], saved[index]
        node.heard, node.solved, node.noise[:4] = old["heard"], old["heard"], old["noise"]
        node.reach = node.farthest = old["reach"]
        node.map_cell = 2 * node.reach / maps.SIDE
        node.hits, node.looks = old["detection"] * settings.prior_weight, settings.prior_weight
        node.detection = old["detection"]
        if settings.align:
            # Each bias that was found enters the equations as one measurement of itself.
            weight = np.divide(1, old["bias_variance"], out=np.zeros(BIASES), where=old["bias"] != 0)
            node.bias, node.bias_variance = old["bias"], old["bias_variance"]
            store.alignment.information[index, index], store.alignment.evidence[index] = (
                np.diag(weight),
                weight * old["bias"],
            )
            node.pairs = float(weight.any())


def _take_tracks(store: Storage, saved: Records) -> None:
    settings = store.scene.settings[0]
    tracks, own = np.zeros(len(saved), records.TRACK), np.zeros(len(saved), records.HYPOTHESIS)
    covariance = np.zeros((len(saved), 5, 5))
    covariance[:, :4, :4] = saved["covariance"]
    own["merged"][:, :4], own["merged"][:, 5:] = saved["state"], covariance[:, *_UPPER]
    own["state"], own["mode"] = own["merged"][..., None], (1 - settings.plausible, *[settings.plausible / 2] * 2)
    for name in ("node", "time", "last_seen", "vertical", "identity"):
        own[name] = saved[name]
    own["visible"], own["faded"] = saved["shown"], ~saved["shown"]
    own["message"] = own["posterior"] = own["slowness"] = 1.0
    own["manoeuvring"], own["residual"] = settings.plausible, math.nan
    # Those of a target at the usual speed, for the first prediction alone.
    own["unit_noise"] = settings.max_acceleration * settings.max_speed
    own["new_turn"] = (settings.turn_rate / settings.manoeuvre_time) ** 2
    period = store.scene.nodes["period"][saved["node"]]
    tracks["id"], tracks["first"], tracks["shown"] = saved["track_id"], np.arange(len(saved)), saved["shown"]
    tracks["period"] = tracks["gap"] = tracks["report_gap"] = period
    tracks["born"] = tracks["last_time"] = saved["last_seen"]
    tracks["last_report"], tracks["last_plot"], tracks["hits"] = -math.inf, NONE, settings.memory
    tracks["count"] = tracks["existence"] = tracks["confirmed"] = tracks["fast"] = tracks["labelled"] = 1
    tracks["in_view"], tracks["least"] = saved["shown"], settings.unlikely * settings.prune
    tracks["pace"], tracks["node"] = 2 * settings.pace, saved["node"]
    store.scene = store.scene._replace(tracks=tracks, hypotheses=own)
    store.progress.track_count = store.progress.rows = len(saved)


def _from_version_1(state: State) -> State:
    """Version 1 held the tables of an earlier model, whose tracks were chains of looks with three states each."""
    old, plots = state["tracks"], state["plots"][~state["plots"]["gone"]]
    old = old[old["confirmed"] & (old["phase"] != 2)]  # the phases were active, lost and ended
    looks, tracks = state["looks"][old["tail"]], np.zeros(len(old), SAVED_TRACK)
    tracks["track_id"], tracks["node"], tracks["last_seen"] = old["id"], old["lead"], old["last_seen"]
    tracks["time"], tracks["vertical"], tracks["shown"] = (
        looks["time"],
        looks["vertical"],
        (old["phase"] == 0) & old["shown"],
    )
    share, means = looks["share"] / looks["share"].sum(axis=1, keepdims=True), looks["state"][:, :, :4]
    covariances = looks["state"][:, :, [[4, 5, 7, 8], [5, 6, 9, 10], [7, 9, 11, 12], [8, 10, 12, 13]]]
    tracks["state"] = np.einsum("tm,tmi->ti", share, means)
    spread = means - tracks["state"][:, None]
    tracks["covariance"] = np.einsum("tm,tmij->tij", share, covariances + spread[..., None] * spread[..., None, :])
    known, nodes = state["nodes"], np.zeros(len(state["nodes"]), SAVED_NODE)
    nodes["heard"], nodes["reach"], nodes["detection"] = known["last_plot"], known["reach"], known["detection"]
    nodes["noise"][:, [ALONG, ACROSS, HEIGHT, RATE]] = known["noise"][:, :, 0]
    nodes["bias"][:, RANGE], nodes["bias_variance"][:, RANGE] = known["range_applied"], known["range_var"]
    nodes["bias"][:, NORTH], nodes["bias_variance"][:, NORTH] = known["angle_applied"], known["angle_var"]
    labels = np.zeros(len(plots), SAVED_LABEL)
    labels["row"], labels["entered"] = plots["row"], plots["time"]
    labels["track_id"] = np.where(plots["confirmed"], plots["label"], CLUTTER)
    return {"tracks": tracks, "nodes": nodes, "labels": labels, "next_id": state["clock"]["next_id"]}
