"""The ground that a file of people or addresses covers, as far as the file itself shows."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.maths.area_weights import in_grid
from groundling.risk.inputs.ground.features import Vicinity

_CELL_M = 200.0
_GAP_M = 2500.0  # half the width of the widest gap that is taken for empty land


def covered_ground(
    points: np.ndarray, polygons: np.ndarray | None, spacing_m: float, radius_m: float, around: Vicinity
) -> BaseGeometry:
    """The places with data, with gaps closed and holes filled. An airfield or a park is such a hole."""
    from scipy import ndimage

    gap_m = max(_GAP_M, spacing_m)
    margin_m = np.clip(spacing_m / 2, _CELL_M, gap_m / 2)
    if polygons is not None:
        centres, amounts = in_grid(polygons, shapely.area(polygons)[:, None], _CELL_M)
        points = centres[amounts[..., 0] > 0]
    half = int((radius_m + 2 * gap_m) / _CELL_M) + 2
    cells = np.round((points - around.centre) / _CELL_M) + half * (1 + 1j)
    has_data = np.zeros((2 * half + 1, 2 * half + 1), bool)
    has_data[cells.imag.astype(int), cells.real.astype(int)] = True
    reached = ndimage.binary_fill_holes(ndimage.distance_transform_edt(~has_data) * _CELL_M <= gap_m)
    covered = ndimage.distance_transform_edt(reached) * _CELL_M > gap_m - margin_m

    steps = np.diff(covered.astype(int), axis=1, prepend=0, append=0)
    (rows, starts), (_, stops) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    runs = shapely.union_all(shapely.box(starts, rows, stops, rows + 1))
    origin = np.array([around.centre.real, around.centre.imag]) - (half + 0.5) * _CELL_M
    return shapely.transform(runs, lambda corners: corners * _CELL_M + origin).simplify(0.75 * _CELL_M)
