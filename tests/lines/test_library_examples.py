"""The examples of docs/library.md, run as they are printed."""

import re
import sys

import pytest

from tests.data import ROOT

BLOCKS = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", (ROOT / "docs/library.md").read_text(), re.S)
NETWORK = """name = "bay"
[targets]
max_speed = 25
max_acceleration = 0.5
[nodes.pier]
sigma_position = 1
scan_period = 1
"""


@pytest.mark.parametrize(("code", "printed"), BLOCKS[:-1], ids=["track", "fit_lines"])
def test_example_prints_what_the_page_says(code, printed, capsys):
    exec(code, {})
    assert capsys.readouterr().out == printed != ""


def test_subscriber_prints_a_workers_tracks(broker, spawn, subscribe, tmp_path):
    (tmp_path / "network.toml").write_text(NETWORK)
    node = subscribe(broker, "fusion/bay/status/worker")
    spawn(
        "stream-fusion", "run", "--network", str(tmp_path / "network.toml"), "--broker", broker.url, "--model", "line"
    )
    example = spawn(sys.executable, "-c", BLOCKS[-1][0].replace("1883", str(broker.port)))
    node.wait_for(where=lambda status: status["online"])
    time = list(range(1, 21))
    node.publish(
        "fusion/bay/detections/pier", {"time": time, "x": [10 * t for t in time], "y": [500] * 20, "until": 20}
    )
    example.wait_until(lambda: "20 s:" in example.output(), "print the last frame", 120)
    assert "20 s: track 1 at 200, 500\n" in example.output()
