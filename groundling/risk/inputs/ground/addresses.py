"""The homes, sensitive buildings and other addresses near the airport."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from groundling.files.numbers import ROUNDED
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
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.fields import Field
from groundling.schemas.study import Addresses
from groundling.schemas.tables import Table

HOME, SENSITIVE, OTHER = "home", "sensitive", "other"
_TEXTS = ("id", "name", "address", "number", "street", "unit", "postcode", "kind", "building", "amenity")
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
    "kind": ["use", "building use", "land use", "building type", "type", "category", "class"],
    "unit": ["flat", "flat number", "apartment", "addr unit", "sub building name"],
    "dwellings": ["homes", "households", "units", "no of dwellings", "number of dwellings", "number of flats"],
}
# Words in a kind. The first use that has one of them is taken, so that a care home is sensitive.
_WORDS = (
    (
        OTHER,
        "not(?! further)|non ?(?:residential|domestic)|demolished|former|vacant|land|plot|garage|parking|veterinary"
        "|animal|(?:plant|tree) nursery|(?:driving|flying|flight|riding) school|hotel|motel|hostel|funeral home"
        "|(?:public|pump|ware|club|boat|green|court|guest) house",
    ),
    (
        SENSITIVE,
        "sensitive|school|college|university|education|kindergarten|nursery|cr[eè]che|childcare|day ?care|hospital"
        "|hospice|clinic|(?:care|nursing|retirement|children'?s) home|residential care|assisted living|sheltered"
        "|special needs|prison",
    ),
    (
        HOME,
        "home|house|houseboat|housing|dwelling|residential|residence|flat|apartment|bungalow|cottage|detached|terraced?"
        "|maisonette|townhouse|farmhouse|(?:single|multi) ?family|duplex|condo|condominium|hmo|caravan"
        "|student accommodation|dormitory",
    ),
    (
        OTHER,
        "other|commercial|retail|shop|store|supermarket|office|industrial|factory|workshop|warehouse|storage|shed|barn"
        "|hangar|farm|agricultural|greenhouse|roof|carport|service|utility|substation|church|chapel|worship|restaurant"
        "|cafe|pub|bar|bank|station|leisure",
    ),
)
_NO_KINDS = ("multipolygon", "way", "node", "relation", "feature")  # what a map calls its own shapes
_SAME_PLACE_M = 100.0  # for two rows with one id
_KINDS_NAMED = 100


@dataclass(frozen=True)
class AddressList:
    """`rows` has id, address, kind, use, dwellings, and the `line` of the file."""

    rows: pd.DataFrame
    points: np.ndarray
    covered: BaseGeometry
    states_kinds: bool


def _use_of(kind: str, spec: Addresses) -> str | None:
    for use, kinds in ((HOME, spec.homes), (SENSITIVE, spec.sensitive), (OTHER, spec.other)):
        if kind.casefold() in map(str.casefold, kinds):
            return use
    words = re.sub(r"[_-]", " ", kind.casefold())
    return next((use for use, known in _WORDS if re.search(rf"\b(?:{known})s?\b", words)), None)


def _is_mixed(kind: str, use: str | None) -> bool:
    """As a flat over a shop is, and a store for the home seems to be."""
    return use != OTHER and bool(re.search(r"(?i)\b(?:shop|store|office|retail|commercial|industrial)s?\b", kind))


def _kinds(values: pd.DataFrame, spec: Addresses) -> pd.Series:
    """OpenStreetMap says what a building is in two columns, and often only that it is one."""
    stated = values.kind.mask(values.kind.str.lower().isin(_NO_KINDS))
    sensitive = [each for each in values.amenity.dropna().unique() if _use_of(each, spec) == SENSITIVE]
    by_amenity = values.amenity.isin(sensitive) | (values.building.fillna("yes") == "yes")
    return stated.fillna(values.amenity.where(by_amenity)).fillna(values.building)


def _uses(kinds: pd.Series, file: str, spec: Addresses, around: Vicinity) -> pd.Series:
    counts = kinds.value_counts()
    named = [*spec.homes, *spec.sensitive, *spec.other]
    for kind in (kind for kind in named if kind.casefold() not in counts.index.str.casefold()):
        around.warnings.append(
            f"No address of {file} near the airport is of the kind {kind!r}; {suggest(kind, counts.index)}."
        )
    if counts.empty:
        around.notes.append(
            f"{file} does not say what its addresses are, so each is taken for a home; addresses.columns.kind names a "
            "column that does."
        )
        return pd.Series(HOME, kinds.index)
    use_of = {kind: _use_of(kind, spec) for kind in counts.index}

    def listed(use: str | None) -> str:
        own = [f"{kind} ({count:,})" for kind, count in counts.items() if use_of[kind] == use]
        return ", ".join(own[:_KINDS_NAMED]) + (f" and {len(own) - _KINDS_NAMED} more" if own[_KINDS_NAMED:] else "")

    lists = "addresses.homes, addresses.sensitive and addresses.other"
    if told := [f"{use}: {listed(use)}" for use in (HOME, SENSITIVE, OTHER) if listed(use)]:
        around.notes.append(f"The kinds in {file} were read as {'; '.join(told)}. {lists} change that.")
    if listed(None):
        around.warnings.append(
            f"These kinds in {file} are not known, and are not counted: {listed(None)}. {lists} say what they are."
        )
    given = set(map(str.casefold, named))
    if mixed := [kind for kind in counts.index if kind.casefold() not in given and _is_mixed(kind, use_of[kind])]:
        told = [f"{kind} as {use_of[kind]}" for kind in mixed[:_KINDS_NAMED]]
        around.warnings.append(
            f"These kinds in {file} name two uses, and were read: {', '.join(told)}. {lists} settle it."
        )
    if blank := kinds.isna().sum():
        around.warnings.append(f"{blank:,} addresses of {file} have no kind, and are taken for homes.")
    return kinds.map(use_of).fillna(OTHER).mask(kinds.isna(), HOME)


def _counted_before(rows: pd.DataFrame, units: pd.Series, found: LocatedRows, warnings: list[str]) -> pd.Series:
    """A file may list one address under each of its names. One id at two places is a slip of another kind."""
    points = pd.Series(found.points, rows.index)
    same = [rows.id.mask(rows.id.str.fullmatch(ROUNDED)), units.fillna(""), rows.use]
    repeats = points.groupby(same).cumcount() > 0
    first = pd.Series(range(len(rows)), rows.index).groupby(same).transform("first").fillna(0).to_numpy(int)
    again = repeats & (np.abs(found.points - found.points[first]) <= _SAME_PLACE_M)
    twins = rows.assign(at=points).drop(columns="line").duplicated() & (rows.id.notna() | rows.address.notna())
    remarks = {
        "an earlier address's id on {}, which is not counted again": again,
        "an earlier id at another place on {}; each is counted, so check them": repeats & ~again,
        "an earlier address and its place on {}; each is counted, so remove any that is the same home": twins
        & ~repeats,
    }
    for remark, lines in remarks.items():
        if lines.any():
            warnings.append(f"{found.file} repeats {remark.format(f'{found.unit} {some(rows.index[lines])}')}.")
    return again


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
    if len(strays := found.strays(spec.radius_m)):
        around.warnings.append(
            f"{found.file} line {some(strays.index)} lies far from the other addresses, and is not counted; check its "
            "position."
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
    kinds = _kinds(values, spec)
    use = _uses(kinds, found.file, spec, around)
    street = values.address.fillna(_joined([values.number, values.street], " "))
    rows = pd.DataFrame(
        {
            "id": values.id,
            "address": _joined([values.name, values.unit, street, values.postcode], ", "),
            "kind": kinds,
            "use": use,
            "dwellings": values.dwellings.fillna((use == HOME).astype(float)),
            "line": values.index,
        }
    )
    again = _counted_before(rows, values.unit, found, around.warnings)
    near = (np.abs(found.points - around.centre) <= spec.radius_m) & ~again.to_numpy()
    if not near.any():
        raise nothing_near(spec, "addresses")
    covered = covered_ground(found.points[near], None, 0, spec.radius_m, around)
    return AddressList(rows[near].reset_index(drop=True), found.points[near], covered, kinds.notna().any())
