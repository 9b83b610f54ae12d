"""Every command in the README runs, and every link in the docs leads somewhere."""

import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from urllib.request import urlopen

import pytest

from stream_fusion.mqtt.local_broker import free_port
from tests.data import ROOT
from tests.needs import needs
from tests.waiting import DEADLINE, wait_for

MAKE, OFFLINE, SERVERS, PLAIN_NODE, REPLAY = (
    block.splitlines() for block in re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
)
PATH = f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"


def shell(lines, folder, **env):
    script, env = "\n".join(lines), os.environ | {"PATH": PATH} | env
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=env, capture_output=True, text=True, timeout=DEADLINE
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@needs("make")
def test_the_two_commands():
    """With this environment, already installed, in place of .venv. `make test` is asked only to collect one file."""
    installed = " ".join(f"--old-file {sys.prefix}/{stamp}" for stamp in ("installed", "installed-test"))
    demo, test = (f"{line.partition('#')[0]} VENV={sys.prefix} {installed}" for line in MAKE)
    assert "http://127.0.0.1:" in shell([f"{demo} ARGS='--duration 1'"], ROOT, MAKEFLAGS="")
    assert "test_the_two_commands" in shell([f"{test} ARGS='--collect-only {__file__}'"], ROOT, MAKEFLAGS="")


@needs("mosquitto_pub", "mosquitto_sub")
def test_the_tour(tmp_path, spawn):
    (tmp_path / "stream_fusion").symlink_to(ROOT / "stream_fusion")
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/activate").touch()
    lines = shell(OFFLINE, tmp_path).splitlines()
    assert lines[1].startswith("GOSPA")
    assert len(lines) == 8, "one of the simulator, five of the score and two of the summary: no warning"
    assert (tmp_path / "report.html").exists()

    # Only the ports differ from what a reader types.
    port, page = free_port(), free_port()
    env = {"STREAM_FUSION_BROKER": f"mqtt://127.0.0.1:{port}"}
    servers = {}
    for line in SERVERS:
        program, command, *words = shlex.split(line, comments=True)
        words += {"broker": ["--port", port], "view": ["--port", page]}.get(command, [])
        servers[command] = spawn(program, command, *words, cwd=tmp_path, env=env)
    wait_for(lambda: "Ready" in servers["run"].output(), "the worker")

    *send, show = (re.sub(r"(mosquitto_[ps]ub)", rf"\1 -p {port}", line) for line in PLAIN_NODE)
    shell(send, tmp_path)
    frame = wait_for(lambda: (frame := json.loads(shell([show], tmp_path)))["time"] == 25 and frame, "its end")
    (track,) = frame["tracks"]
    assert (track["vx"], track["vy"]) == pytest.approx((0, 111), abs=1)
    assert len(track["nodes"]) == 4

    assert "WARNING" not in shell(REPLAY, tmp_path, **env)
    wait_for(lambda: servers["watch"].output().count("confirmed") > 10, "the replay's tracks in the table")
    with urlopen(f"http://127.0.0.1:{page}/") as response:
        assert b"<canvas" in response.read()
    assert not re.findall("WARNING (?!No connection).*", servers["run"].output())  # it may start before the broker


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
