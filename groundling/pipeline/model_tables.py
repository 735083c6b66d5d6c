"""The published models, with any rows of a workspace's own."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import pandas as pd

from groundling.files.bundled_tables import read_bundled
from groundling.files.table_reader import TableReader
from groundling.pipeline.current_preset import CURRENT
from groundling.runs.progress import say
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.settings import read_toml
from groundling.schemas.tables import PUBLISHED_RATES, RELEASE_TABLES
from groundling.schemas.vocabulary import BUNDLED

_NAMES = "location_models consequence_models aircraft_types aircraft_classes model_presets rule_parameters"
_TABLES = {PUBLISHED_RATES.name: PUBLISHED_RATES} | {name: RELEASE_TABLES[name] for name in _NAMES.split()}


@cache
def _bundled(name: str) -> pd.DataFrame:
    return read_bundled(_TABLES[name], BUNDLED / "models")


def formulas() -> pd.DataFrame:
    return pd.DataFrame(read_toml(BUNDLED / "formulas.toml")["formulas"])


def model_tables(settings: Mapping[str, Path]) -> dict[str, pd.DataFrame]:
    """A workspace adds rows in models/<table>.csv."""
    parts = {name: [_bundled(name)] for name in _TABLES}
    for name, path in settings.items():
        if name.startswith("models/"):
            stem = Path(name).name.partition(".")[0]
            if stem not in parts:
                raise GroundlingError(f"{name} is not named after a table of models; {suggest(stem, parts)}")
            reader = TableReader(_TABLES[stem], closed=True)
            parts[stem].append(reader.read(path, name))
            for note in reader.notes:
                say(note)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    presets = tables["model_presets"]  # a workspace may have had a `current` before the bundled one came
    tables["model_presets"] = presets[~(presets.preset.duplicated(keep="last") & (presets.preset == CURRENT))]
    if len(parts["consequence_models"]) > 1:
        _check_consequences(tables["consequence_models"])
    return tables


def _check_consequences(table: pd.DataFrame) -> None:
    for (name, *_), rows in table.groupby(["model", "size", "phase", "min_mtow_kg"], dropna=False):
        unfinished = (rows.function != "given") & rows[["intercept", "slope"]].isna().any(axis=1)
        total = rows.drop_duplicates("outcome").probability.sum()
        if abs(total - 1) > 1e-6 or not rows.lethality.between(0, 1).all() or unfinished.any():
            raise GroundlingError(
                f"consequence model {name} needs an intercept, a slope, lethalities from 0 to 1, "
                "and outcomes whose probabilities add up to 1"
            )
