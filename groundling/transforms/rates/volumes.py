"""Sources whose volume jumps or collapses between periods or files. Each value is a factor over its limit."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from groundling.transforms.rates.measures import ENOUGH, Measure

YEARLY = 1.8  # the factor that is a finding; a total that is counted beside its parts gives 2
MONTHLY = 3.0  # which leaves room for seasons
_BY_CHANCE = 4  # standard errors


class Delivery(NamedTuple):
    """A file that was loaded. Those of one `feed` should be alike in size."""

    feed: tuple[str, ...]
    source: str
    batch: str
    rows: int


def factor_between(one: float, other: float) -> float:
    return max(one, other) / min(one, other) if min(one, other) > 0 else math.inf


def _movements(source: str, rows: pd.DataFrame) -> Iterator[Measure]:
    """A day's movements in each year, or in each month. Periods of different lengths are not added together."""
    rows = rows.assign(days=(rows.period_end - rows.period_start).dt.days + 1)
    for own, form, limit in (
        (rows[rows.days <= 31], "%Y-%m", MONTHLY),
        (rows[rows.days.between(365, 366)], "%Y", YEARLY),
    ):
        reported = own.days_reported.astype(float).fillna(own.days).clip(1, own.days)
        by_period = (own.movements / reported).groupby([own.period_end, own.days]).sum().reset_index(name="daily")
        daily = by_period.groupby(by_period.period_end.dt.strftime(form)).daily.mean()
        for (earlier, before), (period, after) in pairwise(daily.items()):
            if max(before, after) >= 1:
                detail = f"it has {after:,.1f} movements a day in {period}, against {before:,.1f} in {earlier}"
                yield Measure("volume", f"{source}:movements {period}", factor_between(before, after) / limit, detail)


def _accidents(source: str, rows: pd.DataFrame) -> Iterator[Measure]:
    counts = rows.groupby("year").records.sum().reindex(range(rows.year.min(), rows.year.max() + 1), fill_value=0)
    for (earlier, before), (year, after) in pairwise(counts.items()):
        if max(before, after) >= ENOUGH and abs(after - before) > _BY_CHANCE * math.sqrt(after + before):
            detail = f"it has {after:,} accidents in {year}, against {before:,} in {earlier}"
            yield Measure("volume", f"{source}:accidents {year}", factor_between(before, after) / YEARLY, detail)


def movement_volumes(movements: pd.DataFrame) -> Iterator[Measure]:
    for source, rows in movements.groupby("source"):
        yield from _movements(source, rows)


def accident_volumes(tally: pd.DataFrame) -> Iterator[Measure]:
    """`tally` has the number of `records` of each source and year."""
    for source, rows in tally.groupby("source"):
        yield from _accidents(source, rows)


def delivery_volumes(deliveries: Sequence[Delivery]) -> Iterator[Measure]:
    """`deliveries` are in the order of loading."""
    feeds: dict[tuple[str, ...], list[Delivery]] = {}
    for delivery in deliveries:
        feeds.setdefault(delivery.feed, []).append(delivery)
    for *_, before, after in (own for own in feeds.values() if len(own) > 1):
        if max(before.rows, after.rows) >= ENOUGH:
            detail = f"its latest file has {after.rows:,} rows, and the one before had {before.rows:,}"
            factor = factor_between(before.rows, after.rows)
            yield Measure("volume", f"{after.source}:batch {after.batch}", factor / YEARLY, detail)
