"""Measures of whole tables, for the quality gate to judge. Each has a check, a subject, a value and a sentence."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from groundling.files.database import Database, literal
from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import ALL, DEFAULT, ROW_TOTAL, UNKNOWN
from groundling.transforms.rates.crashes import Crashes
from groundling.transforms.rates.exposure import SEVERAL_YEARS, Exposure
from groundling.transforms.rates.row_notes import Doubt

_NEIGHBOURS = 7  # years
ENOUGH = 30  # records in a year, for its shares to mean something


class Measure(NamedTuple):
    check: str
    subject: str
    value: float
    detail: str


def _completeness(check: str, subject: str, tally: pd.DataFrame, column: str) -> Iterator[Measure]:
    """Each year's share of known values, over that of the median year. `tally` has the number of `records`."""
    known = tally.records.where(tally[column].fillna(UNKNOWN) != UNKNOWN, 0)
    totals = tally.records.groupby(tally.year).sum()
    shares = (known.groupby(tally.year).sum() / totals)[totals >= ENOUGH]
    if len(shares) < 3:
        return
    usual = shares.median()
    if usual > 0.5:
        for year, share in shares.items():
            detail = (
                f"{column} is known for {share:.0%} of the accidents of {year}, against {usual:.0%} in the median year"
            )
            yield Measure(check, f"{subject}:{column} {year}", share / usual, detail)


def accident_measures(tally: pd.DataFrame) -> Iterator[Measure]:
    """`tally` has the number of `records` of each source, year and phase."""
    for source, rows in tally.groupby("source"):
        yield from _completeness("source_completeness", source, rows, "phase")


def movement_measures(database: Database, movements: str) -> Iterator[Measure]:
    wrong_total = f"contains('; ' || flag_codes, {literal(f'; {ROW_TOTAL}:')})"
    unknown = "unknown_airport is not null and excluded is null"
    sources = database.fetch(f"""
        select
            source,
            count(distinct (batch, line)) filter ({wrong_total}) as wrong,
            array_to_string(list_sort(list(distinct year) filter ({wrong_total})), ', ') as years,
            coalesce(sum(movements::decimal(18, 6)) filter ({unknown}), 0) as unplaced,
            sum(movements::decimal(18, 6)) as total
        from {movements}
        group by source
        order by source
    """)
    codes = database.fetch(f"""
        select source, unknown_airport
        from {movements}
        where {unknown}
        group by all
        order by sum(movements::decimal(18, 6)) desc, unknown_airport
    """)
    for row in sources.fillna({"years": ""}).itertuples():
        detail = f"{row.wrong:,} rows in {row.years} have a total that is not the sum of its parts; the parts are used"
        yield Measure("row_totals", row.source, row.wrong, detail)
        share = float(row.unplaced / max(row.total, 1))
        largest = codes.unknown_airport[codes.source == row.source].head(3)
        detail = (
            f"{share:.0%} of its movements are at no known airport, such as {', '.join(largest)}; a total would "
            "count twice, and an airport under another code would lose its accidents"
        )
        yield Measure("unknown_airports", row.source, share, detail)


def quarantine_measures(quarantined: pd.Series) -> Iterator[Measure]:
    for source, count in quarantined.items():
        yield Measure("quarantine", str(source), count, f"{count:,} rows are in quarantine, and count in no rate")


def subject_of(spec: RateSet) -> str:
    return f"{spec.name} background" if spec.land_area_km2 else spec.name


def doubt_measures(spec: RateSet, doubts: Sequence[Doubt]) -> Iterator[Measure]:
    details: dict[tuple[str, str], list[str]] = {}
    for aircraft_class, sentence, check in doubts:
        if check:
            details.setdefault((check, aircraft_class), []).append(sentence)
    for (check, aircraft_class), sentences in details.items():
        yield Measure(check, f"{subject_of(spec)}:{aircraft_class}", 1, " ".join(sentences))


def rate_set_measures(spec: RateSet, crashes: Crashes, exposure: Exposure) -> Iterator[Measure]:
    name = subject_of(spec)
    counted = exposure.counted
    for row in exposure.comparisons.itertuples():
        gap = abs(row.parts - row.total) / max(row.total, 1)
        detail = (
            f"{row.source} gives {row.total:,.0f} movements, and the rows of {row.other_source} add up to "
            f"{row.parts:,.0f}"
        )
        check = "totals" if row.source == row.other_source else "sources_agree"
        yield Measure(check, f"{spec.name}:{row.label}", gap, detail)
    if "reported_crashes" in counted and spec.count != "reported":
        for aircraft_class, stated in counted.dropna(subset="reported_crashes").groupby("aircraft_class"):
            count = stated.reported_crashes.sum()
            same = (crashes.counted.aircraft_class == aircraft_class) & crashes.counted.year.isin(stated.year)
            listed = crashes.counted.weight[same].sum()
            detail = f"the movements report {count:.0f} crashes, and {listed:.0f} records are counted"
            yield Measure("reported_crashes", f"{name}:{aircraft_class}", abs(count - listed), detail)

    if counted.empty:
        return
    if not spec.latest_years:  # which has kept only the complete years
        yield from _completeness("completeness", name, crashes.candidates.assign(records=1), "phase")
    if not spec.latest_years and spec.count != "reported":
        real = crashes.tally[crashes.tally.is_real]
        yield from _later_accidents(spec, real)
        if counted.aircraft_class.iat[0] != ALL:
            yield from _completeness("completeness", name, real[real.year.isin(counted.year)], "aircraft_class")
    years = sorted(set(counted.year) - {SEVERAL_YEARS})
    if years and not spec.land_area_km2 and SEVERAL_YEARS not in counted.year.array:
        first, last = spec.years or (years[0], years[-1])
        gaps = sorted(set(range(first, last + 1)) - {*years, *spec.skip_years})
        yield Measure(
            "exposure_gaps",
            name,
            len(gaps),
            f"no movements in {', '.join(map(str, gaps))}; accidents of those years are left out",
        )
    if spec.count != "reported":
        yield from _record_gaps(name, crashes, counted, years, named=spec.name != DEFAULT)


def _later_accidents(spec: RateSet, tally: pd.DataFrame) -> Iterator[Measure]:
    """A set that is named after its years is meant to keep to them."""
    if spec.years and not spec.name.endswith("-{}-{}".format(*spec.years)):
        first, last = spec.years
        later = tally[tally.year > last]
        remedy = f"write latest_years = {last - first + 1} in place of years"
        detail = (
            f"{later.records.sum():,} accidents, as late as {later.year.max()}, are newer than its years "
            f"{first}-{last}; to roll it forward, {'set follows_movements' if spec.land_area_km2 else remedy}"
        )
        yield Measure("later_accidents", subject_of(spec), later.records.sum(), detail)


def _record_gaps(
    name: str, crashes: Crashes, exposure: pd.DataFrame, years: list[int], named: bool
) -> Iterator[Measure]:
    """Years that have movements and far too few accidents: the accident file does not cover them."""
    if named and crashes.tally.empty:
        yield Measure(
            "record_gaps", name, 0, "its sources have no accident records at all, so every rate would be zero"
        )
    counts = crashes.candidates.groupby("year").size().reindex(years, fill_value=0)
    amounts = exposure.groupby("year").exposure.sum().reindex(years)
    rates = (counts / amounts)[counts > 0]
    if rates.empty:
        return
    for year, amount in amounts.items():
        nearest = abs(rates.index - year).argsort(kind="stable")[:_NEIGHBOURS]  # since a rate changes over decades
        expected = amount * rates.iloc[nearest].median()
        if expected >= ENOUGH:
            detail = (
                f"{year} has {counts[year]:,} accidents where its exposure suggests {expected:,.0f}; do the records "
                "cover the whole year?"
            )
            yield Measure("record_gaps", f"{name}:{year}", counts[year] / expected, detail)
