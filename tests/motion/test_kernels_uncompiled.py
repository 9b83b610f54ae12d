import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.motion import every_sensor


def test_with_the_jit_off_every_kind_of_sensor_gives_the_same_tracks(tmp_path):
    """Python also checks each index, which compiled code does not."""
    command = [sys.executable, "-m", every_sensor.__name__, tmp_path / "tracks.npz"]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[2], env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    compiled = every_sensor.results()
    assert len(set(compiled["smoothed track_id"])) == 3
    with np.load(tmp_path / "tracks.npz") as uncompiled:
        for name, column in compiled.items():
            if column.dtype.kind == "f":
                np.testing.assert_allclose(uncompiled[name], column, rtol=1e-4, atol=1e-2, err_msg=name)
            else:
                np.testing.assert_array_equal(uncompiled[name], column, name)
