"""Our CPU time over that of a bare, compiled Kalman filter that gives each plot to the nearest track. One core.

    python -m benchmarks.bare_kalman [FOLDER...]

A folder has plots.csv, with ranges and azimuths from fixed radars, network.toml and plot_targets.csv. Without one, a
swarm of drones is simulated, in fair weather and in a storm. Both go from plots in memory to tracks at each hop.
"""

import math
import sys
import time
from pathlib import Path

import numba
import numpy as np

from stream_fusion import Network, Plots, Tracker, read_plots
from stream_fusion.formats.scoring_tables import read_plot_targets
from stream_fusion.tracking.scoring import score_labels
from tests.motion.scenes import RAIN, STORM, drone_traffic

HOP, REPEATS = 1.0, 5
GATE = 14.0
"""Of the squared Mahalanobis distance."""
CONFIRMING = 6
"""Plots."""
PATIENCE = (1.2, 3.0)
"""Scans without a plot after which a tentative track ends, and a confirmed one."""
TRACK = np.dtype([("time", "f8"), ("id", "i8"), ("hits", "i8"), ("mean", "f8", 4), ("cov", "f8", (4, 4))])

compiled = numba.njit(fastmath={"contract", "arcp", "reassoc"}, error_model="numpy", forceinline=True)


@compiled
def place_variance(c, a, b, dt):
    return c[a, b] + dt * (c[a, b + 2] + c[a + 2, b] + dt * c[a + 2, b + 2])


@compiled
def predict(track, now, noise):
    m, c, dt = track.mean, track.cov, now - track.time
    for a in range(2):
        m[a] += dt * m[a + 2]
        for b in range(4):
            c[a, b] += dt * c[a + 2, b]
    for a in range(2):
        for b in range(4):
            c[b, a] += dt * c[b, a + 2]
        c[a, a] += noise * dt**3 / 3
        c[a, a + 2] += noise * dt**2 / 2
        c[a + 2, a] += noise * dt**2 / 2
        c[a + 2, a + 2] += noise * dt
    track.time = now


@compiled
def update(track, x, y, ux, uy, variance, gain):
    """With the component of a measured place along a unit vector."""
    m, c = track.mean, track.cov
    for a in range(4):
        gain[a] = c[a, 0] * ux + c[a, 1] * uy
    weight, error = 1 / (gain[0] * ux + gain[1] * uy + variance), (x - m[0]) * ux + (y - m[1]) * uy
    for a in range(4):
        m[a] += gain[a] * weight * error
        for b in range(4):
            c[a, b] -= gain[a] * weight * gain[b]


@compiled
def nearest_neighbour(plots, tracks, scan, speed, noise):
    """Returns each plot's track, and the time, id and place of the confirmed tracks at each hop."""
    labels, rows, gain = np.empty(len(plots), np.int64), [], np.empty(4)
    count, due = 0, math.ceil(plots[0, 0] / HOP) * HOP
    for row in range(len(plots)):
        now, x, y, ux, uy, along, across = plots[row]
        while now > due:
            for slot in range(count - 1, -1, -1):
                track, dt = tracks[slot], due - tracks[slot].time
                if dt > scan * PATIENCE[int(track.hits >= CONFIRMING)]:
                    count -= 1
                    tracks[slot] = tracks[count]
                elif track.hits >= CONFIRMING:
                    m = track.mean
                    rows.append((due, track.id, m[0] + dt * m[2], m[1] + dt * m[3]))
            due += HOP
        xx, xy, yy = along * ux**2 + across * uy**2, (along - across) * ux * uy, along * uy**2 + across * ux**2
        best, least = count, math.inf
        for slot in range(count):
            m, c, dt = tracks[slot].mean, tracks[slot].cov, now - tracks[slot].time
            dx, sxx = x - m[0] - dt * m[2], xx + place_variance(c, 0, 0, dt) + noise * dt**3 / 3
            if dx * dx < GATE * sxx:
                dy, syy = y - m[1] - dt * m[3], yy + place_variance(c, 1, 1, dt) + noise * dt**3 / 3
                sxy = xy + place_variance(c, 0, 1, dt)
                determinant = sxx * syy - sxy * sxy
                squared = (dx * dx * syy - 2 * dx * dy * sxy + dy * dy * sxx) / determinant
                if squared < GATE and squared + math.log(determinant) < least:
                    best, least = slot, squared + math.log(determinant)
        track = tracks[best]
        if best == count:
            count, track.time, track.id, track.hits = count + 1, now, row, 0
            m, c = track.mean, track.cov
            m[:], c[:] = 0.0, 0.0
            m[0], m[1], c[0, 0], c[0, 1], c[1, 0], c[1, 1], c[2, 2], c[3, 3] = x, y, xx, xy, xy, yy, speed**2, speed**2
        else:
            predict(track, now, noise)
            update(track, x, y, ux, uy, along, gain)
            update(track, x, y, uy, -ux, across, gain)
        track.hits += 1
        labels[row] = track.id
    return labels, rows


def bare(network, plots):
    stated = [(n.x, n.y, n.heading, n.sigma_range, n.sigma_azimuth, n.scan_period) for n in network.nodes]
    x, y, heading, sigma_range, sigma_azimuth, period = np.array(stated)[plots.codes_in(network.node_names)].T
    distance, azimuth, order = plots["range"], np.radians(plots["azimuth"] + heading), plots.time.argsort()
    ux, uy, across = np.sin(azimuth), np.cos(azimuth), distance * np.radians(sigma_azimuth)
    table = np.column_stack([plots.time, x + distance * ux, y + distance * uy, ux, uy, sigma_range**2, across**2])
    limits = period.max(), network.max_speed / 2, network.max_acceleration**2 / 2
    labels, rows = nearest_neighbour(table[order], np.empty(len(plots), TRACK), *limits)
    return lambda: np.where(np.isin(labels, [row[1] for row in rows]), labels, -1)[order.argsort()]


def ours(network, plots):
    tracker = Tracker(network, hop=HOP, threads=1)
    frames = list(tracker.run([plots]))
    labels = [frame.labels for frame in frames] + [tracker.open_labels()]
    return lambda: np.sort(np.concatenate(labels), order="row")["track_id"]


def compare(name, network, plots, targets):
    """Each tracker returns a function that gives its labels, which is not timed. They take turns; the best counts."""
    least, idf1 = {ours: math.inf, bare: math.inf}, {}
    for _ in range(REPEATS):
        for tracker in least:
            began = time.process_time()
            labels = tracker(network, plots)
            least[tracker] = min(least[tracker], time.process_time() - began)
            idf1[tracker] = score_labels(targets, labels())
    print(f"{name}: {least[ours] / least[bare]:.1f} times the bare filter's time")
    for tracker, spent in least.items():
        print(f"  {tracker.__name__}: {len(plots) / spent:,.0f} plots a CPU second, IDF1 {idf1[tracker]:.1f}")


def main(*folders):
    for folder in map(Path, folders):
        network = Network.load(folder / "network.toml")
        plots = Plots.concatenate(list(read_plots(folder / "plots.csv", network)))
        if np.isnan(plots["range"] + plots["azimuth"]).any() or not all(n.sigma_azimuth for n in network.nodes):
            sys.exit(f"{folder}: the bare filter needs a range and an azimuth on each plot, and their sigmas")
        targets = read_plot_targets(folder / "plot_targets.csv", {})
        compare(folder.name, network, plots.take(plots.row.argsort()), targets)
    if not folders:
        for name, weather in ("swarm", {}), ("storm", {"all_nodes": STORM, "patches": RAIN}):
            run = drone_traffic(duration=180, **weather)
            compare(name, run.network, run.plots, run.targets)


if __name__ == "__main__":
    main(*sys.argv[1:])
