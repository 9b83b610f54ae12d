from pathlib import Path

import numpy as np
import pytest

from stream_fusion import Plots, read_plots
from stream_fusion.domain.plots import FIELDS
from tests.data import DATA
from tests.needs import needs
from tests.offline.scene import read_csv, run
from tests.tables.test_dialects import SAME
from tests.tables.tools import CLEAN, listed

pytestmark = pytest.mark.usefixtures("scene")


def assert_reads_back(log):
    summary = run(f"convert {log} --out out.csv").stderr
    first, second = (Plots.concatenate(list(read_plots(path))) for path in (log, "out.csv"))
    assert listed(second, FIELDS) == listed(first, FIELDS) != []
    return summary


def test_a_spreadsheet_becomes_the_clean_table():
    Path("in.csv").write_bytes(SAME["decimal commas"].replace("range", "Weite").encode("utf-16"))
    result = run("convert in.csv --column range=Weite --out -")
    assert result.stdout == CLEAN
    assert result.stderr == "3 plots of r1, r2, from 2023-11-14 22:13:20 UTC to 2023-11-14 22:13:22 UTC\n"


def test_every_digit_of_every_field_reads_back():
    chance = np.random.default_rng(0)
    values = chance.random((500, len(FIELDS))) * 10.0 ** chance.integers(-12, 2, (500, len(FIELDS)))
    values[::2, 1:3] = values[1::2, 3:5] = values[::3, 5:] = np.nan
    np.savetxt("in.csv", values, delimiter=",", header=",".join(FIELDS))
    assert_reads_back("in.csv")


@needs("data")
def test_a_capture_reads_back_and_what_it_skips_is_counted():
    summary = assert_reads_back(DATA / "asterix/cat_034_048.pcap")
    assert "63 plots" in summary
    assert "skipped" in summary


def test_a_name_stays_text_in_a_spreadsheet_and_reads_back():
    names = ['=HYPERLINK("a","b")', "+1", "-r", "@SUM(1)", "a;=1", "'=1", "'quoted", "a,b", "Küste"]
    quoted = ['"' + name.replace('"', '""') + '"' for name in names]
    Path("in.csv").write_text("time,node,x,y\n" + "".join(f"1,{name},2,3\n" for name in quoted), "utf-8")
    assert_reads_back("in.csv")
    written = [row["node"] for row in read_csv("out.csv")]
    assert written == ['\'=HYPERLINK("a","b")', "'+1", "'-r", "'@SUM(1)", "a;'=1", "'=1", "'quoted", "a,b", "Küste"]


@pytest.mark.parametrize(("out", "message"), [("plots.csv", "also an input"), ("p.xlsx", "this output is CSV")])
def test_a_wrong_output_is_refused(out, message):
    before = Path("plots.csv").read_bytes()
    assert message in run(f"convert plots.csv --out {out}", status=2).stderr
    assert Path("plots.csv").read_bytes() == before
