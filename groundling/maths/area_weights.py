"""Sharing what lies evenly in polygons between the cells of a grid, exactly by area."""

import numpy as np
import shapely


def _edges(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start and end of each edge, with the inside on its left, and the polygon that it belongs to."""
    parts, owners = shapely.get_parts(polygons, return_index=True)
    rings, part_of_ring = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    points = corners @ np.array([1, 1j])
    same_ring = ring[:-1] == ring[1:]
    return points[:-1][same_ring], points[1:][same_ring], owners[part_of_ring[ring[:-1][same_ring]]]


def _cut_at_whole_x(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pieces of edges between the lines where x is a whole number, and the edge that each came from."""
    low, high = np.minimum(starts.real, ends.real), np.maximum(starts.real, ends.real)
    counts = (np.floor(high) - np.floor(low)).astype(int) + 1
    edge = np.repeat(np.arange(len(starts)), counts)
    column = np.floor(low)[edge] + np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)
    start, step = starts[edge], (ends - starts)[edge]
    upright = step.real == 0
    crossings = (np.array([column, column + 1]) - start.real) / np.where(upright, 1, step.real)
    enters = np.where(upright, 0, crossings.min(axis=0).clip(0, 1))
    leaves = np.where(upright, 1, crossings.max(axis=0).clip(0, 1))
    return start + enters * step, start + leaves * step, edge


def in_grid(polygons: np.ndarray, amounts: np.ndarray, cell_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The centres of cells, on multiples of `cell_m` with a row for each northing, and each amount in each cell.

    `amounts` has a row for each polygon. By Green's theorem, each piece of an edge adds the area between itself and
    the east side of the grid, or takes it away, so the work grows with the edges and not with the overlaps.
    """
    starts, ends, owner = _edges(polygons)
    west, south, east, north = np.floor(shapely.total_bounds(polygons) / cell_m + 0.5).astype(int)
    corner = complex(west, south) - 1.5 - 1.5j  # a spare cell on each side takes any rounding
    starts, ends, edge = _cut_at_whole_x(starts / cell_m - corner, ends / cell_m - corner)
    starts, ends, piece = _cut_at_whole_x(1j * starts.conj(), 1j * ends.conj())  # with x and y exchanged
    starts, ends, owner = 1j * starts.conj(), 1j * ends.conj(), owner[edge[piece]]

    rows, columns = north - south + 3, east - west + 4
    middles = (starts + ends) / 2
    cells = np.floor(middles.imag).astype(int) * columns + np.floor(middles.real).astype(int)
    fall, to_the_west = (starts - ends).imag, middles.real % 1
    shared = []
    for density in (amounts / shapely.area(polygons)[:, None] * cell_m**2).T:
        weights = fall * density[owner]
        changes = np.bincount(cells, weights * (1 - to_the_west), rows * columns)
        changes += np.bincount(cells + 1, weights * to_the_west, rows * columns)
        totals = changes.reshape(rows, columns).cumsum(axis=1)
        shared.append(np.where(totals > 1e-9, totals, 0))
    centres = (west - 1 + np.arange(columns)) + 1j * (south - 1 + np.arange(rows))[:, None]
    return centres * cell_m, np.stack(shared, axis=-1)
