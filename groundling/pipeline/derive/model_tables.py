"""The parts of a release that need no accidents: the published models, and the tables that follow from others."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from groundling.files.table_reader import TableReader
from groundling.lookup.densities import location_checks
from groundling.lookup.type_rates import TypeRates
from groundling.pipeline.derive import current_preset
from groundling.pipeline.derive.current_preset import read_bundled
from groundling.pipeline.derive.parts import read_rows, write_rows
from groundling.runs.progress import say
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.settings import read_toml
from groundling.schemas.tables import AIRCRAFT, PUBLISHED_RATES, RELEASE_TABLES
from groundling.schemas.vocabulary import BUNDLED
from groundling.transforms.linkage.aircraft import type_table
from groundling.transforms.rates.groundlings import published_estimate
from groundling.transforms.rates.published import published_rates

_NAMES = (
    *("location_models", "consequence_models", "aircraft_types", "aircraft_classes"),
    *("model_presets", "preset_classes", "rule_parameters"),
)
_TABLES = {PUBLISHED_RATES.name: PUBLISHED_RATES} | {name: RELEASE_TABLES[name] for name in _NAMES}


@cache
def _bundled(name: str) -> pd.DataFrame:
    return read_bundled(_TABLES[name], BUNDLED / "models")


def model_tables(own: Mapping[str, Path]) -> dict[str, pd.DataFrame]:
    """With the rows of a workspace's `own` files, which are named as models/<table>.csv."""
    parts = {name: [_bundled(name)] for name in _TABLES}
    for name, path in own.items():
        stem = Path(name).name.partition(".")[0]
        if stem not in parts:
            raise GroundlingError(f"{name} is not named after a table of models; {suggest(stem, parts)}")
        reader = TableReader(_TABLES[stem], closed=True)
        parts[stem].append(reader.read(path, name))
        for note in reader.notes:
            say(note)
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    presets = tables["model_presets"]  # a workspace may have had a `current` before the bundled one came
    tables["model_presets"] = presets[
        ~(presets.preset.duplicated(keep="last") & (presets.preset == current_preset.CURRENT))
    ]
    if (presets.preset == current_preset.CURRENT).sum() > 1:
        tables["preset_classes"] = tables["preset_classes"].iloc[len(_bundled("preset_classes")) :]
    if len(parts["consequence_models"]) > 1:
        _check_consequences(tables["consequence_models"])
    return tables


def _check_consequences(table: pd.DataFrame) -> None:
    for (name, *_), rows in table.groupby(["model", "size", "phase", "min_mtow_kg"], dropna=False):
        unfinished = (rows.function != "given") & rows[["intercept", "slope"]].isna().any(axis=1)
        total = rows.drop_duplicates("outcome").probability.sum()
        if rows.lethality_at_min.notna().any() and rows[["min_mtow_kg", "max_mtow_kg"]].isna().any(axis=None):
            raise GroundlingError(f"consequence model {name}: lethality_at_min needs min_mtow_kg and max_mtow_kg")
        if abs(total - 1) > 1e-6 or not rows.lethality.between(0, 1).all() or unfinished.any():
            raise GroundlingError(
                f"consequence model {name} needs an intercept, a slope, lethalities from 0 to 1, "
                "and outcomes whose probabilities add up to 1"
            )


def published_part(out: Path, own: Mapping[str, Path]) -> None:
    models = model_tables(own)
    del models["aircraft_types"]
    rules = models["rule_parameters"]
    rates, comparisons = published_rates(models.pop(PUBLISHED_RATES.name), rules)
    formulas = pd.DataFrame(read_toml(BUNDLED / "formulas.toml")["formulas"])
    write_rows(out, **models, crash_rates=rates, rate_comparisons=comparisons, formulas=formulas)
    write_rows(out, groundling_risk=published_estimate(rules))


def aircraft_types_part(out: Path, own: Mapping[str, Path], ingested: pd.DataFrame | None) -> None:
    ingested = AIRCRAFT.conform(pd.DataFrame()) if ingested is None else ingested
    write_rows(out, aircraft_types=type_table(model_tables(own)["aircraft_types"], ingested))


def current_fits_part(out: Path, renewed: list[str]) -> None:
    write_rows(out, **{name: current_preset.bundled_fits(name, renewed) for name in current_preset.FIT_TABLES})


def current_rates_part(out: Path, files: Mapping[str, Sequence[Path]]) -> None:
    write_rows(out, **current_preset.current_rates({name: read_rows(name, own) for name, own in files.items()}))


def rates_by_type_part(out: Path, rates: Sequence[Path], types: Sequence[Path]) -> None:
    in_order = read_rows("crash_rates", rates).sort_values(RELEASE_TABLES["crash_rates"].keys)
    write_rows(out, rates_by_type=pd.DataFrame(TypeRates(in_order, read_rows("aircraft_types", types)).rows()))


def location_checks_part(out: Path, models: Sequence[Path]) -> None:
    write_rows(out, location_checks=pd.DataFrame(location_checks(read_rows("location_models", models))))
