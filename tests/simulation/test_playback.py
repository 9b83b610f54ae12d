import math
import time
from itertools import pairwise

import pytest

from nodes.simulation import Scenario
from nodes.simulation.playback import Playback
from tests.simulation.scenes import document

NOW = 5000.5
ENDLESS = {"traffic": [{"count": 1}]}
SCRIPTED = {"targets": [{"x": 0, "y": 0}], "duration": 100}


@pytest.mark.parametrize(
    ("scene", "options", "expected"),
    [
        (ENDLESS, {}, (0, NOW, math.inf, True)),
        (ENDLESS, {"duration": 10}, (0, NOW, NOW + 10, True)),
        (ENDLESS, {"speed": 4}, (5000, 5000, math.inf, False)),
        (SCRIPTED, {}, (5000, 5000, 5100, False)),
        (SCRIPTED, {"skip": 30}, (4970, 5000, 5070, False)),
        (SCRIPTED, {"start": 4950}, (4950, NOW, 5050, True)),
        (SCRIPTED, {"start": 4950, "skip": 20, "duration": 80}, (4950, 4970, 5030, True)),
        (SCRIPTED, {"start": 6000}, (6000, 6000, 6100, True)),
        (SCRIPTED, {"start": 10}, (10, NOW, 110, True)),
        (SCRIPTED, {"start": 10, "speed": math.inf}, (10, 10, 110, False)),
        (SCRIPTED | {"start": 4950}, {}, (4950, NOW, 5050, True)),
        (SCRIPTED | {"start": 10}, {}, (10, 10, 110, False)),
    ],
)
def test_what_is_played(scene, options, expected):
    options = {"speed": 1, "start": None, "skip": None, "duration": None} | options
    plan = Playback.plan(Scenario.from_dict(document(**scene)), now=NOW, **options)
    assert (plan.start, plan.first, plan.last, plan.on_the_clock) == expected


def test_a_live_node_catches_up_and_then_never_runs_ahead_of_the_clock():
    now, steps = time.time(), []
    for after, until in Playback(0, now - 3, now + 0.4, 1, on_the_clock=True).steps():
        assert until <= time.time() and until - after <= 1
        steps.append((after, until))
    assert (steps[0][0], steps[-1][1]) == (now - 3, now + 0.4)
    assert all(earlier[1] == later[0] for earlier, later in pairwise(steps))


def test_a_speed_is_not_exceeded():
    began = time.monotonic()
    assert list(Playback(0, 0, 6, 20, on_the_clock=False).steps())[-1][1] == 6
    assert time.monotonic() - began >= 0.299
