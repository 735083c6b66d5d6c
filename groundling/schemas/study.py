"""The model of a study file."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from groundling.schemas.errors import suggest
from groundling.schemas.settings import Amount, Name, Number, Positive, Settings, Share, Year
from groundling.schemas.vocabulary import ACCIDENT_TYPES

BASE = "base"
RunwayId = Annotated[str, BeforeValidator(lambda value: f"{value:02d}" if type(value) is int else value)]
TypeName = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Level = Annotated[Number, Field(ge=1e-10, lt=1)]
Movements = Annotated[Number, Field(ge=0, le=1e8)]
Severity = Literal["total_loss", "fatal_or_destroyed", "substantial"]
Extent = Literal["anywhere", "off_runway", "off_airport"]
Shape = Literal["square", "disc"]
Zone = Literal["nats-a", "nats-b", "nats-c", "nats-d", "uk-2021", "dutch", "enac"]


class Point(Settings):
    """Latitude and longitude, or a position in the study's CRS."""

    lat: Annotated[Number, Field(ge=-90, le=90)] | None = None
    lon: Annotated[Number, Field(ge=-180, le=180)] | None = None
    easting_m: Number | None = None
    northing_m: Number | None = None

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        given = {name for name in ("lat", "lon", "easting_m", "northing_m") if getattr(self, name) is not None}
        if given not in ({"lat", "lon"}, {"easting_m", "northing_m"}):
            raise ValueError("give lat and lon, or easting_m and northing_m")
        return self


class NamedPoint(Point):
    name: Name


class Building(NamedPoint):
    length_m: Positive
    width_m: Positive
    height_m: Amount
    bearing_deg: float | None = Field(default=None, ge=0, le=360)  # of its length, clockwise from true north


class Sector(Settings):
    """Clockwise from true north."""

    from_deg: Annotated[Number, Field(ge=0, le=360)]
    to_deg: Annotated[Number, Field(ge=0, le=360)]
    share: Share


class Helipad(NamedPoint):
    sectors: list[Sector] = Field(default=[Sector(from_deg=0, to_deg=360, share=1)], min_length=1)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs(sum(sector.share for sector in self.sectors) - 1) > 1e-6:
            raise ValueError("sectors: the shares must add up to 1")
        return self


class Runway(Settings):
    ids: tuple[RunwayId, RunwayId]
    thresholds: tuple[Point, Point]
    displaced_m: tuple[Amount, Amount] = (0, 0)  # pavement before each threshold
    length_m: Positive | None = None  # checked against the coordinates
    main: bool = True  # gets triangles in the zoning rules
    source: str | None = None
    date: dt.date | None = None  # on which it was so


class Leg(Settings):
    """A straight piece, or a turn (positive to the right, seen going away from the runway)."""

    straight_m: Positive | None = None
    turn_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    radius_m: Positive | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = {name for name in ("straight_m", "turn_deg", "radius_m") if getattr(self, name) is not None}
        if given not in ({"straight_m"}, {"turn_deg", "radius_m"}):
            raise ValueError("give straight_m, or turn_deg and radius_m")
        return self


class Route(Settings):
    """A ground track, listed outwards from the runway for arrivals too."""

    name: Name
    points: list[Point] = Field(default=[], max_length=5000)
    legs: list[Leg] = Field(default=[], max_length=100)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.points) == bool(self.legs):
            raise ValueError("give points or legs")
        return self


class InFile(Settings):
    """A path alone is short for a table with only that key."""

    path: str

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, data: Any) -> Any:
        return {"path": data} if isinstance(data, str) else data


class RouteFile(InFile):
    layer: str | None = None
    name_column: str | None = None
    crs: str | None = None


class Aircraft(Settings):
    """What flies, and any values that replace the release's."""

    aircraft_type: TypeName | None = None
    aircraft_class: str | None = None
    operation: str | None = None
    mtow_kg: Annotated[Number, Field(gt=0, le=1e9)] | None = None
    size: str | None = None
    doe_class: str | None = None
    rates: dict[str, Annotated[Number, Field(ge=0)]] | None = None
    severity: Severity | None = None  # of `rates`
    extent: Extent | None = None  # of `rates`
    crash_area_m2: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    lethality: Share | None = None
    rate_set: str | None = None
    location: str | None = None
    consequence: str | None = None
    night_share: Share | None = None
    commercial: bool | None = None

    @property
    def describes_itself(self) -> bool:
        """Whether it needs nothing from the release's aircraft types."""
        return bool((self.aircraft_class or self.rates is not None) and (self.mtow_kg or self.crash_area_m2))

    @model_validator(mode="after")
    def _known_accident_types(self) -> Self:
        if unknown := [name for name in self.rates or {} if name not in ACCIDENT_TYPES]:
            name = unknown[0]
            raise ValueError(f"rates.{name} is not an accident type; {suggest(name, ACCIDENT_TYPES)}")
        if self.rates and max(self.rates.values()) > 0.01:
            raise ValueError("rates: give crashes a movement, such as 2.6e-7; no contour can be drawn above 0.01")
        if self.rates is None and (self.severity or self.extent):
            raise ValueError("severity and extent describe the row's own rates, and it gives none")
        return self


class Traffic(Aircraft):
    runway: RunwayId  # or the name of a helipad
    landings: Movements = 0
    takeoffs: Movements = 0
    landing_route: str | None = None
    takeoff_route: str | None = None
    _written: str | None = None  # the aircraft's name before it became an ICAO code

    @property
    def written_type(self) -> str | None:
        return self._written or self.aircraft_type

    def as_type(self, code: str, **changes: Any) -> Self:
        row = self.model_copy(update={"aircraft_type": code, **changes})
        row._written = self.written_type
        return row


class IngestedMovements(Settings):
    year: Year
    runways: dict[str, Share]
    classes: dict[str, Aircraft] = {}
    omit: list[str] = []

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs(sum(self.runways.values()) - 1) > 1e-6:
            raise ValueError("runways: the shares must add up to 1")
        return self


class RunwayUse(InFile):
    sheet: str | None = None
    year: Year | None = None  # for a table that has several


class Fleet(RunwayUse):
    movements: Movements | None = None  # the table is scaled to this total


class Placeholder(Settings):
    """It stands while any row of the table still has the values of one of `rows`."""

    table: Literal["fleet", "runway_use"]
    text: Name
    rows: list[dict[str, str | Number]]


class Impact(Settings):
    path: str
    period_days: Positive  # what the counts in the operations file cover
    unit: Literal["m", "ft", "nm"] = "m"  # of Cartesian columns whose names state none
    types: dict[str, Aircraft] = {}


class Model(Settings):
    preset: str | None = None
    rates: str | None = None
    location: str | None = None
    consequence: str | None = None
    light_location: str = "aea-1987"
    shape: Shape | None = None
    estimate: Literal["central", "lower", "upper"] = "central"
    year: Year | None = None
    rate_filter: dict[str, str] = {}
    uncovered: Literal["error", "omit"] = "error"


class Grid(Settings):
    cell_m: Annotated[Number, Field(ge=1, le=2000)] | None = None  # without it, contours are of the risk at a point
    levels: list[Level] = Field(default=[1e-4, 1e-5, 1e-6], min_length=1, max_length=20)
    margin_m: Amount = 200

    @property
    def table_cell_m(self) -> float:
        """The cells of grid.parquet and of the societal risk."""
        return self.cell_m or 100


class Located(InFile):
    """A table or a GIS layer of things at places."""

    radius_m: Annotated[Number, Field(gt=0, le=100_000)] = 30_000
    sheet: str | None = None
    layer: str | None = None
    crs: str | None = None
    columns: dict[str, str] = {}  # from our name to the file's
    source: str = ""  # for the report's first page


class Population(Located):
    band: int | None = Field(default=None, ge=1)
    no_data: Number | list[Number] | None = None
    unit: Literal["count", "per_km2", "per_ha"] | None = None  # default: what a raster states, or else a count
    spread: bool = True  # points that lie far apart are spread over the ground that they stand for
    outside_boundary: bool = False

    @property
    def no_data_values(self) -> list[float]:
        return self.no_data if isinstance(self.no_data, list) else [] if self.no_data is None else [self.no_data]


class Addresses(Located):
    homes: list[TypeName] = []  # kinds, beside those that are known
    sensitive: list[TypeName] = []
    other: list[TypeName] = []
    on_map: bool = True


class Backdrop(InFile):
    name: Name | None = None
    layer: str | None = None
    crs: str | None = None
    label: str | None = None  # the column that names a street or building
    credit: str = ""


class Uncertainty(Settings):
    draws: int = Field(default=1000, ge=20, le=20_000)
    location_draws: int = Field(default=30, ge=0, le=500)
    seed: int = Field(default=1, ge=0)


class Background(Settings):
    rates: str = "hsl-2015"
    region: str = "all"
    grow_class: str | None = None  # its rate grows with its movements, as in HSL Table 4


class CostBenefit(Settings):
    opportunity_cost: Positive  # of one dwelling or plot, in the money of `value_of_life`
    value_of_life: Positive | None = None
    occupants: Positive | None = None
    discount_rate: Share | None = None
    years: Annotated[int, Field(ge=1, le=1000)] | None = None


class EverydayRisk(Settings):
    what: Name
    risk: Level  # of death in a year
    source: Name


class Output(Settings):
    formats: list[Literal["gpkg", "shp", "kml", "tif", "csv"]] = []
    basemap: Annotated[str, Field(pattern=r"^https?://.*\{z\}")] | None = None
    basemap_credit: str = ""


def _traffic_file(data: Any) -> Any:
    """`traffic = "file.csv"` is short for `traffic_file`."""
    if isinstance(data, dict) and isinstance(data.get("traffic"), str):
        return {key: value for key, value in data.items() if key != "traffic"} | {"traffic_file": data["traffic"]}
    return data


def _routes_file(data: Any) -> Any:
    """`routes = "file.kml"` is short for `route_files` with that one."""
    if isinstance(data, dict) and isinstance(data.get("routes"), str):
        return data | {"routes": [], "route_files": [data["routes"], *data.get("route_files", [])]}
    return data


class Scenario(Settings):
    name: Name
    description: str = ""
    growth: Annotated[Number, Field(gt=0, le=1000)] = 1
    replace_types: dict[str, TypeName] = {}
    fleet: Fleet | None = None
    runway_use: RunwayUse | None = None
    runways: list[Runway] = []  # new ones, or in place of those with the same ids
    traffic: list[Traffic] = []  # in place of the study's
    traffic_file: str | None = None
    traffic_sheet: str | None = None
    extra_traffic: list[Traffic] = []
    model: Model = Model()

    _short_form = model_validator(mode="before")(_traffic_file)


class Study(Settings):
    name: Name
    description: str = ""
    airport: str | None = None
    crs: str | None = None
    boundary: str | None = None  # a polygon file of the airport's fence
    other_models: bool = True
    type_codes: Literal["iata", "bts"] | None = None  # whose codes of three characters name the aircraft
    model: Model = Model()
    grid: Grid = Grid()
    runways: list[Runway] = []
    helipads: list[Helipad] = []
    routes: list[Route] = []
    route_files: list[RouteFile] = []
    fleet: Fleet | None = None
    runway_use: RunwayUse | None = None  # by default, in the fleet's workbook
    placeholders: list[Placeholder] = []
    traffic: list[Traffic] = []
    traffic_file: str | None = None
    traffic_sheet: str | None = None
    movements: IngestedMovements | None = None
    impact: Impact | None = None
    scenarios: list[Scenario] = Field(default=[], max_length=100)
    points: list[NamedPoint] = []
    buildings: list[Building] = []
    population: Population | None = None
    addresses: Addresses | None = None
    backdrops: list[Backdrop] = Field(default=[], max_length=10)
    zones: list[Zone] = []
    cost_benefit: CostBenefit | None = None
    background: Background | None = None
    uncertainty: Uncertainty | None = None
    everyday_risks: list[EverydayRisk] = []  # for the first page, in place of the British ones
    output: Output = Output()
    assumptions: list[str] = []

    _short_form = model_validator(mode="before")(_traffic_file)
    _short_routes = model_validator(mode="before")(_routes_file)

    @property
    def files(self) -> list[str]:
        """The other files that the study reads."""
        names = [self.traffic_file, self.boundary, *(scenario.traffic_file for scenario in self.scenarios)]
        parts = [self.impact, self.population, self.addresses, self.fleet, self.runway_use]
        parts += [part for scenario in self.scenarios for part in (scenario.fleet, scenario.runway_use)]
        names += [part.path for part in (*parts, *self.route_files, *self.backdrops) if part]
        return list(dict.fromkeys(filter(None, names)))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.traffic or self.traffic_file or self.fleet or self.movements or self.impact):
            raise ValueError("traffic is missing: give [fleet], [[traffic]], traffic_file, [movements] or [impact]")
        if self.runway_use and not self.fleet:
            raise ValueError("runway_use shares out the movements of [fleet], which is missing")
        if self.population and self.population.outside_boundary and not self.boundary:
            raise ValueError("population.outside_boundary needs a boundary")
        groups = {
            "scenarios": [BASE, *(scenario.name for scenario in self.scenarios)],
            "routes": [route.name for route in self.routes],
        }
        for key, names in groups.items():
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{key}: the name {repeated[0]!r} is taken")
        return self
