"""A study and a release to cases: one for each scenario, checked, and holding all that a worker needs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.files.atomic import sha256_file
from groundling.files.geodata import companions
from groundling.files.ignored_files import is_ignored
from groundling.maths.geometry import runway_key
from groundling.maths.location import LocationModel
from groundling.risk.case_builder import CaseBuilder
from groundling.risk.field.cases import Case, Plan
from groundling.risk.field.caveats import rule_caveats, type_caveats
from groundling.risk.field.hazards import OWN_RATES
from groundling.risk.inputs.boundary_and_routes import read_boundary, read_routes
from groundling.risk.inputs.ground.addresses import read_addresses
from groundling.risk.inputs.ground.backdrops import read_backdrop
from groundling.risk.inputs.ground.features import Vicinity
from groundling.risk.inputs.ground.population import read_people
from groundling.risk.inputs.models import Models, Row
from groundling.risk.inputs.runway_dates import runway_remarks, runway_sources
from groundling.risk.inputs.site import SiteBuilder
from groundling.risk.inputs.traffic import traffic_rows
from groundling.risk.inputs.traffic.checks import thousands_points, traffic_warnings
from groundling.risk.inputs.traffic.impact import with_impact
from groundling.risk.inputs.traffic.scenarios import StudyTraffic
from groundling.risk.results.buildings import aircraft_rule, background_aircraft
from groundling.risk.results.frequencies import background_rate
from groundling.risk.results.zones import cost_benefit
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import decoded_text, encoding_notes, parse, read_toml
from groundling.schemas.study import BASE, Scenario, Study

_NEAREST_AIRFIELD_M = 100_000


def load_study(study: Path | str | Mapping[str, Any]) -> tuple[Study, Path, str]:
    """The study, the folder that its paths start from, and its name for messages."""
    if isinstance(study, Mapping):
        return parse(Study, study, "the study"), Path.cwd(), "the study"
    path = Path(study)
    return parse(Study, read_toml(path), path.name), path.parent, path.name


def input_files(study: Study, folder: Path) -> list[Path]:
    """Every file that a study reads, with those in a folder that it names and those that go with a GIS file."""
    files = []
    for path in (folder / name for name in study.files):
        files += sorted(path.iterdir()) if path.is_dir() else [path, *companions(path)]
    return [path for path in files if path.is_file() and not is_ignored(path.name)]


def plan(source: Path | str | Mapping[str, Any], models: Models, other_models: bool = True) -> Plan:
    """Other models are compared unless the study or the caller says not."""
    study, folder, where = load_study(source)
    if not other_models:
        study = study.model_copy(update={"other_models": False})
    try:
        planned = _plan(study, folder, models)
    except GroundlingError as error:
        raise GroundlingError(f"{where}: {error}") from error
    if not isinstance(source, Mapping):
        planned.notes += encoding_notes(Path(source))
        planned.text = decoded_text(Path(source))
        planned.warnings += thousands_points(planned.text)
    return planned


def _beyond_pads(study: Study, rows: traffic_rows.Labelled) -> bool:
    added = (row for each in study.scenarios for row in each.extra_traffic)
    used = {runway_key(row.runway) for row in (*(row for _, row in rows), *added)}
    return not rows or not used <= {runway_key(pad.name) for pad in study.helipads}


def _is_british(site_builder: SiteBuilder, models: Models) -> bool:
    """Going by the nearest airfield."""
    latitudes, longitudes = map(pd.Series, site_builder.projection.globe(site_builder.origin))
    nearest = models.airports.nearest(latitudes, longitudes, _NEAREST_AIRFIELD_M)
    return bool(models.airports.facts(nearest, "country").country.eq("GB").any())


def _plan(study: Study, folder: Path, models: Models) -> Plan:
    notes: list[str] = []
    warnings: list[str] = []
    if models.release.withdrawn:
        warnings.append(f"Release {models.release.version} was withdrawn: {models.release.withdrawn}")
    rows = traffic_rows.listed(study, folder, notes, warnings)
    if study.impact:
        study, operations = with_impact(study, study.impact, folder, notes)
        rows += operations
    site_builder = SiteBuilder(study, models.airports, notes, _beyond_pads(study, rows))
    if study.movements:
        rows += traffic_rows.ingested(
            study.movements, site_builder.airport or (study.airport or "").upper(), models, notes
        )
    boundary = (
        read_boundary(folder / study.boundary, site_builder.projection, site_builder.origin) if study.boundary else None
    )
    taken = {route.name for route in study.routes}
    site_builder.drawn_routes = read_routes(
        study.route_files, taken, folder, site_builder.projection, site_builder.origin
    )
    for is_warning, remark in runway_remarks(site_builder, models):
        (warnings if is_warning else notes).append(remark)
    flown = StudyTraffic(study, rows, folder, models, notes, warnings)
    case_builder = CaseBuilder(study, site_builder, boundary, models)
    rows = flown.of(Scenario(name=BASE))
    cases = [_case(case_builder, Scenario(name=BASE), rows)]
    for scenario in study.scenarios:
        try:
            cases.append(_case(case_builder, scenario, flown.of(scenario)))
        except GroundlingError as error:
            raise GroundlingError(f"scenario {scenario.name}: {error}") from None
    base = cases[0]
    if study.other_models:
        base.other_models = case_builder.other_models(base, rows)
    around = Vicinity(folder, site_builder.projection, base.site.centre, notes, warnings)
    people = None
    if study.population:
        people = read_people(study.population, around, study.grid.table_cell_m, boundary, base.site.airfield)
    addresses = read_addresses(study.addresses, around) if study.addresses else None
    backdrops = [read_backdrop(spec, around) for spec in study.backdrops]
    for case in cases:
        case.population = people
        case.addresses = addresses
        if study.background:
            case.background = background_rate(study.background, models, case.streams, base.streams)
            case.background_aircraft = background_aircraft(
                case.background["by_class"] if study.buildings else (), models
            )
        if people and "people_day" in people.counts and any(stream.night_share is None for stream in case.streams):
            raise GroundlingError(
                "traffic: every row needs night_share, since the population has people_day and people_night"
            )
    if study.background and "rates" not in study.background.model_fields_set and not _is_british(site_builder, models):
        warnings.append(
            f"The background is Britain's, from {study.background.rates}, and this site lies elsewhere; give "
            "background.rates to choose that or another."
        )
    if study.buildings and not study.background:
        notes.append("The buildings' impacts leave out aircraft that only pass by; [background] adds those.")
    used = {stream.route for case in cases for stream in case.streams}
    if idle := [name for name in site_builder.drawn_routes if name not in used]:
        notes.append(f"No traffic has a landing_route or takeoff_route of {', '.join(idle)}.")
    flown_types = {stream.aircraft_type for case in cases for stream in case.streams}
    return Plan(
        study=study,
        release=models.release.version,
        projection=site_builder.projection,
        cases=cases,
        notes=notes,
        sources=_sources(cases, models),
        inputs={path: sha256_file(path) for path in input_files(study, folder)},
        warnings=warnings,
        placeholders=flown.placeholders(),
        traffic_sources=flown.sources(),
        backdrops=backdrops,
        runway_sources=runway_sources(site_builder),
        type_names={code: row["name"] for code, row in models.types.items() if code in flown_types},
    )


def _case(case_builder: CaseBuilder, scenario: Scenario, rows: traffic_rows.Labelled) -> Case:
    study, site_builder, models = case_builder.study, case_builder.site_builder, case_builder.models
    case = case_builder.case(scenario, rows)
    case.warnings += traffic_warnings(rows, scenario.name, models)
    case.points = [site_builder.place(point, f"points[{number}]") for number, point in enumerate(study.points, 1)]
    case.buildings = [
        site_builder.place(point, f"buildings[{number}]") for number, point in enumerate(study.buildings, 1)
    ]
    case.building_aircraft = [aircraft_rule(stream, models) for stream in case.streams] if study.buildings else []
    case.rules = {name: models.rule(name) for name in study.zones}
    if "nats-d" in study.zones:  # its triangles are chosen by the length of option (b)'s
        case.rules["nats-b"] = models.rule("nats-b")
    case.notes += [*type_caveats(rows, models), *rule_caveats(list(case.rules), models)]
    if study.cost_benefit:
        case.cost_benefit = cost_benefit(study.cost_benefit, models.rule("cost-benefit"))
    if study.uncertainty:
        case.location_draws = _location_draws(case.locations, models, study.uncertainty.location_draws)
    return case


def _location_draws(locations: dict[str, LocationModel], models: Models, most: int) -> list[dict[str, LocationModel]]:
    """Every model under each draw. One with fewer draws repeats them, and one with none stays as it is."""
    draws = {name: models.location_draws(name, most) for name in locations}
    count = max(map(len, draws.values()))
    return [locations | {name: own[number % len(own)] for name, own in draws.items() if own} for number in range(count)]


def _sources(cases: list[Case], models: Models) -> dict[str, list[str]]:
    """Where each model that was used comes from."""
    streams = [stream for case in cases for stream in case.streams]
    used = {("crash_rates", "rate_set", each.rate_set, "Rates") for each in streams if each.rate_set != OWN_RATES}
    used |= {("location_models", "model", each.location, "Location") for each in streams}
    used |= {("consequence_models", "model", each.consequence, "Consequence") for each in streams if each.consequence}
    return {f"{kind} {name}": _cited(models.rows(table, column, name)) for table, column, name, kind in sorted(used)}


def _cited(rows: list[Row]) -> list[str]:
    origins = {row["source"]: {each["origin"] for each in rows if each["source"] == row["source"]} for row in rows}
    return sorted(f"{source} ({', '.join(sorted(own))})" for source, own in origins.items())
