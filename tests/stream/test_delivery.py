"""A node's channel against the worker's intake, over a link that loses, repeats and reorders."""

import math
import random
from collections import Counter
from itertools import accumulate, islice, pairwise

import pytest

from nodes.channel import CATCH_UP_TRIAL, Channel
from nodes.spool import Spool
from stream_fusion import Plots
from stream_fusion.formats.wire.codec import decode
from stream_fusion.formats.wire.detections import Ack, encode_detections
from tests.stream.rig import Rig


def message(time, until=None):
    return encode_detections(Plots.from_columns({"time": time, "x": 1.0, "y": 2.0}, "a"), until=until)


def mangled(items, chance):
    items = [item for item in items for _ in range(chance.choices([0, 1, 2], [2, 7, 1])[0])]
    if chance.random() < 0.2:
        chance.shuffle(items)
    return items


def run_with_faults(seed, folder, redelivery):
    """The times that the node accepted, and the rig of the last worker."""
    chance, rig, accepted = random.Random(seed), Rig("a"), []
    channel, saved, worker = Channel(Spool(folder, 10**6), False, redelivery), ({}, []), 0
    for turn in range(400):
        now, faults = turn / 4, turn < 300
        for count in range(chance.randrange(3) if faults else 0):
            accepted.append(now + count / 10 + 0.01)
            channel.spool.add(message(accepted[-1], now), 1)
        for payload in mangled(channel.due(now), chance) if faults else channel.due(now):
            rig.intake.receive("a", payload)
        rig.wait(0.25)
        if chance.random() < 0.3:
            saved = (rig.intake.books(), list(rig.fused))
            rig.intake.secure(saved[0])
        acks = [ack for _, ack in rig.intake.acks(str(worker), routine=True)]
        for ack in mangled(acks, chance) if faults else acks:
            channel.acknowledge(ack, now)
        if faults and saved[0] and chance.random() < 0.03:
            rig, worker = Rig("a"), worker + 1
            rig.intake.restore(saved[0])
            rig.fused = list(saved[1])
        if faults and chance.random() < 0.03:
            channel.spool._lock.close()  # all that a kill does
            channel = Channel(Spool(folder, 10**6), False, redelivery)
    assert channel.drained
    assert channel.spool.accepted == len(accepted)
    return accepted, rig


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("seed", range(12))
def test_each_plot_is_fused_once_through_losses_and_crashes_at_both_ends(seed, tmp_path):
    accepted, rig = run_with_faults(seed, tmp_path, redelivery=True)
    assert Counter(time for _, _, time, _ in rig.fused) == Counter(accepted)
    assert rig.ledger("a") == {"fused": len(accepted)}
    assert rig.intake.accounts["a"].sequencer.missing == 0


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_without_redelivery_the_same_faults_lose_plots_and_the_worker_says_so(tmp_path):
    accepted, rig = run_with_faults(0, tmp_path, redelivery=False)
    assert len(rig.fused) < 0.9 * len(accepted)
    assert rig.intake.accounts["a"].sequencer.missing > 0


def replay_channels(chance, times):
    """One for each node, loaded with a whole log in batches of random size."""
    channels = {node: Channel(Spool(None, 10**6), True, True) for node in "abc"}
    cuts = sorted({len(times), *chance.choices(range(1, len(times)), k=chance.choice([0, 3, 40]))})
    for channel in channels.values():
        for start, stop in pairwise([0, *cuts]):
            channel.spool.add(message(times[start:stop], times[stop - 1]), stop - start)
        channel.spool.add(encode_detections(Plots.empty(), end=True), 0)
    return channels


@pytest.mark.parametrize("seed", range(40))
def test_replays_end_with_all_fused_however_nodes_interleave_and_the_worker_crashes(seed):
    chance, rig, now, worker = random.Random(seed), Rig(), 0.0, 0
    times = list(accumulate(chance.choices([0.3, 2.1, 900.1], [30, 10, 1], k=60)))
    parts = [(1, times[:30]), (1, times[30:]), (2, times)]
    for _, part in parts:
        channels, began = replay_channels(chance, part), now
        while not all(channel.drained for channel in channels.values()):
            now += 0.05
            assert now < began + 30, "stuck"
            node = chance.choice("abc")
            for payload in islice(channels[node].due(now), chance.choice([1, 100])):
                rig.intake.receive(node, payload)
            rig.intake.clock = rig.intake.now = now
            if chance.random() < 0.5:
                rig.step()
            rig.intake.secure(books := rig.intake.books())
            for node, ack in rig.intake.acks(str(worker), routine=True):
                channels[node].acknowledge(ack, now)
            if chance.random() < 0.02:
                fused, rig, worker = rig.fused, Rig(), worker + 1
                rig.fused, rig.intake.now = fused, now
                rig.intake.restore(books)
        assert rig.closed == math.ceil(part[-1])
    assert sorted(rig.fused) == sorted((run, node, time, 1.0) for run, part in parts for node in "abc" for time in part)


def test_a_client_that_only_numbers_has_repeats_dropped_and_order_restored():
    rig = Rig("a")
    for seq in (41, 43, 41, 42, 43):
        rig.send("a", seq * 10 - 0.5, until=seq * 10.0, session="9f2c", seq=seq)
    assert rig.ledger("a") == {"fused": 3}
    assert rig.intake.accounts["a"].sequencer.repeats == 2
    assert not list(rig.intake.acks("w", routine=True))


def test_its_gaps_are_waited_out_and_a_straggler_is_still_taken_once():
    rig = Rig("a")
    sequencer = rig.intake.accounts["a"].sequencer
    for seq in (0, 3):
        rig.send("a", seq - 0.5, until=float(seq), session="s", seq=seq)
    rig.wait(1)
    assert (rig.closed, sequencer.missing) == (3, 2)
    for _ in range(2):
        rig.send("a", 1.5, session="s", seq=2)
    assert (rig.ledger("a"), sequencer.missing) == ({"fused": 3}, 1)


def test_a_malformed_message_uses_up_its_number():
    rig, keys = Rig("a"), {"session": "s", "first": 0}
    rig.send("a", [0.1, 0.2], x=["east", 1], until=900.0, seq=0, **keys)
    rig.send("a", [0.3, None], until=1.0, seq=1, **keys)
    assert (rig.closed, rig.ledger("a")) == (1, {"fused": 1, "rejected": 3})
    assert dict(rig.intake.acks("w", routine=True))["a"].next == 2


def test_what_gathers_in_an_outage_is_a_backlog_unless_it_only_grows():
    channel = Channel(Spool(None, 10**6), replay=False, redelivery=True)
    session = channel.spool.sessions[0].name

    def kinds(now, limit):
        channel.spool.add(message(now), 1)
        channel.acknowledge(Ack("w", session, 0, 0, limit, None), now)
        return [body["kind"] for body in map(decode, channel.due(now)) if "seq" in body]

    for second in range(3):
        channel.spool.add(message(second), 1)
    assert kinds(3.0, limit=2) == ["backlog"] * 2
    assert kinds(4.0, limit=3) == ["backlog"]
    assert kinds(4.0 + CATCH_UP_TRIAL, limit=9) == ["live"] * 3


def test_of_two_senders_the_second_stands_by_and_takes_over_from_the_first_one_s_last_message():
    rig = Rig("a")
    for second in range(30):
        for sender, first, last in (("one", 0, 19), ("two", 5, 29)):
            if first <= second <= last:
                keys = {"session": sender, "sender": sender, "seq": second - first, "first": 0}
                rig.send("a", second - 0.5, until=float(second), **keys)
                rig.wait(0.25)
        rig.wait(0.5)
        if second == 10:
            assert {ack.session: ack.twin for _, ack in rig.intake.acks("w", True)} == {"one": "used", "two": "unused"}
    assert [time for _, _, time, _ in rig.fused] == [second - 0.5 for second in [*range(20), *range(19, 30)]]
    assert rig.ledger("a") == {"fused": 31, "rejected": 14}
    assert {ack.twin for _, ack in rig.intake.acks("w", routine=True)} == {None}


def test_a_node_that_is_killed_and_restarts_at_once_is_no_twin_though_its_old_messages_come_again():
    rig = Rig("a")
    for second in range(20):
        sender = "old" if second < 10 else "new"
        rig.send("a", second - 0.5, until=float(second), session=sender, sender=sender, seq=second % 10, first=0)
        rig.send("a", -0.5, until=0.0, session="old", sender="old", seq=0, first=0)
        rig.wait(1)
    assert (rig.ledger("a"), rig.notice("a", "twin")) == ({"fused": 20}, None)


def test_a_message_that_was_spooled_under_a_higher_limit_goes_in_pieces():
    rig, channel = Rig("a"), Channel(Spool(None, 10**6), False, True, "sender", room=2000)
    channel.spool.add(message([0.5] * 1000, 1.0), 1000)
    for payload in channel.due(0):
        assert len(payload) <= 2000
        rig.intake.receive("a", payload)
    rig.step()
    assert rig.ledger("a") == {"fused": 1000}
