"""Which accidents a selection describes: how badly damaged, and where. What nothing says is left unknown."""

from typing import NamedTuple

import pandas as pd

from groundling.files.database import Database
from groundling.schemas.config import Rule, Selection, source_kinds
from groundling.schemas.vocabulary import ANYWHERE, EXTENTS, NATIVE, SUBSTANTIAL
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.rates.rules import passing

_FEW = 0.1  # of the records may contradict a severity
_LESSER_DAMAGE = ("substantial", "minor", "none")
_PROBES = pd.DataFrame(
    {"damage": pd.array(["destroyed", "substantial", "substantial", "minor"], "str"), "fatalities": [0, 1, 0, 0]},
    index=["destroyed", "fatal", "substantial", "minor"],
)


class AccidentKind(NamedTuple):
    severity: str | None
    extent: str | None
    note: str | None = None

    @property
    def columns(self) -> dict[str, str | None]:
        return {"severity": self.severity, "extent": self.extent}


def is_severe(records: pd.DataFrame) -> pd.Series:
    """Known to have been fatal, or to have destroyed the aircraft."""
    return (records.damage.str.lower() == "destroyed") | (records.fatalities > 0).fillna(False).astype(bool)


def _columns(rule: Rule) -> set[str]:
    return {condition.column for condition in (rule, *rule.any_of) if condition.column}


def _severity_by_rules(database: Database, rules: list[Rule]) -> str | None:
    """Found by trying made-up accidents on the rules that judge nothing but damage and deaths."""
    judging = [rule for rule in rules if _columns(rule) and _columns(rule) <= set(_PROBES.columns)]
    passes = passing(database, _PROBES, judging, Airports())
    if passes["minor"] or not passes["destroyed"]:
        return None
    if passes["substantial"]:
        return SUBSTANTIAL
    return "fatal_or_destroyed" if passes["fatal"] else "total_loss"


def _of_sources(records: pd.DataFrame, selection: Selection, key: str) -> str | None:
    """A steward's own records are taken to be like those of the agency that they are added to."""
    sources = (set(records.source.unique()) or set(selection.sources)) - {NATIVE}
    known = source_kinds()
    found = {known.get(source, {}).get(key) for source in sources}
    return found.pop() if len(found) == 1 else None


def _severity(database: Database, selection: Selection, records: pd.DataFrame) -> str | None:
    by_rules = _severity_by_rules(database, selection.all_rules)
    severe = is_severe(records)
    lesser = records.damage.str.lower().isin(_LESSER_DAMAGE) & ~severe
    # A rule is passed over for a source that lacks its field, so the records must bear it out.
    borne_out = severe | lesser if by_rules == SUBSTANTIAL else severe
    if by_rules and (~borne_out).sum() <= _FEW * len(records):
        return by_rules
    if lesser.sum() > _FEW * len(records):
        return SUBSTANTIAL
    if not by_rules and selection.columns_used & set(_PROBES.columns):
        return None
    return _of_sources(records, selection, "severity")


def kind_of(database: Database, selection: Selection, records: pd.DataFrame) -> AccidentKind:
    """`records` are those that the selection kept."""
    severity = selection.severity or _severity(database, selection, records)
    if selection.extent:
        return AccidentKind(severity, selection.extent)
    of_sources = _of_sources(records, selection, "extent")
    narrowing = [rule for rule in selection.all_rules if rule.extent]
    applied = [rule.extent for rule in narrowing if _columns(rule)]
    if known := [extent for extent in (of_sources, *applied) if extent]:
        return AccidentKind(severity, max(known, key=EXTENTS.index))
    if narrowing:
        note = (
            f'No record has a field for the rule "{narrowing[0].name}", so where its accidents lie is unknown; '
            "state the `extent` that the records were chosen by."
        )
        return AccidentKind(severity, None, note)
    screened = selection.screening and not selection.columns_used & {"along_m", "across_m"}
    return AccidentKind(severity, ANYWHERE if screened else None)


def assumed_types(records: pd.DataFrame) -> str | None:
    """A note, if any of these records' accident types come from a source that does not state them."""
    known = source_kinds()
    sources = records.source[records.accident_type.notna()].unique()
    return next((known[name]["types"] for name in sources if "types" in known.get(name, {})), None)
