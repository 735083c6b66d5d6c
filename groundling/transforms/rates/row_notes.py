"""What a user of a rate should know, as sentences for its row. They travel on to every study that uses it."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from groundling.schemas.config import RateSet, source_kinds
from groundling.schemas.vocabulary import ALL, COUNTED, UNKNOWN
from groundling.transforms.rates.crashes import Crashes
from groundling.transforms.rates.exposure import SEVERAL_YEARS, Exposure, days_covered
from groundling.transforms.rates.screening import Cause

FEW_CRASHES = 10
_NOTICEABLE = 0.001  # of the exposure
_SCRAPS = 0.4  # of the days; one fiscal year has half of those of the two years that it touches
_SILENT_YEARS = 3
_BY_CHANCE = 1e-4


class Doubt(NamedTuple):
    aircraft_class: str
    sentence: str
    check: str | None = None  # of the gate, if it is a finding too


def joined(notes: pd.Series, more: pd.Series | str | None) -> pd.Series:
    """Two columns of sentences as one, which is blank where both are."""
    both = notes.astype("str").fillna("") + " " + pd.Series(more, index=notes.index, dtype="str").fillna("")
    return both.str.strip().replace("", None).astype("str")


def few_crashes(counts: pd.Series) -> pd.Series:
    return pd.Series(f"It rests on fewer than {FEW_CRASHES} crashes.", index=counts.index).where(counts < FEW_CRASHES)


def _part_periods(exposure: Exposure) -> Iterator[Doubt]:
    columns = exposure.rows.filter(
        ["aircraft_class", "outcome", "cause", "exposure", "scale", "period", "period_end", "loaded"]
    )
    for name, rows in columns.groupby("aircraft_class"):
        counted = rows[rows.outcome == COUNTED]
        added = counted.exposure.sum() / max((counted.exposure / counted.scale).sum(), 1) - 1
        if added >= _NOTICEABLE:
            sentence = f"Movements that cover part of a period are scaled up to all its days, which adds {added:.1%}."
            yield Doubt(name, sentence, "part_periods")
        periods = rows[(rows.cause == Cause.PART_PERIOD) & (rows.exposure > 0)]
        if len(periods):
            named = ", ".join(sorted(periods.period.unique())[:5])
            sentence = (
                f"Periods that are unfinished, or too short to scale, are left out with their accidents: {named}."
            )
            yield Doubt(name, sentence, "part_periods")
        if len(early := counted[counted.period_end + pd.Timedelta(days=1) > counted.loaded]):
            sentence = (
                f"The movements of {early.period.min()} were loaded before it ended, and are taken as whole; if they "
                "are not, the rate is too high: give days_reported."
            )
            yield Doubt(name, sentence, "part_periods")


def _scraps(exposure: pd.DataFrame) -> Iterator[Doubt]:
    for name, rows in exposure.groupby("aircraft_class")[["period_start", "period_end"]]:
        days = days_covered(rows)
        if days.sum() < _SCRAPS * 365 * len(days):
            years = " to ".join(map(str, sorted({days.index[0], days.index[-1]})))
            sentence = (
                f"Its movements cover only {days.sum():,} of the days of {years}, and "
                "accidents on other days are left out; check that no month or year was read as a day."
            )
            yield Doubt(name, sentence, "exposure_scraps")


def _one_way(exposure: pd.DataFrame) -> Iterator[Doubt]:
    for name, rows in exposure.loc[exposure.phase != "en_route", ["aircraft_class", "phase"]].groupby("aircraft_class"):
        if rows.phase.nunique() == 1:
            counted = "landings" if rows.phase.iat[0] == "landing" else "take-offs"
            sentence = (
                f"Its movements are {counted} only, so it describes only those, even where its phase is all; "
                "both_ways = true gives the other phase as many."
            )
            yield Doubt(name, sentence, "one_way")


def _returned(exposure: pd.DataFrame) -> Iterator[Doubt]:
    if "returned" in exposure:
        for name in exposure.aircraft_class[exposure.returned.notna()].unique():
            yield Doubt(name, "Its source counts movements one way, and each is taken to stand for one the other way.")


def _unclassed_movements(exposure: Exposure) -> Iterator[Doubt]:
    rows = exposure.rows
    if "aircraft_type" not in rows or exposure.counted.empty:
        return
    lost = rows[(rows.cause == Cause.NO_CLASS) & rows.aircraft_type.notna()]
    share = lost.exposure.sum() / max(lost.exposure.sum() + exposure.counted.exposure.sum(), 1)
    if share >= 10 * _NOTICEABLE:
        types = ", ".join(lost.groupby("aircraft_type").exposure.sum().nlargest(3).index)
        sentence = (
            f"{share:.0%} of the set's movements have types with no class, such as {types}, so it may be too high."
        )
        for name in exposure.counted.aircraft_class.unique():
            yield Doubt(name, sentence, "unclassed_movements")


def _unmatched_labels(spec: RateSet, crashes: Crashes, exposure: pd.DataFrame) -> Iterator[Doubt]:
    for dimension in (name for name in spec.dimensions if name in exposure and exposure[name].notna().any()):
        labels = crashes.counted[dimension]
        for name, rows in crashes.counted[labels.notna() & ~labels.isin(exposure[dimension].unique())].groupby(
            "aircraft_class"
        ):
            sentence = (
                f"{rows.weight.sum():,.0f} crashes match no movements in {dimension}, such as "
                f"{rows[dimension].iat[0]}, so its rates by {dimension} may be too low."
            )
            yield Doubt(name, sentence, "unsplit")


def _later_years(crashes: Crashes, exposure: Exposure, classes: list[str]) -> Iterator[Doubt]:
    if exposure.later_years:
        years = ", ".join(map(str, exposure.later_years))
        sentence = f"It includes {years}, which have movements, and takes the accident records of those as complete."
        yield from (Doubt(name, sentence) for name in classes)
        if silent := sorted(set(exposure.later_years) - set(crashes.counted.year)):
            sentence = (
                f"It counts no accident away from an airfield in {', '.join(map(str, silent))}; if those are not "
                "loaded yet, the rate is too low."
            )
            yield Doubt(ALL, sentence, "silent_years")


def _unsplit(spec: RateSet, exposure: pd.DataFrame) -> Iterator[Doubt]:
    for dimension in (name for name in spec.dimensions if name != "accident_type"):
        stated = exposure.groupby("aircraft_class")[dimension].count()
        for name in stated.index[stated == 0]:
            yield Doubt(name, f"It is not split by {dimension}, which none of its movements states.", "unsplit")


def _unpooled(spec: RateSet, classes: list[str]) -> Iterator[Doubt]:
    for pool in spec.pool:
        present = [name for name in pool if name in classes]
        if absent := [name for name in pool if name not in classes]:
            sentence = f"The set has no movements of {' or '.join(absent)}, which its pool names."
            yield from (Doubt(name, sentence, "unpooled") for name in present or [ALL])


def _left_out(spec: RateSet, crashes: Crashes, classes: list[str]) -> Iterator[Doubt]:
    tally = crashes.tally
    without_phase = tally.cause == Cause.NO_PHASE
    if spec.land_area_km2:
        at_airfields = [name for name, kind in source_kinds().items() if kind.get("unphased") == "airfield"]
        without_phase &= ~tally.source.isin(at_airfields)
    unphased = tally[without_phase].groupby("aircraft_class").records.sum()
    unclassed = int(tally.records[tally.cause == Cause.NO_CLASS].sum())
    for name in classes:
        if count := unphased.get(name):
            yield Doubt(name, f"It leaves out {count:,} accidents of unknown phase, and so may be too low.")
        if unclassed:
            yield Doubt(name, f"The set leaves out {unclassed:,} accidents of unknown class, and so may be too low.")


def _dropped_classes(spec: RateSet, crashes: Crashes, classes: list[str]) -> Iterator[Doubt]:
    real = crashes.tally[crashes.tally.is_real]
    if spec.years:
        real = real[real.year.between(*spec.years)]
    real = real[real.aircraft_class.isin(classes) | real.phase.isin([*spec.phases, UNKNOWN])]
    counted = set(crashes.counted.aircraft_class[crashes.counted.weight > 0])
    for name, rows in real[real.aircraft_class.isin({*classes, *spec.classes} - counted)].groupby("aircraft_class"):
        commonest = rows.rule[rows.outcome == rows.groupby("outcome").records.sum().idxmax()].iat[0]
        why = "shared out to other phases" if pd.isna(commonest) else f"left out by: {commonest}"
        yield Doubt(name, f"None of its {rows.records.sum():,} accidents is counted; most are {why}.", "dropped_class")


def _silent_years(crashes: Crashes, exposure: pd.DataFrame) -> Iterator[Doubt]:
    """A long run of first or last years with movements and no accident: the accident file may not reach them."""
    yearly = exposure.loc[exposure.year != SEVERAL_YEARS, ["aircraft_class", "year", "exposure"]]
    for name, rows in yearly.groupby("aircraft_class"):
        years = crashes.candidates.year[crashes.candidates.aircraft_class == name]
        if years.empty:
            continue
        for silent in (rows[rows.year < years.min()], rows[rows.year > years.max()]):
            chance = (1 - silent.exposure.sum() / max(rows.exposure.sum(), 1)) ** len(years)
            if silent.year.nunique() >= _SILENT_YEARS and chance < _BY_CHANCE:
                sentence = (
                    f"There are movements and no accident in {silent.year.min()}-{silent.year.max()}; if the records "
                    "do not cover those years, the rate is too low."
                )
                yield Doubt(name, sentence, "silent_years")


def class_doubts(spec: RateSet, crashes: Crashes, exposure: Exposure) -> list[Doubt]:
    classes = sorted(exposure.counted.aircraft_class.unique())
    doubts = [*_part_periods(exposure), *_unsplit(spec, exposure.counted)]
    doubts += [*_scraps(exposure.counted), *_one_way(exposure.counted), *_later_years(crashes, exposure, classes)]
    doubts += [*_returned(exposure.counted), *_unclassed_movements(exposure), *_unpooled(spec, classes)]
    if skipped := ", ".join(map(str, sorted(spec.skip_years))):
        doubts += [Doubt(name, f"It leaves out {skipped}.") for name in classes]
    if spec.count != "reported":
        doubts += _unmatched_labels(spec, crashes, exposure.counted)
        doubts += _left_out(spec, crashes, classes)
        doubts += _dropped_classes(spec, crashes, classes)
        doubts += _silent_years(crashes, exposure.counted)
    return [doubt for doubt in doubts if doubt.aircraft_class != UNKNOWN]


def class_notes(classes: pd.Series, doubts: list[Doubt]) -> pd.Series:
    """The sentences for each row's class. A row of all classes says that theirs apply."""
    notes: dict[str, str] = {}
    for name, sentence, _ in doubts:
        notes[name] = f"{notes.get(name, '')} {sentence}".strip()
    if notes:
        notes.setdefault(ALL, "The notes on its classes apply to it too.")
    return classes.map(notes)
