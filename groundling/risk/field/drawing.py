"""A case's risk at a point and over its cells. Its contours are of the first, unless the study states a cell."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from groundling.maths.location import LocationModel
from groundling.risk.field.cached_property import unlocked_cached_property
from groundling.risk.field.cases import Case
from groundling.risk.field.grid import Field, Grid
from groundling.risk.field.layers import AT_A_POINT, Layer, build_layers, risk_at
from groundling.risk.field.meshes import FINE, FOR_CELLS, ROUGH, Fineness
from groundling.risk.field.surfaces import CellSurface, PointSurface, Surface, grid_around
from groundling.risk.field.tracing import QUICK, THOROUGH


class Drawing:
    """Nothing is computed until it is asked for. A `rough` one is for areas alone."""

    def __init__(self, case: Case, lowest_level: float, rough: bool = False) -> None:
        self.case = case
        self.spec = case.study.grid
        self.lowest_level = lowest_level
        self.rough = rough
        self.unseen = case.study.uncertainty is not None and not rough

    def layers_under(self, locations: Mapping[str, LocationModel], cell_m: float, fineness: Fineness) -> list[Layer]:
        return build_layers(self.case.streams, locations, self.case.site, cell_m, self.unseen, fineness)

    @unlocked_cached_property
    def cell_layers(self) -> list[Layer]:
        return self.layers_under(self.case.locations, self.spec.table_cell_m, ROUGH if self.rough else FOR_CELLS)

    @unlocked_cached_property
    def point_layers(self) -> list[Layer]:
        return self.layers_under(self.case.locations, AT_A_POINT, ROUGH if self.rough else FINE)

    @property
    def layers(self) -> list[Layer]:
        return self.cell_layers if self.spec.cell_m else self.point_layers

    def grid_for(self, field: Field) -> Grid:
        site = self.case.site
        anchors = [each.start for each in site.directions.values()] + [pad.frame.origin for pad in site.pads.values()]
        cell_m, margin_m = self.spec.table_cell_m, self.spec.margin_m
        return grid_around(field, self.cell_layers, np.array(anchors), self.lowest_level, cell_m, margin_m)

    @unlocked_cached_property
    def over_cells(self) -> CellSurface:
        field = partial(risk_at, self.cell_layers)
        grid = self.grid_for(field)
        return CellSurface(grid, grid.evaluate(field))

    @unlocked_cached_property
    def at_points(self) -> PointSurface:
        effort = QUICK if self.rough else THOROUGH
        return PointSurface(partial(risk_at, self.point_layers), self.point_layers, effort)

    @property
    def surface(self) -> Surface:
        return self.over_cells if self.spec.cell_m else self.at_points
