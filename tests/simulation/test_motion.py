import math
import weakref

import numpy as np
import pytest

from tests.simulation.scenes import simulator


def state(target, time):
    (truth,) = simulator(targets=[{"x": 0, "y": 0} | target]).truth(time)
    return [truth[name] for name in ("x", "y", "vx", "vy", "altitude")]


def test_a_quarter_turn_to_the_right_follows_its_circle():
    target = {"vy": 100, "manoeuvres": [{"start": 10, "end": 40, "turn_rate": 3}]}
    radius = 100 / math.radians(3)
    assert state(target, 50) == pytest.approx([radius + 1000, 1000 + radius, 100, 0, 0], abs=1e-6)


@pytest.mark.parametrize("turn_rate", [0, 1e-7, 1e-3, -4])
def test_overlapping_manoeuvres_agree_with_numerical_integration(turn_rate):
    moves = [{"start": 0, "end": 30, "turn_rate": turn_rate}, {"start": 10, "acceleration": 2, "climb_rate": 4}]
    time = (np.arange(400_000) + 0.5) * 1e-4
    speed, course = 50 + 2 * np.maximum(time - 10, 0), np.radians(30 + turn_rate * np.minimum(time, 30))
    x, y, *_, altitude = state({"speed": 50, "course": 30, "climb_rate": 1, "manoeuvres": moves}, 40)
    assert [x, y] == pytest.approx([1e-4 * speed @ np.sin(course), 1e-4 * speed @ np.cos(course)], abs=1e-5)
    assert altitude == pytest.approx(40 + 4 * 30)


def test_braking_ends_in_a_halt_and_not_in_reverse():
    assert state({"vx": 20, "manoeuvres": [{"acceleration": -2}]}, 60) == pytest.approx([100, 0, 0, 0, 0], abs=1e-9)


def test_a_repeat_flies_the_same_path_under_a_new_id():
    scene = simulator(targets=[{"x": 0, "y": 9}, {"x": 5, "y": 0, "vx": 10, "birth": 20, "death": 170, "repeat": 100}])
    assert scene.truth(19)["target"].tolist() == [0]
    assert scene.truth(130)[["target", "x"]].tolist() == [(0, 0), (1, 1105), (3, 105)]
    assert scene.truth(180)["target"].tolist() == [0, 3]


def test_traffic_keeps_its_number_its_disc_and_its_limits_for_years():
    scene = simulator(traffic=[{"count": 300, "radius": 20_000, "speed": [100, 200], "acceleration": 6}])
    seen = set()
    for time in (0, 700, 1800, 1.7e9):
        now, later = scene.truth(time), scene.truth(time + 1)
        assert len(now) == 300 and seen.isdisjoint(now["target"])
        seen.update(now["target"])
        assert np.mean(np.hypot(now["x"], now["y"]) < 22_000) > 0.9
        assert np.all(np.abs(np.hypot(now["vx"], now["vy"]) - 150) <= 50)
        _, first, second = np.intersect1d(now["target"], later["target"], return_indices=True)
        now, later = now[first], later[second]
        assert len(now) > 290
        assert 3 < np.hypot(later["vx"] - now["vx"], later["vy"] - now["vy"]).max() <= 6
        # The trapezoid rule is out by at most a quarter of the acceleration.
        assert later["x"] - now["x"] == pytest.approx((now["vx"] + later["vx"]) / 2, abs=6 / 4)


def test_traffic_holds_no_generation_that_is_long_dead():
    scene, alive = simulator(traffic=[{"count": 30, "lifetime": 600, "radius": 20_000}]), []
    for second in range(300, 3600, 600):
        alive += [weakref.ref(cohort.flights) for cohort in scene._fleet.cohorts(second, second)]
        assert len({flights() for flights in alive} - {None}) == 2


def test_traffic_lasts_a_whole_scene_that_has_an_end():
    scene = simulator(duration=900, traffic=[{"count": 20, "radius": 10_000}])
    assert scene.truth(0)["target"].tolist() == scene.truth(900)["target"].tolist() == list(range(20))


def test_truth_leaves_out_what_no_node_can_reach():
    scene = simulator(targets=[{"x": 49_000, "y": 0, "vx": 100}])
    assert [len(scene.truth(time)) for time in (9, 11)] == [1, 0]
    assert scene.plots(0, 60)[0].time.max() <= 10
