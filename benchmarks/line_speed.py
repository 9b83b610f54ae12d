"""The line model's speed, as ratios to NumPy, to a scalar exp and to R's flexmix, in CPU time on one core.

    python -m benchmarks.line_speed

Exits with 1 if a ratio is below its goal or the loop is not vectorised. flexmix is Debian's r-cran-flexmix.
"""

import math
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
import types
from pathlib import Path

import numpy as np

from stream_fusion import fit_lines
from stream_fusion.em.jit import helper, inlined
from stream_fusion.em.lines import loop
from stream_fusion.em.lines.starts import algorithm_1
from tests import naive
from tests.paper_scenarios import TEN, draw, right

TRIALS = 20
ITERATIONS = 50
REPEATS = 5

FLEXMIX = """
suppressMessages(library(flexmix))
set.seed(0)
trials <- split(read.csv("points.csv"), ~trial)
fit <- function(points) flexmix(y ~ x, data = points, k = 10, control = list(iter.max = 250, tolerance = 1e-5))
invisible(fit(trials[[1]]))
for (points in trials) {
    spent <- system.time(result <- fit(points))
    cat(spent[["user.self"]] + spent[["sys.self"]], clusters(result) - 1, "\n")
}
"""


def seconds(*works):
    """The least CPU time of each function. They take turns, so that a busy spell falls on all alike."""
    least = [math.inf] * len(works)
    for _ in range(REPEATS):
        for index, work in enumerate(works):
            start = time.process_time()
            work()
            least[index] = min(least[index], time.process_time() - start)
    return least


def recompiled(function, **replaced):
    """A kernel compiled afresh from its source, with some of the functions that it calls replaced."""
    source = function.py_func
    return helper(types.FunctionType(source.__code__, source.__globals__ | replaced))


@inlined
def scalar_exp(value):
    # Skipping what the kernel also takes for zero spares the C library its slow path for underflow.
    return math.exp(value) if value > loop.SMALLEST_EXPONENT else 0.0


def iteration_times():
    """Nanoseconds for each point and line in one iteration from Algorithm 1: ours, with a scalar exp, and NumPy."""
    x, y, _ = draw(TEN, 0)
    points = loop.Points(x, y, 0.0, 0.0)
    start, settings = algorithm_1(points, 10), loop.Settings(0.0, ITERATIONS)
    posterior = np.empty((10, len(x)))
    scalar = recompiled(loop.run_em, expect=recompiled(loop.expect, exp=scalar_exp))
    works = [
        lambda: loop.run_em(points, start.copy(), posterior, settings)[0],
        lambda: scalar(points, start.copy(), posterior, settings)[0],
        lambda: naive.run_em(x, y, start.T, *settings).log_likelihood,
    ]
    log_likelihoods = [work() for work in works]
    np.testing.assert_allclose(log_likelihoods, log_likelihoods[0], rtol=1e-9)
    return [spent / ITERATIONS / posterior.size * 1e9 for spent in seconds(*works)]


def flexmix(trials):
    """Its seconds for a fit and its labels, or None where it is not installed."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(flexmix)"], capture_output=True).returncode
    ):
        return None
    rows = np.vstack([np.column_stack([np.full(len(x), trial), x, y]) for trial, (x, y, _) in enumerate(trials)])
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "points.csv"), rows, "%.17g", ",", header="trial,x,y", comments="")
        Path(folder, "fit.R").write_text(FLEXMIX)
        output = subprocess.run(["Rscript", "fit.R"], cwd=folder, check=True, capture_output=True, text=True).stdout
    results = [line.split() for line in output.splitlines()]
    return np.mean([float(words[0]) for words in results]), [np.array(words[1:], int) for words in results]


def fit_times():
    """For each way to fit ten targets: the seconds of a fit, and the share of points that it gets right."""
    trials = [draw(TEN, seed) for seed in range(TRIALS)]
    ways = {
        "fit_lines": lambda: [fit_lines(x, y, 10).labels for x, y, _ in trials],
        'fit_lines, init="paper"': lambda: [fit_lines(x, y, 10, init="paper").labels for x, y, _ in trials],
        "NumPy transcription": lambda: [naive.fit_lines(x, y, 10).labels for x, y, _ in trials],
    }
    labels = [way() for way in ways.values()]
    results = dict(zip(ways, zip(np.array(seconds(*ways.values())) / TRIALS, labels, strict=True), strict=True))
    if peer := flexmix(trials):
        results["R flexmix"] = peer
    return {
        name: (spent, np.mean([right(found, truth).mean() for found, (*_, truth) in zip(labels, trials, strict=True)]))
        for name, (spent, labels) in results.items()
    }


def is_vectorised():
    """Whether each hot function's assembly has packed arithmetic on doubles, and none calls the C library's exp."""
    packed = r"\bv?(?:mul|fn?m(?:add|sub)\d+)pd\b|\bfm(?:ul|la|ls)(?:\.2d\b|\s+[vz]\d+\.2?d)"  # x86-64, AArch64
    sound, counts = True, {}
    points, line, rows = loop.Points(np.ones(2), np.ones(2), 0.0, 0.0), np.ones(4), np.ones((1, 2))
    for function, arguments in (
        (loop.log_densities, (line, rows[0], np.ones(2))),
        (loop.expect, (line[None], rows)),
        (loop.weighted_sums, (rows[0], line, 0.0)),
    ):
        fresh = recompiled(function)
        fresh(points, *arguments)
        assembly = fresh.inspect_asm(fresh.signatures[0])
        count = len(re.findall(packed, assembly))
        calls_exp = bool(re.search(r"\b_?exp\b", assembly))
        print(f"{function.__name__:24} {count:4} packed multiplies, {'calls' if calls_exp else 'no call of'} exp")
        sound &= count > 0 and not calls_exp
        counts[function] = count
    # The E-step holds the first function; the rest of its packed multiplies are the polynomial of exp.
    return sound and counts[loop.expect] >= counts[loop.log_densities] + 9


def main():
    print(f"{platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}\n")
    met = is_vectorised()
    ours, scalar, plain = iteration_times()
    print(f"\nns for each point and line in an iteration: {ours:.2f}; scalar exp {scalar:.2f}; NumPy {plain:.2f}\n")
    fits = fit_times()
    for name, (spent, share) in fits.items():
        print(f"{name:24} {spent * 1e3:8.2f} ms a fit, {share:.1%} right")
    whole = {name: spent / fits["fit_lines"][0] for name, (spent, _) in fits.items()}
    print()
    for name, ratio, goal in (
        ("iteration, NumPy", plain / ours, 15),
        ("iteration, scalar exp", scalar / ours, 3),
        ("whole fit, NumPy", whole["NumPy transcription"], 30),
        ("whole fit, flexmix", whole.get("R flexmix"), 300),
    ):
        print(f"{name:24} " + (f"{ratio:8.1f} times (goal {goal})" if ratio else "not run: it is not installed"))
        met &= ratio is None or ratio >= goal
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
