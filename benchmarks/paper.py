"""The paper's experiments, with our figures beside the published ones. Prints the tables of docs/paper/tables.txt.

python -m benchmarks.paper [--trials 1000] [--figures docs/paper]
"""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from threadpoolctl import threadpool_limits

from benchmarks import paper_figures
from stream_fusion import fit_lines
from stream_fusion.em.lines import loop
from stream_fusion.em.lines.starts import algorithm_1
from tests import naive
from tests.paper_scenarios import FIVE, SEVEN, TEN, THREE, VARIANCE, draw, right

STARTS = {"Algorithm 1": "paper", "consensus": "consensus"}
CRITERIA = ("AIC", "BIC", "GIC")
MAX_ITERATIONS = {3: 50, 5: 150, 7: 250, 10: 250}
"""The paper's h_max for each true number of targets. It gives none for seven."""

PUBLISHED_PRMSE = {
    5: [[5.3967, 17.5596, 58.5285, 36.8473, 1.9468], [4.7652, 25.8798, 13.3593, 45.2495, 3.1853]],
    10: [
        [5.1741, 1.7061, 39.4472, 53.9560, 23.3503, 16.7256, 23.4816, 21.8546, 11.5735, 53.5897],
        [0.8867, 0.1999, 17.5633, 28.8967, 79.0360, 11.5884, 10.3934, 10.3873, 1.0407, 5.7240],
    ],
    "AIC": [[4.1803, 30.1187, 8.6034], [1.8741, 3.7893, 11.9821]],
    "BIC": [[3.8201, 27.1248, 7.5070], [1.7480, 3.2314, 10.1665]],
    "GIC": [[3.8727, 27.4196, 7.7718], [1.7651, 3.2885, 10.4805]],
}


def nearest_neighbours(x, y, truth, seed):
    """KNN with 50 neighbours, trained on four points in ten. Returns which points were left to it, and their labels."""
    points = np.column_stack([x, y])
    train, test = train_test_split(np.arange(len(x)), train_size=0.4, random_state=seed)
    return test, KNeighborsClassifier(50).fit(points[train], truth[train]).predict(points[test])


def k_means(x, y, targets, seed):
    return KMeans(targets, n_init=1, random_state=seed).fit_predict(np.column_stack([x, y]))


def by_true_lines(x, y, truth, lines):
    """The MAP labels given the true parameters, which no method can beat on average."""
    return naive.expect(x, y, *lines.T, VARIANCE, np.bincount(truth) / len(x))[0].argmax(axis=1)


def prmse(fits, lines):
    """Of the slopes and of the intercepts, in percent. As in the paper, each is compared with the nearest estimate."""
    return [
        100 * np.sqrt(np.mean([((true[:, None] - getattr(fit, name)) ** 2).min(axis=1) for fit in fits], 0)) / abs(true)
        for true, name in zip(lines.T, ("slope", "intercept"), strict=True)
    ]


def convergence(x, y, targets, iterations):
    """The relative change of the log-likelihood at each iteration from Algorithm 1, with the stopping rule off."""
    points = loop.Points(x - x.mean(), y - y.mean(), 0.0, 1e-12)
    lines, posterior = algorithm_1(points, targets), np.empty((targets, len(x)))
    steps = [0] + [1] * iterations
    values = np.array([loop.run_em(points, lines, posterior, loop.Settings(0.0, step))[0] for step in steps])
    return np.abs(np.diff(values) / values[1:])


def table(title, header, rows, form="{:.2f}"):
    print(f"\n### {title}\n\n| " + " | ".join(map(str, header)) + " |\n|---|" + "--:|" * (len(header) - 1))
    for name, values in rows.items():
        print(f"| {name} | " + " | ".join(form.format(value) for value in values) + " |")


def prmse_table(title, results):
    rows = {f"{name}, {method}": both[i] for i, name in enumerate("ab") for method, both in results.items()}
    table(title, ["target", *range(1, len(next(iter(rows.values()))) + 1)], rows)


def known_number(lines, trials, folder):
    targets = len(lines)
    fit = partial(fit_lines, targets=targets, max_iterations=MAX_ITERATIONS[targets])
    fits, shares, errors, changes = defaultdict(list), defaultdict(list), defaultdict(list), []
    for seed in range(trials):
        x, y, truth = draw(lines, seed)
        for start, init in STARTS.items():
            fits[start].append(fit(x, y, init=init))
        test, guessed = nearest_neighbours(x, y, truth, seed)
        clusters = k_means(x, y, targets, seed)
        outcomes = {start: (right(fits[start][-1].labels, truth), truth) for start in STARTS} | {
            "true lines": (by_true_lines(x, y, truth, lines) == truth, truth),
            "KNN": (guessed == truth[test], truth[test]),
            "K-means": (right(clusters, truth), truth),
        }
        for method, (correct, target) in outcomes.items():
            shares[method].append(100 * correct.mean())
            errors[method].append(100 * np.bincount(target, ~correct) / np.bincount(target))
        changes.append(convergence(x, y, targets, MAX_ITERATIONS[targets]))
        if seed == 0:
            first = {start: fits[start][0] for start in STARTS}
            paper_figures.one_trial(folder / f"trial-{targets}.png", x, y, truth, first, (test, guessed), clusters)
    errors = {method: np.mean(values, axis=0) for method, values in errors.items()}
    rows = {m: [np.mean(s), np.std(s) / np.sqrt(trials), *errors[m]] for m, s in shares.items()}
    header = ["", "right", "±", *(f"error {target + 1}" for target in range(targets))]
    table(f"{targets} targets: points right, its standard error, and error by target (%)", header, rows)
    estimated = {start: prmse(fits[start], lines) for start in STARTS}
    prmse_table(f"{targets} targets: PRMSE (%)", {"published": PUBLISHED_PRMSE[targets]} | estimated)
    change = np.mean(changes, axis=0)
    print("\nIterations: " + ", ".join(f"{s} {np.mean([f.iterations for f in fits[s]]):.1f}" for s in STARTS), end=". ")
    print(f"Mean relative change at iteration {len(change)}: {change[-1]:.1e}.")
    paper_figures.accuracy(folder / f"accuracy-{targets}.png", {m: row[0] for m, row in rows.items()}, errors)
    return change


def unknown_number(lines, trials):
    targets, iterations = len(lines), MAX_ITERATIONS[len(lines)]
    points = [draw(lines, seed) for seed in range(trials)]
    rows, estimated, changes = {}, {}, {}
    for criterion in CRITERIA:
        if targets == 3:
            estimated[f"{criterion}, published"] = PUBLISHED_PRMSE[criterion]
        for start, init in STARTS.items():
            fits = [
                fit_lines(x, y, criterion=criterion.lower(), init=init, max_iterations=iterations) for x, y, _ in points
            ]
            sizes = np.array([len(fit.slope) for fit in fits])
            share = np.mean([right(fit.labels, truth).mean() for fit, (*_, truth) in zip(fits, points, strict=True)])
            rmse = np.sqrt(np.mean((sizes - targets) ** 2))
            rows[f"{criterion}, {start}"] = [rmse, 100 * np.mean(sizes == targets), 100 * share]
            estimated[f"{criterion}, {start}"] = prmse(fits, lines)
            if init == "paper" and targets == 3:
                each = [convergence(x, y, size, iterations) for (x, y, _), size in zip(points, sizes, strict=True)]
                changes[criterion] = np.mean(each, axis=0)
    table(f"Unknown number, {targets} targets", ["", "RMSE of L", "L right (%)", "points right (%)"], rows)
    prmse_table(f"Unknown number, {targets} targets: PRMSE (%)", estimated)
    if changes:
        ends = ", ".join(f"{criterion} {change[-1]:.1e}" for criterion, change in changes.items())
        print(f"\nMean relative change at iteration {iterations}: {ends}.")
    return {name: row[0] for name, row in rows.items()}, changes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--figures", type=Path, default=Path("docs/paper"), help="the folder for the figures")
    arguments = parser.parse_args()
    trials, folder = arguments.trials, arguments.figures
    folder.mkdir(parents=True, exist_ok=True)
    known = {f"{len(lines)} targets": known_number(lines, trials, folder) for lines in (FIVE, TEN)}
    (three, changes), (seven, _) = (unknown_number(lines, trials) for lines in (THREE, SEVEN))
    paper_figures.convergence(folder / "convergence.png", {"Number known": known, "Number unknown, 3 targets": changes})
    paper_figures.order(folder / "order.png", {"3 targets": three, "7 targets": seven})


if __name__ == "__main__":
    with threadpool_limits(1):  # on a few hundred points, scikit-learn's threads only wait for one another
        main()
