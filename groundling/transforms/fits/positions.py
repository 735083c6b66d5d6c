"""Which positions are good enough to fit, and where each lies for every runway direction that it might belong to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from groundling.files.database import Database
from groundling.maths.geometry import Direction, Frame, Track, offsets, runway_key
from groundling.maths.location import RUNWAY_LENGTH_M, outward
from groundling.maths.runways import KnownRunway
from groundling.schemas.config import Fit
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import AIRFIELD_PHASES
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.rates.screening import Funnel, geocoded
from groundling.transforms.rates.severity import assumed_types

REFERENCE_POINT_M = 30.0
_DIRECTIONS = 72  # that stand for all, where a runway's is not known
_DEGREE_M = 111_200.0
_CANDIDATE = ["row", "runway", "local", "routed", "midpoint_along_m", "far_end_along_m", "centre", "placed"]
_OFF_AIRFIELD_M = 1000.0


@dataclass(frozen=True)
class Positions:
    """One phase's records, and a row of `candidates` for each direction that a record's aircraft may have used.

    `record` is a position in `records`. `local`, `routed` and the airport's `centre` are along + i across.
    A `measured` position was given in runway coordinates. One that is not `placed` has no known runway.
    """

    phase: str
    cutoff_m: float
    records: pd.DataFrame
    candidates: pd.DataFrame
    every_type: tuple[str, ...] = ()  # of each accident of the phase that states one, with a position or without
    shares: Mapping[str, float] | None = None  # of the types, where other accidents give them

    @property
    def are_directed(self) -> bool:
        """Whether most records say which way the runway was used."""
        return bool((self.candidates.groupby("record").size() == 1).mean() > 0.5)

    @property
    def runway_lengths_m(self) -> np.ndarray:
        """Those that the records may have used."""
        rows = self.candidates[self.candidates.placed]
        return (
            2 * (rows.far_end_along_m - rows.midpoint_along_m).to_numpy() if len(rows) else np.array([RUNWAY_LENGTH_M])
        )

    def on_nearest_centrelines(self) -> np.ndarray:
        """Each record's position. This is too narrow for a result, and serves only as a first guess."""
        rows = self.candidates
        off_centreline = rows.routed.map(lambda at: abs(at.imag))
        return rows.routed.to_numpy()[off_centreline.groupby(rows.record).idxmin()]

    def groups(self, least: int) -> np.ndarray:
        """A number for each record's airport, or for the record itself where there are fewer than `least` airports."""
        own = self.records.source + "/" + self.records.record_id
        codes, airports = pd.factorize(self.records.airport.fillna(own))
        return codes if len(airports) >= least else np.arange(len(codes))


def has_position(records: pd.DataFrame) -> pd.Series:
    """Whether each record gives a place, by latitude and longitude or in runway coordinates."""
    return records.latitude.notna() | records.along_m.notna()


def _on_lattice(records: pd.DataFrame, per_degree: int) -> pd.Series:
    """Whether both coordinates are multiples of a step, to the six decimals that agencies print."""
    scaled = records[["latitude", "longitude"]] * per_degree
    return ((scaled - scaled.round()).abs() <= 1.5e-6 * per_degree).all(axis=1)


def is_rounded(records: pd.DataFrame) -> pd.Series:
    """To whole minutes, or to two decimals."""
    return _on_lattice(records, 60) | _on_lattice(records, 100)


def repeated_points(database: Database, accidents: str) -> list[int]:
    """The rows at exactly the point of another event."""
    shared = f"""(
        select row_id
        from {accidents}
        where latitude is not null and longitude is not null and not duplicate
        window at_point as (partition by latitude, longitude)
        qualify min(event) over at_point <> max(event) over at_point
    )"""
    return database.distinct(shared, "row_id")


def _from_reference_points(records: pd.DataFrame, airports: Airports) -> pd.Series:
    if records.airport.isna().all():
        return pd.Series(np.nan, records.index)
    homes = airports.facts(records.airport, "latitude", "longitude")
    return pd.Series(
        np.abs(offsets(homes.latitude, homes.longitude, records.latitude, records.longitude)), records.index
    )


def graded_positions(funnel: Funnel, repeated: list[int], spec: Fit, airports: Airports) -> dict[str, Positions]:
    """Adds the grading to the funnel. A record that states its own position error is taken at its word."""

    def doubt(test: pd.Series, rule: str) -> None:
        kept = funnel.kept
        funnel.keep(~test.loc[kept.index] | kept.along_m.notna() | kept.position_error_m.notna(), rule)

    typed = funnel.kept.dropna(subset="accident_type")
    funnel.keep(has_position(funnel.kept), "Has a position")
    if len(funnel.kept):
        doubt(geocoded(funnel.kept, spec), "Not a geocoded place name")
        doubt(is_rounded(funnel.kept), "Not rounded to minutes or two decimals")
        apart = _from_reference_points(funnel.kept, airports)
        shared = funnel.kept.index.to_series().isin(repeated)
        if error := spec.airport_error_m:
            stands_for_airport = (apart <= REFERENCE_POINT_M) | (shared & (apart <= error))
            stated = funnel.kept.position_error_m
            funnel.kept = funnel.kept.assign(position_error_m=stated.mask(stands_for_airport & stated.isna(), error))
        doubt(shared, "Not the same point as another accident")
        if funnel.kept.airport.notna().any():
            doubt(apart <= REFERENCE_POINT_M, "Not the airport's reference point")

    candidates = pd.DataFrame(_candidates(funnel.kept, spec, airports), columns=_CANDIDATE)
    candidates = candidates.astype({"row": int, "local": complex, "routed": complex, "centre": complex, "placed": bool})
    funnel.keep(funnel.kept.index.isin(candidates.row), "Every runway that it may have used is known and consistent")
    near = candidates.row[np.abs(candidates.local - candidates.centre) <= spec.cutoff_m]
    funnel.keep(funnel.kept.index.isin(near), f"Within {spec.cutoff_m / 1000:g} km of the airport")
    if assumed_types(funnel.kept):
        funnel.kept = _retyped(funnel.kept, candidates)
    return {
        phase: replace(
            _positions(funnel.kept, candidates, phase, spec),
            every_type=tuple(typed.accident_type[typed.phase == phase]) if spec.shares_from != "positions" else (),
        )
        for phase in AIRFIELD_PHASES
    }


def _retyped(records: pd.DataFrame, candidates: pd.DataFrame) -> pd.DataFrame:
    """Where the types were assumed from the phases, a wreck far from every runway was a crash in flight."""
    from_middle = candidates.local.to_numpy() - candidates.midpoint_along_m.to_numpy()
    past_an_end = np.maximum(np.abs(from_middle.real) - (candidates.far_end_along_m - candidates.midpoint_along_m), 0)
    apart = np.hypot(past_an_end, from_middle.imag).groupby(candidates.row).min().reindex(records.index)
    return records.assign(accident_type=records.accident_type.mask(apart > _OFF_AIRFIELD_M, records.phase + "_flight"))


def _positions(kept: pd.DataFrame, candidates: pd.DataFrame, phase: str, spec: Fit) -> Positions:
    records = kept[kept.phase == phase]
    rounding = np.select([_on_lattice(records, 1000), _on_lattice(records, 3600)], [1 / 2000, 1 / 7200]) * _DEGREE_M
    least = np.maximum(spec.position_error_m, np.where(records.along_m.isna(), rounding, 0))
    errors = records.position_error_m.fillna(pd.Series(least, records.index))
    rows = candidates[candidates.row.isin(records.index)].sort_values("row", kind="stable")
    rows = rows.assign(
        record=records.index.get_indexer(rows.row),
        error_m=errors.loc[rows.row].to_numpy(),
        measured=records.along_m.notna().loc[rows.row].to_numpy(),
    )
    labels = records[["source", "record_id", "airport", "accident_type", "year"]].reset_index(drop=True)
    return Positions(phase, spec.cutoff_m, labels, rows.drop(columns="row").reset_index(drop=True))


class _Airfield:
    """An airport's runways and routes, in the plane that keeps true distances from one of its runway ends."""

    def __init__(self, runways: list[KnownRunway]) -> None:
        usable = [runway for runway in runways if not runway.fault]
        self.unusable = {runway_key(name) for runway in runways if runway.fault for name in runway.ids}
        self.origin = (usable[0].latitudes[0], usable[0].longitudes[0]) if usable else (0.0, 0.0)
        self.directions: list[Direction] = []
        for runway in usable:
            self.directions += runway.directions(offsets(*self.origin, runway.latitudes, runway.longitudes))
        self.centre = complex(np.mean([direction.midpoint for direction in self.directions])) if usable else 0j
        self.tracks: dict[tuple[str, str], Track] = {}

    @classmethod
    def in_any_direction(cls, latitude: float, longitude: float, length_m: float) -> "_Airfield":
        """For a runway of which only the length is known. Its middle is taken to be the airport's reference point."""
        field = cls([])
        field.origin = (latitude, longitude)
        halves = length_m / 2 * np.exp(2j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
        field.directions = [Direction(f"any {step}", -half, half, 0.0) for step, half in enumerate(halves)]
        return field

    def choices(self, runway: str | None) -> list[Direction]:
        """Runways are renumbered, so a name that the airport does not have counts as no name."""
        key = runway_key(runway) if isinstance(runway, str) else None
        if named := self._named(key):
            return named
        if key in self.unusable:
            return []
        if parallel := [direction for direction in self.directions if runway_key(direction.name).rstrip("LRC") == key]:
            return parallel
        return [] if self.unusable else self.directions

    def _named(self, key: str | None) -> list[Direction]:
        return [direction for direction in self.directions if runway_key(direction.name) == key]

    def add_route(self, runway: str, phase: str, latitudes: list[float], longitudes: list[float]) -> None:
        named = self._named(runway_key(runway))
        if not named:
            raise ValueError("the airport has no such runway")
        direction = named[0]
        frame = direction.frame(phase)
        start = Frame(frame.origin, outward(phase) * frame.direction)
        self.tracks[direction.name, phase] = Track.through(start, list(offsets(*self.origin, latitudes, longitudes)))


def _candidates(records: pd.DataFrame, spec: Fit, airports: Airports) -> Iterator[tuple]:
    codes = records.airport.dropna().unique().tolist()
    fields = {code: _Airfield(runways) for code, runways in airports.runways(codes).items()} if codes else {}
    if spec.unplaced_runways == "any_direction":
        places = airports.table[["latitude", "longitude"]].assign(length_m=airports.longest_runway_m())
        unplaced = [code for code, field in fields.items() if not field.directions]
        for code, *place in places.reindex(unplaced).dropna().itertuples():
            fields[code] = _Airfield.in_any_direction(*place)
    for route in spec.routes:
        try:
            code = airports.find(route.airport)
            if code is None:
                raise ValueError("the airport is not known")
            if code in fields:
                fields[code].add_route(route.runway, route.phase, *route.coordinates())
        except ValueError as error:
            raise GroundlingError(f"fit {spec.name}: the route of {route.airport} {route.runway}: {error}") from None
    columns = ["airport", "runway", "phase", "latitude", "longitude", "along_m", "across_m"]
    for row, airport, runway, phase, latitude, longitude, along, across in records[columns].itertuples():
        field = fields.get(airport)
        choices = field.choices(runway) if field else []
        measured = not np.isnan(along)
        if measured:  # the runway only says where the airport's middle is
            if choices:
                longest = max(choices, key=lambda direction: abs(direction.end - direction.start))
                choices = [longest]
            else:
                far_end = RUNWAY_LENGTH_M * (phase == "landing")
                yield row, runway, complex(along, across), complex(along, across), 0.0, far_end, 0j, False
        if field is None or not choices:
            continue
        point = offsets(*field.origin, latitude, longitude)
        for direction in choices:
            frame = direction.frame(phase)
            track = field.tracks.get((direction.name, phase))
            local = np.array([complex(along, across)]) if measured else frame.local(point)
            routed = outward(phase) * track.local(frame.plan(local)) if track else local
            midpoint, end, centre = frame.local(np.array([direction.midpoint, direction.end, field.centre]))
            name = runway if measured else direction.name
            yield row, name, local[0], routed[0], midpoint.real, end.real, centre, True
