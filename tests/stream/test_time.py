"""When windows close, and whose clock they follow."""

import random

import pytest

from tests.stream.rig import DAY, WALL, Rig


def test_a_window_closes_when_every_node_has_passed_its_end():
    rig = Rig()
    rig.send("a", 0.5, until=9.0)
    rig.send("b", 0.5, until=3.0)
    assert not rig.closes
    rig.send("c", until=2.99)
    assert rig.closed == 2
    rig.send("c", until=7.0)
    assert rig.closed == 3


def test_without_until_a_plot_on_a_window_end_leaves_that_window_open():
    rig = Rig("a")
    rig.send("a", [1.5, 3.0])
    assert rig.closed == 2
    rig.send("a", 3.0)
    rig.send("a", 3.1)
    assert rig.closed == 3
    assert [time for _, _, time, _ in rig.fused] == [1.5, 3.0, 3.0]


def test_a_node_that_promises_is_taken_at_its_word_and_not_at_its_plots():
    rig = Rig("a")
    rig.send("a", 4.5, until=2.0)
    rig.send("a", 6.5)
    assert rig.closed == 2


def test_the_wait_at_the_start_runs_from_the_first_message():
    rig = Rig()
    rig.wait(60)
    rig.play(4, a=0)
    assert not rig.closes
    assert rig.state("b") == "awaited"
    rig.play(3, a=0)
    assert rig.closed == 66
    assert rig.state("b") == "silent"


def test_silence_closes_the_last_window():
    rig = Rig()
    rig.send("b", [10.2, 11.2, 12.2])
    rig.wait(6)
    assert rig.closed == 13
    assert rig.ledger("b") == {"fused": 3}


def test_nodes_that_end_with_their_first_message_are_not_waited_for():
    rig = Rig()
    for node in "abc":
        rig.send(node, [1.0, 2.0], end=True)
    assert (rig.closed, [rig.state(node) for node in "abc"]) == (2, ["ended"] * 3)


def test_a_gap_in_what_a_plain_client_sends_at_once_loses_nothing():
    rig = Rig()
    for time in (0.5, 1.5, 2.5, DAY + 0.5, DAY + 1.5, DAY + 2.5):
        rig.send("b", time)
    rig.wait(12)
    assert (rig.closed, rig.ledger("b")) == (DAY + 3, {"fused": 6})


def test_a_silent_node_is_waited_for_then_left_out_then_waited_for_again():
    rig = Rig()
    rig.play(3, a=0, b=0, c=0)
    rig.play(4, a=0, b=0)
    assert rig.closed == 2
    rig.play(6, a=0, b=0)
    assert (rig.closed, rig.state("c")) == (12, "silent")
    rig.play(1, a=0, b=0, c=0)
    rig.play(2, a=0, b=0)
    assert (rig.closed, rig.state("c")) == (13, "live")


def test_a_late_plot_inside_the_window_is_fused_and_an_older_one_is_counted():
    rig = Rig("a")
    rig.send("a", [second - 0.5 for second in range(21)], until=20.0)
    rig.send("a", [16.0, 16.1, 19.0])
    assert rig.ledger("a") == {"fused": 23, "late": 1}
    rig.wait(6)
    assert rig.closed == 21, "the late plots need one more window"
    assert "after their windows" in rig.notice("a", "late")


def test_a_lone_old_plot_after_a_silence_is_late_and_starts_nothing():
    rig = Rig("a")
    rig.play(20, a=0)
    for time in (3.0, -0.5, -DAY):
        rig.wait(10)
        rig.send("a", time)
    rig.wait(10)
    assert (rig.timeline.run, rig.ledger("a")) == (1, {"fused": 20, "late": 3})


@pytest.mark.parametrize("start", [0.0, WALL])
@pytest.mark.parametrize("from_the_start", [True, False])
@pytest.mark.parametrize(("error", "state", "fate"), [(DAY, "clock_ahead", "rejected"), (-DAY, "clock_behind", "late")])
def test_a_wild_clock_neither_drags_the_windows_nor_holds_them(start, from_the_start, error, state, fate):
    rig = Rig()
    good = 0 if from_the_start else 5
    rig.play(good, start, c=0, a=0, b=0)
    rig.play(20 - good, start, c=error, a=0, b=0)
    assert rig.closes == [start + second for second in range(20)]
    assert (rig.state("c"), rig.ledger("c")[fate]) == (state, 20 - good)
    assert rig.timeline.offset("c") == pytest.approx(-error)
    rig.wait(30)
    assert rig.closed == start + 45, "by the worker's clock, 5 s behind"
    rig.play(3, start, a=0, b=0, c=0)
    assert (rig.state("c"), rig.ledger("c")) == ("live", {"fused": good + 3, fate: 20 - good})


@pytest.mark.parametrize("error", [DAY, -DAY])
def test_of_two_nodes_the_one_on_the_wall_clock_is_right_even_if_it_comes_second(error):
    rig = Rig("ab")
    rig.play(10, WALL, a=error)
    rig.play(20, WALL, a=error, b=0)
    assert rig.closed == WALL + 29
    assert rig.ledger("b") == {"fused": 20}
    assert rig.state("a").startswith("clock")


def test_an_outvoted_clock_does_not_take_over_during_a_short_outage_of_the_others():
    rig = Rig()
    rig.play(10, a=0, b=0, c=DAY)
    rig.play(30, c=DAY)
    rig.play(5, a=0, b=0, c=DAY)
    assert (rig.timeline.run, rig.closed) == (1, 44)


@pytest.mark.parametrize(
    "glitch", [{"time": DAY}, {"until": DAY}, {"time": [9.1, 9.2, DAY]}, {"time": 9.1, "until": DAY}]
)
def test_one_wild_time_of_the_only_node_moves_nothing(glitch):
    rig = Rig("a")
    rig.play(10, a=0)
    rig.send("a", **glitch)
    rig.play(10, a=0)
    assert rig.closes == list(range(20))


@pytest.mark.parametrize(("jump", "run"), [(DAY, 1), (-DAY, 2)])
def test_when_all_clocks_jump_together_the_windows_follow_and_lose_nothing(jump, run):
    rig = Rig()
    rig.play(10, a=0, b=0, c=0)
    rig.play(10, a=jump, b=jump, c=jump)
    assert (rig.timeline.run, rig.closed) == (run, jump + 19)
    assert [rig.ledger(node) for node in "abc"] == [{"fused": 20}] * 3


def test_a_node_that_trails_is_left_out_but_a_slight_delay_is_waited_for():
    rig = Rig()
    rig.play(30, a=0, b=-3, c=-60)
    assert (rig.closed, rig.state("b"), rig.state("c")) == (26, "live", "behind")


def test_a_clock_that_stands_still_holds_the_windows_for_a_bounded_time():
    rig = Rig()
    rig.play(3, a=0, b=0, c=0)
    for _ in range(15):
        rig.send("b", until=2.0)
        rig.send("c", until=2.0)
        rig.play(1, a=0)
    assert (rig.closed, rig.state("c")) == (17, "behind")


def test_a_clock_that_is_a_minute_fast_does_not_outrun_one_that_is_right():
    rig = Rig("ab")
    rig.play(30, WALL, a=0, b=60)
    assert rig.closed == WALL + 29


def test_a_slow_replay_is_waited_for_by_a_fast_one():
    rig = Rig("ab")
    rig.replay("fast", [float(second) for second in range(700)], "a")
    for second in range(40):
        rig.send("b", float(second), until=float(second), session="slow", seq=second, first=0, kind="replay")
        rig.wait(1)
    assert (rig.closed, rig.ledger("b")) == (39, {"fused": 40})


def test_a_replay_keeps_its_gaps_and_its_end_closes_the_last_window_at_once():
    rig = Rig()
    rig.replay("one", [0.5, 1.5, DAY + 0.5, DAY + 1.5])
    assert rig.closed == DAY + 2
    assert [rig.ledger(node) for node in "abc"] == [{"fused": 4}] * 3


def test_a_replay_that_has_ended_before_its_first_window_closes_its_last_at_once():
    rig, keys = Rig(), {"first": 0, "kind": "replay", "step": False}
    for node in "abc":
        rig.send(node, [0.5, 9.5], until=9.4, session=node, seq=0, **keys)
        rig.send(node, end=True, session=node, seq=1, **keys)
    rig.step()
    assert rig.closed == 10


def test_a_node_that_the_next_part_of_a_log_lacks_is_waited_for_no_longer_than_a_silent_one():
    rig = Rig("ab")
    rig.replay("one", [0.5, 9.5], "ab")
    rig.replay("two", [10.5, 19.5], "a")
    for _ in range(6):
        rig.send("b", session="one", first=3, sent=3, kind="replay")
        rig.wait(1)
    assert rig.closed == 20


@pytest.mark.parametrize("length", [2, 30, 700])
def test_the_same_log_again_is_a_new_run(length):
    rig, times = Rig(), [second + 0.5 for second in range(length)]
    rig.replay("one", times)
    rig.replay("two", times)
    assert sorted(rig.fused) == [(run, node, time, 1.0) for run in (1, 2) for node in "abc" for time in times]


@pytest.mark.parametrize("gap", [0, 100, DAY])
def test_the_next_part_of_a_log_goes_on_with_the_run(gap):
    rig = Rig()
    rig.replay("one", [0.5, 9.2])
    rig.send("a", gap + 9.4, until=gap + 50, session="two", seq=0, first=0, kind="replay")
    assert rig.closed == 10, "the other nodes are about to come"
    rig.replay("two", [gap + 9.4, gap + 60], "bc")
    assert (rig.timeline.run, rig.closed) == (1, gap + 50)
    assert not any("late" in rig.ledger(node) for node in "abc")


def test_a_script_of_plain_messages_can_be_run_again():
    rig = Rig()
    for _ in range(2):
        for second in range(12):
            rig.send("a", second + 0.5)
        rig.wait(12)
    assert rig.fused == [(run, "a", second + 0.5, 1.0) for run in (1, 2) for second in range(12)]


def test_old_backlogs_of_most_nodes_do_not_turn_time_back():
    rig = Rig()
    keys = {"session": "s", "first": 0, "kind": "backlog"}
    for node in "bc":
        rig.send(node, 0.0, until=0.0, seq=0, **keys)
    rig.play(700, a=0)
    for seq in range(1, 20):
        for node in "bc":
            rig.send(node, float(seq), until=float(seq), seq=seq, **keys)
        rig.play(1, a=0)
    assert (rig.timeline.run, rig.closed, rig.ledger("b")) == (1, 718, {"fused": 1, "late": 19})


def test_an_outage_of_the_worker_is_not_its_nodes_silence():
    rig = Rig("ab")
    rig.play(3, a=0, b=0)
    rig.play(4, a=0)
    rig.timeline.wait_again(rig.intake.now)
    rig.play(4, a=0)
    assert rig.closed == 2


def test_a_recorded_late_plot_waits_for_the_window_that_it_missed():
    rig, keys = Rig("a"), {"session": "s", "first": 0, "kind": "replay", "step": False}
    rig.send("a", 0.5, until=10.0, seq=0, **keys)
    rig.send("a", [2.0, 9.0], until=20.0, after=10.0, seq=1, **keys)
    rig.step()
    assert (rig.closes, rig.ledger("a")) == ([10, 20], {"fused": 2, "late": 1})


@pytest.mark.parametrize("step", [12, 300])
@pytest.mark.parametrize("nodes", ["a", "abc"])
def test_clocks_that_step_back_begin_a_new_run_within_seconds(nodes, step):
    rig = Rig(nodes)
    rig.play(400, **dict.fromkeys(nodes, 0))
    rig.play(7, **dict.fromkeys(nodes, -step))
    assert (rig.timeline.run, rig.closed) == (2, 406 - step)
    assert f"stepped back by about {step} s, so run 2" in rig.notice("a", "clock_step")


def test_so_does_that_of_the_only_node_that_speaks_though_it_promises_nothing():
    rig = Rig()
    for second in range(407):
        rig.send("a", second + 0.5 - (300 if second >= 400 else 0))
        rig.wait(1)
    assert (rig.timeline.run, rig.closed) == (2, 106)


def test_one_clock_of_three_that_steps_back_is_named_and_left_out_until_it_is_right():
    rig = Rig()
    rig.play(400, a=0, b=0, c=0)
    rig.play(20, a=0, b=0, c=-300)
    assert (rig.timeline.run, rig.closed, rig.state("c")) == (1, 419, "clock_behind")
    rig.play(2, a=0, b=0, c=0)
    assert (rig.state("c"), rig.ledger("c")) == ("live", {"fused": 402, "late": 20})


def test_reports_of_all_ages_are_no_step_but_a_step_of_theirs_is():
    rig, chance = Rig("a", a={"kind": "reports"}), random.Random(0)
    for second in range(0, 900, 3):
        rig.send("a", WALL + second - (0 if second % 60 == 0 else chance.uniform(0, 180)))
        rig.wait(3)
    assert rig.timeline.run == 1
    for second in range(900, 915, 3):
        rig.send("a", WALL + second - 300)
        rig.wait(3)
    assert rig.timeline.run == 2


def test_old_plots_among_new_ones_are_no_step():
    rig = Rig("a")
    for second in range(100):
        rig.send("a", second - 60.0)
        rig.play(1, a=0)
    assert (rig.timeline.run, rig.closed) == (1, 99)


@pytest.mark.parametrize("start", [0.0, WALL])
def test_windows_go_on_while_plain_live_clients_are_quiet_and_their_return_is_not_late(start):
    rig = Rig("ab")
    rig.play(10, start, a=0, b=0)
    rig.wait(700)
    assert rig.closes == [start + second for second in range(706)]
    rig.play(1, start, b=0)
    assert (rig.closed, rig.ledger("b")) == (start + 710, {"fused": 11})


def test_they_go_on_after_a_restart_too():
    before, rig = Rig("a"), Rig("a")
    before.play(10, a=0)
    before.wait(100)
    rig.intake.restore(before.intake.books())
    rig.wait(20)
    assert rig.closed == before.closed + 15


def test_they_wait_for_a_node_that_will_bring_a_backlog_and_for_a_log_that_is_sent_in_bursts():
    node, bursts = Rig("ab"), Rig("a")
    for second in range(10):
        node.send("b", second - 0.5, until=float(second), session="s", seq=second, first=0)
        node.play(1, a=0)
        bursts.send("a", second - 0.5, until=float(second))
    for rig in (node, bursts):
        rig.wait(100)
        assert rig.closed == 9


@pytest.mark.parametrize("keys", [{"kind": "reports", "scan_period": 10}, {"scan_period": 150}])
def test_a_node_that_seldom_speaks_holds_no_window_and_stays_live(keys):
    rig = Rig("ab", b=keys)
    rig.play(7, a=0)
    for second in range(7, 500):
        if second % 170 in (10, 11, 13):
            rig.send("b", second - 1.5)
        rig.play(1, a=0)
        assert (rig.closed, rig.state("b")) == (second, "awaited" if second < 10 else "live")
    assert rig.ledger("b") == {"fused": 9}
    rig.play(600, a=0)
    assert rig.state("b") == "silent"


def test_reports_alone_are_followed_at_the_pace_of_the_foremost():
    rig = Rig("ab", **{node: {"kind": "reports", "scan_period": 60} for node in "ab"})
    for second in range(200):
        if second % 45 == 0:
            rig.send("b", WALL + second - 0.5)
        rig.play(1, WALL, a=0)
        assert second < 6 or rig.closed == WALL + second


def test_a_slow_node_that_sends_a_whole_scan_at_once_is_waited_for():
    rig = Rig("ab", b={"scan_period": 20})
    for second in range(101):
        if second % 20 == 0:
            rig.send("b", [second - 19.0, second - 1.0], until=float(second))
        rig.play(1, a=0)
    assert (rig.closed, rig.ledger("b")) == (100, {"fused": 12})


def test_a_replayed_node_is_waited_for_while_its_connection_carries_another_but_not_once_that_is_dead():
    rig, keys = Rig(), {"session": "s", "first": 0, "kind": "replay"}
    rig.send("b", sent=0, sender="one", **keys)
    for second in range(100):
        rig.send("a", second + 0.5, until=second + 1.0, seq=second, sender="one", **keys)
        rig.send("c", second + 0.5, until=second + 1.0, seq=second, sender="two", **keys)
        rig.wait(1)
    rig.send("b", 0.5, until=50.0, seq=0, sender="one", **keys)
    assert (rig.closed, rig.ledger("b")) == (50, {"fused": 1})
    for _ in range(32):
        rig.send("c", sent=100, sender="two", **keys)
        rig.wait(1)
    assert rig.closed == 100
