"""The preset `current`: bundled results of the recipes, which a workspace's own records can renew part by part."""

from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv as arrow_csv

from groundling.files.database import as_frame
from groundling.files.spreadsheet import plain_rows
from groundling.schemas.settings import read_toml
from groundling.schemas.tables import RELEASE_TABLES, Table
from groundling.schemas.vocabulary import ALL, BUNDLED, DIMENSIONS, phase_of
from groundling.transforms.rates.predictions import predicted_rates
from groundling.transforms.rates.row_notes import joined
from groundling.transforms.rates.trends import share_errors

CURRENT = "current"
FOLDER = BUNDLED / CURRENT
RATE_TABLES = ("crash_rates", "rate_years")
FEWEST_YEARS = 5  # of a part that rolls forward, before it takes the place of the bundled one
FIT_PARTS = ("current-airliner", "current-business", "current-light")
FIT_TABLES = ("location_models", "location_fits", "location_scores", "location_draws")
_SHARES = {"rate_set": "nats-1997", "aircraft_class": "jet_class_2_4"}  # whose accident types are the prior
Tables = dict[str, pd.DataFrame]


def read_bundled(table: Table, folder: Path) -> pd.DataFrame:
    options = arrow_csv.ConvertOptions(column_types=table.arrow_schema(), null_values=[""], strings_can_be_null=True)
    return table.conform(as_frame(arrow_csv.read_csv(folder / f"{table.name}.csv", convert_options=options)))


@cache
def bundled_table(name: str) -> pd.DataFrame:
    return read_bundled(RELEASE_TABLES[name], FOLDER)


def bundled_fits(name: str, renewed: Collection[str] = ()) -> pd.DataFrame:
    """One of `FIT_TABLES`, without the models that a workspace has of its own."""
    if set(FIT_PARTS) <= set(renewed):
        return RELEASE_TABLES[name].conform(pd.DataFrame())
    return bundled_table(name)[~bundled_table(name).model.isin(renewed)]


def recipe() -> list[dict]:
    return read_toml(BUNDLED / "presets.toml")[CURRENT]


def rate_parts() -> set[str]:
    """The rate sets that renew it."""
    return {take["rate_set"] for entry in recipe() for take in entry.get("take", [])}


def labels_of(take: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in take.items() if key != "note"}


def taken_rows(table: pd.DataFrame, take: Mapping[str, str]) -> pd.DataFrame:
    """A class's rows, by phase and accident type, in a table of rates or of their years."""
    wanted = {name: ALL for name in DIMENSIONS if name in table and name != "accident_type"}
    wanted |= {"exposure_unit": "movement", **take}
    return table[np.all([table[name] == value for name, value in wanted.items()], axis=0)]


def published_shares(rates: pd.DataFrame) -> dict[str, float]:
    """NATS's shares of the accident types."""
    rows = taken_rows(rates, _SHARES).query("accident_type != @ALL")
    return dict(zip(rows.accident_type, rows.rate / rows.rate.sum(), strict=True))


def jet_shares(rates: pd.DataFrame) -> dict[str, dict[str, float]]:
    """In each phase, the shares of the accident types in the rate of passenger jets."""
    rows = taken_rows(rates, _SHARES | {"rate_set": CURRENT, "operation": "passenger"}).query("accident_type != @ALL")
    shares = (rows.rate / rows.groupby("phase").rate.transform("sum")).round(6).set_axis(rows.accident_type)
    return {phase: own.to_dict() for phase, own in shares.groupby(phase_of)}


def _part(entry: dict, own: Tables) -> tuple[dict, Tables]:
    """The first that the workspace has derived, or else the bundled one."""
    for tables in (own, {name: bundled_table(name) for name in RATE_TABLES}):
        for take in entry["take"]:
            part = {name: taken_rows(table, labels_of(take)) for name, table in tables.items()}
            if len(part["rate_years"]):
                return take, part
    raise LookupError(entry["take"])


def current_rates(own: Tables) -> Tables:
    """The rate set `current`. `own` has the `RATE_TABLES` of the published sets and of any part that was derived."""
    rates = own["crash_rates"]
    entries = recipe()
    parts = [_part(entry, own) if "take" in entry else None for entry in entries]
    year = max(tables["rate_years"].year.max() for _, tables in filter(None, parts))
    found: dict[str, list[pd.DataFrame]] = {"crash_rates": [], "rate_years": [], "rate_projections": []}
    for entry, part in zip(entries, parts, strict=True):
        labels = {"rate_set": CURRENT, "class_scheme": "nats", "region": ALL, "operation": entry.get("operation", ALL)}
        if part is None:
            rows = taken_rows(rates, entry["published"])
            tables = {"crash_rates": rows.assign(note=joined(pd.Series(entry["note"], rows.index), rows.note))}
        else:
            tables = _predicted(entry, *part, rates, year)
        for name, rows in tables.items():
            found[name] += [rows.assign(**labels, aircraft_class=each) for each in entry["classes"] if len(rows)]
    return {
        name: pd.concat(map(RELEASE_TABLES[name].conform, rows), ignore_index=True)
        for name, rows in found.items()
        if rows
    }


def as_known_in(year: int, tables: Tables) -> Tables:
    """`crash_rates` and `rate_projections`, with each prediction made again from the years up to this one.

    A class with no such years has its prior alone, or else no rate.
    """
    rates, years = tables["crash_rates"], tables["rate_years"]
    found = [(rates[rates.year.isna()], pd.DataFrame())]
    for whole in plain_rows(rates[rates.year.notna() & (rates.phase == ALL)]):
        own = taken_rows(years, {name: whole[name] for name in ("rate_set", "aircraft_class", "operation")})
        known = own[own.year <= year]
        if known.empty and whole["prior_rate"]:
            known = own[own.year == own.year.min()].assign(
                year=year, crashes=0.0, exposure=lambda rows: rows.exposure / 1e9
            )
        if len(known):
            found.append(predicted_rates(whole, known, published_shares(rates), year))
    names = ("crash_rates", "rate_projections")
    return {
        name: pd.concat(map(RELEASE_TABLES[name].conform, parts), ignore_index=True)
        for name, parts in zip(names, zip(*found, strict=True), strict=True)
    } | {"rate_years": years[years.year <= year]}


def _predicted(entry: dict, take: dict, part: Tables, rates: pd.DataFrame, year: int) -> Tables:
    rows = part["crash_rates"].query("phase == @ALL")
    (whole,) = plain_rows(rows)
    whole |= {"prior_rate": None, "prior_crashes": None, "basis": "|".join(whole["basis"].split("|")[:3])}
    if prior := entry.get("prior"):
        published = taken_rows(rates, prior["take"]).query("phase == @ALL")
        whole |= {"prior_rate": published.rate.item(), "prior_crashes": prior["crashes"]}
    countries = f"It rests on the movements of {whole['countries'].replace(' ', ', ')}." if whole["countries"] else None
    whole["note"] = " ".join(filter(None, (take["note"], entry.get("note"), countries, whole["note"])))
    count_error = sum(share_errors(rows.assign(crash_size=1.0)).values())
    predicted, projections = predicted_rates(whole, part["rate_years"], published_shares(rates), year, count_error)
    return {"crash_rates": predicted, "rate_years": part["rate_years"], "rate_projections": projections}
