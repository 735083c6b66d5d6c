"""A scenario's result as files that can be read back exactly. They hold data alone, and no pickled code."""

import json
from dataclasses import astuple
from pathlib import Path

import numpy as np
import shapely

from groundling.risk.field.grid import Grid
from groundling.risk.results.assessment import Result
from groundling.risk.results.map_lookup import Quadtree
from groundling.risk.results.zones import Zone

_FACTS = "result.json"
_ARRAYS = "arrays.npz"


def pack(result: Result, folder: Path) -> None:
    """Without its other models, which are kept one by one."""
    tree = result.tree
    facts = {
        "name": result.name,
        "grid": astuple(result.grid),
        "summary": result.summary,
        "contours": [(level, area.wkb_hex) for level, area in result.contours.items()],
        "quantile_contours": [(*key, area.wkb_hex) for key, area in result.quantile_contours.items()],
        "zones": [(zone.rule, zone.name, zone.geometry.wkb_hex, zone.facts) for zone in result.zones],
        "tree": (tree.corner.real, tree.corner.imag, tree.side_m, tree.floor) if tree else None,
    }
    (folder / _FACTS).write_text(json.dumps(facts))
    squares = (tree.corners, tree.quartered, tree.added) if tree else ()
    np.savez(folder / _ARRAYS, result.risk, result.address_risk, *squares)


def unpack(folder: Path) -> Result:
    facts = json.loads((folder / _FACTS).read_text())
    with np.load(folder / _ARRAYS) as arrays:
        risk, address_risk, *squares = arrays.values()
    tree = None
    if facts["tree"]:
        east, north, side_m, floor = facts["tree"]
        tree = Quadtree(complex(east, north), side_m, floor, *squares)
    return Result(
        name=facts["name"],
        grid=Grid(*facts["grid"]),
        risk=risk,
        contours={level: shapely.from_wkb(area) for level, area in facts["contours"]},
        summary=facts["summary"],
        zones=[Zone(rule, name, shapely.from_wkb(area), own) for rule, name, area, own in facts["zones"]],
        quantile_contours={(share, level): shapely.from_wkb(area) for share, level, area in facts["quantile_contours"]},
        address_risk=address_risk,
        tree=tree,
    )
