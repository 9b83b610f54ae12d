"""stream-fusion cluster."""

import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from stream_fusion import fit_lines
from stream_fusion.cli.main import main
from stream_fusion.view.drawing import COLOURS
from tests.lines.pictures import pixels
from tests.paper_scenarios import THREE, draw

X, Y, _ = draw(THREE, 0)
Y = Y.round(2)
ROWS = "".join(f"{x:g},{y}\n" for x, y in zip(X, Y, strict=True))


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*options, text="x,y\n" + ROWS, encoding="utf-8"):
        (tmp_path / "points.csv").write_text(text, encoding)
        return CliRunner().invoke(main, ["cluster", "points.csv", *options])

    return run


def test_prints_the_lines_and_writes_the_labels(cluster):
    result, fit = cluster("--out", "labels.csv"), fit_lines(X, Y)
    header, *rows, whole = result.stdout.splitlines()
    assert header.split() == ["line", "slope", "intercept", "variance", "weight", "points"]
    np.testing.assert_allclose(np.loadtxt(rows)[:, 1:3].T, [fit.slope, fit.intercept], rtol=1e-7)
    assert whole.startswith(f"targets: 3, points: {len(X)}")
    expected = [np.arange(len(X)), X, Y, fit.labels, fit.posterior.max(axis=1)]
    np.testing.assert_allclose(np.loadtxt("labels.csv", delimiter=",", skiprows=1).T, expected, atol=1e-6)


def test_options_reach_the_fit(cluster):
    printed = json.loads(cluster("--targets", "4", "--init", "paper", "--json").stdout)
    fit = fit_lines(X, Y, 4, init="paper")
    assert [line["slope"] for line in printed["lines"]] == fit.slope.tolist()
    assert (printed["iterations"], printed["log_likelihood"]) == (fit.iterations, fit.log_likelihood)


def test_says_when_it_reached_the_most_lines(cluster):
    assert "raise --max-targets" in cluster("--max-targets", "3").stderr


@pytest.mark.parametrize(
    ("text", "encoding", "options"),
    [
        (ROWS, "utf-8", []),
        ("Survey 7\n\n X ; Y \n" + ROWS.replace(",", ";").replace(".", ","), "utf-16", []),
        ("a\tb\n" + ROWS.replace(",", "\t"), "utf-8-sig", ["--column", "x=a", "--column", "y=b"]),
    ],
    ids=["no header", "spreadsheet", "other titles"],
)
def test_tables_as_people_save_them(cluster, text, encoding, options):
    assert cluster(*options, text=text, encoding=encoding).stdout == cluster().stdout != ""


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("x,y\n", [], "points.csv"),
        ("x,y\n1,2\n2,nan\n3,4\n", [], "line 3"),
        ("x,y\n1,2\n1,3\n", [], "points.csv: all x are equal"),
        ("x,y\n1,2\n2,3\n", ["--targets", "2"], "2 lines need 4 different points"),
        ("x,y\n1,2\n2,3\n", ["--out", "points.csv"], "would overwrite the input"),
        ("x,y\n1,2\n2,3\n", ["--out", "absent/labels.csv"], "no folder absent"),
        ("x,y\n1,2\n2,3\n", ["--plot", "lines.pdf"], "ends in .png"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(cluster, text, options, cause):
    result = cluster(*options, text=text)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_plot_without_matplotlib_is_refused_before_the_input_is_read(cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = cluster("--plot", "lines.png", text="not a table")
    assert result.exit_code == 1
    assert "pip install matplotlib" in result.stderr


def test_plot_has_a_colour_for_each_line(cluster):
    assert cluster("--plot", "lines.png").exit_code == 0
    assert [count > 100 for count in pixels("lines.png", COLOURS[:4])] == [True, True, True, False]
