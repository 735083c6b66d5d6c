"""How each band looks on every map, and in QGIS.

Bands differ in lightness and in outline, so no colour vision is needed.
QGIS applies a .qml file that has a layer's own name, and a GeoPackage's table `layer_styles`.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from groundling.risk.results.homes import band_names

_PIXEL_MM = 0.26
_ZONE = "#14568f"
OPACITY = 0.62
INK = "#1d2733"
_RAMP = ("#4a0a20", "#e0592a", "#fde08a")
_OUTLINES = ((1.8, ""), (1.1, ""), (1.1, "6 3"), (1.1, "2 2"))


class BandStyle(NamedTuple):
    level: float
    name: str
    colour: str
    width: float  # of its outline, in pixels
    dashes: str


def band_styles(levels: Sequence[float]) -> list[BandStyle]:
    """For levels from the highest down, evenly spaced along the ramp."""
    stops = np.array([list(bytes.fromhex(colour.removeprefix("#"))) for colour in _RAMP])
    mixed = np.array([np.interp(np.linspace(0, 2, len(levels)), range(3), channel) for channel in stops.T])
    colours = ["#" + bytes(np.rint(rgb).astype(int).tolist()).hex() for rgb in mixed.T]
    return [
        BandStyle(level, name, colour, *_OUTLINES[number % len(_OUTLINES)])
        for number, (level, name, colour) in enumerate(zip(levels, band_names(levels), colours, strict=False))
    ]


class Rule(NamedTuple):
    label: str
    filter: str
    symbol: Mapping[str, str]


def _text(text: str) -> str:
    """As a literal of QGIS's expressions."""
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


def _at_level(look: BandStyle) -> str:
    return f'abs("level" / {look.level!r} - 1) < 0.001'


def _fill(colour: str | None, outline: str, width: float, dashes: str) -> dict[str, str]:
    return {
        "color": colour or outline,
        "style": "solid" if colour else "no",
        "outline_color": outline,
        "outline_width": f"{width * _PIXEL_MM:.2f}",
        "outline_style": {"": "solid", "2 2": "dot"}.get(dashes, "dash"),
    }


def _area_rules(layer: str, own: list[BandStyle]) -> list[Rule]:
    if layer == "zones":
        return [Rule("zone", "true", _fill(None, _ZONE, 1.5, ""))]
    if layer == "uncertainty":
        return [
            Rule(look.name, f'{_at_level(look)} AND "quantile" <> 0.5', _fill(None, INK, 0.7, "2 2")) for look in own
        ]
    return [Rule(look.name, _at_level(look), _fill(look.colour, INK, look.width, look.dashes)) for look in own]


def _address_rules(number: int, own: list[BandStyle]) -> list[Rule]:
    """A dot is larger in a higher band, and a sensitive building is a triangle."""
    names = band_names([look.level for look in own])
    colours = [*(look.colour for look in own), "#ffffff", "#999999"]
    sizes = [*np.linspace(2.8, 1.8, len(own)), 1.1, 1.8]
    rules = []
    for name, colour, size in zip(names, colours, sizes, strict=True):
        for label, test, shape, more in ((name, "<>", "circle", 0), (f"{name}, sensitive", "=", "triangle", 1.6)):
            symbol = {"name": shape, "color": colour, "outline_color": INK, "size": f"{size + more:.1f}"}
            rules.append(Rule(label, f""""band_{number}" = {_text(name)} AND "use" {test} 'sensitive'""", symbol))
    return rules


def _document(root: Element) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", tostring(root, encoding="unicode"))


def layer_style(layer: str, scenarios: Sequence[str], levels: Sequence[float]) -> str:
    """A group of rules for each scenario, of which the first is switched on."""
    own, of_points = band_styles(levels), layer == "address_risks"
    root = Element("qgis", version="3.22", styleCategories="Symbology|Rendering")
    ordered = "1" if "level" in _area_rules(layer, own)[0].filter and not of_points else "0"
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", enableorderby=ordered)
    groups, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for number, scenario in enumerate(scenarios, 1):
        group = SubElement(groups, "rule", key=f"scenario-{number}", label=scenario, checkstate=str(int(number == 1)))
        if not of_points:
            group.set("filter", f'"scenario" = {_text(scenario)}')
        for rule in _address_rules(number, own) if of_points else _area_rules(layer, own):
            name = str(len(symbols))
            SubElement(group, "rule", key=f"rule-{name}", label=rule.label, filter=rule.filter, symbol=name)
            symbol = SubElement(symbols, "symbol", name=name, type="marker" if of_points else "fill", alpha="1")
            part = SubElement(symbol, "layer", {"class": "SimpleMarker" if of_points else "SimpleFill", "enabled": "1"})
            options = SubElement(part, "Option", type="Map")
            for key, value in rule.symbol.items():
                SubElement(options, "Option", name=key, value=value, type="QString")
    if ordered == "1":  # the widest contour is drawn first
        SubElement(SubElement(renderer, "orderby"), "orderByClause", asc="1").text = '"level"'
    SubElement(root, "layerOpacity").text = str(OPACITY if layer == "contours" else 1)
    return _document(root)


def raster_style(levels: Sequence[float]) -> str:
    root = Element("qgis", version="3.22")
    facts = {"type": "singlebandpseudocolor", "band": "1", "opacity": str(OPACITY)}
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", facts)
    ramp = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="DISCRETE")
    SubElement(ramp, "item", value=repr(levels[-1]), label=band_names(levels)[-2], color="#ffffff", alpha="0")
    for look, ceiling in reversed(list(zip(band_styles(levels), [1.0, *levels], strict=False))):
        SubElement(ramp, "item", value=repr(ceiling), label=look.name, color=look.colour, alpha="255")
    return _document(root)


def add_to_geopackage(path: Path, styles: Mapping[str, str]) -> None:
    from pyogrio import raw

    texts = {
        "f_table_catalog": [""] * len(styles),
        "f_table_schema": [""] * len(styles),
        "f_table_name": list(styles),
        "f_geometry_column": ["geom"] * len(styles),
        "styleName": list(styles),
        "styleQML": list(styles.values()),
        **dict.fromkeys(("styleSLD", "description", "owner", "ui", "update_time"), [None] * len(styles)),
    }
    columns = [*(np.array(values, object) for values in texts.values()), np.ones(len(styles), bool)]
    raw.write(path, None, columns, [*texts, "useAsDefault"], layer="layer_styles", driver="GPKG")
