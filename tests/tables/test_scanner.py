"""The compiled way through a CSV gives what the slow way gives."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stream_fusion import InputError, Plots
from stream_fusion.domain.titles import Column
from stream_fusion.domain.vocabulary import PLOT_FIELDS
from stream_fusion.formats.reader import load_log
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.formats.tables import delimited
from stream_fusion.formats.tables.scanner import scan
from tests.tables.tools import save

X, NODE = (Column(PLOT_FIELDS[name], name) for name in ("x", "node"))


def test_numbers_are_read_to_the_last_bit():
    chance = np.random.default_rng(0)
    cells = [f"{chance.uniform(-1, 1) * 10.0 ** chance.integers(10):.{chance.integers(7)}f}" for _ in range(5000)]
    columns = scan([f"{cell},skipped,r{len(cell)}" for cell in cells], 3, {0: X, 2: NODE})
    assert columns[X].tolist() == list(map(float, cells))
    assert columns[NODE] == [f"r{len(cell)}" for cell in cells]


@pytest.mark.parametrize(
    "line", ["1", "1,a,b", "-,a", "1.,a", "1.2.3,a", "1e3,a", "9007199254740993,a", '1,"a"', "1,é", "1," + "a" * 25]
)
def test_what_is_not_plain_is_left_to_the_slow_way(line):
    assert scan(["1,a", line], 2, {0: X, 1: NODE}) is None


CELLS = st.sampled_from(["1", "-2.5", "1.234", "", "1700000000250", "r1", " 3", '"1,5"', "1e2", "#", "-0.0", "0421"])


@settings(max_examples=150, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0, 5), CELLS), min_size=1, max_size=3), st.booleans())
def test_both_ways_give_the_same_plots_and_words(tmp_path, monkeypatch, changes, skip):
    monkeypatch.setattr(delimited, "EVIDENCE_CELLS", 1)
    row = ["5.5", "r2", "1.5", "2", "7", "21"]
    rows = [",".join([*row[:place], cell, *row[place + 1 :]]) for place, cell in changes]
    path = save(tmp_path, "\n".join(["time,node,x_km,y,z,squawk", ",".join(row), *rows, ""]))

    def outcome(scanner):
        said = []
        try:
            log = load_log(path, None, ReadOptions(skip_bad_rows=skip), say=said.append, scan=scanner)
        except InputError as error:
            return str(error)
        plots = Plots.concatenate(list(log))
        return said, plots.values, plots.optional, plots.row, [plots.names[code] for code in plots.node], log.skipped

    np.testing.assert_equal(outcome(scan), outcome(None))


def test_a_file_that_has_shown_a_decimal_comma_is_not_scanned(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "EVIDENCE_CELLS", 1)
    log = load_log(save(tmp_path, 'time,x,y\n1,"1,5",1\n2,1.234,1\n'), None, ReadOptions(), scan=scan)
    assert Plots.concatenate(list(log))["x"].tolist() == [1.5, 1234]
