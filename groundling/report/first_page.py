"""The facts on a report's first page, for a reader who does not know the field."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from groundling.risk.field.cases import Case
from groundling.risk.field.hazards import OWN_RATES, Stream
from groundling.risk.inputs.site import Pad
from groundling.risk.results.assessment import Assessment
from groundling.risk.results.homes import one_in
from groundling.schemas.settings import read_toml
from groundling.schemas.study import Scenario
from groundling.schemas.vocabulary import BUNDLED

_PARTS = {"rates": "accident rates", "location": "crash locations", "consequence": "crash sizes"}
_WITH_HELICOPTERS = ("general_aviation", "air_taxi")  # as towers count them
_USUAL_LEVEL = 1e-5  # most countries limit building from here
# The rates, location and consequence of the presets `current` and `nats`.
_BACKTESTED = {("current", "current-airliner", "current"), ("nats-1997", "nats-1997", "nats-1997")}


def distinct_models(others: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Those that give the same areas share a row."""
    alike: dict[tuple, list[dict[str, Any]]] = defaultdict(list)
    for other in others:
        areas = (row["area_ha"] and round(row["area_ha"], 2) for row in other["contours"])
        alike[other["part"], other["caution"], *areas].append(other)
    return [rows[0] | {"model": ", ".join(row["model"] for row in rows)} for rows in alike.values()]


def _spread(assessment: Assessment) -> dict[str, Any] | None:
    """How far the area of one contour moves: the usual one if it has any area, and else the widest."""
    summary = assessment.summary
    base = summary["scenarios"][0]
    drawn = [number for number, row in enumerate(base["contours"]) if row["area_ha"] >= 1]
    if not drawn:
        return None
    number = next((each for each in drawn if base["contours"][each]["level"] == _USUAL_LEVEL), drawn[-1])
    results = [
        other
        for other in distinct_models(summary["other_models"])
        if other["caution"] == base["caution"] != "mismatched" and other["contours"][number]["area_ha"] is not None
    ]
    row = base["contours"][number]
    areas = [other["contours"][number]["area_ha"] for other in results]
    return row | {
        "others": len(areas),
        "parts": [words for part, words in _PARTS.items() if any(each["part"] == part for each in results)],
        "least_ha": min([row["area_ha"], *areas]),
        "most_ha": max([row["area_ha"], *areas]),
    }


def _turns(stream: Stream, case: Case) -> bool:
    """Whether it has a route, and a model that follows one."""
    parts = (part for mixture in case.locations[stream.location].mixtures.values() for part in mixture)
    return bool(stream.track) and any("route" in part.anchor for part in parts)


def _left_out(cases: list[Case]) -> Iterator[str]:
    """A line that is true of only some scenarios names them."""
    holds: dict[str, list[str]] = defaultdict(list)
    for case in cases:
        for line in _left_out_of(case):
            holds[line].append(f'"{case.name}"')
    for line, names in holds.items():
        yield line if len(names) == len(cases) else f"In {' and '.join(names)}: {line[0].lower()}{line[1:]}"


def _left_out_of(case: Case) -> Iterator[str]:
    study = case.study
    at_runways = [stream for stream in case.streams if not isinstance(stream.place, Pad)]
    yield "People aboard, injuries and noise."
    yield f"{'From the bands, aircraft' if study.background else 'Aircraft'} that only pass overhead."
    if any(stream.aircraft_class in _WITH_HELICOPTERS for stream in at_runways):
        yield "Helicopters' own flight paths: any that the counts of general aviation include are taken for aeroplanes."
    elif len(at_runways) == len(case.streams):
        yield "Helicopters."
    yield "Hills, weather and local flying rules."
    if at_runways and not any(_turns(stream, case) for stream in at_runways):
        yield "Turns: aeroplanes are taken to fly in line with the runways."
    pads = [stream.place for stream in case.streams if isinstance(stream.place, Pad)]
    if any(sum(width for _, width, _ in pad.sectors.sectors) < math.tau - 1e-6 for pad in pads):
        yield "Helicopter crashes outside a helipad's sectors of flight. The model puts none there, though some happen."
    if not case.uncounted.is_empty:
        yield "The risk on the airport or its runways, where the accident rates count no crash."
    if not study.population and not study.addresses:
        yield "People and homes: no file of either was given, so none is counted."
    elif study.population and case.population and "people_day" not in case.population.counts:
        yield "People at work, at school or on the road: people are counted where they live."
    elif study.population:
        yield "From the table above, people who are there only by day or night. The deaths a year do count them."


def _is_backtested(case: Case) -> bool:
    """Only airliners were tested with enough deaths to judge by, so they must bring most of the risk."""
    tested = [each for each in case.streams if (each.rate_set, each.location, each.consequence) in _BACKTESTED]
    ours, every = (
        sum(each.frequency * each.lethal_area_m2 for each in streams)
        for streams in ([each for each in tested if each.doe_class == "air_carrier"], case.streams)
    )
    return ours > every / 2 and case.model.estimate == "central"


def _changes(scenario: Scenario) -> str:
    """The scenario's own description, or else what its keys change."""
    changes = {
        f"{scenario.growth:g} times the traffic": scenario.growth != 1,
        "other aircraft": scenario.replace_types or scenario.fleet,
        "other traffic": scenario.traffic or scenario.traffic_file,
        "extra flights": scenario.extra_traffic,
        "another use of the runways": scenario.runway_use,
        "new or moved runways": scenario.runways,
        "another method": scenario.model.model_fields_set,
    }
    return scenario.description.rstrip(".") or ", ".join(text for text, holds in changes.items() if holds)


def first_page(assessment: Assessment) -> dict[str, Any]:
    base, case = assessment.summary["scenarios"][0], assessment.plan.cases[0]
    every_edge = [edge for scenario in assessment.summary["scenarios"] for edge in scenario["data_edges"]]
    edges = {edge["data"]: edge["text"] for edge in sorted(every_edge, key=lambda edge: edge["share_of_bands"])}
    said = {edge["text"] for edge in every_edge}
    own_rates = any(stream.rate_set == OWN_RATES for stream in case.streams)
    return {
        "own_rates": own_rates,
        "scenarios": {scenario.name: _changes(scenario) for scenario in case.study.scenarios},
        "draws_locations": bool(case.location_draws),
        "has_runways": bool(case.site.directions),
        "levels": {level: one_in(level) for level in case.study.grid.levels},
        "includes_airport": all(each.site.directions and each.uncounted.is_empty for each in assessment.plan.cases),
        "skips_airport": not case.uncounted.is_empty,
        "types": len({row["aircraft_type"] for row in base["fleet"]} - {None}),
        "states_kinds": bool(case.addresses and case.addresses.states_kinds),
        "everyday": case.study.everyday_risks or read_toml(BUNDLED / "everyday.toml")["risks"],
        "spread": _spread(assessment),
        "backtested": _is_backtested(case),
        "left_out": list(_left_out(assessment.plan.cases)),
        "edges": list(edges.values()),
        "warnings": [warning for warning in assessment.summary["warnings"] if warning not in said],
    }
