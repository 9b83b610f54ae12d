"""Writes the samples of stored formats: ``python -m tests.stream.samples state|spool|log``.

A sample stands for what users have on disk. Write it again only until its version has been released.
"""

import shutil
import sys
import tempfile
from contextlib import ExitStack, closing
from itertools import count
from pathlib import Path

from nodes.spool import SPOOL, Spool
from stream_fusion.formats.checkpoint import CHECKPOINT, JOURNAL_SUFFIX
from stream_fusion.formats.native_log import LOG
from stream_fusion.formats.wire.detections import encode_detections
from stream_fusion.mqtt.local_broker import LocalBroker
from stream_fusion.shell.processes import RADAR_NODE, STREAM_FUSION, Child
from tests.data import ROOT
from tests.stream.scene import START, TOPICS, Stage, as_message, as_plots, rows
from tests.subscriber import Subscriber
from tests.waiting import wait_for

SAMPLES = ROOT / "tests" / "samples"
SECONDS = 14
"""Of the scene in each sample. The last two are in the checkpoint's journal."""
ADDRESSES = ["4CA001", "4CA002", "4CA003"]
"""Of the three targets, from version 2 of the state and the log."""


def send(stage, seq, start, stop, until):
    for node in ("r1", "r2"):
        some = [row for row in rows(stop)[start * 8 :] if row[1] == node]
        keys = {"until": START + until, "session": "s", "seq": seq, "address": [*ADDRESSES, None] * (stop - start)}
        stage.heard.publish(TOPICS.detections(node), as_message(some, **keys))
    stage.frames(START + until)


def write_state(stage):
    """A checkpoint in which plots wait for their window, and a journal."""
    state = stage.folder / "state"
    worker = stage.worker("--state", state)
    send(stage, 0, 0, 13, until=12)
    wait_for(lambda: not list(state.glob(f"*{JOURNAL_SUFFIX}")), "a checkpoint")
    send(stage, 1, 13, SECONDS, until=SECONDS)
    worker.kill()
    (state / "lock").unlink()
    assert list(state.glob(f"*{JOURNAL_SUFFIX}")), "the kill came after another checkpoint; run this again"
    shutil.make_archive(str(SAMPLES / f"state-v{CHECKPOINT.version}"), "xztar", state)


def write_log(stage):
    stage.worker("--anonymous")
    recorder = stage.recorder(stage.folder / "log")
    send(stage, 0, 0, 12, until=12)
    send(stage, 1, 12, SECONDS, until=SECONDS)
    stage.status(lambda status: status["frames"] == SECONDS)
    recorder.stop()
    shutil.copy(stage.folder / "log" / "00000001.sflog", SAMPLES / f"log-v{LOG.version}.sflog")


def write_spool(stage):
    with closing(Spool(stage.folder / "spool", 10**6)) as spool:
        for second in range(SECONDS):
            spool.add(encode_detections(as_plots(rows(second + 1)[-8:-4]), until=START + second + 1), 4)
        spool.forget(10)
    shutil.copy(stage.folder / "spool" / "00000001.spool", SAMPLES / f"spool-v{SPOOL.version}.spool")


def main(kind):
    with ExitStack() as stack:
        folder, numbers = Path(stack.enter_context(tempfile.TemporaryDirectory())), count()

        def spawn(program, *arguments):
            command = [*(STREAM_FUSION if program == "stream-fusion" else RADAR_NODE), *arguments]
            return stack.enter_context(Child(program, command, folder / f"{next(numbers)}.log"))

        def subscribe(broker, *filters):
            return stack.enter_context(closing(Subscriber(broker.port, *filters)))

        stage = Stage(stack.enter_context(LocalBroker()), spawn, subscribe, folder)
        {"state": write_state, "log": write_log, "spool": write_spool}[kind](stage)


if __name__ == "__main__":
    main(*sys.argv[1:])
