"""Order, merging and memory."""

import gzip
import tracemalloc

import numpy as np
import pytest

from stream_fusion import InputError, Plots, read_plots
from stream_fusion.domain.frames import LABEL
from stream_fusion.formats import sorting
from tests.data import DATA
from tests.needs import needs
from tests.tables.tools import CLEAN, listed, save


def rows_at(times):
    return "time,x,y\n" + "".join(f"{time},{row},0\n" for row, time in enumerate(times))


@pytest.fixture
def small_runs(monkeypatch):
    for name, length in (("RUN_LENGTH", 500), ("BLOCK_LENGTH", 8), ("BATCH_LENGTH", 32)):
        monkeypatch.setattr(sorting, name, length)
    monkeypatch.setattr("stream_fusion.formats.tables.lines.CHUNK_BYTES", 1000)


ORDERS = {
    "sorted": lambda chance: np.arange(5000) // 3,
    "reversed": lambda chance: np.arange(5000)[::-1],
    "a little out of order": lambda chance: np.arange(5000) + chance.integers(-40, 40, 5000),
    "by node": lambda chance: np.tile(np.arange(1000), 5),
    "shuffled": lambda chance: chance.integers(0, 700, 5000),
    "first row last": lambda chance: np.roll(np.arange(5000), -1),
    "all at once": lambda chance: np.zeros(5000),
}


@pytest.mark.parametrize("order", ORDERS)
def test_any_order_comes_out_sorted_with_its_rows(tmp_path, small_runs, order):
    times = ORDERS[order](np.random.default_rng(1))
    log = read_plots(save(tmp_path, rows_at(times)))
    assert (log.count, log.start, log.end) == (5000, times.min(), times.max())
    for _ in range(2):
        plots = Plots.concatenate(list(log))
        assert plots.row.tolist() == np.argsort(times, kind="stable").tolist() == plots["x"].tolist()
        assert plots.time.tolist() == sorted(times)


def test_labels_are_sorted_by_row_alone(small_runs):
    labels = np.zeros(3000, LABEL)
    labels["row"] = labels["track_id"] = np.random.default_rng(1).permutation(3000)
    sorter = sorting.Sorter(LABEL, "row")
    for part in np.split(labels, 30):
        sorter.add(part)
    assert np.concatenate(list(sorter)).tolist() == [(row, row) for row in range(3000)]


def test_files_of_different_kinds_merge_by_time_and_count_rows_in_turn(tmp_path):
    first = save(tmp_path, "time,node,x,y\n1,a,0,0\nbad\n4,a,0,0\n", "1.dat")
    second = save(tmp_path, gzip.compress(b'{"time": [2, 4], "node": "b", "rho": 5, "theta": 6}'), "2.dat")
    save(tmp_path, "hidden", ".3.dat")
    for paths in ([first, second], tmp_path):
        (plots,) = read_plots(paths, skip_bad_rows=True)
        assert listed(plots, ["range"]) == [(1, "a", None), (2, "b", 5), (4, "a", None), (4, "b", 5)]
        assert plots.row.tolist() == [0, 3, 2, 4]


@needs("data")
def test_a_capture_merges_with_a_table_and_is_counted_in_order_of_time(tmp_path):
    table, capture = save(tmp_path, CLEAN), DATA / "asterix/cat_034_048.pcap"
    packed = save(tmp_path, gzip.compress(capture.read_bytes()), "capture.csv")
    (plots,) = read_plots([table, packed])
    assert plots.row.tolist() == [*range(3, 66), 0, 1, 2]
    assert listed(plots)[:63] == listed(*read_plots(capture))


def test_a_header_alone_is_an_empty_log(tmp_path):
    log = read_plots(save(tmp_path, "time,x,y\n"))
    assert (list(log), log.count, log.start) == ([], 0, None)


def test_a_missing_or_repeated_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no file"):
        read_plots(tmp_path)
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        read_plots(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="given twice"):
        read_plots([save(tmp_path, CLEAN), tmp_path])


def test_memory_does_not_grow_with_a_shuffled_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "RUN_LENGTH", 8192)
    monkeypatch.setattr("stream_fusion.formats.tables.lines.CHUNK_BYTES", 1 << 15)

    def peak(count):
        path = save(tmp_path, rows_at(np.random.default_rng(1).permutation(count)))
        tracemalloc.start()
        try:
            assert sum(map(len, read_plots(path))) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Holding the further 90,000 plots would take 7.2 MB.
    assert peak(120_000) - peak(30_000) < 1e6
