"""The preset `current`: bundled results of the recipes, which a workspace's own records can renew part by part."""

from collections.abc import Collection
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv as arrow_csv

from groundling.files.database import as_frame
from groundling.schemas.settings import read_toml
from groundling.schemas.tables import RELEASE_TABLES, Table
from groundling.schemas.vocabulary import ALL, BUNDLED, DIMENSIONS
from groundling.transforms.rates.row_notes import joined

CURRENT = "current"
FOLDER = BUNDLED / CURRENT
RATE_PARTS = ("current-airline", "current-general")
FIT_PARTS = ("current-airliner", "current-light")
FIT_TABLES = ("location_models", "location_fits", "location_scores", "location_draws")
_KEPT = "No movements of this class are at hand, so it keeps the published rate of {rate_set}, class {aircraft_class}."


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


def taken_rows(rates: pd.DataFrame, take: dict[str, str]) -> pd.DataFrame:
    """A class's rates by phase. The location model divides them between the accident types."""
    wanted = dict.fromkeys(DIMENSIONS, ALL) | {"exposure_unit": "movement"} | take
    return rates[np.all([rates[name] == value for name, value in wanted.items()], axis=0)]


def recipe() -> list[dict]:
    return read_toml(BUNDLED / "presets.toml")[CURRENT]


def current_rates(rates: pd.DataFrame) -> pd.DataFrame:
    """The rate set `current`, from the published `rates` and any part that was derived among them."""
    parts = []
    for entry in recipe():
        take = entry["take"]
        rows = taken_rows(rates, take)
        if rows.empty:
            rows = taken_rows(bundled_table("crash_rates"), take)
        labels = {"rate_set": CURRENT, "class_scheme": "nats", "region": ALL, "operation": entry.get("operation", ALL)}
        note = entry.get("note") or _KEPT.format(**take)
        for name in entry["classes"]:
            parts.append(
                rows.assign(**labels, aircraft_class=name, note=joined(pd.Series(note, rows.index), rows.note))
            )
    return pd.concat(parts, ignore_index=True)
