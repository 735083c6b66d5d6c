"""From a published rate back to its accidents and exposure, and from an accident to its files and rates."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from groundling.files import database
from groundling.files.spreadsheet import plain_rows
from groundling.pipeline.records import release_inputs, warehouse
from groundling.schemas.config import RateSet
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import ALL, COUNTED, DIMENSIONS, UNKNOWN
from groundling.warehouse.releases import Release
from groundling.warehouse.workspace import Workspace

_LINEAGE = """
    select source, record_id, place, file, line, sha256, corrected, excluded
    from accidents
    union all
    select source, record_id, null, file, line, sha256, corrected, excluded
    from movements
    where reported_crashes > 0
"""
_VERSIONS = """
    select source, batch, file, line, sha256, as_of, digest
    from accidents_history
    where record_id = ?
    order by sequence
"""
_TRACED_COLUMNS = ["source", "record_id", "date", "aircraft_class", "phase", "weight", "outcome"]
_USE_COLUMNS = ["rate_set", "exposure_unit", "source", "aircraft_class", "phase", "weight", "outcome"]


def _one_rate(release: Release, labels: Mapping[str, str | None]) -> dict[str, Any]:
    """A label that is not given is `all`, or the only one that there is."""
    rows = release.table("crash_rates")
    for column in ("rate_set", "aircraft_class", *DIMENSIONS[1:], "phase", "accident_type", "exposure_unit"):
        offered = set(rows[column])
        given = labels.get(column)
        if given is None and labels.get("exposure_unit") and column == "phase":
            offered = set(rows.phase[rows.exposure_unit == labels["exposure_unit"]])
        default = next(iter(offered)) if len(offered) == 1 else ALL
        wanted = given or default
        if wanted not in offered:
            if given:
                raise GroundlingError(f"{column} is {given!r}; {suggest(given, offered)}")
            raise GroundlingError(f"give the {column}; {suggest('', offered)}")
        rows = rows[rows[column] == wanted]
    return plain_rows(rows)[0]


def _of_rate_set(rows: pd.DataFrame, rate: dict[str, Any]) -> pd.DataFrame:
    return rows[(rows.rate_set == rate["rate_set"]) & (rows.exposure_unit == rate["exposure_unit"])]


def _pooled_classes(release: Release, rate: dict[str, Any]) -> list[str]:
    """The classes that share a pooled rate."""
    pairs = _of_rate_set(release.table("rate_comparisons"), rate)
    pairs = pairs[pairs.pooled & (pairs.phase == rate["phase"]) & (pairs.accident_type == rate["accident_type"])]
    own = pairs[(pairs.aircraft_class == rate["aircraft_class"]) | (pairs.other_class == rate["aircraft_class"])]
    is_split = any(rate[name] != ALL for name in DIMENSIONS if name != "accident_type")
    return [] if is_split else [*own.aircraft_class, *own.other_class]


def _is_a_share(release: Release, rate: dict[str, Any]) -> bool:
    """Whether its set divides one rate between the phases by stated shares."""
    return any(
        spec.phase_shares and (spec.name, spec.exposure_unit) == (rate["rate_set"], rate["exposure_unit"])
        for stated in release.manifest["configuration"]["rate_sets"]
        for spec in RateSet.model_validate(stated).with_other_years
    )


def _within(
    rows: pd.DataFrame, rate: dict[str, Any], also: list[str], phases: bool = True, shared: bool = False
) -> pd.DataFrame:
    """The rows under a rate, and those with a label in `also`. Without `phases`, those of any phase.

    With `shared`, also those of unknown place or operation and so on, of which the rate has a share.
    """
    rows = _of_rate_set(rows, rate)

    labels = ["aircraft_class", *DIMENSIONS]
    if phases:
        labels.append("phase")
    for column in labels:
        if rate[column] != ALL:
            unknown = [UNKNOWN] if shared and column in DIMENSIONS else []
            rows = rows[rows[column].isin([rate[column], *also, *unknown])]
    return rows


def explain_rate(workspace: Workspace, release: Release, labels: Mapping[str, str | None]) -> dict[str, Any]:
    rate = _one_rate(release, labels)
    own_phase = not _is_a_share(release, rate)  # such a rate rests on the crashes of both phases
    pooled = _pooled_classes(release, rate if own_phase else rate | {"phase": ALL})
    records = release.table("rate_records")
    counted = records[records.outcome == COUNTED]
    unlabelled = dict.fromkeys((name for name in DIMENSIONS if name != "accident_type"), UNKNOWN)
    counted = _within(counted.fillna(unlabelled), rate, pooled, own_phase, shared=True)
    left_out = _within(records[records.outcome != COUNTED], rate, [UNKNOWN, *pooled], phases=False)
    inputs = release_inputs(workspace, release)
    with warehouse(workspace, release) as connection:
        lineage = database.fetch(connection, _LINEAGE)

    def traced(rows: pd.DataFrame) -> list[dict[str, Any]]:
        return plain_rows(rows[_TRACED_COLUMNS].merge(lineage, how="left"))

    exposure = _within(release.table("rate_exposure"), rate | {"accident_type": ALL}, pooled)
    if rate["exposure_unit"] == "km2_year":  # every class has the same land
        exposure = exposure[exposure.aircraft_class == exposure.aircraft_class.min()]
    by_year = exposure.groupby(["outcome", "source", "year"], dropna=False).exposure.sum().reset_index()
    funnel = _of_rate_set(release.table("rate_funnel"), rate)
    return {
        "release": release.version,
        "rate": rate,
        "accidents": traced(counted),
        "screened_out": traced(left_out),
        "exposure": plain_rows(by_year),
        "exposure_files": [
            file
            for batch in inputs.batches
            if batch.table == "movements" and batch.source in set(exposure.source)
            for file in batch.files
        ],
        "funnel": plain_rows(funnel[["rule", "removed", "remaining", "note"]]),
    }


def explain_record(workspace: Workspace, release: Release | None, record_id: str) -> dict[str, Any]:
    with warehouse(workspace) as connection:
        standing = database.fetch(connection, "from accidents where record_id = ? order by source", [record_id])
        versions = database.fetch(connection, _VERSIONS, [record_id])
    if standing.empty:
        raise GroundlingError(f"no accident has the record_id {record_id!r}; it may be in `groundling show quarantine`")
    uses = release.table("rate_records").query("record_id == @record_id") if release else pd.DataFrame()
    return {
        "records": [{key: value for key, value in row.items() if value is not None} for row in plain_rows(standing)],
        "versions": plain_rows(versions),
        "rates": plain_rows(uses.reindex(columns=_USE_COLUMNS)),
    }
