"""Made-up GIS files round the crossing runways of `validation.simulations.crashes`."""

import json

import numpy as np
import shapely
from harness import write
from pyproj import Transformer

from validation.simulations.crashes import CENTRE, crossing_study

UTM = "EPSG:32631"


def at_a_point(**keys):
    return crossing_study() | {"grid": {}, "other_models": False} | keys


def placed(shapes, crs=UTM):
    """From metres east and north of the airport to a coordinate system."""
    transformer = Transformer.from_crs(UTM, crs, always_xy=True)

    def move(xy):
        return np.column_stack(
            transformer.transform((xy[:, 0] + CENTRE.real).tolist(), (xy[:, 1] + CENTRE.imag).tolist())
        )

    return shapely.transform(np.array(shapes, dtype=object), move)


def gis_file(path, shapes, crs=UTM, layer=None, **columns):
    """GeoJSON is written here, and any other format by GDAL."""
    from pyogrio import raw

    if path.suffix == ".geojson":
        features = [
            {
                "type": "Feature",
                "properties": {name: values[number] for name, values in columns.items()},
                "geometry": None if shape is None else shape.__geo_interface__,
            }
            for number, shape in enumerate(placed(shapes, crs))
        ]
        write(path, json.dumps({"type": "FeatureCollection", "features": features}, default=float))
    else:
        values = [np.array(own, object if isinstance(own[0], str) else float) for own in columns.values()]
        wkb = shapely.to_wkb(placed(shapes, crs))
        driver = "KML" if path.suffix == ".kml" else None
        raw.write(path, wkb, values, list(columns), driver=driver, layer=layer, geometry_type="Unknown", crs=crs)
    return str(path)


def features_in(path, **options):
    from pyogrio import raw

    facts, _, shapes, values = raw.read(path, **options)
    return facts["crs"], shapely.from_wkb(shapes), dict(zip(facts["fields"], values, strict=True))
