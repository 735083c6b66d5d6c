"""Screening rules, and the funnel that accounts for every record."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from groundling.files.database import Database, among, literal
from groundling.schemas.config import AirportSelection, Located, RateSet, Rule, Selection
from groundling.schemas.vocabulary import COUNTED
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.rates.labels import is_one_of
from groundling.transforms.rates.rules import passing, rule_test

IS_REAL = "excluded is null and not duplicate and event_type is distinct from 'incident'"
_READ = "Records read"


class Cause(StrEnum):
    """Why a step leaves a row out, for the code that must know. A rule's name is for people."""

    OTHER = ""
    OUTSIDE_YEARS = "outside_years"
    NO_CLASS = "no_class"
    NO_PHASE = "no_phase"
    NO_EXPOSURE = "no_exposure"
    PART_PERIOD = "part_period"


def left_out_by(rule: str) -> str:
    """The outcome of a record that a rule removed."""
    return f"Left out by: {rule}"


class Funnel:
    """Rules applied one after another to rows in memory. `steps` are those that the rows have already been through."""

    def __init__(self, records: pd.DataFrame, steps: Sequence[dict[str, Any]] = ()) -> None:
        self.kept = records
        self._steps = list(steps) or [_row(_READ, 0, len(records))]

    def keep(self, passes: pd.Series | np.ndarray, rule: str, note: str = "") -> None:
        passes = np.asarray(passes, dtype=bool)
        self.kept = self.kept[passes]
        self._steps.append(_row(rule, int((~passes).sum()), len(self.kept), note))

    def table(self) -> pd.DataFrame:
        steps = pd.DataFrame(self._steps).rename_axis("step").reset_index()
        return steps.assign(note=steps.note.replace("", None))


def _row(rule: str, removed: int, remaining: int, note: str = "") -> dict[str, Any]:
    return {"rule": rule, "removed": removed, "remaining": remaining, "note": note}


class Step(NamedTuple):
    rule: str
    passes: str
    note: str
    for_want: str  # whether a record that fails does so for want of a value, or of one that matches
    cause: Cause


class Screening:
    """Rules applied one after another to `rows` in the database. A condition that is null fails."""

    def __init__(self, database: Database, rows: str) -> None:
        self.database = database
        self.rows = rows
        self.steps: list[Step] = []

    def keep(self, passes: str, rule: str, note: str = "", for_want: str = "false", cause: Cause = Cause.OTHER) -> None:
        self.steps.append(Step(rule, f"coalesce({passes}, false)", note, for_want, cause))

    def join(self, table: str) -> None:
        """Add columns for later steps to read."""
        self.rows = self.database.view(f"from {self.rows} left join {table} using (row_id)")

    @property
    def kept(self) -> str:
        return f"(from {self.rows} where {' and '.join(step.passes for step in self.steps)})"

    def judged(self, columns: str) -> str:
        """A query for every row, with the first `step` that it fails, its `outcome`, `cause` and `for_want`.

        A row that passes all has the number after the last.
        """
        numbered = list(enumerate(self.steps))
        failures = " ".join(f"when not {step.passes} then {number}" for number, step in numbered)
        outcomes = " ".join(f"when {number} then {literal(left_out_by(step.rule))}" for number, step in numbered)
        causes = " ".join(f"when {number} then {literal(step.cause)}" for number, step in numbered)
        wants = " ".join(f"when {number} then {step.for_want}" for number, step in numbered)
        return f"""(
            select
                row_id, {columns}, step,
                case step {outcomes} else {literal(COUNTED)} end as outcome,
                case step {causes} else '' end as cause,
                coalesce(case step {wants} end, false) as for_want
            from (select *, case {failures} else {len(self.steps)} end as step from {self.rows})
        )"""

    def funnel(self, judged: str, kept: pd.DataFrame) -> Funnel:
        """The steps with their counts, for any others to be added to."""
        counts = self.database.fetch(f"select step, count(*) as records from {judged} group by step")
        removed = counts.set_index("step").records
        remaining = int(removed.sum())
        steps = [_row(_READ, 0, remaining)]
        for number, step in enumerate(self.steps):
            remaining -= int(removed.get(number, 0))
            steps.append(_row(step.rule, int(removed.get(number, 0)), remaining, step.note))
        return Funnel(kept, steps)

    def fetched(self, columns: str = "* exclude (row_id)") -> pd.DataFrame:
        """The rows that pass."""
        return self.database.records(f"select row_id, {columns} from {self.kept}")


def screen(database: Database, accidents: str, selection: Selection, airports: Airports) -> Screening:
    """The steps that every use of the accidents begins with."""
    screening = Screening(database, accidents)
    screening.keep("excluded is null", "Not excluded by a correction")
    screening.keep("not duplicate", "Not also in a more trusted source")
    screening.keep("event_type is distinct from 'incident'", "An accident, not an incident")
    if selection.years:
        first, last = selection.years
        screening.keep(f"year between {first} and {last}", f"In {first}-{last}")
    skip_years(screening, selection)
    types = database.column_types(accidents)
    for rule in selection.all_rules:
        test = rule_test(rule, types, airports)
        blind = []
        if not _binds_every_source(rule, selection):
            blind = database.distinct(
                f"(select source from {accidents} group by source having not bool_or({test.judged}))", "source"
            )
        note = f"not applied to {', '.join(blind)}: no such field" if blind else ""
        screening.keep(f"{test.passes} or {among('source', blind)}", rule.name, note, for_want=f"not {test.judged}")
    return screening


def skip_years(screening: Screening, selection: Selection) -> None:
    if selection.latest_years and not selection.years:
        screening.keep("false", "In a complete year", cause=Cause.OUTSIDE_YEARS)
    if years := ", ".join(map(str, sorted(selection.skip_years))):
        screening.keep(f"year not in ({years})", f"Not in {years}")


def _binds_every_source(rule: Rule, selection: Selection) -> bool:
    """A preset's rule is not applied to a source that never has its field. A steward's own rule always is."""
    return rule in selection.rules and rule.unknown == "drop" and bool(rule.column or rule.any_of)


def keep_operations(screening: Screening, spec: RateSet) -> None:
    if spec.operations:
        rule = f"Operation is {' or '.join(spec.operations)}"
        screening.keep(is_one_of("operation", spec.operations), rule, for_want="operation is null")


def geocoded(accidents: pd.DataFrame, selection: Located) -> pd.Series:
    """Whether each position is that of a place name, by its source and year."""
    found = pd.Series(False, index=accidents.index)
    for prefix, year in selection.geocoded_before.items():
        found |= accidents.source.str.startswith(prefix) & (accidents.year < year)
    return found


def select_airports(
    database: Database, known: Airports, selection: AirportSelection | None, movements: str
) -> tuple[set[str] | None, list[str]]:
    """The airports that meet every rule or are listed (NLR section 2), and the rules that could not be applied."""
    if selection is None:
        return None, []
    include = set(known.resolve(pd.Series(selection.include, dtype="str")))
    exclude = set(known.resolve(pd.Series(selection.exclude, dtype="str")))
    if include and not selection.rules:
        return include - exclude, []
    yearly = f"select airport, sum(movements order by row_id) as n from {movements} group by airport, source, year"
    peaks = database.fetch(f"select airport, max(n) as n from ({yearly}) where airport is not null group by airport")
    table = known.facts(peaks.airport).assign(airport=peaks.airport, peak_annual_movements=peaks.n)
    table["longest_runway_m"] = known.longest_runway_m().reindex(peaks.airport).to_numpy()
    applied = [rule for rule in selection.rules if rule.column or rule.any_of]
    unapplied = [rule.name for rule in selection.rules if rule not in applied]
    return (set(table.airport[passing(database, table, applied, known)]) | include) - exclude, unapplied
