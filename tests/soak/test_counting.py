"""The soak test's own instruments: each must notice what it is there for."""

import random
from collections import Counter

import pytest

from stream_fusion.mqtt.broker import Broker
from stream_fusion.soak.faults import Kind, plan_faults
from stream_fusion.soak.ledger import discrepancy, settle_account
from stream_fusion.soak.memory import MemoryLog
from stream_fusion.soak.packets import PublishReader
from stream_fusion.soak.settings import Settings
from stream_fusion.soak.witness import FrameCount, SentPlots, Tally


def settings(duration, seed=0, broker=None):
    return Settings(duration, nodes=4, rate=100, faults=True, redelivery=True, wait=30, seed=seed, broker=broker)


def tally(*times):
    counted = Tally()
    counted.add(times)
    return counted


@pytest.mark.parametrize(
    ("node", "worker", "sent", "in_frames", "complaint"),
    [
        ({"accepted": 3}, {"fused": 3}, (1, 2, 3), (3, 1, 2), None),
        ({"accepted": 5, "spool_full": 1}, {"fused": 1, "late": 1, "rejected": 1, "shed": 1}, (1, 2, 3, 4), (1,), None),
        ({"accepted": 3}, {"fused": 2}, (1, 2, 3), (1, 2), "1 of its 3 plots are unexplained"),
        ({"accepted": 3}, {"fused": 2, "pending": 1}, (1, 2, 3), (1, 2), "1 of its 3 plots are unexplained"),
        ({"accepted": 2}, {"fused": 3}, (1, 2), (1, 2, 2), "1 more plots"),
        ({"accepted": 2}, {"fused": 2}, (1, 2, 3), (1, 2), "but sent 3"),
        ({"accepted": 3}, {"fused": 3}, (1, 2, 3), (1, 2), "its frames hold 2"),
        ({"accepted": 3}, {"fused": 3}, (1, 2, 3), (1, 2, 2), "not the same ones"),
        ({}, {}, (), (), "none of its plots"),
    ],
)
def test_the_ledger(node, worker, sent, in_frames, complaint):
    sent, in_frames = tally(*sent), tally(*in_frames)
    found = discrepancy(settle_account(node, worker, sent, in_frames), sent, in_frames)
    assert found is None if complaint is None else complaint in found


def test_a_message_that_is_sent_again_counts_once():
    sent = SentPlots()
    for session, seq in [("a", 0), ("a", 20), ("a", 0), ("b", 0), ("a", 1), ("a", 20)]:
        sent.add("r1", {"session": session, "seq": seq, "time": [1.0, 2.0]})
    sent.add("r1", {"session": "a", "sent": 21})
    assert (sent.nodes["r1"].plots, sent.sent_again) == (8, 2)


def test_missing_partial_and_changed_frames_are_noticed():
    frames = FrameCount()
    script = [(1, 0, b"a"), (1, 1, b"b"), (1, 0, b"a"), (1, 1, b"other"), (3, 0, b"c"), (4, 0, b"d"), (4, 1, b"e")]
    new = [frames.add({"run": 1, "frame": f, "part": part, "parts": 2}, payload) for f, part, payload in script]
    assert new == [True, True, False, False, True, True, True]
    assert (frames.whole, frames.missing, frames.parts_again, frames.parts_changed) == (2, 2, 2, 1)


@pytest.mark.parametrize("piece", [1, 7, 100_000])
def test_packets_are_found_however_the_bytes_are_split(piece):
    ping, plain = b"\xc0\x00", b"\x30\x05\x00\x01aXY"
    numbered = b"\x32\xcd\x01\x00\x01b\x00\x09" + b"Z" * 200
    data, reader = ping + plain + numbered + ping + plain, PublishReader()
    found = [message for start in range(0, len(data), piece) for message in reader.feed(data[start : start + piece])]
    assert found == [("a", b"XY"), ("b", b"Z" * 200), ("a", b"XY")]


@pytest.mark.parametrize(
    ("seconds", "megabytes", "pid", "grew"),
    [
        (900, lambda t: 200 + 0.1 * t, lambda t: 1, True),
        (900, lambda t: 200 + 0.2 * (t % 450), lambda t: t // 450, True),
        (900, lambda t: 100 + min(t, 200), lambda t: 1, False),
        (900, lambda t: 500 if t % 100 > 90 or t > 850 else 200, lambda t: 1, False),
        (900, lambda t: 200 if t < 600 else 300, lambda t: 1, False),
        (900, lambda t: 200 + 10 * (t // 100), lambda t: 1, True),
        (35, lambda t: 50 * t + 1, lambda t: 1, False),
    ],
    ids=["a leak", "a leak and a restart", "warm-up", "backlogs", "one step", "a step with each fault", "too short"],
)
def test_memory_growth(seconds, megabytes, pid, grew):
    log, noise = MemoryLog(), random.Random(0)
    for second in range(seconds):
        log.add("worker", second, pid(second), megabytes(second) + noise.random())
    assert log.summary()["worker"].grew is grew


@pytest.mark.parametrize("duration", [5, 20, 600, 1800])
def test_every_kind_of_fault_occurs_and_the_worker_gets_one_long_life(duration):
    for seed in range(20):
        faults = plan_faults(settings(duration, seed))
        assert {fault.kind for fault in faults} == set(Kind)
        moments = [moment for fault in faults for moment in (fault.start, fault.end)]
        assert [0, *moments, duration] == sorted([0, *moments, duration])
        assert all(fault.start < duration / 2 for fault in faults if "worker kill" in fault.kind)
    assert plan_faults(settings(duration)) == plan_faults(settings(duration)) != faults


def test_half_an_hour_has_sixty_faults():
    kinds = Counter(fault.kind for fault in plan_faults(settings(1800)))
    assert kinds.total() == 60
    assert min(kinds.values()) >= 3


def test_a_given_broker_is_never_a_victim():
    faults = plan_faults(settings(1800, broker=Broker("mqtt://127.0.0.1:1")))
    assert {victim for fault in faults for victim in fault.victims} <= {"worker", "r1", "r2", "r3", "r4"}
