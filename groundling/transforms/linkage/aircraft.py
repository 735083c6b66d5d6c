"""Aircraft types: which one a record names, and what that says of its aircraft."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import compress

import pandas as pd

from groundling.files.database import Database, literal, scratch_database
from groundling.schemas.errors import GroundlingError
from groundling.transforms.linkage.classes import with_classes

ENGINE_TYPES = {"reciprocating": "piston", "turbofan": "jet", "turbojet": "jet"}  # by an agency's word
_SCHEMES_OF_TYPES = ("hsl", "nats", "nlr", "doe", "threeprisk", "current")
_NAME = "coalesce(aircraft_type, trim(upper(coalesce(make, '') || ' ' || model)))"  # what a steward is asked about
_PLAIN_MODEL = "regexp_replace(upper(model), '[^A-Z0-9]', '', 'g')"


def type_table(bundled: pd.DataFrame, ingested: pd.DataFrame) -> pd.DataFrame:
    """`aircraft_types`. Ingested values replace bundled ones; `ingested` has its most trusted source first."""
    own = ingested.assign(aircraft_type=ingested.aircraft_type.str.upper(), origin="published")
    own = own.reindex(columns=bundled.columns).astype(bundled.dtypes)
    grouped = pd.concat([own, bundled]).groupby("aircraft_type")
    types = grouped.first().assign(source=grouped.source.agg("; ".join)).reset_index()
    types = types.assign(engine_type=types.engine_type.str.lower(), category=types.category.str.lower())
    with scratch_database() as database:
        facts = types.drop(columns="mtow_class", errors="ignore")
        blank = pd.Series(dtype="str")
        stored = database.store(facts.assign(row_id=types.index, operating_rule=blank, aircraft_group=blank))
        classed = database.records(with_classes(stored))
    classes = {f"{scheme}_class": classed[f"by_{scheme}"] for scheme in _SCHEMES_OF_TYPES}
    return types.assign(mtow_class=classed.mtow_class, **classes)


def _splits_a_number(model: str, end: int) -> bool:
    """Whether a short match stops before a digit of a numbered model, as 17 would in 172."""
    return end < 4 and model[end : end + 1].isdigit() and model[0].isdigit()


def _patterns(types: pd.DataFrame) -> Iterator[tuple[re.Pattern[str], list[tuple[str, re.Pattern[str]]]]]:
    """Each maker's pattern, with the code and the pattern of each of its types."""
    makers = defaultdict(list)
    rows = types[["aircraft_type", "make_pattern", "model_pattern"]].dropna()
    for code, make, model in rows.to_numpy().tolist():
        try:
            makers[re.compile(make)].append((code, re.compile(model)))
        except re.error as error:
            raise GroundlingError(f"aircraft type {code}: a pattern is not valid ({error})") from None
    yield from makers.items()


def _identified(names: pd.DataFrame, types: pd.DataFrame) -> pd.DataFrame:
    """For each make and model, the type whose pattern matches most of it. A match may not end inside a number."""
    models_of = defaultdict(list)
    for make, model in zip(names.make.tolist(), names.model.tolist(), strict=True):
        models_of[make].append(model)
    makes = pd.Series(list(models_of), dtype="str")
    best: dict[tuple[str, str], tuple[int, str]] = {}
    for maker, patterns in _patterns(types) if models_of else ():
        for make in compress(models_of, makes.str.contains(maker.pattern).to_numpy()):
            for model in models_of[make]:
                for code, pattern in patterns:
                    found = pattern.match(model)
                    if found and not _splits_a_number(model, found.end()):
                        best[make, model] = max(best.get((make, model), (0, "")), (found.end(), code))
    rows = [(*name, code) for name, (_, code) in best.items()]
    return pd.DataFrame(rows, columns=["known_make", "known_model", "code"], dtype="str")


def described(database: Database, records: str, types: pd.DataFrame, aliases: Mapping[str, str]) -> str:
    """Records with their type, the blanks about their aircraft filled from it, and their classes.

    The type is the record's own code if that is known, or else the one that its make and model match, or else the one
    that a steward gave for its name. Patterns are tried once for each distinct make and model.
    """
    known = database.store(types)
    names = database.fetch(f"""
        select distinct upper(make) as make, {_PLAIN_MODEL} as model
        from {records}
        where make is not null and model is not null
    """)
    typed = database.view(f"""
        with matched as (
            select record.* replace (
                coalesce(own.aircraft_type, identified.code, upper(record.aircraft_type)) as aircraft_type
            )
            from {records} as record
            left join {known} as own on own.aircraft_type = upper(record.aircraft_type)
            left join {database.store(_identified(names, types))} as identified
                on known_make = upper(make) and known_model = {_PLAIN_MODEL}
        )
        select matched.* replace (coalesce(alias.meant, aircraft_type) as aircraft_type)
        from matched
        left join (
            from {database.lookup(aliases.items())} where written not in (select aircraft_type from {known})
        ) as alias on alias.written = {_NAME}
    """)
    renamed = " ".join(f"when {literal(word)} then {literal(ours)}" for word, ours in ENGINE_TYPES.items())
    filled = database.view(f"""
        select
            record.* replace (
                case lower(record.engine_type)
                    {renamed}
                    else coalesce(lower(record.engine_type), type.engine_type)
                end as engine_type,
                coalesce(
                    lower(record.category),
                    if(lower(record.engine_type) = 'turboshaft', 'helicopter', type.category)
                ) as category,
                coalesce(record.engines, type.engines) as engines,
                coalesce(record.mtow_kg, type.mtow_kg) as mtow_kg
            ),
            type.generation, type.nats_class, type.faa_class, type.threeprisk_class,
            type.aircraft_type is not null as mapped
        from {typed} as record
        left join {known} as type using (aircraft_type)
    """)
    return database.view(with_classes(filled))


def unmapped_types(database: Database, table: str, rows: str) -> pd.DataFrame:
    """The part of `unmapped_types` that comes from the linked rows of `accidents` or `movements`."""
    count = "round_even(sum(movements order by row_id), 0)" if table == "movements" else "count(*)"
    return database.fetch(f"""
        select {literal(table)} as "table", {_NAME} as name, {count}::bigint as records
        from {rows}
        where not mapped and name is not null
        group by all
        order by name
    """)
