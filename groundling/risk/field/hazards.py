"""Traffic to hazards: how often each kind of crash happens, where it falls and what it does."""

from dataclasses import dataclass, replace
from functools import cache

from groundling.maths.components import Polar
from groundling.maths.geometry import Direction, Frame, Track
from groundling.maths.location import LocationModel, Mixture
from groundling.risk.inputs.class_rates import Rate, RateSet, Uncovered
from groundling.risk.inputs.models import Models, Outcome, Row
from groundling.risk.inputs.site import Pad, Site, Surveyor
from groundling.risk.inputs.traffic import Labelled
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.study import Model, Traffic
from groundling.schemas.vocabulary import LIGHT_KG, phase_of

OWN_RATES = "own rates"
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

    @property
    def frequency(self) -> float:
        return sum(rate.value for rate in self.frequencies.values())

    @property
    def crash_area_m2(self) -> float:
        return sum(outcome.probability * max(area for area, _ in outcome.zones) for outcome in self.outcomes)

    @property
    def lethal_area_m2(self) -> float:
        return sum(outcome.lethal_area_m2 for outcome in self.outcomes)


def mixture_at(place: Direction | Pad, model: LocationModel, accident_type: str) -> Mixture:
    mixture = model.mixture(accident_type)
    if isinstance(place, Pad):
        return tuple(replace(part, side=1, angular=place.sectors) for part in mixture if isinstance(part, Polar))
    return mixture


def frame_of(anchor: str, place: Direction | Pad, phase: str, site: Site) -> Frame:
    if isinstance(place, Pad):
        return place.frame
    if anchor == "midpoint":
        return Frame(place.midpoint, place.heading)
    if anchor == "airport":
        return Frame(site.centre, place.heading)
    return place.frame(phase)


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
    resolved = Model(**({key: preset[key] for key in keys} | given))
    if resolved.location is None:
        raise GroundlingError(
            f"model.location is missing: preset {resolved.preset} has no published one, so name a fitted or supplied "
            "model"
        )
    models.named("crash_rates", "rate_set", resolved.rates or "", "model.rates")
    models.named("location_models", "model", resolved.location, "model.location")
    models.named("consequence_models", "model", resolved.consequence or "", "model.consequence")
    return resolved


class Streams:
    """Resolves one scenario's traffic against the release."""

    def __init__(self, models: Models, model: Model, site: Site, surveyor: Surveyor, notes: list[str]) -> None:
        self.models = models
        self.model = model
        self.site = site
        self.notes = notes
        self.rate_set = cache(lambda name: RateSet(models, name, model, notes))
        self.track = cache(surveyor.track)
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
                raise GroundlingError(f'{where}: {error}; or set model.uncovered = "omit"') from None
            except GroundlingError as error:
                raise GroundlingError(f"{where}: {error}") from None
        if not streams:
            raise GroundlingError("traffic: there are no landings or takeoffs that the models cover")
        return streams

    def _omit(self, problem: Uncovered) -> None:
        if self.model.uncovered == "error":
            raise problem
        self.notes.append(f"Omitted, so the risk is understated: {str(problem).partition(';')[0]}.")

    def _type(self, row: Traffic) -> Row | None:
        found = self.models.types.get((row.aircraft_type or "").upper())
        described = (row.aircraft_class or row.rates is not None) and (row.mtow_kg or row.crash_area_m2)
        if row.aircraft_type and not found and not described:
            raise GroundlingError(
                f"aircraft_type is {row.aircraft_type!r}, which is not a known type; "
                f"{suggest(row.aircraft_type.upper(), self.models.types)}"
            )
        return found

    def _stream(self, row: Traffic, place: Direction | Pad, phase: str, movements: float) -> list[Stream]:
        aircraft = self._type(row)
        mass = row.mtow_kg or (aircraft["mtow_kg"] if aircraft else None)
        try:
            if row.rates is None:
                rate_set = self.rate_set(row.rate_set or self.model.rates)
                name = rate_set.class_of(row.aircraft_class, aircraft, row.commercial)
                executive = bool(aircraft and aircraft["nats_class"] == "executive_jet")
                rates = rate_set.rates(name, row.operation, executive, phase)
            else:
                name = row.aircraft_class or OWN_RATES
                rates = {kind: Rate(rate) for kind, rate in row.rates.items() if phase_of(kind) == phase and rate}
            facts = self.models.classes.get(name, {})
            helicopter = (aircraft or facts).get("category") == "helicopter"
            location = self._location(row, place, mass, facts, helicopter, row.aircraft_type or name)
        except Uncovered as problem:
            self._omit(problem)
            return []
        frequencies = {kind: rate.times(movements) for kind, rate in self._covered(rates, location, phase).items()}
        consequence = row.consequence or ("nlr-helicopter" if isinstance(place, Pad) else self.model.consequence)
        light = isinstance(place, Pad) or location.scope.get("max_mtow_kg", float("inf")) <= LIGHT_KG
        return [
            Stream(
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
                frequencies=frequencies,
            )
        ]

    def _location(
        self, row: Traffic, place: Direction | Pad, mass: float | None, facts: Row, helicopter: bool, label: str
    ) -> LocationModel:
        at_pad = isinstance(place, Pad)
        model = self.models.location(row.location or ("nlr-helicopter" if at_pad else self.model.location))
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
                f"location model {model.name} does not cover {label} at {place.name}; helicopters need a helipad and "
                "a helicopter model"
            )
        if at_pad and (self._type(row) or facts).get("category") == "airplane":
            raise GroundlingError(f"{label} is an aeroplane, and {place.name} is a helipad")
        if limit := model.scope.get("max_mtow_kg"):
            if lightest and (lightest > limit or (not mass and lightest == limit)):
                raise Uncovered(
                    f"location model {model.name} is for aircraft up to {limit:,.0f} kg, and does not cover {label}; "
                    "give another location"
                )
            if not heaviest:
                self.notes.append(
                    f"Location model {model.name} is for aircraft up to {limit:,.0f} kg; the mass of {label} is not "
                    "given."
                )
        if model.name not in self.locations:
            self.locations[model.name] = model
            for fit in self.models.rows("location_fits", "model", model.name):
                if not fit["recommended"]:
                    self.notes.append(f"The {fit['phase']} fit of {model.name} is not recommended: {fit['note']}")
        return model

    def _covered(self, rates: dict[str, Rate], location: LocationModel, phase: str) -> dict[str, Rate]:
        """Rates by the accident types that the location model has."""
        covered: dict[str, Rate] = {}
        for kind, rate in rates.items():
            if kind == phase:
                shares = location.split(phase)
            elif location.key(kind):
                shares = {kind: 1.0}
            else:
                shares = {}
            if not shares:
                self._omit(Uncovered(f"location model {location.name} does not cover {kind} accidents"))
            for key, share in shares.items():  # a type's own crashes and its share of the untyped have one basis
                if key in covered:
                    covered[key] = rate.times(share + covered[key].value / rate.value)
                else:
                    covered[key] = rate.times(share)
        return covered

    def _track(self, row: Traffic, place: Direction | Pad, phase: str, location: LocationModel) -> Track | None:
        name = row.landing_route if phase == "landing" else row.takeoff_route
        if not name or isinstance(place, Pad):
            return None
        track = self.track(name, place, phase)
        if not any(part.anchor == "route" for mixture in location.mixtures.values() for part in mixture):
            self.notes.append(
                f"Location model {location.name} follows the runway's centreline, so routes do not change it."
            )
        return track
