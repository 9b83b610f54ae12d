"""The paper's simulated scenarios, for the tests and the benchmarks."""

import numpy as np
from scipy.optimize import linear_sum_assignment

VARIANCE = 50.0
FIVE = np.array([(-1.4826, 671), (-0.8391, 310), (0.5774, -434), (1, -110), (1.8040, 430)])
TEN = np.array(
    [
        (-4.0108, -4897),
        (14.3007, -6230),
        (0.0875, -2936),
        (-1.9626, -1774),
        (1.1504, 330),
        (-0.7265, 1997),
        (0.4663, 3245),
        (0.5774, 4588),
        (2.6051, 5846),
        (-2.4751, 6706),
    ]
)
SEVEN = TEN[:7]
THREE = np.array([(-1.8807, 771), (-0.2679, 410), (1, -129)])


def draw(lines, seed, variance=VARIANCE):
    """x, y and the true labels of one trial: 60 to 90 points on each line, at whole x from 1 to N."""
    random = np.random.default_rng(seed)
    truth = np.repeat(np.arange(len(lines)), random.integers(60, 91, len(lines)))
    x = random.integers(1, len(truth) + 1, len(truth)).astype(float)
    return x, lines[truth, 0] * x + lines[truth, 1] + random.normal(0, np.sqrt(variance), len(truth)), truth


def matching(labels, truth):
    """Each cluster's target, or -1, in the one-to-one matching that gets the most points right."""
    shared = np.zeros((labels.max() + 1, truth.max() + 1))
    np.add.at(shared, (labels, truth), 1)
    clusters, targets = linear_sum_assignment(shared, maximize=True)
    meaning = np.full(len(shared), -1)
    meaning[clusters] = targets
    return meaning


def right(labels, truth):
    """Which points are labelled right."""
    return matching(labels, truth)[labels] == truth
