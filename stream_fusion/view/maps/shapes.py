"""Lines, areas and named points in the network's plane, as the page draws them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.view.packing import Table


class Shape(NamedTuple):
    kind: str
    """land, lake, border, excluded, or the user's area or line. A hole belongs to the area before it."""
    corners: Floats
    """Rows of x and y."""


class Place(NamedTuple):
    kind: str
    """airport, airfield, or the user's point or label."""
    name: str
    x: float
    y: float


def tables_of(shapes: Sequence[Shape], places: Sequence[Place]) -> dict[str, Table]:
    corners = np.concatenate([np.empty((0, 2)), *(shape.corners for shape in shapes)]).astype(np.float32)
    return {
        "shapes": {
            "kind": np.array([shape.kind for shape in shapes], object),
            "end": np.cumsum([len(shape.corners) for shape in shapes]).astype(np.int32),
        },
        "corners": {"x": corners[:, 0], "y": corners[:, 1]},
        "places": {
            name: np.array([getattr(place, name) for place in places], kind)
            for name, kind in (("kind", object), ("name", object), ("x", np.float32), ("y", np.float32))
        },
    }
