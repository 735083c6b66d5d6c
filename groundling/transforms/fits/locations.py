"""A configured location fit: its group of aircraft, and the tables that it adds to a release."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from groundling.files.database import Database, among
from groundling.maths.location import ROW, LocationModel
from groundling.schemas.config import BY_TYPE, Fit
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import AIRFIELD_PHASES, ALL, DEFAULT, LIGHT_KG, SMALL_TRANSPORT_KG, phase_of
from groundling.transforms.fits.diagnostics import AEA, NATS, PhaseFit
from groundling.transforms.fits.positions import Positions, graded_positions, has_position, repeated_points
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.labels import plain
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.screening import screen
from groundling.transforms.rates.severity import assumed_types, kind_of

DEFAULT_CUTOFF_M = 50_000
NOT_APPLIED = "not applied: there are no such movements"
_LEAST_WEIGHT = 1e-3  # of a candidate that is published
_FITTED = (
    "source, record_id, year, phase, accident_type, damage, fatalities, size_kg, airport, runway, latitude, longitude, "
    "along_m, across_m, position_error_m"
)
_PARAMETERS = [*ROW, "value_lower", "value_upper", "origin"]
_SCORES = ["phase", "scored_model", "records", "score", "gain", "gain_error"]
_SHARES_OF = {
    "positions": "the accidents that have positions",
    "records": "all its accidents",
    "current": "the accidents that the rate of passenger jets counts",
}
_DRAWS = ["draw", "accident_type", "component", "distribution", "parameter", "value"]


def with_sizes(database: Database, accidents: str, classes: pd.DataFrame) -> str:
    """Adds `size_kg`: the mass, or what the class or a piston engine says of it, and the class's category."""
    first_of_each = f"""(
        select distinct on ({plain("aircraft_class")}) * from {database.store(classes)} order by rowid
    )"""
    return database.view(f"""
        select
            accident.* replace (coalesce(accident.category, class.category) as category),
            coalesce(
                accident.mtow_kg,
                class.max_mtow_kg - 1,
                class.min_mtow_kg,
                if(accident.engine_type = 'piston', {LIGHT_KG - 1}, null)
            ) as size_kg
        from {accidents} as accident
        left join {first_of_each} as class
            on {plain("class.aircraft_class")} = {plain("accident.aircraft_class")}
    """)


def default_fits(database: Database, native: str) -> Iterator[tuple[Fit, str]]:
    """The model `default`, from native records with a position. Among heavier aircraft, light ones get their own."""
    is_light = f"coalesce(size_kg < {LIGHT_KG}, false)"
    placed = f"(from {native} where {among('phase', AIRFIELD_PHASES)} and coalesce(latitude, along_m) is not null)"
    kinds = database.distinct(placed, is_light)
    if len(kinds) == 1:
        yield Fit(name=DEFAULT, cutoff_m=DEFAULT_CUTOFF_M), native
    elif kinds:
        for name, condition in ((DEFAULT, f"not {is_light}"), (f"{DEFAULT}-light", is_light)):
            yield Fit(name=name, cutoff_m=DEFAULT_CUTOFF_M), database.view(f"from {native} where {condition}")


def _heaviest_covered(sizes: pd.Series) -> float | None:
    """Where a tenth of the records are light aircraft and most are not airliners, the model is not for airliners."""
    sizes = sizes.dropna()
    if len(sizes) and (sizes < LIGHT_KG).mean() >= 0.1 and (sizes > SMALL_TRANSPORT_KG).mean() < 0.5:
        return float(np.clip(np.ceil(sizes.quantile(0.9) / 100) * 100, LIGHT_KG, SMALL_TRANSPORT_KG))
    return None


def _covers_aeroplanes(model: LocationModel) -> bool:
    """Whether a model is for aeroplanes, in both take-off and landing."""
    return not model.scope.get("helicopters") and all(model.split(phase) for phase in AIRFIELD_PHASES)


def location_tables(
    spec: Fit,
    accidents: str,
    linked: LinkedRecords,
    published_rows: pd.DataFrame,
    models: Mapping[str, LocationModel],
    fit: Callable[[Positions, str], PhaseFit],
    shares: Mapping[str, Mapping[str, float]],
) -> dict[str, pd.DataFrame]:
    """`shares` has those of the accident types in each phase, if other accidents than the fit's are to give them."""
    if spec.name in models:
        raise GroundlingError(f"fits: {spec.name} is the name of a published location model; choose another")
    screening = screen(linked.database, accidents, spec, linked.airports)
    screening.keep(among("phase", AIRFIELD_PHASES), "In take-off or landing")
    screening.keep("category is distinct from 'helicopter'", "Not a helicopter")
    if spec.movement_sources:
        airports = linked.database.distinct(linked.movements(spec.movement_sources), "airport")
        rule = f"At an airport with movements from {' or '.join(spec.movement_sources)}"
        screening.keep(among("airport", airports) if airports else "true", rule, "" if airports else NOT_APPLIED)
    funnel = screening.funnel(screening.judged("source"), screening.fetched(_FITTED))
    located = funnel.kept[has_position(funnel.kept)]
    limit = _heaviest_covered(located.size_kg)
    if limit is None:
        light = funnel.kept.index.isin(located.index[located.size_kg < LIGHT_KG])
        funnel.keep(~light, "Not a light aircraft among heavier ones")
    published = spec.published_model or (AEA if limit == LIGHT_KG else NATS)
    usable = [name for name, model in models.items() if _covers_aeroplanes(model)]
    if published not in usable:
        raise GroundlingError(f"fit {spec.name}: published_model is {published!r}; {suggest(published, usable)}")

    positions = graded_positions(funnel, repeated_points(linked.database, accidents), spec, linked.airports)
    results = {phase: fit(replace(positions[phase], shares=shares.get(phase)), published) for phase in AIRFIELD_PHASES}
    own = published_rows[published_rows.model == published]
    source = f"Fitted to records of {', '.join(sorted(funnel.kept.source.unique()))}"
    kind = kind_of(linked.database, spec, funnel.kept)
    parts = []
    for phase, result in results.items():
        if result.parameters:
            parts.append(pd.DataFrame(result.parameters, columns=_PARAMETERS).assign(source=source, **kind.columns))
        else:
            parts.append(_kept(own, models[published], phase))
    fitted = [bool(result.parameters) for result in results.values()]
    scope = dict(models[published].scope)
    if any(fitted):
        kept = {} if all(fitted) else scope
        scope = _scope(kept, limit, spec, models[NATS])
        origin = {"origin": "derived", "source": source, **kind.columns}
    else:
        origin = own.iloc[0][["origin", "source", "severity", "extent"]].to_dict()
    rows = [(ALL, ALL, "scope", "limits", name, value) for name, value in scope.items()]
    parameters = pd.concat([*parts, pd.DataFrame(rows, columns=list(ROW)).assign(**origin)], ignore_index=True)
    borrowed = (parameters.origin == "published") & (parameters.source == source)
    parameters["source"] = parameters.source.mask(borrowed, "Held at the published value")
    if any(fitted):
        parameters = _with_notes(parameters, spec, assumed_types(funnel.kept))
    scores = [(phase, *row) for phase, result in results.items() for row in result.scores]
    common = {"form": spec.form, "published_model": published, "cutoff_m": spec.cutoff_m}
    draws = [draw for result in results.values() for draw in result.draws]
    return {
        "location_models": parameters,
        "location_fits": pd.DataFrame([common | result.facts | {"phase": phase} for phase, result in results.items()]),
        "location_scores": pd.DataFrame(scores, columns=_SCORES),
        "location_draws": pd.DataFrame(draws, columns=_DRAWS),
        "location_funnel": funnel.table(),
        "location_points": pd.concat([_points(positions[phase], result) for phase, result in results.items()]),
    }


def _with_notes(parameters: pd.DataFrame, spec: Fit, assumed: str | None) -> pd.DataFrame:
    """What a study should say of a fitted model. The rows of its scope are read whatever the accident type."""
    notes = pd.Series(parameters.get("note"), index=parameters.index, dtype="str")
    if assumed:
        shares = parameters.parameter == "share"
        whose = _SHARES_OF[spec.shares_from]
        parameters = parameters.assign(origin=parameters.origin.mask(shares, "assumed"))
        notes = notes.mask(shares, f"{assumed} Their shares are those among {whose}.")
    if (parameters.function == "route").any() and not spec.routes:
        notes = notes.mask(
            parameters.distribution == "scope",
            "No routes were known for its accidents, so its spread about the centreline already includes some turns, "
            "and is too wide about a route that turns.",
        )
    return parameters.assign(note=notes)


def _kept(rows: pd.DataFrame, model: LocationModel, phase: str) -> pd.DataFrame:
    """A published model's rows for one phase."""
    rows = rows[rows.distribution != "scope"]
    keys = rows.accident_type.replace(ALL, phase) if phase not in model.mixtures else rows.accident_type
    return rows.assign(accident_type=keys)[keys.map(phase_of) == phase]


def _scope(kept: dict[str, float], limit: float | None, spec: Fit, nats: LocationModel) -> dict[str, float]:
    scope = dict(kept)
    if spec.form in BY_TYPE:
        scope["overruns_include_veer_offs"] = 1.0
    if limit is not None:
        scope["max_mtow_kg"] = min(limit, scope.get("max_mtow_kg", limit))
    elif "max_mtow_kg" not in scope:
        scope["min_mtow_kg"] = spec.min_mtow_kg or nats.scope["min_mtow_kg"]
    return scope


def _points(positions: Positions, result: PhaseFit) -> pd.DataFrame:
    if not result.weights:
        return pd.DataFrame()
    rows = positions.candidates
    points = positions.records.loc[rows.record, ["source", "record_id", "accident_type"]].assign(
        phase=positions.phase,
        runway=rows.runway.array,
        along_m=rows.routed.to_numpy().real.round(2),
        across_m=rows.routed.to_numpy().imag.round(2),
        centre_along_m=rows.centre.to_numpy().real.round(),
        midpoint_along_m=rows.midpoint_along_m.to_numpy().round(),
        position_error_m=rows.error_m.mask(rows.measured).to_numpy().round(1),
        weight=np.round(result.weights, 4),
    )
    keys = ["source", "record_id", "runway", "along_m"]
    return points[points.weight >= _LEAST_WEIGHT].drop_duplicates(keys)


def fit_measures(name: str, tables: Mapping[str, pd.DataFrame]) -> Iterator[Measure]:
    fits = tables["location_fits"]
    for fit in fits.dropna(subset="held_out").itertuples() if "held_out" in fits else ():
        is_implausible = pd.notna(fit.implausible)
        remedy = "Check the records' positions" if fit.form == "directed" else 'Try form = "directed"'
        detail = f"it is not recommended, since no aircraft could fall so. {fit.implausible} {remedy}"
        yield Measure("implausible_fit", f"{name}:{fit.phase}", is_implausible, detail)
    if (tables["location_funnel"].note == NOT_APPLIED).any():
        detail = "its movement_sources have no movements by airport, so it is fitted to accidents at any airport"
        yield Measure("unmatched_fit", name, 1, detail)
