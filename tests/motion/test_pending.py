"""Fair tests that the core fails. Run from a worktree: pytest /tmp/kernels/pending --rootdir ."""

from tests.motion import test_identities
from tests.motion.scenes import RAIN, SEA, STORM, Run, drone_traffic, network
from tests.motion.test_takeover import taken_over


def test_moored_ships_on_ais_alone():
    """Once it passes, make `longest` 180 in both cases of that test."""
    test_identities.test_ships_that_report_at_their_own_rates_have_one_track_each(False, 180)


def test_a_lone_cloud_is_soon_confirmed():
    lidar = network(SEA | {"size": 12.0}, [(0.0, 0.0)], [0.5], kind="cloud", sigma_position=0.1, max_range=300.0)
    boat = {"x": 20, "y": 100, "speed": 2, "course": 20, "length": 12, "width": 4}
    assert Run({"duration": 30, "network": lidar, "targets": [boat]}, hop=0.5).track().idf1 > 90


def test_no_track_blinks_after_a_takeover():
    run = drone_traffic(duration=70, nodes={"r1": {"azimuth_bias": 1.5}, "r2": {"range_bias": 30}})
    assert {len(frame.confirmed) for frame in taken_over(run, 50)[1]} == {40}


def test_range_rates_start_no_tracks_in_rain():
    run = drone_traffic(seed=21, all_nodes=STORM | {"reports": ["range_rate"]}, patches=RAIN).track()
    assert run.score.false_pct < 5
