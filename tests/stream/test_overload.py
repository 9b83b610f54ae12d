"""Bounded queues, shedding and floods."""

import numpy as np
import pytest

from stream_fusion.worker import intake, lanes, shedding
from tests.stream.rig import Rig


def send_many(rig, node, count, **keys):
    now = rig.intake.clock
    times = np.linspace(now - 0.99, now, count).tolist()
    rig.send(node, times, x=np.arange(count, dtype=float).tolist(), y=0.0, until=now, **keys)


def with_capacity(rig, plots_a_second):
    rig.intake.shedder.measure(plots_a_second * 10, 10.0, 0.0)
    return rig


def test_at_ten_times_capacity_nodes_share_evenly_and_keep_their_nearest_plots():
    rig = with_capacity(Rig(), 2100)
    for _ in range(5):
        for node, count in {"a": 100, "b": 9000, "c": 12000}.items():
            send_many(rig, node, count)
        rig.wait(1)
    assert rig.closed == 4
    assert rig.ledger("a") == {"fused": 500}
    assert rig.ledger("b") == {"fused": 5000, "shed": 40000}
    assert rig.ledger("c") == {"fused": 5000, "shed": 55000}
    assert max(x for *_, x in rig.fused) == 999
    assert rig.intake.shedder.is_overloaded(rig.intake.clock)
    assert not rig.intake.shedder.is_overloaded(rig.intake.clock + shedding.CALM)


def test_plots_that_gathered_while_the_worker_was_fitting_earn_it_no_time_but_those_that_waited_for_a_node_do():
    for fitting, fused in ((20.0, 2100), (0.5, 20000)):
        rig = Rig("a")
        for _ in range(30):
            rig.intake.shedder.measure(int(2100 * fitting) + 2000, fitting + 2000 / 2100, 0.0)
        send_many(rig, "a", 20000, step=False)
        rig.intake.clock += 20
        rig.step()
        assert rig.ledger("a")["fused"] == pytest.approx(fused, abs=1)


def test_a_short_burst_is_not_an_overload():
    rig = with_capacity(Rig("a"), 2100)
    send_many(rig, "a", 9000)
    assert rig.ledger("a") == {"fused": 9000}


def test_a_replay_is_paused_and_never_shed():
    rig, keys = with_capacity(Rig("ab"), 2100), {"session": "s", "first": 0, "kind": "replay"}
    rig.send("b", until=-1.0, seq=0, **keys)
    send_many(rig, "a", 40000, seq=0, **keys)
    limits = {node: ack.limit - ack.next for node, ack in rig.intake.acks("w", routine=True)}
    assert limits == {"a": 0, "b": intake.PACED_CREDIT}
    rig.send("b", until=0.0, seq=1, **keys)
    assert rig.ledger("a") == {"fused": 40000}
    assert dict(rig.intake.acks("w", routine=False))["a"].limit == 1 + intake.PACED_CREDIT


def test_a_node_is_not_paused_while_the_window_needs_more_from_it():
    rig = Rig("a")
    rig.send("a", [0.5] * 40000, until=0.6, session="s", seq=0, first=0, kind="replay")
    assert dict(rig.intake.acks("w", routine=True))["a"].limit > 1


def test_a_flood_is_shed_whole_until_it_stops():
    rig = Rig("ab")
    for count in (50, 50, 5000, 5000, 50):
        send_many(rig, "a", 50)
        send_many(rig, "b", count)
        assert rig.intake.shedder.flooding == ({"b"} if count > 50 else set())
        rig.wait(1)
    assert (rig.ledger("a"), rig.ledger("b")) == ({"fused": 250}, {"fused": 150, "shed": 10000})


def test_a_busy_radar_beside_a_quiet_one_and_a_sky_that_fills_for_all_are_no_floods():
    rig = Rig("ab")
    for counts in ((5, 4000), (5, 4000), (12000, 45000)):
        for node, count in zip("ab", counts, strict=True):
            send_many(rig, node, count)
        assert not rig.intake.shedder.flooding
        rig.wait(1)


def test_a_newcomer_that_stays_very_busy_is_believed_in_the_end(monkeypatch):
    monkeypatch.setattr(shedding, "NEWCOMER_FLOOD", 2)
    rig = Rig("ab")
    for _ in range(3):
        send_many(rig, "a", 5)
        send_many(rig, "b", 11000)
        rig.wait(1)
    assert rig.ledger("b") == {"fused": 11000, "shed": 22000}


def test_a_node_s_queue_is_bounded_in_plots_and_in_messages(monkeypatch):
    monkeypatch.setattr(lanes, "QUEUE_PLOTS", 100)
    monkeypatch.setattr(lanes, "QUEUE_MESSAGES", 20)
    rig = Rig()
    rig.play(1, a=0, b=0, c=0)
    for _ in range(50):
        rig.send("a", [5.0] * 30)
        rig.send("b", 5.0)
    assert rig.ledger("a") == {"fused": 1, "pending": 90, "shed": 1410}
    assert rig.timeline.lanes["b"].waiting_messages == 20
    rig.wait(6)
    assert rig.ledger("b") == {"fused": 20, "shed": 31}


def test_a_storm_of_garbage_is_counted_exactly_and_reported_sparingly():
    rig = Rig()
    for _ in range(1000):
        rig.intake.receive("a", b"garbage")
    rig.wait(1)
    rig.intake.receive("a", b"garbage")
    assert rig.intake.accounts["a"].rejected_messages == 1001
    assert len(rig.intake.reports) == intake.REPORT_BURST + 1
    assert rig.intake.reports[-1]["suppressed"] == 1000 - intake.REPORT_BURST


def test_too_many_messages_are_refused_unread(monkeypatch):
    monkeypatch.setattr(intake, "MESSAGE_BURST", 10)
    rig = Rig("ab")
    for node in "a" * 16 + "b":
        rig.send(node, 0.5)
    assert [rig.ledger(node) for node in "ab"] == [{"pending": 11}, {"pending": 1}]
    assert "messages a second" in rig.intake.reports[0]["reason"]


def test_a_log_sent_at_once_a_plot_to_a_message_is_not_too_many(monkeypatch):
    monkeypatch.setattr(intake, "MESSAGE_BURST", 10)
    rig = Rig("a")
    for count in range(100):
        rig.send("a", 0.001 + count / 200)
    assert rig.ledger("a") == {"pending": 100}
