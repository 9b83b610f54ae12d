"""The order in which the worker writes, publishes and acknowledges. It runs in a thread, to time the faults."""

import os
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from stream_fusion import Network
from stream_fusion.formats.checkpoint import read_checkpoint
from stream_fusion.mqtt.broker import PACKET_BYTES, Broker
from stream_fusion.soak.proxy import Proxies
from stream_fusion.tracking.sliding import SlidingWindow
from stream_fusion.worker import loop
from stream_fusion.worker import store as store_module
from stream_fusion.worker.engine import Engine
from stream_fusion.worker.store import Store
from tests.stream.scene import START, TOPICS, as_message, rows
from tests.waiting import wait_for


@pytest.fixture(autouse=True)
def one_checkpoint(monkeypatch):
    """The one after the first step."""
    monkeypatch.setattr(store_module, "CHECKPOINT_INTERVAL", 1e6)


@contextmanager
def running(stage, state, url=None):
    engine, stop, statuses = Engine(SlidingWindow(Network.load(stage.network)), "motion"), threading.Event(), []
    with closing(Store(state, engine.settings)) as store, ThreadPoolExecutor(1) as thread:
        options = {"style": "msgpack", "wait": 600, "max_packet": PACKET_BYTES, "on_frame": lambda frame: None}
        worker = loop.Worker(engine, Broker(url or stage.broker.url), store=store, on_status=statuses.append, **options)
        work = thread.submit(worker.run, stop)
        try:
            wait_for(lambda: statuses and statuses[-1]["online"], "the worker")
            yield engine, statuses
        finally:
            stop.set()
            work.result()


def send(stage, seq):
    """Ten seconds of both nodes, as ``radar-node`` sends them."""
    for node in ("r1", "r2"):
        some = [row for row in rows(10 * seq + 10)[80 * seq :] if row[1] == node]
        message = as_message(some, until=START + 10 * seq + 10, session="s", seq=seq, first=0)
        stage.heard.publish(TOPICS.detections(node), message)


def test_what_a_node_may_forget_survives_a_power_cut(stage, subscribe, monkeypatch):
    state, after, flushed = stage.folder / "state", stage.folder / "after", {}

    def slow_fsync(handle):
        file = os.fstat(handle)
        time.sleep(0.1)
        flushed[file.st_ino] = file.st_size

    monkeypatch.setattr(os, "fsync", slow_fsync)
    acks = subscribe(stage.broker, TOPICS.acks("r2"))
    with running(stage, state) as (engine, _):
        send(stage, 0)
        wait_for(lambda: read_checkpoint(state, engine.settings).serial and not list(state.glob("*.journal")))
        for inode in set(flushed) - {(state / "checkpoint").stat().st_ino}:
            del flushed[inode]  # a new file may get the number of a deleted one
        send(stage, 1)
        acks.wait_for(where=lambda ack: ack["safe"] == 2)
        on_disk = dict(flushed)
        after.mkdir()
        for path in state.iterdir():
            (after / path.name).write_bytes(path.read_bytes()[: on_disk.get(path.stat().st_ino, 0)])
    with running(stage, after) as (_, statuses):
        assert statuses[-1]["plots"]["fused"] == 160


@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_no_checkpoint_takes_the_place_of_frames_that_the_broker_lacks(stage, monkeypatch, ending):
    state, killed = stage.folder / "state", stage.folder / "killed"
    monkeypatch.setattr(loop, "PARTING", 0.2)
    with Proxies(Broker(stage.broker.url)) as proxies:
        link = proxies.add()
        with running(stage, state, link.url) as (engine, statuses):
            apply = engine.apply
            engine.apply = lambda entry: link.cut() or apply(entry)
            send(stage, 0)
            wait_for(lambda: sum(status["frames"] == 10 for status in statuses) >= 2, "a second after the frames")
            shutil.copytree(state, killed)
    assert not stage.heard.bodies(TOPICS.tracks)
    with running(stage, killed if ending == "kill" else state):
        send(stage, 1)
        assert stage.frames(START + 20) == stage.offline(20)


def test_another_build_publishes_no_frame_again_and_goes_on_with_the_ids_and_the_ledger(stage, monkeypatch):
    state, killed = stage.folder / "state", stage.folder / "killed"
    with running(stage, state) as (engine, _):
        send(stage, 0)
        wait_for(lambda: read_checkpoint(state, engine.settings).serial and not list(state.glob("*.journal")))
        send(stage, 1)
        before = stage.frames(START + 20)[START + 20]
        shutil.copytree(state, killed)
    monkeypatch.setattr(loop, "build", lambda: "another")
    with running(stage, killed) as (engine, _):
        assert read_checkpoint(killed, engine.settings).build == "another"
        send(stage, 1)
        send(stage, 2)
        after = stage.frames(START + 30)[START + 30]
        assert stage.status(lambda status: status["frames"] == 30)["plots"]["received"] == 240
    assert [body["time"] - START for body in stage.heard.bodies(TOPICS.tracks)] == list(range(1, 31))
    assert [track["track_id"] for track in after] == [track["track_id"] for track in before] != []
