"""The model of groundling.toml."""

from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from groundling.schemas.errors import suggest
from groundling.schemas.expect import Expect
from groundling.schemas.profile import ReadOptions
from groundling.schemas.settings import Amount, Duration, Name, Number, Positive, Settings, Year, read_toml
from groundling.schemas.study import Extent, Point, Severity
from groundling.schemas.vocabulary import AIRFIELD_PHASES, BUNDLED, DEFAULT, DIMENSIONS, FORMAT_VERSION, MILE_M, NATIVE

Scheme = Literal["native", "hsl", "nats", "nlr", "doe", "faa", "faa_rule", "threeprisk", "current"]
BY_TYPE = ("nats", "nlr", "mixed", "directed")  # the forms of fit that tell accident types apart
Text = Annotated[str, Field(min_length=1)]


def _ordered(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError("give the first year first")
    return years


Years = Annotated[tuple[Year, Year], AfterValidator(_ordered)]


def preset(kind: str, name: str) -> Any:
    presets = read_toml(BUNDLED / "presets.toml")[kind]
    if name not in presets:
        raise ValueError(f"no preset {name!r}; {suggest(name, presets)}")
    return presets[name]


def source_kinds() -> dict[str, dict[str, str]]:
    """The severity and extent of the accidents that each known source holds."""
    return read_toml(BUNDLED / "presets.toml")["sources"]


class Condition(Settings):
    column: str | None = None
    keep: list[str | bool] | None = None
    drop: list[str | bool] | None = None
    minimum: Number | None = None
    maximum: Number | None = None


class Rule(Condition):
    """A record passes if it meets the condition, or any of `any_of`. With neither, no source has the field."""

    name: Text
    any_of: list[Condition] = []
    unknown: Literal["keep", "drop"] = "keep"
    extent: Extent | None = None  # what the rule narrows the accidents to


class AirportSelection(Settings):
    include: list[str] = []
    exclude: list[str] = []
    rules: list[Rule] = []  # on the columns of `airports`, `longest_runway_m` and `peak_annual_movements`


class Selection(Settings):
    """Which accidents something is made from."""

    name: Name
    sources: list[str] = [NATIVE]
    years: Years | None = None
    latest_years: int | None = Field(default=None, ge=1, le=200)  # that are complete, in place of `years`
    skip_years: list[Year] = []
    screening: str | None = None
    rules: list[Rule] = []
    nearest_airport_m: Positive | None = None  # an accident that names no airport takes the nearest within this
    severity: Severity | None = None  # default: what the rules, the sources or the records say
    extent: Extent | None = None

    @property
    def all_rules(self) -> list[Rule]:
        named = preset("screening", self.screening) if self.screening else []
        return [*map(Rule.model_validate, named), *self.rules]

    @property
    def columns_used(self) -> set[str]:
        return {condition.column for rule in self.all_rules for condition in (rule, *rule.any_of) if condition.column}

    @model_validator(mode="after")
    def _known_screening(self) -> Self:
        _ = self.all_rules
        if self.years and self.latest_years:
            raise ValueError("give years or latest_years, and not both")
        return self


class GammaPrior(Settings):
    crashes: Positive
    exposure: Amount


class EstimatedExposure(Settings):
    """How movements that were not counted follow from those that were."""

    how: Text  # for the rates' notes
    error: Annotated[Positive, Field(le=1)]  # the standard error of the estimate's logarithm
    share: Annotated[Positive, Field(le=1)] = 1  # of the movements, that are by the aircraft which the rules keep
    fill_years: bool = False
    hours: dict[str, Literal["piston", "turbine", "helicopter", "air_taxi", "airline"]] = {}  # for each class


class RateSet(Selection):
    movement_sources: list[str] | None = None  # default: `sources`
    claims_native: bool = True  # native records that it counts stay out of `default`
    class_scheme: Scheme = "native"
    classes: list[str] = []
    operations: list[str] = []  # both accidents and movements are kept to these
    dimensions: list[str] = []
    airports: AirportSelection | None = None
    countries: list[str] = []  # movements that are known to be elsewhere are left out
    match_by: Literal["place", "registration"] = "place"  # which of an accident's countries the movements are by
    regions: dict[str, list[str]] = {}  # groups of countries, which become the dimension `region`
    also_years: list[Years] = []  # each gives a set of its own, named after them
    both_ways: bool = False  # a count of only take-offs, or only landings, stands for as many of the other
    follows_movements: bool = False  # a background rate also takes the later years that its namesake has in full
    estimated_exposure: EstimatedExposure | None = None
    min_days_reported: int = Field(default=0, ge=0, le=366)
    prefer: Literal["totals", "rows"] = "totals"
    count: Literal["aircraft", "events", "reported"] = "aircraft"
    unknown_phase: Literal["apportion", "leave_out"] = "apportion"
    unknown_class: Literal["apportion", "leave_out"] = "leave_out"
    unknown_airport: Literal["count", "leave_out"] = "count"
    phase_shares: dict[Literal["takeoff", "landing"], Positive] | None = None
    land_area_km2: dict[str, Positive] | None = None  # by region; makes this a background rate
    estimator: Literal["exact", "jeffreys", "gamma"] = "exact"
    prior: GammaPrior | None = None
    pool: list[list[str]] = []
    confidence: float = Field(default=0.95, gt=0.5, lt=1)
    project_to: list[Year] = []
    source: str = ""

    @property
    def exposure_unit(self) -> str:
        return "km2_year" if self.land_area_km2 else "movement"

    @property
    def with_other_years(self) -> list["RateSet"]:
        """This set, and then those of `also_years`, which keep to the years in their names."""
        changes = [{"name": f"{self.name}-{a}-{b}", "years": (a, b)} for a, b in self.also_years]
        return [
            self,
            *(self.model_copy(update=each | {"follows_movements": False, "latest_years": None}) for each in changes),
        ]

    @property
    def phases(self) -> tuple[str, ...]:
        return ("en_route",) if self.land_area_km2 else AIRFIELD_PHASES

    @property
    def exposure_sources(self) -> list[str]:
        return self.sources if self.movement_sources is None else self.movement_sources

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if unknown := sorted(set(self.dimensions) - {*DIMENSIONS, "phase", "aircraft_class"}):
            raise ValueError(f"dimensions: {unknown[0]!r} is unknown; {suggest(unknown[0], DIMENSIONS)}")
        self.dimensions = [name for name in DIMENSIONS if name in self.dimensions]
        if self.land_area_km2 and not (self.years and self.classes):
            raise ValueError("a background rate needs years and classes; follows_movements rolls it forward")
        if self.land_area_km2 and set(self.dimensions) - {"region"}:
            raise ValueError("dimensions: a background rate can be split by region only")
        if self.follows_movements and not self.land_area_km2:
            raise ValueError("follows_movements is for a background rate")
        if estimate := self.estimated_exposure:
            if self.land_area_km2 or self.count == "reported":
                raise ValueError("estimated_exposure is for movements, with records of accidents")
            if (estimate.hours and not estimate.fill_years) or (
                estimate.fill_years and not (self.years or self.latest_years)
            ):
                raise ValueError("estimated_exposure: hours needs fill_years, which needs the set's years")
        if (self.estimator == "gamma") != (self.prior is not None):
            raise ValueError('estimator = "gamma" and prior go together')
        if self.phase_shares is not None and (len(self.phase_shares) != 2 or "accident_type" in self.dimensions):
            raise ValueError("phase_shares needs takeoff and landing, and no accident_type dimension")
        return self


class FitRoute(Settings):
    airport: str
    runway: str
    phase: Literal["takeoff", "landing"]
    points: list[Point] = Field(min_length=1)  # outwards from the runway

    def coordinates(self) -> tuple[list[float], list[float]]:
        if any(point.lat is None for point in self.points):
            raise ValueError("give its points as lat and lon")
        return [point.lat or 0 for point in self.points], [point.lon or 0 for point in self.points]


class Located(Selection):
    # For sources whose names start so: before this year, a position is that of the nearest town.
    geocoded_before: dict[str, Year] = {"ntsb": 2002}


class Fit(Located):
    form: Literal["nats", "nlr", "mixed", "directed", "polar", "bins", "distance"] = "nats"
    other_forms: list[Literal["nats", "nlr", "mixed", "directed"]] = []  # tried when `form` fails a test
    shares_from: Literal["positions", "records", "current"] = "positions"  # the accidents that give the types' shares
    movement_sources: list[str] = []  # only accidents at the airports that these have movements for
    unplaced_runways: Literal["leave_out", "any_direction"] = "leave_out"  # those whose ends are not known
    scored: list[str] = []  # other models to score on these positions
    min_mtow_kg: Positive | None = None  # lighter aircraft take a study's light_location
    published_model: str | None = None  # default: aea-1987 for light aircraft, else nats-1997
    cutoff_m: Positive = 10_000
    position_error_m: Positive = 10
    airport_error_m: Positive | None = None  # a position that only stands for the airport is kept, with this error
    bin_m: Positive = MILE_M
    routes: list[FitRoute] = []
    draws: int = Field(default=100, ge=10, le=5000)
    seed: int = Field(default=1, ge=0)

    @model_validator(mode="after")
    def _few_bins(self) -> Self:
        if (self.other_forms or self.shares_from != "positions") and self.form not in BY_TYPE:
            raise ValueError(f"other_forms and shares_from are for the forms {', '.join(BY_TYPE)}")
        if self.form == "bins" and self.cutoff_m / self.bin_m > 30:
            raise ValueError("bin_m must be at least a thirtieth of cutoff_m")
        return self


class Groundlings(Located):
    latest_years: None = None
    movement_sources: list[str] | None = None
    class_scheme: Scheme = "native"
    classes: list[str] = []
    people: Positive | None = None  # default: the total of the ingested population
    airports: list[str] = []  # default: every airport with movements
    bands_m: list[Positive] = [1_000, 2_000, 4_000, 8_000, 16_000]


def _no_password(url: str) -> str:
    if "@" in urlsplit(url).netloc and "${" not in urlsplit(url).netloc:
        raise ValueError("keep passwords out of this file: write ${NAME} for an environment variable")
    return url


class Source(ReadOptions):
    """A folder, a pattern or a URL. `${NAME}` in a URL or header is read from the environment."""

    name: Name
    path: str | None = None
    url: str | None = None
    headers: dict[str, str] = {}
    timeout_s: Positive = 30
    deadline_s: Positive = 1800
    retries: int = Field(default=2, ge=0, le=10)
    max_wait_s: Amount = 120  # for a server's Retry-After
    expect_every: Duration | None = None
    max_bytes: int = Field(default=2_000_000_000, gt=0)

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields)))

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("give either path or url")
        _no_password(self.url or "")
        return self


class Acceptance(Settings):
    finding: Text
    reason: Text


class Recipe(Settings):
    """The part of the configuration that the tables are derived from."""

    precedence: list[str] = [
        NATIVE,
        "cenipa",
        "anac",
        "ntsb-avall",
        "ntsb-carol",
        "ntsb-classic",
        "faa-tower-years",
        "faa-opsnet",
        "faa-taf",
    ]
    rate_sets: list[RateSet] = []
    fits: list[Fit] = []
    groundlings: list[Groundlings] = []

    @property
    def default_rate_set(self) -> RateSet | None:
        return None if any(entry.name == DEFAULT for entry in self.rate_sets) else RateSet(name=DEFAULT)


class Config(Recipe):
    format_version: int = FORMAT_VERSION
    expect: list[Expect] = []
    accept: list[Acceptance] = []
    sources: list[Source] = []
    publish_to: list[str] = []
    webhook: str | None = None
    webhook_events: list[Literal["failure", "release", "recovery"]] = ["failure"]
    dask_scheduler: str | None = None
    settle_s: Amount = 2
    lock_wait_s: Amount = 120

    @model_validator(mode="before")
    @classmethod
    def _expand_presets(cls, data: Any) -> Any:
        data = dict(data)
        for kind in ("rate_sets", "fits"):
            if isinstance(data.get(kind), list):
                data[kind] = [_expanded(kind, entry) for entry in data[kind]]
        return data

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        groups: dict[str, list[Any]] = {
            "rate_sets": [
                (entry.name, entry.exposure_unit) for own in self.rate_sets for entry in own.with_other_years
            ],
            "fits": [entry.name for entry in self.fits],
            "groundlings": [entry.name for entry in self.groundlings],
            "sources": [entry.name for entry in self.sources],
            "expect": [entry.subject for entry in self.expect],
        }
        for entry in self.rate_sets:
            if entry.follows_movements and (entry.name, "movement") not in groups["rate_sets"]:
                raise ValueError(f"rate_sets: follows_movements needs a set of rates per movement named {entry.name!r}")
        for kind, names in groups.items():
            if repeated := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"{kind}: two have the same name, {repeated[0]!r}; give each a name of its own")
        return self

    @property
    def recipe(self) -> Recipe:
        return Recipe.model_construct(**{name: getattr(self, name) for name in Recipe.model_fields})

    def provenance(self) -> dict[str, Any]:
        """What decides the tables and the gate's verdict. Addresses stay out, since they may hold secrets."""
        return self.model_dump(mode="json", include={*Recipe.model_fields, "expect", "accept"})


def _expanded(kind: str, entry: Any) -> Any:
    if not isinstance(entry, dict) or "preset" not in entry:
        return entry
    own = {key: value for key, value in entry.items() if key != "preset"}
    inherited = _expanded(kind, preset(kind, str(entry["preset"])))
    if "latest_years" in own:  # which finds the years to skip for itself
        inherited = {key: value for key, value in inherited.items() if key not in ("years", "skip_years")}
    return {**inherited, "name": entry["preset"], **own}
