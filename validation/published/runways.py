"""The runways of every large and medium airport, in both editions of OurAirports."""

from collections import Counter
from pathlib import Path

from groundling import GroundlingError
from groundling.risk.inputs.site import SiteBuilder
from groundling.schemas.study import Study
from groundling.studies.run_study import models_of
from groundling.transforms.gazetteer.airports import Airports
from validation.figures import Section, markdown_table
from validation.workspaces import AGENCY_FILES, loaded, released

_CAUSES = {
    "none is listed": "no runway is listed",
    "apart": "the ends contradict the length",
    "swapped": "the ends are swapped",
    "displaced": "a threshold lies past the end",
    "not known": "the ends have no positions",
    "true to scale": "UTM does not reach the pole",
}


def _cause(fault: str) -> str:
    return next(cause for words, cause in _CAUSES.items() if words in fault)


def census(airports: Airports) -> Counter[str]:
    """Each airport is laid out as a study would lay it out."""
    table, counts = airports.table, Counter[str]()
    for code in table.index[table.airport_type.isin(["large_airport", "medium_airport"])]:
        counts["Airports"] += 1
        try:
            builder = SiteBuilder(Study.model_construct(name=code, airport=code), airports, [])
            builder.site()
        except GroundlingError as error:
            counts[f"Airports refused, since {_cause(str(error))}"] += 1
            continue
        for runway in builder.known:
            counts["Runways used"] += not runway.fault
            counts["Runways used, with thresholds given for their ends"] += bool(
                runway.from_thresholds and not runway.fault
            )
            if runway.fault:
                counts[f"Runways dropped with a warning, since {_cause(runway.fault)}"] += 1
    return counts


def section(scratch: Path) -> Section:
    newer = released(loaded(scratch / "runways", [AGENCY_FILES / "ourairports" / "runways-2026-08.csv.gz"]))
    old, new = (census(models_of(release).airports) for release in (None, newer))
    rows = [[what, f"{old[what]:,}", f"{new[what]:,}"] for what in sorted(old | new)]
    table = markdown_table(["Large and medium airports", "October 2022, bundled", "August 2026, loaded"], rows)
    return Section("The world's runways", f"OurAirports' runways, laid out as a study does.\n\n{table}")
