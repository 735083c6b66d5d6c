"""Tables of movements with several counts in a row: one for each class, or one for each period."""

from dataclasses import replace

import pandas as pd

from groundling.files.dates import period_text
from groundling.files.periods import PeriodReader
from groundling.files.sheet import Header, header_key
from groundling.schemas.errors import GroundlingError
from groundling.schemas.fields import Field
from groundling.schemas.profile import Column, Count, Profile
from groundling.schemas.tables import MOVEMENTS
from groundling.transforms.intake.faults import TOTAL_COLUMN
from groundling.transforms.intake.layouts import is_period


def count_column(title: str) -> str:
    """The name under which a column of a wide table of movements is read."""
    return f"movements_{header_key(title)}"


def net_movements(frame: pd.DataFrame, count: Count) -> pd.Series:
    """A count's column, less the column that it includes."""
    movements = frame[count_column(count.sources[0])]
    return movements - frame[count_column(count.minus)] if count.minus else movements


def with_periods_as_counts(profile: Profile, header: Header, periods: PeriodReader, file: str) -> Profile:
    """The profile with a count for each column whose title is a period."""
    if not profile.across:
        return profile
    titles = list(filter(is_period, header.titles))
    counts = []
    for title, span in zip(titles, periods.read(titles), strict=True):
        if span is None:
            why = periods.questions.get(title, "it is no past period")
            raise GroundlingError(f"{file}: the column {title} cannot be read: {why}")
        labels = {"period": period_text(*span)}
        counts.append(Count.model_validate({"from": title, "labels": labels, "optional": True}))
    return profile.model_copy(update={"counts": counts})


def count_columns(profile: Profile) -> dict[str, Column]:
    """Each count, and their total, read as a field of its own."""
    if not profile.counts:
        return {}
    shared = profile.across.model_dump() if profile.across else {}
    columns = {}
    for count in profile.counts:
        for titles in [count.sources, [count.minus]] if count.minus else [count.sources]:
            columns[count_column(titles[0])] = Column.model_validate({"from": titles, "unit": count.unit} | shared)
    unit = profile.counts[0].unit
    return columns | {TOTAL_COLUMN: Column.model_validate({"from": profile.total, "unit": unit} | shared)}


def count_fields(profile: Profile) -> tuple[Field, ...]:
    return tuple(replace(MOVEMENTS.fields["movements"], name=name) for name in count_columns(profile))


def required_counts(profile: Profile) -> set[str]:
    titles = [title for count in profile.counts if not count.optional for title in (count.sources[0], count.minus)]
    return {count_column(title) for title in titles if title}


def unpivoted(frame: pd.DataFrame, profile: Profile) -> pd.DataFrame:
    """A record for each count that is not blank."""
    common = frame.drop(columns=list(count_columns(profile)), errors="ignore")
    parts = [common.assign(movements=net_movements(frame, count), **count.labels) for count in profile.counts]
    return pd.concat(parts, ignore_index=True).dropna(subset="movements")
