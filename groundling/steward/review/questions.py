"""Every question that waits for a steward."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from groundling.files.database import fetch
from groundling.files.spreadsheet import plain_rows
from groundling.pipeline.derive.linking import Linking, linked_records
from groundling.pipeline.derive.parts import read_table
from groundling.pipeline.gate.checks import CHECKS
from groundling.pipeline.gate.drift import is_drift
from groundling.pipeline.publish import latest_release
from groundling.pipeline.records import current_inputs
from groundling.steward.dry_run import gated
from groundling.transforms.linkage.aircraft import unmapped_types
from groundling.transforms.linkage.answers import pair_name, record_names
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.warehouse.dry_run import DryRunWorkspace, dry_run_workspace
from groundling.warehouse.flags import flagged_positions
from groundling.warehouse.workspace import Workspace

_HELD = """
    select
        quarantine_id, digest, batch, file, line, cells,
        string_agg(reason, '; ' order by reason) as problem,
        list(value) filter (value <> '') as faulty
    from quarantine_rows
    group by all
    order by batch, file, line, cells
"""
_FLAGGED = f"""
    select
        source, record_id, date, place, airport, country, flags as problem,
        latitude as latitude_now, longitude as longitude_now, subject, context, contexts
    from accidents
    join {flagged_positions()} using (source, record_id)
    where excluded is null
    order by date desc, source, record_id
"""
_OF_A_TWIN = ["date", "registration", "aircraft_type", "model", "place", "airport", "phase", "fatalities"]


class Key(NamedTuple):
    topic: str
    subject: str
    context: str = ""

    def __str__(self) -> str:
        return f"{self.topic}:{self.context}:{self.subject}"


@dataclass(frozen=True)
class Question:
    key: Key
    facts: dict[str, Any]  # what a steward needs in order to answer
    batch: str = ""  # of a quarantined row, as are the next two
    cells: dict[str, str] = field(default_factory=dict)
    faulty: list[str] = field(default_factory=list)


class Questions:
    def __init__(self, dry_run: DryRunWorkspace, linking: Linking, linked: LinkedRecords) -> None:
        self.dry_run = dry_run
        self.linking = linking
        self.inputs = linking.inputs
        self.linked = linked

    def about_records(self) -> list[Question]:
        """A quarantined row is open for as long as it is held, whatever was answered."""
        standing = self.inputs.answers.standing.fillna({"context": ""})
        answered = {Key(row.topic, row.subject, row.context) for row in standing.itertuples()}
        connection = self.linked.database.connection
        held = connection.sql(_HELD).to_arrow_table().to_pylist()
        others = [*self._twins(), *self._aircraft(), *self._airports()]
        for row in plain_rows(fetch(connection, _FLAGGED)):
            subject, context, contexts = map(row.pop, ("subject", "context", "contexts"))
            if answered.isdisjoint(Key("position", subject, each) for each in contexts):
                others.append(Question(Key("position", subject, context), row))
        return [*map(_quarantined, held), *(question for question in others if question.key not in answered)]

    def _twins(self) -> Iterator[Question]:
        database = self.linked.database
        matches = read_table("record_matches", self.linking.accidents()).query("status == 'review'")
        accidents = database.fetch(f"""
            select source, record_id, {", ".join(_OF_A_TWIN)}
            from accidents
            where record_id in (select unnest([record_id, other_record_id]) from {database.store(matches)})
        """)
        by_name = accidents.set_axis(record_names(accidents.source, accidents.record_id))[_OF_A_TWIN]
        names = record_names(matches.source, matches.record_id)
        others = record_names(matches.other_source, matches.other_record_id)
        pairs = zip(plain_rows(by_name.loc[names]), plain_rows(by_name.loc[others]), strict=True)
        for name, other, reason, (one, two) in zip(names, others, matches.reason, pairs, strict=True):
            facts = {"problem": reason, "record": name, "other record": other}
            for column in _OF_A_TWIN:
                facts[column] = " | ".join(
                    dict.fromkeys("?" if row[column] is None else str(row[column]) for row in (one, two))
                )
            yield Question(Key("twins", pair_name(name, other)), facts)

    def _aircraft(self) -> Iterator[Question]:
        linked = self.linked
        rows = {"accidents": linked.accidents(), "movements": linked.movements()}
        unmapped = pd.concat(unmapped_types(linked.database, *each) for each in rows.items()).astype({"records": int})
        counts = unmapped.set_index(["name", "table"]).records.unstack().reindex(columns=["accidents", "movements"])
        for row in plain_rows(_busiest_first(counts).reset_index(names="name")):
            yield Question(Key("aircraft", row["name"]), row)

    def _airports(self) -> Iterator[Question]:
        accidents = self.linked.database.fetch(f"""
            select unknown_airport, count(*) as accidents, arg_min(place, row_id) as place
            from {self.linked.accidents()}
            where excluded is null and unknown_airport is not null
            group by all
        """).set_index("unknown_airport")
        movements = self.linked.database.fetch(f"""
            select unknown_airport, sum(movements order by row_id) as movements
            from {self.linked.movements()}
            where excluded is null and unknown_airport is not null
            group by all
        """).set_index("unknown_airport")
        counts = pd.DataFrame({"accidents": accidents.accidents, "movements": movements.movements})
        counts = _busiest_first(counts).assign(place=accidents.place)
        for row in plain_rows(counts.reset_index(names="code")):
            yield Question(Key("airport", row["code"]), row)

    def about_findings(self) -> list[Question]:
        """Those that the gate would give now, errors first. A published release's drift is no longer a question."""
        staged, outcome = gated(self.dry_run)
        findings = outcome.findings
        if not staged and (latest := latest_release(self.dry_run)):
            findings += [each for each in latest.manifest["gate"]["findings"] if not is_drift(each["id"])]
        accepted = {acceptance.finding for acceptance in self.inputs.acceptances}
        questions = {}
        for finding in sorted(findings, key=lambda each: each["severity"]):
            check = CHECKS.get(finding["id"].partition(":")[0])
            if finding["id"] not in accepted and (check is None or check.acceptable):
                facts = {"finding": finding["id"], "severity": finding["severity"], "problem": finding["detail"]}
                questions[finding["id"]] = Question(Key("finding", finding["id"]), facts)
        return list(questions.values())


@contextmanager
def open_questions(workspace: Workspace) -> Iterator[Questions]:
    with dry_run_workspace(workspace) as dry_run, linked_records(current_inputs(dry_run)) as both:
        yield Questions(dry_run, *both)


def _busiest_first(counts: pd.DataFrame) -> pd.DataFrame:
    return counts.sort_index().sort_values(["movements", "accidents"], ascending=False, kind="stable")


def _quarantined(row: dict[str, Any]) -> Question:
    facts = {name: row[name] for name in ("file", "line", "problem")}
    key = Key("quarantine", row["quarantine_id"], row["digest"])
    return Question(key, facts, row["batch"], json.loads(row["cells"] or "{}"), row["faulty"] or [])
