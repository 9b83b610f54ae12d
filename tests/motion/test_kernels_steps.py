"""The short cuts of a step, against the work that they spare."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from stream_fusion import Tracker
from stream_fusion.domain.locate import Locator
from stream_fusion.em.motion.records import EAST_SITE, NONE, SEED, TRACK
from stream_fusion.tracking.motion_settings import node_records, settings_for
from tests.motion.interpreted import blank_storage, fill, kernels, record
from tests.motion.scenes import Run, drone_network


def as_records(table):
    return table.view((np.record, table.dtype))


@pytest.fixture
def fit(monkeypatch):
    """Tracks four drones for some seconds, uncompiled. Gives the storage, and the plots with their labels."""
    targets = [{"x": 300 * k, "y": 200, "vx": 10 - 5 * k, "vy": 8} for k in range(4)]
    run = Run({"duration": 12, "network": drone_network(), "all_nodes": {"clutter": 2}, "targets": targets})
    plots = run.plots.take(run.plots.time.argsort())
    located = as_records(Locator(run.network).locate(plots, plots.codes_in(run.network.node_names)))
    for module in kernels.engine, kernels.storage:
        monkeypatch.setattr(module, "rows", as_records)

    def fitted(seconds, east=0.0):
        engine = kernels.engine.Engine(settings_for(run.network, 1.0, False), node_records(run.network), 1)
        engine.storage.scene.settings["align"], engine.storage.scene.nodes["bias"][:, EAST_SITE] = False, east
        steps = [engine.step(located[np.ceil(2 * located["time"]) == k], k / 2, 0.5) for k in range(1, 2 * seconds)]
        return engine.storage, np.concatenate([clustered for clustered, _ in steps])

    return fitted


def confirmed_states(store):
    tracks = store.scene.tracks[: store.progress.track_count]
    tracks = np.sort(tracks[tracks["confirmed"]], order="x")
    return store.scene.hypotheses["merged"][tracks["first"] + tracks["best"]]


def test_a_track_that_is_settled_at_once_ends_as_the_e_step_would_have_it(fit, monkeypatch):
    monkeypatch.setattr(kernels.learning, "_turns", lambda *_: 4)
    store, plots = fit(12)
    assert store.scene.tracks["settled"][: store.progress.track_count].any()
    monkeypatch.setattr(kernels.decision, "_only_sure_plots", lambda *_: False)
    slowly, expected = fit(12)
    assert (plots == expected).all()
    assert_allclose(confirmed_states(store), confirmed_states(slowly), rtol=1e-9)


def test_a_track_that_is_filtered_again_is_as_if_the_biases_had_been_known(fit):
    (store, _), (known, _) = fit(4), fit(4, east=30.0)
    scene = store.scene
    scene.nodes["bias"][:, EAST_SITE], scene.nodes["fitted_doubt"] = 30.0, 1e6
    store.progress.fresh_plot = store.progress.next_plot
    kernels.refitting.correct_window(scene)
    kernels.refitting.refit(scene, store.work.numbers[0], 0, store.progress.track_count)
    assert len(confirmed_states(known)) == 4
    assert_allclose(confirmed_states(store)[:, :4], confirmed_states(known)[:, :4], atol=0.5)


def test_a_seed_sprouts_if_any_later_plot_is_worth_a_track():
    random, store = np.random.default_rng(0), blank_storage(64)
    scene, settings, found, count = store.scene, store.scene.settings[0], [], 12
    fill(store.scene.progress[0], fresh_plot=1, next_plot=count + 1, now=1, step=1, latest=1, side=4)
    fill(scene.plots[: count + 1], ux=1, var_along=25, var_across=25, odds=4, clutter=1e-6, crowding=1)
    for _ in range(100):
        places = random.uniform([2850, -850], [3150, -550], (count, 2))
        order = np.array([kernels.grid.cell_of(x, y, settings.cell, 4) for x, y in places])
        kernels.grid.sort_by_cell(order, store.work.starts[:17])
        places, times, claims = places[order.argsort()], random.random(count), random.random(count)
        fill(scene.plots[0], x=3000, y=-700)
        fill(scene.plots[1 : count + 1], x=places[:, 0], y=places[:, 1], time=times, claim=claims, node=1)
        variances = 50 + (settings.usual_speed * settings.max_speed * np.r_[times, 1]) ** 2
        errors = places - [3000, -700]
        densities = [
            multivariate_normal.pdf(error, cov=v * np.eye(2)) for error, v in zip(errors, variances[:-1], strict=True)
        ]
        worth = 0.05 * settings.plausible * 4 * (1 - claims) * densities / 1e-6
        expected = ((worth > 1) & (np.hypot(*errors.T) < settings.outlier * np.sqrt(variances[-1]))).any()
        found.append(kernels.births._sprouts(scene, record(SEED, margin=0.05), store.work.starts))
        assert found[-1] == expected
    assert 10 < sum(found) < 90


def test_of_tracks_with_one_id_the_one_with_most_plots_has_a_place():
    tracks, ids, places = fill(np.zeros(5, TRACK), gap=[4, 9, 1, 2, 3]), np.array([7, 3, 7, 9, 7]), np.empty(5, int)
    assert kernels.report.rank(as_records(tracks), range(5), ids, ids.argsort(kind="stable"), places) == 3
    assert places.tolist() == [NONE, 0, 1, 2, NONE]


@pytest.mark.parametrize(("apart", "shortened"), [(8, True), (300, False)])
def test_steps_have_one_look_only_while_tracks_contest_their_plots(apart, shortened):
    targets = [{"x": apart * k, "y": 200, "vy": 10} for k in range(4)]
    run = Run({"duration": 60, "network": drone_network(), "targets": targets})
    tracker = Tracker(run.network, hop=1)
    list(tracker.run([run.plots]))
    assert (tracker._sliding.model.engine.storage.progress.steps > 100) == shortened
