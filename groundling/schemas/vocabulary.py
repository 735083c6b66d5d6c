"""The words and unit conversions that every stage shares."""

from pathlib import Path

VERSION = "0.1.0"
FORMAT_VERSION = 1
BUNDLED = Path(__file__).parent.parent / "data"

ALL = "all"
UNKNOWN = "unknown"
NATIVE = "native"
DEFAULT = "default"
COUNTED = "counted"
HELICOPTER = "helicopter"  # a category, and a class
REVIEW_SHEET = "About this review"  # the sheet by which a review workbook is known

CELL_PREFIX = "row: "  # in a review, before the title of a quarantined row's own column
CODED_CHARACTERS = 57  # of a value, in the code of its flag
ROW_TOTAL = "row_total"  # the code of a flag that the gate counts

AIRFIELD_PHASES = ("takeoff", "landing")
PHASES = (*AIRFIELD_PHASES, "en_route", "ground", UNKNOWN)
ACCIDENT_TYPES = tuple(f"{phase}_{kind}" for phase in AIRFIELD_PHASES for kind in ("flight", "overrun", "veer_off"))
OPERATIONS = ("passenger", "cargo", "business", "non_passenger")  # a rate set may have more
DAMAGES = ("destroyed", "substantial", "minor", "none", UNKNOWN)
ENGINES = ("piston", "turboprop", "turboshaft", "jet", "electric", "none", UNKNOWN)
AIRCRAFT_GROUPS = ("jet_airliner", "turboprop_airliner", "piston_airliner", "commuter", "business_jet", "other")
SUBSTANTIAL = "substantial"
SEVERITIES = ("total_loss", "fatal_or_destroyed", SUBSTANTIAL)  # the first two are taken to match
ANYWHERE = "anywhere"
EXTENTS = (ANYWHERE, "off_runway", "off_airport")  # each lies within the one before
ESTIMATORS = ("exact", "jeffreys", "gamma")
ORIGINS = ("published", "derived", "fitted", "assumed")
# Each topic of a review, and its answers.
ANSWERS_TO = {
    "quarantine": ("mend", "drop"),
    "twins": ("same", "different"),
    "aircraft": ("map", "leave"),
    "airport": ("map", "leave"),
    "position": ("move", "remove", "leave"),
    "finding": ("accept",),
}

# The dimensions of EUROCONTROL Table 37 beside phase and class, and the two of place.
DIMENSIONS = ("accident_type", "region", "country", "airport", "operation", "engine_type", "generation", "mtow_class")

MOST_MOVEMENTS = 1_500_000  # in a year: half as many again as the busiest airport has had
LIGHT_KG = 5_700.0  # NLR's boundary between light and heavy aircraft
SMALL_TRANSPORT_KG = 20_000.0  # HSL's boundary between small and large transport aircraft

FOOT_M = 0.3048
MILE_M = 1609.344
NAUTICAL_MILE_M = 1852.0
HECTARE_M2 = 10_000.0


def phase_of(accident_type: str) -> str:
    return accident_type.partition("_")[0]
