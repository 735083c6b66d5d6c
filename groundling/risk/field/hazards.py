"""Traffic to hazards: how often each kind of crash happens, where it falls and what it does."""

from dataclasses import dataclass, replace
from functools import cache

from shapely.geometry.base import BaseGeometry

from groundling.maths.geometry import Direction, Track
from groundling.maths.location import LocationModel
from groundling.risk.field.fences import Fences
from groundling.risk.field.placement import mixture_at, share_beyond
from groundling.risk.inputs.class_rates import RateSet, Uncovered
from groundling.risk.inputs.models import Models, Outcome, Row
from groundling.risk.inputs.rate_distributions import Rate
from groundling.risk.inputs.site import Pad, SiteBuilder
from groundling.risk.inputs.traffic.traffic_rows import Labelled
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Model, Traffic
from groundling.schemas.vocabulary import HELICOPTER, LIGHT_KG, phase_of

OWN_RATES = "the study itself"
_LEAST_BEYOND = 1e-4  # of a type's crashes must fall beyond a fence, for a density there to mean anything
_LARGE_KG = 50_000  # more than any business jet
_DEFAULTED_KEYS = ("rates", "location", "consequence")  # what a study with no preset takes from NATS's
_PRESET_KEYS = (*_DEFAULTED_KEYS, "shape")


@dataclass(frozen=True)
class Stream:
    """The movements of one row of traffic in one phase."""

    place: Direction | Pad
    phase: str
    track: Track | None
    movements: float
    aircraft_class: str
    mtow_kg: float | None
    doe_class: str | None
    light: bool
    commercial: bool
    night_share: float | None
    location: str
    outcomes: tuple[Outcome, ...]
    frequencies: dict[str, Rate]  # crashes a year, by accident type
    rate_set: str = OWN_RATES
    severity: str | None = None  # of the crashes that its rates count
    extent: str | None = None
    consequence: str | None = None  # None if the study gives both the area and the lethality
    size: str | None = None
    excluded: BaseGeometry | None = None  # where its rates count no crash
    aircraft_type: str | None = None
    operation: str | None = None
    route: str | None = None
    written_type: str | None = None

    @property
    def frequency(self) -> float:
        return sum(rate.value for rate in self.frequencies.values())

    @property
    def crash_area_m2(self) -> float:
        return sum(outcome.probability * max(area for area, _ in outcome.zones) for outcome in self.outcomes)

    @property
    def lethal_area_m2(self) -> float:
        return sum(outcome.lethal_area_m2 for outcome in self.outcomes)


def resolve_model(model: Model, changes: Model, models: Models, notes: list[str]) -> Model:
    """A scenario's keys over the study's, and both over the preset's. A new preset replaces the study's models."""
    own = model.model_dump(exclude_unset=True)
    if changes.preset:
        own = {key: value for key, value in own.items() if key not in _PRESET_KEYS}
    given = own | changes.model_dump(exclude_unset=True)
    preset = models.named("model_presets", "preset", given.get("preset") or "nats", "model.preset")[0]
    if preset["note"]:
        notes.append(preset["note"])
    keys = _PRESET_KEYS if given.get("preset") else _DEFAULTED_KEYS
    light = {"light_location": preset["light_location"]} if preset["light_location"] else {}
    values = Model(**(light | {key: preset[key] for key in keys} | given))
    resolved = Model.model_construct(set(given), **dict(values))  # which remembers the keys that were named
    if resolved.location is None:
        what = f"model.location is missing: preset {resolved.preset} has no published one"
        raise Uncovered(what, "name a fitted or supplied model")
    models.named("crash_rates", "rate_set", resolved.rates or "", "model.rates")
    models.named("location_models", "model", resolved.location, "model.location")
    models.named("consequence_models", "model", resolved.consequence or "", "model.consequence")
    return resolved


class Streams:
    """Resolves one scenario's traffic against the release."""

    def __init__(
        self,
        models: Models,
        model: Model,
        fences: Fences,
        site_builder: SiteBuilder,
        notes: list[str],
        warnings: list[str],
    ) -> None:
        self.models = models
        self.model = model
        self.fences = fences
        self.site = fences.site
        self.notes = notes
        self.warnings = warnings
        self.omitted: set[str] = set()
        self.rate_sets: dict[str, RateSet] = {}
        self.track = cache(site_builder.track)
        self.outcomes = cache(models.outcomes)
        self.locations: dict[str, LocationModel] = {}

    def of(self, traffic: Labelled) -> list[Stream]:
        streams = []
        for where, row in traffic:
            try:
                place = self.site.find(row.runway)
                for phase, movements in (("landing", row.landings), ("takeoff", row.takeoffs)):
                    if movements:
                        streams += self._stream(row, place, phase, movements)
            except Uncovered as error:
                raise GroundlingError(f'{where}: {error}; or set model.uncovered = "omit"') from error
            except GroundlingError as error:
                raise GroundlingError(f"{where}: {error}") from error
        if not streams:
            raise GroundlingError("traffic: there are no landings or takeoffs that the models cover")
        return streams

    def _rate_set(self, name: str) -> RateSet:
        if name not in self.rate_sets:
            self.rate_sets[name] = RateSet(self.models, name, self.model, self.notes, self.warnings)
        return self.rate_sets[name]

    def _omit(self, problem: Uncovered) -> None:
        if self.model.uncovered == "error":
            raise problem
        self.omitted.add(problem.what)
        self.warnings.append(f"Omitted, so the risk is understated: {problem.what}.")

    def _type(self, row: Traffic) -> Row | None:
        if not row.aircraft_type or row.describes_itself:
            return self.models.types.get((row.aircraft_type or "").upper())
        return self.models.types[self.models.type_names.code(row.aircraft_type)]

    def _stream(self, row: Traffic, place: Direction | Pad, phase: str, movements: float) -> list[Stream]:
        aircraft = self._type(row)
        mass = row.mtow_kg or (aircraft["mtow_kg"] if aircraft else None)
        source = OWN_RATES if row.rates is not None else row.rate_set or self.model.rates or ""
        severity: str | None = row.severity
        extent: str | None = row.extent
        try:
            if row.rates is None:
                rate_set = self._rate_set(source)
                name = rate_set.class_of(row.aircraft_class, aircraft, row.commercial)
                executive = bool(aircraft and aircraft["nats_class"] == "executive_jet")
                rates, severity, extent = rate_set.rates(name, row.operation, executive, phase)
            else:
                name = row.aircraft_class or "own rates"
                rates = {kind: Rate(rate) for kind, rate in row.rates.items() if phase_of(kind) == phase and rate}
            facts = self.models.classes.get(name, {})
            helicopter = (aircraft or facts).get("category") == HELICOPTER
            own = self._models_of_class(name, aircraft, place)
            location = self._location(row, place, mass, facts, helicopter, row.aircraft_type or name, own["location"])
        except Uncovered as problem:
            self._omit(problem)
            return []
        at_pad = isinstance(place, Pad)
        consequence = row.consequence or own["consequence"] or ("nlr-helicopter" if at_pad else self.model.consequence)
        if mass and location.name == own["location"]:
            light = at_pad or mass < LIGHT_KG
        else:
            light = at_pad or location.scope.get("max_mtow_kg", float("inf")) <= LIGHT_KG
        stream = Stream(
            place=place,
            phase=phase,
            track=self._track(row, place, phase, location),
            movements=movements,
            aircraft_class=name,
            mtow_kg=mass,
            doe_class=row.doe_class or (aircraft or facts).get("doe_class"),
            light=light,
            commercial=not light if row.commercial is None else row.commercial,
            night_share=row.night_share,
            location=location.name,
            outcomes=self.outcomes(
                consequence, phase, mass, row.size, row.crash_area_m2, row.lethality, self.model.shape
            ),
            frequencies={},
            rate_set=source,
            severity=severity,
            extent=extent,
            consequence=consequence if row.crash_area_m2 is None or row.lethality is None else None,
            size=row.size,
            aircraft_type=aircraft["aircraft_type"] if aircraft else row.aircraft_type,
            operation=row.operation,
            written_type=row.written_type,
            route=row.landing_route if phase == "landing" else row.takeoff_route,
            excluded=None if isinstance(place, Pad) else self.fences.excluded(source, extent, place),
        )
        covered = self._covered(rates, location, stream)
        return [replace(stream, frequencies={kind: rate.times(movements) for kind, rate in covered.items()})]

    def _models_of_class(self, name: str, aircraft: Row | None, place: Direction | Pad) -> dict[str, str | None]:
        """The location and consequence that the preset has for a class, unless the study has chosen others."""
        own: dict[str, str | None] = {"location": None, "consequence": None}
        rows = {row["aircraft_class"]: row for row in self.models.rows("preset_classes", "preset", self.model.preset)}
        named = self.model.model_fields_set
        if isinstance(place, Pad):
            if ignored := [f"model.{key}" for key in own if key in named]:
                self.notes.append(f"Helicopters do not take {' or '.join(ignored)}; name their models in their rows.")
            return {key: rows.get(HELICOPTER, own)[key] for key in own}
        if row := rows.get(name) or rows.get(aircraft["nats_class"] if aircraft else ""):
            (preset,) = self.models.rows("model_presets", "preset", self.model.preset)
            if aircraft and (aircraft["faa_class"] == "air_carrier" or (aircraft["mtow_kg"] or 0) > _LARGE_KG):
                row = row | {"location": preset["location"]}  # whatever rate it takes, it falls as an airliner does
            own = {key: None if key in named else row[key] for key in own}
            if own["location"] == preset["light_location"] != self.model.light_location:
                own["location"] = None
        return own

    def _location(
        self,
        row: Traffic,
        place: Direction | Pad,
        mass: float | None,
        facts: Row,
        helicopter: bool,
        label: str,
        of_class: str | None,
    ) -> LocationModel:
        at_pad = isinstance(place, Pad)
        if of_class and not (row.location or at_pad or helicopter):  # it was fitted to the class, of whatever mass
            return self.locations.setdefault(of_class, self.models.location(of_class))
        model = self.models.location(row.location or (of_class or "nlr-helicopter" if at_pad else self.model.location))
        lightest = mass or facts.get("min_mtow_kg")
        heaviest = mass or facts.get("max_mtow_kg")
        if not row.location and not row.commercial and heaviest and heaviest < model.scope.get("min_mtow_kg", 0):
            self.notes.append(
                f"Aircraft under {model.scope['min_mtow_kg']:,.0f} kg use the location model "
                f"{self.model.light_location}."
            )
            model = self.models.location(self.model.light_location)
        for_helicopters = bool(model.scope.get("helicopters"))
        if at_pad != for_helicopters or (helicopter and not at_pad and not row.location):
            raise Uncovered(
                f"location model {model.name} does not cover {label} at {place.name}",
                "give a helicopter a place under [[helipads]], where the location nlr-helicopter covers it",
            )
        if at_pad and (self._type(row) or facts).get("category") == "airplane":
            raise GroundlingError(f"{label} is an aeroplane, and {place.name} is a helipad")
        if limit := model.scope.get("max_mtow_kg"):
            if lightest and (lightest > limit or (not mass and lightest == limit)):
                raise Uncovered(
                    f"location model {model.name} is for aircraft up to {limit:,.0f} kg, and does not cover {label}",
                    "give another location",
                )
            if not heaviest:
                self.notes.append(
                    f"Location model {model.name} is for aircraft up to {limit:,.0f} kg; the mass of {label} is not "
                    "given."
                )
        self.locations[model.name] = model
        return model

    def _beyond_fence(self, shares: dict[str, float], location: LocationModel, stream: Stream) -> dict[str, float]:
        """The shares of the accident types among the crashes that the stream's rates count."""
        if stream.excluded is None or not shares:
            return shares
        beyond = {key: share_beyond(mixture_at(stream.place, location, key), stream, self.site) for key in shares}
        kept = {key: share * beyond[key] for key, share in shares.items() if beyond[key] >= _LEAST_BEYOND}
        if not kept:
            raise GroundlingError(
                f"location model {location.name} puts next to no {' or '.join(shares)} crashes {stream.extent}, where "
                f"those of {stream.rate_set} fell; check the boundary, or choose other models"
            )
        return {key: share / sum(kept.values()) for key, share in kept.items()}

    def _covered(self, rates: dict[str, Rate], location: LocationModel, stream: Stream) -> dict[str, Rate]:
        """Rates by the accident types that the location model has."""
        covered: dict[str, Rate] = {}
        for kind, rate in rates.items():
            if kind == stream.phase:
                shares = location.split(kind)
            elif location.key(kind):
                shares = {kind: 1.0}
            else:
                shares = {}
            if not shares:
                self._omit(Uncovered(f"location model {location.name} does not cover {kind} accidents"))
            for key, share in self._beyond_fence(shares, location, stream).items():
                if key in covered:  # a type's own crashes and its share of the untyped have one basis
                    covered[key] = rate.times(share + covered[key].value / rate.value)
                else:
                    covered[key] = rate.times(share)
        return covered

    def _track(self, row: Traffic, place: Direction | Pad, phase: str, location: LocationModel) -> Track | None:
        name = row.landing_route if phase == "landing" else row.takeoff_route
        if not name or isinstance(place, Pad):
            return None
        track = self.track(name, place, phase)
        if not any(part.anchor.endswith("route") for mixture in location.mixtures.values() for part in mixture):
            self.notes.append(
                f"Location model {location.name} follows the runway's centreline, so routes do not change it."
            )
        return track
