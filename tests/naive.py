"""The paper's equations in plain NumPy, as they are printed: the twin that the line kernels are tested against."""

from types import SimpleNamespace

import numpy as np

# Not in the paper: now and then a line shrinks onto two points, and its variance of zero would give NaN.
COLLAPSED = 1e-12


def algorithm_1(x, y, targets):
    share = len(x) // targets
    slope, intercept, variance = np.empty((3, targets))
    for line in range(targets):
        a = np.sum((x - x.mean()) * (y - y.mean())) / np.sum((x - x.mean()) ** 2)
        b = y.mean() - a * x.mean()
        slope[line], intercept[line], variance[line] = a, b, np.mean((y - a * x - b) ** 2)
        distance = np.abs(y - a * x - b) / np.sqrt(a**2 + b**2)
        kept = np.argsort(distance, kind="stable")[share:]
        x, y = x[kept], y[kept]
    return slope, intercept, variance, np.full(targets, 1 / targets)


def expect(x, y, slope, intercept, variance, weight):
    """The posterior, points by lines, and the log-likelihood."""
    residual = y[:, None] - slope * x[:, None] - intercept
    joint = weight * np.exp(-(residual**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    total = joint.sum(axis=1, keepdims=True)
    return joint / total, np.log(total).sum()


def maximise(x, y, posterior):
    x, y = x[:, None], y[:, None]
    sum_x, sum_xx, sum_xy = ((posterior * term).sum(axis=0) for term in (x, x**2, x * y))
    lever = x * sum_x - sum_xx  # x_n A_l - B_l
    intercept = (posterior * lever * (x * sum_xy - y * sum_xx)).sum(axis=0) / (posterior * lever**2).sum(axis=0)
    slope = (posterior * (y - intercept) * x).sum(axis=0) / sum_xx
    support = posterior.sum(axis=0)
    variance = (posterior * (y - slope * x - intercept) ** 2).sum(axis=0) / support
    return slope, intercept, np.maximum(variance, COLLAPSED), support / len(x)


def run_em(x, y, lines, tolerance=1e-5, max_iterations=250):
    posterior, log_likelihood = expect(x, y, *lines)
    iterations = 0
    while iterations < max_iterations:
        iterations += 1
        lines, previous = maximise(x, y, posterior), log_likelihood
        posterior, log_likelihood = expect(x, y, *lines)
        if abs(log_likelihood - previous) / abs(log_likelihood) < tolerance:
            break
    return SimpleNamespace(
        **dict(zip(("slope", "intercept", "variance", "weight"), lines, strict=True)),
        labels=posterior.argmax(axis=1),
        posterior=posterior,
        log_likelihood=log_likelihood,
        iterations=iterations,
    )


def fit_lines(x, y, targets=None, max_targets=10, criterion="bic", rho=3.0, **stopping):
    if targets:
        return run_em(x, y, algorithm_1(x, y, targets), **stopping)
    price = {"aic": 2, "gic": 1 + rho, "bic": np.log(len(x))}[criterion]
    fits = [fit_lines(x, y, size, **stopping) for size in range(1, max_targets + 1)]
    fits = [fit for fit in fits if fit.variance.min() > COLLAPSED]
    return min(fits, key=lambda fit: -2 * fit.log_likelihood + price * 4 * len(fit.slope))
