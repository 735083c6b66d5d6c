"""Which accidents a set of movements covers."""

import pandas as pd

from groundling.files.database import Database, among
from groundling.schemas.vocabulary import ALL, UNKNOWN
from groundling.transforms.rates.labels import plain

_LABELS = ("airport", "country", "region", "aircraft_class", "phase")
# In their plain spelling, and blank where they name nothing in particular.
_COMPARABLE = ", ".join(f"if({among(name, [UNKNOWN, ALL])}, null, {plain(name)}) as {name}" for name in _LABELS)


def _runs(database: Database, exposure: pd.DataFrame, unplaced_count: bool) -> str:
    """The days that each set of labels has movements for, with the periods that touch in one year joined.

    `place` is the narrowest that the movements state. Where unplaced accidents count, each run is there a second
    time with the name of that place left blank. `detail` is larger for movements that state more.
    """
    spans = database.store(exposure[[*_LABELS, "period_start", "period_end", "year"]])
    are_years = exposure.period_start.nunique() <= exposure.year.nunique()  # and so there are none to join
    return database.table(f"""
        with labelled as (
            select distinct {_COMPARABLE}, period_start::date as first_day, period_end::date as last_day, year
            from {spans}
        ),
        placed as (
            select
                *,
                case
                    when airport is not null then 'airport:'
                    when country is not null then 'country:'
                    when region is not null then 'region:'
                    else ''
                end as kind,
                [{", ".join(f"{name} is not null" for name in _LABELS)}] as detail
            from labelled
        ),
        spans as (
            select
                kind || coalesce(airport, country, region, '') as place,
                if(kind = 'country:', region, null) as region,
                null::varchar as country,
                aircraft_class, phase, detail, year, first_day, last_day
            from placed
            union
            select
                kind,
                if(kind = 'region:', null, region),
                if(kind = 'airport:', country, null),
                aircraft_class, phase, detail, year, first_day, last_day
            from placed
            where {unplaced_count}
        ),
        marked as (
            select *, coalesce(first_day > 1 + max(last_day) over earlier, true) as after_gap
            from spans
            window earlier as (
                partition by place, country, region, aircraft_class, phase, detail, year
                order by first_day, last_day
                rows between unbounded preceding and 1 preceding
            )
        ),
        numbered as (
            select *, countif(after_gap) over so_far as run
            from marked
            window so_far as (
                partition by place, country, region, aircraft_class, phase, detail, year
                order by first_day, last_day
            )
        ),
        runs as (
            select place, country, region, aircraft_class, phase, detail, year, run,
                min(first_day) as first_day, max(last_day) as last_day
            from numbered
            group by all
        )
        from {"spans" if are_years else "runs"}
    """)


def covering_years(database: Database, accidents: str, exposure: pd.DataFrame, unplaced_count: bool) -> str:
    """A table of each covered accident's `row_id`, and the `exposure_year` that has its day, place, class and phase.

    An unknown class or phase matches any, as does a phase that no movements state. So does an unknown place, if
    `unplaced_count`. An airport implies its country and region.
    """
    runs = _runs(database, exposure, unplaced_count)
    return database.table(f"""
        with labelled as (select row_id, date, {_COMPARABLE} from {accidents}),
        accident as (
            select
                * replace (if(phase in (select phase from {runs}), phase, null) as phase),
                unnest([concat('airport:', airport), concat('country:', country), concat('region:', region), ''])
                    as place
            from labelled
        )
        select row_id, first(run.year order by run.detail, run.year) as exposure_year
        from accident
        join {runs} as run using (place)
        where accident.date between run.first_day and run.last_day
            and coalesce(accident.aircraft_class = run.aircraft_class, true)
            and coalesce(accident.phase = run.phase, true)
            and coalesce(accident.country = run.country, true)
            and coalesce(accident.region = run.region, true)
        group by row_id
    """)


def is_covered(database: Database, accidents: pd.DataFrame, exposure: pd.DataFrame) -> pd.Series:
    """For accidents that have been fetched. One with no place is not covered."""
    stored = database.store(accidents[[*_LABELS, "date"]].reset_index(names="row_id"))
    covered = database.distinct(covering_years(database, stored, exposure, unplaced_count=False), "row_id")
    return pd.Series(accidents.index.isin(covered), index=accidents.index)
