"""An assessment as files for a GIS. Each states its coordinate system."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from shapely.geometry import MultiPolygon, mapping

from groundling.files.spreadsheet import inert, plain_rows, spreadsheet_csv
from groundling.risk.field.contours import hectares, polygons
from groundling.risk.inputs.site import Projection
from groundling.risk.results.assessment import Assessment, Result
from groundling.risk.results.exports.address_workbook import listed_addresses, write_address_workbook
from groundling.risk.results.exports.styles import add_to_geopackage, layer_style, raster_style

# The names of every file that a run can write, so that a later run can clear those it does not.
OUTPUTS = re.compile(
    r"summary\.json|report\.html|map\.svg|grid\.(parquet|csv)|results\.gpkg|risk-\d+-[a-z0-9-]*\.(tif|qml)"
    r"|fn_curve\.csv|points\.csv|address_risks\.xlsx"
    r"|(contours|zones|uncertainty|address_risks)\.(geojson|kml|csv|shp|shx|dbf|prj|cpg|qml)"
)

ADDRESS_LAYER = "address_risks"


def slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]


def on_globe(area: MultiPolygon, projection: Projection) -> MultiPolygon:
    """In WGS 84, longitude first, and cut at 180 degrees as RFC 7946 asks."""
    if area.is_empty:
        return area

    def degrees(coordinates: np.ndarray) -> np.ndarray:
        latitude, longitude = projection.globe(coordinates @ np.array([1, 1j]))
        if np.ptp(longitude) > 180:
            longitude = longitude % 360
        return np.column_stack([longitude, latitude]).round(8)

    placed = polygons(shapely.transform(shapely.segmentize(area, 200), degrees))
    if placed.bounds[2] <= 180:
        return placed
    western = shapely.transform(placed & shapely.box(180, -90, 360, 90), lambda coordinates: coordinates - [360, 0])
    return polygons(shapely.GeometryCollection([placed & shapely.box(0, -90, 180, 90), western]))


def _features(result: Result) -> Iterator[tuple[str, dict[str, Any], MultiPolygon]]:
    """Each area of a scenario, after the name of its layer and its own columns."""
    for level, area in result.contours.items():
        yield "contours", {"level": level}, area
    for (quantile, level), area in result.quantile_contours.items():
        yield "uncertainty", {"level": level, "quantile": quantile}, area
    for zone in result.zones:
        yield "zones", {"rule": zone.rule, "zone": zone.name}, zone.geometry


def vector_layers(assessment: Assessment) -> dict[str, pd.DataFrame]:
    """Column names have at most ten characters, which is all that a Shapefile keeps."""
    rows: dict[str, list[dict[str, Any]]] = {"contours": [], "zones": [], "uncertainty": []}
    for result in assessment.results:
        for layer, facts, area in _features(result):
            rows[layer].append(
                {
                    "scenario": result.name,
                    **facts,
                    "area_ha": hectares(area),
                    "release": assessment.release,
                    "geometry": area,
                }
            )
    layers = {name: pd.DataFrame(features) for name, features in rows.items() if features}
    if len(assessment.addresses):
        listed = listed_addresses(assessment)
        points = shapely.points(listed.easting_m.to_numpy(), listed.northing_m.to_numpy())
        layers[ADDRESS_LAYER] = listed.drop(columns=["easting_m", "northing_m"]).assign(geometry=points)
    return layers


def _in_degrees(name: str, layer: pd.DataFrame, projection: Projection) -> pd.DataFrame:
    if name == ADDRESS_LAYER:
        return layer.assign(geometry=shapely.points(layer[["longitude", "latitude"]].to_numpy().round(8)))
    return layer.assign(geometry=[on_globe(area, projection) for area in layer.geometry])


def _labels(name: str, layer: pd.DataFrame) -> pd.Series:
    if name == ADDRESS_LAYER:
        return layer.address.fillna(layer.id)
    return layer.scenario + ": " + (layer.zone if name == "zones" else layer.level.map("{:g}".format))


def write_data(assessment: Assessment, folder: Path, formats: Iterable[str]) -> None:
    projection = assessment.plan.projection
    formats = set(formats)
    (folder / "summary.json").write_text(json.dumps(assessment.summary, indent=1, allow_nan=False) + "\n", "utf-8")
    grid = pa.Table.from_pandas(assessment.grid, preserve_index=False).replace_schema_metadata()
    repetitive = ["scenario", "easting_m", "northing_m"]
    with pq.ParquetWriter(
        folder / "grid.parquet", grid.schema, store_schema=False, use_dictionary=repetitive
    ) as writer:
        writer.write_table(grid)
        writer.add_key_value_metadata({"crs": projection.name, "release": assessment.release})
    styles = {}
    for name, layer in vector_layers(assessment).items():
        styles[name] = layer_style(name, [result.name for result in assessment.results], assessment.levels)
        (folder / f"{name}.qml").write_text(styles[name], "utf-8")
        world = _in_degrees(name, layer, projection)
        _geojson(world, folder / f"{name}.geojson")
        if "gpkg" in formats:
            _vector(layer, folder / "results.gpkg", "GPKG", name, projection.crs.to_wkt())
        if "shp" in formats:
            _vector(layer, folder / f"{name}.shp", "ESRI Shapefile", name, projection.crs.to_wkt())
        if "kml" in formats:
            _vector(world.assign(Name=_labels(name, world)), folder / f"{name}.kml", "KML", name, "EPSG:4326")
        if "csv" in formats:
            wkt = shapely.to_wkt(layer.geometry.to_numpy(), 2)
            _csv(layer.drop(columns="geometry").assign(wkt=wkt), folder / f"{name}.csv", projection)
    if "gpkg" in formats:
        add_to_geopackage(folder / "results.gpkg", styles)
    if len(assessment.addresses):
        write_address_workbook(assessment, folder / f"{ADDRESS_LAYER}.xlsx")
    if "tif" in formats:
        _rasters(assessment, folder)
    if "csv" in formats:
        _tables(assessment, folder)


def _geojson(layer: pd.DataFrame, path: Path) -> None:
    properties = plain_rows(layer.drop(columns="geometry"))
    features = [
        {"type": "Feature", "properties": facts, "geometry": mapping(area)}
        for facts, area in zip(properties, layer.geometry, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")


def _column(values: pd.Series) -> np.ndarray:
    if values.dtype in (float, int):
        return values.to_numpy()
    return values.astype(object).where(values.notna(), None).to_numpy()


def _vector(layer: pd.DataFrame, path: Path, driver: str, name: str, crs: str) -> None:
    from pyogrio import raw

    columns = [column for column in layer if column != "geometry"]
    shapes = shapely.to_wkb([None if area.is_empty else area for area in layer.geometry])
    values = [_column(layer[column]) for column in columns]
    raw.write(
        path,
        shapes,
        values,
        columns,
        layer=name,
        driver=driver,
        geometry_type="Point" if name == ADDRESS_LAYER else "MultiPolygon",
        crs=crs,
        encoding="UTF-8",
        dataset_options={"VERSION": "1.2"} if driver == "GPKG" else None,  # an older QGIS warns of later ones
    )


def _csv(table: pd.DataFrame, path: Path, projection: Projection) -> None:
    path.write_text(spreadsheet_csv(table.assign(crs=projection.name)), "utf-8-sig")


def _tables(assessment: Assessment, folder: Path) -> None:
    projection = assessment.plan.projection
    grid = assessment.grid
    grid["scenario"] = grid.scenario.cat.rename_categories(inert)
    grid.assign(crs=projection.name).to_csv(folder / "grid.csv", index=False, encoding="utf-8-sig")
    points, curves = [], []
    for scenario in assessment.summary["scenarios"]:
        label = {"scenario": scenario["name"]}
        points += [label | point for point in scenario["points"]]
        if scenario["societal"]:
            curves += [label | step for step in scenario["societal"]["fn_curve"]]
    if points:
        _csv(pd.DataFrame(points), folder / "points.csv", projection)
    if curves:
        (folder / "fn_curve.csv").write_text(spreadsheet_csv(pd.DataFrame(curves)), "utf-8-sig")


def _rasters(assessment: Assessment, folder: Path) -> None:
    import rasterio
    from rasterio.transform import Affine

    for number, result in enumerate(assessment.results, 1):
        grid = result.grid
        cell = grid.cell_m
        corner = Affine(cell, 0, (grid.west - 0.5) * cell, 0, -cell, (grid.north + 0.5) * cell)
        layout = {
            "height": grid.shape[0],
            "width": grid.shape[1],
            "count": 1,
            "dtype": "float32",
            "compress": "deflate",
        }
        path = folder / f"risk-{number}-{slug(result.name)}.tif"
        with rasterio.open(
            path, "w", driver="GTiff", crs=assessment.plan.projection.crs.to_wkt(), transform=corner, **layout
        ) as raster:
            raster.write(result.risk[::-1].astype("float32"), 1)
            raster.update_tags(scenario=result.name, release=assessment.release, quantity="individual risk a year")
        path.with_suffix(".qml").write_text(raster_style(assessment.levels), "utf-8")
