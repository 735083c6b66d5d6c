"""Counts of movements that describe the same flights twice: two files, or months and their year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from groundling.transforms.linkage.twins import ranks

_LABELS = ["airport", "country", "region", "aircraft_type", "phase", "operation"]
_SPAN = ["period_start", "period_end"]
_GRAINS = {len("2013-11-29"): "day", len("2013-11"): "month", len("2013"): "year"}
_COMPARISON = ["label", "source", "other_source", "total", "parts"]


def resolve_overlaps(
    movements: pd.DataFrame, precedence: Sequence[str], prefer: str = "totals"
) -> tuple[pd.Series, pd.DataFrame]:
    """Which rows to leave out, and the totals that can be compared with their parts.

    Rows fall into layers: one source, one length of period, one set of filled labels. A row is left out when it
    shares a day, and every label that both have, with a row kept from a better layer. A more trusted source is
    better; then, with `prefer="totals"`, a longer period and fewer labels. Rows of one length from one file add up.
    """
    dropped = superseded(movements)
    kept: list[pd.DataFrame] = []
    comparisons = []
    for layer in _layers(movements[~dropped], precedence, prefer):
        for better in kept:
            if _spans_meet(better, layer):
                pairs = _overlapping(better, layer)
                dropped[pairs.row.unique()] = True
                if len(pairs):
                    comparisons.append(_compare(better, layer, pairs))
        rest = layer[~dropped[layer.index]]
        if len(rest):
            kept.append(rest)
    if not comparisons:
        return dropped, pd.DataFrame(columns=_COMPARISON)
    return dropped, pd.concat(comparisons)


def superseded(movements: pd.DataFrame) -> pd.Series:
    """Counts that a later file of their source gives again under another spelling, such as LHR for EGLL."""
    if (movements.groupby("source").batch.nunique() < 2).all():
        return pd.Series(False, index=movements.index)
    order = pd.Series(pd.factorize(movements.batch, sort=True)[0], index=movements.index)
    same = [movements[name] for name in ("source", "period", "aircraft_class", *_LABELS)]
    return order < order.groupby(same, dropna=False).transform("max")


def _layers(movements: pd.DataFrame, precedence: Sequence[str], prefer: str) -> list[pd.DataFrame]:
    """The best first. A period that is not a day, month or year is a grain of its own."""
    rows = movements.assign(
        days=(movements.period_end - movements.period_start).dt.days + 1,
        grain=movements.period.str.len().map(_GRAINS).astype("str").fillna(movements.period),
        pattern=_label_pattern(movements),
        rank=ranks(movements.source, precedence),
    )

    def order(layer: pd.DataFrame) -> tuple[int, int, int]:
        rank = layer["rank"].iat[0]
        days = layer.days.max()
        labels = len(_filled(layer))
        return (rank, -days, labels) if prefer == "totals" else (rank, days, -labels)

    return sorted((layer for _, layer in rows.groupby(["rank", "grain", "pattern"])), key=order)


def _label_pattern(movements: pd.DataFrame) -> np.ndarray:
    """A number that rows share when they have the same labels filled: one bit for each label."""
    return np.asarray(sum(movements[name].notna().to_numpy() << bit for bit, name in enumerate(_LABELS)))


def _spans_meet(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return one.period_start.min() <= other.period_end.max() and other.period_start.min() <= one.period_end.max()


def _filled(layer: pd.DataFrame) -> list[str]:
    return [name for name in _LABELS if pd.notna(layer[name].iat[0])]


def _shared(better: pd.DataFrame, layer: pd.DataFrame) -> list[str]:
    """The labels that both layers have. An airport implies its country and region."""
    shared = [name for name in _filled(better) if name in _filled(layer)]
    if "airport" in shared:
        shared = [name for name in shared if name not in ("country", "region")]
    return ["aircraft_class", *shared]


def _overlapping(better: pd.DataFrame, layer: pd.DataFrame) -> pd.DataFrame:
    on = _shared(better, layer)
    same_grain = better.grain.iat[0] == layer.grain.iat[0]
    theirs = better[[*on, *_SPAN, "period", "batch"]].drop_duplicates()
    ours = layer[[*on, *_SPAN, "period", "batch", "movements", "days"]].assign(row=layer.index)
    if same_grain:
        pairs = ours.merge(theirs.assign(period_better=theirs.period), on=[*on, "period"], suffixes=("", "_better"))
        return pairs[pairs.batch != pairs.batch_better]
    pairs = _by_year(ours).merge(_by_year(theirs), on=[*on, "year"], suffixes=("", "_better"))
    meet = (pairs.period_start <= pairs.period_end_better) & (pairs.period_start_better <= pairs.period_end)
    return pairs[meet].drop_duplicates(["row", "period_better"])


def _by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each calendar year that a period touches, so that a join stays small."""
    first = rows.period_start.dt.year.to_numpy()
    count = rows.period_end.dt.year.to_numpy() - first + 1
    within = np.arange(count.sum()) - np.repeat(count.cumsum() - count, count)
    return rows.iloc[np.repeat(np.arange(len(rows)), count)].assign(year=np.repeat(first, count) + within)


def _compare(better: pd.DataFrame, layer: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Only where the parts lie within the total's period and fill it."""
    on = _shared(better, layer)
    key = [*on, "period_better"]
    inside = pairs[(pairs.period_start >= pairs.period_start_better) & (pairs.period_end <= pairs.period_end_better)]
    parts = inside.drop_duplicates(["row", "period_better"]).groupby(key).movements.sum().rename("parts")
    days = inside.drop_duplicates([*key, "period"]).groupby(key).days.sum().rename("days_covered")
    totals = (
        better.rename(columns={"period": "period_better"})
        .groupby(key)
        .agg(total=("movements", "sum"), days=("days", "max"))
    )
    both = totals.join(parts, how="inner").join(days).reset_index()
    both = both[both.days == both.days_covered]
    label = both[key[0]].str.cat(both[key[1:]], sep=" ")
    return both[["total", "parts"]].assign(label=label, source=better.source.iat[0], other_source=layer.source.iat[0])
