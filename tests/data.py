"""Where the recordings are that are not part of the project."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("STREAM_FUSION_SHARED", ROOT.parent / "shared"))
DATA = SHARED / "data"
