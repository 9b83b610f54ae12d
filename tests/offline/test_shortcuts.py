"""Each quick way round the fit gives what the plain way gives."""

import numpy as np
import pytest

from stream_fusion import Network, Plots
from stream_fusion.domain.arrays import distinct, quantile
from stream_fusion.domain.locate import LOCATED, Locator
from stream_fusion.em.jit import rows
from stream_fusion.em.neighbours import QUERY, SAME_TARGET, find_neighbours
from stream_fusion.tracking.ordering import merged
from stream_fusion.tracking.samples import Sample
from stream_fusion.tracking.symptoms import SAMPLE_PLOTS


@pytest.mark.parametrize("kinds", [1, 30, 5000])
def test_distinct_texts_are_those_of_unique(kinds):
    texts = np.array(["", *(f"é{code}" for code in range(kinds))])[np.random.default_rng(0).integers(0, kinds, 9000)]
    for column in (texts, texts[::2], texts[:0]):
        found, index = np.unique(column, return_inverse=True)
        np.testing.assert_equal(distinct(column), (found.tolist(), index))


@pytest.mark.parametrize("count", [1, 2, 31])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.99, 1])
def test_a_quantile_is_that_of_numpy(count, share):
    values = np.random.default_rng(0).normal(size=count)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share))


@pytest.mark.parametrize("times", [1, 40, 100_000])
@pytest.mark.parametrize("in_order", [False, True])
def test_merged_plots_are_in_the_order_of_all_their_keys(times, in_order):
    chance, count = np.random.default_rng(0), 3000
    nodes = {name: {"sigma_position": 1, "scan_period": 1} for name in "abc"}
    locator = Locator(
        Network.from_dict({"name": "n", "targets": {"max_speed": 9, "max_acceleration": 1}, "nodes": nodes})
    )
    time = chance.integers(0, times, count)
    columns = {name: chance.integers(1, 4, count) for name in ("x", "y", "altitude", "range_rate")}
    columns |= {"time": np.sort(time) if in_order else time, "node": chance.choice(list(nodes), count)}
    plots = Plots.from_columns(columns | {"callsign": chance.choice(["", "A", "B"], count)})
    plots.row[:] = chance.permutation(count)
    waiting = np.empty(0, LOCATED)
    for start in range(0, count, 700):
        waiting = merged(waiting, plots.take(slice(start, start + 700)), locator)
    plain = locator.locate(plots, plots.node)
    keys = [plain[name] for name in ("range_rate", "height", "y", "x", "node", "time")]
    assert waiting.tobytes() == plain[np.lexsort([plain["row"], plain["identity"].sum(axis=1), *keys])].tobytes()


def test_a_sample_is_the_latest_plots_in_order():
    chance, sample, given = np.random.default_rng(0), Sample(), np.empty((7, 0))
    for height, count in [(5, 0), (5, 9), (7, SAMPLE_PLOTS - 9), (5, 900), (7, 3 * SAMPLE_PLOTS), (5, 1500), (5, 1500)]:
        part = np.full((7, count), np.nan)
        part[:height] = chance.random((height, count))
        sample.add(part[:height])
        given = np.hstack([given, part])
        np.testing.assert_equal(sample.latest(), given[:, -SAMPLE_PLOTS:])


@pytest.mark.parametrize("side", [4, 300])
def test_neighbours_are_those_of_a_table_of_all_pairs(side):
    chance, count, same_scan = np.random.default_rng(0), 300, 2.0
    time, x, y = np.float32([np.sort(chance.integers(0, 60, count)), *chance.integers(0, side, (2, count))])
    queries = np.zeros(count, QUERY)
    queries["plot"], queries["to_sigmas"] = np.arange(count), chance.integers(-2, 3, (count, 2, 2))
    find_neighbours(time, x, y, same_scan, rows(queries), np.empty_like(x))

    steps, apart = np.stack([x - x[:, None], y - y[:, None]], axis=1), np.abs(time - time[:, None])
    squares = ((queries["to_sigmas"] @ steps) ** 2).sum(axis=1)
    np.fill_diagonal(squares, np.inf)
    np.testing.assert_equal(queries["copies"], ((squares == 0) & (apart == 0)).sum(axis=1))
    np.testing.assert_equal(queries["crowd"], ((squares < SAME_TARGET**2) & (apart < same_scan)).sum(axis=1))
    squares[apart == 0] = np.inf
    near = squares < np.maximum(2 * squares.min(axis=1, keepdims=True), SAME_TARGET**2)
    np.testing.assert_equal(queries["neighbour"], np.where(near, apart, np.inf).argmin(axis=1))
    np.testing.assert_equal(queries["square"], squares[np.arange(count), queries["neighbour"]])
