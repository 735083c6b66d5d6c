"""What was understood of a study's inputs, for its analyst to check before any contour is believed."""

from typing import Any

from groundling.files.spreadsheet import plain_rows
from groundling.risk.field.cases import Case, Plan
from groundling.risk.results.traffic_summary import aircraft_as_written, runways_used


def _people(case: Case) -> dict[str, float] | None:
    if case.population is None:
        return None
    totals = {str(name): float(total) for name, total in case.population.counts.sum().items()}
    return totals | {"most_in_a_km2": case.population.most_in_a_km2()}


def _kinds(case: Case) -> list[dict[str, Any]]:
    if case.addresses is None:
        return []
    groups = case.addresses.rows.groupby(["use", "kind"], dropna=False)
    kinds = groups.dwellings.agg(addresses="size", homes="sum").reset_index()
    return plain_rows(
        kinds.sort_values(["use", "addresses"], ascending=[True, False])[["kind", "use", "addresses", "homes"]]
    )


def read_back(plan: Plan) -> dict[str, Any]:
    aircraft = [
        {"scenario": case.name} | row
        for case in plan.cases
        for row in aircraft_as_written(case.streams, plan.type_names)
    ]
    runways = [{"scenario": case.name} | row for case in plan.cases for row in runways_used(case.streams)]
    return {
        "aircraft": aircraft,
        "runways": runways,
        "people": _people(plan.cases[0]),
        "addresses": _kinds(plan.cases[0]),
    }


def checked(plan: Plan) -> dict[str, Any]:
    """With every remark that needs no contour."""
    warnings = [*plan.warnings, *(each for case in plan.cases for each in (*case.mismatches, *case.warnings))]
    notes = [*plan.notes, *(note for case in plan.cases for note in case.notes)]
    remarks = {"warnings": list(dict.fromkeys(warnings)), "notes": list(dict.fromkeys(notes))}
    return {
        "name": plan.study.name,
        "release": plan.release,
        **read_back(plan),
        "placeholders": plan.placeholders,
    } | remarks
