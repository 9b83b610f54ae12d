import os

import pytest

from stream_fusion import InputError
from stream_fusion.formats.limits import MAX_LINE_LENGTH
from stream_fusion.formats.tables.columns import read_columns
from tests.tables.tools import NETWORK, read_live, save


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n1.5,2\n3,-4000\n",
        "1.5,2\n3,-4000\n",
        "1,5;2\n3;-4000\n",
        "1.5e0   2\n  3 -4e3\n",
        "# made by hand\n1.5,2\n3,-4000\n",
        "Points\n\nY (km);label;X\n0,002;a;1,5\n-4;b;3\n",
        '{"x": 1.5, "y": 2}\n{"y": -4000, "x": 3}\n',
    ],
)
def test_points(tmp_path, content):
    columns = read_columns(save(tmp_path, content))
    assert {name: column.tolist() for name, column in columns.items()} == {"x": [1.5, 3], "y": [2, -4000]}


@pytest.mark.parametrize(
    ("row", "problem"), [("1,", "y is empty"), ("nan,1", "x is empty"), ("1,inf", "y is infinite")]
)
def test_a_point_must_be_finite(tmp_path, row, problem):
    with pytest.raises(InputError, match=f"line 3: {problem}"):
        read_columns(save(tmp_path, f"x,y\n1,2\n{row}\n"))


def test_text_other_titles_and_optional_columns(tmp_path):
    path = save(tmp_path, "Track ID,time\n'=a,1970-01-01T00:00:05Z\n,6\n")
    columns = read_columns(path, ["time", "x"], texts=["target|track_id"], optional=["x"])
    assert {name: column.tolist() for name, column in columns.items()} == {"time": [5, 6], "target": ["=a", ""]}


@pytest.mark.parametrize(
    "script",
    [
        ["time;node;x;y\n1;r1;0;0\n2;r", "1;0;0\n", '3;r1;"0;0\n4;r1;0;0\n'],
        [f'{{"time": {time}, "node": "r1", "x": 0, "y": 0}}\n' for time in (1, 2)]
        + ['\n{\n{"time": 4, "node": "r2", "x": 0, "y": 0}\n'],
    ],
)
def test_a_pipe_gives_each_line_as_it_comes_and_outlives_a_bad_one(script):
    outlet, inlet = os.pipe()
    # Were the reader to ask for more than has been written, this would end its input and not hang the test.
    os.set_blocking(outlet, False)
    bad = []
    with open(outlet, "rb") as stream, open(inlet, "w", buffering=1) as writer:
        feed = read_live(stream, NETWORK, on_bad_row=bad.append)
        for text, time in zip(script, (1, 2, 4), strict=True):
            writer.write(text)
            assert next(feed).time.tolist() == [time]
    assert [message.split(":")[0] for message in bad] == ["standard input, line 4"]


def test_a_feed_goes_on_after_an_endless_line(tmp_path):
    path, bad = save(tmp_path, f"time,x,y\n{'9' * 3 * MAX_LINE_LENGTH}\n1,2,3\n?,2,3\n"), []
    with path.open("rb") as stream:
        assert [plots.time.tolist() for plots in read_live(stream, on_bad_row=bad.append)] == [[1]]
    assert [message.split(":")[0] for message in bad] == ["standard input, line 2", "standard input, line 4"]
