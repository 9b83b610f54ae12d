"""Short soak tests: one that must pass, and one that must fail."""

import json
import signal

import psutil
import pytest
from click.testing import CliRunner

from stream_fusion.cli.main import main
from stream_fusion.soak.faults import Kind

PATIENCE = 900
LEAK = """
import sys, threading, time

def leak(kept=[]):
    while True:
        kept.append(b"x" * 1_000_000)
        time.sleep(0.1)

if "r1" in sys.orig_argv:
    threading.Thread(target=leak, daemon=True).start()
"""


@pytest.fixture
def soak(spawn, tmp_path):
    def start(*flags, **options):
        return spawn("stream-fusion", "soak", "--rate", 300, "--json", tmp_path / "report.json", *flags, **options)

    return start


def read_report(folder):
    return json.loads((folder / "report.json").read_text())


def test_every_plot_is_fused_once_through_every_kind_of_fault(soak, tmp_path):
    run = soak("--duration", "24s", "--nodes", 4, "--faults", "--wait", 120, "--mixed", "--packet-limit", 100_000)
    assert run.wait(PATIENCE) == 0
    report = read_report(tmp_path)
    plots, messages = report["plots"], report["messages"]
    assert plots["accepted"] == plots["sent"] == plots["fused"] == plots["in_frames"] > 2000
    assert all(report["nodes"][node]["fused"] for node in ("r1", "moving", "reports", "cloud"))
    assert {fault["kind"] for fault in report["faults"]} == set(Kind)
    assert messages["resent_by_nodes"] and messages["repeats_injected"] and messages["garbage_injected"]
    assert report["frames"]["published"] >= 6
    assert 0 < report["latency_ms"]["all"]["p50"] <= report["latency_ms"]["all"]["max"]
    assert report["accuracy"]["missed_pct"] < 10 and report["accuracy"]["false_pct"] < 10
    assert {"broker", "r1", "soak"} <= set(report["memory_mb"])
    assert f"PASSED: all {plots['accepted']:,} plots" in run.output()


def test_it_fails_on_lost_plots_and_on_a_leak_and_spares_a_given_broker(soak, mosquitto, subscribe, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(LEAK)
    flags = ["--duration", 22, "--nodes", 2, "--faults", "--no-redelivery", "--broker", mosquitto.url]
    run = soak(*flags, env={"PYTHONPATH": str(tmp_path)})
    assert run.wait(PATIENCE) == 1
    report = read_report(tmp_path)
    assert not report["passed"]
    assert report["plots"]["unexplained"] > 0
    assert "plots are unexplained" in run.output()
    assert "FAILED: the memory of r1 grew" in run.output()

    mosquitto.child.check()
    later = subscribe(mosquitto)
    later.publish("fusion/last", {"v": 1})
    later.wait_for("fusion/last")
    assert [message.topic for message in later.messages] == ["fusion/last"], "retained messages were left behind"


def test_ctrl_c_gives_a_report_and_leaves_nothing_running(soak):
    # The environment's broker must be ignored: nothing listens there.
    run = soak("--duration", "10m", "--nodes", 1, env={"STREAM_FUSION_BROKER": "mqtt://127.0.0.1:1"})
    run.wait_until(lambda: "targets for 600 s" in run.output(), "start its node", PATIENCE)
    children = psutil.Process(run.process.pid).children(recursive=True)
    run.process.send_signal(signal.SIGINT)
    assert run.wait(PATIENCE) == 1
    assert "it was interrupted" in run.output()
    assert len(children) >= 3
    assert not any(child.is_running() for child in children)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--duration", "ten"], "such as 90s"),
        (["--duration", "1s"], "from 5s"),
        (["--nodes", "0"], "--nodes"),
        (["--mixed", "--nodes", "3"], "--nodes 4 or more"),
        (["--json", "absent/report.json"], "cannot be written"),
        (["--keep", "."], "is not empty"),
    ],
)
def test_bad_usage_is_refused_before_anything_starts(flags, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.txt").touch()
    result = CliRunner().invoke(main, ["soak", *flags])
    assert result.exit_code == 2
    assert complaint in result.output
