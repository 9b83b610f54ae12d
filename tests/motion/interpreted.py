"""The motion kernels as plain Python, beside the compiled ones. Helpers can so be called, and nothing is compiled."""

import importlib
import pkgutil
import sys
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from stream_fusion import Network, em
from stream_fusion.em import jit, motion
from stream_fusion.em.motion.storage import Storage
from stream_fusion.tracking.motion_settings import node_records, settings_for
from tests.motion.scenes import drone_network


def _import_uncompiled():
    undecorated = SimpleNamespace(**dict.fromkeys(("helper", "inlined", "kernel"), lambda function: function))
    with patch.dict(sys.modules), patch.object(jit, "lean", undecorated), patch.object(em, "motion"):
        for name in [name for name in sys.modules if name.startswith(motion.__name__)]:
            del sys.modules[name]
        for module in pkgutil.iter_modules(motion.__path__):
            importlib.import_module(f"{motion.__name__}.{module.name}")
        return em.motion


kernels = _import_uncompiled()


def blank_storage(tracks=0, hypotheses=0, **settings):
    """Of three radars that watch drones, with so many blank rows."""
    network = Network.from_dict(drone_network())
    store = Storage(settings_for(network, 1.0, False), node_records(network))
    store.prepare(max(tracks, hypotheses, 8))
    store.progress.track_count = tracks
    fill(store.scene.settings[0], **settings)
    return store


def fill(row, **fields):
    for name, value in fields.items():
        row[name] = value
    return row


def record(dtype, **fields):
    return fill(np.zeros(1, dtype)[0], **fields)
