"""From a published rate back to its accidents and exposure, and from an accident to its files and rates."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from groundling.files.spreadsheet import plain_rows
from groundling.pipeline.snapshot import release_inputs, warehouse
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import ALL, COUNTED, DIMENSIONS, UNKNOWN
from groundling.warehouse import catalogue
from groundling.warehouse.releases import Release
from groundling.warehouse.workspace import Workspace

_LINEAGE = "source, record_id, place, file, line, sha256, corrected, excluded"


def _one_rate(release: Release, labels: Mapping[str, str | None]) -> dict[str, Any]:
    """A label that is not given is `all`, or the only one that there is."""
    rows = release.table("crash_rates")
    for column in ("rate_set", "aircraft_class", *DIMENSIONS[1:], "phase", "accident_type", "exposure_unit"):
        offered, given = set(rows[column]), labels.get(column)
        if given is None and labels.get("exposure_unit") and column == "phase":
            offered = set(rows.phase[rows.exposure_unit == labels["exposure_unit"]])
        wanted = given or (next(iter(offered)) if len(offered) == 1 else ALL)
        if wanted not in offered:
            raise GroundlingError(
                f"{column} is {given!r}; {suggest(wanted, offered)}"
                if given
                else f"give the {column}; {suggest('', offered)}"
            )
        rows = rows[rows[column] == wanted]
    return plain_rows(rows)[0]


def _within(rows: pd.DataFrame, rate: dict[str, Any], also: list[str], phases: bool = True) -> pd.DataFrame:
    """The rows under a rate. A pooled rate's basis names its classes."""
    rows = rows[(rows.rate_set == rate["rate_set"]) & (rows.exposure_unit == rate["exposure_unit"])]
    pooled = (
        rate["basis"].split("|")[2].split("+")
        if "are pooled" in (rate["note"] or "") and rate["origin"] == "derived" and len(rows)
        else []
    )
    for column in ("aircraft_class", *["phase"] * phases, *DIMENSIONS):
        if rate[column] != ALL:
            rows = rows[rows[column].isin([rate[column], *also, *pooled])]
    return rows


def explain_rate(workspace: Workspace, release: Release, labels: Mapping[str, str | None]) -> dict[str, Any]:
    rate = _one_rate(release, labels)
    own_phase = "share" not in rate["method"]  # a rate that is a share of another rests on all its crashes
    records = release.table("rate_records")
    counted = _within(records[records.outcome == COUNTED], rate, [], own_phase)
    left_out = _within(records[records.outcome != COUNTED], rate, [UNKNOWN], phases=False)
    inputs = release_inputs(workspace, release)
    with warehouse(workspace, release) as connection:
        lineage = catalogue.fetch(
            connection,
            f"select {_LINEAGE} from accidents union all select {_LINEAGE.replace('place', 'null')} from movements "
            "where reported_crashes > 0",
        )

    def traced(rows: pd.DataFrame) -> list[dict[str, Any]]:
        return plain_rows(
            rows[["source", "record_id", "date", "aircraft_class", "phase", "weight", "outcome"]].merge(
                lineage, how="left"
            )
        )

    exposure = _within(release.table("rate_exposure"), rate | {"accident_type": ALL}, [])
    if rate["exposure_unit"] == "km2_year":  # every class has the same land
        exposure = exposure[exposure.aircraft_class == exposure.aircraft_class.min()]
    funnel = release.table("rate_funnel").query(
        "rate_set == @rate['rate_set'] and exposure_unit == @rate['exposure_unit']"
    )
    return {
        "release": release.version,
        "rate": rate,
        "accidents": traced(counted),
        "screened_out": traced(left_out),
        "exposure": plain_rows(
            exposure.groupby(["outcome", "source", "year"], dropna=False).exposure.sum().reset_index()
        ),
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
        standing = catalogue.fetch(connection, "from accidents where record_id = ? order by source", [record_id])
        versions = catalogue.fetch(
            connection,
            "select source, batch, file, line, sha256, as_of, digest from accidents_history where record_id = ? "
            "order by sequence",
            [record_id],
        )
    if standing.empty:
        raise GroundlingError(f"no accident has the record_id {record_id!r}; it may be in `groundling show quarantine`")
    uses = release.table("rate_records").query("record_id == @record_id") if release else pd.DataFrame()
    return {
        "records": [{key: value for key, value in row.items() if value is not None} for row in plain_rows(standing)],
        "versions": plain_rows(versions),
        "rates": plain_rows(
            uses.reindex(
                columns=["rate_set", "exposure_unit", "source", "aircraft_class", "phase", "weight", "outcome"]
            )
        ),
    }
