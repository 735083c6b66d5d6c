"""Where a study's runways come from, and whether they are too old to trust."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from groundling.maths.geometry import runway_key
from groundling.maths.runways import KnownRunway
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.site import SiteBuilder

OLD_DAYS = 2 * 365
OWN = "the study itself"
_SOURCES = {"ourairports": "OurAirports", "faa-nasr": "the FAA's NASR", "native": "the steward's own file"}
_LOAD_NEWER = (
    "load OurAirports' runways.csv or the FAA's NASR files with `groundling ingest FILE --revised DATE` and "
    "`groundling refresh`"
)


def source_of(runway: KnownRunway) -> str:
    return _SOURCES.get(runway.source, runway.source)


def runway_sources(site_builder: SiteBuilder) -> list[dict[str, Any]]:
    """A row for each source and date, with its runways."""
    runways: dict[tuple[str, dt.date | None], list[str]] = defaultdict(list)
    for known in site_builder.known:
        if not known.fault:
            runways[source_of(known), known.date].append("/".join(known.ids))
    for own in site_builder.study.runways:
        runways[own.source or OWN, own.date].append("/".join(own.ids))
    return [
        {"runways": names, "source": source, "date": date and date.isoformat()}
        for (source, date), names in runways.items()
    ]


def _newer_in_release(site_builder: SiteBuilder, models: Models, than: dt.date) -> dt.date | None:
    known = models.airports.runways([site_builder.airport])[site_builder.airport] if site_builder.airport else []
    ours = {runway_key(runway.ids[0]) for runway in site_builder.study.runways}
    dates = [each.date for each in known if each.date and not each.fault and runway_key(each.ids[0]) in ours]
    return max((date for date in dates if date > than), default=None)


def _of_listed(site_builder: SiteBuilder, models: Models) -> Iterator[tuple[bool, str]]:
    """Of the release's runways, if the study takes them or has copied them."""
    known, own = site_builder.known, site_builder.study.runways
    if site_builder.airport and any(runway.source in _SOURCES.values() for runway in own):
        ours = {runway_key(name) for runway in own for name in runway.ids}
        listed = models.airports.runways([site_builder.airport])[site_builder.airport]
        known = [each for each in listed if each.fault and ours.isdisjoint(map(runway_key, each.ids))]
    for runway in known:
        name = f"Runway {'/'.join(runway.ids)}"
        if runway.fault:
            yield True, f"{name} is left out, since {runway.fault}. If it is in use, give it under [[runways]]."
        elif runway.has_closed:
            yield True, f"{name} has closed, as the newer runways that were loaded say. It is studied as it was."
        elif runway.from_thresholds:
            yield False, f"{name}: its length shows that its source gives thresholds for its ends, so they are read so."


def runway_remarks(site_builder: SiteBuilder, models: Models) -> Iterator[tuple[bool, str]]:
    """Each remark, after whether it is a warning. Runways that a study gives with no source or date get none."""
    yield from _of_listed(site_builder, models)
    for row in runway_sources(site_builder):
        which = f"The runways {', '.join(row['runways'])} are from {row['source']}"
        if row["date"] is None:
            if row["source"] != OWN:
                remedy = (
                    "" if site_builder.study.runways else " To state one, load their file again with --revised DATE."
                )
                yield False, f"{which}, of no stated date; check that they are today's.{remedy}"
            continue
        date = dt.date.fromisoformat(row["date"])
        if (dt.date.today() - date).days <= OLD_DAYS:
            yield False, f"{which}, as of {date}."
            continue
        remedy = f"Check them against the airport's chart, and give them as [[runways]]; or {_LOAD_NEWER}."
        if site_builder.study.runways:
            remedy = "Check them against the airport's chart, and change their `date`; "
            if newer := _newer_in_release(site_builder, models, date):
                remedy += f"or remove [[runways]], to use the release's of {newer}."
            else:
                remedy += f"or {_LOAD_NEWER}, and remove [[runways]]."
        yield True, f"{which}, as of {date}, so they are over two years old, and may have changed. {remedy}"
