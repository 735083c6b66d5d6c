"""Aircraft types, and the class of an aircraft in each scheme (EUROCONTROL Table 39)."""

import re

import pandas as pd

from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import LIGHT_KG, NATIVE, SMALL_TRANSPORT_KG

_FROM_TYPE = [
    "mtow_kg",
    "engine_type",
    "engines",
    "category",
    "generation",
    "nats_class",
    "faa_class",
    "threeprisk_class",
]
_ENGINE_WORDS = {"reciprocating": "piston", "turbofan": "jet", "turbojet": "jet"}
_BY_RULE = {"121": "air_carrier", "129": "air_carrier", "135": "air_taxi", "military": "military"} | dict.fromkeys(
    ("091", "91", "091F", "091K", "103", "125", "133", "137", "public"), "general_aviation"
)
_THREEPRISK = {
    "jet_class_1": "L1",
    "eastern_jet": "SU",
    "turboprop_t1": "T1",
    "turboprop_t2": "T2",
    "executive_jet": "EJ",
}


def _first(index: pd.Index, *cases: tuple[pd.Series, str | pd.Series]) -> pd.Series:
    """For each row, the value of the first case that holds."""
    result = pd.Series(index=index, dtype="str")
    for holds, value in reversed(cases):
        result = result.mask(holds.fillna(False).astype(bool), value)
    return result.astype("str")


def mtow_class(mtow_kg: pd.Series) -> pd.Series:
    return _first(mtow_kg.index, (mtow_kg < LIGHT_KG, "light"), (mtow_kg < 136_000, "medium"), (mtow_kg > 0, "heavy"))


def scheme_class(aircraft: pd.DataFrame, scheme: str) -> pd.Series:
    """Blank where the facts do not decide it. The limits are those of each report's definitions."""
    index, mass, engine = aircraft.index, aircraft.mtow_kg, aircraft.engine_type
    rule = aircraft.get("operating_rule", pd.Series(index=index, dtype="str"))
    rotor = aircraft.category == "helicopter"
    wing = aircraft.category.isna() | (aircraft.category == "airplane")
    if scheme == "hsl":
        combat = (rule == "military") & (engine == "jet") & (mass < 50_000)
        sizes = (
            (mass < 2_300, "light"),
            (combat, "military"),
            (mass <= SMALL_TRANSPORT_KG, "small_transport"),
            (mass > 0, "large_transport"),
        )
        return _first(index, (rotor, "helicopter"), *((wing & holds, name) for holds, name in sizes))
    if scheme == "nats":
        return aircraft.nats_class.fillna(
            engine.map({"piston": "piston", "turboprop": "turboprop_unclassified"}).astype("str").where(wing)
        )
    if scheme == "nlr":
        rotors = (
            (engine == "piston", "piston"),
            (aircraft.engines == 1, "single_turbine"),
            (aircraft.engines > 1, "multi_turbine"),
        )
        sizes = (
            (mass < 1_500, "light_1500"),
            (mass < LIGHT_KG, "light_5700"),
            (mass > 0, "generation_" + aircraft.generation),
        )  # type: ignore[assignment]
        return _first(
            index,
            *((rotor & holds, f"helicopter_{name}") for holds, name in rotors),
            *((wing & holds, name) for holds, name in sizes),
        )
    if scheme == "threeprisk":
        nats = scheme_class(aircraft, "nats")
        other = _first(
            index, (nats.notna() & (mass < 4_000), "LT"), (nats.isin(["piston", "turboprop_unclassified"]), "MC")
        )
        return aircraft.threeprisk_class.fillna(nats.map(_THREEPRISK).astype("str")).fillna(other)
    by_rule = rule.map(_BY_RULE).astype("str")
    if scheme == "faa_rule":
        return by_rule
    airliner = aircraft.nats_class.notna() & (aircraft.nats_class != "executive_jet")
    # Towers class a commercial flight by the size of its aircraft, so a regional airliner is an air taxi.
    faa = _first(
        index,
        (by_rule.isin(["air_carrier", "air_taxi"]) & aircraft.faa_class.notna(), aircraft.faa_class),
        (by_rule.notna(), by_rule),
        (airliner, aircraft.faa_class),
    )
    if scheme == "faa":
        return faa
    private = (
        ((engine == "piston") & (aircraft.engines == 1), "ga_single_piston"),
        ((engine == "piston") & (aircraft.engines > 1), "ga_multi_piston"),
        (engine == "turboprop", "ga_turboprop"),
        (engine == "jet", "ga_jet"),
    )
    commercial = faa.isin(["air_carrier", "air_taxi"])
    return _first(
        index,
        (rotor, "helicopter"),
        (commercial, faa),
        *((wing & (faa != "military") & holds, name) for holds, name in private),
    )


def classes_of(records: pd.DataFrame, scheme: str) -> pd.Series:
    """A class that the record states stands."""
    if scheme == NATIVE or records.aircraft_class.notna().all():
        return records.aircraft_class
    return records.aircraft_class.fillna(scheme_class(records, scheme))


def type_table(bundled: pd.DataFrame, ingested: pd.DataFrame) -> pd.DataFrame:
    """`aircraft_types`. Ingested values replace bundled ones; `ingested` has its most trusted source first."""
    own = ingested.assign(aircraft_type=ingested.aircraft_type.str.upper(), origin="published")
    own = own.reindex(columns=bundled.columns).astype(bundled.dtypes)
    grouped = pd.concat([own, bundled]).groupby("aircraft_type")
    types = grouped.first().assign(source=grouped.source.agg("; ".join)).reset_index()
    types = types.assign(engine_type=types.engine_type.str.lower(), category=types.category.str.lower())
    classes = {f"{scheme}_class": scheme_class(types, scheme) for scheme in ("hsl", "nats", "nlr", "doe", "threeprisk")}
    return types.assign(mtow_class=mtow_class(types.mtow_kg), **classes)


def _identify(makes: pd.Series, models: pd.Series, types: pd.DataFrame) -> pd.Series:
    """The type whose pattern matches most of the model. A match may not end in the middle of a number."""
    names = pd.DataFrame(
        {"make": makes.str.upper(), "model": models.str.upper().str.replace("[^A-Z0-9]", "", regex=True)}
    )
    distinct = names.dropna().drop_duplicates()
    best: dict[tuple[str, str], tuple[int, str]] = {}
    for make_pattern, group in types.dropna(subset=["make_pattern", "model_pattern"]).groupby("make_pattern"):
        try:
            re.compile(make_pattern)
            patterns = [
                (code, re.compile(text).match)
                for code, text in zip(group.aircraft_type, group.model_pattern, strict=True)
            ]
        except re.error as error:
            raise GroundlingError(
                f"aircraft type {group.aircraft_type.iloc[0]}: a pattern is not valid ({error})"
            ) from None
        theirs = distinct[distinct.make.str.contains(make_pattern)]
        for make, model in zip(theirs.make.tolist(), theirs.model.tolist(), strict=True):
            for code, match in patterns:
                if (found := match(model)) and not (
                    found.end() < 4 and model[found.end() :][:1].isdigit() and model[0].isdigit()
                ):
                    best[make, model] = max(best.get((make, model), (0, "")), (found.end(), code))
    table = pd.DataFrame(
        [(*name, code) for name, (_, code) in best.items()], columns=["make", "model", "code"], dtype="str"
    )
    return names.merge(table, how="left", on=["make", "model"]).code.set_axis(makes.index)


def describe(records: pd.DataFrame, types: pd.DataFrame) -> pd.DataFrame:
    """Accidents or movements, with the blanks about their aircraft filled from its type."""
    known = types.set_index("aircraft_type")
    codes = records.aircraft_type.str.upper()
    filled = {}
    if "make" in records:
        codes = codes.where(codes.isin(known.index), _identify(records.make, records.model, types).fillna(codes))
        engines = records.engine_type.str.lower().replace(_ENGINE_WORDS)
        category = records.category.str.lower().mask(records.category.isna() & (engines == "turboshaft"), "helicopter")
        filled = {"engine_type": engines, "category": category, "engines": records.engines, "mtow_kg": records.mtow_kg}
    facts = known[_FROM_TYPE].reindex(codes).set_axis(records.index)
    facts = facts.assign(**{name: values.fillna(facts[name]) for name, values in filled.items()})
    return records.assign(
        **facts, aircraft_type=codes, mapped=codes.isin(known.index), mtow_class=mtow_class(facts.mtow_kg)
    )


def unmapped_types(accidents: pd.DataFrame, movements: pd.DataFrame) -> pd.DataFrame:
    named = accidents.aircraft_type.fillna((accidents.make.fillna("") + " " + accidents.model).str.upper().str.strip())
    counts = {
        "accidents": named[~accidents.mapped].value_counts(),
        "movements": movements[~movements.mapped].groupby("aircraft_type").movements.sum().round(),
    }
    return pd.concat(
        [pd.DataFrame({"table": table, "name": n.index, "records": n.to_numpy(int)}) for table, n in counts.items()]
    )
