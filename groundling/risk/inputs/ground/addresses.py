"""The homes, sensitive buildings and other addresses near the airport."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from groundling.risk.inputs.ground.coverage import covered_ground
from groundling.risk.inputs.ground.features import (
    POSITION_COLUMNS,
    POSITION_FIELDS,
    LocatedRows,
    Vicinity,
    nothing_near,
    read_located,
    some,
)
from groundling.schemas.errors import GroundlingError
from groundling.schemas.fields import Field
from groundling.schemas.study import Addresses
from groundling.schemas.tables import Table

HOME, SENSITIVE, OTHER = "home", "sensitive", "other"
_TEXTS = ("id", "name", "address", "number", "street", "postcode", "kind")
ADDRESSES = Table(
    "addresses",
    "A home or another building, at a point or as its outline.",
    f"{POSITION_COLUMNS} {' '.join(_TEXTS)} dwellings",
    extra=(
        *POSITION_FIELDS,
        *(Field(name, "text", "") for name in _TEXTS),
        Field("dwellings", "number", "", minimum=0, remedy="give a number, 0 or more"),
    ),
)
_ALIASES = {
    "id": ["uprn", "address id", "ref", "reference", "osm id"],
    "address": ["full address", "full addr", "address line 1", "single line address"],
    "number": ["house number", "addr housenumber", "building number"],
    "street": ["street name", "addr street", "road"],
    "postcode": ["zip", "zip code", "addr postcode"],
    "kind": ["use", "building use", "land use", "building type", "type", "category", "class", "building"],
    "dwellings": ["homes", "households", "units", "no of dwellings", "number of dwellings", "number of flats"],
}
# Words in a kind. The first use that has one of them is taken, so that a care home is sensitive.
_NOT_SO = (
    "not|non|demolished|former|vacant|land|plot|garage|parking|veterinary|animal|(?:plant|tree) nursery"
    "|(?:driving|flying|flight|riding) school|nonresidential|(?:public|ware|club|boat|green|court) house|funeral home"
)
_WORDS = {
    OTHER: _NOT_SO,
    SENSITIVE: "sensitive|school|college|university|kindergarten|nursery|childcare|day ?care|hospital|hospice|clinic"
    "|(?:care|nursing|retirement|children'?s) home|residential care|assisted living|prison",
    HOME: "home|house|housing|dwelling|residential|residence|flat|apartment|bungalow|cottage|detached|terraced?"
    "|maisonette|townhouse|farmhouse|(?:single|multi) ?family|duplex|condo|condominium|hmo|caravan"
    "|student accommodation|dormitory",
}
_KINDS_NAMED = 100


@dataclass(frozen=True)
class AddressList:
    """`rows` has id, address, kind, use, dwellings, and the `line` of the file."""

    rows: pd.DataFrame
    points: np.ndarray
    covered: BaseGeometry
    states_kinds: bool


def _use_of(kind: str, spec: Addresses) -> str:
    for use, kinds in ((HOME, spec.homes), (SENSITIVE, spec.sensitive), (OTHER, spec.other)):
        if kind.casefold() in map(str.casefold, kinds):
            return use
    words = re.sub(r"[_-]", " ", kind.casefold())
    return next((use for use, known in _WORDS.items() if re.search(rf"\b(?:{known})s?\b", words)), OTHER)


def _uses(found: LocatedRows, spec: Addresses, around: Vicinity) -> pd.Series:
    kinds = found.values.kind
    if kinds.isna().all():
        around.notes.append(
            f"{found.file} does not say what its addresses are, so each is taken for a home; addresses.columns.kind "
            "names a column that does."
        )
        return pd.Series(HOME, kinds.index)
    counts = kinds.value_counts()
    use_of = {kind: _use_of(kind, spec) for kind in counts.index}
    told = []
    for use in (HOME, SENSITIVE, OTHER):
        if own := [f"{kind} ({count:,})" for kind, count in counts.items() if use_of[kind] == use]:
            more = f" and {len(own) - _KINDS_NAMED} more" if len(own) > _KINDS_NAMED else ""
            told.append(f"{use}: {', '.join(own[:_KINDS_NAMED])}{more}")
    if blank := kinds.isna().sum():
        told.append(f"{blank:,} with no kind are taken for homes")
    remark = (
        f"The kinds in {found.file} were read as {'; '.join(told)}. "
        "addresses.homes, addresses.sensitive and addresses.other change that."
    )
    uses = kinds.map(use_of).fillna(HOME)
    (around.warnings if (uses == OTHER).mean() > 0.5 else around.notes).append(remark)
    return uses


def _joined(parts: list[pd.Series], mark: str) -> pd.Series:
    text = parts[0]
    for part in parts[1:]:
        text = (text + mark + part).fillna(text).fillna(part)
    return text


def read_addresses(spec: Addresses, around: Vicinity) -> AddressList:
    found = read_located(spec, "addresses", ADDRESSES, _ALIASES, around)
    values = found.values
    if found.shapeless is not None and len(found.shapeless):
        around.warnings.append(
            f"{found.file} has no geometry that can be read in feature {some(found.shapeless.index)}, which is not "
            "counted."
        )
    if found.far is not None and len(found.far):
        around.notes.append(
            f"{len(found.far):,} addresses of {found.file} are over {spec.radius_m / 1000:g} km away, and are not "
            f"listed: line {some(found.far.index)}."
        )
    if found.shapes is not None:
        around.notes.append(f"Each outline in {found.file} takes the risk at a point in its middle.")
    if (wrong := values.dwellings < 0).any():
        raise GroundlingError(f"{found.file} {found.unit} {wrong.idxmax()}: dwellings is below 0")
    use = _uses(found, spec, around)
    street = values.address.fillna(_joined([values.number, values.street], " "))
    rows = pd.DataFrame(
        {
            "id": values.id,
            "address": _joined([values.name, street, values.postcode], ", "),
            "kind": values.kind,
            "use": use,
            "dwellings": values.dwellings.fillna((use == HOME).astype(float)),
            "line": values.index,
        }
    )
    if (repeats := rows.assign(at=found.points).drop(columns="line").duplicated() & _is_named(rows)).any():
        around.warnings.append(
            f"{found.file} repeats an earlier address and its place on {found.unit} {some(rows.index[repeats])}; each "
            "is counted, so remove any that is the same home."
        )
    near = np.abs(found.points - around.centre) <= spec.radius_m
    if not near.any():
        raise nothing_near(spec, "addresses")
    covered = covered_ground(found.points[near], None, 0, spec.radius_m, around)
    return AddressList(rows[near].reset_index(drop=True), found.points[near], covered, values.kind.notna().any())


def _is_named(rows: pd.DataFrame) -> pd.Series:
    return rows.id.notna() | rows.address.notna()
