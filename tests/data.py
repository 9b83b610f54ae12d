"""Where the recordings are that are not part of the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("STREAM_FUSION_SHARED", ROOT.parent / "shared"))
DATA = SHARED / "data"

needs_data = pytest.mark.skipif(
    not DATA.is_dir() and not os.environ.get("CI"),
    reason="the recordings are not here; set STREAM_FUSION_SHARED to the folder that holds data/ and tools/",
)
