"""The search grid, identities, areas and the E-step, against enumeration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fusion.domain import identity_keys
from stream_fusion.domain.areas import Areas
from stream_fusion.domain.frames import blank_tracks
from stream_fusion.em.motion.records import ADDRESS, CALLSIGN, HOLD, HYPOTHESIS, MMSI, MODE_A, NONE, PLOT
from tests.motion import naive
from tests.motion.interpreted import blank_storage, fill, kernels, record

grid, identity, association, branching = kernels.grid, kernels.identity, kernels.association, kernels.branching
SHARED, WRONG = identity.SHARED, identity.WRONG
TREES = {
    "three want one plot": [[{0}, set()], [{0}], [{0}, {1}]],
    "a chain": [[{0}, set()], [{0}, {1}, {0, 1}, set()], [{1, 2}, {2}, {5}], [{2, 3}, {3}, set()], [{3}, {4}]],
    "a star": [[{0, 1, 2}, {0, 1}, {2}, set()], [{0}], [{1}, set()], [{2}, {2, 3}], [{2}]],
}


@pytest.mark.parametrize("side", [1, 4, 16])
def test_a_box_of_the_grid_gives_each_thing_in_its_cells_once(side):
    random = np.random.default_rng(side)
    places = random.uniform(-200, 200, (150, 2))
    cells = np.array([grid.cell_of(x, y, 10.0, side) for x, y in places])
    order, starts = cells.copy(), np.empty(side**2 + 1, int)
    grid.sort_by_cell(order, starts)
    assert (order.argsort() == cells.argsort(kind="stable")).all()
    for low, size in zip(random.uniform(-200, 200, (40, 2)), random.exponential(50, (40, 2)), strict=True):
        box = grid.box_of(low[0], low[0] + size[0], low[1], low[1] + size[1], 10.0, side)
        found = [place for run in range(grid.runs(box)) for place in grid.run_of(box, run, starts)]
        touched = ((places // 10 - low // 10) % side <= (low + size) // 10 - low // 10).all(axis=1)
        assert sorted(found) == sorted(order[touched])


@pytest.mark.parametrize("tree", TREES)
@pytest.mark.parametrize("exact", [True, False], ids=["to the end", "as it is stopped"])
def test_on_a_tree_the_posteriors_are_those_of_enumeration(tree, exact):
    random = np.random.default_rng(0)
    tracks = [[(random.lognormal(1, 1), plots) for plots in [*track, set()]] for track in TREES[tree]]
    scene, holds = blank_storage(len(tracks), 8 * len(tracks)).scene, np.zeros(40, HOLD)
    scene.plots["holder"] = NONE
    if exact:
        scene.settings["unlikely"] = 0
    for slot, (*own, (absent, _)) in enumerate(tracks):
        fill(scene.tracks[slot], first=8 * slot, count=len(own), absent=absent, first_hold=8 * slot)
        for h, (weight, plots) in zip(scene.hypotheses[8 * slot :], own, strict=False):
            fill(h, visible=0.7 * weight, faded=0.2 * weight, ended=0.1 * weight, count=len(plots))
            h.plots[: len(plots)] = sorted(plots)
            h.message = 1
        branching.normalise(scene.tracks[slot], scene.hypotheses[8 * slot :][: len(own)])
        association.list_holds(scene.tracks[slot], slot, scene.hypotheses[8 * slot :][: len(own)], holds)
    association.chain_holds(scene, holds, 0, len(tracks))
    association.propagate(scene, holds, range(len(tracks)), np.empty(len(tracks), int))
    claims, tolerance = np.zeros((len(tracks), 6)), 1e-9 if exact else 0.05
    for slot, expected in enumerate(naive.marginals(tracks)):
        assert_allclose(scene.hypotheses["posterior"][8 * slot :][: len(expected) - 1], expected[:-1], atol=tolerance)
        for posterior, (_, plots) in zip(expected, tracks[slot], strict=True):
            claims[slot, sorted(plots)] += posterior
    assert_allclose(scene.plots["claim"][:6], claims.sum(axis=0), atol=tolerance)
    assert_allclose(claims[scene.plots["owner"][:6], range(6)], claims.max(axis=0), atol=tolerance)


def keys_of(**texts):
    keys = np.zeros((1, identity_keys.WORDS), np.int64)
    for name, text in texts.items():
        identity_keys.fill_keys(keys, name, np.array([text]))
    return keys[0]


@pytest.mark.parametrize(
    ("plot", "ratio"),
    [
        ({}, 1),
        ({"mmsi": "235000001"}, 1),
        ({"address": "3C6444", "mode_a": "7700"}, 1 / SHARED[ADDRESS]),
        ({"address": "3C6445", "mode_a": "4321"}, WRONG[ADDRESS]),
        ({"mode_a": "4321"}, 1 / SHARED[MODE_A]),
        ({"mode_a": "4321", "callsign": "RED OSPREY"}, 1 / SHARED[MODE_A] / SHARED[CALLSIGN]),
        ({"mode_a": "4320", "callsign": "RED OSPREY"}, WRONG[MODE_A] / SHARED[CALLSIGN]),
        ({"callsign": "RED OSPREZ"}, WRONG[CALLSIGN]),
    ],
)
def test_the_likelihood_ratio_of_identities(plot, ratio):
    h = record(HYPOTHESIS, identity=keys_of(address="3C6444", mode_a="4321", callsign="RED OSPREY"))
    assert identity.likelihood_ratio(h, record(PLOT, identity=keys_of(**plot))) == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("name", "text", "ratio"),
    [
        ("mode_a", "7000", 1),
        ("mode_a", "0000", 1),
        ("mode_a", "7001", 1 / SHARED[MODE_A]),
        ("mmsi", "2" * 9, 1 / SHARED[MMSI]),
    ],
)
def test_a_match_counts_unless_the_code_is_one_that_many_use(name, text, ratio):
    h, plot = (record(kind, identity=keys_of(**{name: text})) for kind in (HYPOTHESIS, PLOT))
    assert identity.likelihood_ratio(h, plot) == pytest.approx(ratio)


@pytest.mark.parametrize(("name", "texts"), [("mode_a", ["1234", "7700"]), ("callsign", ["RED OSPREY", "RED OSPREZ"])])
def test_a_code_gives_way_to_one_that_comes_twice_running(name, texts):
    h = record(HYPOTHESIS)
    for given, expected in zip("0101110", "0000111", strict=True):
        identity.update(h, record(PLOT, identity=keys_of(**{name: texts[int(given)]})))
        assert (h.identity == keys_of(**{name: texts[int(expected)]})).all()


@pytest.mark.parametrize(
    ("name", "word", "base", "texts"),
    [
        ("address", ADDRESS, 16, ["000000", "3C6A4F", "FFFFFF"]),
        ("mode_a", MODE_A, 8, ["0000", "0017", "7777"]),
        ("mmsi", MMSI, 10, ["000000000", "002320001", "999999999"]),
        ("callsign", CALLSIGN, None, ["A", "DLH4AB", "RED OSPREY", "RED OSPREZ"]),
        ("callsign", CALLSIGN, None, ["ÆRØ", "DLH4AB"]),
    ],
)
def test_identities_come_back_from_their_keys(name, word, base, texts):
    keys, tracks = np.zeros((len(texts) + 1, identity_keys.WORDS), np.int64), blank_tracks(len(texts) + 1)
    identity_keys.fill_keys(keys, name, np.array(["", *texts]))
    identity_keys.fill_texts(tracks, keys)
    assert tracks[name].tolist() == ["", *texts]
    assert (keys[:, word] != 0).tolist() == [False] + [True] * len(texts)
    if base:
        assert keys[1:, word].tolist() == [int(text, base) + 1 for text in texts]


def test_areas_hold_what_is_inside_an_outline_and_outside_its_holes():
    square, hole = (((-side, -side), (side, -side), (side, side), (-side, side)) for side in (4, 2))
    x, y = np.random.default_rng(0).uniform(-6, 10, (2, 2000))
    reach, in_triangle = np.maximum(abs(x), abs(y)), (x > 0) & (y > 0) & (x + 2 * y < 9)
    found = Areas(((square, hole), (((0, 0), (9, 0), (0, 4.5)),))).contain(x, y)
    assert (found == ((reach > 2) & (reach < 4) | in_triangle)).all()
