"""A study and a release to cases: one for each scenario, checked, and holding all that a worker needs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from groundling.maths.location import LocationModel
from groundling.risk.field.cases import Case, Plan
from groundling.risk.field.hazards import Streams, resolve_model
from groundling.risk.inputs import traffic
from groundling.risk.inputs.impact import with_impact
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.population import populated_cells
from groundling.risk.inputs.site import Surveyor
from groundling.risk.results.buildings import aircraft_rule
from groundling.risk.results.frequencies import background_rate
from groundling.risk.results.zones import cost_benefit
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import parse, read_toml
from groundling.schemas.study import BASE, Scenario, Study


def load_study(study: Path | str | Mapping[str, Any]) -> tuple[Study, Path, str]:
    """The study, the folder that its paths start from, and its name for messages."""
    if isinstance(study, Mapping):
        return parse(Study, study, "the study"), Path.cwd(), "the study"
    path = Path(study)
    return parse(Study, read_toml(path), path.name), path.parent, path.name


def plan(source: Path | str | Mapping[str, Any], models: Models) -> Plan:
    study, folder, where = load_study(source)
    try:
        return _plan(study, folder, models)
    except GroundlingError as error:
        raise GroundlingError(f"{where}: {error}") from None


def _plan(study: Study, folder: Path, models: Models) -> Plan:
    notes: list[str] = []
    if models.release.withdrawn:
        notes.append(f"Release {models.release.version} was withdrawn: {models.release.withdrawn}")
    rows = traffic.listed(study.traffic, study.traffic_file, folder)
    if study.impact:
        study, operations = with_impact(study, study.impact, folder, notes)
        rows += operations
    surveyor = Surveyor(study, models.airports, notes)
    if study.movements:
        rows += traffic.ingested(study.movements, surveyor.airport or (study.airport or "").upper(), models, notes)
    cases: list[Case] = []
    for scenario in (Scenario(name=BASE), *study.scenarios):
        try:
            cases.append(_case(study, scenario, traffic.in_scenario(rows, scenario, folder), surveyor, models))
        except GroundlingError as error:
            raise GroundlingError(f"scenario {scenario.name}: {error}" if cases else str(error)) from None
    base = cases[0]
    people = None
    if study.population:
        people = populated_cells(
            study.population, folder, surveyor.projection, base.site.centre, study.grid.cell_m, notes
        )
    for case in cases:
        case.population = people
        if study.background:
            case.background = background_rate(study.background, models, case.streams, base.streams)
        if people is not None and "people_day" in people and any(stream.night_share is None for stream in case.streams):
            raise GroundlingError(
                "traffic: every row needs night_share, since the population has people_day and people_night"
            )
    return Plan(
        study,
        models.release.version,
        surveyor.projection,
        cases,
        notes,
        _sources(cases, models),
        [folder / name for name in study.files],
    )


def _case(study: Study, scenario: Scenario, rows: traffic.Labelled, surveyor: Surveyor, models: Models) -> Case:
    notes: list[str] = []
    model = resolve_model(study.model, scenario.model, models, notes)
    site = surveyor.site(scenario.runways)
    resolver = Streams(models, model, site, surveyor, notes)
    case = Case(scenario.name, study, model, site, resolver.of(rows), resolver.locations, notes)
    case.points = [surveyor.place(point, f"points[{number}]") for number, point in enumerate(study.points, 1)]
    case.buildings = [surveyor.place(point, f"buildings[{number}]") for number, point in enumerate(study.buildings, 1)]
    case.building_aircraft = [aircraft_rule(stream, models) for stream in case.streams] if study.buildings else []
    case.rules = {name: models.rule(name) for name in study.zones}
    if "nats-d" in study.zones:  # its triangles are chosen by the length of option (b)'s
        case.rules["nats-b"] = models.rule("nats-b")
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
    used = {("crash_rates", "rate_set", case.model.rates or "", "Rates") for case in cases}
    used |= {("location_models", "model", name, "Location") for case in cases for name in case.locations}
    used |= {("consequence_models", "model", case.model.consequence or "", "Consequence") for case in cases}
    return {
        f"{kind} {name}": sorted({f"{row['source']} ({row['origin']})" for row in models.rows(table, column, name)})
        for table, column, name, kind in sorted(used)
    }
