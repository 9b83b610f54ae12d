import json
import os
import shutil
import socket
from pathlib import Path

import psutil
import pytest

from stream_fusion.offline import archive, dask_cluster
from stream_fusion.offline.archive import Recording
from tests.data import ROOT
from tests.offline.scene import NETWORK, files_in, run, scene_rows, write_scene

LOGS = ["in/mon.csv", "in/tue.csv", "in/x/wed.csv", "in/y/wed.csv"]
ARCHIVE = f"track {' '.join(LOGS)} --network n.toml"


@pytest.fixture(autouse=True)
def recordings(scene):
    for seed, log in enumerate(LOGS):
        Path(log).parent.mkdir(parents=True, exist_ok=True)
        write_scene(log, scene_rows(seed))


def test_each_recording_gives_the_files_that_it_gives_alone():
    summary = run(f"{ARCHIVE} --out out/ --out maps/{{name}}.geojson --labels out/").stderr
    assert "4 recordings: 4 tracked, 0 finished before, 0 failed" in summary
    for log, name in zip(LOGS, ["mon", "tue", "x-wed", "y-wed"], strict=True):
        run(f"track {log} --network n.toml --out t.csv --out t.geojson --labels l.csv")
        alone = [Path(path).read_bytes() for path in ("t.csv", "t.geojson", "l.csv")]
        paths = [f"out/{name}.tracks.csv", f"maps/{name}.geojson", f"out/{name}.labels.csv"]
        assert [Path(path).read_bytes() for path in paths] == alone


@pytest.mark.parametrize(
    ("change", "more", "redone"),
    [
        (lambda: None, "", 0),
        (lambda: None, "--threads 1 --jobs 2", 0),
        (lambda: os.remove("out/mon.tracks.csv"), "", 1),
        (lambda: os.truncate("out/mon.tracks.csv", 100), "", 1),
        (lambda: Path("out/.mon.tracks.csv.done").write_text("{"), "", 1),
        (lambda: write_scene("in/tue.csv", scene_rows(9)), "", 1),
        (lambda: Path("n.toml").write_text(NETWORK.replace("= 50", "= 51")), "", 4),
        (lambda: None, "--hop 2", 4),
        (lambda: None, "--labels out/", 4),
    ],
)
def test_only_what_is_unfinished_or_changed_is_done_again(change, more, redone):
    def written():
        return {path: path.stat().st_mtime_ns for path in Path("out").glob("*.tracks.csv")}.items()

    run(f"{ARCHIVE} --out out/")
    before = set(written())
    change()
    assert f"{redone} tracked, {4 - redone} finished before" in run(f"{ARCHIVE} --out out/ {more}").stderr
    assert len(written() - before) == redone


def test_a_bad_recording_does_not_stop_the_others():
    Path("in/mon.csv").write_text("time,node,x,y\n1,a,far,0\n")
    os.remove("in/tue.csv")
    summary = run(f"{ARCHIVE} --out out/", status=2).stderr
    assert "mon.csv, line 2" in summary
    assert "tue.csv: cannot be read" in summary
    assert sorted(path.name for path in Path("out").glob("*.csv")) == ["x-wed.tracks.csv", "y-wed.tracks.csv"]


def test_the_version_1_receipt_opens(monkeypatch):
    sample = ROOT / "tests/samples/receipt-v1.json"
    monkeypatch.setattr(archive, "_fingerprint", lambda _: json.loads(sample.read_text())["fingerprint"])
    os.mkdir("out")
    Path("out/mon.tracks.csv").write_text("finished\n")
    shutil.copy(sample, "out/.mon.tracks.csv.done")
    assert "3 tracked, 1 finished before" in run(f"{ARCHIVE} --out out/").stderr


def test_a_worker_of_another_release_is_refused():
    assert "install the same" in str(archive.track_recording(Recording("mon", None, "0.0.0")).error)


def test_jobs_give_the_files_of_a_serial_run_and_listen_on_loopback_only(monkeypatch):
    real, hosts = dask_cluster._outcome, set()

    def look(*arguments):
        for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
            hosts.update(link.laddr.ip for link in process.net_connections() if link.status == "LISTEN")
        return real(*arguments)

    monkeypatch.setattr(dask_cluster, "_outcome", look)
    run(f"{ARCHIVE} --out serial/ --labels serial/")
    run(f"{ARCHIVE} --out parallel --labels parallel --jobs 2")
    assert files_in("parallel") == files_in("serial")
    assert hosts == {"127.0.0.1"}


def test_a_worker_killed_in_the_middle_of_a_recording_costs_nothing():
    def die_once_while_writing(marker):
        """Runs on each worker. The first to come to the end of a recording is killed with its files still open."""
        from stream_fusion.formats.outputs.targets import TrackOutputs

        real = TrackOutputs.end

        def end(outputs):
            real(outputs)
            try:
                os.mkdir(marker)
            except FileExistsError:
                return
            psutil.Process().kill()

        TrackOutputs.end = end

    run(f"{ARCHIVE} --out serial/ --labels serial/")
    with dask_cluster._start(2) as client:
        client.run(die_once_while_writing, os.path.abspath("killed"))
        summary = run(f"{ARCHIVE} --out parallel/ --labels parallel/ --scheduler {client.scheduler.address}").stderr
    assert os.path.isdir("killed")
    assert "4 tracked" in summary
    assert files_in("parallel") == files_in("serial")


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in run(f"{ARCHIVE} --out o --scheduler {address}", 1).stderr
    assert "write tcp://HOST:PORT" in run(f"{ARCHIVE} --out o --scheduler pigeon://127.0.0.1", 2).stderr
