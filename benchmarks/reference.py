"""Two other ways to a risk grid: the Dutch rule's sub-cells, and an integration that is refined until it converges."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import signal

from groundling.maths.components import Component, Strip
from groundling.maths.geometry import Frame
from groundling.risk.field.cases import Case
from groundling.risk.field.grid import Grid
from groundling.risk.field.placement import mixture_at, placed


def _sources(case: Case) -> Iterator[tuple[Frame, Component, dict[float, float]]]:
    """Each component in each frame, with its crashes a year times lethality by crash area."""
    found: dict[tuple[Frame, Component], dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for stream in case.streams:
        ((area, lethality),) = stream.outcomes[0].zones
        for kind, rate in stream.frequencies.items():
            for part in mixture_at(stream.place, case.locations[stream.location], kind):
                frame = placed(part, stream, case.site).frame
                found[frame, part][area] += rate.value * part.weight * lethality
    return ((frame, part, areas) for (frame, part), areas in found.items())


def _overlap(offsets: np.ndarray, side: float, cell_m: float) -> np.ndarray:
    return np.clip((side + cell_m) / 2 - np.abs(offsets), 0, min(side, cell_m)) / cell_m


def dutch_grid(case: Case, grid: Grid) -> np.ndarray:
    """Densities at cell centres, and the mean of 10 x 10 sub-cells within 10 km along and 1 km across."""
    cell_m, centres = grid.cell_m, (grid.eastings + 1j * grid.northings[:, None]).ravel()
    steps = (np.arange(10) - 4.5) * cell_m / 10
    by_area: dict[float, np.ndarray] = defaultdict(lambda: np.zeros(len(centres)))
    for frame, part, areas in _sources(case):
        assert isinstance(part, Strip)
        local, density = frame.local(centres), np.zeros(len(centres))
        ahead = part.side * local.real > -cell_m
        near = ahead & (np.abs(local.real) < 10_000) & (np.abs(local.imag) < 1000)
        density[ahead & ~near] = part.density(local.real[ahead & ~near], local.imag[ahead & ~near])
        inner = (steps + 1j * steps[:, None]).ravel() / frame.direction
        for cells in np.array_split(np.flatnonzero(near), 1 + near.sum() // 1000):
            points = local[cells, None] + inner
            density[cells] = part.density(points.real, points.imag).mean(axis=1)
        for area, weight in areas.items():
            by_area[area] += weight * cell_m**2 * density
    risk = np.zeros(grid.shape)
    for area, crashes in by_area.items():
        side = _overlap(np.arange(-4, 5) * cell_m, np.sqrt(area), cell_m)
        risk += signal.oaconvolve(crashes.reshape(grid.shape), np.outer(side, side), "same")
    return risk


def reference_grid(case: Case, grid: Grid, parts_a_cell: int) -> np.ndarray:
    """The exact probability of small boxes in each runway's frame, gathered on a fine upright lattice.

    Each box's probability is shared linearly between the lattice's four nearest nodes, and the lattice is then weighted
    by the exact overlap of each crash's square with each cell.
    """
    step, pad = grid.cell_m / parts_a_cell, 3 * parts_a_cell
    rows, columns = ((size - 1) * parts_a_cell + 1 + 2 * pad for size in grid.shape)
    corner = complex(grid.eastings[0], grid.northings[0]) - pad * step * (1 + 1j)
    corners = corner + step * np.array([0, columns, 1j * rows, columns + 1j * rows])
    risk = np.zeros(grid.shape)
    for frame, part, areas in _sources(case):
        assert isinstance(part, Strip)
        local, lattice = frame.local(corners), np.zeros((rows, columns), np.float32)
        along, across = _edges(local.real, step), _edges(local.imag, step)
        along = along[part.side * along >= 0]
        for first in range(0, len(along) - 1, 200):
            edges = along[first : first + 201]
            middles = (edges[1:, None] + edges[:-1, None]) / 2 + 0.5j * (across[1:] + across[:-1])
            masses = part.box(edges[:-1, None], edges[1:, None], across[:-1], across[1:])
            _deposit(lattice, (frame.plan(middles).ravel() - corner) / step, masses.ravel())
        for area, weight in areas.items():
            taps, spread = _overlap(np.arange(-pad, pad + 1) * step, np.sqrt(area), grid.cell_m), lattice
            for size in grid.shape:
                reach = (size - 1) * parts_a_cell + 1
                spread = sum(
                    np.float32(tap) * spread[k : k + reach : parts_a_cell] for k, tap in enumerate(taps) if tap
                ).T  # type: ignore[union-attr]
            risk += weight * spread
    return risk


def converged_grid(case: Case, grid: Grid, floor: float) -> tuple[np.ndarray, float]:
    """The reference, and the most that a cell above `floor` moved when the step was last halved.

    The step goes from a fifth of a cell to a tenth, and on in each cell that moves by over 1%. The error falls with the
    square of the step, so a third of the last move is added.
    """
    coarse, fine = (reference_grid(case, grid, parts) for parts in (5, 10))
    for parts in (20, 40, 80):
        for row, column in np.argwhere((fine > floor) & (np.abs(coarse / fine - 1) > 0.01)):
            cell = Grid(grid.cell_m, *[grid.west + column] * 2, *[grid.south + row] * 2)
            coarse[row, column], fine[row, column] = fine[row, column], reference_grid(case, cell, parts).item()
    return fine + (fine - coarse) / 3, float(np.abs(coarse / fine - 1)[fine > floor].max())


def _edges(span: np.ndarray, step: float) -> np.ndarray:
    """Even steps, and finer ones beside zero, where the densities are infinite."""
    fine = step * 2.0 ** np.arange(-8, 0)
    edges = np.union1d(np.arange(span.min() // step, span.max() // step + 2) * step, [*-fine, *fine])
    return edges[(edges > span.min() - step) & (edges < span.max() + step)]


def _deposit(lattice: np.ndarray, at: np.ndarray, masses: np.ndarray) -> None:
    rows, columns = lattice.shape
    inside = (at.real >= 0) & (at.real < columns - 1) & (at.imag >= 0) & (at.imag < rows - 1)
    (i, up), (j, right), masses = np.divmod(at.imag[inside], 1), np.divmod(at.real[inside], 1), masses[inside]
    first = (i * columns + j).astype(np.int64)
    for shift, share in (
        (0, (1 - up) * (1 - right)),
        (1, (1 - up) * right),
        (columns, up * (1 - right)),
        (columns + 1, up * right),
    ):
        np.add.at(lattice.ravel(), first + shift, (masses * share).astype(np.float32))
