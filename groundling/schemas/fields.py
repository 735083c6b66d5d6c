"""Every column, declared once. One quantity has one name, with its unit as a suffix."""

from dataclasses import dataclass
from typing import Literal

from groundling.schemas.vocabulary import ACCIDENT_TYPES, ESTIMATORS, EXTENTS, ORIGINS, PHASES, SEVERITIES

Kind = Literal["text", "number", "integer", "boolean", "date", "period", "latitude", "longitude"]


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    description: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    remedy: str = ""
    per_cent: bool = False  # a value may end in %, which is dropped, and a dash is 0
    doubtful: bool = False  # a bad value is flagged and blanked, and its row still loads

    @property
    def whole(self) -> bool:
        """Whether values are usually whole numbers, which may run to thousands."""
        return self.kind == "integer" or self.name.startswith(_USUALLY_WHOLE)

    @property
    def adds_up(self) -> bool:
        """Whether it is a count that rows share out between them."""
        return self.name.startswith(_COUNTS)

    @property
    def advice(self) -> str:
        if self.choices:
            return "give one of " + ", ".join(self.choices)
        return self.remedy or _ADVICE[self.kind]


_COUNTS = (
    "movements",
    "landings",
    "takeoffs",
    "people",
    "households",
    "num_ops",
    "share",
    "landing_share",
    "takeoff_share",
)
_USUALLY_WHOLE = ("movements", "landings", "takeoffs", "exposure", "people", "households", "mtow_kg", "crash_area_m2")
_ADVICE = {
    "text": "give a value",
    "number": "give a number",
    "integer": "give a whole number, 0 or more",
    "boolean": "give true or false",
    "date": "give a past date, such as 2013-11-29",
    "period": "give a past year, month or day, such as 2013, 2013-11 or 2013-11-29",
    "latitude": "give degrees from -90 to 90",
    "longitude": "give degrees from -180 to 180",
}


def _plain(kind: Kind, **descriptions: str) -> list[Field]:
    return [Field(name, kind, text) for name, text in descriptions.items()]


def _counts(**descriptions: str) -> list[Field]:
    return [Field(name, "integer", text, minimum=0) for name, text in descriptions.items()]


def _amounts(**descriptions: str) -> list[Field]:
    remedy = "give a number, 0 or more"
    return [Field(name, "number", text, minimum=0, remedy=remedy) for name, text in descriptions.items()]


def _point(prefix: str, what: str, doubtful: bool = False) -> list[Field]:
    return [
        Field(f"{prefix}latitude", "latitude", f"Of {what}, WGS 84.", minimum=-90, maximum=90, doubtful=doubtful),
        Field(f"{prefix}longitude", "longitude", f"Of {what}, WGS 84.", minimum=-180, maximum=180, doubtful=doubtful),
    ]


def _bounded(name: str, description: str) -> list[Field]:
    return [
        Field(name, "number", description),
        Field(f"{name}_lower", "number", f"Lower bound of `{name}`."),
        Field(f"{name}_upper", "number", f"Upper bound of `{name}`."),
    ]


def _offset(name: str, description: str) -> Field:
    return Field(name, "number", description, minimum=-1e6, maximum=1e6, remedy="give metres", doubtful=True)


_RECORDS = [
    *_plain(
        "text",
        record_id="Identifies the record within its source.",
        event_id="Shared by the aircraft of one collision, and by one event in several sources.",
        aircraft_class="Class of aircraft.",
        country="Country, best as its ISO 3166 two-letter code.",
        region="Region within the country.",
        place="Where it happened, in words.",
        airport="ICAO, FAA or IATA code.",
        runway="Runway direction, such as 09L.",
        aircraft_type="ICAO type designator.",
        registration="Registration of the aircraft.",
        engine_type="Kind of engine, such as piston or jet.",
        aircraft_group="Broad group of the aircraft.",
        operation="Type of flight, such as passenger, cargo or business.",
        damage="Damage to the aircraft. One that was written off is destroyed.",
        make="Manufacturer.",
        model="Name of the model: the maker's for an aircraft, the release's for a location or consequence model.",
        category="airplane, helicopter or another kind of aircraft.",
        operating_rule="Rule that the flight ran under, such as 091 or 121, or military.",
        purpose="Purpose of the flight, such as test, air_show or aerial_application.",
        occurrence="The agency's category of occurrence.",
        reference="Report or table that the record came from.",
        flags="What is doubtful about its values, and which were left out or mended.",
        name="Name, in words.",
        first_id="Identifier of the direction that starts at the first end.",
        second_id="Identifier of the direction that starts at the second end.",
        airport_type="Size or kind of airport, as OurAirports names it.",
        icao_code="ICAO code.",
        iata_code="IATA code.",
        local_code="National code, such as the FAA's.",
    ),
    Field("date", "date", "Day of the accident."),
    Field("revised", "date", "Day on which this version was made. The latest version of a record stands."),
    Field("period", "period", "Year, month, day or range that the count covers."),
    Field("phase", "text", "Phase of flight.", choices=PHASES),
    Field("accident_type", "text", "Type of accident.", choices=ACCIDENT_TYPES),
    Field("event_type", "text", "Incidents never count as crashes.", choices=("accident", "incident"), doubtful=True),
    *_point("", "the place", doubtful=True),
    *_point("first_", "the first end of the pavement"),
    *_point("second_", "the second end of the pavement"),
    _offset("along_m", "In the direction of travel, from the landing threshold, or the far end for a take-off."),
    _offset("across_m", "From the centreline, positive to the left."),
    Field("position_error_m", "number", "The position is good to this much either way.", minimum=0.5, maximum=1e5),
    Field(
        "mtow_kg",
        "number",
        "Maximum take-off mass.",
        minimum=20,
        maximum=700_000,
        remedy="give kilograms, such as 73000",
    ),
    Field(
        "crash_area_m2", "number", "Area destroyed.", minimum=0, maximum=1e7, remedy="give square metres, such as 3000"
    ),
    Field("days_reported", "integer", "Days of the period that the count includes.", minimum=0),
    Field("engines", "integer", "Number of engines.", minimum=0, maximum=20, doubtful=True),
    Field("controlled", "boolean", "The pilot could still choose where to come down.", doubtful=True),
    Field("amateur_built", "boolean", "Built at home, and not by a maker.", doubtful=True),
    Field("hostile_act", "boolean", "Caused by sabotage, terrorism or military action.", doubtful=True),
    Field("closed", "boolean", "No longer in use."),
    Field("scheduled_service", "boolean", "Has airline service."),
    Field("elevation_m", "number", "Height above sea level."),
    *_counts(
        fatalities="People killed in the event. Blank is unknown.",
        ground_fatalities="People killed on the ground. Blank is unknown.",
        people_exposed="People who were inside the crash area.",
        reported_crashes="Crashes in the period by the source's own count.",
    ),
    *_amounts(
        movements="Take-offs plus landings.",
        length_m="Stated length of the pavement.",
        first_displaced_m="From the first end to its landing threshold.",
        second_displaced_m="From the second end to its landing threshold.",
        people="Residents.",
        people_day="People present by day.",
        people_night="People present by night.",
        households="Households.",
        piston_hours="Flown by piston aeroplanes in general aviation.",
        turbine_hours="Flown by turboprops and jets in general aviation.",
        helicopter_hours="Flown by helicopters.",
        air_taxi_hours="Flown by the aeroplanes of air taxis and commuters.",
        airline_hours="Flown by airlines.",
    ),
    *_plain("date", period_start="First day covered.", period_end="Last day covered."),
]

_RESULTS = [
    Field("origin", "text", "How the figure came about.", choices=ORIGINS),
    Field("severity", "text", "The least damage of the accidents that it describes. Blank is unknown.", SEVERITIES),
    Field("extent", "text", "Where the accidents that it describes came to rest. Blank is unknown.", EXTENTS),
    Field("estimator", "text", "Whether the rate is the plain count's, or a prior's posterior mean.", ESTIMATORS),
    Field("exposure_unit", "text", "What `exposure` counts.", choices=("movement", "km2_year")),
    *_plain(
        "text",
        source="Report and table, or the source of the records.",
        note="What a user of the row should know.",
        rate_set="Name of the set of rates.",
        class_scheme="The scheme that `aircraft_class` belongs to.",
        generation="NLR generation: 1, 2 or 3.",
        mtow_class="light (under 5,700 kg), medium (under 136,000 kg) or heavy.",
        method="How the estimate and its bounds were made.",
        basis="Rates with the same basis rest on the same crashes, and so err together.",
        status="Whether the result can be used, or why there is none.",
        other_class="The class compared with.",
        rule="Name of the rule.",
        outcome="What became of it, or which way the crash goes.",
        table="Table that the record belongs to.",
        digest="Changes when the record's values do.",
        component="One part of a mixture.",
        distribution="What the function describes: longitudinal, lateral, radial, angular, bins, mixture or scope.",
        function="Name of the function.",
        parameter="Name of the parameter.",
        form="Form of the fit: nats, nlr, mixed, directed, polar, bins or distance.",
        scored_model="The model that is scored. `distance only` is the plain one that knows no direction.",
        light_location="Location model for the aircraft that are too light for `location`.",
        published_model="Published model that the fit starts from and must beat.",
        implausible="Why no aircraft could fall as the fit says. Blank if it passes those checks.",
        held="Parameters that the records cannot identify.",
        size="Size of aircraft as the model names it.",
        shape="square or disc.",
        preset="Name of the preset.",
        rates="Rate set.",
        location="Location model.",
        consequence="Consequence model.",
        estimate="Name of the estimate.",
        other_source="Source of the other record.",
        other_record_id="The other record.",
        reason="Why.",
        make_pattern="Regular expression for the makers' names.",
        model_pattern="Regular expression for the start of the model, without spaces or punctuation.",
        hsl_class="Class in HSL's scheme.",
        nats_class="Class in NATS's scheme.",
        nlr_class="Class in NLR's scheme.",
        doe_class="Class in DOE's scheme.",
        faa_class="Class in the FAA's tower counts, when flown for hire.",
        threeprisk_class="Class in 3PRisk's scheme.",
        current_class="Class in the scheme that the parts of the preset `current` are counted by.",
        countries="The countries whose movements the rate rests on, with spaces between them.",
        iata_codes="IATA codes of the type, with spaces between them.",
        other_names="Other names of the type, with semicolons between them.",
        topic="What the row explains: an axis, an origin, a step of the sum, or a kind of distribution.",
        formula="An expression in Python, with the functions of NumPy and scipy.special.",
        meaning="What the formula gives, and the meaning and unit of each symbol in it.",
    ),
    *_bounded("rate", "Crashes per one unit of exposure; with a phase, per movement of that phase."),
    *_bounded("cargo_rate", "The rate that the set gives to a cargo flight of the same type."),
    *_bounded("annual_change", "Change in the rate each year: -0.03 is 3% fewer."),
    *_bounded("value", "Value of the parameter."),
    *_bounded("lethality", "Share of the people in the crash area who die."),
    *_bounded("slope", "Linear: m2 per tonne. Log-log: the power of the mass."),
    *_bounded("expected_deaths", "Deaths on the ground in a year."),
    *_bounded("annual_risk", "Risk of death for one person in a year."),
    *_bounded("lifetime_risk", "Risk of death for one person in a lifetime."),
    *_amounts(
        crashes="Crashes counted; a fraction where some were apportioned.",
        exposure="Movements, or km2-years.",
        basis_crashes="The count that the rate's uncertainty comes from.",
        basis_share="Where unknowns were shared out: the share of `basis_crashes` that falls in this row.",
        known_crashes="Where unknowns were shared out: the number of crashes that `basis_share` was judged from.",
        severe_crashes="Those of `crashes` that are known to have been fatal, or to have destroyed the aircraft.",
        exposure_error="Of an estimated exposure: the standard error of its logarithm, which is in the bounds.",
        prior_rate="The published rate that a class with few crashes and no trend is drawn towards.",
        prior_crashes="The number of crashes that `prior_rate` is worth.",
        confidence="Confidence level of the bounds.",
        p_value="Of the test of no change, or of no difference.",
        dispersion="Pearson chi-square over its degrees of freedom; 1 for Poisson counts.",
        dispersion_p_value="Of the test that the counts scatter no more than Poisson's.",
        reference_year="Year at which the trend's level and slope are uncorrelated.",
        reference_rate="The trend's rate in `reference_year`.",
        log_rate_error="Standard error of the log of `reference_rate`, widened when overdispersed.",
        log_slope_error="Standard error of the log-linear slope, widened when overdispersed.",
        rate_ratio="This class's rate over the other's.",
        weight="Share of the record that falls here.",
        probability="Chance of this outcome, given a crash.",
        lethality_at_min="The lethality at `min_mtow_kg`, if it moves evenly to `lethality` at `max_mtow_kg`.",
        min_mtow_kg="The row applies from this mass.",
        max_mtow_kg="The row applies below this mass.",
        runway_length_m="Length of the runway, which places the components that start from its middle.",
        density_per_m2="Chance of a crash in a square metre at this place, given a crash in this phase.",
        cutoff_m="Records farther than this from the airport were left out.",
        ks_along="Kolmogorov-Smirnov distance along the runway.",
        ks_across="Kolmogorov-Smirnov distance across the runway.",
        ks_critical="1.36 over the root of the sample size: the 5% point, were the parameters not fitted.",
        held_out_error="Standard error of the gain in held-out score over the published model, by airport.",
        deaths="Deaths on the ground.",
        deaths_per_accident="Deaths on the ground for each accident that killed anyone there.",
        annual_movements="Movements in the year of the estimate.",
        distance_from_m="Inner edge of the band of distance from the nearest airport.",
        distance_to_m="Outer edge of the band; blank for the last.",
    ),
    *_plain(
        "number",
        quasi_change_lower="`annual_change_lower`, widened for overdispersion.",
        quasi_change_upper="`annual_change_upper`, widened for overdispersion.",
        intercept="Linear: m2. Log-log: the log of hectares at 1 kg.",
        log_likelihood="Of the positions, with densities per m2.",
        aic="Akaike's criterion.",
        held_out="Mean log-likelihood of a record at airports left out of the fit.",
        held_out_published="The same score for `published_model`.",
        held_out_nats="The same score for nats-1997.",
        held_out_distance="The same score for a plain model that knows only the distance from the airport.",
        score="Mean log-likelihood of a record, with densities per m2.",
        gain="`score` less that of the plain model.",
        gain_error="Standard error of `gain`, by airport.",
        held_out_aea="The same score for aea-1987.",
        midpoint_along_m="The middle of the runway, on the axis of `along_m`.",
        centre_along_m="The middle of the airport, on the axis of `along_m`.",
    ),
    *_counts(
        year="Calendar year. On a rate, the year that it is a prediction for.",
        first_year="Of the earliest record.",
        last_year="Of the latest record.",
        step="Position in the funnel.",
        removed="Records that this step left out.",
        remaining="Records left after it.",
        records="Number of records.",
        airports="Number of airports.",
        parameters="Number of parameters fitted.",
        draw="Number of the bootstrap draw.",
    ),
    *_plain(
        "boolean",
        recommended="The fit converged, beat the published model on held-out data, and is not `implausible`.",
        passes_test="Both Kolmogorov-Smirnov distances are under `ks_critical`.",
        pooled="The classes share one rate.",
        estimated="The exposure was estimated, and not counted.",
    ),
]

FIELDS = {field.name: field for field in (*_RECORDS, *_RESULTS)}
