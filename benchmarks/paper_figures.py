"""The figures of benchmarks/paper.py."""

import io

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from tests.paper_scenarios import matching

METHOD_COLOURS = {"Algorithm 1": "C0", "consensus": "C2", "true lines": "0.35", "KNN": "C1", "K-means": "C3"}


def one_trial(path, x, y, truth, fits, neighbours, clusters):
    """The true labels and each method's. ``neighbours`` has the points that KNN was tested on, and its labels."""
    figure = Figure(figsize=(13, 3.4), layout="constrained")
    everything = slice(None)
    panels = {"truth": (everything, truth)}
    panels |= {f"EM, {start}": (everything, fit.labels) for start, fit in fits.items()}
    panels |= {"KNN": neighbours, "K-means": (everything, clusters)}
    axes = figure.subplots(1, len(panels), sharey=True)
    for panel, (title, (shown, labels)) in zip(axes, panels.items(), strict=True):
        targets = matching(labels, truth[shown])[labels]
        panel.scatter(x[shown], y[shown], 9, [f"C{target}" for target in targets], linewidths=0)
        panel.set(title=title, xlabel="x")
    axes[0].set(ylabel="y", ylim=axes[0].get_ylim())
    ends = np.array([x.min(), x.max()])
    for panel, fit in zip(axes[1:], fits.values(), strict=False):
        panel.plot(ends, ends[:, None] * fit.slope + fit.intercept, color="black", linewidth=0.5)
    _save(figure, path)


def accuracy(path, shares, errors):
    figure = Figure(figsize=(13, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[5, 6])
    left.bar_label(left.bar(list(shares), shares.values(), color=[METHOD_COLOURS[m] for m in shares]), fmt="%.1f")
    left.set(ylabel="points right (%)", ylim=(0, 108), title="Consistency")
    for index, (method, error) in enumerate(errors.items()):
        targets = np.arange(1, len(error) + 1)
        right.bar(targets + (index - 2) * 0.17, error, 0.17, color=METHOD_COLOURS[method], label=method)
    right.set(xlabel="target", ylabel="points wrong (%)", xticks=targets, title="Error by target")
    right.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _save(figure, path)


def convergence(path, panels):
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, (title, curves) in zip(figure.subplots(1, len(panels), sharey=True), panels.items(), strict=True):
        for name, change in curves.items():
            axes.semilogy(np.arange(1, len(change) + 1), change, label=name)
        axes.axhline(1e-5, color="0.5", linestyle=":", label="tolerance")
        axes.set(title=title, xlabel="iteration")
        axes.legend(frameon=False)
    figure.axes[0].set_ylabel("mean relative change of log-likelihood")
    _save(figure, path)


def order(path, panels):
    figure = Figure(figsize=(10, 3), layout="constrained")
    for axes, (title, errors) in zip(figure.subplots(1, len(panels), sharey=True), panels.items(), strict=True):
        colours = [METHOD_COLOURS[name.split(", ")[1]] for name in errors]
        axes.bar_label(axes.barh(list(errors), errors.values(), color=colours), fmt="%.2f", padding=2)
        axes.set(title=title, xlabel="RMSE of the number of targets", xmargin=0.12, ylim=(len(errors) - 0.4, -0.6))
    _save(figure, path)


def _save(figure, path):
    """With a palette, which makes the file a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=90, format="png")
    Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
