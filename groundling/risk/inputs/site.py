"""An airport in the plane: its projection, runways, helipads and routes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer, network
from pyproj.exceptions import ProjError

from groundling.maths.distributions import Sectors
from groundling.maths.geometry import Direction, Frame, Track, geodesic, lengths_disagree, offsets, runway_key
from groundling.maths.location import outward
from groundling.maths.runways import KnownRunway
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.study import Helipad, Leg, Point, Route, Runway, Study
from groundling.transforms.gazetteer.airports import Airports

MAX_SCALE_ERROR = 0.005
AIRPORT_RADIUS_M = 30_000
MIN_RUNWAY_M = 50
_RUNWAY_STRIP_M = 150.0  # each side of the centreline
_ROUTE_ASIDE_M = 150  # a line that starts farther from the centreline is another runway's


@dataclass(eq=False)
class Projection:
    given: str

    def __post_init__(self) -> None:
        crs = self.given
        network.set_network_enabled(False)
        try:
            self.crs = CRS.from_user_input(crs)
            self._transformer = Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)
        except ProjError:
            raise GroundlingError(
                f"crs is {crs!r}, which is not a known coordinate system; give one such as EPSG:27700"
            ) from None
        units = {axis.unit_name for axis in self.crs.axis_info[:2]}
        if not self.crs.is_projected or units != {"metre"}:
            raise GroundlingError(
                f"crs is {crs}, whose unit is the {units.pop()}; give one in metres, or leave it out for UTM"
            )
        self.name = self.crs.to_string()

    def plan(self, latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
        east, north = self._transformer.transform(np.ravel(longitude).tolist(), np.ravel(latitude).tolist())
        return np.nan_to_num(east, posinf=1e30) + 1j * np.nan_to_num(north, posinf=1e30)

    def globe(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes."""
        points = np.ravel(points)
        longitude, latitude = self._transformer.transform(
            points.real.tolist(), points.imag.tolist(), direction="INVERSE"
        )
        return np.array(latitude), np.array(longitude)

    def transformer(self, crs: str, whose: str) -> Transformer:
        """From another system to this one."""
        try:
            return Transformer.from_crs(CRS.from_user_input(crs), self.crs, always_xy=True)
        except ProjError:
            raise GroundlingError(
                f"{whose} is {crs[:60]!r}, which is not a known coordinate system; give one such as EPSG:27700"
            ) from None

    def point(self, point: Point) -> complex:
        if point.lat is None or point.lon is None:
            return complex(point.easting_m or 0, point.northing_m or 0)
        return complex(self.plan(point.lat, point.lon)[0])

    def _steps(self, latitude: float, longitude: float) -> np.ndarray:
        """Where a metre to the north, and one to the east, lead in the plane."""
        lons, lats, _ = geodesic().fwd([longitude] * 2, [latitude] * 2, [0, 90], [100, 100])
        return (self.plan(lats, lons) - self.plan(latitude, longitude)) / 100

    def north(self, at: complex) -> complex:
        latitude, longitude = self.globe(at)
        step = self._steps(latitude[0], longitude[0])[0]
        return complex(step / abs(step))

    def _meant_for(self, latitude: float, longitude: float) -> bool:
        """Whether a place is within 3 degrees of latitude, and 6 of longitude, of any stated area of use."""
        area = self.crs.area_of_use
        if not area:
            return True
        width = (area.east - area.west) % 360.001  # so that the whole world is 360 degrees wide, and not 0
        return area.south - 3 <= latitude <= area.north + 3 and (longitude - area.west + 6) % 360 <= width + 12

    def check(self, latitude: float, longitude: float) -> None:
        """Areas must be true here, and the system meant for this part of the world."""
        north, east = self._steps(latitude, longitude)
        true_to_scale = max(abs(abs(north) - 1), abs(abs(east) - 1)) < MAX_SCALE_ERROR
        mirrored = (north / east).imag < 0
        if not self._meant_for(latitude, longitude) or not true_to_scale or mirrored:
            raise GroundlingError(
                f"crs {self.name} is not true to scale, or not meant for use, at lat {latitude:.3f}, lon "
                f"{longitude:.3f}; check that lat and lon are not swapped, or leave crs out for UTM"
            )


def moved(shapes: np.ndarray, transformer: Transformer) -> np.ndarray:
    """Geometries in the transformer's second system. A place that it cannot reach is put very far away."""

    def move(coordinates: np.ndarray) -> np.ndarray:
        east, north = transformer.transform(coordinates[:, 0].tolist(), coordinates[:, 1].tolist())
        return np.nan_to_num(np.column_stack([east, north]), nan=1e30, posinf=1e30)

    return shapely.transform(shapes, move)


@dataclass(frozen=True)
class Pad:
    name: str
    frame: Frame
    sectors: Sectors


@dataclass
class Site:
    """One scenario's layout. `directions` and `pads` are keyed by `runway_key`."""

    directions: dict[str, Direction] = field(default_factory=dict)
    pads: dict[str, Pad] = field(default_factory=dict)
    minor: set[str] = field(default_factory=set)
    unusable: dict[str, str] = field(default_factory=dict)
    north: complex = 1j

    @property
    def centre(self) -> complex:
        if self.directions:
            return complex(np.mean([direction.midpoint for direction in self.directions.values()]))
        return complex(np.mean([pad.frame.origin for pad in self.pads.values()]))

    @property
    def airfield(self) -> shapely.Geometry:
        """The least ground that an airport with these runways has."""
        ends = [(way.start.real, way.start.imag) for way in self.directions.values()]
        return shapely.MultiPoint(ends).convex_hull.buffer(_RUNWAY_STRIP_M)

    def find(self, name: str) -> Direction | Pad:
        key = runway_key(name)
        if found := self.directions.get(key) or self.pads.get(key):
            return found
        if key in self.unusable:
            raise GroundlingError(f"runway {name} cannot be used: {self.unusable[key]}; give it under [[runways]]")
        names = [each.name for each in self.directions.values()] + [pad.name for pad in self.pads.values()]
        raise GroundlingError(f"runway is {name!r}, which this airport does not have; {suggest(name, names)}")


def faults_of(runways: Sequence[KnownRunway]) -> str:
    """Why none of an airport's runways can be used."""
    return "; ".join(f"{'/'.join(runway.ids)}: {runway.fault}" for runway in runways) or "none is listed"


class SiteBuilder:
    """Turns a study's positions into the plane, and refuses those that cannot be right."""

    def __init__(self, study: Study, airports: Airports, notes: list[str], beyond_pads: bool = False) -> None:
        """A study with helipads takes the airport's runways only if its traffic may go `beyond_pads`."""
        self.study = study
        self.notes = notes
        self.known: list[KnownRunway] = []
        self.drawn_routes: dict[str, np.ndarray] = {}  # lines from a file, which may run either way
        own = [*(point for runway in study.runways for point in runway.thresholds), *study.helipads]
        self.airport = airports.find(study.airport) if study.airport else None
        if not own and self.airport is None:
            what = f"is {study.airport!r}, which is not a known code" if study.airport else "is missing"
            raise GroundlingError(f"airport {what}; give an ICAO code, or [[runways]]")
        if self.airport and not study.runways and (beyond_pads or not own):
            self.known = airports.runways([self.airport])[self.airport]
        places = [(point.lat, point.lon) for point in own if point.lat is not None and point.lon is not None]
        places += [(runway.latitudes[0], runway.longitudes[0]) for runway in self.known if not runway.fault]
        if not places and not own:
            why = faults_of(self.known)
            raise GroundlingError(f"airport {study.airport} has no usable runway ({why}); give [[runways]]")
        if not places and not study.crs:
            raise GroundlingError("crs is missing: positions given as easting_m and northing_m need one")
        self.projection = Projection(study.crs or _utm(*places[0]))
        if places:
            latitude, longitude = places[0]
        else:
            latitudes, longitudes = self.projection.globe(self.projection.point(own[0]))
            latitude, longitude = float(latitudes[0]), float(longitudes[0])
        if self.airport and self.airport in airports.table.index:
            self._near_airport(airports, latitude, longitude)
        self.projection.check(latitude, longitude)
        self.origin = complex(self.projection.plan(latitude, longitude)[0])

    def _near_airport(self, airports: Airports, latitude: float, longitude: float) -> None:
        airport = airports.table.loc[self.airport]
        away, swapped = np.abs(
            offsets(airport.latitude, airport.longitude, [latitude, longitude], [longitude, latitude])
        )
        if away > AIRPORT_RADIUS_M > swapped:
            raise GroundlingError(
                f"runways: lat and lon are swapped; {self.airport} is at lat {airport.latitude:.3f}, lon "
                f"{airport.longitude:.3f}"
            )
        if away > AIRPORT_RADIUS_M:
            self.notes.append(f"The runways lie {away / 1000:,.0f} km from {self.airport}; check their coordinates.")

    def place(self, point: Point, key: str, reach_m: float = 500_000) -> complex:
        found = self.projection.point(point)
        if not abs(found - self.origin) < reach_m:
            raise GroundlingError(
                f"{key} is over {reach_m / 1000:,.0f} km from the first runway; check its signs, and that lat and lon "
                "are not swapped"
            )
        return found

    def site(self, changes: Sequence[Runway] = ()) -> Site:
        site = Site(north=self.projection.north(self.origin))
        for known in self.known:
            if known.fault:
                site.unusable |= dict.fromkeys(map(runway_key, known.ids), known.fault)
            else:
                ends = self.projection.plan(known.latitudes, known.longitudes)
                site.directions |= {runway_key(direction.name): direction for direction in known.directions(ends)}
        for runways in (self.study.runways, changes):
            names = [runway_key(name) for runway in runways for name in runway.ids]
            if len(set(names)) < len(names):
                raise GroundlingError("runways: two runway ends have the same id")
            for number, runway in enumerate(runways, 1):
                self._add(site, runway, f"runways[{number}].thresholds")
        for number, helipad in enumerate(self.study.helipads, 1):
            if runway_key(helipad.name) in site.directions | site.pads:
                raise GroundlingError(f"helipads[{number}].name is {helipad.name!r}, which is taken")
            site.pads[runway_key(helipad.name)] = self._pad(helipad, f"helipads[{number}]")
        return site

    def _add(self, site: Site, runway: Runway, key: str) -> None:
        first, second = (self.place(point, key, AIRPORT_RADIUS_M) for point in runway.thresholds)
        length = abs(second - first) + sum(runway.displaced_m)
        if abs(second - first) < MIN_RUNWAY_M or lengths_disagree(length, runway.length_m or np.nan):
            stated = f"not the stated {runway.length_m:,.0f} m" if runway.length_m else "which is no runway's length"
            raise GroundlingError(f"{key}: the ends are {length:,.0f} m apart, {stated}; check their signs and digits")
        heading = (second - first) / abs(second - first)
        ends = first - runway.displaced_m[0] * heading, second + runway.displaced_m[1] * heading
        for name, (start, end), displaced_m in zip(runway.ids, (ends, ends[::-1]), runway.displaced_m, strict=True):
            site.directions[runway_key(name)] = Direction(name, start, end, displaced_m)
            if runway.main:
                site.minor.discard(runway_key(name))
            else:
                site.minor.add(runway_key(name))
        bearing = np.degrees(np.angle(site.north / heading)) % 360
        if _misnumbered(runway.ids[0], bearing):
            self.notes.append(
                f"Runway {runway.ids[0]} points {bearing:.0f} degrees from true north, which does not fit its number; "
                "check that its thresholds are in the order of its ids, and that lat and lon are not swapped."
            )

    def _pad(self, helipad: Helipad, key: str) -> Pad:
        centre = self.place(helipad, key, AIRPORT_RADIUS_M)
        if "sectors" not in helipad.model_fields_set:
            self.notes.append(f"The helipad {helipad.name} has no sectors, so its flights go in every direction alike.")
        sectors = []
        for sector in helipad.sectors:
            width_deg = (sector.to_deg - sector.from_deg) % 360 or 360
            sectors.append((-np.radians(sector.to_deg), np.radians(width_deg), sector.share))
        return Pad(helipad.name, Frame(centre, self.projection.north(centre)), Sectors(tuple(sectors)))

    def track(self, name: str, direction: Direction, phase: str) -> Track:
        routes: dict[str, Route] = {route.name: route for route in self.study.routes}
        if name not in routes and name not in self.drawn_routes:
            known = suggest(name, [*routes, *self.drawn_routes])
            raise GroundlingError(f"{phase}_route is {name!r}, which is not among the routes; {known}")
        frame = direction.frame(phase)
        start = Frame(frame.origin, outward(phase) * frame.direction)
        if name in routes and (legs := routes[name].legs):
            return Track.of_legs(start, [_length_and_turn(leg) for leg in legs])
        try:
            if name in self.drawn_routes:
                return Track.through(start, _outwards(self.drawn_routes[name], start, direction))
            return Track.through(start, [self.place(point, f"route {name}") for point in routes[name].points])
        except ValueError as error:
            raise GroundlingError(f"route {name} does not suit a {phase} on runway {direction.name}: {error}") from None


def _outwards(line: np.ndarray, start: Frame, direction: Direction) -> list[complex]:
    """A drawn line from the end at which it meets the runway."""
    runway = shapely.LineString([(z.real, z.imag) for z in (direction.start, direction.end)])
    first, last = shapely.distance(runway, shapely.points(line.real[[0, -1]], line.imag[[0, -1]]))
    line = line if first <= last else line[::-1]
    local = start.local(line)
    leaves = np.argmax(local.real > 1)  # the first point past the end
    widest = np.abs(local.imag[: leaves + 1]) - np.maximum(local.real[: leaves + 1], 0)
    if local.real[leaves] > 1 and widest.max() > _ROUTE_ASIDE_M:
        raise ValueError(f"it does not leave along the runway, but {np.abs(local.imag[widest.argmax()]):,.0f} m aside")
    return line.tolist()


def _length_and_turn(leg: Leg) -> tuple[float, float]:
    """In metres, and in radians to the left."""
    turn = -np.radians(leg.turn_deg or 0)
    return leg.straight_m or abs(turn) * (leg.radius_m or 0), turn


def _misnumbered(name: str, bearing: float) -> bool:
    """Whether a runway points over 45 degrees away from the bearing that its number gives."""
    number = runway_key(name).rstrip("LRC")
    return number.isdigit() and abs((bearing - 10 * int(number) + 180) % 360 - 180) > 45


def _utm(latitude: float, longitude: float) -> str:
    hemisphere = 32600 if latitude >= 0 else 32700
    zone = int((longitude + 180) // 6) % 60 + 1
    return f"EPSG:{hemisphere + zone}"
