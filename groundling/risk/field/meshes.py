"""Meshes in a runway's frame: fine at the centreline, the threshold and any boundary, and coarse far from them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.maths.components import Component

RANGE_M = 200_000.0  # beyond this from the origin the risk is taken as zero
_MOST_BOUNDARY_STEPS = 500
_COVER_SAMPLES = 8
_BAND_ROWS = 48


class Fineness(NamedTuple):
    steps: int  # mesh cells within a kernel's reach of the origin
    growth: float  # of a mesh cell's width with its distance
    tolerance: float  # of a kernel's terms


FINE = Fineness(48, 0.04, 4e-3)
FOR_CELLS = Fineness(48, 0.04, 4e-4)
ROUGH = Fineness(16, 0.06, 3e-2)  # for areas that stand beside the study's own


class Band(NamedTuple):
    """A block of the matrices that convolve with some profiles, outside which those rows are zero."""

    rows: slice  # among the cells that were asked for
    columns: slice
    values: np.ndarray  # row x profile x column


class Axis:
    """Cell edges in one direction, for a kernel of some reach."""

    def __init__(self, reach: float, edges: np.ndarray) -> None:
        self.reach = reach
        self.edges = edges
        self.centres = (edges[1:] + edges[:-1]) / 2
        self.narrow = np.flatnonzero(np.diff(edges) < reach / 4)

    def bands(self, profiles: np.ndarray, cells: np.ndarray) -> list[Band]:
        """From the probability of each cell, spread evenly in it, to the convolved density at these cells' centres."""
        last = profiles.shape[1] - 1
        step = 2 * self.reach / last
        areas = np.cumsum(profiles, axis=1) - (profiles + profiles[:, :1]) / 2
        terms = (areas[:, :-1], profiles[:, :-1], np.diff(profiles) / 2)
        constant, linear, square = (np.ascontiguousarray(step * term) for term in terms)
        bands = []
        for start in range(0, len(cells), _BAND_ROWS):
            centres = self.centres[cells[start : start + _BAND_ROWS]]
            first, end = np.searchsorted(self.edges, [centres[0] - self.reach, centres[-1] + self.reach])
            first = max(first - 1, 0)
            edges = self.edges[first : end + 1]
            position = np.clip((centres[:, None] - edges + self.reach) / step, 0, last - 1e-9)
            sample = position.astype(np.intp)
            part = position - sample
            integrals = square.take(sample, axis=1)  # profile x row x edge, by Horner's rule and in place
            for coefficient in (linear, constant):
                integrals *= part
                integrals += coefficient.take(sample, axis=1)
            values = np.empty((len(centres), len(profiles), len(edges) - 1), np.float32)
            np.divide(np.diff(integrals), -np.diff(edges), out=values.transpose(1, 0, 2), casting="same_kind")
            bands.append(Band(slice(start, start + len(centres)), slice(first, first + len(edges) - 1), values))
        return bands


class Mesh:
    def __init__(self, along: Axis, across: Axis, excluded: BaseGeometry | None) -> None:
        self.along = along
        self.across = across
        self.kept = 1.0 if excluded is None else 1 - _covered(along.edges, across.edges, excluded)


def _graded(reach: float, fineness: Fineness) -> np.ndarray:
    step = reach / fineness.steps
    half = [0, step / 64, step / 16, step / 4, step / 2, step]
    while half[-1] < RANGE_M:
        half.append(half[-1] + max(step, fineness.growth * (half[-1] - reach)))
    return np.concatenate([-np.array(half[:0:-1]), half])


def _boundary_points(excluded: BaseGeometry, step: float) -> np.ndarray:
    """The corners of a boundary, and enough points of each slanting side to follow it in steps."""
    points = []
    for ring in shapely.get_rings(shapely.get_parts(excluded)):
        corners = shapely.get_coordinates(ring) @ np.array([1, 1j])
        for start, end in zip(corners, corners[1:], strict=False):
            count = 2 + int(min(abs((end - start).real), abs((end - start).imag)) / step)
            points.append(np.linspace(start, end, count))
    return np.concatenate(points)


def _with_more_edges(edges: np.ndarray, places: np.ndarray, step: float, reach: float) -> np.ndarray:
    """Edges at every step within the reach of each place, wherever the cells are wider than that."""
    around = int(np.ceil(reach / step)) + 1
    wanted = np.unique(np.rint(places / step)[:, None] + np.arange(-around, around + 1)) * step
    cells = np.clip(np.searchsorted(edges, wanted), 1, len(edges) - 1)
    clear = np.minimum(np.abs(wanted - edges[cells - 1]), np.abs(edges[cells] - wanted)) > step / 2
    return np.union1d(edges, wanted[clear])


def _following(edges: np.ndarray, excluded: BaseGeometry, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Edges along and across that follow a boundary, most closely where it crosses the centreline."""
    west, south, east, north = excluded.bounds
    step = max(reach / 6, max(east - west, north - south) / _MOST_BOUNDARY_STEPS)
    points = _boundary_points(excluded, step)
    crossings = shapely.get_coordinates(excluded.boundary & shapely.LineString([(-RANGE_M, 0), (RANGE_M, 0)]))[:, 0]
    along = _with_more_edges(_with_more_edges(edges, crossings, reach / 12, 2 * reach), points.real, step, reach)
    across = _with_more_edges(edges, np.abs(points.imag), step, reach)
    half = across[across > 0]
    return along, np.concatenate([-half[::-1], [0], half])


def _covered(along: np.ndarray, across: np.ndarray, area: BaseGeometry) -> np.ndarray:
    """The share of each cell that lies in an area. Cells whose corners disagree are sampled."""
    area = shapely.from_wkb(area.wkb)  # threads may share the area, and must not share a prepared one
    shapely.prepare(area)
    west, south, east, north = area.bounds
    inside = np.zeros((len(along), len(across)))
    rows = (along >= west) & (along <= east)
    columns = (across >= south) & (across <= north)
    inside[np.ix_(rows, columns)] = shapely.contains_xy(area, along[rows, None], across[columns])
    shares = (inside[1:, 1:] + inside[:-1, 1:] + inside[1:, :-1] + inside[:-1, :-1]) / 4
    row, column = np.nonzero((shares > 0) & (shares < 1))
    parts = (np.arange(_COVER_SAMPLES) + 0.5) / _COVER_SAMPLES
    xs = along[row, None] + np.diff(along)[row, None] * parts
    ys = across[column, None] + np.diff(across)[column, None] * parts
    shares[row, column] = shapely.contains_xy(area, xs[:, :, None], ys[:, None, :]).mean(axis=(1, 2))
    return shares


@lru_cache(maxsize=24)
def mesh_for(reach: float, fineness: Fineness, bin_edges: tuple[float, ...], excluded: BaseGeometry | None) -> Mesh:
    """A table of bins is even within each, so its mesh need only be fine at their edges."""
    if bin_edges:
        around = np.linspace(-1.125, 1.125, 19) * reach
        edges = np.unique(np.add.outer(bin_edges, around).round(6))
    else:
        edges = _graded(reach, fineness)
    if excluded is None:
        axis = Axis(reach, edges)
        return Mesh(axis, axis, None)
    along, across = _following(edges, excluded, reach)
    return Mesh(Axis(reach, along), Axis(reach, across), excluded)


@lru_cache(maxsize=32)
def kept_masses(part: Component, mesh: Mesh) -> np.ndarray:
    """The probability of each cell, less what is excluded. Single precision halves the time of a convolution."""
    masses = part.masses(mesh.along.edges, mesh.across.edges)
    return np.multiply(masses, mesh.kept, out=np.empty(masses.shape, np.float32), casting="same_kind")


@lru_cache(maxsize=256)
def share_outside(part: Component, excluded: BaseGeometry) -> float:
    """The probability that a crash falls outside an area, which is given in the component's frame."""
    mesh = mesh_for(16.0, ROUGH, (), excluded)
    masses = part.masses(mesh.along.edges, mesh.across.edges)
    return float((masses * mesh.kept).sum() / masses.sum())
