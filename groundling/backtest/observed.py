"""The crashes and the deaths on the ground that happened where and when the movements were counted."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from groundling.backtest.predicted import RADIUS_M
from groundling.files.database import Database, among
from groundling.maths.geometry import offsets
from groundling.schemas.config import Located, source_kinds
from groundling.schemas.vocabulary import AIRFIELD_PHASES, ALL, UNKNOWN
from groundling.transforms.fits.positions import is_rounded
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.labels import usual_spellings
from groundling.transforms.rates.matching import is_covered
from groundling.transforms.rates.screening import geocoded, screen

NEAREST_M = 10_000  # an accident that names no airport belongs to the nearest within this, as in the rates
_SCHEMES = ("faa", "hsl", "nats", "nlr", "doe", "threeprisk")
_AIRLINERS = ("jet_airliner", "turboprop_airliner")
_SLIGHT = ("minor", "none")
_TELLING = 10  # crashes expected in a year, for a lack of them to mean something


def _classes(database: Database, accidents: pd.DataFrame, exposure: pd.DataFrame) -> pd.Series:
    """In the movements' own classes: the one stated, or else by the scheme that has the most of those."""
    known = exposure.aircraft_class.unique().tolist()
    if known == [ALL]:
        return pd.Series(ALL, index=accidents.index, dtype="str")
    by_scheme = max((accidents[f"by_{name}"] for name in _SCHEMES), key=lambda found: found.isin(known).sum())
    usual = usual_spellings(database, sorted(accidents.aircraft_class.dropna().unique()), known)
    stated = accidents.aircraft_class.map(usual).astype("str")
    return stated.where(stated.isin(known), by_scheme.fillna(stated)).fillna(UNKNOWN)


@dataclass(frozen=True)
class Observed:
    accidents: pd.DataFrame  # with `crash`, `weight`, `ground_deaths`, `distance_m` and `deaths_recorded`
    largest_toll: pd.Series  # for each class, in any year and at any airport of these countries
    left_out: list[str]  # sentences on what happened at these airports and is in no row
    write_off_years: set[int]  # that a source which records write-offs covers

    def between(self, first: int, last: int) -> "Observed":
        return replace(self, accidents=self.accidents[self.accidents.year.between(first, last)])

    def crashes(self, aircraft_class: str) -> pd.DataFrame:
        return self.accidents[(self.accidents.aircraft_class == aircraft_class) & self.accidents.crash]

    def deadly(self, aircraft_class: str) -> pd.DataFrame:
        return self.accidents[(self.accidents.aircraft_class == aircraft_class) & (self.accidents.ground_deaths > 0)]

    def share_recorded(self, aircraft_class: str) -> float:
        """Of a class's crashes, the share whose source records deaths on the ground."""
        own = self.crashes(aircraft_class)
        return float(own.deaths_recorded.mean()) if len(own) else float(self.largest_toll.notna().any())

    def doubts(self, aircraft_class: str, yearly: pd.Series) -> Iterator[str]:
        """`yearly` has the class's movements."""
        own = self.crashes(aircraft_class)
        counts = own.year.value_counts().reindex(yearly.index, fill_value=0)
        expected = yearly * (counts / yearly).quantile(0.75)
        if thin := yearly.index[(expected >= _TELLING) & (counts < expected / 4)].tolist():
            yield f"The records have few or no such crashes in {spans(thin)}, so the observed total is too low."
        if len(unknown := own[own.phase == UNKNOWN]):
            yield f"{len(unknown):,} crashes have no phase, and count as {unknown.weight.sum():,.0f} in these phases."
        flown = self.accidents[self.accidents.aircraft_class == aircraft_class]
        if flown.by_current.isin(_AIRLINERS).mean() > 0.5 and (
            lacking := sorted(set(yearly.index) - self.write_off_years)
        ):
            yield (
                f"No source says which airliners were written off in {spans(lacking)}, so those that were destroyed or "
                "in a fatal accident stand for them, and the observed total may be too low."
            )


def spans(years: list[int]) -> str:
    """Such as 2000-2003, 2008."""
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _write_offs(database: Database, accidents: str, matches: pd.DataFrame) -> tuple[list[int], set[int]]:
    """The rows that a source of write-offs has as lost, itself or as their twin; and the years of such sources."""
    sources = among("source", [name for name, kind in source_kinds().items() if "write_offs" in kind])
    lost = f"(select source, record_id from {accidents} where {sources} and damage = 'destroyed')"
    twins = database.store(matches[matches.status == "counted_once"])
    standing = f"""(
        from {lost}
        union
        select other_source, other_record_id from {twins} semi join {lost} using (source, record_id)
    )"""
    years = database.distinct(f"(from {accidents} where {sources})", "year")
    rows = database.distinct(f"(from {accidents} semi join {standing} using (source, record_id))", "row_id")
    return rows, set(range(min(years), max(years) + 1)) if years else set()


def _weights(crashes: pd.DataFrame) -> pd.Series:
    """A crash of unknown phase counts as the share of its class's others that were in take-off or landing."""
    known = crashes[crashes.phase != UNKNOWN]
    shares = known.phase.isin(AIRFIELD_PHASES).groupby(known.aircraft_class).mean()
    return crashes.aircraft_class.map(shares).astype(float).where(crashes.phase == UNKNOWN).fillna(1.0)


def observe(
    linked: LinkedRecords, matches: pd.DataFrame, exposure: pd.DataFrame, unpeopled: Collection[str]
) -> Observed:
    """`matches` is `record_matches`. No deaths count at the `unpeopled` airports, where none can be predicted."""
    selection = Located(name="backtest", nearest_airport_m=NEAREST_M)
    database, every = linked.database, linked.accidents(selection)
    rows = screen(database, every, selection, linked.airports).fetched()
    rows = rows.assign(aircraft_class=_classes(database, rows, exposure), phase=rows.phase.fillna(UNKNOWN))
    written_off, write_off_years = _write_offs(database, every, matches)
    is_airliner = rows.by_current.isin(_AIRLINERS)
    damage = rows.damage.str.lower().mask(is_airliner & rows.index.isin(written_off), "destroyed")
    fatal = ((rows.fatalities > 0) | (rows.ground_fatalities > 0)).fillna(False).astype(bool)
    ungraded = ~rows.source.isin(database.distinct(f"(from {every} where damage is not null)", "source"))
    lost = (damage == "destroyed") | ungraded
    # An airliner's rate counts total losses, so a death makes its accident a crash only where those are not known.
    rows = rows.assign(crash=lost | (fatal & ~(is_airliner & rows.year.isin(write_off_years))), severe=lost | fatal)
    # Deaths with little or no damage are those of people at work on the ramp, or of an injury aboard.
    rows = rows[~rows.hostile_act.fillna(False) & ~damage.isin(_SLIGHT)]

    tolls = rows.ground_fatalities.astype(float)
    tolls = tolls.mask(rows.event[tolls > 0].duplicated().reindex(rows.index, fill_value=False), 0)  # a collision
    recording = database.distinct("(from accidents where ground_fatalities is not null)", "source")
    rows = rows.assign(ground_deaths=tolls.fillna(0), deaths_recorded=tolls.notna() | rows.source.isin(recording))
    in_phase = rows.phase.isin([*AIRFIELD_PHASES, UNKNOWN])
    at_home = rows.airport.notna() & rows.country.isin(linked.airports.facts(exposure.airport, "country").country)
    largest = rows[in_phase & rows.deaths_recorded & at_home].groupby("aircraft_class").ground_deaths.max()

    rows = rows[rows.severe]
    rows = rows[is_covered(database, rows.assign(aircraft_class=UNKNOWN), exposure)]
    rows = rows.assign(weight=_weights(rows[rows.crash]))[in_phase.loc[rows.index]]
    matched = (rows.aircraft_class != UNKNOWN) & is_covered(database, rows, exposure)
    left_out = [
        f"{len(own):,} crashes at these airports, with {own.ground_deaths.sum():,.0f} known deaths on the ground, "
        "are in "
        + ("no row, since they have no class." if name == UNKNOWN else f"no row: no tested movements there are {name}.")
        for name, own in rows[~matched].groupby("aircraft_class")
    ]
    rows = rows[matched]
    homes = linked.airports.table.reindex(rows.airport)
    apart = pd.Series(np.abs(offsets(homes.latitude, homes.longitude, rows.latitude, rows.longitude)), rows.index)
    rows = rows.assign(distance_m=apart.mask(geocoded(rows, selection) | is_rounded(rows)))
    unseen = (rows.distance_m > RADIUS_M) | rows.airport.isin(unpeopled)
    if deaths := rows.ground_deaths[unseen].sum():
        left_out.append(
            f"{deaths:,.0f} deaths on the ground are not counted: they were over {RADIUS_M / 1000:g} km from the "
            "airport, or at one with no population."
        )
    return Observed(rows.assign(ground_deaths=rows.ground_deaths.mask(unseen, 0)), largest, left_out, write_off_years)
