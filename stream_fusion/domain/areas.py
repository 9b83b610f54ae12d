"""Polygons in the common plane."""

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.domain.network import Ring


class Areas:
    def __init__(self, polygons: tuple[tuple[Ring, ...], ...]) -> None:
        import shapely  # only networks with such areas pay for its import

        self._shapely = shapely
        self._tree = shapely.STRtree([shapely.Polygon(outline, holes) for outline, *holes in polygons])
        shapely.prepare(self._tree.geometries)

    def contain(self, x: Floats, y: Floats) -> Bools:
        """Which places lie in any of the polygons, and not in a hole of it."""
        place, polygon = self._tree.query(self._shapely.points(x, y))
        inside = np.zeros(len(x), bool)
        inside[place[self._shapely.intersects_xy(self._tree.geometries[polygon], x[place], y[place])]] = True
        return inside
