"""The same accident in more than one record."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from groundling.files.database import Database, literal
from groundling.maths.geometry import offsets
from groundling.transforms.linkage.answers import Answers

NEAR_DAYS = 2
NEAR_M = 5_000
_SHORTEST_TAIL = 3
_PLACEHOLDER = (
    r"UNKNOWN|UNREG|NOREG|DESCONHEC|INCONNU|UNBEKANNT|XXX|^N?0+$|"
    r"^(?:N?UNKN?|NONE|NIL|NULL|NAN|TB[ACD]|NOT[A-Z]{4,}|MISSING|VARIOUS|PRIVATE|MILITARY|FOREIGN|WITHHELD|ULTRALIGHT|"
    r"USAF|USN|USMC|USCG|ARMY|NAVY|RAF|SEMMATRICULA)$"
)
_GAPS = r"\.\.|[?*]"
_DEGREE_M = 110_000  # less than any degree of latitude
_FILLED = (
    *("aircraft_class", "phase", "accident_type", "airport", "runway", "aircraft_type", "make", "model", "category"),
    *("engine_type", "engines", "mtow_kg", "operation", "operating_rule", "damage", "fatalities", "ground_fatalities"),
    *("latitude", "longitude", "along_m", "across_m", "crash_area_m2", "people_exposed", "amateur_built"),
)


def ranks(sources: pd.Series, precedence: Sequence[str]) -> pd.Series:
    """0 for the most trusted source. Those that are not listed follow, by name."""
    codes, names = pd.factorize(sources)
    order = [*precedence, *sorted(set(names) - set(precedence))]
    return pd.Series(np.array([order.index(name) for name in names], "int64")[codes], sources.index)


class Twins:
    """Finds them in the database's view `accidents`. A record's `row_id` follows its source and its id.

    A pair is a `row_id` and an `other_id`. Among twins the other is the one that stands: the more trusted record or,
    within one source, the first.
    """

    def __init__(self, database: Database, precedence: Sequence[str], answers: Answers) -> None:
        self.database = database
        self.answers = answers
        sources = pd.Series(database.distinct("batches", "source"), dtype="str")
        self.trust = database.store(pd.DataFrame({"source": sources, "rank": ranks(sources, precedence)}))
        self.several_sources = len(sources) > 1
        # An event's id holds within an agency: the part of the source's name before any hyphen.
        # `tail` is the registration without punctuation. A placeholder, or one with parts missing, is blank.
        numbered = database.table(f"""
            select
                row_number() over (order by source, record_id) as row_id,
                source, record_id, date, latitude, longitude, place, excluded,
                coalesce(split_part(source, '-', 1) || ' ' || event_id, source || '/' || record_id) as event,
                case
                    when length(marks) < {_SHORTEST_TAIL} then null
                    when regexp_matches(marks, {literal(_PLACEHOLDER)}) then null
                    when regexp_matches(registration, {literal(_GAPS)}) then null
                    else marks
                end as tail
            from (select *, regexp_replace(upper(registration), '[^A-Z0-9]', '', 'g') as marks from accidents)
        """)
        self._keys = database.view(f"from {numbered} join {self.trust} using (source) where excluded is null")
        self.accidents = database.view(f"""
            select row_id, accidents.* exclude (file, sha256), event
            from accidents
            join {numbered} using (source, record_id)
        """)

    @cached_property
    def _same_tails(self) -> str:
        """Pairs within `NEAR_DAYS` whose registrations agree, or would if one had the other's national prefix."""
        return self.database.table(rf"""
            with whole as (select row_id, date, tail from {self._keys} where tail is not null),
            spellings as (
                from whole
                union all
                select row_id, date, substr(tail, 2) from whole where regexp_matches(tail, '^[A-Z]')
                union all
                select row_id, date, substr(tail, 3) from whole where regexp_matches(tail, '^([A-Z][A-Z0-9]|\d[A-Z])')
            ),
            pairs as (
                select whole.row_id, other.row_id as other_id, abs(whole.date - other.date) as days
                from whole
                join spellings as other using (tail)
                where whole.row_id <> other.row_id and abs(whole.date - other.date) <= {NEAR_DAYS}
            )
            from pairs
            union
            select other_id, row_id, days from pairs
        """)

    def _answered(self, answer: str) -> str:
        """The pairs that have this answer, each with its `line` among the answers."""
        subjects = self.answers.given("twins", answer).subject
        splits = [
            (line, subject[: between.start()], subject[between.end() :])
            for line, subject in enumerate(subjects)
            for between in re.finditer(" & ", subject)  # a name may hold that too
        ]
        if not splits:
            return "(select 0::bigint as row_id, 0::bigint as other_id, 0 as line where false)"
        return self.database.table(f"""
            with named as (
                select row_id, (rank, row_id) as standing, source || '/' || record_id as name from {self._keys}
            )
            select
                if(one.standing > two.standing, one.row_id, two.row_id) as row_id,
                if(one.standing > two.standing, two.row_id, one.row_id) as other_id,
                line
            from {self.database.store(pd.DataFrame(splits, columns=["line", "first_name", "second_name"]))}
            join named as one on one.name = first_name
            join named as two on two.name = second_name
            where one.row_id <> two.row_id
        """)

    def _without_different(self, pairs: str) -> str:
        return f"""
            from {pairs} as pair
            anti join {self._answered("different")} as said
                on least(pair.row_id, pair.other_id) = least(said.row_id, said.other_id)
                and greatest(pair.row_id, pair.other_id) = greatest(said.row_id, said.other_id)
        """

    def _found(self) -> str:
        """Each record that a more trusted source also has.

        Where that source lists fewer of a collision's aircraft, the others still count.
        """
        if not self.several_sources:
            return (
                "(select 0::bigint as row_id, 0::bigint as other_id, '' as reason, false as same_aircraft where false)"
            )
        return self.database.table(f"""
            with record as (
                select row_id, event, tail, rank, count(*) over (partition by source, event) as aircraft
                from {self._keys}
            ),
            pairs as (
                select
                    record.row_id, other.row_id as other_id, other.rank, 'same event id' as reason,
                    coalesce(record.tail = other.tail, false) or (record.aircraft = 1 and other.aircraft = 1)
                        as same_aircraft
                from record
                join record as other using (event)
                where record.rank > other.rank and (same_aircraft or record.aircraft <= other.aircraft)
                union all
                select record.row_id, other_id, other.rank, 'same day and registration', true
                from {self._same_tails} as pair
                join record using (row_id)
                join record as other on other.row_id = other_id
                where days = 0 and record.rank > other.rank
            )
            select row_id, other_id, reason, same_aircraft
            from pairs
            qualify 1 = row_number() over (partition by row_id order by rank, same_aircraft desc, other_id, reason desc)
        """)

    @cached_property
    def pairs(self) -> str:
        """Each record that is counted as another, with the `reason` and whether it is the `same_aircraft`."""
        return self.database.table(f"""
            with found as ({self._without_different(self._found())})
            from found
            union all
            select row_id, arg_min(other_id, line), 'a steward''s answer', true
            from {self._answered("same")}
            anti join found using (row_id)
            group by row_id
        """)

    def counted_once(self) -> str:
        """The accidents, with each `duplicate` marked and the blanks of the record that stands filled from it."""
        if not self.database.value(f"select count(*) from {self.pairs}"):
            return self.database.view(f"select *, false as duplicate from {self.accidents}")
        donors = self.database.table(f"""
            select other_id as row_id, {", ".join(f"arg_min({name}, turn) as {name}" for name in _FILLED)}
            from (
                select * replace (nullif(phase, 'unknown') as phase), row_number() over (order by rank, row_id) as turn
                from {self.accidents}
                join {self.pairs} using (row_id)
                join {self.trust} using (source)
                where same_aircraft
            )
            group by other_id
        """)
        filled = [f"coalesce(own.{name}, donor.{name}) as {name}" for name in _FILLED if name != "phase"]
        return self.database.view(f"""
            select
                own.* replace (
                    coalesce(nullif(own.phase, 'unknown'), donor.phase, own.phase) as phase,
                    {", ".join(filled)}
                ),
                pair.row_id is not null as duplicate
            from {self.accidents} as own
            left join {donors} as donor on donor.row_id = own.row_id
            left join {self.pairs} as pair on pair.row_id = own.row_id
        """)

    def _near_matches(self) -> str:
        """Pairs of different events that may yet be one accident. With no registration, the place must decide."""
        database = self.database
        standing = database.view(f"from {self._keys} anti join {self.pairs} using (row_id)")
        same_day = database.records(f"""
            select
                one.row_id, other.row_id as other_id, coalesce(one.place = other.place, false) as same_place,
                one.latitude, one.longitude, other.latitude as other_latitude, other.longitude as other_longitude
            from {standing} as one
            join (from {standing} where tail is null) as other using (date)
            where one.event <> other.event
                and (same_place or abs(one.latitude - other.latitude) < {NEAR_M / _DEGREE_M})
        """)
        apart_m = np.abs(
            offsets(same_day.latitude, same_day.longitude, same_day.other_latitude, same_day.other_longitude)
        )
        placed = same_day[["other_id", "same_place"]].assign(near=apart_m < NEAR_M).reset_index(names="row_id")
        return database.table(f"""
            with pairs as (
                select one.row_id, other_id, 1 as turn, 'same registration within {NEAR_DAYS} days' as reason
                from {self._same_tails} as pair
                join {standing} as one using (row_id)
                join {standing} as other on other.row_id = other_id
                where one.event <> other.event
                union all
                select
                    row_id, other_id, if(near, 2, 3),
                    if(near, 'same day, within {NEAR_M // 1000} km', 'same day and place')
                from {database.store(placed)}
                where near or same_place
            )
            select least(row_id, other_id) as row_id, greatest(row_id, other_id) as other_id,
                arg_min(reason, turn) as reason
            from pairs
            group by 1, 2
        """)

    def record_matches(self) -> pd.DataFrame:
        """Twins, and near matches for a steward to review."""
        return self.database.fetch(f"""
            with pairs as (
                select row_id, other_id, 'counted_once' as status, reason from {self.pairs}
                union all
                select row_id, other_id, 'review', reason from ({self._without_different(self._near_matches())})
            )
            select one.source, one.record_id, other.source as other_source, other.record_id as other_record_id,
                status, reason
            from pairs
            join {self._keys} as one using (row_id)
            join {self._keys} as other on other.row_id = other_id
            order by all
        """)
